"""Post-stratification, raking and calibration."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pysvycat import _conventions
from pysvycat._calls import Call
from pysvycat.design._arguments import design_columns, is_formula
from pysvycat.design._margins import population_frame
from pysvycat.design._raking import rake_control
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.design._weight_limits import SIDES
from pysvycat.formula._tree import Apply, Node
from rbridge._adapters._designs import design_argument, table_of
from rbridge._program import ADAPTERS, Adapter, Program, constant, given, r_call


def _source(design: Any, program: Program) -> Node:
    name = program.refer(design)
    return r_call("rows_with_weight", name) if _conventions.follows("rows without weight are left out") else name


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
    source, options = _source(design, program), given(call, "partial")
    if _conventions.follows("R is given a negligible weight for 0"):
        return r_call("post_stratify_with_negligible_weights", source, *margin, **options)
    return r_call("postStratify", source, *margin, **options)


def _rake(call: Call, program: Program) -> Node:
    design = call.get("design")
    margins = _margins(call.get("sample_margins"), call.get("population_margins"), design, program)
    asked = call.get("control") is not None or _conventions.follows("raking runs to convergence")
    control = r_call("list", **rake_control(call.get("control"))) if asked else None
    return r_call("rake", _source(design, program), *margins, control=control)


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
            options["bounds"] = r_call("list", **{side: by_row(bounds[side]) for side in SIDES})
        else:
            options["bounds"] = [bounds[side] for side in SIDES]
    if _conventions.follows("R is given bounds on the factors") and options.pop("bounds_const", False):
        options["bounds"] = r_call("bounds_on_factors", source, options["bounds"])
    return options


def _trim_weights(call: Call, program: Program) -> Node:
    return r_call("trimWeights", program.refer(call.get("design")), **given(call, "upper", "lower", "strict"))


def _calibrate(call: Call, program: Program) -> Node:
    design, population = call.get("design"), call.get("population")
    if isinstance(population, list) and any(
        isinstance(each, Mapping | pd.Series | pd.DataFrame) for each in population
    ):
        targets = _margins(call.get("formula"), population, design, program)
    else:
        targets = [program.formula(call.get("formula"), design.columns), constant(population)]
    source: Node = _source(design, program)
    options = _limits(call, source, program) | given(call, "calfun", "force")
    if isinstance(design, ReplicateDesign):
        options["compress"] = False  # its default of NA stops survey 4.1, and it changes no number
    if (groups := design_argument(call.get("aggregate_index"), table_of(design), program)) is not None:
        if not isinstance(design, ReplicateDesign):
            return r_call("calibrate_in_groups", source, *targets, groups, **options, epsilon=1e-12, maxit=200)
        options["aggregate_index"] = groups
    code = r_call("calibrate", source, *targets, **options, epsilon=1e-12, maxit=max(200, call.get("maxit")))
    return r_call("with_degf_recomputed", code) if _conventions.follows("degf is recomputed") else code


ADAPTERS["post_stratify"] = Adapter(_post_stratify, "read_nothing")
ADAPTERS["rake"] = Adapter(_rake, "read_nothing")
ADAPTERS["calibrate"] = Adapter(_calibrate, "read_nothing")
ADAPTERS["trim_weights"] = Adapter(_trim_weights, "read_nothing")
