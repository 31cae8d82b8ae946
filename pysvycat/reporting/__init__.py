"""The tables that analysts publish."""
