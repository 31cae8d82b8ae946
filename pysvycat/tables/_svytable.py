"""Weighted contingency tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, warn
from pysvycat.design._design import Design, require_design
from pysvycat.formula._terms import Spec, read_formula
from pysvycat.formula._tree import deparse
from pysvycat.tables._grid import Grid


@recorded
def svytable(
    formula: Spec, design: Design, ntotal: float | None = None, round: bool = False, *, add_na: bool = False
) -> pd.Series | pd.DataFrame:
    """Estimated population counts: a Series for one variable, a DataFrame for two, a MultiIndex Series for more.

    Rows with a missing value are left out, unless `add_na=True` gives them a level of their own, NA. A numeric
    left-hand side is totalled in place of the count. `ntotal` rescales the table to that sum or, as in R, divides the
    totals of a left-hand side.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.svytable("~area + satisfaction", design).loc["metropolitan"].tolist()
    [30.0, 43.0, 12.0]
    """
    model = read_formula(formula, require_design(design).columns)
    if not model.variables or any(len(term) > 1 for term in model.terms):
        raise SurveyError('Give the table\'s variables joined by +, as in "~a + b".')
    measure = model.response
    grid = Grid(design, model.variables, [] if measure is None else [measure], add_na=_checks.flag("add_na", add_na))
    if measure is not None and not grid.tally.is_numeric(measure):
        raise SurveyError(f"{deparse(measure)}, on the left of a table, must be numeric.")
    counts = grid.spread(grid.tally.totals(measure))
    incomplete = grid.whole.counts.sum() > grid.tally.counts.sum() > 0
    if incomplete and ntotal is None and measure is None and grid.tally.habits.tables_sum_to_population:
        warn(
            "As in R with replicate weights, the table is scaled up for the rows with missing values. Take a subset() to avoid it."
        )
        ntotal = grid.whole.weights.sum()
    if ntotal is not None:
        size = _checks.real("ntotal", ntotal, 0, np.inf, strict=True)
        counts = counts * size / counts.sum() if measure is None else counts / size
    if _checks.flag("round", round):
        halves = np.round(2 * counts) / 2  # the order of a sum must not decide which way a half goes
        counts = np.round(np.where(np.abs(counts - halves) <= 1e-12 * np.abs(counts), halves, counts))
    return labelled_table(counts, [grid.axis(index) for index in range(counts.ndim)])


def labelled_table(counts: np.ndarray, axes: list[pd.Index]) -> pd.Series | pd.DataFrame:
    if len(axes) == 2:
        return pd.DataFrame(counts, axes[0], axes[1])
    return pd.Series(counts.ravel(), axes[0] if len(axes) == 1 else pd.MultiIndex.from_product(axes), name="Freq")
