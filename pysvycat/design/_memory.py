"""A design whose rows are in memory."""

from __future__ import annotations

import abc
import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pysvycat._errors import SurveyError
from pysvycat.design._bins import Bins
from pysvycat.design._design import Design, needs_collecting, require_design
from pysvycat.design._habits import Habits
from pysvycat.design._rows import Slot
from pysvycat.design._tally import SampledRows, Tally
from pysvycat.design._variance import Domains, Influence, Statistic, Variance
from pysvycat.formula._columns import Table, to_vector
from pysvycat.formula._evaluate import Memory, evaluate
from pysvycat.formula._tree import Node
from pysvycat.formula._vector import Vector


def row_values(table: Table, value: Any, name: str) -> Vector:
    """An expression, a constant, an array or a Series as a value for each row of a table."""
    if isinstance(value, Node):
        return evaluate(value, table)
    if isinstance(value, int | float | np.number | np.bool_):
        value = np.full(table.length, value)
    if isinstance(value, pd.Series) and not value.index.equals(rows := table.index()):
        if value.index.is_unique and rows.is_unique and rows.isin(value.index).all():
            value = value.loc[rows]
        elif len(value) == table.length:
            raise SurveyError(
                f"The Series given for {name} has an index that does not match the design's rows. "
                "Give it their index, or pass .to_numpy() to go by position."
            )
    vector = to_vector(value, name)
    if len(vector) != table.length:
        raise SurveyError(f"{name} has {len(vector)} values, but the design has {table.length} rows.")
    return vector


class MemoryDesign(Design):
    _table: Table
    _weights: np.ndarray
    _habits: Habits

    @property
    def columns(self) -> list[str]:
        return list(self._table.names)

    @property
    def variables(self) -> pd.DataFrame:
        return self._table.to_frame()

    @property
    def weights(self) -> pd.Series:
        return pd.Series(self._weights, self._table.index(), name="weights", copy=True)

    @property
    def replicate_weights(self) -> pd.DataFrame:
        return pd.DataFrame(self._replicate_matrix(), self._table.index())

    @cached_property
    def _has_zero_weights(self) -> bool:
        return not self._weights.all()

    def _copy(self, **changes: Any) -> Self:
        design = copy.copy(self)
        for name in list(vars(design)):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(design)[name]
        vars(design).update(changes, _call=None)
        return design

    def _labels(self) -> Mapping[str, str]:
        return self._table.labels

    def _is_text(self, column: str) -> bool:
        return self._table[column].kind == "text"

    def _subset(self, condition: Any) -> Self:
        keep = row_values(self._table, condition, "the condition")
        if keep.kind != "logical":
            raise SurveyError(f"The condition of a subset must be true or false, such as x == 1; it is {keep.kind}.")
        if not (keep.data > 0).any():
            raise SurveyError("The subset is empty: no row meets its condition.")
        return self._domain(keep.data > 0)

    def _with_column(self, name: str, value: Any) -> Self:
        return self._copy(_table=self._table.with_column(name, row_values(self._table, value, repr(name))))

    def _tally(self, groups: Sequence[Node], measures: Sequence[Node] = (), memory: Memory | None = None) -> Tally:
        values = {node: evaluate(node, self._table, memory) for node in dict.fromkeys([*groups, *measures])}
        return Tally.build(
            lambda numeric: DesignRows(self, numeric),
            {node: values[node] for node in groups},
            {node: values[node] for node in measures},
        )

    def _replicate_matrix(self) -> np.ndarray:
        raise SurveyError("The design has no replicate weights. Make them with as_svrepdesign().")

    def _replicate_totals(self, values: np.ndarray | None, bins: Bins, chosen: range) -> np.ndarray:
        raise SurveyError("This needs replicate weights. Make them with as_svrepdesign().")

    @abc.abstractmethod
    def _domain(self, keep: np.ndarray) -> Self: ...

    @abc.abstractmethod
    def _degf(self, mask: np.ndarray | None) -> float: ...

    @abc.abstractmethod
    def _variance(
        self, tally: Tally, estimate: np.ndarray, influence: Influence, statistic: Statistic, domains: Domains | None
    ) -> Variance: ...

    @abc.abstractmethod
    def _in_one_psu(self, domain_of_row: np.ndarray, domains: int) -> np.ndarray: ...


class DesignRows(SampledRows):
    """A design as its tallies see it. The design keeps these methods private, because users hold it."""

    def __init__(self, design: MemoryDesign, measures: Mapping[Node, np.ndarray]) -> None:
        super().__init__(design._weights, design._has_zero_weights, measures)
        self.design, self.habits = design, design._habits

    def degf(self, mask: np.ndarray | None) -> float:
        return self.design._degf(mask)

    def in_one_psu(self, domain_of_row: np.ndarray, domains: int) -> np.ndarray:
        return self.design._in_one_psu(domain_of_row, domains)

    def replicate_totals(self, slot: Slot, bins: Bins, chosen: range) -> np.ndarray:
        return self.design._replicate_totals(None if slot is None else self.measures[slot], bins, chosen)

    def variance(
        self, tally: Tally, estimate: np.ndarray, influence: Influence, statistic: Statistic, domains: Domains | None
    ) -> Variance:
        return self.design._variance(tally, estimate, influence, statistic, domains)


def in_memory(design: object, needed_by: str) -> MemoryDesign:
    """The design with its rows at hand, or an error that says they must be collected."""
    if not isinstance(checked := require_design(design), MemoryDesign):
        raise needs_collecting(needed_by)
    return checked
