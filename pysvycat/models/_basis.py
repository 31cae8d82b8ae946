"""Aliased columns found as R finds them, and a well-conditioned basis for the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pysvycat import _linalg
from pysvycat._blocks import ROWS, blocks
from pysvycat._errors import SurveyError
from pysvycat.formula._matrix import SplitMatrix

_WELL_CONDITIONED = 1e-5  # normal equations then lose at most five digits


@dataclass(frozen=True, eq=False)
class Basis:
    """`matrix` spans the `kept` columns of a model matrix; coefficients b of it are `to_model @ b` of those columns."""

    matrix: SplitMatrix
    kept: np.ndarray
    to_model: np.ndarray
    gram: np.ndarray


def _is_well_conditioned(gram: np.ndarray) -> bool:
    return bool(np.linalg.eigvalsh(_linalg.unit_diagonal(gram)[0])[0] > _WELL_CONDITIONED)


def _triangle(matrix: SplitMatrix, weights: np.ndarray) -> np.ndarray:
    """R of the QR decomposition of the weighted matrix, a block of rows at a time."""
    triangle = np.zeros((0, matrix.shape[1]))
    for rows in blocks(len(weights)):
        block = matrix.rows(rows).array() * np.sqrt(weights[rows])[:, None]
        triangle = _linalg.triangle(np.vstack([triangle, block]))
    return triangle


def find_basis(matrix: SplitMatrix, weights: np.ndarray) -> Basis:
    if not matrix.shape[1]:
        raise SurveyError("The model has no coefficient to estimate. Give it an intercept or a predictor.")
    spans = blocks(len(weights), max(ROWS, 8 * len(matrix.table)))
    gram = np.sum([matrix.rows(rows).gram(weights[None, rows])[0] for rows in spans], axis=0)
    kept = np.ones(matrix.shape[1], dtype=bool)
    if not np.isfinite(gram).all():
        raise SurveyError("A predictor is too large to square. Rescale it.")
    if _is_well_conditioned(gram):
        return Basis(matrix, kept, np.eye(len(gram)), gram)
    triangle = _triangle(matrix, weights)
    kept = _linalg.independent_columns(triangle)
    if not kept.any():
        raise SurveyError("Every column of the model is 0 in the rows that have weight.")
    matrix, gram = matrix.columns(kept), gram[np.ix_(kept, kept)]
    if _is_well_conditioned(gram):
        return Basis(matrix, kept, np.eye(len(gram)), gram)
    to_model = np.linalg.inv(_linalg.triangle(triangle[:, kept]))
    orthogonal = SplitMatrix.of(matrix.array() @ to_model)
    return Basis(orthogonal, kept, to_model, orthogonal.gram(weights[None])[0])
