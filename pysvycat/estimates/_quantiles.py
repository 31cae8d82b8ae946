"""Quantiles, with Woodruff's (1952) intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, warn, warn_undefined
from pysvycat._results import Estimate, t_quantile
from pysvycat.design._design import Design
from pysvycat.design._memory import in_memory
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.estimates._proportions import IntervalEstimate, Share
from pysvycat.estimates._ratios import as_number
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.formula._tree import Literal, apply, format_number, label

# Hyndman and Fan's (1996) continuous rules put the kth value at (C_k - a w_k) / (C_n + b w_n), C being cumulative weight.
_PLOTTING_POSITIONS = {
    "hf4": (0, 0),
    "hf5": (1 / 2, 0),
    "hf6": (0, 1),
    "hf7": (1, -1),
    "hf8": (1 / 3, 1 / 3),
    "hf9": (3 / 8, 1 / 4),
}
RULES = ("math", "school", "hf1", "hf2", "hf3", *_PLOTTING_POSITIONS)
INTERVALS = ("mean", "beta", "xlogit", "asin", "quantile")
_TIE = 1e-13  # a cumulative weight this near the target, relative to the total, equals it but for rounding


class Distribution:
    def __init__(self, values: np.ndarray, weights: np.ndarray, rule: str) -> None:
        order = np.argsort(values, kind="stable")
        self.values, self.weights, self.rule = values[order], weights[order], rule
        self.cumulative = np.cumsum(self.weights, dtype=np.longdouble).astype(float)
        if rule == "hf3":  # it counts distinct values
            last = np.append(np.diff(self.values) != 0, True)
            self.values, self.cumulative = self.values[last], self.cumulative[last]

    def quantile(self, p: float) -> float:
        values, total = self.values, self.cumulative[-1]
        if not 0 <= p <= 1:
            return math.nan
        if self.rule in _PLOTTING_POSITIONS and len(values) > 1:
            back, beyond = _PLOTTING_POSITIONS[self.rule]
            return float(
                np.interp(p, (self.cumulative - back * self.weights) / (total + beyond * self.weights[-1]), values)
            )
        index = min(int(np.searchsorted(self.cumulative, (p - _TIE) * total)), len(values) - 1)
        if abs(self.cumulative[index] - p * total) <= _TIE * total and index + 1 < len(values):
            if self.rule in ("school", "hf2"):
                return float(values[index] + values[index + 1]) / 2
            index += self.rule == "hf3" and index % 2 == 0
        return float(values[index])


def _require_replicates(design: Design) -> None:
    if not isinstance(design, ReplicateDesign):
        raise SurveyError('interval_type="quantile" needs replicate weights. Make them with as_svrepdesign().')
    if design._scheme.type.startswith("JK"):
        warn('The jackknife gives no valid standard error of a quantile. Use a bootstrap, or interval_type="mean".')


def _replicated(
    design: ReplicateDesign, values: np.ndarray, points: list[float], estimates: np.ndarray, rule: str
) -> np.ndarray:
    """The standard errors of some quantiles, from their values in each replicate."""
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    ordered, found = values[order], np.full((len(design._replicates), len(points)), np.nan)
    for replicate, row in enumerate(found):
        if ((weights := design._replicates.column(replicate)[order]) < 0).any():
            raise SurveyError('A replicate has negative weights, and so no quantiles. Use interval_type="mean".')
        if (used := weights != 0).any():
            row[:] = list(map(Distribution(ordered[used], weights[used], rule).quantile, points))
    return np.sqrt(design._scheme.variances(estimates, found))


@recorded
def svyquantile(
    x: Spec,
    design: Design,
    quantiles: float | Sequence[float],
    alpha: float = 0.05,
    interval_type: str = "mean",
    na_rm: bool = False,
    *,
    qrule: str = "math",
    df: float | None = None,
) -> IntervalEstimate:
    """Weighted quantiles, named "x.0.5" where there are several. `se` is the interval's width over twice the critical value.

    `qrule` is "math" (the inverse of the distribution function), "school", or "hf1" to "hf9". The interval inverts one
    for the proportion at or below the quantile, by `interval_type` "mean", "beta", "xlogit" or "asin". With replicate
    weights, "quantile" takes the standard error from the replicates' own quantiles, and gives a t interval.

    >>> import pandas as pd, pysvycat as sc
    >>> design = sc.svydesign("~1", weights="~w", data=pd.DataFrame({"x": range(1, 101), "w": 2}))
    >>> sc.svyquantile("~x", design, 0.5, qrule="school").coef.to_dict()
    {'x': 50.5}
    """
    source = in_memory(design, "svyquantile()")
    variables, points = read_variables(x, source.columns, "x"), _checks.reals("quantiles", quantiles).tolist()
    if not all(0 <= p <= 1 for p in points):
        raise SurveyError("quantiles must lie from 0 to 1: the median is 0.5.")
    if (source._weights < 0).any():
        raise SurveyError("Quantiles are not defined with negative weights. Calibrate with a lower bound of 0 or more.")
    choose("qrule", qrule, RULES), choose("interval_type", interval_type, INTERVALS)
    if interval_type == "quantile":
        _require_replicates(source)
    alpha = _checks.real("alpha", alpha, 0, 1, strict=True)
    columns = [evaluate(as_number(variable), source._table).data for variable in variables]
    if _checks.flag("na_rm", na_rm) and not (complete := ~np.isnan(columns).any(axis=0)).all():
        if complete.any():
            source = source._domain(np.asarray(complete))
            columns = [evaluate(as_number(variable), source._table).data for variable in variables]
        else:
            columns = [np.full(source._table.length, np.nan)] * len(variables)
    design_df, weighted = source._degf(None), source._weights != 0
    df = design_df if df is None else _checks.real("df", df, 0)
    names: list[str] = []
    rows: list[tuple[float, ...]] = []
    for variable, values in zip(variables, columns, strict=True):
        names += [label(variable) + f".{format_number(p)}" * (len(points) > 1) for p in points]
        if (unknown := np.isnan(values[weighted])).any() or not weighted.any():
            warn_undefined(
                f"No row with weight has a value of {' and '.join(map(label, variables))}, so the quantiles are NaN."
                if na_rm or unknown.all()
                else f"{label(variable)} has missing values, so its quantiles are NaN. Give na_rm=True to leave them out."
            )
            rows += [(math.nan,) * 3] * len(points)
            continue
        distribution = Distribution(values[weighted], source._weights[weighted], qrule)
        if interval_type == "quantile" and isinstance(source, ReplicateDesign):
            found = np.array([distribution.quantile(p) for p in points])
            half = t_quantile(1 - alpha / 2, df) * _replicated(source, values, points, found, qrule)
            if not df > 0:
                warn_undefined(
                    f"A quantile of {label(variable)} has no full interval: it has too few PSUs.", "interval"
                )
            rows += zip(found, found - half, found + half, strict=True)
            continue
        for estimate in map(distribution.quantile, points):
            below = apply("<=", as_number(variable), Literal("number", estimate))
            tally = source._tally([below])
            share = Share(tally, tally.cells[below].data == 1)
            limits = share.interval(interval_type, alpha, design_df if interval_type == "beta" else df, len(values))
            ends = [math.nan if share.in_one_psu else distribution.quantile(limit) for limit in limits]
            if ends[0] > ends[1]:  # a very wide arcsine interval wraps round
                ends = [math.nan, math.nan]
            rows.append((estimate, *ends))
            if np.isnan(rows[-1]).any():
                warn_undefined(
                    f"A quantile of {label(variable)} has no full interval: it is too far out, or has too few PSUs.",
                    "interval",
                )
    estimates, lower, upper = np.array(rows).T
    fields = Estimate._fields(names, estimates, ((upper - lower) / (2 * t_quantile(1 - alpha / 2, df))) ** 2)
    index = fields["coef"].index
    return IntervalEstimate(
        **fields, lower=pd.Series(lower, index), upper=pd.Series(upper, index), statistic="quantile", _level=1 - alpha
    )
