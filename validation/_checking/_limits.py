"""Numbers that have no value of their own: they depend on where a diverging fit stopped, or are made of rounding error.

R names them without seeing ours. It answers three times: `far` along the way to the limit; `near` the start of it; and
`astray`, with whatever the limit leaves open set to something else. What all three share is the limit's, and is
compared as usual. What only the way changes must be beyond `near` in our result too.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pysvycat import LoglinearModel, Model
from pysvycat._internal.calls import Call
from rbridge._answer import derived_in_r
from validation._checking._comparison import (
    AGREE,
    DISAGREE,
    UNCHECKED,
    UNDEFINED,
    Quantity,
    error_of,
    gives_pvalue,
    paired,
)
from validation._checking._fields import Entry
from validation._checking._tolerances import LIMITS, TOLERANCES

FAR, NEAR, ASTRAY = STOPS = ("far", "near", "astray")
ON_ITS_WAY = "it has no value short of a limit, and lies on the way there that R finds"
ARBITRARY = "R finds that the data leave it open, so it means nothing"
_FOLLOWERS = ("vcov", "cv", "cv%", "variance", "eigenvalues", "t value")


def _is_on_the_way(ours: float, near: float, far: float, has_arrived: bool) -> bool:
    """Beyond `near`; and not beyond the limit, where that is finite."""
    slack = LIMITS["dominant"].value
    if abs(far) < slack * abs(near):  # the limit is 0
        return -slack < ours / near < 1
    return (ours - near) * (far - near) > 0 and (not has_arrived or (ours - far) * (far - near) < 0)


def _judged(quantity: Quantity, far: Entry, near: float, astray: float, is_pvalue: bool) -> Quantity:
    def differs(other: float, by: float = quantity.tolerance) -> bool:
        return not math.isnan(far.value + other) and error_of(other, far, is_pvalue) > by

    way, aside = abs(near - far.value), abs(astray - far.value)
    moves = differs(near) and way > LIMITS["moving"].value * min(abs(near), abs(far.value))
    if not moves and not differs(astray):
        return quantity
    if quantity.python is None or math.isnan(quantity.python) or not (moves and aside < LIMITS["dominant"].value * way):
        return replace(quantity, verdict=UNDEFINED, digits=None, note=ARBITRARY)
    # A wide tolerance, such as svyolr's, would not notice the small step that `astray` takes along the way.
    has_arrived = not differs(astray, min(quantity.tolerance, TOLERANCES["iterative"].value))
    if quantity.verdict == AGREE and has_arrived:
        return quantity
    if _is_on_the_way(quantity.python, near, far.value, has_arrived):
        return replace(quantity, verdict=UNDEFINED, digits=None, note=ON_ITS_WAY)
    return replace(quantity, verdict=DISAGREE)


def with_limits(
    call: Call, quantities: Sequence[Quantity], ours: Mapping[str, Entry], stops: Mapping[str, Mapping[str, Entry]]
) -> list[Quantity]:
    """`quantities` compare our numbers with R's far ones, and `stops` holds all of R's."""
    far, near, astray = (paired(ours, stops[stop]) for stop in STOPS)
    return [
        _judged(each, far[name], near[name].value, astray[name].value, gives_pvalue(call, far[name]))
        if (name := each.name) in far and name in near and name in astray and each.verdict != UNDEFINED
        else each
        for each in quantities
    ]


def has_rs_finite_part(ours: Any, theirs: Any, tolerance: float) -> bool:
    """Coefficients that run off together keep their differences, which R lists as the rows of a matrix."""
    rows: Any = (derived_in_r(theirs) or {}).get("finite_part") if isinstance(ours, Model) else None
    if rows is None or not np.size(rows):
        return True
    with_intercept = isinstance(ours, LoglinearModel)
    mine, its = (
        np.r_[[fit.intercept] if with_intercept else [], fit.coef[theirs.coef.index]] for fit in (ours, theirs)
    )
    matrix = np.reshape(rows, (len(its), len(its)), order="F")
    return bool((np.abs(matrix @ (mine - its)) <= tolerance * np.fmax(np.abs(matrix) @ np.abs(its), 1)).all())


def without_empty_passes(quantities: Sequence[Quantity], ours: Mapping[str, Entry]) -> list[Quantity]:
    """A result cannot pass if it shows numbers of some kind, such as p-values, and every one of them means nothing."""

    def kind(quantity: Quantity) -> str:
        field = ours[quantity.name].field if quantity.name in ours else ""
        return "vcov" if field.endswith(_FOLLOWERS) or "eigenvalues" in field else field.rpartition(".")[2]

    checked = {"vcov", *(kind(each) for each in quantities if each.digits is not None or ON_ITS_WAY in each.note)}
    return [
        replace(each, verdict=UNCHECKED)
        if ARBITRARY in each.note and each.verdict == UNDEFINED and kind(each) not in checked
        else each
        for each in quantities
    ]
