"""A design whose rows stay in another engine.

Each tally is one GROUP BY. Its result is a small design of the usual kind, on which everything else runs unchanged.
"""

from __future__ import annotations

import abc
import copy
import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn, Self

import narwhals as nw
import numpy as np

from pysvycat._errors import SurveyError
from pysvycat.design._arguments import is_formula
from pysvycat.design._design import Design, needs_collecting
from pysvycat.design._memory import MemoryDesign
from pysvycat.design._tally import Tally
from pysvycat.design.lazy._query import Query, floats
from pysvycat.design.lazy._source import LazySource
from pysvycat.design.lazy._summed_rows import SummedRows, Totals
from pysvycat.formula._evaluate import Memory, check_names, evaluate
from pysvycat.formula._terms import read_variables
from pysvycat.formula._tree import Apply, Literal, Name, Node, deparse
from pysvycat.formula._vector import number

_FEW_VALUES = 20


class LazyDesign(Design):
    def __init__(self, source: LazySource) -> None:
        self._source = source
        self._steps: tuple[
            tuple[str | None, Node], ...
        ] = ()  # a column's inner name and expression, or None and a condition
        self._inner_names: dict[str, str] = {}

    def __repr__(self) -> str:
        return f"Survey design on lazy data ({self._source.frame.implementation}), with {len(self.columns)} columns"

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self._source.names, *self._inner_names]))

    @property
    def variables(self) -> NoReturn:
        raise needs_collecting("The variables attribute")

    @property
    def weights(self) -> NoReturn:
        raise needs_collecting("The weights attribute")

    @property
    def replicate_weights(self) -> NoReturn:
        raise needs_collecting("The replicate_weights attribute")

    def _copy(self, **changes: Any) -> Self:
        design = copy.copy(self)
        vars(design).update(changes, _call=None)
        return design

    def _resolved(self, node: Any) -> Node:
        """An expression in which each column made by update() has the inner name of its latest version."""
        if not isinstance(node, Node):
            raise needs_collecting("An array or mask in place of an expression")
        check_names(node, self.columns)

        def renamed(part: Node) -> Node:
            if isinstance(part, Apply):
                return replace(part, args=tuple(map(renamed, part.args)))
            return Name(self._inner_names.get(part.id, part.id)) if isinstance(part, Name) else part

        return renamed(node)

    def _is_text(self, column: str) -> bool:
        name, source = self._inner_names.get(column, column), self._source
        return name in source.names and source.kind(name) == "text" and source.levels(name) is None

    def _subset(self, condition: Any) -> Self:
        return self._copy(_steps=(*self._steps, (None, self._resolved(condition))))

    def _with_column(self, name: str, value: Any) -> Self:
        node = (
            Literal("logical", value)
            if isinstance(value, bool)
            else Literal("number", float(value))
            if isinstance(value, int | float)
            else value
        )
        inner = f"{name} (update {len(self._steps) + 1})"
        return self._copy(
            _steps=(*self._steps, (inner, self._resolved(node))), _inner_names=self._inner_names | {name: inner}
        )

    def _variables(self, spec: Any, argument: str) -> list[Node]:
        if spec is not None and not is_formula(spec):
            raise needs_collecting(f"An array as {argument}")
        variables = [] if spec is None else read_variables(spec, self._source.names, argument, at_least=0)
        for variable in variables:
            check_names(variable, self._source.names)
        return variables

    def _weight_column(self, variable: Node, query: Query, argument: str) -> Any:
        """Missing becomes NaN, which no sum can hide."""
        if isinstance(variable, Name) and self._source.kind(variable.id) == "number":
            return nw.col(variable.id).cast(nw.Float64).fill_null(math.nan)
        if (pushed := query.translate(variable)) is None or pushed.kind == "text":
            raise SurveyError(
                f"{deparse(variable)} in {argument} must be a numeric column, or plain arithmetic on such."
            )
        return pushed.number.fill_null(math.nan)

    def _product(self, variables: Sequence[Node], query: Query, argument: str) -> Any:
        columns = [self._weight_column(variable, query, argument) for variable in variables]
        return (
            functools.reduce(operator.mul, columns)
            if columns
            else nw.col(self._source.names[0]).is_null().cast(nw.Int32) * 0.0 + 1.0
        )

    @abc.abstractmethod
    def _weights_in(self, query: Query) -> tuple[Any, list[Any]]:
        """The expressions of the sampling weight and the replicate weights, after adding the design's own keys."""

    @abc.abstractmethod
    def _of_totals(self, totals: Totals) -> MemoryDesign:
        """The design whose rows are the groups."""

    _can_drop_rows = False  # whether the variance needs nothing of the rows outside a domain

    def _is_summed(self, node: Node, query: Query) -> bool:
        """A measure is totalled by the engine, unless it has so few values that it is cheaper as a key."""
        if (pushed := query.translate(node)) is None or pushed.kind != "number":
            return False
        if not (
            isinstance(node, Name) and node.id in self._source.schema and self._source.schema[node.id].is_integer()
        ):
            return True
        spread = self._source.collect(lambda frame: frame.select(spread=pushed.number.max() - pushed.number.min()))
        return bool(floats(spread, "spread")[0] > _FEW_VALUES)

    def _conditions(self, query: Query) -> tuple[dict[int, Node], list[Any]]:
        """The subsets to take of the groups, by step, and those that the engine can evaluate."""
        pushed = {step: query.translate(node) for step, (name, node) in enumerate(self._steps) if name is None}
        filters = {
            step: each.expression for step, each in pushed.items() if each is not None and each.kind == "logical"
        }
        later = {step: query.rewritten(self._steps[step][1]) for step in pushed if step not in filters}
        for step, condition in filters.items():
            # What is evaluated before the subset, such as factor(), depends on the rows outside it, so those must be seen.
            earlier = any(
                name in query.replayed or before in later for before, (name, _) in enumerate(self._steps[:step])
            )
            if self._can_drop_rows and not earlier:
                query.filters.append(condition)
            else:
                later[step] = query.key(self._steps[step][1], condition)
        return later, list(filters.values())

    def _tally(self, groups: Sequence[Node], measures: Sequence[Node] = (), memory: Memory | None = None) -> Tally:
        query = Query(self._source, {name: node for name, node in self._steps if name is not None})
        inner = {node: self._resolved(node) for node in (*groups, *measures)}
        pushed = {
            node: query.translate(inner[node])
            for node in measures
            if node not in groups and self._is_summed(inner[node], query)
        }
        summed = {node: each.number for node, each in pushed.items() if each is not None}
        absent = {node: query.key(("absent", node), values.is_null()) for node, values in summed.items()}
        rewritten = {node: query.rewritten(inner[node]) for node in inner if node not in summed}
        (later, conditions), (weight, replicates) = self._conditions(query), self._weights_in(query)
        sign = query.key("sign", (weight > 0).cast(nw.Int8) - (weight < 0).cast(nw.Int8))
        totals = Totals(query, weight, replicates, summed, conditions)
        if not len(totals.grouped):
            raise SurveyError(
                "The subset is empty: no row meets its condition." if query.filters else "The data have no rows."
            )
        if (floats(totals.grouped, sign.id) < 0).any() or not np.isfinite(floats(totals.grouped, "weight")).all():
            raise SurveyError("Some sampling weights are missing, negative or infinite.")
        design = self._of_totals(totals)
        for step, (name, _) in enumerate(self._steps):
            if step in later:
                design = design._subset(later[step])
            elif name in query.replayed:
                design = design._with_column(name, query.replayed[name])
        values = {node: evaluate(each, design._table) for node, each in rewritten.items()}
        rows = slice(None) if design._table.rows is None else design._table.rows
        for node, (name, _) in totals.summed.items():
            sums, weights = (floats(totals.grouped, each)[rows] for each in (f"{name}_weight", "weight"))
            means = np.where(
                np.isfinite(sums), np.divide(sums, weights, out=np.zeros(len(sums)), where=weights != 0), np.inf
            )
            values[node] = number(np.where(design._table[absent[node].id].data > 0, np.nan, means))
        return Tally.build(
            lambda numeric: SummedRows(design, numeric, totals),
            {node: values[node] for node in groups},
            {node: values[node] for node in measures},
        )
