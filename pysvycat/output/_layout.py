"""A table ready to be shown: its words and their places, which every format writes in its own way."""

from __future__ import annotations

import decimal
import itertools
import math
import numbers
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

Cell = str | float
"""A number stays one in a spreadsheet, with all its digits."""

NO_VALUE = "—"
# What XML cannot hold, what a terminal would obey, and what would turn the neighbouring cells around.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def show(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.5g}"


def fixed(value: float, digits: int) -> str:
    """A half goes away from 0, as readers of tables expect. Rounding error does not decide what is a half."""
    if not math.isfinite(value):
        return NO_VALUE
    with decimal.localcontext(rounding=decimal.ROUND_HALF_UP):
        return format(decimal.Decimal(f"{value:.{digits + 8}f}"), f"z,.{digits}f")


def pvalue_text(value: float) -> str:
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else fixed(value, 3)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"[\t\n\r\u2028\u2029]+", " ", text))


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else show(cell)


def _cell(value: Any) -> Cell:
    if pd.isna(value):
        return ""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    return float(value) if is_number else str(value)


@dataclass(frozen=True)
class Layout:
    """The first `stubs` columns name the rows. `spanners`, if any, has a heading over each column; equal ones are merged."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    stubs: int = 1
    spanners: Sequence[str] = ()
    indented: Collection[int] = ()

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {name: list(map(printable, getattr(self, name))) for name in ("headers", "notes")}
        clean["spanners"] = list(map(printable, self.spanners)) if any(self.spanners) else []
        clean["rows"] = [[printable(each) if isinstance(each, str) else each for each in row] for row in self.rows]
        vars(self).update(clean, title=printable(self.title.replace("\n", ". ")))

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, title: str = "", notes: Sequence[str] = ()) -> Layout:
        """An index that only numbers the rows is left out, and the leading columns of text name them instead."""
        index = frame.index
        is_named = any(index.names) or not (index.dtype.kind in "iu" or list(index) == [""])
        names = [str(name or "") for name in index.names] * is_named
        labels = [[str(each) for each in (key if isinstance(key, tuple) else [key])] * is_named for key in index]
        rows = [[*label, *map(_cell, row)] for label, row in zip(labels, frame.astype(object).to_numpy(), strict=True)]
        stubs = len(names) + len(list(itertools.takewhile(lambda kind: kind.kind not in "iuf", frame.dtypes)))
        keys = [key if isinstance(key, tuple) else (key,) for key in frame.columns]
        spanners = [", ".join(map(str, key[:-1])) or str(frame.columns.name or "") for key in keys]
        headers = [*names, *(str(key[-1]) for key in keys)]
        return cls(title, headers, rows, notes, stubs, [""] * len(names) + spanners)

    def spans(self) -> Iterator[tuple[str, int, int]]:
        """Each heading over columns, with its first column and their number."""
        first = 0
        for heading, run in itertools.groupby(self.spanners):
            yield heading, first, (width := len(list(run)))
            first += width

    def joined_headers(self) -> list[str]:
        """For a format that has one row of headings."""
        pairs = itertools.zip_longest(self.spanners, self.headers, fillvalue="")
        return [": ".join(filter(None, pair)) for pair in pairs]

    def text_rows(self, indent: str = "") -> list[list[str]]:
        return [
            [indent * (number in self.indented) + cell_text(row[0]), *map(cell_text, row[1:])]
            for number, row in enumerate(self.rows)
        ]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.text_rows("  "), columns=self.joined_headers())
