"""Post-stratification, raking and calibration."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pysvycat._internal.arguments import BOUND_SIDES, ReplicateDesign, is_formula, population_frame, rake_control
from pysvycat._internal.calls import Call
from pysvycat._internal.columns import design_columns, level_text
from pysvycat._internal.formulas import Apply, Node
from rbridge._adapters._designs import design_argument, table_of
from rbridge._adapters._shared import on_design_first
from rbridge._program import ADAPTERS, Adapter, Program, constant, given, r_call


def _margin(strata: Any, population: Any, design: Any, program: Program) -> tuple[Node, Node]:
    columns = design_columns(strata, table_of(design), "strata")
    if is_formula(strata):
        variables: Node = program.formula(strata, design.columns)
    else:
        variables = Apply("data.frame", tuple(map(program.vector, columns.values())), tuple(columns))
    return variables, constant(population_frame(population, list(columns)))


def _margins(formulas: Any, populations: Any, design: Any, program: Program) -> list[Node]:
    pairs = [_margin(*pair, design, program) for pair in zip(formulas, populations, strict=True)]
    return [Apply("list", side) for side in zip(*pairs, strict=True)]


def _post_stratify(call: Call, program: Program) -> Node:
    design = call.get("design")
    margin = _margin(call.get("strata"), call.get("population"), design, program)
    return on_design_first("postStratify", program.refer(design), *margin, **given(call, "partial"))


def _rake(call: Call, program: Program) -> Node:
    design = call.get("design")
    margins = _margins(call.get("sample_margins"), call.get("population_margins"), design, program)
    control = call.get("control")
    if control is not None:  # R applies its own defaults to the rest
        control = r_call("list", **{name: control[name] for name in rake_control(control) if name in control})
    return on_design_first("rake", program.refer(design), *margins, control=control)


def _limits(call: Call, source: Node, program: Program) -> dict[str, Any]:
    """The variance, bounds and trimming. R takes values where we take formulas."""
    design, options = call.get("design"), given(call, "variance", "bounds", "trim", "bounds_const")

    def by_row(value: Any) -> Node:
        code = program.formula(value, design.columns) if isinstance(value, str) else value
        return r_call("values_by_row", source, code)

    if isinstance(options.get("variance"), str):
        options["variance"] = by_row(options["variance"])
    if isinstance(bounds := options.get("bounds"), Mapping):
        if any(isinstance(each, str) for each in bounds.values()):
            options["bounds"] = r_call("list", **{side: by_row(bounds[side]) for side in BOUND_SIDES})
        else:
            options["bounds"] = [bounds[side] for side in BOUND_SIDES]
    return options


def _trim_weights(call: Call, program: Program) -> Node:
    return on_design_first("trimWeights", program.refer(call.get("design")), **given(call, "upper", "lower", "strict"))


def _calibrate(call: Call, program: Program) -> Node:
    design, population = call.get("design"), call.get("population")
    if isinstance(population, list) and any(
        isinstance(each, Mapping | pd.Series | pd.DataFrame) for each in population
    ):
        targets = _margins(call.get("formula"), population, design, program)
    else:
        targets = [program.formula(call.get("formula"), design.columns), constant(population)]
    source = program.refer(design)
    options = _limits(call, source, program) | given(call, "calfun", "force")
    if isinstance(design, ReplicateDesign):
        options["compress"] = False  # survey stops at its own default of NA, and it changes no number
    if (groups := design_argument(call.get("aggregate_index"), table_of(design), program)) is not None:
        if not isinstance(design, ReplicateDesign):
            return on_design_first("calibrate_in_groups", source, *targets, groups, **options, epsilon=1e-12, maxit=200)
        options["aggregate_index"] = groups
    return on_design_first("calibrate", source, *targets, **options, epsilon=1e-12, maxit=max(200, call.get("maxit")))


def _svystandardize(call: Call, program: Program) -> Node:
    design, population = call.get("design"), call.get("population")
    names = [name for name in ("by", "over", "excluding_missing") if call.get(name) is not None]
    formulas = {name: program.formula(call.get(name), design.columns) for name in names}
    counts: Any = np.ravel(population, order="F").astype(float) if not isinstance(population, Mapping) else None
    if isinstance(population, Mapping) or (
        isinstance(population, pd.Series) and not isinstance(population.index, pd.RangeIndex)
    ):
        named = {level_text(key): float(each) for key, each in population.items()}  # survey would ignore the names
        counts = r_call(
            "standard_for",
            program.refer(design),
            formulas["by"],
            named,
            excluding_missing=formulas.get("excluding_missing"),
        )
    return on_design_first("svystandardize", program.refer(design), **formulas, population=counts)


ADAPTERS["svystandardize"] = Adapter(_svystandardize, "read_nothing")
ADAPTERS["post_stratify"] = Adapter(_post_stratify, "read_nothing")
ADAPTERS["rake"] = Adapter(_rake, "read_nothing")
ADAPTERS["calibrate"] = Adapter(_calibrate, "read_nothing")
ADAPTERS["trim_weights"] = Adapter(_trim_weights, "read_nothing")
