"""Where the header of a text file or a sheet is, and what it names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from pysvycat.io._problems import DataFileError
from pysvycat.io._reading import Reading

Record = tuple[int, list[str]]  # The line that it starts on, and its cells.
PADDING = " \t\n\xa0\u202f\u2009\u3000\u200b\ufeff"
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip(PADDING)


def usual_width(records: Sequence[Record]) -> tuple[int, int]:
    """The commonest number of cells in a record (the larger, in a tie), and how many records have it."""
    counts = Counter(len(cells) for _, cells in records)
    return max(counts.items(), key=lambda item: (item[1], item[0]))


def find_header(records: Sequence[Record], reading: Reading) -> int:
    """The index of the header among the first records that are not blank, passing over titles and comments."""
    index = 0
    if reading.options.skip_rows is None:
        rows = [[cell.strip(PADDING) for cell in cells] for _, cells in records]
        width = usual_width(records)[0]
        used = sum(any(row[i] for row in rows if i < len(row)) for i in range(width))
        while index < len(rows) - 1 and _is_title(rows[index : index + 3], width, used):
            index += 1
        _check_header(rows, index, records[index][0], reading)
    reading.facts.update(header_line=records[index][0], lines_skipped=records[index][0] - 1)
    return index


def column_names(header: Sequence[str], unnamed: Sequence[int]) -> list[str]:
    """The header's names, with R's X, X.1, ... at the positions `unnamed`."""
    names = list(header)
    spare = (name for i in range(2 * len(names)) if (name := f"X.{i}" if i else "X") not in header)
    for position in unnamed:
        names[position] = next(spare)
    return names


def _numbers(row: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in row)


def _is_title(rows: Sequence[list[str]], width: int, used: int) -> bool:
    row, filled = rows[0], sum(map(bool, rows[0]))
    # Text above numbers is a header, so the line above that text is not.
    header_follows = len(rows) > 2 and not _numbers(rows[1]) and _numbers(rows[2]) > 0
    if row[0].startswith("#") and (len(row) != width or (header_follows and filled < used)):
        return True
    if filled == 1 and used > 1:
        return used > 2 or len(row) < width or header_follows
    return filled < used and (filled <= used / 2 or (header_follows and len(row) < width))


def _check_header(rows: Sequence[list[str]], index: int, line: int, reading: Reading) -> None:
    header, place = rows[index], f"{reading.line_word} {line}"
    numbers = _numbers(header)
    # Taking data for the header would lose a row unseen and print its values as names.
    below = [row for row in rows[index + 1 :] if row != header]
    recurs = any(name and name == cell for row in below for name, cell in zip(header, row, strict=False))
    if numbers == sum(map(bool, header)) or ((index or numbers) and recurs) or (index and numbers):
        raise DataFileError(
            f"{reading.source}: {place} looks like data, not column names. If the file has no header, add one; "
            f"otherwise give skip_rows=, the number of {reading.line_word}s above the header (0 for none)."
        )
    if index and any(map(_numbers, below)):
        reading.note(f"The text above the header at {place} was passed over as a title.")
    elif index:  # With no numbers below it, nothing tells a header from a row of data.
        reading.warn(f"The header was taken to be {place}, below a title. skip_rows={line - 1} confirms it.")
    elif numbers:
        reading.warn(
            f"Some of the column names at {place} are numbers. If the file has no header, add one; "
            f"skip_rows={line - 1} confirms that this is the header."
        )
