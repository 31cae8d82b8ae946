"""A model matrix stored so that its factor columns cost one row for each pattern of levels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pysvycat._blocks import ROWS, blocks, two_way_totals

_BATCH_ENTRIES = 4_000_000
_THIN = 4  # with so few columns, waking the threads of BLAS costs more than the product


@dataclass(frozen=True, eq=False)
class SplitMatrix:
    """Row i is `table[pattern[i]]` in the columns where `in_table` holds, and `dense[:, i]` in the others.

    Products with vectors take a batch of them, one a row, so that replicate fits run together.
    """

    pattern: np.ndarray
    table: np.ndarray
    dense: np.ndarray
    in_table: np.ndarray

    @classmethod
    def of(cls, array: np.ndarray) -> SplitMatrix:
        rows, columns = array.shape
        return cls(np.zeros(rows, dtype=np.intp), np.zeros((1, 0)), array.T, np.zeros(columns, dtype=bool))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.pattern), len(self.in_table)

    def array(self) -> np.ndarray:
        return self._joined(self.table[self.pattern], self.dense.T)

    def _joined(self, table_part: np.ndarray, dense_part: np.ndarray) -> np.ndarray:
        joined = np.empty((len(table_part), self.shape[1]))
        joined[:, self.in_table], joined[:, ~self.in_table] = table_part, dense_part
        return joined

    def columns(self, keep: np.ndarray) -> SplitMatrix:
        if keep.all():
            return self
        table, dense = self.table[:, keep[self.in_table]], self.dense[keep[~self.in_table]]
        return SplitMatrix(self.pattern, table, dense, self.in_table[keep])

    def rows(self, chosen: np.ndarray | slice) -> SplitMatrix:
        return replace(self, pattern=self.pattern[chosen], dense=self.dense[:, chosen])

    def _by_pattern(self, batch: np.ndarray) -> np.ndarray:
        if not self.table.size:
            return np.zeros((len(batch), len(self.table)))
        return np.array([np.bincount(self.pattern, row, len(self.table)) for row in batch]).reshape(len(batch), -1)

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """Xb for each row b."""
        if not self.table.size:
            return coefficients @ self.dense
        product = (coefficients[:, self.in_table] @ self.table.T).take(self.pattern, axis=1)
        if len(self.dense) > _THIN:
            product += coefficients[:, ~self.in_table] @ self.dense
        else:
            for column, coefficient in zip(self.dense, coefficients[:, ~self.in_table].T, strict=True):
                product += coefficient[:, None] * column
        return product

    def transposed_times(self, batch: np.ndarray) -> np.ndarray:
        """X'v for each row v."""
        return self._joined(self._by_pattern(batch) @ self.table, _inner(batch, self.dense))

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """X'WX for each row of weights."""
        first, second = np.flatnonzero(self.in_table), np.flatnonzero(~self.in_table)
        grams = np.empty((len(weights), self.shape[1], self.shape[1]))
        if len(first):
            grams[:, first[:, None], first] = _weighted_squares(self.table.T, self._by_pattern(weights))
            for position, column in zip(second, self.dense, strict=True):
                grams[:, position, first] = grams[:, first, position] = self._by_pattern(weights * column) @ self.table
        grams[:, second[:, None], second] = _weighted_squares(self.dense, weights)
        return grams

    def totals_by(self, group: np.ndarray, groups: int, values: np.ndarray) -> np.ndarray:
        """Σ value × row of X, within each group."""
        by_pattern = two_way_totals(group, self.pattern, values, (groups, len(self.table)))
        dense = np.zeros((len(self.dense), groups))
        for rows in blocks(len(values), max(ROWS, groups)):
            for totals, column in zip(dense, self.dense, strict=True):
                totals += np.bincount(group[rows], values[rows] * column[rows], groups)
        return self._joined(by_pattern @ self.table, dense.T)

    def premultiplied(self, left: Any) -> np.ndarray:
        """AX for a sparse or dense A with a column for each row of X."""
        if not sparse.issparse(left):
            return self.transposed_times(left)
        entries = left.tocoo()
        by_pattern = sparse.coo_array(
            (entries.data, (entries.row, self.pattern[entries.col])), shape=(left.shape[0], len(self.table))
        )
        if by_pattern.shape[0] * by_pattern.shape[1] <= 4 * entries.nnz:
            by_pattern = by_pattern.toarray()
        return self._joined(by_pattern @ self.table, left @ self.dense.T)


def _inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("in,jn->ij", left, right) if len(left) * len(right) <= _THIN else left @ right.T


def _weighted_squares(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    size, rows = columns.shape
    if len(weights) > size and size * size * rows <= _BATCH_ENTRIES:  # one product then serves the whole batch
        pairs = (columns[:, None, :] * columns[None, :, :]).reshape(size * size, rows)
        return (weights @ pairs.T).reshape(len(weights), size, size)
    return np.array([_inner(columns * row, columns) for row in weights]).reshape(len(weights), size, size)
