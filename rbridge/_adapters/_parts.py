"""What the adapters of tables share. Each finds a table's parts with code of its own, apart from the library's."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from pysvycat._internal.calls import Call, call_of, collect_warnings
from pysvycat._internal.formulas import Node, deparse
from rbridge._program import Program, r_call, r_list

T = TypeVar("T")


def once_for_each_call(make: Callable[[Call], T]) -> Callable[[Call], T]:
    """A part must be the same call each time that it is written, since rewrites and R's memory go by that."""
    made: weakref.WeakKeyDictionary[Call, T] = weakref.WeakKeyDictionary()

    @functools.wraps(make)
    def remembered(call: Call) -> T:
        if call not in made:
            with collect_warnings():
                made[call] = make(call)
        return made[call]

    return remembered


def source(tree: Node) -> str:
    return deparse(tree, exact=True)


@dataclass(frozen=True)
class Read:
    """A part, and the R function that reads it if that is not its adapter's."""

    call: Call
    reader: str | None = None


@dataclass(frozen=True)
class Limits:
    """A part that gives limits. If it was `asked` for the design's df as we count them, R's `own` must confirm them."""

    part: Read
    asked: float | None = None
    own: Call | None = None


def with_t_limits(part: Call, levels: list[float], df: float | None, design_df: Call) -> tuple[Call, list[Limits]]:
    """A part, and survey's intervals for it. It is run here only because a method's call holds its object."""
    result, asked = part.run(), design_df.run() if df is None else df
    intervals = (Read(Call("confint", {"self": result, "level": level, "df": asked})) for level in levels)
    return call_of(result) or part, [Limits(each, asked, design_df if df is None else None) for each in intervals]


def written(value: Any, program: Program) -> Any:
    """Nested lists and dicts as R code, with each part in them written as a statement."""
    if isinstance(value, Read):
        return program.part(value.call, value.reader)
    if isinstance(value, Limits):
        limits = written(value.part, program)
        return limits if value.own is None else r_call("limits_on_own_df", limits, value.asked, program.part(value.own))
    if isinstance(value, dict):
        return r_list({name: written(each, program) for name, each in value.items() if each is not None})
    if isinstance(value, list) and any(isinstance(each, dict | Read | Limits) for each in value):
        return r_call("list", *(written(each, program) for each in value))
    return value
