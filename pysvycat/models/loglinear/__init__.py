"""Loglinear models for multiway tables (Rao and Scott 1984)."""
