"""Predictions of a generalized linear model."""

from __future__ import annotations

from typing import Any

import numpy as np

from pysvycat import _limits, _linalg
from pysvycat._errors import listing, warn, warn_undefined
from pysvycat._results import Estimate
from pysvycat.design._memory import in_memory
from pysvycat.formula._columns import Table
from pysvycat.formula._evaluate import Memory, evaluate
from pysvycat.formula._factors import as_fitted
from pysvycat.models._glm_fit import GlmFit
from pysvycat.models._glm_likelihood import total_offset


def inestimable(fit: GlmFit, matrix: np.ndarray) -> np.ndarray:
    """The rows of a model matrix whose aliased columns do not depend on the others as they did in the data."""
    kept, tally = fit.basis.kept, fit.data.tally
    if kept.all():
        return np.zeros(len(matrix), dtype=bool)
    gram = fit.coding.matrix(tally.cells, len(tally)).gram(fit.data.weights[None])[0]
    relation = _linalg.inverse(gram[np.ix_(kept, kept)]) @ gram[np.ix_(kept, ~kept)]
    size = np.abs(matrix[:, kept]) @ np.abs(relation) + np.abs(matrix[:, ~kept]) + 1e-3
    return (np.abs(matrix[:, kept] @ relation - matrix[:, ~kept]) > 1e-6 * size).any(axis=1)


def predict_glm(
    fit: GlmFit,
    covariance: np.ndarray,
    memory: Memory,
    newdata: Any,
    response: bool,
    total: float | None,
    jointly: bool,
) -> Estimate:
    formula, tally = fit.coding.formula, fit.data.tally
    if newdata is None:
        table = in_memory(fit.data.design, "predict() without newdata")._table
        table = table if tally.row_mask is None else table.take(np.flatnonzero(tally.row_mask))
    else:
        table = Table.of(newdata)
    values = {node: as_fitted(evaluate(node, table, dict(memory)), tally.cells[node]) for node in formula.variables}
    known = np.flatnonzero(
        ~np.any([np.zeros(table.length, dtype=bool), *(each.missing() for each in values.values())], axis=0)
    )
    names = np.array([str(each) for each in table.index()], dtype=object)
    if len(known) < table.length:
        warn_undefined(
            f"{table.length - len(known)} rows of newdata have a missing predictor, so their predictions are NaN."
        )
    values = {node: vector.take(known) for node, vector in values.items()}
    matrix = fit.coding.matrix(values, len(known)).array()
    if total is not None and formula.intercept:
        matrix[:, 0] = total
    if (doubtful := inestimable(fit, matrix)).any():
        warn(
            f"The data do not determine the prediction for row {listing(names[known][doubtful])}. As in R, the aliased "
            "coefficients are taken as 0, which is arbitrary."
        )
    eta, slopes = np.full(table.length, np.nan), np.full((table.length, len(covariance)), np.nan)
    offset, slopes[known] = total_offset(formula, values, len(known)), matrix[:, fit.basis.kept]
    eta[known] = slopes[known] @ fit.coefficients + (0 if offset is None else offset)
    if response:
        link = fit.data.family.link
        eta, slopes = (mean := link.inverse(eta)), slopes * link.slope(eta, mean)[:, None]
    if jointly:
        _limits.require_within(
            table.length, _limits.COVARIANCE_SIDE, "The side of the covariance matrix", "Predict fewer rows."
        )
    variance = slopes @ covariance @ slopes.T if jointly else np.einsum("ij,ij->i", slopes @ covariance, slopes)
    return Estimate(**Estimate._fields(list(names), eta, variance), statistic="response" if response else "link")
