"""The subcommands of `pysvycat`, a module each. Private."""
