"""Residuals, leverage and exact deletion measures: Roberts, Rao and Kumar, section 2.4."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pysvycat._errors import SurveyError, listing, warn, warn_undefined
from pysvycat.models.cells._fit import CellFit
from pysvycat.models.cells._tests import NOT_FINITE
from pysvycat.models.polytomous._prediction import standard_errors

_BATCH_ENTRIES = 100_000  # refits × cells solved together


def _deletions(fit: CellFit, statistic: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Without each cell in turn: the coefficients, and the distance from that fit of all cells and of the others."""
    solved, counts = fit.regression.solved, fit.regression.counts
    cells = counts.shape[1]
    coefficients, of_all, of_others = (
        np.full((cells, len(fit.theta)), np.nan),
        np.full(cells, np.nan),
        np.full(cells, np.nan),
    )
    for deleted in np.array_split(np.arange(cells), -(-cells * cells // _BATCH_ENTRIES)):
        stays = deleted[:, None] != np.arange(cells)
        solution = solved.working.solve(counts[:, None, :] * stays, solved.parameters)
        if (found := solution.converged).any():
            parameters = solution.parameters[found]
            terms = fit.by_cell(
                statistic, fit.table.proportions, solved.working.probabilities(parameters).transpose(1, 2, 0)
            )
            coefficients[deleted[found]] = parameters @ solved.to_model.T
            of_all[deleted[found]], of_others[deleted[found]] = terms.sum(axis=1), terms.sum(axis=1, where=stays[found])
    return coefficients, of_all, of_others


def _warn_of_gaps(fit: CellFit, mean_deff: float, not_refitted: np.ndarray) -> None:
    if not fit.df:
        warn_undefined(
            "The model is saturated: it has no residuals, and no fit without a cell, so those diagnostics are NaN."
        )
        return
    if np.isnan(mean_deff):
        cause = (
            "The table has no covariance matrix" if fit.table.covariance is None else "The residuals have no variance"
        )
        warn_undefined(f"{cause}, so the diagnostics that allow for the design are NaN.")
    elif (extreme := (fit.table.proportions == 0).any(axis=1)).any():
        warn(
            f"Cell {listing(np.flatnonzero(extreme) + 1)} has a proportion of 0 or 1, which makes its standardized "
            "residual unreliable. Judge it by its deviance component."
        )
    if not_refitted.any():
        warn_undefined(
            f"Without cell {listing(np.flatnonzero(not_refitted) + 1)} the model has no unique finite estimate, so its "
            "deletion measures are NaN, as is its standardized residual if its leverage makes it fit exactly."
        )


def diagnostics(fit: CellFit, statistic: str) -> dict[str, np.ndarray]:
    """The measures, each with a row a cell."""
    if not fit.regression.solved.is_finite:
        raise SurveyError(f"There are no diagnostics: {NOT_FINITE}")
    (cells, levels), mean_deff = fit.fitted.shape, fit.mean_deff()
    signs = np.sign(fit.table.proportions - fit.fitted)[:, 1] if levels == 2 else 1
    pearson, whole = fit.lack_of_fit("pearson"), fit.lack_of_fit(statistic).sum()
    coefficients, of_all, of_others = _deletions(fit, statistic)
    _warn_of_gaps(fit, mean_deff, np.isnan(of_all))
    errors = np.sqrt(np.diag(fit.vcov))
    return {
        "fitted": fit.fitted,
        "fitted_se": standard_errors(fit.slopes, fit.vcov).reshape(cells, levels),
        "standardized_residual": fit.standardized_residuals(),
        "pearson_component": signs * np.sqrt(pearson / mean_deff),
        "deviance_component": signs * np.sqrt(fit.lack_of_fit("likelihood_ratio") / mean_deff),
        "pearson_share": pearson / (pearson.sum() if fit.df else np.nan),
        "leverage": (fit.basis**2).reshape(cells, -1).sum(axis=1),
        "fitted_sensitivity": (of_all - whole) / mean_deff,
        "fit_sensitivity": (whole - of_others) / mean_deff,
        "delta": (fit.theta - coefficients) / np.where(errors > 1e-8 * np.sqrt(np.diag(fit.vcov_srs)), errors, np.nan),
    }


def diagnostics_frame(
    measures: Mapping[str, np.ndarray], proportions: pd.DataFrame, names: Sequence[str]
) -> pd.DataFrame:
    """A measure with a value for each level shows the second of two, or else has a column for each."""
    columns: dict[str, np.ndarray] = {"cell": np.arange(1, len(proportions) + 1)}
    for measure, values in measures.items():
        if values.ndim == 1 or (measure != "delta" and proportions.shape[1] == 2):
            columns[measure] = values if values.ndim == 1 else values[:, 1]
        else:
            parts = names if measure == "delta" else proportions.columns
            columns |= {f"{measure}[{part}]": column for part, column in zip(parts, values.T, strict=True)}
    return pd.DataFrame(columns, index=proportions.index)
