"""The evidence of an audit: how it is gathered, written and verified."""
