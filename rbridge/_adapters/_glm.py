"""Generalized linear models and tests of their terms."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pysvycat import GLM, AnovaTable, Estimate, Model, Result, SurveyError, TTest
from pysvycat._internal.arguments import NA_ACTIONS, Family, checked_instance, choose
from pysvycat._internal.calls import Call, call_of
from pysvycat._internal.columns import Source, Table, new_frame
from pysvycat._internal.formulas import Apply, Formula, Name, Node, apply, parse, read_model
from pysvycat._internal.results import describe_glm
from rbridge._adapters._designs import row_argument, table_of
from rbridge._adapters._shared import build_interval, build_test, estimate_fields, formula_of, on_design, test_fields
from rbridge._program import ADAPTERS, Adapter, Program, given, r_call, with_exact_name


def glm_options(family: Any, link: Any, start: Any) -> dict[str, Any]:
    """The family, and what makes R converge: `control` is for the replicates, which survey fits without `method`."""
    return {
        "family": r_call(Family.named(family, link).name, link=link),
        "start": start,
        "method": Name("fit_to_convergence"),
        "control": r_call("glm.control", epsilon=1e-15, maxit=100),
    }


def model_arguments(call: Call, program: Program) -> tuple[Node, Node]:
    """A model's formula, and the domain that it is fitted to."""
    tree, design = formula_of(call, program, "formula"), call.get("design")
    domain: Node = program.refer(design)
    if call.get("subset") is not None:
        domain = r_call("subset", domain, row_argument(call.get("subset"), design, program))
    if choose("na_action", call.get("na_action") or "na.omit", NA_ACTIONS) in ("na.fail", "na.pass"):
        domain = r_call("requiring_complete_cases", domain, tree)
    return tree, domain


def _svyglm(call: Call, program: Program) -> Node:
    tree, domain = model_arguments(call, program)
    return r_call("svyglm", tree, design=domain, **glm_options(call.get("family"), call.get("link"), call.get("start")))


def model_fields(value: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Model`, from what R's readers of models return."""
    return estimate_fields(value) | {
        "pvalues": pd.Series(np.ravel(value["pvalues"]), value["coef"].index, dtype=float),
        "df_resid": value["df_resid"],
        "deviance": value["deviance"],
        "aliased": tuple(value.get("aliased") or ()),
        **{name: value.get(name) for name in ("nobs", "rows_left_out")},
    }


def _build_glm(call: Call, value: dict[str, Any]) -> GLM:
    return GLM(
        **model_fields(value) | describe_glm(call.get("formula"), Family.named(call.get("family"), call.get("link")))
    )


def formula_of_model(model: Any) -> Formula:
    made = call_of(checked_instance("model", model, Model, "svyglm() or another model"))
    if made is None or "design" not in made.arguments:
        raise SurveyError("R's regTermTest needs a model fitted to a design.")
    return read_model(made.get("formula"), made.get("design").columns)[1]


def _reg_term_test(call: Call, program: Program) -> Node:
    tested = tested_terms(formula_of_model(call.get("model")), call.get("test_terms"), program)
    options = given(call, "null", "df", "method", "lrt_approximation")
    return r_call("regTermTest", program.refer(call.get("model")), tested, **options)


def tested_terms(formula: Formula, spec: Any, program: Program) -> Node:
    """The terms as the user wrote them, for R to expand."""
    formula.find_terms(spec)  # refuses a term that the model lacks
    texts = [each.strip().removeprefix("~") for each in ([spec] if isinstance(spec, str) else spec)]
    trees = [program.read(each, parse(each)) for each in texts]
    return apply("~", trees[0] if len(trees) == 1 else Apply("+", tuple(apply("(", each) for each in trees)))


def _confint(call: Call, program: Program) -> Node:
    return r_call("confint", program.refer(call.get("self")), **given(call, "parm", "level"), ddf=call.get("df"))


def _summary(call: Call, program: Program) -> Node:
    return r_call("coefficients_of", r_call("summary", program.refer(call.get("self")), **given(call, "df_resid")))


def _build_summary(call: Call, value: pd.DataFrame) -> pd.DataFrame:
    return value.set_axis(["Estimate", "Std. Error", "t value", "Pr(>|t|)"], axis=1)


def _predict(call: Call, program: Program) -> Node:
    newdata = None if call.get("newdata") is None else program.frame(call, "newdata")
    return r_call("predict", program.refer(call.get("self")), newdata=newdata, **given(call, "type", "total", "vcov"))


def row_labels(model: Any, numbers: pd.Index) -> pd.Index:
    """R names a row by its number, and we by the label that it has in the user's frame."""
    return Table(table_of(model._call.get("design")).source).index()[[int(name) - 1 for name in numbers]]


def _by_row(call: Call, program: Program) -> Node:
    fit = program.refer(call.get("self"))
    return r_call("of_rows_with_weight", fit, r_call(call.function, fit, **given(call, "type")))


def _build_by_row(call: Call, value: pd.Series) -> pd.Series:
    return value.set_axis(row_labels(call.get("self"), value.index)).rename(call.get("type") or "fitted")


def _bic(call: Call, program: Program) -> Node:
    fit = program.refer(call.get("self"))
    return r_call("BIC", fit, maximal=fit if call.get("maximal") is None else program.refer(call.get("maximal")))


def _build_prediction(call: Call, value: dict[str, Any]) -> Estimate:
    """R names a prediction by its row's number; we use the label that the row has in the user's frame."""
    newdata = call.get("newdata")
    source = table_of(call.get("self")._call.get("design")).source if newdata is None else Source(new_frame(newdata))
    labels = Table(source).index()[[int(name) - 1 for name in value["coef"].index]]
    coef = value["coef"].set_axis(pd.Index([str(each) for each in labels], dtype=object))
    fields = estimate_fields(value | {"coef": coef, "vcov": value["vcov"] if call.get("vcov") else None})
    return Estimate(**fields, statistic=call.get("type"))


def _aic(call: Call, program: Program) -> Node:
    code = r_call("AIC", program.refer(call.get("self")), **given(call, "k"))
    return code if formula_of_model(call.get("self")).intercept else with_exact_name(code, null_has_intercept=False)


def _odds_ratios(call: Call, program: Program) -> Node:
    fit = program.refer(call.get("self"))
    return r_call("exp", r_call("cbind", r_call("coef", fit), r_call("confint", fit, **given(call, "level"))))


def _build_odds_ratios(call: Call, value: pd.DataFrame) -> pd.DataFrame:
    table = build_interval(call, value.iloc[:, 1:])
    table.insert(0, "odds ratio", value.iloc[:, 0].to_numpy())
    return table


def _anova(call: Call, program: Program) -> Node:
    models = [program.refer(model) for model in (call.get("model"), call.get("other")) if model is not None]
    return r_call("anova", *models, **given(call, "test", "method"))


def _build_anova(call: Call, value: dict[str, Any]) -> Result:
    if "tests" not in value:
        return build_test(call, value)
    formula = formula_of_model(call.get("model"))
    return AnovaTable(
        tests={
            formula.term_label(term): build_test(call, each)
            for term, each in zip(formula.terms, value["tests"], strict=True)
        }
    )


def _svyttest(call: Call, program: Program) -> Node:
    tree, design = formula_of(call, program, "formula"), program.refer(call.get("design"))
    has_groups = bool(read_model(call.get("formula"), call.get("design").columns)[1].variables)
    return r_call("svyttest", tree, design=design, na_rm=None if has_groups else True)


def _build_ttest(call: Call, value: dict[str, Any]) -> TTest:
    return TTest(**test_fields(value), **{name: value[name] for name in ("estimate", "lower", "upper")})


ADAPTERS["svyttest"] = Adapter(_svyttest, "read_ttest", _build_ttest)
ADAPTERS["TTest.confint"] = Adapter(_confint, "read_ttest_interval", build_interval)
ADAPTERS["anova"] = Adapter(_anova, "read_anova", _build_anova)
ADAPTERS["GLM.predict"] = Adapter(_predict, "read_prediction", _build_prediction)
ADAPTERS["GLM.aic"] = Adapter(_aic)
ADAPTERS["GLM.bic"] = Adapter(_bic)
ADAPTERS["GLM.fitted"] = ADAPTERS["GLM.residuals"] = Adapter(_by_row, build=_build_by_row)
ADAPTERS["psrsq"] = Adapter(
    lambda call, program: r_call("psrsq", program.refer(call.get("model")), **given(call, "method"))
)
ADAPTERS["svyranktest"] = Adapter(on_design("svyranktest", "formula", "test"), "read_rank_test", build_test)
ADAPTERS["GLM.odds_ratios"] = Adapter(_odds_ratios, "identity", _build_odds_ratios)
ADAPTERS["svyglm"] = Adapter(_svyglm, "read_counted_glm", _build_glm)
ADAPTERS["reg_term_test"] = Adapter(_reg_term_test, "read_term_test", build_test)
ADAPTERS["GLM.confint"] = Adapter(_confint, "read_interval", build_interval)
ADAPTERS["GLM.summary"] = Adapter(_summary, "identity", _build_summary)
