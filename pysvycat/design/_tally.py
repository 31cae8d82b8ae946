"""Weighted totals by cell, and the one door through which every estimator gets its variance.

An estimator asks a design for a tally, computes its estimate from the totals, and hands back two descriptions of
what it did: its derivatives with respect to the totals, and a function that repeats it on other totals. A design
uses whichever it needs. Nothing after the tally depends on the number of rows.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pysvycat._errors import SurveyError
from pysvycat.design._rows import WEIGHT, Rows, Slot
from pysvycat.formula._matrix import SplitMatrix
from pysvycat.formula._tree import Node, deparse
from pysvycat.formula._vector import Vector, combine_codes, distinct_numbers, used_levels

if TYPE_CHECKING:
    pass

Influence = Mapping[Slot, Any]
"""For each slot, the derivatives of the estimates: a row for each cell, a column for each estimate.
Each is an array, a sparse array or `Scores`."""

Statistic = Callable[[Mapping[Slot, np.ndarray]], np.ndarray]
"""From totals (replicates × cells) in the slots that the influence names, to estimates (replicates × estimates)."""

_PROBE_ROWS = 4096


@dataclass(frozen=True, eq=False)
class Scores:
    """The influence diag(residuals) X bread, left unmultiplied because X may have a row for every person."""

    matrix: SplitMatrix
    residuals: np.ndarray
    bread: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.residuals), self.bread.shape[1]


@dataclass(frozen=True, eq=False)
class Replicates:
    """An estimate's value in each replicate, with what turns such values into a covariance."""

    values: np.ndarray
    rule: Callable[[np.ndarray, np.ndarray], np.ndarray]  # (estimate, values) -> covariance


@dataclass(frozen=True, eq=False)
class Variance:
    """A covariance matrix, or a vector of variances where each domain was treated by itself."""

    matrix: np.ndarray
    replicates: Replicates | None = None


@dataclass(frozen=True, eq=False)
class Domains:
    """Which of several disjoint domains each cell, and each estimate, belongs to."""

    of_cell: np.ndarray
    of_estimate: np.ndarray


def _codes(vector: Vector) -> tuple[np.ndarray, Vector] | None:
    """Codes from 0 and the value of each, or None for a column with too many values to be worth collapsing."""
    if vector.kind == "matrix":
        return None
    if vector.categorical:
        codes, values = vector.data, np.arange(len(vector.levels))
    else:
        probe = vector.data[:: max(1, len(vector) // _PROBE_ROWS)]
        if len(probe) >= _PROBE_ROWS and len(np.unique(probe)) > len(probe) // 4:
            return None
        codes, values = distinct_numbers(vector.data)
    if len(codes) and codes.min() < 0:
        codes = np.where(codes < 0, np.min_scalar_type(-len(values) - 1).type(len(values)), codes)
        values = np.append(values, -1 if vector.categorical else np.nan)
    return codes, replace(vector, data=values)


class Tally:
    """The occupied cells of some variables, the first variable slowest, with missing values in cells of their own.

    `cells[v]` holds each cell's value of a grouping variable or categorical measure, and `totals(m)` the weighted
    totals of a numeric measure. Where a grouping variable is continuous, every row is a cell.
    """

    def __init__(self, rows: Rows, keys: Mapping[Node, Vector], absent: Mapping[Node, np.ndarray]) -> None:
        self.rows, self.design = rows, rows.design
        self._absent_rows = absent
        self.key: np.ndarray | None = None
        self.key_range = len(self.design._weights)
        self.kept: np.ndarray | None = None  # the keys that are cells; None means all of them
        self.is_domain = False  # whether `kept` leaves any row out
        self._totals: dict[Slot, np.ndarray] = {}
        self._row_counts: np.ndarray | None = None
        self.cells, self._absent = dict(keys), dict(absent)
        coded = []
        for vector in keys.values():
            if (found := _codes(vector)) is None:
                return
            coded.append(found)
        self._collapse(keys, coded)

    def _collapse(self, keys: Mapping[Node, Vector], coded: list[tuple[np.ndarray, Vector]]) -> None:
        codes = [each for each, _ in coded] + list(self._absent_rows.values())
        sizes = [len(values) for _, values in coded] + [2] * len(self._absent_rows)
        self.key, self.key_range, decode = combine_codes(codes, sizes, self.key_range)
        self._row_counts = np.bincount(self.key, self.rows.counts(), self.key_range)
        occupied = np.flatnonzero(self._row_counts)
        if 2 * len(occupied) < self.key_range:  # totals by PSU would be mostly padding
            self.key = (np.cumsum(self._row_counts > 0) - 1).take(self.key)
            self.key_range, self._row_counts = len(occupied), self._row_counts[occupied]
        elif len(occupied) < self.key_range:
            self.kept = occupied
        found = decode(occupied)
        self.cells = {node: values.take(code) for node, (_, values), code in zip(keys, coded, found, strict=False)}
        # Text has only the levels that occur in the design's rows; a factor keeps all of its own.
        self.cells |= {node: used_levels(vector) for node, vector in self.cells.items() if vector.kind == "text"}
        self._absent = {node: code == 1 for node, code in zip(self._absent_rows, found[len(coded) :], strict=True)}

    @classmethod
    def build(
        cls,
        make_rows: Callable[[dict[Node, np.ndarray]], Rows],
        groups: Mapping[Node, Vector],
        measures: Mapping[Node, Vector],
    ) -> Tally:
        keys, numeric, absent = dict(groups), {}, {}
        for node, vector in measures.items():
            if vector.categorical:
                keys[node] = vector
                continue
            if vector.kind == "matrix":
                raise SurveyError(f"{deparse(node)} is a matrix. Name its columns one by one.")
            values = vector.data
            if values.dtype.kind == "f" and not np.isfinite(values.sum()):
                if np.isinf(values).any():
                    raise SurveyError(f"{deparse(node)} has infinite values. Leave those rows out with subset().")
                absent[node] = np.isnan(values)
                values = np.where(absent[node], 0.0, values)
            numeric[node] = values
        return cls(make_rows(numeric), keys, absent)

    def __len__(self) -> int:
        return self.key_range if self.kept is None else len(self.kept)

    def is_numeric(self, measure: Node) -> bool:
        return measure in self.rows.measures

    def _of_kept(self, by_key: np.ndarray) -> np.ndarray:
        return by_key if self.kept is None else by_key[..., self.kept]

    def _by_key(self, by_row: np.ndarray) -> np.ndarray:
        return by_row if self.key is None else np.bincount(self.key, by_row, self.key_range)

    def by_cell(self, by_row: np.ndarray) -> np.ndarray:
        return self._of_kept(self._by_key(by_row))

    def totals(self, slot: Slot) -> np.ndarray:
        if slot not in self._totals:  # shared with the tallies of domains, hence by key
            self._totals[slot] = self._by_key(self.rows.amounts(slot))
        return self._of_kept(self._totals[slot])

    @property
    def weights(self) -> np.ndarray:
        return self.totals(WEIGHT)

    @property
    def row_counts(self) -> np.ndarray:
        """The number of rows in each cell, whatever their weight."""
        counts = self._row_counts if self.key is not None else self.rows.counts()
        return np.broadcast_to(1.0, len(self)) if counts is None else self._of_kept(counts)

    @property
    def counts(self) -> np.ndarray:
        """The number of sampled units in each cell whose weight is not zero."""
        nonzero = self.rows.nonzero_counts()
        return self.row_counts if nonzero is None else self.by_cell(nonzero)

    @property
    def sample_sizes(self) -> np.ndarray:
        """Each cell's part of the n in a population variance or a design effect."""
        return self.row_counts if self.design._habits.counts_rows_without_weight else self.counts

    def scatter(self, measure: Node, kind: str = "square") -> np.ndarray:
        """Each cell's Σ w (f(x) - f(mean)) for the convex f named: square, xlogx, entropy, -log or reciprocal."""
        if self.key is None and self.rows.counts() is None:
            return np.zeros(len(self))
        self.totals(measure), self.totals(WEIGHT)
        means = self._totals[measure] / self._totals[WEIGHT]
        means = np.clip(means, 0, 1) if kind == "entropy" else means
        return self.by_cell(self.rows.scatter(measure, kind, self.for_rows(means)))

    def uniform_values(self, measure: Node) -> np.ndarray | None:
        """Each cell's value of a numeric measure, if all its units are known to share one."""
        if measure in self.cells:
            return self.cells[measure].numbers()
        is_by_unit = self.key is None and self.rows.counts() is None
        return self._of_kept(self.rows.measures[measure]).astype(float, copy=False) if is_by_unit else None

    def extremes(self, measure: Node) -> tuple[float, float]:
        return self.rows.extremes(measure, self.row_mask)

    def for_rows(self, by_key: np.ndarray) -> np.ndarray:
        return by_key if self.key is None else by_key.take(self.key)

    def by_key(self, by_cell: np.ndarray, filler: object = 0) -> np.ndarray:
        if self.kept is None:
            return by_cell
        spread = np.full(self.key_range, filler, dtype=by_cell.dtype)
        spread[self.kept] = by_cell
        return spread

    def missing(self, variables: Iterable[Node]) -> np.ndarray:
        """The cells in which any of the variables is missing."""
        found = np.zeros(len(self), dtype=bool)
        for node in variables:
            if node in self._absent:
                found |= self._absent[node]
            elif node in self.cells and self.cells[node].has_missing():
                found |= self.cells[node].missing()
        return found

    def where(self, keep: np.ndarray) -> Tally:
        """The domain made of some of the cells."""
        if keep.all():
            return self
        domain, chosen = copy.copy(self), np.flatnonzero(keep)
        vars(domain).pop("row_mask", None)
        domain.kept, domain.is_domain = chosen if self.kept is None else self.kept[chosen], True
        domain.cells = {node: vector.take(chosen) for node, vector in self.cells.items()}
        domain._absent = {node: flags[chosen] for node, flags in self._absent.items()}
        return domain

    def complete(self, variables: Sequence[Node] | None = None) -> Tally:
        """The domain in which none of the variables (by default, all) is missing."""
        return self.where(~self.missing([*self.cells, *self._absent] if variables is None else variables))

    @cached_property
    def row_mask(self) -> np.ndarray | None:
        """The rows of the design that lie in these cells; None means all."""
        return self.for_rows(self.by_key(np.ones(len(self), dtype=bool), False)) if self.is_domain else None

    @property
    def degf(self) -> float:
        return self.rows.degf(self.row_mask)

    def replicate_totals(self, slot: Slot, chosen: range) -> np.ndarray:
        return self._of_kept(self.rows.replicate_totals(slot, self.key, self.key_range, chosen))

    def variance(
        self, estimate: np.ndarray, influence: Influence, statistic: Statistic, domains: Domains | None = None
    ) -> Variance:
        """The design's covariance of an estimate; with `domains`, just the variances, each within its own domain."""
        return self.design._variance(self, estimate, influence, statistic, domains)

    def in_one_psu(self, domain_of_cell: np.ndarray, domains: int) -> np.ndarray:
        """Which domains have all their weight in a single PSU."""
        return self.design._in_one_psu(self.for_rows(self.by_key(domain_of_cell, domains)), domains)
