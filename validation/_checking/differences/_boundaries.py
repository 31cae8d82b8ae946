"""What a fit with no finite maximum excuses: only what involves the coefficients that run off."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from validation._checking._comparison import DISAGREE
from validation._checking._tolerances import TOLERANCES
from validation._checking.differences._register import Case


def is_near(ours: float | None, theirs: float | None, scale: float = 0) -> bool:
    """Stopping on the way to a limit leaves the finite coefficients a little short of converged."""
    if ours is None or theirs is None:
        return False
    tolerance = TOLERANCES["default convergence"].value
    return math.isclose(ours, theirs, rel_tol=tolerance, abs_tol=tolerance * scale)


def excused_by(case: Case, ours: Any, theirs: Any, diverging: Collection[str]) -> list[str]:
    """`ours` and `theirs` are the fits behind the case. Their other coefficients must agree, errors included."""
    for name in ours.coef.index.intersection(theirs.coef.index).difference(list(diverging)):
        error, rounding = theirs.se[name], 1e-12 * theirs.coef.abs().max()
        if all(abs(each) < rounding for each in (ours.coef[name], ours.se[name], theirs.coef[name], error)):
            continue
        same_error = is_near(ours.se[name], error, 1e-3 * abs(theirs.coef[name])) or math.isnan(ours.se[name] + error)
        if not (is_near(ours.coef[name], theirs.coef[name], 0 if math.isnan(error) else error) and same_error):
            return []
    return [each.name for each in case.quantities if each.verdict == DISAGREE and not each.name.startswith("df_")]


def beyond_the_estimates(case: Case, diverging: Collection[str] = ()) -> list[str]:
    """What a variance without a value can reach: all but the finite estimates, the deviance and a model's df."""
    lost = {f"coef[{name}]" for name in diverging}
    is_fit = case.call.function != "predict" or not lost
    firm = ("coef[", "deviance", "df_") if is_fit else ()
    return [
        each.name
        for each in case.quantities
        if each.name in lost or not (each.name.startswith(firm) and "." not in each.name.partition("[")[0])
    ]
