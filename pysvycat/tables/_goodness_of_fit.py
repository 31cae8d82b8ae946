"""A one-way table against given proportions."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing
from pysvycat._results import Test, positions
from pysvycat.design._design import Design
from pysvycat.estimates._proportions import one_variable
from pysvycat.inference._rao_scott import RaoScott, checked, generalized_deffs
from pysvycat.tables._grid import Grid


def null_proportions(p: Sequence[float] | Mapping[str, float], levels: Sequence[str]) -> np.ndarray:
    if isinstance(p, Mapping | pd.Series) and len(p) == len(levels):
        given = {str(level): share for level, share in p.items()}
        p = [list(given.values())[at] for at in np.argsort(positions(list(given), pd.Index(levels)))]
    if (
        isinstance(p, Mapping)
        or len(shares := _checks.reals("p", p)) != len(levels)
        or len(levels) < 2
        or (shares <= 0).any()
    ):
        raise SurveyError(f"p needs a positive proportion for each of at least two levels; they are {listing(levels)}.")
    return shares / shares.sum()


@recorded
def svygofchisq(formula: str, p: Sequence[float] | Mapping[str, float], design: Design, *, na_rm: bool = False) -> Test:
    """Test that a factor has the proportions `p`, given in level order or by level.

    As in R, `statistic` is Pearson's X² for the estimated population counts, and it is referred to Satterthwaite's
    scaled χ² on `df` degrees of freedom (Rao and Scott 1981).

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> round(sc.svygofchisq("~satisfaction", [0.4, 0.4, 0.2], design).statistic, 3)
    11.686
    """
    grid = Grid(design, [one_variable(formula, design)])
    if not _checks.flag("na_rm", na_rm) and grid.whole.counts.sum() > grid.tally.counts.sum():
        raise SurveyError(f"{grid.names[0]} has missing values. Give na_rm=True to leave them out.")
    shares = null_proportions(p, grid.factors[0].levels)
    totals, variance = grid.totals()
    if not totals.sum() > 0:
        raise SurveyError(f"No row with weight has a value of {grid.names[0]}.")
    expected, midway = totals.sum() * shares, (shares + totals / totals.sum()) / 2
    departures = (np.eye(len(shares)) - midway[:, None])[1:]  # the derivatives of the residuals (O - E)/√E, times √E
    multinomial = (np.diag(expected) - np.outer(expected, shares))[1:, 1:]
    statistic = float(((totals - expected) ** 2 / expected).sum())
    reference = RaoScott(
        statistic,
        generalized_deffs(multinomial, departures @ variance.matrix @ departures.T),
        f"{grid.names[0]} has the given proportions",
    )
    return checked(
        dataclasses.replace(
            reference.second_order("Design-based chi-squared test for given probabilities"), statistic=statistic
        )
    )
