"""Known differences in options that survey heeds only in part."""

from __future__ import annotations

from pysvycat.design._replicate import ReplicateDesign
from pysvycat.formula._terms import read_model
from pysvycat.formula._tree import Apply
from validation._differences._register import DIFFERENCES, Case, Difference


def _replicated_counts(case: Case) -> bool:
    fits = [each for each in case.calls() if "svyglm" in (each.function, _inner(each.get("fun")))]
    responses = [read_model(each.get("formula"), each.get("design").columns)[0] for each in fits]
    return any(
        isinstance(each.get("design"), ReplicateDesign) and isinstance(response, Apply) and response.function == "cbind"
        for each, response in zip(fits, responses, strict=True)
    )


def _inner(fun: object) -> object:
    return getattr(fun, "__name__", fun)


DIFFERENCES += [
    Difference(
        "trials left out of replicates",
        "4.1",
        "With cbind(successes, failures), svyglm refits each replicate to the proportions, as if every row had one trial.",
        "We agree when we do so too.",
        _replicated_counts,
        "replicates ignore the trials",
        changes_python=True,
        steady=("coef", "deviance"),
    ),
    Difference(
        "bounds.const ignored",
        "4.1",
        "With replicate weights, calibrate takes bounds on the weights as bounds on the factors, and usually fails.",
        "R agrees when it is given the bounds divided by the sampling weights.",
        lambda case: case.uses("calibrate", bounds_const=True) and case.uses("svrepdesign", "as_svrepdesign"),
        "R is given bounds on the factors",
    ),
    Difference(
        "na.rm ignored by separate ratios",
        "4.1",
        "svyratio(separate=TRUE) gives NA in a stratum with a missing value, even with na.rm=TRUE.",
        "R agrees when it is given the complete cases.",
        lambda case: case.uses("svyratio", separate=True, na_rm=True),
        "R is given the complete pairs",
    ),
]
