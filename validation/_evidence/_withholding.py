"""Taking the figures that rest on few respondents out of the records, before any file is written from them."""

from __future__ import annotations

import re

from validation._evidence._privacy import FEWEST_ROWS, WITHHELD
from validation._evidence._records import Record, with_messages

_FIGURES = ("python", "r", "confirming", "scale")
_NUMBER = re.compile(r"(?<![\w.])-?(?:\d+(?:[.,]\d+)*|\.\d+)(?:[eE][-+]?\d+)?")
_NOT_PRINTED = (
    "The printed result is withheld, because it has figures that rest on fewer than five respondents. "
    "The others are among the quantities."
)
_FEW_ROWS = "Fewer than five rows were used, so the counts are withheld."


def without_numbers(message: str) -> str:
    """Nothing says which figure a message quotes, so it loses them all."""
    return _NUMBER.sub(WITHHELD, message)


def without_figures(quantity: Record) -> Record:
    return quantity | dict.fromkeys(_FIGURES) | {"withheld": True}


def withheld_analysis(analysis: Record) -> Record:
    """The verdicts and the digits of agreement stay. A failed analysis has no counts, so it is taken as small."""
    if not (analysis["small"] or analysis["error"]):
        return analysis
    kept = with_messages(analysis, without_numbers)
    kept["quantities"] = [without_figures(each) if each["small"] else each for each in kept["quantities"]]
    # The printed result also has what was not compared, and so was not flagged one by one.
    kept["printed"] = kept["printed"] and _NOT_PRINTED
    if kept["rows"] and kept["rows"]["used"] < FEWEST_ROWS:
        kept |= {"rows": None, "rows_note": _FEW_ROWS}
    return kept


def withheld_design(design: Record) -> Record:
    return design if design["rows"] >= FEWEST_ROWS else design | dict.fromkeys(["rows", "strata", "psus", "degf"])
