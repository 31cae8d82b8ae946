"""The pieces from which an entry says what R is asked in its confirming run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Apply, Name, Node, walk
from rbridge._program import Program, Rewrite, constant, r_call
from validation._checking.differences._register import estimator_of

Edit = Callable[[Apply], Node]
"""A change to survey's own call in a statement: the outermost call that is given a design, or else the statement."""


def argument(code: Apply, name: str) -> Node | None:
    return dict(code.named_args()).get(name)


def with_arguments(code: Apply, **changes: Any) -> Apply:
    """The call with named arguments set or, by None, taken out. `_` in a name becomes `.`."""
    new = {name.replace("_", "."): value for name, value in changes.items()}
    pairs = [(name, new.pop(name) if name in new else value) for name, value in code.named_args()]
    kept = [(name, constant(value)) for name, value in [*pairs, *new.items()] if value is not None]
    return Apply(code.function, tuple(value for _, value in kept), tuple(name for name, _ in kept))


def with_formula(code: Apply, formula: Node) -> Apply:
    return Apply(code.function, (formula, *code.args[1:]), code.names)


def edited(code: Node, edit: Edit) -> Node:
    calls = [each for each in walk(code) if isinstance(each, Apply)]
    own = next((each for each in calls if "design" in each.names), None) or next(
        (each for each in calls if not each.function.startswith("with_")), None
    )

    def changed(node: Node) -> Node:
        if not isinstance(node, Apply):
            return node
        return edit(node) if node is own else Apply(node.function, tuple(map(changed, node.args)), node.names)

    return changed(code)


def at(functions: str, edit: Edit) -> Rewrite:
    """Edit the statements that answer some of our functions, named with spaces between, by themselves or in svyby."""

    def rewrite(call: Call, code: Node, program: Program) -> Node:
        return edited(code, edit) if {call.function, estimator_of(call)} & set(functions.split()) else code

    return rewrite


def design_through(function: str, *, formula: bool = True) -> Edit:
    """Give survey what an R function makes of the design and, unless told otherwise, the formula."""
    return lambda code: with_arguments(code, design=r_call(function, argument(code, "design"), *code.args[:formula]))


def calling(function: str, **arguments: Any) -> Edit:
    """Another R function in place of the estimator."""

    def edit(code: Apply) -> Node:
        if "FUN" in code.names:
            return with_arguments(code, FUN=Name(function), **arguments)
        return with_arguments(Apply(function, code.args, code.names), **arguments)

    return edit


def standing_in(name: str, maker: str) -> Rewrite:
    """While each statement runs, the R function `name` is what the R function `maker` makes of it."""
    return lambda call, code, program: r_call("with_stand_in", name, Name(maker), code)
