"""A design whose rows are in memory."""

from __future__ import annotations

import abc
import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pysvycat._errors import SurveyError
from pysvycat.design._design import Design
from pysvycat.design._habits import Habits
from pysvycat.design._rows import Rows
from pysvycat.design._tally import Domains, Influence, Statistic, Tally, Variance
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
            lambda numeric: Rows(self, numeric),
            {node: values[node] for node in groups},
            {node: values[node] for node in measures},
        )

    def _in_memory(self, needed_by: str) -> Self:
        return self

    def _replicate_matrix(self) -> np.ndarray:
        raise SurveyError("The design has no replicate weights. Make them with as_svrepdesign().")

    def _replicate_totals(
        self, values: np.ndarray | None, key: np.ndarray | None, size: int, chosen: range
    ) -> np.ndarray:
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
    def _in_one_psu(self, domain_of_row: np.ndarray, domains: int) -> np.ndarray:
        """For each domain, whether all its weight is in one PSU. Rows outside them all have the code `domains`."""
