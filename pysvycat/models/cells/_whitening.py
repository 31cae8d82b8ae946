"""Coordinates in which product-multinomial sampling gives proportions the identity covariance."""

from __future__ import annotations

import numpy as np
from scipy import sparse


def whitener(probabilities: np.ndarray, sizes: np.ndarray) -> sparse.csr_array:
    """W with W'W = n∇ of Roberts (2.15), from every level of every cell to one coordinate fewer a cell.

    It inverts no matrix, so a probability near 0 costs no digits, and one of 0 gets no weight.
    """
    cells, levels = probabilities.shape
    roots = np.sqrt(probabilities)
    mirror = roots + np.eye(levels)[0]  # Householder: the rows after the first are orthogonal to the roots
    complement = np.eye(levels)[1:] - mirror[:, 1:, None] * (mirror / mirror[:, :1])[:, None, :]
    scales = np.divide(np.sqrt(sizes)[:, None], roots, out=np.zeros_like(roots), where=roots > 0)
    blocks = complement * scales[:, None, :]
    return sparse.bsr_array((blocks, np.arange(cells), np.arange(cells + 1))).tocsr()


def whitened(transform: sparse.csr_array, covariance: np.ndarray) -> np.ndarray:
    return transform @ (transform @ covariance).T


def design_effects(covariance: np.ndarray) -> np.ndarray:
    """The eigenvalues of a whitened covariance, descending, with rounding error as 0."""
    if not np.isfinite(covariance).all():
        return np.full(len(covariance), np.nan)
    values = np.linalg.eigvalsh(covariance)[::-1]
    return np.where(values > 1e-12 * values.max(initial=1), values, 0.0)
