"""Replicate weights, held either as columns or as factors for each PSU."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pysvycat import _linalg
from pysvycat._blocks import blocks

_RANK_TOLERANCE = 1e-5  # R's, for the degrees of freedom
_PLAINLY_KEPT, _PLAINLY_LOST = 1e-5, 1e-12  # shares of a squared length; between them, a Gram matrix is too noisy


def gram_rank(gram: np.ndarray, squared_lengths: np.ndarray) -> tuple[int, bool]:
    """How many columns keep enough length once the kept ones before them are projected out, and whether that is sure."""
    root, rank, sure = np.zeros_like(gram), 0, True
    for index in range(len(gram)):
        row = gram[index, index:] - root[:rank, index] @ root[:rank, index:]
        sure &= not _PLAINLY_LOST * gram[index, index] < abs(row[0]) < _PLAINLY_KEPT * gram[index, index]
        if row[0] > _RANK_TOLERANCE**2 * squared_lengths[index]:
            root[rank, index:], rank = row / np.sqrt(row[0]), rank + 1
    return rank, sure


def _careful_rank(blocks: Iterator[np.ndarray]) -> int:
    """The same from a QR decomposition, which does not square the rounding error. Blocks are replicates × rows."""
    root = next(blocks).T
    for block in blocks:
        root = _linalg.triangle(np.vstack([root, block.T]))
    return int(_linalg.independent_columns(root, _RANK_TOLERANCE).sum())


class ReplicateWeights(abc.ABC):
    @abc.abstractmethod
    def __len__(self) -> int: ...

    @abc.abstractmethod
    def column(self, replicate: int) -> np.ndarray:
        """Each row's full weight in one replicate."""

    @abc.abstractmethod
    def take(self, rows: np.ndarray) -> ReplicateWeights: ...

    @abc.abstractmethod
    def rank(self, mask: np.ndarray | None) -> int: ...

    def totals(self, values: np.ndarray | None, key: np.ndarray | None, size: int, chosen: range) -> np.ndarray:
        """Replicates × keys totals of the weights, or of weighted values."""
        found = np.empty((len(chosen), size))
        for row, replicate in zip(found, chosen, strict=True):
            amounts = self.column(replicate) if values is None else self.column(replicate) * values
            row[:] = amounts if key is None else np.bincount(key, amounts, size)
        return found


@dataclass(frozen=True, eq=False)
class WeightColumns(ReplicateWeights):
    """The user's own columns, not copied. `base` multiplies them if they lack the sampling weights."""

    columns: Sequence[np.ndarray]
    base: np.ndarray | None = None
    rows: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.columns)

    def _part(self, replicate: int, rows: np.ndarray | slice) -> np.ndarray:
        return self.columns[replicate][rows] if self.base is None else self.columns[replicate][rows] * self.base[rows]

    def column(self, replicate: int) -> np.ndarray:
        return self._part(replicate, slice(None) if self.rows is None else self.rows)

    def take(self, rows: np.ndarray) -> WeightColumns:
        return WeightColumns(self.columns, self.base, rows if self.rows is None else self.rows[rows])

    @cached_property
    def _squared_lengths(self) -> np.ndarray:
        return np.array([np.einsum("i,i", column := self.column(replicate), column) for replicate in range(len(self))])

    def _blocks(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        for span in blocks(len(rows)):
            yield np.array([self._part(replicate, rows[span]) for replicate in range(len(self))])

    def _gram(self, rows: np.ndarray) -> np.ndarray:
        return sum((block @ block.T for block in self._blocks(rows)), np.zeros((len(self), len(self))))

    def rank(self, mask: np.ndarray | None) -> int:
        rows = np.arange(len(self.columns[0])) if self.rows is None else self.rows
        rows = rows if mask is None else rows[mask]
        # Fewer rows can only shorten what is left of a column, so full rank on a sample of them settles it.
        sample = rows[:: max(1, len(rows) // (20 * len(self)))]
        if len(sample) < len(rows) and gram_rank(self._gram(sample), self._squared_lengths) == (len(self), True):
            return len(self)
        rank, sure = gram_rank(gram := self._gram(rows), np.diag(gram))
        return rank if sure else _careful_rank(self._blocks(rows))


@dataclass(frozen=True, eq=False)
class WeightFactors(ReplicateWeights):
    """In replicate r, row i has the weight `base[i] * factors[r, unit[i]]`."""

    factors: np.ndarray
    unit: np.ndarray
    base: np.ndarray

    def __len__(self) -> int:
        return len(self.factors)

    def column(self, replicate: int) -> np.ndarray:
        return self.factors[replicate].take(self.unit) * self.base

    def take(self, rows: np.ndarray) -> WeightFactors:
        return WeightFactors(self.factors, self.unit[rows], self.base[rows])

    def totals(self, values: np.ndarray | None, key: np.ndarray | None, size: int, chosen: range) -> np.ndarray:
        if key is None:
            return super().totals(values, key, size, chosen)
        amounts = self.base if values is None else self.base * values
        by_unit = sparse.coo_array((amounts, (self.unit, key)), shape=(self.factors.shape[1], size))
        small = by_unit.shape[0] * size <= 4 * len(amounts)
        return self.factors[chosen.start : chosen.stop] @ (by_unit.toarray() if small else by_unit.tocsr())

    def rank(self, mask: np.ndarray | None) -> int:
        squares = np.bincount(self.unit, self.base**2 if mask is None else self.base**2 * mask, self.factors.shape[1])
        weights = self.factors * np.sqrt(squares)
        rank, sure = gram_rank(gram := weights @ weights.T, np.diag(gram))
        return rank if sure else _careful_rank(iter([weights]))
