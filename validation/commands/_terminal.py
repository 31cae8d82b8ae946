"""Printing, in which users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_COLOURS = {"agree": "green", "explained": "cyan", "unchecked": "yellow", "disagree": "bold red", "error": "bold red"}


def plain(value: object) -> Text:
    """Neither Rich's markup nor the terminal's control codes."""
    words = _CONTROLS.sub(lambda found: repr(found.group())[1:-1], str(value))
    return Text(words, style=_COLOURS.get(words, ""))


def say(value: object = "", *, error: bool = False) -> None:
    Console(stderr=error, highlight=False).print(plain(value), soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table()
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    Console(highlight=False).print(table)
