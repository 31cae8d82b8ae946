"""A report set against its results.json: each claim is made, in order, and no other number or verdict is."""

from __future__ import annotations

import re

from validation._evidence._printable import printable
from validation._evidence._records import Record
from validation._evidence.consistency._claims import Claim, claims
from validation._evidence.consistency._page import Block, ForeignMarkupError, read_page, squeezed
from validation._evidence.consistency._plot import shows

_WORDING_WITH_DIGITS = re.compile(r"SHA-256|log₁₀|difference, up to 15\.|close to 0\.|Estimates ± 2 standard errors")
_CAUTION = re.compile(r"survey [\d.-]+ is \w+ than any that this pysvycat was tested against \(the \w+ is [\d.-]+\)")
_MAY_BE_WORDING = ("p", "h2", "h3", "h4", "figcaption", "fact")
_QUOTED = 160


def _is_wording(text: str) -> bool:
    return not any(map(str.isnumeric, _WORDING_WITH_DIGITS.sub("", text)))


def _states(text: str, facts: list[str]) -> bool:
    for fact in filter(None, facts):
        before, found, text = text.partition(fact)
        if not found or not _is_wording(before):
            return False
    return _is_wording(text)


def _makes(block: Block, claim: Claim) -> bool:
    if claim.quantities is not None:
        return block.kind == claim.kind and shows(block.element, claim.quantities)
    if (block.kind, len(block.cells), list(block.marks)) != (claim.kind, len(claim.cells), list(claim.marks)):
        return False

    def written(text: str) -> str:
        return printable(text) if block.kind == "pre" else squeezed(printable(text))

    return all(
        text == written(cell)
        if isinstance(cell, str)
        else _states(_without_caution(block, text), list(map(written, cell)))
        for text, cell in zip(block.cells, claim.cells, strict=True)
    )


def _without_caution(block: Block, text: str) -> str:
    """Which releases of survey had been tested is known only to the release that wrote the report."""
    return _CAUTION.sub("", text) if block.kind == "verdict" else text


def _difference(block: Block, claim: Claim | None) -> str:
    if block.kind == "svg":
        return "a plot does not show the recorded estimates"
    found = " | ".join(block.cells)
    if claim is None:
        return f"it adds {found[:_QUOTED]!r}"
    expected = _expected(claim)
    if found == expected:
        return f"{found[:_QUOTED]!r} has the wrong colour or form"
    same = next((place for place, (a, b) in enumerate(zip(found, expected, strict=False)) if a != b), 0)
    start = max(0, same - _QUOTED // 2)
    return f"it has {found[start:][:_QUOTED]!r} where the record has {expected[start:][:_QUOTED]!r}"


def _expected(claim: Claim) -> str:
    cells = (cell if isinstance(cell, str) else " … ".join(cell) for cell in claim.cells)
    return " | ".join(filter(None, cells)) or "a notice"


def report_fault(content: bytes, record: Record) -> str | None:
    """The first thing in a report that its record does not bear out."""
    try:
        blocks = read_page(content)
    except ForeignMarkupError as error:
        return f"it is not as an audit writes it: {error}"
    awaited = claims(record)
    claim = next(awaited, None)
    for block in blocks:
        is_wording = block.kind in _MAY_BE_WORDING and not block.marks and all(map(_is_wording, block.cells))
        if claim is not None and claim.kind == "svg" and block.kind != "svg" and not is_wording:
            claim = next(awaited)  # not every result has a plot
        if claim is not None and _makes(block, claim):
            claim = next(awaited, None)
        elif not is_wording:
            return _difference(block, claim)
    return None if claim is None else f"it lacks {_expected(claim)[:_QUOTED]!r}"
