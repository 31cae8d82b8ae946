"""The distribution of a weighted sum of chi-squared variables, accurate far into either tail."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, warn

METHODS = ("satterthwaite", "integration", "saddlepoint")
_NEAR_THE_MEAN = 1e-4  # where the saddlepoint formula is 0/0, and R turns to Satterthwaite's
_BENDS = (0.3, 0.05, -0.05, -0.3)
_ACCURACY, _MOST_REFINEMENTS = 1e-10, 7


def chisq_tail(statistic: float, df: float) -> float:
    return float(special.chdtrc(df, np.maximum(statistic, 0))) if df > 0 else math.nan


def f_tail(statistic: float, df: float, ddf: float) -> float:
    if math.isinf(ddf):
        return chisq_tail(statistic * df, df)
    return float(special.fdtrc(df, ddf, np.maximum(statistic, 0))) if df > 0 and ddf > 0 else math.nan


def t_tails(statistics: Any, df: float) -> Any:
    """Two-sided p-values."""
    return 2 * special.stdtr(df if df > 0 else np.nan, -np.abs(statistics))


def _satterthwaite(x: float, df: np.ndarray, a: np.ndarray, ddf: float, lower: bool) -> float:
    mean = df @ a
    shape = mean**2 / (df @ a**2)
    if not lower:
        return f_tail(x / mean, shape, ddf)
    ratio = max(x / mean, 0)
    return float(special.chdtr(shape, ratio * shape) if math.isinf(ddf) else special.fdtr(shape, ddf, ratio))


def _increasing_root(function: Any, low: float, high: float) -> float:
    """The zero of a function that rises from below 0 at `low` to above 0 at `high`; either end may be infinite."""
    from scipy.optimize import brentq

    def inside(end: float, start: float, sign: int) -> float:
        point = start
        while sign * function(point) < 0:
            nearer = (point + end) / 2 if math.isfinite(end) else 2 * point + sign
            if nearer in (point, end):
                break
            point = nearer
        return point

    middle = (low + high) / 2 if math.isfinite(high - low) else high - 1 if math.isfinite(high) else low + 1
    left, right = inside(low, middle, -1), inside(high, middle, 1)
    if function(left) >= 0 or function(right) <= 0:
        return left if function(left) >= 0 else right
    return float(brentq(function, left, right, xtol=1e-300, rtol=1e-15, maxiter=2000))


def _domain(a: np.ndarray) -> tuple[float, float]:
    """Where the cumulant generating function exists."""
    return (0.5 / a.min() if a.min() < 0 else -math.inf), (0.5 / a.max() if a.max() > 0 else math.inf)


def _saddlepoint(x: float, df: np.ndarray, a: np.ndarray, lower: bool) -> float | None:
    """Kuonen (1999), Biometrika 86, 929-935, in Barndorff-Nielsen's form; None beside the mean."""
    point = _increasing_root(lambda s: df @ (a / (1 - 2 * s * a)) - x, *_domain(a))
    if abs(point) < _NEAR_THE_MEAN:
        return None
    root = math.copysign(math.sqrt(2 * point * x + df @ np.log1p(-2 * point * a)), point)
    curvature = math.copysign(math.sqrt(2 * df @ (point * a / (1 - 2 * point * a)) ** 2), point)
    deviate = root + math.log(curvature / root) / root
    return float(special.ndtr(deviate if lower else -deviate))


def _integration(x: float, df: np.ndarray, a: np.ndarray, lower: bool) -> float:
    """Invert the moment generating function along a path through its saddlepoint.

    The smaller tail is (1/2πi) ∫ M(s) exp(-sx) ds/s with no subtraction from 1, so it keeps its relative accuracy.
    The path is a hyperbola that bends towards where the integrand decays; on it the trapezoid rule converges geometrically.
    """
    upper = x >= df @ a
    low, high = _domain(a)
    point = _increasing_root(lambda s: df @ (a / (1 - 2 * s * a)) - x - 1 / s, *((0, high) if upper else (low, 0)))
    pulls = 2 * a * point / (1 - 2 * point * a)
    width = math.copysign(1 / math.sqrt(1 + df @ pulls**2 / 2), point)
    end = max(20, min(600, 80 / df.sum()))

    def heights(nodes: np.ndarray, bend: float) -> np.ndarray:
        offset = width * (1j * np.sinh(nodes) + bend * (np.cosh(nodes) - 1))  # (s - point) / point
        slope = width * (1j * np.cosh(nodes) + bend * np.sinh(nodes))
        return np.exp(-0.5 * special.log1p(-offset[:, None] * pulls) @ df - offset * point * x) * slope / (1 + offset)

    step = 0.1
    paths = {bend: heights(np.arange(0, end, step), bend) for bend in _BENDS if bend * x >= 0}
    bend = min(paths, key=lambda each: np.nan_to_num(np.abs(paths[each]).sum(), nan=np.inf))  # the least cancellation
    area = step * (paths[bend].imag.sum() - paths[bend].imag[0] / 2)
    for _ in range(_MOST_REFINEMENTS):
        coarse, area, step = (
            area,
            (area + step * heights(np.arange(step / 2, end, step), bend).imag.sum()) / 2,
            step / 2,
        )
        if abs(area - coarse) <= _ACCURACY * abs(area):
            break
    else:
        warn("The exact tail probability did not reach full accuracy; compare it with the saddlepoint approximation.")
    area = abs(area) / math.pi
    tail = min(1.0, math.exp(-0.5 * df @ np.log1p(-2 * point * a) - point * x) * area)
    return tail if upper != lower else 1 - tail


def weighted_tail(x: float, df: np.ndarray, a: np.ndarray, ddf: float, method: str, lower: bool = False) -> float:
    """P(Σ a χ²(df) > x χ²(ddf)/ddf), or its complement."""
    if math.isnan(x) or not ddf > 0 or not np.isfinite(a).all() or not a.any():
        return math.nan
    if method == "satterthwaite":
        return _satterthwaite(x, df, a, ddf, lower)
    beyond_all = x == math.inf or (x >= 0 and a.max() <= 0)
    if beyond_all or x == -math.inf or (x <= 0 and a.min() >= 0):
        return float(beyond_all == lower)
    point, shapes, weights = (x, df, a) if math.isinf(ddf) else (0.0, np.append(df, ddf), np.append(a, -x / ddf))
    unit = weights.max() if weights.max() > 0 else -weights.min()
    if method == "saddlepoint":
        if (found := _saddlepoint(point / unit, shapes, weights / unit, lower)) is not None:
            return found
        if a.min() >= 0:
            return _satterthwaite(x, df, a, ddf, lower)
    return _integration(point / unit, shapes, weights / unit, lower)


def whole_ddf_tail(x: float, df: np.ndarray, a: np.ndarray, ddf: float, method: str, lower: bool = False) -> float:
    """With the denominator χ²(⌊ddf⌋)/ddf, as R's pFsum has it, which makes the upper tail a little larger."""
    count = math.floor(ddf + 1e-9) if 0 < ddf < math.inf else ddf  # a whole ddf may have been rounded just short
    return weighted_tail(x if count == ddf else x * count / ddf, df, a, count, method, lower)


def _distribution(x: Any, df: Any, a: Any, ddf: float, lower_tail: bool, method: str) -> Any:
    points, shapes, weights = _checks.reals("x", x, finite=False), _checks.reals("df", df), _checks.reals("a", a)
    if len(shapes) not in (1, len(weights)) or (shapes <= 0).any():
        raise SurveyError("df must hold a positive number for each coefficient in a.")
    if not weights.any():
        raise SurveyError("At least one coefficient in a must differ from 0.")
    if choose("method", method, METHODS) == "satterthwaite" and (weights < 0).any():
        raise SurveyError('Satterthwaite\'s approximation needs positive coefficients. Use method="integration".')
    shapes, lower = np.broadcast_to(shapes, weights.shape), _checks.flag("lower_tail", lower_tail)
    found = np.array([weighted_tail(point, shapes, weights, ddf, method, lower) for point in points.tolist()])
    return found if np.ndim(x) else float(found[0])


@recorded
def pchisqsum(x: Any, df: Any, a: Any, lower_tail: bool = True, method: str = "satterthwaite") -> Any:
    """P(Σ a_i χ²(df_i) ≤ x), or the upper tail. `method` is "satterthwaite", "saddlepoint" or "integration" (exact).

    >>> import pysvycat as sc
    >>> f"{sc.pchisqsum(400, [1, 1], [2, 2], lower_tail=False, method='integration'):.6e}"  # exp(-100)
    '3.720076e-44'
    """
    return _distribution(x, df, a, math.inf, lower_tail, method)


@recorded
def p_fsum(x: Any, df: Any, a: Any, ddf: float = math.inf, lower_tail: bool = True, method: str = "saddlepoint") -> Any:
    """As `pchisqsum`, with the sum divided by an independent χ²(ddf)/ddf.

    >>> import pysvycat as sc
    >>> round(sc.p_fsum(6, [1, 1], [1, 1], ddf=2, lower_tail=False, method="integration"), 10)  # F(2, 2) > 3
    0.25
    """
    if _checks.real("ddf", ddf) <= 0:
        raise SurveyError(f"ddf must be positive; got {ddf!r}.")
    return _distribution(x, df, a, float(ddf), lower_tail, method)
