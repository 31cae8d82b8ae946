"""Trimming of extreme weights."""

from __future__ import annotations

import math

import numpy as np

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError
from pysvycat.design._design import Design
from pysvycat.design._memory import in_memory
from pysvycat.design._raking import reweighted


def _trimmed(weights: np.ndarray, lower: float, upper: float, *, strict: bool) -> np.ndarray:
    """A weight of 0 marks a row that is outside the domain, so it stays 0."""
    present = weights != 0
    values = weights[present]
    if strict and not lower <= (mean := values.mean()) <= upper:
        raise SurveyError(f"The weights cannot all lie within the limits and keep their mean of {mean:.6g}.")
    sharing = np.ones(len(values), dtype=bool)
    while (outside := (cut := np.clip(values, lower, upper)) != values).any():
        excess, sharing = (values - cut).sum(), sharing & ~outside
        if strict and not sharing.any():  # every row has been cut once, so those with room share again
            sharing = cut < upper if excess > 0 else cut > lower
        elif not sharing.any():
            raise SurveyError("Every weight lies outside the limits, so none can make up the total. Widen them.")
        values = cut + sharing * excess / max(sharing.sum(), 1)
        if not strict:
            break
    trimmed = np.zeros(len(weights))
    trimmed[present] = values
    return trimmed


def _trimmed_replicate(column: np.ndarray, weights: np.ndarray, trimmed: np.ndarray, sharing: np.ndarray) -> np.ndarray:
    """A replicate counts each row of the sample some number of times, and shares out what is cut from those copies."""
    copies = np.divide(column, weights, out=np.zeros(len(column)), where=weights != 0)
    sharers = copies @ sharing
    share = copies @ (weights - trimmed) / sharers if sharers else 0
    return np.where(weights != 0, copies * (trimmed + share * sharing), column)


@recorded
def trim_weights(design: Design, upper: float = math.inf, lower: float = -math.inf, *, strict: bool = False) -> Design:
    """Cut the weights back to limits, and share what is cut equally among the other rows, so that the sum is kept.

    That can push others past a limit; `strict=True` repeats it among the rows not yet cut, until none is. A weight of
    0 stays 0. As in R, a Taylor variance treats the trimmed weights as given, and still allows for an earlier
    calibration. A replicate cuts the same rows in the same proportion as the sample, and keeps its own sum; R cuts its
    weights to the sample's limits, which shrinks standard errors even where no sampling weight is cut. See Potter
    (1990), Proceedings of the ASA Section on Survey Research Methods, 225-230.

    >>> import pandas as pd, pysvycat as sc
    >>> design = sc.svydesign("~1", weights="~w", data=pd.DataFrame({"w": [1, 2, 9]}))
    >>> sc.trim_weights(design, upper=5).weights.tolist()
    [3.0, 4.0, 5.0]
    """
    source = in_memory(design, "trim_weights()")
    lower, upper, strict = _checks.real("lower", lower), _checks.real("upper", upper), _checks.flag("strict", strict)
    if not lower < upper or upper <= 0:
        raise SurveyError("upper must be positive, and above lower. Note that upper comes first, as in R.")
    weights = source._weights
    trimmed = _trimmed(weights, lower, upper, strict=strict)
    sharing = (weights != 0) & (trimmed != lower) & (trimmed != upper)
    return reweighted(
        source,
        trimmed,
        lambda: (),
        lambda column: _trimmed_replicate(column, weights, trimmed, sharing),
        keeps_degf=True,
    )
