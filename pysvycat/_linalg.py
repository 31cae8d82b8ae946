"""Rank decisions, made column by column from the left as R makes them."""

from __future__ import annotations

import numpy as np

ALIAS_TOLERANCE = 1e-11  # glm.fit's, at its default convergence
SINGULAR = 1e-12  # an eigenvalue of a correlation matrix below this is rounding error


def triangle(matrix: np.ndarray) -> np.ndarray:
    """R of the QR decomposition."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def independent_columns(matrix: np.ndarray, tolerance: float = ALIAS_TOLERANCE) -> np.ndarray:
    """Which columns keep more than `tolerance` of their length once the kept ones before them are projected out."""
    root = triangle(matrix) if len(matrix) > matrix.shape[1] else matrix
    basis, keep, rank = np.zeros((len(root), len(root))), np.zeros(root.shape[1], dtype=bool), 0
    for index, column in enumerate(root.T):
        residual = column
        for _ in range(2):  # the second pass removes the rounding error of the first
            residual = residual - (basis[:rank] @ residual) @ basis[:rank]
        if rank < len(root) and (length := np.linalg.norm(residual)) > tolerance * np.linalg.norm(column):
            basis[rank], keep[index], rank = residual / length, True, rank + 1
    return keep


def unit_diagonal(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Symmetric matrices scaled to a unit diagonal, and the scales, so that units of measurement cannot affect rank."""
    diagonal = np.abs(np.diagonal(matrices, axis1=-2, axis2=-1))
    scales = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    return matrices / (scales[..., :, None] * scales[..., None, :]), scales


def covariance_rank(covariance: np.ndarray) -> int:
    if not np.isfinite(covariance).all():
        return 0
    return int(np.count_nonzero(np.linalg.eigvalsh(unit_diagonal(covariance)[0]) > SINGULAR))


def inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a symmetric matrix whose diagonal may span many orders of magnitude."""
    scaled, scales = unit_diagonal(matrix)
    return np.linalg.inv(scaled) / np.outer(scales, scales)


def quadratic_form(vector: np.ndarray, covariance: np.ndarray) -> float:
    """v'V⁻¹v for a covariance matrix of full rank."""
    scaled, scales = unit_diagonal(covariance)
    return float((vector / scales) @ np.linalg.solve(scaled, vector / scales))
