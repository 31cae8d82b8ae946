"""Small published data sets. Private; use `pysvycat.load_dataset`."""
