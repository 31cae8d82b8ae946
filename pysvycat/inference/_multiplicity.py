"""P-values adjusted for the number of tests."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose

ADJUSTMENTS = ("lsd", "bonferroni", "sidak", "holm", "holm_sidak")


def adjusted(pvalues: np.ndarray, method: str) -> np.ndarray:
    """NaN stays NaN, and is not counted as a test."""
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    ascending, count = pvalues[order], len(order)
    tests = np.arange(count, 0, -1) if method.startswith("holm") else 1 if method == "lsd" else count
    raised = -np.expm1(tests * np.log1p(-ascending)) if method.endswith("sidak") else tests * ascending
    result = np.full(len(pvalues), np.nan)
    result[order] = np.minimum(np.maximum.accumulate(raised), 1)
    return result


def read_pvalues(p: Any) -> tuple[np.ndarray, pd.Index | None]:
    """The p-values, and their names if they have any."""
    named = pd.Series(p) if isinstance(p, Mapping) else p
    values = _checks.reals("p", named, finite=False)
    if (outside := values[(values < 0) | (values > 1)]).size:
        raise SurveyError(f"p must hold p-values, from 0 to 1; got {outside[0]:g}.")
    return values, named.index if isinstance(named, pd.Series) else None


@recorded
def adjust_pvalues(p: Any, method: str = "holm") -> np.ndarray | pd.Series:
    """Adjust R p-values for their number (Wright 1992, Biometrics 48, 1005-1013).

    `method` is "lsd" (unchanged), "bonferroni" (R p), "sidak" (1 - (1 - p)^R), or their sequential forms "holm" and
    "holm_sidak", which give the i-th smallest R - i + 1 in place of R. Missing values stay missing and are not
    counted, as in R's p.adjust. A Series or dict gives a Series.

    >>> import pysvycat as sc
    >>> sc.adjust_pvalues([0.01, 0.04, 0.03], "holm").tolist()
    [0.03, 0.06, 0.06]
    """
    values, names = read_pvalues(p)
    result = adjusted(values, choose("method", method, ADJUSTMENTS))
    return result if names is None else pd.Series(result, names)
