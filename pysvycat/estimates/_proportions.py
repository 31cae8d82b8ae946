"""Intervals for a proportion that behave near 0 and 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, warn, warn_undefined
from pysvycat._results import Estimate, interval_frame, positions, t_quantile
from pysvycat.design._design import Design, require_design
from pysvycat.design._rows import WEIGHT, Slot
from pysvycat.design._tally import Tally
from pysvycat.formula._terms import read_variables
from pysvycat.formula._tree import Node, deparse

METHODS = ("logit", "likelihood", "asin", "beta", "mean", "xlogit", "wilson")
_UNBOUNDED = 1e24  # an effective sample size above this comes from a variance that is rounding error
Interval = tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntervalEstimate(Estimate):
    """An estimate with an interval of its own, from `lower` to `upper`, that is not estimate ± a multiple of `se`."""

    lower: pd.Series
    upper: pd.Series
    _level: float = 0.95

    @recorded
    def confint(self, parm: str | Sequence[str] | None = None, level: float | None = None) -> pd.DataFrame:  # type: ignore[override]
        """The interval that was computed with the estimate."""
        if level is not None and not math.isclose(_checks.real("level", level), self._level):
            raise SurveyError(
                f"The interval was computed at level {self._level:g}. Give the level to the estimating function."
            )
        return interval_frame(self.lower, self.upper, self.coef.index, self._level).iloc[
            positions(parm, self.coef.index)
        ]

    def to_frame(self) -> pd.DataFrame:
        return pd.concat(
            [super().to_frame(), interval_frame(self.lower, self.upper, self.coef.index, self._level)], axis=1
        )


def clopper_pearson(proportion: float, size: float, alpha: float) -> Interval:
    successes, failures = size * proportion, size * (1 - proportion)
    lower = special.betaincinv(successes, failures + 1, alpha / 2) if successes != 0 else 0.0
    return float(lower), float(special.betaincinv(successes + 1, failures, 1 - alpha / 2) if failures != 0 else 1.0)


def korn_graubard_factor(rows: float, design_df: float, alpha: float) -> float:
    """How much few degrees of freedom shrink the effective sample size (Korn and Graubard 1998)."""
    return float(t_quantile(alpha / 2, rows - 1) / t_quantile(alpha / 2, design_df)) ** 2


class Share:
    """The share of a domain's weight that lies in some of its cells."""

    def __init__(self, tally: Tally, success: np.ndarray) -> None:
        self.tally, self.success = tally, success.astype(float)
        self.value = float(self._of({WEIGHT: tally.weights[None]})[0, 0])
        self.variance = self._variance(lambda share: share, 1)

    def _of(self, totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
        inside, outside = totals[WEIGHT] @ self.success, totals[WEIGHT] @ (1 - self.success)
        return (inside / (inside + outside))[:, None]

    def _variance(self, transform: Callable[[np.ndarray], np.ndarray], slope: float) -> float:
        influence = {WEIGHT: (slope * (self.success - self.value) / self.tally.weights.sum())[:, None]}
        found = self.tally.variance(
            transform(np.array([self.value])), influence, lambda totals: transform(self._of(totals))
        )
        return max(float(found.matrix[0, 0]), 0.0)

    @property
    def in_one_psu(self) -> bool:
        return self.variance <= 1e-14 and bool(self.tally.in_one_psu(np.zeros(len(self.tally), dtype=np.intp), 1)[0])

    def _logit_se(self) -> float:
        """Replicate designs take the logit in each replicate, as a fitted model would."""
        variance = self._variance(special.logit, 1 / (self.value * (1 - self.value)))
        if not math.isfinite(variance) and math.isfinite(self.variance):
            warn_undefined(
                'The proportion is 0 or 1 in some replicates, where its logit is infinite. Use method="xlogit" or "beta".',
                "interval",
            )
            return math.nan
        return math.sqrt(variance)

    def _likelihood_interval(self, critical: float) -> Interval:
        from scipy.optimize import brentq

        p, width = self.value, critical * self._logit_se()
        if not width > 0:
            return (p, p) if width == 0 else (math.nan, math.nan)

        def excess(logit: float) -> float:
            """The deviance over its Rao-Scott scale, less the critical value; in logs, so that it never overflows."""
            divergence = p * (math.log(p) - special.log_expit(logit)) + (1 - p) * (
                math.log1p(-p) - special.log_expit(-logit)
            )
            return float(2 * divergence / (p * (1 - p)) - width**2)

        centre, reach = float(special.logit(p)), 10 + 2 * width + 4 * width**2 + 2 * abs(float(special.logit(p)))
        if excess(centre) >= 0:
            return p, p
        lower, upper = (special.expit(brentq(excess, centre, centre + side * reach, xtol=1e-14)) for side in (-1, 1))
        return float(lower), float(upper)

    def interval(self, method: str, alpha: float, df: float, rows: float) -> Interval:
        p, se, critical = self.value, math.sqrt(self.variance), float(t_quantile(1 - alpha / 2, df))
        sides = np.array([-critical, critical])
        if method == "mean":
            return tuple(p + sides * se)
        if not 0 < p < 1:
            return math.nan, math.nan
        spread = p * (1 - p)
        if method == "likelihood":
            return self._likelihood_interval(critical)
        if method in ("logit", "xlogit"):
            return tuple(
                special.expit(special.logit(p) + sides * (self._logit_se() if method == "logit" else se / spread))
            )
        if method == "asin":
            angles = math.asin(math.sqrt(p)) + sides * se / (2 * math.sqrt(spread))
            if angles[0] < 0 or angles[1] > math.pi / 2:
                warn('The arcsine interval passes 0 or 1 and, as in R, folds back, so it is too short. Use "beta".')
            return tuple(np.sin(angles) ** 2)
        size = float(np.divide(spread, self.variance))
        if method == "beta" and size > _UNBOUNDED:
            warn_undefined(
                "The proportion has no variance, so its effective sample size is infinite and it has no beta interval.",
                "interval",
            )
            return math.nan, math.nan
        if method == "beta":
            return clopper_pearson(p, size * korn_graubard_factor(rows, df, alpha), alpha)
        pull = critical**2 / size
        return tuple((p + pull / 2 + sides * np.sqrt((spread + pull / 4) / size)) / (1 + pull))


def one_variable(formula: object, design: Design) -> Node:
    variables = read_variables(formula, require_design(design).columns, "formula")
    if len(variables) != 1:
        raise SurveyError(f'The formula must name one variable, as in "~smoker"; it names {len(variables)}.')
    return variables[0]


def successes(tally: Tally, variable: Node) -> np.ndarray:
    """The cells in which a binary variable is 1, TRUE or its second level."""
    vector = tally.cells[variable]
    if (vector.categorical and len(vector.levels) == 2) or (
        vector.kind == "number" and np.isin(vector.data, (0, 1)).all()
    ):
        return vector.data == 1
    raise SurveyError(
        f"{deparse(variable)} must be 0/1, logical or a factor of two levels. Write a condition: ~I(x == 1)."
    )


@recorded
def svyciprop(
    formula: str,
    design: Design,
    method: str = "logit",
    level: float = 0.95,
    df: float | None = None,
    *,
    na_rm: bool = False,
) -> IntervalEstimate:
    """A proportion with its interval, on `df` degrees of freedom (by default the design's).

    `method` is "logit", "likelihood", "asin", "beta" (Korn and Graubard 1998), "mean", "xlogit" or "wilson". As in R,
    the first two always leave out missing values. A factor counts its second level.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.svyciprop('~I(satisfaction == "VS")', design, method="beta").confint().round(3).values.tolist()
    [[0.056, 0.155]]
    """
    variable, alpha = one_variable(formula, design), 1 - _checks.real("level", level, 0, 1, strict=True)
    name, whole = deparse(variable), design._tally([variable])
    tally, design_df = whole.complete(), whole.degf
    drops_missing = _checks.flag("na_rm", na_rm) | (choose("method", method, METHODS) in ("logit", "likelihood"))
    if df is not None and method == "beta":
        warn(f'As in R, method="beta" ignores df, and takes the design\'s {design_df:g} degrees of freedom.')
    df = design_df if df is None or method == "beta" else _checks.real("df", df, 0)
    success = successes(tally, variable)
    value, variance, limits = math.nan, math.nan, (math.nan, math.nan)
    if not drops_missing and whole.counts.sum() > tally.counts.sum() > 0:
        warn_undefined(f"{name} has missing values, so its proportion is NaN. Give na_rm=True to leave them out.")
    elif not tally.counts.any():
        warn_undefined(f"No row with weight has a value of {name}, so its proportion is NaN.")
    else:
        share = Share(tally, success)
        value, variance = share.value, share.variance
        if df <= 0 or share.in_one_psu:
            warn_undefined(
                f"There is no interval for {name}: its rows lie in one PSU, or leave no degrees of freedom.", "interval"
            )
        else:
            limits = share.interval(method, alpha, df, whole.row_counts.sum())
            if not 0 < value < 1:
                warn_undefined(
                    f"The proportion of {name} is {value:g}, where this method has no usable interval. See nchs_proportion().",
                    "interval",
                )
    fields = Estimate._fields([name], np.array([value]), np.array([[variance]]))
    lower, upper = (pd.Series([limit], fields["coef"].index, dtype=float) for limit in limits)
    return IntervalEstimate(**fields, lower=lower, upper=upper, statistic="proportion", _level=level)
