"""Qualifying an installation: an audit of the product itself, on this machine."""
