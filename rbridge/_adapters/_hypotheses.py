"""Linear hypotheses and adjusted p-values, answered by their formulas in r/hypotheses.R."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pysvycat import LinearHypothesis
from pysvycat._internal.arguments import (
    ADJUSTMENTS,
    ROW_TESTS,
    Hypothesis,
    checked_real,
    choose,
    read_coefficients,
    read_covariance,
    read_hypothesis,
    read_pvalues,
)
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Node
from pysvycat._internal.results import HYPOTHESIS_TESTS
from rbridge._adapters._clustered import named_tests
from rbridge._adapters._given import given_covariance, given_names, given_numbers, given_rows
from rbridge._adapters._layouts import equation
from rbridge._program import ADAPTERS, Adapter, Program, r_call


def _read(call: Call) -> tuple[pd.Series, Hypothesis]:
    coef, aliased = read_coefficients(call.get("model"), call.get("coef"), call.get("vcov"))
    return coef, read_hypothesis(call.get("L"), call.get("K"), list(coef.index), aliased)


def _linear_hypothesis(call: Call, program: Program) -> Node:
    coef, hypothesis = _read(call)
    names = given_names(call.get("coef")) if call.get("model") is None else list(coef.index)

    def covariance(name: str) -> Node | None:
        if call.get(name) is None:
            return None
        read_covariance(name, call.get(name), names)
        return r_call("symmetrized", given_covariance(call.get(name), names))

    if call.get("model") is None:
        parts = r_call("list", coef=r_call("setNames", given_numbers(call.get("coef")), names), vcov=covariance("vcov"))
    else:
        parts = r_call("hypothesis_parts", program.refer(call.get("model")))
    multipliers = iter(given_rows(call.get("L"), names))
    rows = [next(multipliers) if row.tree is None else r_call("quote", row.tree) for row in hypothesis.rows]
    return r_call(
        "linear_hypothesis",
        parts,
        r_call("list", *rows),
        given_numbers(call.get("K")),
        vcov_srs=covariance("vcov_srs"),
        df=None if call.get("df") is None else checked_real("df", call.get("df"), 0),
        row_test=choose("row_test", call.get("row_test"), ROW_TESTS),
    )


def _build(call: Call, value: dict[str, Any]) -> LinearHypothesis:
    sides = zip(value["multipliers"], value["rows"]["null"], strict=True)
    rows = value["rows"].set_axis(pd.Index([equation(row, value["names"], null) for row, null in sides], dtype=object))
    return LinearHypothesis(**named_tests(value, HYPOTHESIS_TESTS), rows=rows.astype(float))


def _needs_srs(call: Call) -> tuple[str, ...]:
    """The adjusted tests of a single row are its Wald tests."""
    lacks_srs = call.get("model") is None and call.get("vcov_srs") is None
    is_joint = lacks_srs and np.linalg.matrix_rank(_read(call)[1].matrix) > 1
    return ("adjusted_chisq", "adjusted_f") if is_joint else ()


def _adjust_pvalues(call: Call, program: Program) -> Node:
    read_pvalues(call.get("p"))
    return r_call("adjust_pvalues", given_numbers(call.get("p")), choose("method", call.get("method"), ADJUSTMENTS))


def _build_pvalues(call: Call, value: Any) -> np.ndarray | pd.Series:
    names = read_pvalues(call.get("p"))[1]
    return np.ravel(value) if names is None else pd.Series(np.ravel(value), names)


ADAPTERS["linear_hypothesis"] = Adapter(_linear_hypothesis, build=_build, unreported=_needs_srs)
ADAPTERS["adjust_pvalues"] = Adapter(_adjust_pvalues, "as.numeric", _build_pvalues)
