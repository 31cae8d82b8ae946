"""Generalized linear models and tests of their terms."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pysvycat import GLM, Model, _checks, _conventions
from pysvycat._calls import Call, call_of
from pysvycat._errors import SurveyError
from pysvycat.formula._terms import Formula, read_model
from pysvycat.formula._tree import Apply, Name, Node, apply
from pysvycat.models._families import Family
from pysvycat.models._glm import describe
from rbridge._adapters._designs import row_argument
from rbridge._adapters._shared import build_interval, build_test, estimate_fields, formula_of
from rbridge._program import ADAPTERS, Adapter, Program, given, r_call


def _svyglm(call: Call, program: Program) -> Node:
    tree, design = formula_of(call, program, "formula"), call.get("design")
    family = Family.named(call.get("family"), call.get("link"))
    domain: Node = program.refer(design)
    if call.get("subset") is not None:
        domain = r_call("subset", domain, row_argument(call.get("subset"), design, program))
    if _conventions.follows("R is given the complete cases"):
        domain = r_call("complete_cases", domain, tree)
    return r_call(
        "svyglm",
        tree,
        design=domain,
        family=r_call(family.name, link=call.get("link")),
        start=call.get("start"),
        method=Name("fit_to_convergence"),
        control=r_call("glm.control", epsilon=1e-13, maxit=100),  # for the replicates, which survey fits itself
    )


def model_fields(value: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Model`, from what R's readers of models return."""
    return estimate_fields(value) | {
        "pvalues": pd.Series(np.ravel(value["pvalues"]), value["coef"].index, dtype=float),
        "df_resid": value["df_resid"],
        "deviance": value["deviance"],
        "aliased": tuple(value.get("aliased") or ()),
    }


def _build_glm(call: Call, value: dict[str, Any]) -> GLM:
    return GLM(
        **model_fields(value) | describe(call.get("formula"), Family.named(call.get("family"), call.get("link")))
    )


def formula_of_model(model: Any) -> Formula:
    made = call_of(_checks.instance("model", model, Model, "svyglm() or another model"))
    if made is None or "design" not in made.arguments:
        raise SurveyError("R's regTermTest needs a model fitted to a design.")
    return read_model(made.get("formula"), made.get("design").columns)[1]


def _reg_term_test(call: Call, program: Program) -> Node:
    formula = formula_of_model(call.get("model"))
    terms = [formula.factors_of(term) for term in formula.find_terms(call.get("test_terms"))]
    products = [factors[0] if len(factors) == 1 else _interaction(factors) for factors in terms]
    tested = apply("~", products[0] if len(products) == 1 else Apply("+", tuple(products)))
    options = given(call, "null", "df", "method", "lrt_approximation")
    return r_call("regTermTest", program.refer(call.get("model")), tested, **options)


def _interaction(factors: list[Node]) -> Node:
    return factors[0] if len(factors) == 1 else apply(":", _interaction(factors[:-1]), factors[-1])


def _confint(call: Call, program: Program) -> Node:
    return r_call("confint", program.refer(call.get("self")), **given(call, "parm", "level"), ddf=call.get("df"))


def _summary(call: Call, program: Program) -> Node:
    return r_call("coef", r_call("summary", program.refer(call.get("self")), **given(call, "df_resid")))


def _build_summary(call: Call, value: pd.DataFrame) -> pd.DataFrame:
    return value.set_axis(["Estimate", "Std. Error", "t value", "Pr(>|t|)"], axis=1)


ADAPTERS["svyglm"] = Adapter(_svyglm, "read_glm", _build_glm)
ADAPTERS["reg_term_test"] = Adapter(_reg_term_test, "read_term_test", build_test)
ADAPTERS["GLM.confint"] = Adapter(_confint, "read_interval", build_interval)
ADAPTERS["GLM.summary"] = Adapter(_summary, "identity", _build_summary)
