"""Predictive margins, marginal means and their comparisons; and pooled estimates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pysvycat import CellModel, Comparisons, Estimate, Margins, OrdinalModel, PooledEstimate
from pysvycat._internal.calls import Call, call_of, collect_warnings, with_members
from pysvycat._internal.formulas import Name, Node, label, names_in, read_variables
from rbridge._adapters._glm import model_arguments
from rbridge._adapters._layouts import rows_asked_for
from rbridge._adapters._shared import build_estimate, build_interval, estimate_fields, natively
from rbridge._program import ADAPTERS, Adapter, Program, adapter_of, given, r_call, r_list

_LINKS = {"logistic": "logit"}


def _checked(call: Call) -> Call:
    """The call, once the library has had its chance to refuse it."""
    with collect_warnings():
        call.changed(**{name: with_members(each, natively) for name, each in call.arguments.items()}).run()
    return call


def _fit(model: Any, program: Program) -> Node:
    """survey's ordinal fit keeps no scores, so it is made again by the formulas."""
    if not isinstance(model, OrdinalModel):
        return program.refer(model)
    assert model._call is not None
    method = model._call.get("method")
    return r_call("fit_by_formulas", *model_arguments(model._call, program), "cumulative", _LINKS.get(method, method))


def _columns(model: Any) -> list[str]:
    made = model._call
    return list(made.get("table").cells.columns if isinstance(model, CellModel) else made.get("design").columns)


def _names(call: Call, argument: str) -> list[str]:
    columns, spec = _columns(call.get("model")), call.get(argument)
    variables = [] if spec is None else read_variables(spec, columns, argument, at_least=0)
    return list(
        dict.fromkeys(
            name for each in variables for name in ([label(each)] if label(each) in columns else names_in(each))
        )
    )


def _at(call: Call) -> dict[str, list[Any]]:
    return {name: np.array(values, dtype=object, ndmin=1).tolist() for name, values in (call.get("at") or {}).items()}


def _predictive_margins(call: Call, program: Program) -> Node:
    model, names = _checked(call).get("model"), _names(call, "variables")
    settings = dict.fromkeys(names) | _at(call)
    by = None if call.get("by") is None else program.formula(call.get("by"), _columns(model))
    options = given(call, "variance", "df", "level")
    return r_call(
        "predictive_margins", _fit(model, program), r_list(settings), len(names or settings), by=by, **options
    )


def _marginal_means(call: Call, program: Program) -> Node:
    model, names = _checked(call).get("model"), _names(call, "variables")
    shown, options = list(dict.fromkeys(names + _names(call, "by"))), given(call, "type", "weights", "df", "level")
    return r_call(
        "marginal_means",
        _fit(model, program),
        r_call("as.character", shown),
        len(names),
        at=r_list(_at(call)),
        **options,
    )


def _with_limits(call: Call, value: dict[str, Any], *more: str) -> dict[str, Any]:
    series = {
        name: pd.Series(np.ravel(value[name]), value["coef"].index, dtype=float) for name in ("lower", "upper", *more)
    }
    return estimate_fields(value) | series | {"df": float(value["df"]), "_level": call.get("level")}


def _build_margins(call: Call, value: dict[str, Any]) -> Margins:
    if call.function == "marginal_means":
        names = list(dict.fromkeys(_names(call, "variables") + _names(call, "by")))
    else:
        names = list(dict.fromkeys(_names(call, "variables")) | _at(call))
        groups = [] if call.get("by") is None else read_variables(call.get("by"), _columns(call.get("model")), "by")
        names += [f"{each} (observed)" if each in names else each for each in map(label, groups)]
    grid = pd.DataFrame(dict(zip([*names, "y.level"], value["grid"], strict=False)), value["coef"].index, dtype=object)
    return Margins(**_with_limits(call, value), grid=grid, statistic=call.function.replace("_", " ").removesuffix("s"))


def _compare(call: Call, program: Program) -> Node:
    options = given(_checked(call), "reference", "adjust", "level")
    return r_call("compare_margins", program.refer(call.get("self")), call.function, **options)


def _build_comparisons(call: Call, value: dict[str, Any]) -> Comparisons:
    return Comparisons(**_with_limits(call, value, "t", "pvalues"), statistic=value["kind"], _adjust=call.get("adjust"))


def _svypredmeans(call: Call, program: Program) -> Node:
    model = _checked(call).get("model")
    group = program.formula(call.get("groupfactor"), _columns(model))
    return r_call("svypredmeans", program.refer(model), group, **given(call, "predictat"))


def _mi_combine(call: Call, program: Program) -> Node:
    results = _checked(call).get("results")
    fits, readers = [program.refer(each) for each in results], [Name(adapter_of(each._call).reader) for each in results]
    return r_call("pool_results", r_call("list", *fits), r_call("list", *readers), **given(call, "df_complete"))


def _build_pooled(call: Call, value: dict[str, Any]) -> PooledEstimate:
    made = call_of(call.get("results")[0])
    assert made is not None
    first: Estimate = adapter_of(made).build(made, value["first"])
    names = first.coef.index
    more = {
        name: pd.Series(np.ravel(value[name]), names, dtype=float) for name in ("df", "missing_information", "pvalues")
    }
    nobs = None if value["nobs"] is None else int(value["nobs"])
    return PooledEstimate(
        **estimate_fields(value | {"coef": value["coef"].set_axis(names)}), **more, nobs=nobs, _results=[first]
    )


def _pooled_interval(call: Call, program: Program) -> Node:
    rows = (
        None
        if call.get("parm") is None
        else [row + 1 for row in rows_asked_for(call.get("parm"), call.get("self").coef.index)]
    )
    return r_call("pooled_interval", program.refer(call.get("self")), rows, **given(call, "level"))


def _build_pooled_interval(call: Call, value: pd.DataFrame) -> pd.DataFrame:
    names = call.get("self").coef.index
    return build_interval(call, value.set_axis(names[rows_asked_for(call.get("parm"), names)]))


ADAPTERS["predictive_margins"] = Adapter(_predictive_margins, "read_margins", _build_margins)
ADAPTERS["marginal_means"] = Adapter(_marginal_means, "read_margins", _build_margins)
for _method in ("differences", "ratios", "pairs"):
    ADAPTERS[f"Margins.{_method}"] = Adapter(_compare, "read_margins", _build_comparisons)
ADAPTERS["svypredmeans"] = Adapter(_svypredmeans, "read_estimate", build_estimate("mean"))
ADAPTERS["mi_combine"] = Adapter(_mi_combine, "read_pooled", _build_pooled)
ADAPTERS["PooledEstimate.confint"] = Adapter(_pooled_interval, "read_interval", _build_pooled_interval)
