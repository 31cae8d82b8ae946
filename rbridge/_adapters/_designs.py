"""Taylor designs, their domains and new columns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pysvycat._internal.arguments import in_memory, is_formula, require_design
from pysvycat._internal.calls import Call
from pysvycat._internal.columns import Table, given_columns, row_values
from pysvycat._internal.formulas import Apply, Node, apply
from rbridge._program import ADAPTERS, Adapter, Program, given, r_call, with_exact_name


def design_argument(spec: Any, table: Table, program: Program) -> Node | None:
    if spec is None or is_formula(spec):
        return None if spec is None else program.formula(spec, table.names)
    columns = [program.vector(vector) for vector in given_columns(spec, table, "the design").values()]
    return apply("data.frame", *columns) if isinstance(spec, pd.DataFrame) or np.ndim(spec) == 2 else columns[0]


def table_of(design: Any) -> Table:
    return in_memory(design, "R")._table


def own_table(call: Call, program: Program) -> Table:
    """The data of a call that describes a sample, whether or not we could make the design."""
    return Table.of(call.get("data")) if program.owner is None else Table(table_of(program.owner).source)


def _svydesign(call: Call, program: Program) -> Node:
    table = own_table(call, program)
    program.options["survey.lonely.psu"] = call.get("lonely_psu")
    program.options["survey.adjust.domain.lonely"] = bool(call.get("adjust_domain_lonely"))
    parts = {
        name: design_argument(call.get(name), table, program) for name in ("ids", "probs", "strata", "fpc", "weights")
    }
    assert table.source is not None
    code = r_call(
        "svydesign", **parts, **given(call, "nest", "check_strata"), data=program.data(table.source, of_design=True)
    )
    return code if call.get("na_weights") == "fail" else with_exact_name(code, na_weights=call.get("na_weights"))


def row_argument(value: Any, design: Any, program: Program, columns: list[str] | None = None) -> Node:
    """An expression, or values given row by row."""
    if isinstance(value, str):
        return program.expression(value, columns or design.columns)
    return program.vector(row_values(table_of(design), value, "the values"))


def _subset(call: Call, program: Program) -> Node:
    design = call.get("self")
    return r_call("subset", program.refer(design), row_argument(call.get("condition"), design, program))


def _update(call: Call, program: Program) -> Node:
    design = call.get("self")
    code, columns = program.refer(design), design.columns
    for name, value in call.arguments.items():
        if name != "self":
            column = row_argument(value, design, program, columns)
            # R would take a column named o, ob, ... or object for update()'s own argument.
            inner = apply("set_column", code, r_call("c", name), r_call("quote", column))
            code = inner if "object".startswith(name) else Apply("update", (code, column), (None, name))  # type: ignore[assignment]
            columns = [*columns, name]
    return code


def _set_degf(call: Call, program: Program) -> Node:
    return r_call("set_degf", program.refer(require_design(call.get("design"))), call.get("value"))


ADAPTERS["set_degf"] = Adapter(_set_degf, "read_nothing")
ADAPTERS["svydesign"] = Adapter(_svydesign, "read_nothing")
ADAPTERS[".subset"] = Adapter(_subset, "read_nothing")
ADAPTERS[".update"] = Adapter(_update, "read_nothing")
ADAPTERS["degf"] = Adapter(lambda call, program: r_call("degf", program.refer(require_design(call.get("design")))))
