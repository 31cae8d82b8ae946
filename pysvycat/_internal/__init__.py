"""The one door through which `rbridge` and `validation` reach what `pysvycat` does not export.

It is not public, and may change in any release.
"""
