"""Replicate designs."""

from __future__ import annotations

from typing import Any

import numpy as np

from pysvycat import Estimate
from pysvycat._internal.arguments import is_pattern, matching_columns, require_design
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Node
from pysvycat._internal.results import theta_names
from rbridge._adapters._designs import design_argument, own_table
from rbridge._adapters._shared import estimate_fields
from rbridge._program import ADAPTERS, Adapter, Program, constant, given, r_call

_OPTIONS = ("type", "combined_weights", "rho", "bootstrap_average", "scale", "rscales", "fpc", "mse", "degf")


def _svrepdesign(call: Call, program: Program) -> Node:
    table, repweights = own_table(call, program), call.get("repweights")
    if is_pattern(repweights):  # R matches the pattern itself, so it gets every column that could match
        program.extra_columns.update(matching_columns(repweights, table.names))
    options = given(call, *_OPTIONS, *["fpctype"] * (call.get("fpc") is None))
    if call.get("fpc") is not None:
        count = len(program.owner._replicates)
        options |= {name: np.resize(call.get(name), count) for name in ("fpc", "rscales") if call.get(name) is not None}
        options["fpctype"] = call.get("fpctype")
    columns = constant(repweights) if is_pattern(repweights) else design_argument(repweights, table, program)
    weights = design_argument(call.get("weights"), table, program)
    assert table.source is not None
    return r_call(
        "svrepdesign", repweights=columns, weights=weights, **options, data=program.data(table.source, of_design=True)
    )


def _as_svrepdesign(call: Call, program: Program) -> Node:
    source, kind = program.refer(call.get("design")), call.get("type")
    options = given(call, "type", "mse", *["fay_rho"] * (kind == "Fay"))
    if kind in ("BRR", "Fay") and call.get("hadamard_matrix") is not None:
        options["hadamard_matrix"] = np.asarray(call.get("hadamard_matrix")).clip(0, 1)
    if program.owner is None or (draws := program.owner._scheme.draws) is None:
        return r_call("as.svrepdesign", design=source, **options)
    own = r_call("as.svrepdesign", design=source, **options, replicates=call.get("replicates"))
    return r_call("with_draws", own, source, program.shared_draws(draws))


def _with_replicates(call: Call, program: Program) -> Node:
    design, theta = require_design(call.get("design")), call.get("theta")
    code = program.expression(theta, [*design.columns, ".weights"]) if isinstance(theta, str) else constant(theta)
    return r_call(
        "withReplicates",
        program.refer(design),
        r_call("quote", code),
        **given(call, "scale_weights", "return_replicates"),
    )


def _build_theta(call: Call, value: dict[str, Any]) -> Estimate:
    coef = value["coef"].set_axis(theta_names(len(value["coef"])))
    return Estimate(**estimate_fields(value | {"coef": coef}), statistic="theta")


ADAPTERS["svrepdesign"] = Adapter(_svrepdesign, "read_nothing")
ADAPTERS["as_svrepdesign"] = Adapter(_as_svrepdesign, "read_nothing")
ADAPTERS["with_replicates"] = Adapter(_with_replicates, "read_estimate", _build_theta)
