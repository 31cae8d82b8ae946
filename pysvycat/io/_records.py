"""Delimited text into records, one at a time: slow, but it knows the line of each."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator

from pysvycat.io._header import Record
from pysvycat.io._problems import DataFileError

_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def records(text: str, delimiter: str, first_line: int, source: str, *, strict: bool = True) -> Iterator[Record]:
    """Each record, with the line that it starts on."""
    lines = (match.group() for match in _LINE.finditer(text))
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = first_line
    try:
        for cells in reader:
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error:
        if strict:
            raise DataFileError(
                f"{source}, line {line}: a quotation mark opens a cell and does not close it. Either the file is cut "
                'short, or a quotation mark inside a cell needs doubling ("").'
            ) from None


def unpad_quotes(text: str, delimiter: str) -> str:
    """The text without spaces around quoted cells, which would make their quotation marks part of the value."""
    spaces = " \xa0\t".replace(delimiter, "")
    if delimiter == " " or not any(space in text and (f'{space}"' in text or f'"{space}' in text) for space in spaces):
        return text
    mark, pad = re.escape(delimiter), f"[{spaces}]"
    if not re.search(rf'"(?:(?<=[{mark}\n]{pad}")|(?<={pad}{pad}")|(?<=^{pad}")|{pad}++(?![^{mark}\n]))', text):
        return text
    cell = rf'{pad}*+("(?:[^"]++|"")*+"){pad}*+([{mark}\n]|\Z)|([^{mark}\n]*+[{mark}\n]?)'
    return re.sub(cell, r"\1\2\3", text)


def from_line(text: str, skipped: int) -> str:
    """The text after its first `skipped` lines."""
    position = 0
    for _ in range(skipped):
        if not (position := text.find("\n", position) + 1):
            return ""
    return text[position:]
