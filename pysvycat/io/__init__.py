"""Data files, plans and scripts, read as people really save them."""
