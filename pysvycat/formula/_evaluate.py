"""Tree to column: our own evaluator, which knows only the fixed list of functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from pysvycat._errors import SurveyError, suggest
from pysvycat.formula._columns import Table, unknown_column
from pysvycat.formula._functions import FUNCTIONS, LEARNING_FUNCTIONS
from pysvycat.formula._operators import OPERATIONS
from pysvycat.formula._tree import NULL, Apply, Literal, Name, Node, deparse, walk
from pysvycat.formula._vector import Vector, logical, number, text

Memory = dict[Node, dict[str, Any]]
"""What poly(), scale() and their like learnt when a model was fitted."""

_CONSTANTS = {"T": logical(True), "F": logical(False), "pi": number(np.pi)}


def check_function(name: str) -> None:
    if name in ("&&", "||"):
        raise SurveyError(f"`{name}` looks at one value only. Use `{name[0]}` for columns.")
    if name == "~":
        raise SurveyError("An expression is wanted here, not a formula: leave out the ~.")
    if name not in OPERATIONS and name not in FUNCTIONS and name not in LEARNING_FUNCTIONS:
        raise SurveyError(
            f"The function {name!r} is not one that formulas may use. "
            f"{suggest(name, [*FUNCTIONS, *LEARNING_FUNCTIONS])} Otherwise compute the column first."
        )


def check_names(node: Node, columns: Collection[str]) -> None:
    """Refuse any function outside the list, and any variable that is not a column, without evaluating."""
    for part in walk(node):
        if isinstance(part, Apply):
            check_function(part.function)
        elif isinstance(part, Name) and part.id not in columns and part.id not in _CONSTANTS:
            raise unknown_column(part.id, list(columns))


def _literal(node: Literal) -> Vector:
    if node.kind == "null":
        raise SurveyError("NULL has no value here.")
    if node.kind == "text":
        return text([None if node.value is None else str(node.value)])
    if node.kind == "logical":
        return logical(bool(node.value), np.array([node.value is None]))
    return number(np.nan if node.value is None else node.value, integer=node.kind == "integer")


def _bind(
    node: Apply, function: Callable[..., Vector], values: list[Any], skipped: int
) -> tuple[list[Any], dict[str, Any]]:
    """Match arguments as R does: by name or its unique beginning first, then by position."""
    parameters = list(inspect.signature(function).parameters.values())[skipped:]
    spelled = {each.name.replace("_", ".").rstrip("."): each for each in parameters if each.kind != each.VAR_POSITIONAL}
    named: dict[str, Any] = {}
    unnamed = []
    for (name, _), value in zip(node.named_args(), values, strict=True):
        if name is None or node.function in ("c", "cbind"):
            unnamed.append(value)
            continue
        name = name.replace("_", ".")
        matches = [name] if name in spelled else [each for each in spelled if each.startswith(name)]
        if len(matches) != 1 or spelled[matches[0]].name in named:
            raise SurveyError(f"{node.function}() does not take the argument {name!r} here. {suggest(name, spelled)}")
        named[spelled[matches[0]].name] = value
    positional: list[Any] = []
    for each in parameters:
        if each.kind == each.VAR_POSITIONAL:
            positional, unnamed = positional + unnamed, []
        elif each.kind != each.KEYWORD_ONLY:
            positional.append(named.pop(each.name) if each.name in named else unnamed.pop(0) if unnamed else None)
            if positional[-1] is None and each.default is each.empty:
                raise SurveyError(f"{node.function}() needs the argument {each.name.rstrip('_')!r}.")
    if unnamed or (any(each.kind == each.VAR_POSITIONAL for each in parameters) and None in positional):
        raise SurveyError(f"{deparse(node)} has too many arguments.")
    return positional, named


def _value(node: Node, table: Table, memory: Memory) -> Vector:
    if isinstance(node, Literal):
        return _literal(node)
    if isinstance(node, Name):
        return _CONSTANTS[node.id] if node.id in _CONSTANTS and node.id not in table else table[node.id]
    check_function(node.function)
    if node.function in OPERATIONS:
        return OPERATIONS[node.function](*[_value(arg, table, memory) for arg in node.args])
    values = [None if arg == NULL else _value(arg, table, memory) for arg in node.args]
    state = [memory.setdefault(node, {})] if node.function in LEARNING_FUNCTIONS else []
    function = LEARNING_FUNCTIONS[node.function] if state else FUNCTIONS[node.function]
    positional, named = _bind(node, function, values, len(state))
    return function(*state, *positional, **named)


def evaluate_summary(node: Node, table: Table, memory: Memory | None = None) -> Vector:
    """The value of an expression, of whatever length."""
    with np.errstate(all="ignore"):
        return _value(node, table, {} if memory is None else memory)


def evaluate(node: Node, table: Table, memory: Memory | None = None) -> Vector:
    """The value of an expression for every row of a table."""
    value = evaluate_summary(node, table, memory)
    if len(value) == table.length:
        return value
    if len(value) == 1:
        return value.take(np.zeros(table.length, dtype=np.intp))
    raise SurveyError(f"{deparse(node)} has {len(value)} values, but the data have {table.length} rows.")
