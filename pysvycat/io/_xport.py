"""Checks on a SAS transport file, which records no count of rows and so would be read cut short without complaint."""

from __future__ import annotations

import re

from pysvycat.io._problems import DataFileError

_CARD = 80


def check_xport(raw: bytes, source: str) -> None:
    members = [m.start() for m in re.finditer(rb"HEADER RECORD\*{7}MEMB", raw) if m.start() % _CARD == 0]
    if len(members) > 1:
        raise DataFileError(f"{source} holds {len(members)} data sets. Export each to a transport file of its own.")
    names, rows = raw.find(b"HEADER RECORD*******NAM"), raw.find(b"HEADER RECORD*******OBS")
    if not members or names < 0 or rows < 0:
        raise ValueError("a header record is absent")
    size = int(raw[members[0] + 74 : members[0] + 78])  # Of the description of one variable.
    first, end = names + _CARD, raw.find(b"HEADER RECORD*******", names + _CARD)
    width = sum(int.from_bytes(raw[at + 4 : at + 6]) for at in range(first, end - size + 1, size))
    # A whole file is rows, and then blanks up to the end of a card.
    rest = (len(raw) - rows - _CARD) % width
    if len(raw) % _CARD or raw[len(raw) - rest :].strip(b" \0"):
        raise DataFileError(f"{source} is cut short: it ends in the middle of a row. Fetch or export it again.")
