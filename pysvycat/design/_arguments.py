"""The columns that describe a design (clusters, strata, weights), read and checked."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from pysvycat._errors import SurveyError, warn
from pysvycat.design._memory import row_values
from pysvycat.formula._columns import Table, to_series
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._terms import read_variables
from pysvycat.formula._tree import label
from pysvycat.formula._vector import Vector


def is_formula(spec: object) -> bool:
    return isinstance(spec, str) or (isinstance(spec, list | tuple) and all(isinstance(each, str) for each in spec))


def given_columns(spec: Any, table: Table, argument: str) -> dict[str, Vector]:
    if spec is None:
        return {}
    if is_formula(spec):
        nodes = read_variables(spec, table.names, argument, at_least=0)
        columns = {label(node): evaluate(node, table) for node in nodes}
    elif isinstance(spec, list | tuple) and len({np.shape(each) for each in spec}) > 1:
        raise SurveyError(f"{argument} must be a formula, column names or a value for each row; this list mixes them.")
    elif isinstance(spec, pd.DataFrame) or np.ndim(spec) == 2:
        parts = spec.items() if isinstance(spec, pd.DataFrame) else enumerate(np.asarray(spec).T, 1)
        columns = {str(name): row_values(table, column, argument) for name, column in parts}
    else:
        columns = {argument: row_values(table, spec, argument)}
    return columns


def design_columns(spec: Any, table: Table, argument: str) -> dict[str, Vector]:
    """The columns that an argument gives by formula, by name or by value. None may have a missing value."""
    columns = given_columns(spec, table, argument)
    for name, vector in columns.items():
        if vector.kind == "matrix":
            raise SurveyError(f"{name} in {argument} is a matrix. Name its columns one by one.")
        if vector.has_missing():
            rows = np.flatnonzero(vector.missing())
            raise SurveyError(
                f"{name!r} in {argument} is missing in {len(rows)} of the rows, first in row {table.row_number(rows[0])}. "
                "Fill it in; or, if those rows are not part of the sample, leave them out of the data"
                + (' (svydesign() does so with na_weights="allow").' if argument == "weights" else ".")
            )
    return columns


def numeric_columns(
    spec: Any, table: Table, argument: str, *, negative: bool = False, infinite: bool = False
) -> dict[str, np.ndarray]:
    columns = {}
    for name, vector in design_columns(spec, table, argument).items():
        what = f"{name!r} in {argument}"
        if vector.kind in ("text", "factor"):
            words = pd.to_numeric(pd.Series(vector.levels, dtype=object), errors="coerce").isna().to_numpy()
            rows = np.flatnonzero(words[vector.data])
            where = f" Row {table.row_number(rows[0])} is the first that is not a number." if len(rows) else ""
            raise SurveyError(f"{what} must be numeric, but it is {vector.kind}.{where}")
        values = columns[name] = vector.numbers()
        low, high = values.min(initial=0), values.max(initial=0)
        if low < 0 and not negative:
            raise SurveyError(
                f"{what} is negative in row {table.row_number(int(np.argmax(values < 0)))}. Is that a code for missing?"
            )
        if not infinite and not np.isfinite([low, high]).all():
            raise SurveyError(f"{what} is infinite in row {table.row_number(int(np.argmax(np.isinf(values))))}.")
    return columns


def report_unknown_weights(unknown: int, rows: int, *, warns: bool) -> None:
    if unknown == rows:
        raise SurveyError("Every weight is missing.")
    if warns and unknown:
        warn(f"{unknown:,} of the {rows:,} rows have a missing weight, and are left out of the sample.")


def rows_with_known_weight(table: Table, specs: dict[str, Any], *, warns: bool) -> tuple[Table, dict[str, Any]]:
    """The table, and those of the design's arguments that are values, without the rows whose weight is missing."""
    unknown = np.zeros(table.length, dtype=bool)
    for vector in given_columns(specs["weights"], table, "weights").values():
        unknown |= vector.missing()
    report_unknown_weights(int(unknown.sum()), table.length, warns=warns)
    rows = np.flatnonzero(~unknown)

    def kept(argument: str, spec: Any) -> Any:
        if spec is None or is_formula(spec):
            return spec
        columns = given_columns(spec, table, argument)
        frame = pd.DataFrame({name: to_series(vector.take(rows), name) for name, vector in columns.items()})
        return frame.set_axis(table.index()[rows])

    return table.take(rows), {argument: kept(argument, spec) for argument, spec in specs.items()}


def is_lazy(data: object) -> bool:
    """Whether the data are a path or a lazy frame."""
    if data is None or isinstance(data, pd.DataFrame | str | os.PathLike):
        return isinstance(data, str | os.PathLike)
    import narwhals as nw

    return isinstance(nw.from_native(data, pass_through=True), nw.LazyFrame)


def sample_table(data: Any) -> Table:
    if data is None:
        raise SurveyError("Give the survey's data frame as data=.")
    table = Table.of(data)
    if not table.length:
        raise SurveyError("The data have no rows.")
    return table
