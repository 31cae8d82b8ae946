"""Calibration to known totals (Deville and Särndal 1992, JASA 87, 376-382)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pysvycat import _checks, _limits, _linalg
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, listing, suggest, warn
from pysvycat.design._arguments import design_columns
from pysvycat.design._design import Design
from pysvycat.design._linearization import Projection
from pysvycat.design._lonely import indicator
from pysvycat.design._memory import MemoryDesign, in_memory
from pysvycat.design._raking import match_margins, reweighted, sizes_agree
from pysvycat.design._weight_limits import Limit, are_absent, factor_bounds, factor_range, one_column, trimmed_factors
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._model_matrix import Coding
from pysvycat.formula._terms import read_formula
from pysvycat.formula._tree import deparse
from pysvycat.formula._vector import combine_codes, distinct_codes

_CONVERGED = 1e-13
_MOST_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class _Distance:
    """The factor g by which a weight is multiplied, as a function of u = x'λ, and its slope."""

    name: str
    low: Limit
    high: Limit

    @property
    def is_regression(self) -> bool:
        """Whether it is linear and without bounds, so that R solves for it at once."""
        return self.name == "linear" and are_absent(self.low, self.high)

    def __call__(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.name == "logit":
            below, above = 1 - self.low, self.high - 1
            steepness = (below + above) / (below * above)
            share = special.expit(steepness * u + np.log(below / above))
            free, slope = self.low + (below + above) * share, (below + above) * steepness * share * (1 - share)
            return np.where(self.low == self.high, self.low, free), np.where(self.low == self.high, 0, slope)
        free, slope = (1 + u, np.ones_like(u)) if self.name == "linear" else (np.exp(u), np.exp(u))
        return np.clip(free, self.low, self.high), slope * ((free > self.low) & (free < self.high))


def _distance(calfun: str, low: Limit, high: Limit) -> _Distance:
    around_one = np.all(np.isfinite(high - low) & (((low < 1) & (high > 1)) | (low == high)))
    if choose("calfun", calfun, ("linear", "raking", "logit")) == "logit" and not around_one:
        raise SurveyError(
            'calfun="logit" needs finite bounds on either side of 1, such as bounds=[0.5, 2]; '
            "or, with bounds_const, on either side of every weight."
        )
    return _Distance(calfun, low, high)


def _factors(
    matrix: np.ndarray, weights: np.ndarray, totals: np.ndarray, spread: np.ndarray, distance: _Distance, maxit: int
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method for the factors that meet the totals, and the relative misfit that remains in each."""
    size = np.maximum(np.abs(weights) @ np.abs(matrix), np.abs(totals))

    def attempt(multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        factors, slopes = distance(matrix @ multipliers / spread)
        return factors, slopes, (totals - (weights * factors) @ matrix) / np.where(size > 0, size, 1)

    multipliers = np.zeros(len(totals))
    factors, slopes, misfit = attempt(multipliers)
    for _ in range(maxit):
        if np.abs(misfit).max() < _CONVERGED:
            break
        slopes = slopes if slopes.any() else np.ones(len(slopes))
        scaled, scales = _linalg.unit_diagonal((matrix.T * (weights * slopes / spread)) @ matrix)
        step = np.linalg.lstsq(scaled, misfit * size / scales, rcond=1e-14)[0] / scales
        for _ in range(_MOST_HALVINGS):
            if np.linalg.norm((found := attempt(multipliers + step))[2]) < np.linalg.norm(misfit):
                break
            step /= 2
        else:
            break
        multipliers, (factors, slopes, misfit) = multipliers + step, found
    return factors, np.abs(misfit)


def _model_totals(design: MemoryDesign, formula: Any, population: Any) -> tuple[np.ndarray, np.ndarray, list[str]]:
    terms = read_formula(formula, design.columns)
    if terms.response is not None:
        raise SurveyError('The formula for calibration must be one-sided, such as "~sex + age".')
    values = {variable: evaluate(variable, design._table) for variable in terms.predictors}
    if incomplete := [deparse(variable) for variable, vector in values.items() if vector.has_missing()]:
        raise SurveyError(
            f"{listing(incomplete)} has missing values, so it cannot be calibrated on. Impute them first."
        )
    coding = Coding(terms, values, drop_unused=False)
    if isinstance(population, Mapping | pd.Series):
        given = dict(population.items())
        if unknown := [name for name in given if name not in coding.names]:
            if len(given) != len(coding.names) or len(unknown) < len(given):
                raise SurveyError(f"The model has no column {unknown[0]!r}. {suggest(unknown[0], coding.names)}")
            warn(
                f"The population's names are not the model's, so its totals are taken in order as {listing(coding.names)}."
            )
        population = list(given.values()) if unknown else [given[name] for name in coding.names if name in given]
    if len(totals := _checks.reals("population", population)) != len(coding.names):
        raise SurveyError(f"population needs a total for each of {listing(coding.names, 20)}; it has {len(totals)}.")
    _limits.require_within(
        design._table.length * len(totals), _limits.MATRIX_ENTRIES // 4, "The number of rows times totals"
    )
    return coding.matrix(values, design._table.length).array(), totals, coding.names


def _margin_totals(design: MemoryDesign, formulas: Any, populations: Any) -> tuple[np.ndarray, np.ndarray, list[str]]:
    margins = match_margins(design, formulas, populations)
    totals = np.concatenate([margin.counts for margin in margins])
    _limits.require_within(
        design._table.length * len(totals), _limits.MATRIX_ENTRIES // 4, "The number of rows times totals"
    )
    matrix = np.hstack([indicator(margin.stratum, len(margin.counts)).T.toarray() for margin in margins])
    names = [
        f"{formula}, row {row + 1}"
        for formula, each in zip(formulas, margins, strict=True)
        for row in range(len(each.counts))
    ]
    keep = _linalg.independent_columns(matrix[design._weights != 0])
    gram = matrix[:, keep].T @ (matrix * (design._weights != 0)[:, None])
    implied = totals[keep] @ np.linalg.solve(gram[:, keep], gram)
    if sizes_agree(margins) and (gaps := np.abs(implied - totals)).max() > 1e-6 * margins[0].counts.sum():
        worst = int(gaps.argmax())
        warn(
            f"The margins conflict: the others put {names[worst]} at {implied[worst]:,.6g}, so its {totals[worst]:,.6g} is not met."
        )
    return matrix[:, keep], totals[keep], [name for name, kept in zip(names, keep, strict=True) if kept]


def _group_means(matrix: np.ndarray, design: MemoryDesign, columns: dict[str, Any]) -> np.ndarray:
    """Rows of a group that share their auxiliary values get the same factor."""
    codes, sizes = zip(*map(distinct_codes, columns.values()), strict=True)
    group, size, _ = combine_codes(codes, sizes, len(matrix))
    if not np.allclose(design._weights, (np.bincount(group, design._weights) / np.bincount(group))[group]):
        warn("The weights vary within the groups that are to share a factor, so the totals will not be met exactly.")
    return (indicator(group, size) @ matrix)[group] / np.bincount(group)[group, None]


def _spread(variance: Any, matrix: np.ndarray, design: MemoryDesign) -> np.ndarray:
    if isinstance(variance, str):
        if not ((spread := one_column(variance, design, "variance")) > 0).all() or np.isinf(spread).any():
            raise SurveyError(f"variance must be positive and finite in every row, and {variance} is not.")
        return spread
    given = np.ones(len(matrix)) if variance is None else _checks.reals("variance", variance)
    spread = matrix @ given if variance is not None and len(given) == matrix.shape[1] else given
    if len(spread) != len(matrix) or not (spread > 0).all():
        raise SurveyError(
            "variance must hold a coefficient for each total, or a value for each row, and come out positive."
        )
    return spread


@recorded
def calibrate(
    design: Design,
    formula: Any,
    population: Any,
    *,
    variance: Any = None,
    bounds: Sequence[float] | Mapping[str, float | str] | None = None,
    calfun: str = "linear",
    maxit: int = 50,
    epsilon: float = 1e-7,
    force: bool = False,
    aggregate_index: Any = None,
    trim: Sequence[float] | None = None,
    bounds_const: bool = False,
) -> Design:
    """Change the weights as little as possible so that the columns of a model matrix have known totals.

    `population` holds the totals, in order or by name; lists of margins as for `rake` serve too. `calfun` is
    "linear" (the regression estimator), "raking" or "logit", and `bounds` limits the factor on each weight. It
    iterates to convergence, and fails if a total is then out by more than `epsilon`, unless `force`. `variance` makes
    the working variance a combination of the columns, or gives it by a one-sided formula. `aggregate_index` names
    groups whose rows share one factor.

    `bounds` may be a dict of "lower" and "upper", each a number or a one-sided formula; where the two are equal, the
    factor is held there. With `bounds_const` they limit the weights themselves, and replicates get the same limits on
    their factors as the sample. `trim` then cuts the factors back to a narrower range and spreads the excess over the
    other rows, so that only the sum of the weights is kept. As in R, it does nothing in a linear calibration without
    bounds.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> calibrated = sc.calibrate(design, "~area", {"(Intercept)": 1000, "areanon-metropolitan": 400})
    >>> sc.svytable("~area", calibrated, round=True).tolist()
    [600.0, 400.0]
    """
    source = in_memory(design, "calibrate()")
    distance = _distance(calfun, *factor_bounds(bounds, _checks.flag("bounds_const", bounds_const), source))
    kept_range = None if trim is None else factor_range("trim", trim)
    if kept_range and distance.is_regression:
        warn("As in R, trim does nothing in a linear calibration without bounds. Give wide ones, such as [-100, 100].")
        kept_range = None
    by_margins = isinstance(population, list | tuple) and any(
        isinstance(each, Mapping | pd.Series | pd.DataFrame) for each in population
    )
    matrix, totals, names = (_margin_totals if by_margins else _model_totals)(source, formula, population)
    if groups := design_columns(aggregate_index, source._table, "aggregate_index"):
        matrix = _group_means(matrix, source, groups)
    spread, used = _spread(variance, matrix, source), matrix.any(axis=0) | (totals != 0)
    matrix, totals, labels = matrix[:, used], totals[used], np.array(names)[used]
    if not (independent := _linalg.independent_columns(matrix[source._weights != 0])).all() or not len(totals):
        raise SurveyError(
            f"Cannot calibrate on {listing(labels[~independent])}: it has no data, or repeats earlier columns."
        )
    iterations, allowed = _checks.whole("maxit", maxit, 1, 10_000), _checks.real("epsilon", epsilon, 0)
    factors, misfit = _factors(matrix, source._weights, totals, spread, distance, iterations)
    if not misfit.max() <= max(allowed, _CONVERGED):
        message = f"Calibration missed the total of {labels[np.argmax(misfit)]} by {misfit.max():.2%}."
        if not _checks.flag("force", force):
            widen = "" if bounds is None else ", widen the bounds"
            raise SurveyError(f"{message} Check the totals{widen} or raise maxit.")
        warn(message)
    factors = trimmed_factors(factors, source._weights, kept_range)
    weights = source._weights * factors
    if (weights < 0).any():
        warn(f"Calibration made {np.count_nonzero(weights < 0)} weights negative. Give a lower bound of 0 or more.")

    def projections() -> list[Projection]:
        fitted = matrix @ _linalg.inverse((matrix.T * (source._weights / spread)) @ matrix)
        return [
            Projection(matrix * weights[:, None], fitted * np.where(weights != 0, 1 / (factors * spread), 0)[:, None])
        ]

    def adjust(replicate: np.ndarray) -> np.ndarray:
        found, remaining = _factors(matrix, replicate, totals, spread, distance, iterations)
        if not remaining.max() <= max(allowed, _CONVERGED):
            warn("Some replicates could not be calibrated to the totals, so the standard errors are not reliable.")
        return replicate * trimmed_factors(found, replicate, kept_range)

    return reweighted(source, weights, projections, adjust, keeps_degf=not distance.is_regression)
