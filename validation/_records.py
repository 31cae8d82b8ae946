"""An audit as plain data: the content of results.json."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import rbridge
from pysvycat import __version__
from validation._comparison import AGREE, DISAGREE, EXPLAINED, UNCHECKED, Quantity, worst
from validation._crosscheck import check
from validation._execution import Execution, Outcome
from validation._quantities import entries

FORMAT = 1
Record = dict[str, Any]


def json_number(value: float | None) -> float | str | None:
    """JSON has no NaN or infinity, so they are spelled as R spells them."""
    if value is None or math.isfinite(value):
        return value
    return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def _quantity(quantity: Quantity) -> Record:
    digits = None if quantity.digits is None else round(quantity.digits, 2)
    return vars(quantity) | {"python": json_number(quantity.python), "r": json_number(quantity.r), "digits": digits}


def native_record(outcome: Outcome) -> Record:
    found = {} if outcome.error else entries(outcome.result)
    return {
        "name": outcome.name,
        "error": None if outcome.error is None else str(outcome.error),
        "printed": "" if outcome.error else str(outcome.result),
        "python_warnings": list(outcome.warnings),
        "quantities": [{"name": name, "python": json_number(entry.value)} for name, entry in found.items()],
    }


def checked_record(outcome: Outcome) -> Record:
    record: Record = native_record(outcome) | {
        "verdict": UNCHECKED,
        "reason": None,
        "explanations": [],
        "r_warnings": [],
    }
    if outcome.error is not None or outcome.call is None:
        return record
    found = check(outcome.call, outcome.result, outcome.warnings)
    return record | {
        "verdict": found.verdict,
        "reference": found.reference,
        "reason": found.reason,
        "explanations": list(found.explanations),
        "not_compared": list(found.not_compared),
        "r_warnings": list(found.r_warnings),
        "quantities": [_quantity(quantity) for quantity in found.quantities],
    }


def audit_record(execution: Execution, progress: Callable[[str], None] = lambda name: None) -> Record:
    analyses = []
    for outcome in execution.outcomes():
        analyses.append(checked_record(outcome))
        progress(outcome.name)
    return {
        "format": FORMAT,
        "verdict": worst(analysis["verdict"] for analysis in analyses),
        "title": execution.plan.title,
        "environment": {"pysvycat": __version__, "r": rbridge.versions() if rbridge.is_available() else None},
        "warnings": execution.warnings,
        "analyses": analyses,
    }


def exit_status(record: Record) -> int:
    """A disagreement (1) outranks bad input (2), which outranks something unchecked (3)."""
    if record["verdict"] == DISAGREE:
        return 1
    if any(analysis["error"] for analysis in record["analyses"]):
        return 2
    return 0 if record["verdict"] in (AGREE, EXPLAINED) else 3
