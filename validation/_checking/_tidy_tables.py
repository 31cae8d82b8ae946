"""The numbers of a tidy table, each named by the labels that stand beside it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pysvycat import Summary
from pysvycat._internal.calls import Call
from pysvycat._internal.columns import level_text
from validation._checking._fields import Entry, by_name, frame_entries
from validation._checking._tolerances import FLOORS

_FIELDS = {"p.value": "pvalue", "conf.low": "lower", "conf.high": "upper", "std.error": "se"}


def _row_names(labels: pd.DataFrame) -> list[str]:
    rows = labels.astype(object).to_numpy()
    return [
        ", ".join("NA" if pd.isna(each) else level_text(each) for each in row if pd.isna(each) or each != "")
        for row in rows
    ]


def _with_floors(rows: Sequence[str], columns: dict[str, tuple[str, pd.Series]]) -> Iterator[Entry]:
    """One estimate's columns, by field. As elsewhere, it is judged against its standard error where that is larger."""
    numbers = {
        field: np.abs(np.nan_to_num(values.to_numpy(dtype=float, na_value=np.nan), posinf=0, neginf=0))
        for field, values in columns.values()
    }
    size = numbers["coef"]
    noise = FLOORS["standard error"].value * np.where(size > 0, size, min(size.max(initial=0), 1))
    widths = np.abs(numbers.get("upper", size) - numbers.get("lower", size)) / 4
    spread = np.fmax(np.fmax(numbers.get("se", np.sqrt(numbers.get("variance", 0))), widths), noise)
    spread = np.fmin(spread, FLOORS["coefficient"].value * np.fmax(size, 1))
    floors = {
        "se": noise,
        "variance": 2 * spread**2,
        "cv": FLOORS["standard error"].value,
        "deff": FLOORS["entry"].value,
        "statistic": 1,
    }
    for name, (field, values) in columns.items():
        own = np.broadcast_to(floors.get(field, spread * (field in ("coef", "lower", "upper"))), len(rows))
        for row, value, floor in zip(
            rows, values.to_numpy(dtype=float, na_value=np.nan).tolist(), own.tolist(), strict=True
        ):
            yield Entry(f"table[{', '.join(filter(None, [row, name]))}]", value, floor, field)


def _of_summary(table: Summary) -> Iterator[Entry]:
    """Every column: one that no estimate claims counts as an estimate."""
    rows, fields = _row_names(table[list(table._groups)]), _FIELDS | {"estimate": "coef", "var": "variance"}
    roles = {name: (stem, role) for stem, own in table._roles.items() for role, name in own.items()}
    owned: dict[str, dict[str, tuple[str, pd.Series]]] = {}
    for name in table.columns.drop(list(table._groups)):
        stem, role = roles.get(name, (name, "estimate"))
        role = role.rstrip("0123456789.")  # a further interval's level
        owned.setdefault(stem, {})[name] = fields.get(role, role), table[name]
    for columns in owned.values():
        yield from _with_floors(rows, columns)


def _of_tidy(table: pd.DataFrame, is_of_estimates: bool) -> Iterator[Entry]:
    is_number = [kind.kind in "biuf" for kind in table.dtypes]
    labels, numbers = table.loc[:, np.logical_not(is_number)], table.loc[:, is_number]
    rows = _row_names(labels.drop(columns=["method", "decision", "reason"], errors="ignore"))
    if is_of_estimates:
        fields = _FIELDS | {"estimate": "coef"}
        yield from _with_floors(rows, {name: (fields.get(name, name), values) for name, values in numbers.items()})
        return
    for each in frame_entries("", numbers.set_axis([row or "test" for row in rows]).rename(columns=_FIELDS)):
        is_pvalue = each.name.endswith("p.value, estimate]")
        if not math.isnan(each.value):  # such a table has blanks where a column does not apply
            yield replace(
                each,
                floor=max(each.floor, FLOORS["statistic"].value * (each.field == "statistic")),
                field="pvalue" if is_pvalue else each.field,
            )


def tidy_entries(table: pd.DataFrame, call: Call) -> dict[str, Entry]:
    if isinstance(table, Summary):
        return by_name(_of_summary(table))
    return by_name(_of_tidy(table, hasattr(call.get("self"), "confint") and "std.error" in table))
