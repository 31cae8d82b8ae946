"""The distribution of the studentized range, behind Tukey's comparisons.

scipy takes the upper tail as 1 less the lower, which leaves small p-values no digits, so it is integrated directly.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special


def _range_tail(widths: np.ndarray, means: int) -> np.ndarray:
    """That the range of some standard normal variables exceeds each width, integrated over the largest of them."""
    step = 0.2
    top = widths[:, None] / 2 + np.arange(-9, 9, step)
    below = special.log_ndtr(top)
    with np.errstate(divide="ignore"):  # at a width of 0
        others_near = (means - 1) * np.log1p(-np.exp(special.log_ndtr(top - widths[:, None]) - below))
    terms = np.exp((means - 1) * below - top**2 / 2) * -np.expm1(others_near)
    return means * step / math.sqrt(2 * math.pi) * terms.sum(axis=1)


def range_tail(statistic: float, means: int, df: float) -> float:
    if not (statistic >= 0 and df > 0):
        return math.nan
    if math.isinf(df) or math.isinf(statistic):
        return min(float(_range_tail(np.array([min(statistic, 100)]), means)[0]), 1)
    # Over the logarithm of the estimated standard deviation, around the peak of the integrand.
    peak, spread = -math.log1p(statistic**2 / (2 * df)) / 2, 1 / math.sqrt(2 * df)
    logs, step = np.linspace(peak - max(12 * spread, 40 / df), peak + 12 * spread, 500, retstep=True)
    constant = math.log(2) + df / 2 * math.log(df / 2) - special.gammaln(df / 2)
    density = np.exp(constant + df * logs - df * np.exp(2 * logs) / 2)
    return min(float(density @ _range_tail(np.minimum(statistic * np.exp(logs), 100), means) * step), 1)


def range_quantile(tail: float, means: int, df: float) -> float:
    from scipy.optimize import brentq

    if not df > 0:
        return math.nan
    bonferroni = -math.sqrt(2) * special.stdtrit(min(df, 1e10), tail / (means * (means - 1)))
    return float(brentq(lambda width: range_tail(width, means, df) - tail, 0, 1.01 * bonferroni, xtol=1e-13))
