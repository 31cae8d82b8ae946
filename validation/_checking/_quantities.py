"""Any result, as a flat list of named numbers."""

from __future__ import annotations

import collections
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import Estimate, Result, Test
from validation._checking._tolerances import FLOORS

_PVALUES = ("pvalue", "Pr(>", "lsd", "bonferroni", "sidak", "holm")


@dataclass(frozen=True)
class Entry:
    """`field` is the attribute that the number comes from, and `floor` the size below which it counts as small.

    `reason` is that of the undefined test that it belongs to.
    """

    name: str
    value: float
    floor: float
    field: str
    reason: str | None = None

    @property
    def is_pvalue(self) -> bool:
        return any(mark in self.field for mark in _PVALUES)


def _label(key: Any) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _floats(values: Any) -> np.ndarray:
    return (
        values.to_numpy(dtype=float, na_value=np.nan)
        if isinstance(values, pd.Series)
        else np.asarray(values, dtype=float)
    )


def _entry_floor(values: np.ndarray) -> float:
    return float(FLOORS["entry"].value * np.abs(values[np.isfinite(values)]).max(initial=0))


def _vector(path: str, labels: Any, values: Any, floors: Any = None, field: str = "") -> Iterator[Entry]:
    array = _floats(values).ravel()
    if floors is None:
        floors = _entry_floor(array)
        if (field or path).endswith(("deff", "deffs")):  # its natural size is 1, however small or large the others are
            floors = np.clip(floors, FLOORS["standard error"].value ** 2, FLOORS["entry"].value)
    for key, value, floor in zip(
        labels, array.tolist(), np.nan_to_num(np.broadcast_to(floors, array.shape)).tolist(), strict=True
    ):
        yield Entry(f"{path}[{_label(key)}]", value, floor, field or path)


def _estimate(path: str, result: Estimate) -> Iterator[Entry]:
    coef, se, names = result.coef.to_numpy(), result.se.to_numpy(), list(result.coef.index)
    smallest = np.abs(np.nan_to_num(coef, posinf=0, neginf=0))
    # A proportion or coefficient of 0 has no size of its own, so it borrows the size of the others.
    noise = FLOORS["standard error"].value * np.where(
        smallest > 1e-12 * smallest.max(initial=0), smallest, smallest.max(initial=0)
    )
    spread = np.fmax(np.where(np.isfinite(se), se, 0), noise)
    yield from _vector(f"{path}coef", names, coef, FLOORS["estimate"].value * spread)
    yield from _vector(f"{path}se", names, se, noise)
    if (covariance := result._covariance) is not None:
        rows, columns = np.triu_indices(len(names), 1)
        pairs = [tuple(sorted((names[row], names[column]))) for row, column in zip(rows, columns, strict=True)]
        yield from _vector(f"{path}vcov", pairs, covariance[rows, columns], spread[rows] * spread[columns])


def _column_floors(frame: pd.DataFrame, column: Any) -> Any:
    """Floors from a column's natural scale, for when the whole column is 0 and its largest entry is no guide."""
    if column == "estimate" and "se" in frame.columns:
        return FLOORS["estimate"].value * np.nan_to_num(_floats(frame["se"]), posinf=0)
    field, bracket, level = str(column).partition("[") if "_se[" in str(column) else (str(column), "", "")
    stem, _, kind = field.rpartition("_")
    estimate = stem + bracket + level or next(
        (name for name in ("proportion", "estimate") if name in frame.columns), ""
    )
    if kind not in ("se", "cv") or estimate not in frame.columns:
        return None
    scale = 1 if kind == "cv" else np.abs(np.nan_to_num(_floats(frame[estimate]), posinf=0, neginf=0))
    return np.fmax(FLOORS["standard error"].value * scale, _entry_floor(_floats(frame[column])))


def _frame(path: str, frame: pd.DataFrame) -> Iterator[Entry]:
    for position, column in enumerate(frame.columns):
        values = frame.iloc[:, position]
        if values.dtype.kind in "biuf":
            labels = [(_label(row), _label(column)) for row in frame.index]
            floors = _column_floors(frame, column)
            yield from _vector(path or "table", labels, values, floors, field=f"{path}.{_label(column)}".lstrip("."))


def _as_errors_of(errors: Iterator[Entry], estimates: Iterator[Entry]) -> Iterator[Entry]:
    """Standard errors that stand in a field of their own get the same floor as those beside their estimates."""
    sizes = {each.name: abs(each.value) for each in estimates if np.isfinite(each.value)}
    for each in errors:
        yield replace(each, floor=max(each.floor, FLOORS["standard error"].value * sizes.get(each.name, 0)))


def _walk(path: str, value: Any) -> Iterator[Entry]:
    inner = f"{path}." if path else ""
    if isinstance(value, Result):
        fields = value._public_fields()
        if isinstance(value, Estimate):
            yield from _estimate(inner, value)
            del fields["coef"], fields["se"]
        reason = value.reason if isinstance(value, Test) else None
        for name, field in fields.items():
            found = _walk(inner + name, field)
            if name.endswith("_se") and (estimates := fields.get(name.removesuffix("_se"))) is not None:
                found = _as_errors_of(found, _walk(inner + name, estimates))
            yield from (replace(each, reason=reason) if reason else each for each in found)
    elif isinstance(value, Mapping):
        for name, field in value.items():
            yield from _walk(inner + str(name), field)
    elif isinstance(value, pd.DataFrame):
        yield from _frame(path, value)
    elif isinstance(value, pd.Series) and value.dtype.kind in "biuf":
        yield from _vector(path or "table", value.index, value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield from _vector(path or "value", [tuple(each + 1 for each in at) for at in np.ndindex(value.shape)], value)
    elif isinstance(value, numbers.Real | np.bool_):
        yield Entry(path or "value", float(value), FLOORS["statistic"].value, path or "value")


def entries(result: Any) -> dict[str, Entry]:
    """Every number in a result's public fields, by a name such as "coef[age]" or "wald.pvalue"."""
    found: dict[str, Entry] = {}
    repeats: collections.Counter[str] = collections.Counter()
    for entry in _walk("", result):
        repeats[entry.name] += 1
        found[entry.name if repeats[entry.name] == 1 else f"{entry.name} #{repeats[entry.name]}"] = entry
    return found
