"""The rows behind a tally of lazy data: each stands for all the sampled units that share its keys."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

from pysvycat.design._bins import Bins
from pysvycat.design._linearization import dense, times
from pysvycat.design._lonely import StratumRule
from pysvycat.design._memory import DesignRows, MemoryDesign
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.design._replicate_weights import WeightColumns, gram_rank
from pysvycat.design._rows import CONVEX, WEIGHT, Slot
from pysvycat.design._tally import Tally
from pysvycat.design._variance import Influence
from pysvycat.design.lazy._query import Query, floats, products
from pysvycat.formula._tree import Node

_SAMPLE_ROWS = 20_000


def _xlogx(values: Any) -> Any:
    return nw.when(values > 0).then(values * values.log()).otherwise(0.0)


_PUSHED_CONVEX = {
    "xlogx": _xlogx,
    "entropy": lambda x: _xlogx(x) + _xlogx(1.0 - x),
    "-log": lambda x: x.log() * -1.0,
    "reciprocal": lambda x: 1.0 / x,
}


class Totals:
    """The result of a query, with what is needed to ask the engine for further sums over the same groups.

    `summed` gives the name and expression of each measure that varies within a group. `factor` multiplies `weight`
    where the weights follow from the fpc.
    """

    def __init__(
        self,
        query: Query,
        weight: Any,
        replicates: Sequence[Any],
        summed: Mapping[Node, Any],
        conditions: Sequence[Any],
    ) -> None:
        self.query, self.weight, self.replicates, self.conditions = query, weight, replicates, conditions
        self.summed = {node: (f"measure{index}", values) for index, (node, values) in enumerate(summed.items())}
        sums = {"weight": weight} | {f"replicate{index}": column for index, column in enumerate(replicates)}
        sums |= {
            f"{name}_{key}": column * values.fill_null(0.0)
            for name, values in self.summed.values()
            for key, column in sums.items()
        }
        self.grouped = query.grouped({name: (expression, "sum") for name, expression in sums.items()})
        self.factor = np.ones(len(self.grouped))

    def more(self, expressions: Sequence[Any], how: str = "sum") -> list[np.ndarray]:
        found = self.query.grouped({f"more{index}": (each, how) for index, each in enumerate(expressions)})
        return [floats(found, f"more{index}") for index in range(len(expressions))]

    def replicate_columns(self, prefix: str = "") -> list[np.ndarray]:
        return [floats(self.grouped, f"{prefix}replicate{index}") for index in range(len(self.replicates))]


class SummedRows(DesignRows):
    """A measure's value here is its weighted mean over the units that a row stands for."""

    def __init__(self, design: MemoryDesign, measures: Mapping[Node, np.ndarray], totals: Totals) -> None:
        super().__init__(design, measures)
        self.totals: Totals = totals
        # The positions, among the query's groups, of those that the design's subsets leave.
        self._in_domain = np.arange(len(totals.grouped)) if design._table.rows is None else design._table.rows
        self._members = floats(totals.grouped, "rows")[self._in_domain]

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result keeps its numbers, but not the engine's query."""
        return {name: value for name, value in vars(self).items() if name != "totals"}

    def counts(self) -> np.ndarray:
        return self._members

    def nonzero_counts(self) -> np.ndarray:
        return self._members * (self.weights != 0)  # the weight's sign is a key

    def replicate_totals(self, slot: Slot, bins: Bins, chosen: range) -> np.ndarray:
        if slot is None or slot not in self.totals.summed:
            return super().replicate_totals(slot, bins, chosen)
        columns = self.totals.replicate_columns(f"{self.totals.summed[slot][0]}_")
        return WeightColumns(columns, rows=self._in_domain).totals(None, bins.of_row, bins.count, chosen)

    def _weighted_sum(self, values: Any) -> np.ndarray:
        return np.nan_to_num(self.totals.more([self.totals.weight * values])[0] * self.totals.factor)[self._in_domain]

    def scatter(self, measure: Node, kind: str, means: np.ndarray) -> np.ndarray:
        if measure not in self.totals.summed:
            return super().scatter(measure, kind, means)
        values, weights, own = self.totals.summed[measure][1], self.weights, self.measures[measure]
        if kind == "square":
            centre = self._mean(measure)
            excess = self._weighted_sum((values - centre) * (values - centre)) + weights * (
                (own - means) ** 2 - (own - centre) ** 2
            )
        else:
            excess = self._weighted_sum(_PUSHED_CONVEX[kind](values)) - weights * CONVEX[kind](means)
        return np.where(weights != 0, excess, 0)

    def extremes(self, measure: Node, mask: np.ndarray | None) -> tuple[float, float]:
        if measure not in self.totals.summed:
            return super().extremes(measure, mask)
        values, rows = self.totals.summed[measure][1], self._in_domain if mask is None else self._in_domain[mask]
        low, negated_high = self.totals.more([values, values * -1.0], "min")
        return float(low[rows].min()), -float(negated_high[rows].min())

    def within_units(self, tally: Tally, influence: Influence, rule: StratumRule, diagonal: bool) -> Any:
        """With no clusters each sampled unit is a PSU, and their spread within a row comes from second moments."""
        if rule.stage.members is None:
            return 0
        totals, everything = self.totals, sparse.eye_array(len(tally), format="csr")
        matrices = {slot: times(everything, part) for slot, part in influence.items()}
        # Measures are taken about their means, which the weights' influence makes up for, so that no digits cancel.
        centres: dict[Any, float] = {slot: self._mean(slot) for slot in influence if slot is not None}
        matrices[WEIGHT] = sum((centre * matrices[slot] for slot, centre in centres.items()), matrices.get(WEIGHT, 0))
        amounts = {slot: self.amounts(slot) - centres.get(slot, 0) * self.amounts(WEIGHT) for slot in matrices}
        summed = [slot for slot in centres if slot in totals.summed]
        constants = {slot: self.measures[slot] - centre for slot, centre in centres.items() if slot not in summed}
        pairs = products(
            [1.0, *(totals.summed[slot][1].fill_null(0.0) - centres[slot] for slot in summed)],
            totals.weight * totals.weight,
        )
        moments = {
            pair: (each * totals.factor**2)[self._in_domain]
            for pair, each in zip(pairs, totals.more(list(pairs.values())), strict=True)
        }
        multiplier, total = rule.multiplier[rule.stage.stratum[rule.stage.unit]], 0
        for first, second in itertools.product(matrices, repeat=2):
            low, high = sorted(summed.index(slot) + 1 if slot in summed else 0 for slot in (first, second))
            fixed = np.prod([constants[slot] for slot in (first, second) if slot in constants], axis=0)
            spread = moments[low, high] * fixed - amounts[first] * amounts[second] / self._members
            scaled = sparse.diags_array(tally.sum_by_cell(multiplier * spread)) @ matrices[second]
            total = total + (
                sparse.csr_array(matrices[first]).multiply(scaled).sum(axis=0)
                if diagonal
                else dense(matrices[first].T @ scaled)
            )
        return total

    def _mean(self, measure: Node) -> float:
        """Of the values that are known; a missing one is held as 0."""
        weights = self.weights * (self.measures[measure] != 0)
        return float(weights @ self.measures[measure] / weights.sum()) if weights.any() else 0.0

    def degf(self, mask: np.ndarray | None) -> float:
        """The rank of totals can fall short of the rank of the rows; then the rows are consulted."""
        found, count = super().degf(mask), len(self.totals.replicates)
        if not isinstance(self.design, ReplicateDesign) or self.design._scheme.degf is not None or found == count - 1:
            return found
        rows, query = self._in_domain if mask is None else self._in_domain[mask], self.totals.query
        columns = {f"replicate{index}": column for index, column in enumerate(self.totals.replicates)}
        sample = query.sample(columns, self.totals.conditions, _SAMPLE_ROWS)
        inside = pd.merge(
            sample, self.totals.grouped.loc[rows, list(query.keys)].drop_duplicates(), on=list(query.keys)
        )
        rank = WeightColumns([floats(inside, name) for name in columns]).rank(None)
        if rank == count or len(sample) < _SAMPLE_ROWS:
            return rank - 1
        gram, pairs = np.zeros((count, count)), products(self.totals.replicates)
        for (first, second), sums in zip(pairs, self.totals.more(list(pairs.values())), strict=True):
            gram[first, second] = gram[second, first] = sums[rows].sum()
        return gram_rank(gram, np.diag(gram))[0] - 1
