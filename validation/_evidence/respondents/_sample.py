"""Rows that have weight, and the ways to count them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pysvycat import Design
from pysvycat._internal.columns import Table, Vector, evaluate
from pysvycat._internal.formulas import Literal, Node, apply
from pysvycat._internal.samples import as_factor, rows_of

Cell = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Sample:
    """Some `rows` of a table. Expressions see the whole table, as they do in an estimator."""

    table: Table
    weights: np.ndarray
    rows: np.ndarray
    _evaluated: dict[Node, Vector] = field(default_factory=dict)

    @classmethod
    def of(cls, design: Design) -> Sample:
        weights = design.weights.to_numpy()
        return cls(rows_of(design), weights, np.flatnonzero(weights))

    @classmethod
    def unweighted(cls, table: Table) -> Sample:
        return cls(table, np.ones(table.length), np.arange(table.length))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, variable: Node) -> Vector:
        if variable not in self._evaluated:
            self._evaluated[variable] = evaluate(variable, self.table)
        return self._evaluated[variable].take(self.rows)

    def part(self, chosen: np.ndarray) -> Sample:
        return dataclasses.replace(self, rows=self.rows[chosen])

    def complete(self, variables: Iterable[Node]) -> Sample:
        missing = np.zeros(len(self), dtype=bool)
        for variable in variables:
            missing |= self[variable].missing()
        return self.part(~missing)

    def split(self, keys: Sequence[Vector]) -> Iterator[tuple[Cell, Sample]]:
        """The occupied cells of some columns that have no missing value, each with its levels."""
        if not keys:
            yield (), self
            return
        factors = [as_factor(key) for key in keys]
        codes = pd.DataFrame({place: factor.data for place, factor in enumerate(factors)})
        for chosen in codes.groupby(list(codes)).indices.values():
            yield tuple(factor.levels[factor.data[chosen[0]]] for factor in factors), self.part(chosen)

    def cells(self, variables: Sequence[Node]) -> dict[Cell, Sample]:
        return dict(self.split([self[variable] for variable in variables]))


def has_empty_cell(cells: Iterable[Cell]) -> bool:
    """Whether the levels that occur make a combination that does not."""
    occupied = list(cells)
    return len(occupied) < math.prod(len(set(levels)) for levels in zip(*occupied, strict=True))


def with_missing_level(variable: Node) -> Node:
    return apply("addNA", variable, ifany=Literal("logical", True))


def nonzero(vector: Vector) -> int:
    return int(np.count_nonzero(vector.numbers()[~vector.missing()]))


def varying(vector: Vector) -> int:
    """The rows that an average tells of. Where half of them share a value, it tells of the others.

    For a column of 0 and 1 these are the rarer of the two, so that a proportion and its complement count alike.
    """
    values = vector.data[~vector.missing()]
    if values.ndim == 2:
        return min(varying(Vector("number", column)) for column in values.T)
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) == 1 and not vector.categorical and distinct[0] not in (0, 1):
        return len(values)  # a constant, and no proportion of 0 or 1
    commonest = int(counts.max(initial=0))
    return len(values) - commonest if 2 * commonest >= len(values) else len(values)
