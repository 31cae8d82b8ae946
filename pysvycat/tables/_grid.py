"""A tally laid out as a full table of the levels of its factors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from pysvycat import _limits
from pysvycat._errors import SurveyError, listing, warn
from pysvycat.design._design import Design
from pysvycat.design._rows import WEIGHT, Slot
from pysvycat.design._tally import Tally
from pysvycat.design._variance import Variance
from pysvycat.formula._tree import Literal, Node, apply, label
from pysvycat.formula._vector import Vector, used_levels, with_levels


def factor_of(variable: Node) -> Node:
    return apply("as.factor", variable)


def with_missing_level(variable: Node) -> Node:
    return apply("addNA", factor_of(variable), ifany=Literal("logical", True))


class Grid:
    """The complete cases of a table. `position` is each tally cell's place in it, the first variable slowest."""

    def __init__(
        self, design: Design, variables: Sequence[Node], measures: Sequence[Node] = (), *, add_na: bool = False
    ) -> None:
        keys = list(map(with_missing_level if add_na else factor_of, variables))
        self.whole: Tally = design._tally(keys, measures)
        self.tally = self.whole.complete()
        self.names = [label(variable) for variable in variables]
        self.factors: list[Vector] = [self.tally.cells[key] for key in keys]
        _limits.require_within(math.prod(self.shape), _limits.TABLE_CELLS, "The number of cells in the table")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor.levels) for factor in self.factors)

    @property
    def position(self) -> np.ndarray:
        return (
            np.ravel_multi_index([factor.data for factor in self.factors], self.shape)
            if len(self.tally)
            else np.zeros(0, dtype=np.intp)
        )

    def axis(self, index: int) -> pd.Index:
        return pd.Index(self.factors[index].levels, name=self.names[index], dtype=object)

    def spread(self, by_cell: np.ndarray) -> np.ndarray:
        return np.bincount(self.position, by_cell, math.prod(self.shape)).reshape(self.shape)

    def drop_empty_levels(self) -> None:
        """Leave out levels with no weight, where expected counts would be 0; at least two of each must remain."""
        with_weight = np.flatnonzero(self.tally.counts > 0)
        levels = [used_levels(factor.take(with_weight)).levels for factor in self.factors]
        for name, factor, used in zip(self.names, self.factors, levels, strict=True):
            if len(used) < 2:
                raise SurveyError(f"{name} needs at least two levels with data, and has {listing(used) or 'none'}.")
            if empty := [level for level in factor.levels if level not in set(used)]:
                warn(f"The level {listing(empty)} of {name} has no data, and is left out.")
        codes = [with_levels(factor, used) for factor, used in zip(self.factors, levels, strict=True)]
        inside = np.all([code >= 0 for code in codes], axis=0)
        self.tally = self.tally.where(inside)
        self.factors = [
            Vector("factor", code[inside], used, factor.ordered)
            for code, used, factor in zip(codes, levels, self.factors, strict=True)
        ]

    def placement(self) -> sparse.csr_array:
        """The matrix that takes the tally's cells to the table's."""
        cells = math.prod(self.shape)
        _limits.require_within(cells, _limits.COVARIANCE_SIDE, "The number of cells in a table that is tested")
        rows = np.arange(len(self.tally))
        return sparse.csr_array((np.ones(len(rows)), (rows, self.position)), shape=(len(rows), cells))

    def totals(self) -> tuple[np.ndarray, Variance]:
        """The estimated count in each cell, flattened, with its covariance."""
        placement = self.placement()
        totals = self.tally.weights @ placement
        return totals, self.tally.variance(totals, {WEIGHT: placement}, lambda other: other[WEIGHT] @ placement)

    def proportions(self) -> tuple[np.ndarray, Variance]:
        """The estimated share of each cell, flattened, with its covariance."""
        placement, population = self.placement(), self.tally.weights.sum()

        def shares(totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
            return totals[WEIGHT] @ placement / totals[WEIGHT].sum(axis=-1, keepdims=True)

        estimate = shares({WEIGHT: self.tally.weights})
        return estimate, self.tally.variance(estimate, {WEIGHT: (placement.toarray() - estimate) / population}, shares)
