"""`python -m validation` is the `pysvycat` command."""

from validation._cli import main

raise SystemExit(main())
