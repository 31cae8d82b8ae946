"""Pieces that several adapters use."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import Estimate, Test
from pysvycat._internal.arguments import require_design
from pysvycat._internal.calls import Call, Recorded, collect_warnings
from pysvycat._internal.formulas import Apply, Node
from rbridge._adapters._layouts import limits_table
from rbridge._program import Program, given, r_call


def natively(value: Any) -> Any:
    """A result that R computed, made again here for the sake of its terms and checks; anything else as it is."""
    if not isinstance(value, Recorded) or value._engine is None or value._call is None:
        return value
    with collect_warnings():
        return value._call.rerun()


def formula_of(call: Call, program: Program, argument: str) -> Node:
    return program.formula(call.get(argument), require_design(call.get("design")).columns)


def on_design(function: str, formula: str, *options: str) -> Callable[[Call, Program], Node]:
    """The usual shape of a call: function(formula, design, options...)."""

    def write(call: Call, program: Program) -> Node:
        tree = formula_of(call, program, formula)
        return r_call(function, tree, design=program.refer(call.get("design")), **given(call, *options))

    return write


def on_design_first(function: str, design: Node, /, *args: Any, **named: Any) -> Apply:
    """A call whose first argument is the design. Every adapter names that argument, so that a rewrite can find it."""
    rest = r_call(function, *args, **named)
    return Apply(function, (design, *rest.args), ("design", *(name for name, _ in rest.named_args())))


def estimate_fields(value: dict[str, Any]) -> dict[str, Any]:
    """The fields of an `Estimate`, from what R's read_estimate() returns."""
    index, covariance = value["coef"].index, value.get("vcov")

    def series(numbers: Any) -> pd.Series | None:
        return None if numbers is None else pd.Series(np.ravel(numbers), index, dtype=float)

    return {
        "coef": series(value["coef"]),
        "se": series(value["se"]),
        "deff": series(value.get("deff")),
        "_covariance": None if covariance is None else np.asarray(covariance, dtype=float).reshape(len(index), -1),
    }


def build_estimate(statistic: str) -> Callable[[Call, Any], Estimate]:
    return lambda call, value: Estimate(**estimate_fields(value), statistic=statistic)


def _number(value: Any) -> float:
    return math.nan if value is None or not np.size(value) else float(np.ravel(value)[0])


def test_fields(value: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Test`, from an R list with those names."""
    ddf, eigenvalues = value.get("ddf"), value.get("eigenvalues")
    return {name: _number(value.get(name)) for name in ("statistic", "df", "pvalue")} | {
        "method": value.get("method") or "Test",
        "ddf": None if ddf is None or _number(ddf) == math.inf else _number(ddf),
        "eigenvalues": None if eigenvalues is None else np.sort(np.ravel(eigenvalues).astype(float))[::-1],
    }


def build_test(call: Call | None, value: dict[str, Any]) -> Test:
    return Test(**test_fields(value))


def test_in_table(value: Any, method: str = "Test") -> Test:
    """A table keeps no eigenvalues, and an empty answer stands for a test that R could not make."""
    return build_test(None, dict(value or {}, method=method, eigenvalues=None))


def build_interval(call: Call, value: pd.DataFrame) -> pd.DataFrame:
    return limits_table(value, value.index, call.get("level"))
