"""Analyses as plain data: the entries of results.json."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

from pysvycat import SurveyError
from validation._checking._comparison import AGREE, DISAGREE, EXPLAINED, UNCHECKED, UNDEFINED, Quantity, worst
from validation._checking._crosscheck import check
from validation._checking._quantities import entries
from validation._evidence._privacy import is_of_few_rows, is_row_level
from validation._plans._execution import Outcome

FORMAT = 1
Record = dict[str, Any]
_ROW_LEVEL = (
    "This result has about one value for each row of the data, so they are withheld. --include-data shows them."
)


def json_number(value: float | None) -> float | str | None:
    """JSON has no NaN or infinity, so they are spelled as R spells them, which `float` reads back."""
    if value is None or math.isfinite(value):
        return value
    return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def quantity_record(quantity: Quantity) -> Record:
    digits = None if quantity.digits is None else round(quantity.digits, 2)
    return vars(quantity) | {"python": json_number(quantity.python), "r": json_number(quantity.r), "digits": digits}


def fewest_digits(quantities: Iterable[Record]) -> float | None:
    return min((each["digits"] for each in quantities if each["digits"] is not None), default=None)


def _root_mean_square(values: Iterable[float | None]) -> float | None:
    finite = [value for value in values if value is not None and math.isfinite(value)]
    return math.hypot(*finite) / math.sqrt(len(finite)) if finite else None


def pooled(quantities: Sequence[Quantity]) -> list[Quantity]:
    """For each field of a row-level result: the root mean square of its values, and the worst of their comparisons."""
    fields: dict[str, list[Quantity]] = {}
    for quantity in quantities:
        fields.setdefault(quantity.name.partition("[")[0], []).append(quantity)
    return [
        Quantity(
            f"{field} (root mean square)",
            _root_mean_square(each.python for each in group),
            _root_mean_square(each.r for each in group),
            min((each.digits for each in group if each.digits is not None), default=None),
            max(each.tolerance for each in group),
            UNDEFINED if all(each.verdict == UNDEFINED for each in group) else worst(each.verdict for each in group),
            f"worst of {len(group):,} compared one by one",
        )
        for field, group in fields.items()
    ]


def _failure(error: Exception, in_full: bool) -> Record:
    if isinstance(error, SurveyError):
        return {"error": str(error), "unexpected": False}
    # Another library's message may quote the data in any form.
    detail = f": {error}" if in_full else " (its message is withheld; --include-data shows it)"
    return {
        "error": f"A fault in pysvycat, not in the plan. Please report it. {type(error).__name__}{detail}",
        "unexpected": True,
    }


def native_record(outcome: Outcome, *, in_full: bool = True) -> Record:
    record: Record = {"name": outcome.name, "error": None, "unexpected": False, "printed": "", "quantities": []}
    record["python_warnings"] = list(outcome.warnings)
    if outcome.error is not None:
        return record | _failure(outcome.error, in_full)
    try:
        quantities = [
            {"name": name, "python": json_number(each.value)} for name, each in entries(outcome.result).items()
        ]
        return record | {"printed": str(outcome.result), "quantities": quantities}
    except Exception as error:
        return record | _failure(error, in_full)


def checked_record(outcome: Outcome, *, in_full: bool) -> Record:
    """One analysis beside R's answer. Whatever goes wrong in it stays in its own record."""
    record: Record = native_record(outcome, in_full=in_full) | {
        "verdict": UNCHECKED,
        "reference": None,
        "reason": None,
        "withheld": False,
        **{key: [] for key in ("quantities", "explanations", "not_compared", "r_warnings")},
    }
    if record["error"] or outcome.call is None:
        return record
    withheld = not in_full  # until it is known to be safe
    try:
        withheld = not in_full and is_row_level(outcome.call, outcome.result)
        found = check(outcome.call, outcome.result, outcome.warnings)
    except Exception as error:
        return record | _failure(error, in_full) | ({"printed": ""} if withheld else {})
    if withheld:
        kept = pooled(found.quantities)
        if is_of_few_rows(outcome.call):
            kept = [dataclasses.replace(each, python=None, r=None) for each in kept]
        found = dataclasses.replace(found, quantities=tuple(kept), not_compared=())
    return record | {
        "verdict": found.verdict,
        "reference": found.reference,
        "reason": found.reason,
        "withheld": withheld,
        "printed": _ROW_LEVEL if withheld else record["printed"],
        "explanations": list(found.explanations),
        "not_compared": list(found.not_compared),
        "r_warnings": list(found.r_warnings),
        "quantities": [quantity_record(quantity) for quantity in found.quantities],
    }


def has_bad_input(analyses: Iterable[Record]) -> bool:
    return any(analysis["error"] and not analysis["unexpected"] for analysis in analyses)


def exit_status(record: Record) -> int:
    """A disagreement (1) outranks bad input (2), which outranks something unchecked (3)."""
    if record["verdict"] == DISAGREE:
        return 1
    if has_bad_input(record["analyses"]):
        return 2
    return 0 if record["verdict"] in (AGREE, EXPLAINED) else 3
