"""Printing, in which users' text stays text."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from validation._evidence._printable import printable

_SECONDS_BETWEEN_LINES = 10
_COLOURS = {"agree": "green", "explained": "cyan", "unchecked": "yellow", "disagree": "bold red", "error": "bold red"}


def plain(value: object) -> Text:
    """Neither Rich's markup nor the terminal's control codes."""
    words = printable(str(value))
    return Text(words, style=_COLOURS.get(words, ""))


def say(value: object = "", *, error: bool = False) -> None:
    Console(stderr=error, highlight=False).print(plain(value), soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]], right: Collection[int] = ()) -> None:
    table = Table()
    for place, heading in enumerate(headings):
        table.add_column(heading, overflow="fold", justify="right" if place in right else "left")
    for row in rows:
        table.add_row(*map(plain, row))
    Console(highlight=False).print(table)


def digits_text(digits: float | None) -> str:
    return "-" if digits is None else f"{digits:.1f}"


@contextlib.contextmanager
def showing_progress() -> Iterator[Callable[[str], None]]:
    """A function that says what is being done: on one changing line at a terminal, and now and then in a log."""
    console, last = Console(stderr=True), time.monotonic()

    def log(doing: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            say(doing, error=True)
            last = time.monotonic()

    if console.is_terminal:
        with console.status("") as status:
            yield lambda doing: status.update(plain(doing))
    else:
        yield log
