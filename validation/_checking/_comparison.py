"""Two results compared quantity by quantity."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from pysvycat import LoglinearModel
from pysvycat._internal.calls import Call, call_of, members
from rbridge._authorship import ADJUSTED, FORMULAS, SURVEY
from rbridge._program import adapter_of
from validation._checking._fields import Entry
from validation._checking._printed import UNKNOWN
from validation._checking._tolerances import ITERATIVE, TOLERANCES

AGREE, EXPLAINED, UNCHECKED, DISAGREE = VERDICTS = ("agree", "explained", "unchecked", "disagree")
UNDEFINED = "undefined"
"""The verdict of a number that has no value, for a cause that we name. It is never the verdict of a whole."""
QUANTITY_VERDICTS = (AGREE, UNDEFINED, EXPLAINED, UNCHECKED, DISAGREE)
UNDEFINED_IN_BOTH = "undefined in both"
REFERENCES = {
    SURVEY: "survey, as called",
    ADJUSTED: "survey, on adjusted input",
    FORMULAS: "our formulas, in R",
}
"""Whose code gave a value, from the strongest evidence to the weakest."""
_MOST_DIGITS = 15.0
_DIVIDED_BY_0 = "R's own divisor is 0, to within the tolerance."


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
    for value in (each for argument in call.arguments.values() for each in members(argument)):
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
    if call.function == "regression_table":
        return "saddlepoint" if call.get("test") in ("LRT", "WorkingWald") else None
    if call.function == "tidy" and (made := call_of(call.get("self"))) is not None:
        return tail_method(made)
    if call.function in ("reg_term_test", "anova") and call.get("method") != "Wald":
        return str(call.get("lrt_approximation") or "saddlepoint")
    return None


def _is_iterative(call: Call) -> bool:
    inner = call.get("fun") if call.function == "svyby" else None
    if call.function == "calibrate":
        return call.get("calfun") != "linear" or "bounds" in call.arguments
    if call.function == "summarize":
        return any(
            each.get("proportion", each["call"] == "survey_prop")
            for each in call.arguments.values()
            if isinstance(each, dict)
        )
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


def error_of(ours: float, theirs: Entry, is_pvalue: bool) -> float:
    """The relative error. The floor is R's, so that no fault of ours can widen it."""
    value, floor = theirs.value, theirs.floor
    if ours == value:
        return 0.0
    if not (math.isfinite(ours) and math.isfinite(value)) or (is_pvalue and ours < 0 <= value):
        return math.inf
    if is_pvalue:  # below 1e-300 doubles have lost their digits
        ours, value, floor = math.log(max(ours, 1e-300)), math.log(max(value, 1e-300)), 1.0
    scale = max(abs(value), floor)
    return abs(ours - value) / scale if scale else math.inf


def _quantity(name: str, ours: Entry | None, theirs: Entry | None, tolerance: float, is_pvalue: bool) -> Quantity:
    python, r = (None if side is None else side.value for side in (ours, theirs))
    if all(value is None or math.isnan(value) for value in (python, r)):
        return Quantity(name, python, r, None, tolerance, UNCHECKED, UNDEFINED_IN_BOTH)
    if ours is None or theirs is None:
        return Quantity(name, python, r, None, tolerance, DISAGREE, f"missing in {'Python' if ours is None else 'R'}")
    if theirs.divisor_clearance <= tolerance:
        return Quantity(name, python, r, None, tolerance, UNDEFINED, _DIVIDED_BY_0)
    if math.isnan(ours.value) or math.isnan(theirs.value):
        return Quantity(
            name, python, r, None, tolerance, DISAGREE, f"undefined in {'Python' if math.isnan(ours.value) else 'R'}"
        )
    error = error_of(ours.value, theirs, is_pvalue)
    digits = min(_MOST_DIGITS, max(0.0, -math.log10(error))) if error else _MOST_DIGITS
    return Quantity(name, python, r, digits, tolerance, AGREE if error <= tolerance else DISAGREE)


def unreported(call: Call, entries: Iterable[Entry]) -> list[str]:
    """The fields of those entries for which R has nothing to compare."""
    lacking = [f".{field}." for field in adapter_of(call).unreported(call)]
    fields = dict.fromkeys(each.field for each in entries)
    return [
        each
        for each in fields
        if each.startswith(UNKNOWN) or any(part in f".{each.replace(' ', '.')}." for part in lacking)
    ]


def gives_pvalue(call: Call, entry: Entry) -> bool:
    return entry.is_pvalue or call.function in ("pchisqsum", "p_fsum", "adjust_pvalues")


def paired(ours: Mapping[str, Entry], theirs: Mapping[str, Entry]) -> dict[str, Entry]:
    """R's entries under the names of ours, and those that we should have and lack."""
    asked = {name: theirs[twin] for name, each in ours.items() if (twin := each.twin or name) in theirs}
    return {name: each for name, each in theirs.items() if not each.on_demand} | asked


def compare(call: Call, ours: Mapping[str, Entry], theirs: Mapping[str, Entry] | None) -> list[Quantity]:
    """Match quantities by name. `theirs` is None where R gave no answer."""
    general, for_pvalues = _tolerances(call)
    matched = paired(ours, theirs or {})
    left_out, quantities = unreported(call, [*ours.values(), *matched.values()]), []
    for name, entry in [*ours.items(), *((name, each) for name, each in matched.items() if name not in ours)]:
        if entry.field in left_out:
            continue
        is_pvalue = gives_pvalue(call, entry)
        tolerance = TOLERANCES["printed"].value if entry.is_rounded else for_pvalues if is_pvalue else general
        if theirs is None:
            quantities.append(Quantity(name, entry.value, None, None, tolerance, UNCHECKED, "no answer from R"))
        else:
            quantities.append(_quantity(name, ours.get(name), matched.get(name), tolerance, is_pvalue))
    return quantities


def is_added_by_us(call: Call, name: str) -> bool:
    """survey gives no standardized differences, nor p-values for ordinal, loglinear and pooled coefficients."""
    if call.function == "table_one":
        return name.startswith("smd[")
    return call.function in ("svyolr", "svyloglin", "update", "mi_combine") and name.startswith(
        ("pvalues[", "t value[")
    )


def with_reference(call: Call, quantities: Iterable[Quantity], author: str) -> list[Quantity]:
    return [
        each if each.r is None else replace(each, reference=FORMULAS if is_added_by_us(call, each.name) else author)
        for each in quantities
    ]
