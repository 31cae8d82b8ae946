"""Numbers that a user gives as arguments, taken for R as they stand.

The library's readers are called only to refuse bad input. Were R given what they make of it, a fault in one would
change the question for both engines alike.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysvycat._internal.columns import level_text


def given_numbers(value: Any) -> np.ndarray:
    listed = pd.Series(value) if isinstance(value, Mapping | pd.Series) else pd.Series(np.ravel(value))
    return listed.to_numpy(dtype=float, na_value=np.nan)


def _is_labelled(axis: pd.Index) -> bool:
    return not (isinstance(axis, pd.RangeIndex) and axis.equals(pd.RangeIndex(len(axis))))


def given_names(value: Any) -> list[str]:
    """Of coefficients. Those without names are b1, b2, ..."""
    if isinstance(value, Mapping | pd.Series) and _is_labelled(labels := pd.Series(value).index):
        return list(map(str, labels))
    return [f"b{number}" for number in range(1, len(given_numbers(value)) + 1)]


def given_covariance(value: Any, names: Sequence[str]) -> np.ndarray:
    if isinstance(value, pd.DataFrame) and _is_labelled(value.columns):
        value = value.set_axis(value.index if _is_labelled(value.index) else value.columns)
        value = value.rename(index=str, columns=str)
        if list(value.index) != list(names) or list(value.columns) != list(names):
            value = value.loc[list(names), list(names)]
    return np.array(value, dtype=float, ndmin=2)


def given_rows(value: Any, names: Sequence[str]) -> list[np.ndarray]:
    """The rows of a hypothesis that are given as multipliers, by position or by name; not those given as text."""
    if isinstance(value, pd.DataFrame):
        value = [row for _, row in value.iterrows()]
    is_one_row = isinstance(value, str | Mapping | pd.Series) or all(
        isinstance(each, int | float | np.number) for each in value
    )
    rows = []
    for row in [value] if is_one_row else value:
        if isinstance(row, Mapping) or (isinstance(row, pd.Series) and _is_labelled(row.index)):
            rows.append(
                np.array([sum(size for key, size in row.items() if str(key) == name) for name in names], dtype=float)
            )
        elif not isinstance(row, str):
            rows.append(given_numbers(row))
    return rows


def given_table(value: Any) -> pd.DataFrame:
    """A row for each group and a column for each category. Those without names are numbered from 1."""

    def by_category(row: Any) -> dict[Any, Any]:
        return dict(row.items() if hasattr(row, "items") else enumerate(np.ravel(row), 1))

    if not isinstance(value, pd.DataFrame):
        rows = dict(value.items() if hasattr(value, "items") else enumerate(np.array(value, dtype=float, ndmin=2), 1))
        value = pd.DataFrame(list(map(by_category, rows.values())), index=list(rows))
    return pd.DataFrame(value.to_numpy(dtype=float), *([level_text(each) for each in axis] for axis in value.axes))


def given_deffs(value: Any, used: pd.DataFrame) -> np.ndarray | None:
    """One for each group and category in `used`; or None where they cannot be placed without counting the data."""
    table = given_table(value)
    if isinstance(value, list | tuple | np.ndarray | int | float):
        if table.shape == (1, 1):
            return np.full(used.shape, table.iloc[0, 0])
        return table.to_numpy() if table.shape == used.shape else None
    if table.shape[1] == 1 and used.index.isin(table.index).all():
        return table.loc[used.index].to_numpy().repeat(used.shape[1], axis=1)
    is_named = used.index.isin(table.index).all() and used.columns.isin(table.columns).all()
    return table.loc[used.index, used.columns].to_numpy() if is_named else None
