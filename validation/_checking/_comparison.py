"""Two results compared quantity by quantity."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pysvycat import LoglinearModel
from pysvycat._internal.calls import Call, call_of
from rbridge._program import adapter_of
from validation._checking._quantities import Entry, entries
from validation._checking._tolerances import ITERATIVE, TOLERANCES

AGREE, EXPLAINED, UNCHECKED, DISAGREE = VERDICTS = ("agree", "explained", "unchecked", "disagree")
UNDEFINED = "undefined"
"""The verdict of a number that neither engine has, for a cause that we name. It is never the verdict of a whole."""
QUANTITY_VERDICTS = (AGREE, UNDEFINED, EXPLAINED, UNCHECKED, DISAGREE)
UNDEFINED_IN_BOTH = "undefined in both"
SURVEY, ADJUSTED, FORMULAS = "survey", "adjusted", "formulas"
REFERENCES = {
    SURVEY: "survey, as called",
    ADJUSTED: "survey, on adjusted input",
    FORMULAS: "our formulas, in R",
}
"""Whose code gave a value, from the strongest evidence to the weakest."""
_MOST_DIGITS = 15.0


@dataclass(frozen=True)
class Quantity:
    """One number in both engines. None stands for a number that is absent.

    `r` is R's answer to the call as it stands, and `confirming` its answer in a confirming run. `reference` says whose
    code gave the value that decided the verdict, and `digits` is NIST's log relative error against that value.
    """

    name: str
    python: float | None
    r: float | None
    digits: float | None
    tolerance: float
    verdict: str
    note: str = ""
    confirming: float | None = None
    reference: str | None = None


def worst(verdicts: Iterable[str]) -> str:
    """The verdict of a whole. Where nothing was compared, nothing was checked."""
    return max((each for each in verdicts if each != UNDEFINED), key=VERDICTS.index, default=UNCHECKED)


def lineage(call: Call) -> Iterator[Call]:
    """A call, and the calls behind the designs and results that it was given."""
    yield call
    for value in call.arguments.values():
        if (earlier := call_of(value)) is not None:
            yield from lineage(earlier)


def tail_method(call: Call) -> str | None:
    """How a call's p-values are found, if from a weighted sum of chi-squared variables."""
    if call.function in ("pchisqsum", "p_fsum"):
        return str(call.get("method"))
    if call.function == "svychisq":
        return {"saddlepoint": "saddlepoint", "lincom": "integration"}.get(call.get("statistic"))
    if call.function == "anova" and isinstance(call.get("model"), LoglinearModel):
        return {"saddlepoint": "saddlepoint", "lincom": "integration"}.get(call.get("pval") or "F")
    if call.function in ("reg_term_test", "anova") and call.get("method") != "Wald":
        return str(call.get("lrt_approximation") or "saddlepoint")
    return None


def _is_iterative(call: Call) -> bool:
    inner = call.get("fun") if call.function == "svyby" else None
    if call.function == "calibrate":
        return call.get("calfun") != "linear" or "bounds" in call.arguments
    return getattr(inner, "__name__", inner or call.function) in ITERATIVE


def _tolerances(call: Call) -> tuple[float, float]:
    """For a call's numbers, and for its p-values."""
    calls = list(lineage(call))
    kind = (
        "optim"
        if any(each.function == "svyolr" for each in calls)
        else "iterative"
        if any(map(_is_iterative, calls))
        else "closed form"
    )
    return TOLERANCES[kind].value, max(
        TOLERANCES[kind].value, TOLERANCES.get(tail_method(call) or kind, TOLERANCES[kind]).value
    )


def _error(ours: float, theirs: float, floor: float, is_pvalue: bool) -> float:
    if ours == theirs:
        return 0.0
    if not (math.isfinite(ours) and math.isfinite(theirs)):
        return math.inf
    if is_pvalue:  # below 1e-300 doubles have lost their digits
        ours, theirs, floor = math.log(max(ours, 1e-300)), math.log(max(theirs, 1e-300)), 1.0
    scale = max(abs(theirs), floor)
    return abs(ours - theirs) / scale if scale else math.inf


def _quantity(name: str, ours: Entry | None, theirs: Entry | None, tolerance: float, is_pvalue: bool) -> Quantity:
    python, r = (None if side is None else side.value for side in (ours, theirs))
    if all(value is None or math.isnan(value) for value in (python, r)):
        return Quantity(name, python, r, None, tolerance, UNCHECKED, UNDEFINED_IN_BOTH)
    if ours is None or theirs is None:
        return Quantity(name, python, r, None, tolerance, DISAGREE, f"missing in {'Python' if ours is None else 'R'}")
    if math.isnan(ours.value) or math.isnan(theirs.value):
        return Quantity(
            name, python, r, None, tolerance, DISAGREE, f"undefined in {'Python' if math.isnan(ours.value) else 'R'}"
        )
    error = _error(ours.value, theirs.value, theirs.floor, is_pvalue)  # R's floor, so that our fault cannot widen it
    digits = min(_MOST_DIGITS, max(0.0, -math.log10(error))) if error else _MOST_DIGITS
    return Quantity(name, python, r, digits, tolerance, AGREE if error <= tolerance else DISAGREE)


def is_unreported(call: Call, entry: Entry) -> bool:
    return any(f".{field}." in f".{entry.field}." for field in adapter_of(call).unreported(call))


def compare(call: Call, ours: dict[str, Entry], theirs: dict[str, Entry] | None) -> list[Quantity]:
    """Match quantities by name. `theirs` is None where R gave no answer."""
    general, for_pvalues = _tolerances(call)
    quantities = []
    for name, entry in {**ours, **(theirs or {})}.items():
        if is_unreported(call, entry):
            continue
        is_pvalue = entry.is_pvalue or call.function in ("pchisqsum", "p_fsum", "adjust_pvalues")
        tolerance = for_pvalues if is_pvalue else general
        if theirs is None:
            quantities.append(Quantity(name, entry.value, None, None, tolerance, UNCHECKED, "no answer from R"))
        else:
            quantities.append(_quantity(name, ours.get(name), theirs.get(name), tolerance, is_pvalue))
    return quantities


def compare_results(call: Call, python: Any, r: Any) -> list[Quantity]:
    return compare(call, entries(python), None if r is None else entries(r))
