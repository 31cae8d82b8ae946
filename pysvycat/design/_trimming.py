"""Trimming of extreme weights."""

from __future__ import annotations

import math

import numpy as np

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError
from pysvycat.design._design import Design, require_design
from pysvycat.design._taylor import TaylorDesign

_MOST_ROUNDS = 1000
_ROUNDING = 1e-14


def _trimmed_once(weights: np.ndarray, lower: float, upper: float) -> np.ndarray:
    cut = np.clip(weights, lower, upper)
    if not (inside := cut == weights).any():
        raise SurveyError("Every weight lies outside the limits, so none can make up the total. Widen them.")
    return cut + inside * ((weights - cut).sum() / inside.sum())


@recorded
def trim_weights(design: Design, upper: float = math.inf, lower: float = -math.inf, *, strict: bool = False) -> Design:
    """Cut the weights back to limits, and share what is cut equally among the other rows, so that the sum is kept.

    That can push others past a limit; `strict=True` repeats it until none is. As in R, variances treat the trimmed
    weights as given, and still allow for an earlier calibration. See Potter (1990), Proceedings of the ASA Section
    on Survey Research Methods, 225-230.

    >>> import pandas as pd, pysvycat as sc
    >>> design = sc.svydesign("~1", weights="~w", data=pd.DataFrame({"w": [1, 2, 9]}))
    >>> sc.trim_weights(design, upper=5).weights.tolist()
    [3.0, 4.0, 5.0]
    """
    source = require_design(design)._in_memory("trim_weights()")
    if not isinstance(source, TaylorDesign):
        raise SurveyError("trim_weights() does not trim replicate weights. Trim first, or use calibrate(trim=).")
    lower, upper, strict = _checks.real("lower", lower), _checks.real("upper", upper), _checks.flag("strict", strict)
    if not lower < upper or upper <= 0:
        raise SurveyError("upper must be positive, and above lower. Note that upper comes first, as in R.")
    if source._has_zero_weights:
        raise SurveyError("Some rows have no weight, and trimming would give them some. Trim before taking a subset.")
    if strict and not lower < (mean := source._weights.mean()) < upper:
        raise SurveyError(f"The weights cannot all lie within the limits and keep their mean of {mean:.6g}.")
    weights = _trimmed_once(source._weights, lower, upper)
    for _ in range(_MOST_ROUNDS):
        if not strict or np.allclose(weights, np.clip(weights, lower, upper), rtol=_ROUNDING, atol=0):
            return source._copy(_weights=weights)
        weights = _trimmed_once(weights, lower, upper)
    raise SurveyError(f"Some weights are still outside the limits after {_MOST_ROUNDS} rounds. Widen the limits.")
