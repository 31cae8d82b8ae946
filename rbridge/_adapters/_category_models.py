"""What the adapters of cell, ordinal, multinomial and loglinear models share."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from pysvycat import CategoryPrediction, SurveyError
from pysvycat._internal.arguments import TERM_TESTS, checked_real, choose, wants_link
from pysvycat._internal.calls import Call
from pysvycat._internal.columns import Table, new_frame
from pysvycat._internal.formulas import Formula, Node
from rbridge._adapters._glm import _build_odds_ratios, _build_summary, tested_terms
from rbridge._adapters._layouts import category_table
from rbridge._adapters._shared import build_interval
from rbridge._program import ADAPTERS, Adapter, Program, given, r_call


def register_term_test(
    kind: str, function: str, formula_of: Callable[[Any], Formula], for_wald: str | None = None
) -> None:
    """Have an R function answer `reg_term_test` for one class of model; or for its Wald test, another."""

    def write(call: Call, program: Program) -> Node:
        model, method = call.get("model"), choose("method", call.get("method"), TERM_TESTS)
        options = given(call, "null", "df", "lrt_approximation")
        terms = tested_terms(formula_of(model), call.get("test_terms"), program)
        name = (for_wald or function) if method == "Wald" else function
        return r_call(name, program.refer(model), terms, method=method, **options)

    ADAPTERS[f"reg_term_test.{kind}"] = dataclasses.replace(ADAPTERS["reg_term_test"], write=write)


def register_tables(kind: str, interval_df: float | None = None, summary_df: float | None = None) -> None:
    """Intervals, odds ratios and the table of coefficients. A df of None is the model's residual df."""

    def level(call: Call) -> float:
        return checked_real("level", call.get("level"), 0, 1, strict=True)

    def confint(call: Call, program: Program) -> Node:
        df = interval_df if call.get("df") is None else call.get("df")
        fit = program.refer(call.get("self"))
        if df == math.inf:
            return r_call("confint.default", fit, parm=call.get("parm"), level=level(call))
        return r_call("wald_interval", fit, call.get("parm"), level(call), df=df)

    def odds_ratios(call: Call, program: Program) -> Node:
        if not call.get("self")._odds_coefficients():
            raise SurveyError("Only the coefficients of a model with the logit link are log odds ratios.")
        return r_call("odds_ratio_table", program.refer(call.get("self")), level(call), df=interval_df)

    def summary(call: Call, program: Program) -> Node:
        df = summary_df if call.get("df_resid") is None else call.get("df_resid")
        return r_call("coefficient_table", program.refer(call.get("self")), df=df)

    ADAPTERS[f"{kind}.confint"] = Adapter(confint, "read_interval", build_interval)
    ADAPTERS[f"{kind}.odds_ratios"] = Adapter(odds_ratios, build=_build_odds_ratios)
    ADAPTERS[f"{kind}.summary"] = Adapter(summary, build=_build_summary)


def write_prediction(function: str) -> Callable[[Call, Program], Node]:
    def write(call: Call, program: Program) -> Node:
        fit, newdata = program.refer(call.get("self")), call.get("newdata")
        wants_link(call.get("type"))  # refuses other types
        kind = "link" if call.get("type") == "link" else "response"
        return r_call(function, fit, newdata=None if newdata is None else program.frame(call, "newdata"), type=kind)

    return write


def build_prediction(
    call: Call, value: dict[str, Any], levels: Sequence[str], multinomial: bool, fitted_rows: Callable[[], pd.Index]
) -> CategoryPrediction:
    names = levels if call.get("type") != "link" else levels[1:] if multinomial else ["link"]
    index = fitted_rows() if call.get("newdata") is None else Table.of(new_frame(call.get("newdata"))).index()
    return category_table(value, index, names)
