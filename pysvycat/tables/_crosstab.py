"""A two-way table as SAS, SPSS and Stata print it, and the risk measures of a 2×2 table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, warn_undefined
from pysvycat._results import Result, Test, t_quantile
from pysvycat.design._design import Design
from pysvycat.design._rows import WEIGHT, Slot
from pysvycat.design._variance import Domains
from pysvycat.formula._terms import Spec
from pysvycat.inference._rao_scott import checked
from pysvycat.inference._tails import t_tails
from pysvycat.output._layout import show
from pysvycat.tables._association import METHODS, association_test, two_way_grid
from pysvycat.tables._grid import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("odds ratio", "relative risk", "risk difference")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Crosstab(Result):
    """`cells` has a row for each cell; `pearson` and `likelihood_ratio` are the second-order Rao-Scott tests."""

    cells: pd.DataFrame
    pearson: Test
    likelihood_ratio: Test

    def to_frame(self) -> pd.DataFrame:
        return self.cells

    def _title(self) -> str:
        return " by ".join(map(str, self.cells.index.names))

    def _notes(self) -> list[str]:
        return [
            f"{test.method}: "
            + (
                test.reason
                or f"F = {show(test.statistic)} on {show(test.df)} and {show(test.ddf or np.inf)} df, p = {test.pvalue:.4g}"
            )
            for test in (self.pearson, self.likelihood_ratio)
        ]

    def plot(self, *, title: str | None = None) -> Figure:
        """A mosaic of the estimated totals, as a matplotlib figure: a column for each level of the first variable."""
        from pysvycat.plots._mosaic import draw_mosaic

        index = self.cells.index
        rows, columns = (index.unique(level) for level in (0, 1))
        return draw_mosaic(pd.DataFrame(self.cells["total"].to_numpy().reshape(len(rows), -1), rows, columns), title)


def _percentages(grid: Grid, within: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell as a percentage of the margin that `within` puts it in, with its standard error."""
    placement, margin = grid.placement().toarray(), within[grid.position]
    membership = (margin[:, None] == within).astype(float)

    def percentages(totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
        return 100 * (totals[WEIGHT] @ placement) / (totals[WEIGHT] @ membership)

    estimate = percentages({WEIGHT: grid.tally.weights})
    influence = (100 * placement - membership * estimate) / (grid.tally.weights @ membership)
    return estimate, np.sqrt(
        np.maximum(grid.tally.variance(estimate, {WEIGHT: influence}, percentages, Domains(margin, within)).matrix, 0)
    )


def test_or_reason(grid: Grid, statistic: str) -> Test:
    try:
        return association_test(grid, statistic)
    except SurveyError as error:
        return checked(Test._undefined(METHODS[statistic], str(error)))


@recorded
def crosstab(formula: Spec, design: Design, *, add_na: bool = False) -> Crosstab:
    """Sample counts, estimated totals, and overall, row and column percentages, with standard errors and the tests.

    Rows with a missing value are left out, unless `add_na=True` gives them a level of their own, NA.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.crosstab("~area + satisfaction", design).cells.loc["metropolitan", "row_percent"].round(1).tolist()
    [35.3, 50.6, 14.1]
    """
    grid = two_way_grid(formula, design, _checks.flag("add_na", add_na))
    totals, variance = grid.totals()
    columns = {
        "n": grid.spread(grid.tally.counts).ravel().astype(int),
        "total": totals,
        "total_se": np.sqrt(np.diag(variance.matrix)),
    }
    row, column = np.indices(grid.shape).reshape(2, -1)
    for name, within in (("percent", 0 * row), ("row_percent", row), ("column_percent", column)):
        columns[name], columns[f"{name}_se"] = _percentages(grid, within)
    cells = pd.DataFrame(columns, pd.MultiIndex.from_product([grid.axis(0), grid.axis(1)]))
    return Crosstab(cells=cells, pearson=test_or_reason(grid, "F"), likelihood_ratio=test_or_reason(grid, "LR"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskMeasures(Result):
    """`measures` has rows for the odds ratio, relative risk and risk difference; the ratios' `se` is of their logarithm."""

    measures: pd.DataFrame
    df: float
    comparison: str

    def to_frame(self) -> pd.DataFrame:
        return self.measures

    def _title(self) -> str:
        return self.comparison

    def _notes(self) -> list[str]:
        return [f"Intervals and tests on {self.df:g} degrees of freedom; a ratio's se is that of its logarithm."]


@recorded
def two_by_two(formula: Spec, design: Design, level: float = 0.95) -> RiskMeasures:
    """The odds ratio, relative risk and risk difference for "~exposure + outcome".

    As in a model, the risk is of the outcome's second level, and the exposure's second level is compared with its
    first. Intervals are t intervals on the design's degrees of freedom, for the ratios on the log scale.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.two_by_two('~area + I(satisfaction == "US")', design).measures["estimate"].round(3).to_dict()
    {'odds ratio': 2.004, 'relative risk': 1.48, 'risk difference': 0.169}
    """
    grid, level = two_way_grid(formula, design), _checks.real("level", level, 0, 1, strict=True)
    if grid.shape != (2, 2):
        raise SurveyError(
            f"The table is {grid.shape[0]}×{grid.shape[1]}, not 2×2. Write a condition, as in ~smoker + I(health == 'poor')."
        )
    placement = grid.placement()
    if not (counts := grid.tally.weights @ placement).all():
        warn_undefined(
            "A cell of the table is empty, so the odds ratio, and perhaps the relative risk, has no interval."
        )

    def measures(totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
        a, b, c, d = (totals[WEIGHT] @ placement).T
        return np.stack(
            [np.log(a * d / (b * c)), np.log(d * (a + b) / (b * (c + d))), d / (c + d) - b / (a + b)], axis=-1
        )

    estimate, (a, b, c, d) = measures({WEIGHT: grid.tally.weights}), counts
    first, second, usable = a + b, c + d, np.isfinite(estimate)
    slopes = np.array(
        [
            [1 / a, -1 / b, -1 / c, 1 / d],
            [1 / first, 1 / first - 1 / b, -1 / second, 1 / d - 1 / second],
            [b / first**2, -a / first**2, -d / second**2, c / second**2],
        ]
    )
    influence = {WEIGHT: placement @ np.where(usable, slopes.T, 0)}
    whole = Domains(np.zeros(len(grid.tally), dtype=int), np.zeros(3, dtype=int))
    variances = grid.tally.variance(
        np.where(usable, estimate, 0), influence, lambda totals: np.where(usable, measures(totals), 0), whole
    ).matrix
    df = grid.tally.degf
    se = np.where(usable & np.isfinite(variances) & (df > 0), np.sqrt(variances), np.nan)
    if np.isnan(se[usable]).any() or df <= 0:
        warn_undefined(
            "A measure has no interval: a cell is empty in some replicates, or there are no degrees of freedom."
        )
    half = t_quantile((1 + level) / 2, df) * se
    natural = {"estimate": estimate, "lower": estimate - half, "upper": estimate + half}
    columns = {name: np.r_[np.exp(values[:2]), values[2]] for name, values in natural.items()}
    (unexposed, exposed), outcome = grid.factors[0].levels, grid.factors[1].levels[1]
    return RiskMeasures(
        measures=pd.DataFrame(columns | {"se": se, "pvalue": t_tails(estimate / se, df)}, index=MEASURES),
        df=df,
        comparison=f"Risk of {grid.names[1]} = {outcome}, for {grid.names[0]} = {exposed} against {unexposed}",
    )
