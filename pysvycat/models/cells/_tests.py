"""Goodness of fit and nested hypotheses: Roberts, Rao and Kumar, sections 2.2 and 2.3; Roberts, section 3."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._errors import SurveyError, choose, warn, warn_undefined
from pysvycat._results import Test
from pysvycat.formula._terms import Term
from pysvycat.inference._rao_scott import wald_test
from pysvycat.models.cells._corrections import METHODS, CorrectedTests, corrections
from pysvycat.models.cells._fit import DISTANCES, CellFit
from pysvycat.models.cells._table import CellTable

STATISTICS = (*DISTANCES, "working_wald")
NOT_FINITE = "the model has no finite estimate, so the usual distributions do not apply. Merge sparse cells or levels."
_NO_COVARIANCE = "the table has no covariance matrix; the conservative test needs only deffs or eigenvalues."
_ON_BOUNDARY = "a proportion is 0 or 1, so its link is infinite. Use the second-order test."


@dataclass(frozen=True, eq=False)
class _Hypothesis:
    """That whitened proportions have no component in `space`; `departure` is the estimate of that component."""

    null: str
    larger: np.ndarray
    smaller: np.ndarray
    space: np.ndarray
    departure: np.ndarray | None
    residuals: np.ndarray
    obstacle: str | None


def _bounds(table: CellTable, df: int) -> dict[str, float | None]:
    """Roberts (3.4) and (3.5). Eigenvalues that were not published are at most the last that was."""
    values, mean, (cells, levels) = table.eigenvalues, table.mean_deff, table.proportions.shape
    largest = None if values is None or not df else np.pad(values[:df], (0, max(df - len(values), 0)), "edge")
    return {
        "eigenvalue_bound": None if largest is None else float(largest.mean()),
        "deff_bound": None if mean is None or not df else mean * cells * (levels - 1) / df,
    }


def _wald(hypothesis: _Hypothesis, covariance: np.ndarray, deffs: np.ndarray) -> Test:
    df = len(deffs)
    if hypothesis.departure is None:
        return Test._undefined(METHODS["wald"], _ON_BOUNDARY)
    if not deffs[-1] > 0:
        reason = f"the covariance of the {df} tested quantities has rank {np.sum(deffs > 0)}; there are too few PSUs."
        return Test._undefined(METHODS["wald"], reason)
    return wald_test(METHODS["wald"], hypothesis.departure, covariance)


def _tests(fit: CellFit, table: CellTable, hypothesis: _Hypothesis, statistic: str, alpha: float) -> CorrectedTests:
    df, obstacle, departure = hypothesis.space.shape[1], hypothesis.obstacle, hypothesis.departure
    values = {name: float(fit.by_cell(name, hypothesis.larger, hypothesis.smaller).sum()) for name in DISTANCES}
    values["working_wald"] = math.nan if departure is None or obstacle else float(departure @ departure)
    if choose("statistic", statistic, STATISTICS) == "working_wald" and departure is None:
        obstacle = obstacle or _ON_BOUNDARY
    deffs = covariance = None
    if obstacle is None and fit.table.covariance is not None:
        covariance, deffs = fit.deffs_in(hypothesis.space)
    bounds = _bounds(table, df)
    bound = min((each for each in bounds.values() if each is not None), default=math.nan)
    alpha = _checks.real("alpha", alpha, 0, 1, strict=True)
    chosen = math.nan if obstacle else values[statistic]
    fields = corrections(chosen, df, deffs, bound, table.degf, alpha, obstacle or _NO_COVARIANCE)
    if deffs is not None and covariance is not None:
        fields["wald"] = _wald(hypothesis, covariance, deffs)
    if obstacle or (deffs is not None and fields["first_order"].reason):
        warn_undefined(f"The tests are undefined: {fields['first_order'].reason}")
    elif table.degf < df:
        warn(
            f"The design has {table.degf:g} degrees of freedom, too few to estimate {df} design effects. The Wald test "
            "is undefined or unreliable, and the second-order tests are conservative."
        )
    residuals = hypothesis.residuals * (math.nan if hypothesis.obstacle else 1)
    fields.update(values, **bounds)
    return CorrectedTests(
        **fields,
        eigenvalues=deffs,
        standardized_residuals=pd.DataFrame(residuals, table.proportions.index, table.proportions.columns),
        null=hypothesis.null,
    )


def goodness_of_fit(fit: CellFit, table: CellTable, statistic: str, alpha: float) -> CorrectedTests:
    observed, solved, space = fit.table.proportions, fit.regression.solved, fit.residual_space()
    departure = None
    if (observed > 0).all():
        departure = space.T @ (fit.whitener @ solved.working.linearized_residuals(solved.parameters, observed).ravel())
    saturated = "the model is saturated, so it fits any table and there is nothing to test."
    obstacle = saturated if not fit.df else None if solved.is_finite else NOT_FINITE
    hypothesis = _Hypothesis(
        "the model fits", observed, fit.fitted, space, departure, fit.standardized_residuals(), obstacle
    )
    return _tests(fit, table, hypothesis, statistic, alpha)


def null_of(labels: Sequence[str]) -> str:
    return f"the coefficients of {', '.join(labels)} are 0"


def nested_test(fit: CellFit, table: CellTable, terms: Sequence[Term], statistic: str, alpha: float) -> CorrectedTests:
    formula = fit.regression.formula
    labels = [formula.term_label(term) for term in terms]
    tested = np.array([term in terms for term in fit.regression.terms.values()])
    if not tested.any():
        raise SurveyError(f"Every column of {', '.join(labels)} is aliased, so there is nothing to test.")
    if any(term < other for term in terms for other in formula.without(terms).terms):
        warn("A tested term is part of an interaction that stays, so the hypothesis depends on the reference levels.")
    smaller, kept = fit.regression.restricted(terms), int((~tested).sum())
    order = np.argsort(tested, kind="stable")
    basis, triangle = np.linalg.qr(fit.whitener @ fit.slopes[:, order])
    # H₂ of Roberts (2.27): what the tested columns of G add to the others.
    added = fit.slopes[:, tested] - fit.slopes[:, ~tested] @ np.linalg.solve(
        triangle[:kept, :kept], triangle[:kept, kept:]
    )
    variances = np.sum((added @ fit.vcov[np.ix_(tested, tested)]) * added, axis=1)  # Roberts, Rao and Kumar (2.23)
    restricted = smaller.working.at(smaller.parameters)
    hypothesis = _Hypothesis(
        null_of(labels),
        fit.fitted,
        restricted,
        basis[:, kept:],
        triangle[kept:, kept:] @ fit.theta[tested],
        fit.standardized(fit.fitted - restricted, variances),
        None if fit.regression.solved.is_finite and smaller.is_finite else NOT_FINITE,
    )
    return _tests(fit, table, hypothesis, statistic, alpha)
