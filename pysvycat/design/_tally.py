"""Weighted totals by cell, and the one door through which every estimator gets its variance.

An estimator asks a design for a tally, computes its estimate from the totals, and hands back two descriptions of
what it did: its derivatives with respect to the totals, and a function that repeats it on other totals. A design
uses whichever it needs. Nothing after the tally depends on the number of rows.
"""

from __future__ import annotations

import abc
import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pysvycat._errors import SurveyError
from pysvycat.design._bins import Bins
from pysvycat.design._habits import Habits
from pysvycat.design._lonely import StratumRule
from pysvycat.design._rows import WEIGHT, Rows, Slot
from pysvycat.design._variance import Domains, Influence, Statistic, Variance
from pysvycat.formula._tree import Node, deparse
from pysvycat.formula._vector import Vector, combine_codes, distinct_numbers, used_levels

_PROBE_ROWS = 4096


class SampledRows(Rows, abc.ABC):
    """Rows that know how they were sampled. This is all that a tally asks of its design."""

    habits: Habits

    @abc.abstractmethod
    def degf(self, mask: np.ndarray | None) -> float:
        """The design degrees of freedom of some rows; None means all."""

    @abc.abstractmethod
    def in_one_psu(self, domain_of_row: np.ndarray, domains: int) -> np.ndarray:
        """For each domain, whether all its weight is in one PSU. Rows outside them all have the code `domains`."""

    @abc.abstractmethod
    def replicate_totals(self, slot: Slot, bins: Bins, chosen: range) -> np.ndarray:
        """Replicates × bins totals, for the chosen replicates."""

    @abc.abstractmethod
    def variance(
        self, tally: Tally, estimate: np.ndarray, influence: Influence, statistic: Statistic, domains: Domains | None
    ) -> Variance: ...

    def within_units(self, tally: Tally, influence: Influence, rule: StratumRule, diagonal: bool) -> Any:
        """Variance between PSUs that is hidden because one row stands for several of them."""
        return 0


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

    def __init__(
        self, rows: SampledRows, groups: Mapping[Node, Vector], missing_measures: Mapping[Node, np.ndarray]
    ) -> None:
        self.rows, self.habits = rows, rows.habits
        self.bins = Bins(len(rows.weights))
        self.cells = dict(groups)
        self._missing_measures = dict(missing_measures)  # for each numeric measure with gaps, the cells that lack it
        self._is_domain = False  # whether any row lies outside the cells
        self._totals_by_bin: dict[Slot, np.ndarray] = {}  # shared with the tallies of domains
        self._row_counts_by_bin = rows.counts()
        coded = []
        for vector in groups.values():
            if (found := _codes(vector)) is None:
                return
            coded.append(found)
        self._collapse(coded)

    def _collapse(self, coded: list[tuple[np.ndarray, Vector]]) -> None:
        """From a cell for each row to a cell for each combination of values, and of missing measures, that occurs."""
        codes = [each for each, _ in coded] + list(self._missing_measures.values())
        sizes = [len(values) for _, values in coded] + [2] * len(self._missing_measures)
        combination, combinations, decode = combine_codes(codes, sizes, len(self.rows.weights))
        row_counts = np.bincount(combination, self.rows.counts(), combinations)
        occupied = np.flatnonzero(row_counts)
        if 2 * len(occupied) < combinations:  # totals by PSU would be mostly padding, so the empty bins are dropped
            self.bins = Bins(len(occupied), (np.cumsum(row_counts > 0) - 1).take(combination))
            self._row_counts_by_bin = row_counts[occupied]
        else:
            self.bins = Bins(combinations, combination, occupied if len(occupied) < combinations else None)
            self._row_counts_by_bin = row_counts
        found = decode(occupied)
        self.cells = {
            node: values.take(code) for node, (_, values), code in zip(self.cells, coded, found, strict=False)
        }
        # Text has only the levels that occur in the design's rows; a factor keeps all of its own.
        self.cells |= {node: used_levels(vector) for node, vector in self.cells.items() if vector.kind == "text"}
        self._missing_measures = {
            node: code == 1 for node, code in zip(self._missing_measures, found[len(coded) :], strict=True)
        }

    @classmethod
    def build(
        cls,
        make_rows: Callable[[dict[Node, np.ndarray]], SampledRows],
        groups: Mapping[Node, Vector],
        measures: Mapping[Node, Vector],
    ) -> Tally:
        grouping, numeric, missing = dict(groups), {}, {}
        for node, vector in measures.items():
            if vector.categorical:
                grouping[node] = vector
                continue
            if vector.kind == "matrix":
                raise SurveyError(f"{deparse(node)} is a matrix. Name its columns one by one.")
            values = vector.data
            if values.dtype.kind == "f" and not np.isfinite(values.sum()):
                if np.isinf(values).any():
                    raise SurveyError(f"{deparse(node)} has infinite values. Leave those rows out with subset().")
                missing[node] = np.isnan(values)
                values = np.where(missing[node], 0.0, values)
            numeric[node] = values
        return cls(make_rows(numeric), grouping, missing)

    def __len__(self) -> int:
        return self.bins.cell_count

    def is_numeric(self, measure: Node) -> bool:
        return measure in self.rows.measures

    def sum_by_cell(self, by_row: np.ndarray) -> np.ndarray:
        return self.bins.pick_cells(self.bins.sum_rows(by_row))

    def spread_to_rows(self, by_cell: np.ndarray, outside: object) -> np.ndarray:
        """For each row of the design, the value of its cell, or `outside` if it is in none."""
        return self.bins.spread_cells(by_cell, outside)

    def _bin_totals(self, slot: Slot) -> np.ndarray:
        if slot not in self._totals_by_bin:
            self._totals_by_bin[slot] = self.bins.sum_rows(self.rows.amounts(slot))
        return self._totals_by_bin[slot]

    def totals(self, slot: Slot) -> np.ndarray:
        return self.bins.pick_cells(self._bin_totals(slot))

    @property
    def _cells_are_units(self) -> bool:
        return self.bins.are_rows and self.rows.counts() is None

    @property
    def weights(self) -> np.ndarray:
        return self.totals(WEIGHT)

    @property
    def row_counts(self) -> np.ndarray:
        """The number of rows in each cell, whatever their weight."""
        counts = self._row_counts_by_bin
        return np.broadcast_to(1.0, len(self)) if counts is None else self.bins.pick_cells(counts)

    @property
    def counts(self) -> np.ndarray:
        """The number of sampled units in each cell whose weight is not zero."""
        nonzero = self.rows.nonzero_counts()
        return self.row_counts if nonzero is None else self.sum_by_cell(nonzero)

    @property
    def sample_sizes(self) -> np.ndarray:
        """Each cell's part of the n in a population variance or a design effect."""
        return self.row_counts if self.habits.counts_rows_without_weight else self.counts

    def scatter(self, measure: Node, kind: str = "square") -> np.ndarray:
        """Each cell's Σ w (f(x) - f(mean)) for the convex f named: square, xlogx, entropy, -log or reciprocal."""
        if self._cells_are_units:
            return np.zeros(len(self))
        means = self._bin_totals(measure) / self._bin_totals(WEIGHT)
        means = np.clip(means, 0, 1) if kind == "entropy" else means
        return self.sum_by_cell(self.rows.scatter(measure, kind, self.bins.spread_bins(means)))

    def uniform_values(self, measure: Node) -> np.ndarray | None:
        """Each cell's value of a numeric measure, if all its units are known to share one."""
        if measure in self.cells:
            return self.cells[measure].numbers()
        if not self._cells_are_units:
            return None
        return self.bins.pick_cells(self.rows.measures[measure]).astype(float, copy=False)

    def extremes(self, measure: Node) -> tuple[float, float]:
        return self.rows.extremes(measure, self.row_mask)

    def missing(self, variables: Iterable[Node]) -> np.ndarray:
        """The cells in which any of the variables is missing."""
        found = np.zeros(len(self), dtype=bool)
        for node in variables:
            if node in self._missing_measures:
                found |= self._missing_measures[node]
            elif node in self.cells and self.cells[node].has_missing():
                found |= self.cells[node].missing()
        return found

    def where(self, keep: np.ndarray) -> Tally:
        """The domain made of some of the cells."""
        if keep.all():
            return self
        domain, chosen = copy.copy(self), np.flatnonzero(keep)
        vars(domain).pop("row_mask", None)
        domain.bins, domain._is_domain = self.bins.restricted_to(chosen), True
        domain.cells = {node: vector.take(chosen) for node, vector in self.cells.items()}
        domain._missing_measures = {node: flags[chosen] for node, flags in self._missing_measures.items()}
        return domain

    def with_variable(self, name: Node, by_cell: Vector) -> Tally:
        """The same cells, with one more variable that is constant within each."""
        tally = copy.copy(self)
        tally.cells = self.cells | {name: by_cell}
        return tally

    def complete(self, variables: Sequence[Node] | None = None) -> Tally:
        """The domain in which none of the variables (by default, all) is missing."""
        return self.where(~self.missing([*self.cells, *self._missing_measures] if variables is None else variables))

    @cached_property
    def row_mask(self) -> np.ndarray | None:
        """The rows of the design that lie in these cells; None means all."""
        return self.spread_to_rows(np.ones(len(self), dtype=bool), False) if self._is_domain else None

    @property
    def degf(self) -> float:
        return self.rows.degf(self.row_mask)

    def replicate_totals(self, slot: Slot, chosen: range) -> np.ndarray:
        return self.bins.pick_cells(self.rows.replicate_totals(slot, self.bins, chosen))

    def variance(
        self, estimate: np.ndarray, influence: Influence, statistic: Statistic, domains: Domains | None = None
    ) -> Variance:
        """The design's covariance of an estimate; with `domains`, just the variances, each within its own domain."""
        return self.rows.variance(self, estimate, influence, statistic, domains)

    def in_one_psu(self, domain_of_cell: np.ndarray, domains: int) -> np.ndarray:
        """Which domains have all their weight in a single PSU."""
        return self.rows.in_one_psu(self.spread_to_rows(domain_of_cell, domains), domains)
