"""`python -m validation` is the `pysvycat` command."""

from validation.commands._cli import main

raise SystemExit(main())
