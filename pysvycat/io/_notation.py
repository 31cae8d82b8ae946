"""How a file writes its numbers: the decimal mark and the thousands separator."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from pysvycat.io._cells import Cells
from pysvycat.io._problems import DataFileError, showing
from pysvycat.io._reading import Reading

_SEPARATORS = {",": ",", ".": r"\.", " ": "[ \xa0\u202f\u2009]", "'": "['’]"}
_SAMPLE = 2000


@dataclass(frozen=True)
class Notation:
    decimal: str = "."
    thousands: str = ""

    @property
    def pattern(self) -> str:
        mark, whole = re.escape(self.decimal), "[0-9]+"
        if self.thousands:
            whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{_SEPARATORS[self.thousands]}[0-9]{{3}})+)"
        return f"[-+−]?(?:(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity|nan))"

    def plain(self, words: pa.Array) -> pa.Array:
        """Numbers in this notation, rewritten as a program writes them."""
        if self.thousands:
            words = pc.replace_substring_regex(words, _SEPARATORS[self.thousands], "")
        if self.decimal != ".":
            words = pc.replace_substring(words, self.decimal, ".")
        if not pc.all(pc.string_is_ascii(words)).as_py():
            words = pc.replace_substring(words, "−", "-")
        return pc.ascii_ltrim(words, "+")


def detect_notation(columns: Mapping[str, Cells], reading: Reading) -> Notation:
    """The one notation that fits the file's numbers; an error where two would read them differently."""
    options, delimiter = reading.options, reading.facts.get("delimiter")
    candidates = [
        Notation(decimal, thousands)
        for thousands in (["", *_SEPARATORS] if options.thousands is None else [options.thousands])
        for decimal in options.decimal or ".,"
        if decimal != thousands
    ]
    fits = {
        name: fitting
        for name, cells in columns.items()
        if options.type_of(name) in (None, "number", "integer") and (fitting := _fitting(cells, candidates))
    }
    common = [each for each in candidates if all(each in fitting for fitting in fits.values())]
    if not fits or len(candidates) == 1:
        return candidates[0]
    if options.decimal or options.thousands:
        return _noted(common[0] if common else candidates[0], reading)
    # Outside files with semicolons 1.234 is what R takes it for. Columns that disagree stay text, with a warning.
    if delimiter != ";" and (Notation() in common or (not common and any(Notation() in f for f in fits.values()))):
        return Notation()
    # One column must prove the whole notation: a comma decimal elsewhere does not make this column's 1.234 a thousand.
    if common and not (_two_marks(common) and common[0].thousands in ("", ".", ",")):
        best = common[0]
        proved = best.thousands not in (".", ",") or any(fitting == [best] for fitting in fits.values())
        # In a file with commas between its cells, a quoted 1,3 may well be two answers to one question.
        if proved and not (delimiter == "," and best.decimal == ","):
            return _noted(best, reading)
    name = next((name for name in fits if _two_marks(fits[name])), None)
    name = name or next((name for name in fits if Notation() not in fits[name]), next(iter(fits)))
    row = int(columns[name].spread(columns[name].matches(".*[0-9][., ].*"), False).argmax())
    raise DataFileError(
        f"{reading.source}, {reading.row(row)}, column {name!r}: the file does not settle whether a point or a comma "
        'is its decimal mark, so this number is ambiguous. Give decimal="." or decimal=",", with thousands= if '
        f'digits are grouped; or, if these are not numbers, types={{"{name}": "text"}}.',
        detail=showing(columns[name].at(row)),
    )


def _two_marks(notations: list[Notation]) -> bool:
    return len({each.decimal for each in notations}) > 1


def _fitting(cells: Cells, candidates: list[Notation]) -> list[Notation]:
    """The notations that read most of a column; none if it is text, or whole numbers that all read alike."""
    whole = pc.ascii_is_decimal(pc.utf8_ltrim(cells.words, "-+−")).to_numpy(zero_copy_only=False)
    marked = Cells(cells.words.filter(~whole)[:_SAMPLE], cells.codes[:0])
    counts = [int(marked.matches(each.pattern).sum()) for each in candidates]
    if min(counts) == max(counts) or max(counts) < len(marked.words) / 2:
        return []
    return [each for each, count in zip(candidates, counts, strict=True) if count == max(counts)]


def _noted(notation: Notation, reading: Reading) -> Notation:
    if notation.thousands and reading.options.thousands is None:
        reading.note(f"Digits were found to be grouped in thousands by {notation.thousands!r}.")
    return notation
