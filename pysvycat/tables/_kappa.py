"""Agreement between two ratings."""

from __future__ import annotations

import numpy as np

from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing, warn, warn_undefined
from pysvycat._results import Estimate
from pysvycat.design._design import Design, require_design
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.tables._grid import Grid


def _same_category(grid: Grid) -> np.ndarray:
    """Rows × columns: 1 where the two ratings agree."""
    first, second = (factor.levels for factor in grid.factors)
    same = np.equal.outer(np.array(first, dtype=object), np.array(second, dtype=object)).astype(float)
    if same.any():
        return same
    if len(first) != len(second):
        raise SurveyError(f"The ratings have no level in common: {listing(first)} against {listing(second)}.")
    warn(
        f"The ratings have no level in common, so as in R they are paired in order: {listing(first)} with {listing(second)}."
    )
    return np.eye(len(first))


@recorded
def svykappa(formula: Spec, design: Design) -> Estimate:
    """Cohen's kappa, (observed - chance agreement) / (1 - chance agreement), with its standard error by the delta method.

    Levels agree if they have the same name. Rows with a missing rating are left out.

    >>> import pandas as pd, pysvycat as sc
    >>> data = pd.DataFrame({"a": list("xxxxyyyy"), "b": list("xxxyxyyy"), "w": 10})
    >>> sc.svykappa("~a + b", sc.svydesign("~1", weights="~w", data=data)).coef.to_dict()
    {'kappa': 0.5}
    """
    variables = read_variables(formula, require_design(design).columns, "formula")
    if len(variables) != 2:
        raise SurveyError(f'Kappa needs two ratings, as in "~first + second"; got {len(variables)}.')
    grid = Grid(design, variables)
    if not grid.tally.counts.any():
        raise SurveyError("No row with weight has both ratings.")
    same, (flat, variance) = _same_category(grid), grid.proportions()
    shares = flat.reshape(grid.shape)
    down, across = shares.sum(axis=1), shares.sum(axis=0)
    observed, chance = (shares * same).sum(), down @ same @ across
    if chance >= 1 - 1e-14:
        warn_undefined("Everyone has the same rating, so kappa is NaN.")
        chance = np.nan
    kappa = (observed - chance) / (1 - chance)
    gradient = ((same - (1 - kappa) * np.add.outer(same @ across, down @ same)) / (1 - chance)).ravel()
    fields = Estimate._fields(["kappa"], np.array([kappa]), np.array([[gradient @ variance.matrix @ gradient]]))
    return Estimate(**fields, statistic="kappa")
