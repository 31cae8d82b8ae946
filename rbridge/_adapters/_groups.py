"""Estimates by group, and the NCHS standard."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import GroupEstimate, PresentedProportions, SurveyError
from pysvycat._internal.arguments import estimator, one_variable, require_design, vartypes
from pysvycat._internal.calls import FUNCTIONS, Call
from pysvycat._internal.formulas import Node, deparse, label, read_variables
from rbridge._adapters._estimates import estimator_parts, is_replicated
from rbridge._adapters._glm import glm_options
from rbridge._adapters._layouts import variance_labels
from rbridge._adapters._shared import estimate_fields, formula_of
from rbridge._program import ADAPTERS, Adapter, Program, r_call


def _inner(call: Call) -> tuple[str, dict[str, Any]]:
    own = inspect.signature(call.native()).parameters
    function, options = estimator(
        call.get("fun"), {name: value for name, value in call.arguments.items() if name not in own}
    )
    if function not in FUNCTIONS.values():
        raise SurveyError("R cannot run a Python function. Give svyby one of pysvycat's estimators to cross-check it.")
    return function.__name__, options


def _svyby(call: Call, program: Program) -> Node:
    design, (name, options) = require_design(call.get("design")), _inner(call)
    if name == "svyglm":
        options = glm_options(options.get("family", "gaussian"), options.get("link"), options.get("start"))
    function, tree, source, arguments = estimator_parts(name, call.get("formula"), options, design, program)
    jointly = call.get("covmat") or call.get("return_replicates")
    return r_call(
        "svyby",
        tree,
        by=formula_of(call, program, "by"),
        design=source,
        FUN=function,
        **arguments,
        deff=call.get("deff") or None,
        vartype=["se", "ci"] if "ci" in vartypes(call.get("vartype")) else None,
        covmat=bool(jointly) or None,
        return_replicates=True if call.get("return_replicates") and is_replicated(design) else None,
    )


def _build_by(call: Call, value: dict[str, Any]) -> GroupEstimate:
    groups, columns = value["groups"].astype("category"), list(value["columns"])
    groups.columns = [label(each) for each in read_variables(call.get("by"), call.get("design").columns, "by")]
    if _inner(call)[0] == "svyvar":  # R leaves these without names
        columns = variance_labels(read_variables(call.get("formula"), call.get("design").columns, "formula"))
        names = [f"{group}:{each}" if columns[1:] else group for each in columns for group in value["labels"]]
        value = value | {"coef": value["coef"].set_axis(names)}
    limits = {
        side: pd.Series(np.ravel(value[side]), value["coef"].index, dtype=float)
        for side in ("lower", "upper")
        if side in value
    }
    return GroupEstimate(
        **estimate_fields(value) | limits,
        groups=groups.set_axis(pd.Index(value["labels"], dtype=object)),
        _columns=columns,
        _vartype=vartypes(call.get("vartype")),
    )


def _nchs(call: Call, program: Program) -> Node:
    by = None if call.get("by") is None else formula_of(call, program, "by")
    name = deparse(one_variable(call.get("formula"), call.get("design")))
    return r_call("nchs_standard", formula_of(call, program, "formula"), program.refer(call.get("design")), name, by=by)


ADAPTERS["svyby"] = Adapter(_svyby, "read_by", _build_by)
ADAPTERS["nchs_proportion"] = Adapter(_nchs, "identity", lambda call, value: PresentedProportions(table=value))
