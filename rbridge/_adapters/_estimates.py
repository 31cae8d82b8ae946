"""Means, totals, ratios, variances, proportions, quantiles and contrasts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import Estimate, IntervalEstimate, SurveyError
from pysvycat._internal.arguments import (
    check_contrast,
    checked_instance,
    checked_real,
    checked_reals,
    coefficient_name,
    named_contrasts,
    one_variable,
    require_design,
)
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Apply, Name, Node, apply, deparse, read_variables, substituted
from rbridge._adapters._layouts import limits_table, rows_asked_for, variance_labels
from rbridge._adapters._shared import build_estimate, build_interval, estimate_fields
from rbridge._program import ADAPTERS, Adapter, Program, constant, given, r_call

R_NAMES = {"unwtd_count": "unwtd.count", "svyglm": "svyglm_in_group"}


def is_replicated(design: Any) -> bool:
    return hasattr(design, "_replicates")


def estimator_parts(
    function: str, spec: Any, options: Mapping[str, Any], design: Any, program: Program
) -> tuple[Node, Node, Node, dict[str, Any]]:
    """An estimator's R function, formula, design and other arguments, for a call of its own or within svyby."""
    tree: Node = program.formula(spec, require_design(design).columns)
    source: Node = program.refer(design)
    arguments, name = dict(options), R_NAMES.get(function, function)
    if not is_replicated(design):
        arguments.pop("return_replicates", None)
    if function == "svyratio":
        arguments["denominator"] = program.formula(arguments["denominator"], design.columns)
    elif function == "svyciprop" and arguments.get("method", "logit") in ("logit", "likelihood"):
        arguments["na_rm"] = True
    return Name(name), tree, source, arguments


def _estimator(first: str) -> Callable[[Call, Program], Node]:
    def write(call: Call, program: Program) -> Node:
        options = {name: value for name, value in call.arguments.items() if name not in (first, "design")}
        function, tree, design, arguments = estimator_parts(
            call.function, call.get(first), options, call.get("design"), program
        )
        if call.get("separate"):
            return r_call("as_one_estimate", r_call("svyratio", tree, design=design, **arguments))
        if call.function == "svyratio" and call.get("deff"):
            return r_call("svyratio_with_covariances", tree, design=design, **arguments)
        if call.function == "svyratio":
            arguments["covmat"] = True
        return r_call(deparse(function), tree, design=design, **arguments)

    return write


def _build_variance(call: Call, value: dict[str, Any]) -> Estimate:
    names = variance_labels(read_variables(call.get("x"), call.get("design").columns, "x"))
    return Estimate(**estimate_fields(value | {"coef": value["coef"].set_axis(names)}), statistic="variance")


def _with_limits(value: dict[str, Any], statistic: str, level: float) -> IntervalEstimate:
    limits = {side: pd.Series(np.ravel(value[side]), value["coef"].index, dtype=float) for side in ("lower", "upper")}
    return IntervalEstimate(**estimate_fields(value) | limits, statistic=statistic, _level=level)


def _build_proportion(call: Call, value: dict[str, Any]) -> IntervalEstimate:
    name = deparse(one_variable(call.get("formula"), call.get("design")))  # R's own name varies with the method
    return _with_limits(value | {"coef": value["coef"].set_axis([name])}, "proportion", call.get("level"))


def names_in_contrasts(stat: Estimate) -> dict[str, str]:
    """R's name for each coefficient. Among several variables, the variance of x is x:x."""
    names = list(stat.coef.index)
    side = math.isqrt(len(names))
    variances = names[:: side + 1] if stat.statistic == "variance" and side > 1 else []
    return {name: f"{name}:{name}" if name in variances else name for name in names}


def _svycontrast(call: Call, program: Program) -> Node:
    stat = checked_instance("stat", call.get("stat"), Estimate, "svymean() or another estimator")
    asked = named_contrasts(call.get("contrasts"))
    in_r = names_in_contrasts(stat)

    def r_name(name: str) -> str:
        return in_r.get(coefficient_name(name, stat.coef.index), name)

    # R takes expressions or multipliers, not a mixture; with replicates, survey 4.1 takes only expressions.
    if stat._shows_replicates or stat.statistic == "variance" or any(isinstance(each, str) for each in asked.values()):
        trees = [_as_expression(each, stat.coef.index, program) for each in asked.values()]
        parts: list[Node] = [r_call("quote", substituted(each, lambda name: Name(r_name(name)))) for each in trees]
    else:
        # Unnamed multipliers beside named ones would count as 0.
        parts = [constant(_by_name(each, stat.coef.index)) for each in asked.values()]
    return r_call("svycontrast", program.refer(stat), Apply("list", tuple(parts), tuple(asked)), **given(call, "add"))


def _build_contrast(call: Call, value: dict[str, Any]) -> Estimate:
    ours = {theirs: name for name, theirs in names_in_contrasts(call.get("stat")).items()}
    asked = list(named_contrasts(call.get("contrasts")))  # R loses these names where a coefficient is NaN
    coef = value["coef"].set_axis(asked + [ours.get(each, each) for each in value["coef"].index[len(asked) :]])
    return Estimate(**estimate_fields(value | {"coef": coef}), statistic="contrast")


def _by_name(contrast: Any, names: pd.Index) -> dict[str, float]:
    if isinstance(contrast, Mapping | pd.Series):
        return dict(contrast.items())
    if len(multipliers := checked_reals("A contrast", contrast)) != len(names):
        raise SurveyError(f"A contrast needs a multiplier for each of the {len(names)} coefficients.")
    return dict(zip(names, multipliers, strict=True))


def _as_expression(contrast: Any, names: pd.Index, program: Program) -> Node:
    if isinstance(contrast, str):
        return program.read(contrast, check_contrast(contrast, names))
    return Apply("+", tuple(apply("*", constant(each), Name(name)) for name, each in _by_name(contrast, names).items()))


def _confint(call: Call, program: Program) -> Node:
    owner, options = call.get("self"), given(call, "parm", "level", "df")
    estimate: Node = program.refer(owner)
    if _goes_by_position(owner):
        options["parm"] = [row + 1 for row in rows_asked_for(call.get("parm"), owner.coef.index)]
    if _lacks_names_in_r(owner):
        estimate = r_call("as_named_estimate", estimate, list(owner.coef.index))
    return r_call("confint", estimate, **options)


def _lacks_names_in_r(estimate: Any) -> bool:
    """Without them, R's confint gives no rows."""
    function = estimate._call.function
    return function == "with_replicates" or (function == "svyvar" and len(estimate.coef) > 1)


def _goes_by_position(estimate: Any) -> bool:
    """R names predictions by row number, and we by the frame's own labels."""
    return estimate._call.function == "predict" or _lacks_names_in_r(estimate)


def _build_interval(call: Call, value: pd.DataFrame) -> pd.DataFrame:
    names = call.get("self").coef.index
    return build_interval(
        call,
        value.set_axis(names[rows_asked_for(call.get("parm"), names)])
        if _goes_by_position(call.get("self"))
        else value,
    )


def _own_interval(call: Call, value: dict[str, Any]) -> pd.DataFrame:
    owner, parm, level = call.get("self"), call.get("parm"), call.get("level")
    made = owner._call
    own_level = 1 - made.get("alpha") if made.function == "svyquantile" else made.get("level")
    if level is not None and not math.isclose(checked_real("level", level), own_level):
        raise SurveyError(f"The interval was computed at level {own_level:g}.")
    table = limits_table(np.column_stack([value["lower"], value["upper"]]), owner.coef.index, own_level)
    return table.iloc[rows_asked_for(parm, table.index)]


for _function in ("mean", "total"):
    ADAPTERS[f"svy{_function}"] = Adapter(_estimator("x"), "read_estimate", build_estimate(_function))
ADAPTERS["svyratio"] = Adapter(_estimator("numerator"), "read_ratios", build_estimate("ratio"))
ADAPTERS["svyvar"] = Adapter(_estimator("x"), "read_estimate", _build_variance)
ADAPTERS["unwtd_count"] = Adapter(_estimator("x"), "read_estimate", build_estimate("counts"))
ADAPTERS["svyciprop"] = Adapter(_estimator("formula"), "read_with_limits", _build_proportion)
ADAPTERS["svyquantile"] = Adapter(
    _estimator("x"), "read_with_limits", lambda call, value: _with_limits(value, "quantile", 1 - call.get("alpha"))
)
ADAPTERS["svycontrast"] = Adapter(_svycontrast, "read_estimate", _build_contrast)
ADAPTERS[".confint"] = Adapter(_confint, "read_interval", _build_interval)
ADAPTERS["IntervalEstimate.confint"] = Adapter(
    lambda call, program: program.refer(call.get("self")), "read_with_limits", _own_interval
)
