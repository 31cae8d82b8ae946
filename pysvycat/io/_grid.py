"""A header and columns of text, from a delimited file or a sheet, into typed columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pysvycat.io._cells import Cells
from pysvycat.io._header import PADDING, column_names
from pysvycat.io._infer import infer
from pysvycat.io._notation import detect_notation
from pysvycat.io._problems import DataFileError
from pysvycat.io._reading import Column, Reading

_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|summe?|gesamt):?")


def read_grid(
    header: Sequence[str], text: Sequence[pa.Array | pa.ChunkedArray], lines: np.ndarray, reading: Reading
) -> dict[str, Column]:
    options = reading.options
    header = [name.strip(PADDING) for name in header]
    columns = [Cells.of(column) for column in text]
    filled = np.zeros(len(lines), dtype=np.int32)
    for column in columns:
        filled += ~column.equals("")
    kept = np.flatnonzero(filled)[: options.n_rows]
    if not len(kept):
        raise DataFileError(f"{reading.source} has a header and no rows of data.")
    if empty := int(kept[-1]) + 1 - len(kept):
        reading.note(f"Empty rows among the data were dropped: {empty}.")
    if len(kept) < len(lines):
        columns = [column.take(kept) for column in columns]
    reading.lines = lines[kept]

    used = [i for i, name in enumerate(header) if name or not columns[i].equals("").all()]
    _check_rows([header[i] for i in used], [columns[i] for i in used], filled[kept], reading)
    names = column_names(header, [i for i in used if not header[i]])
    positions = {names[i]: i for i in used}
    chosen = reading.select([names[i] for i in used])
    cells = {name: columns[positions[name]].without(_missing_words(name, reading)) for name in chosen}
    notation = detect_notation(cells, reading)
    reading.facts.update(decimal=notation.decimal, thousands=notation.thousands or None)
    reading.facts.update(width=len(header), positions=[positions[name] + 1 for name in chosen])
    return {name: Column(infer(name, column, notation, reading)) for name, column in cells.items()}


def _missing_words(name: str, reading: Reading) -> list[str]:
    # Declaring "NA" as a level keeps Namibia and North America.
    usual = [word for word in ("", "NA") if word not in reading.options.levels.get(name, [])]
    return usual + [code.strip(PADDING) for code in reading.options.missing_in(name) if isinstance(code, str)]


def _check_rows(header: Sequence[str], columns: Sequence[Cells], filled: np.ndarray, reading: Reading) -> None:
    """Catch rows that have the shape of data and are not: a repeated header, a total, a footnote."""
    if len(columns) < 2:
        return
    repeated = np.ones(len(filled), dtype=bool)
    for name, column in zip(header, columns, strict=True):
        if not (repeated := repeated & column.equals(name)).any():
            break
    else:
        raise DataFileError(
            f"{reading.source}, {reading.row(int(repeated.argmax()))}, repeats the header, as where two files "
            "were joined. Delete that row."
        )
    last = len(filled) - 1
    if reading.options.n_rows is not None or not last:
        return
    remedy = f"Give n_rows={last} to leave it out, or n_rows={last + 1} to keep it."
    column, word = next((each, word) for each in columns if (word := each.at(last)))
    if _TOTAL.fullmatch(word) and column.equals(word).sum() == 1:
        raise DataFileError(f"{reading.source}: the last row, {reading.row(last)}, looks like a total. {remedy}")
    if filled[last] == 1 and len(columns) > 2 and re.search(r"\w\W* \w", word) and column.equals(word).sum() == 1:
        reading.warn(f"The last row, {reading.row(last)}, holds only one cell and may be a footnote. {remedy}")
