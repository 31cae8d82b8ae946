"""Ordinal, multinomial and loglinear models."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import (
    CategoryPrediction,
    LoglinearAnova,
    LoglinearModel,
    MultinomialModel,
    OrdinalModel,
    SurveyError,
    Test,
)
from pysvycat._internal.arguments import LINKS, choose, read_loglinear, read_pval
from pysvycat._internal.calls import Call
from pysvycat._internal.columns import Table
from pysvycat._internal.formulas import Apply, Formula, Node
from pysvycat._internal.results import LOGLINEAR_STATISTICS, describe_loglinear, describe_multinomial, describe_ordinal
from rbridge._adapters import _category_models as shared
from rbridge._adapters._designs import table_of
from rbridge._adapters._glm import formula_of_model, model_arguments, model_fields
from rbridge._adapters._shared import build_estimate
from rbridge._program import ADAPTERS, Adapter, Program, r_call

_PVALUE_PLACES = {"lincom": 0, "chisq": 1, "F": 2, "saddlepoint": 3}


def _model(function: str, call: Call, program: Program, **options: Any) -> Node:
    tree, domain = model_arguments(call, program)
    return r_call(function, tree, design=domain, **options)


def _svyolr(call: Call, program: Program) -> Node:
    return _model("svyolr_to_convergence", call, program, method=choose("method", call.get("method"), LINKS))


def without_masking_columns(call: Call, code: Node, program: Program) -> Node:
    """On replicates, svyolr would take a column named w or pwt for its weights."""
    if call.function != "svyolr" or not isinstance(code, Apply):
        return code
    formula, design, *others = code.args
    return Apply(code.function, (formula, r_call("with_model_columns", design, formula), *others), code.names)


def _build_ordinal(call: Call, value: dict[str, Any]) -> OrdinalModel:
    described = describe_ordinal(call.get("formula"), call.get("method"))
    return OrdinalModel(**model_fields(value) | described, levels=tuple(value["levels"]))


def _build_multinomial(call: Call, value: dict[str, Any]) -> MultinomialModel:
    described = describe_multinomial(call.get("formula"), value["levels"])
    return MultinomialModel(**model_fields(value) | described, levels=tuple(value["levels"]))


def _build_prediction(call: Call, value: dict[str, Any]) -> CategoryPrediction:
    model = call.get("self")

    def fitted_rows() -> pd.Index:
        return Table(table_of(model._call.get("design")).source).index()[np.ravel(value["rows"]) - 1]

    return shared.build_prediction(call, value, value["levels"], isinstance(model, MultinomialModel), fitted_rows)


def _update(call: Call, program: Program) -> Node:
    tree = program.formula(call.get("formula"), _original(call.get("self"))._call.get("design").columns)
    return r_call("update", program.refer(call.get("self")), Apply("~", tree.args[-1:]))


def _original(model: Any) -> Any:
    """The result of `svyloglin` from which a model was updated."""
    return _original(model._call.get("self")) if model._call.is_method else model


def _predict_cells(call: Call, program: Program) -> Node:
    newdata = None if call.get("newdata") is None else program.frame(call, "newdata")
    fits = program.refer(call.get("self")), program.refer(_original(call.get("self")))
    return r_call(
        "predict_loglinear", *fits, newdata=newdata, type=choose("type", call.get("type"), ("response", "link"))
    )


def _build_loglinear(call: Call, value: dict[str, Any]) -> LoglinearModel:
    extras = {name: value[name] for name in ("intercept", "df_deviance")}
    return LoglinearModel(**model_fields(value) | describe_loglinear(value["formula"]) | extras)


def _pval(call: Call) -> str:
    return read_pval({name: value for name, value in call.arguments.items() if name not in ("model", "other")})


def _anova(call: Call, program: Program) -> Node:
    if not isinstance(call.get("other"), LoglinearModel):
        raise SurveyError("anova() needs two loglinear models.")
    fits = program.refer(call.get("model")), program.refer(call.get("other"))
    return r_call("anova", *fits, integrate=_pval(call) == "lincom" or None)


def _build_anova(call: Call, value: dict[str, Any]) -> LoglinearAnova:
    place = _PVALUE_PLACES[_pval(call)]
    tests = {
        name: Test(method=method, statistic=value[name], df=value["df"], pvalue=float(value[f"{name}_p"][place]))
        for name, method in LOGLINEAR_STATISTICS.items()
    }
    return LoglinearAnova(**tests, eigenvalues=np.sort(np.ravel(value["eigenvalues"]))[::-1])


def _loglinear_formula(model: LoglinearModel) -> Formula:
    return read_loglinear(model.formula, ())


ADAPTERS["svyolr"] = Adapter(_svyolr, "read_category_model", _build_ordinal)
ADAPTERS["svymultinom"] = Adapter(functools.partial(_model, "svymultinom"), "read_category_model", _build_multinomial)
ADAPTERS["PolytomousModel.predict"] = Adapter(shared.write_prediction("predict_for_rows"), build=_build_prediction)
ADAPTERS["PolytomousModel.fitted"] = Adapter(
    lambda call, program: r_call("predict_for_rows", program.refer(call.get("self"))),
    build=lambda call, value: _build_prediction(call, value).coef,
)
ADAPTERS["svyloglin"] = Adapter(
    functools.partial(_model, "svyloglin"),
    "read_loglinear",
    _build_loglinear,
)
ADAPTERS["LoglinearModel.update"] = Adapter(_update, "read_loglinear", _build_loglinear)
ADAPTERS["LoglinearModel.predict"] = Adapter(_predict_cells, build=build_estimate("response"))
ADAPTERS["anova.LoglinearModel"] = Adapter(_anova, "read_loglinear_anova", _build_anova)
shared.register_tables("OrdinalModel", interval_df=math.inf)
shared.register_tables("MultinomialModel")
shared.register_tables("LoglinearModel", interval_df=math.inf, summary_df=math.inf)
shared.register_term_test("OrdinalModel", "ordinal_term_test", formula_of_model)
shared.register_term_test("MultinomialModel", "formula_term_test", formula_of_model)
shared.register_term_test("LoglinearModel", "loglinear_working_test", _loglinear_formula, "loglinear_wald_test")
