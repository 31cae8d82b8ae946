"""Weighted tables and their tests. Private."""
