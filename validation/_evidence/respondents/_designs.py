"""A design's size and structure, and the rows of its data that it leaves out."""

from __future__ import annotations

from typing import Any

import numpy as np

from pysvycat import Design, degf
from pysvycat._internal.calls import call_of
from pysvycat._internal.columns import Table, row_values
from pysvycat._internal.formulas import Name, parse
from pysvycat._internal.samples import rows_of, structure
from validation._checking._comparison import lineage


def _places(table: Table) -> np.ndarray:
    """Where a table's rows stand in the data."""
    return np.arange(table.length) if table.rows is None else table.rows


def rows_left_out(design: Design) -> dict[str, int]:
    """The rows of the data, and those that no analysis of this design can use, each under the first cause that applies."""
    table, made = rows_of(design), call_of(design)
    assert table.source is not None and made is not None
    # A calibrated design keeps the rows outside a domain, without weight, so the conditions are asked again.
    inside = np.ones(table.source.length, dtype=bool)
    for call in (each for each in lineage(made) if each.function == "subset"):
        before, condition = rows_of(call.get("self")), call.get("condition")
        if isinstance(condition, str):
            condition = Name(condition) if condition in before.names else parse(condition)
        inside[_places(before)[row_values(before, condition, "the condition").data <= 0]] = False
    weightless = inside[_places(table)] & (design.weights.to_numpy() == 0)
    return {"total": len(inside), "outside_domain": int((~inside).sum()), "zero_weight": int(weightless.sum())}


def design_record(name: str, design: Design) -> dict[str, Any]:
    absent = dict.fromkeys(["strata", "psus", "replicates", "replicate_type"])
    rows = int(np.count_nonzero(design.weights))
    return {"name": name, "rows": rows, **absent, **structure(design), "degf": float(degf(design))}
