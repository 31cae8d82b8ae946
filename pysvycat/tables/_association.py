"""Tests of independence in a two-way table."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pysvycat import _checks, _linalg
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose
from pysvycat._results import Test
from pysvycat.design._design import Design, require_design
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.inference._rao_scott import RaoScott, checked, generalized_deffs, wald_test
from pysvycat.tables._grid import Grid

_ROUNDING = 1e-13  # of a standard error, as a share of the table's total

METHODS = {
    "F": "Pearson's X^2: Rao & Scott adjustment",
    "Chisq": "Pearson's X^2: Rao & Scott adjustment",
    "Wald": "Design-based Wald test of association",
    "adjWald": "Design-based Wald test of association",
    "saddlepoint": "Pearson's X^2: saddlepoint approximation",
    "lincom": "Pearson's X^2: asymptotic exact distribution",
    "LR": "Likelihood ratio G^2: Rao & Scott adjustment",
    "LRChisq": "Likelihood ratio G^2: Rao & Scott adjustment",
}


def two_way_grid(formula: Spec, design: Design, add_na: bool = False) -> Grid:
    variables = read_variables(formula, require_design(design).columns, "formula")
    if len(variables) != 2:
        raise SurveyError(f'A test of association needs two variables, as in "~a + b"; got {len(variables)}.')
    grid = Grid(design, variables, add_na=add_na)
    grid.drop_empty_levels()
    return grid


def _design_effects(shares: np.ndarray, covariance: np.ndarray, size: float) -> np.ndarray:
    """The generalized design effects of the interaction contrasts of log p, at the observed proportions."""
    rows, columns = (np.eye(side)[:, 1:] - 1 / side for side in shares.shape)
    contrasts, flat = np.kron(rows, columns), shares.ravel()
    reciprocal = np.divide(1, flat, out=np.zeros_like(flat), where=flat != 0)
    scaled = contrasts * reciprocal[:, None]
    srs = contrasts.T @ scaled / size
    if _linalg.covariance_rank(srs) < len(srs):
        raise SurveyError(
            f"The table has too many empty cells ({np.count_nonzero(flat == 0)} of {flat.size}) for its design effects "
            "to be estimated. Merge sparse levels."
        )
    return generalized_deffs(srs, scaled.T @ covariance @ scaled)


def _wald(grid: Grid, statistic: str, design_df: float, null: str) -> Test:
    """Koch, Freeman and Freeman (1975): the counts less their expected values, outside the first row and column."""
    flat, variance = grid.totals()
    totals = flat.reshape(grid.shape)
    down, across = totals.sum(axis=1) / totals.sum(), totals.sum(axis=0) / totals.sum()
    # N_ij - N_i N_j / N has the derivatives (δ_ik - p_i)(δ_jl - p_j), and is homogeneous of degree 1.
    jacobian = np.kron(*((np.eye(len(margin)) - margin[:, None])[1:] for margin in (down, across)))
    covariance = jacobian @ variance.matrix @ jacobian.T
    varies = np.abs(np.diag(covariance)) > (_ROUNDING * totals.sum()) ** 2  # calibration can fix a cell
    covariance *= np.outer(varies, varies)
    return wald_test(
        METHODS[statistic], jacobian @ flat, covariance, design_df, adjusted=statistic == "adjWald", null=null
    )


def association_test(grid: Grid, statistic: str) -> Test:
    method, null = METHODS[statistic], f"{grid.names[0]} and {grid.names[1]} are independent"
    design_df = grid.whole.degf
    if statistic in ("Wald", "adjWald"):
        return checked(_wald(grid, statistic, design_df, null))
    flat, variance = grid.proportions()
    if (flat < 0).any():
        raise SurveyError("A cell of the table has a negative total. Calibrate with a lower bound of 0 or more.")
    shares, size = flat.reshape(grid.shape), grid.whole.row_counts.sum()
    expected = np.outer(shares.sum(axis=1), shares.sum(axis=0))
    if statistic.startswith("LR"):
        raw = 2 * size * special.rel_entr(shares, expected).sum()
    else:
        raw = size * ((shares - expected) ** 2 / expected).sum()
    reference = RaoScott(float(raw), _design_effects(shares, variance.matrix, size), null)
    if statistic in ("F", "LR"):
        return checked(reference.f(method, design_df))
    if statistic in ("Chisq", "LRChisq"):
        return checked(reference.first_order(method, report_raw=True))
    ddf = reference.effective_df * design_df if grid.tally.habits.table_tails_use_degf else math.inf
    approximation = "saddlepoint" if statistic == "saddlepoint" else "integration"
    return checked(reference.weighted_sum(method, approximation, ddf, whole_ddf=True))


@recorded
def svychisq(formula: Spec, design: Design, statistic: str = "F", na_rm: bool = True) -> Test:
    """Test that two factors are independent (Rao and Scott 1984).

    `statistic` is "F" (second-order correction of Pearson's X²), "Chisq" (first-order), "Wald", "adjWald",
    "saddlepoint" or "lincom" (the weighted sum of χ² itself). "LR" and "LRChisq", which R lacks, apply the
    first two corrections to the likelihood ratio G². Levels with no data are left out, with a warning.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> round(sc.svychisq("~area + satisfaction", design, statistic="Chisq").statistic, 4)
    6.8069
    """
    choose("statistic", statistic, METHODS)
    grid = two_way_grid(formula, design)
    if not _checks.flag("na_rm", na_rm) and len(grid.whole.complete()) < len(grid.whole):
        raise SurveyError(f"{grid.names[0]} or {grid.names[1]} has missing values. Give na_rm=True to leave them out.")
    return association_test(grid, statistic)
