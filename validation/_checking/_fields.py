"""The numbers in a result's fields, each with the size below which it counts as small."""

from __future__ import annotations

import collections
import dataclasses
import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import Estimate, Model, Result, Test
from validation._checking._tolerances import FLOORS

_PVALUES = ("pvalue", "Pr(>", "lsd", "bonferroni", "sidak", "holm")


@dataclass(frozen=True)
class Entry:
    """`field` is the attribute that the number comes from, and `floor` the size below which it counts as small.

    `reason` is that of the undefined test that it belongs to. One of ours that should repeat another is compared with
    R's `twin`, to the printed digits if it `is_rounded`. One of R's that is `on_demand` need not be among ours. A
    quotient's `divisor_clearance` is its divisor over the size against which that is judged.
    """

    name: str
    value: float
    floor: float
    field: str
    reason: str | None = None
    twin: str | None = None
    is_rounded: bool = False
    on_demand: bool = False
    divisor_clearance: float = 1.0

    @property
    def is_pvalue(self) -> bool:
        return any(mark in self.field for mark in _PVALUES)

    @property
    def is_limit(self) -> bool:
        return self.field.endswith(("lower", "upper", " %"))


def label_of(key: Any) -> str:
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
        if (field or path).endswith(("deff", "deffs", "eigenvalues")):  # its natural size is 1, whatever the others are
            floors = np.clip(
                floors, FLOORS["standard error"].value ** 2, None if "eigenvalues" in path else FLOORS["entry"].value
            )
    for key, value, floor in zip(
        labels, array.tolist(), np.nan_to_num(np.broadcast_to(floors, array.shape)).tolist(), strict=True
    ):
        yield Entry(f"{path}[{label_of(key)}]", value, floor, field or path)


def _noise(estimates: np.ndarray, *, borrows: bool) -> np.ndarray:
    """The floors of standard errors. An estimate of 0 has no size of its own, so it borrows that of the others.

    They may be in far larger units, so it borrows no more than 1. A coefficient can be that small in earnest, and
    borrows nothing.
    """
    sizes = np.abs(np.nan_to_num(estimates, posinf=0, neginf=0))
    borrowed = min(sizes.max(initial=0), 1) * borrows
    return FLOORS["standard error"].value * np.where(sizes > 1e-12 * borrowed, sizes, borrowed)


def _capped(errors: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The floors of coefficients."""
    cap = FLOORS["coefficient"].value * np.fmax(np.abs(coefficients), 1)
    return np.fmin(FLOORS["estimate"].value * np.nan_to_num(errors), cap)


def _estimate(path: str, result: Estimate) -> Iterator[Entry]:
    coef, se, names = result.coef.to_numpy(), result.se.to_numpy(), list(result.coef.index)
    noise = _noise(coef, borrows=not isinstance(result, Model))
    spread = np.fmax(np.where(np.isfinite(se), se, 0), noise)
    floors = _capped(spread, coef) if isinstance(result, Model) else FLOORS["estimate"].value * spread
    yield from _vector(f"{path}coef", names, coef, floors)
    yield from _vector(f"{path}se", names, se, noise)
    if (covariance := result._covariance) is not None:
        covariance = covariance if result._engine else result.vcov.to_numpy()  # ours as the user gets it
        rows, columns = np.triu_indices(len(names), 1)
        pairs = [tuple(sorted((names[row], names[column]))) for row, column in zip(rows, columns, strict=True)]
        yield from _vector(f"{path}vcov", pairs, covariance[rows, columns], spread[rows] * spread[columns])


def _row_floors(frame: pd.DataFrame, column: Any) -> Any:
    """In a table of coefficients or intervals each row has its own units, so no row may borrow another's size."""
    values, limits = _floats(frame[column]), [each for each in frame.columns if str(each).endswith(" %")]
    if len(limits) == 2 and "odds ratio" in frame.columns:  # its error is that of its logarithm
        lower, upper = (np.log(_floats(frame[each])) for each in limits)
        return values * np.fmax(np.fmax(_capped(upper - lower, np.log(values)), np.abs(np.log(values))), 1)
    if len(limits) == 2 and column in limits:
        return _capped(np.ptp(frame[limits].to_numpy(dtype=float), axis=1), values)
    estimate, error = ("Estimate", "Std. Error") if "Std. Error" in frame.columns else ("estimate", "se")
    if estimate not in frame.columns or error not in frame.columns or column not in (estimate, error, "t value"):
        return None
    noise = _noise(_floats(frame[estimate]), borrows=False)
    return (
        1
        if column == "t value"
        else noise
        if column == error
        else _capped(np.fmax(_floats(frame[error]), noise), values)
    )


def _column_floors(frame: pd.DataFrame, column: Any) -> Any:
    """Floors from a column's natural scale, for when the whole column is 0 and its largest entry is no guide."""
    with np.errstate(all="ignore"):
        if frame.columns.is_unique and (floors := _row_floors(frame, column)) is not None:
            return floors
    field, bracket, level = str(column).partition("[") if "_se[" in str(column) else (str(column), "", "")
    stem, _, kind = field.rpartition("_")
    estimate = stem + bracket + level or next(
        (name for name in ("proportion", "estimate") if name in frame.columns), ""
    )
    if kind not in ("se", "cv") or estimate not in frame.columns:
        return None
    scale = 1 if kind == "cv" else np.abs(np.nan_to_num(_floats(frame[estimate]), posinf=0, neginf=0))
    return np.fmax(FLOORS["standard error"].value * scale, _entry_floor(_floats(frame[column])))


def frame_entries(path: str, frame: pd.DataFrame) -> Iterator[Entry]:
    for position, column in enumerate(frame.columns):
        values = frame.iloc[:, position]
        if values.dtype.kind in "biuf":
            labels = [(label_of(row), label_of(column)) for row in frame.index]
            floors = _column_floors(frame, column)
            yield from _vector(path or "table", labels, values, floors, field=f"{path}.{label_of(column)}".lstrip("."))


def _as_errors_of(errors: Iterator[Entry], estimates: Iterator[Entry]) -> Iterator[Entry]:
    """Standard errors that stand in a field of their own get the same floor as those beside their estimates."""
    sizes = {each.name: abs(each.value) for each in estimates if np.isfinite(each.value)}
    for each in errors:
        yield replace(each, floor=max(each.floor, FLOORS["standard error"].value * sizes.get(each.name, 0)))


def _walk(path: str, value: Any) -> Iterator[Entry]:
    inner = f"{path}." if path else ""
    if isinstance(value, Result):
        fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value) if each.name[0] != "_"}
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
        yield from frame_entries(path, value)
    elif isinstance(value, pd.Series) and value.dtype.kind in "biuf":
        yield from _vector(path or "table", value.index, value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield from _vector(path or "value", [tuple(each + 1 for each in at) for at in np.ndindex(value.shape)], value)
    elif isinstance(value, numbers.Real | np.bool_):
        yield Entry(path or "value", float(value), FLOORS["statistic"].value, path or "value")


def by_name(entries: Iterable[Entry]) -> dict[str, Entry]:
    found: dict[str, Entry] = {}
    repeats: collections.Counter[str] = collections.Counter()
    for entry in entries:
        repeats[entry.name] += 1
        name = entry.name if repeats[entry.name] == 1 else f"{entry.name} #{repeats[entry.name]}"
        found[name] = entry if name == entry.name else replace(entry, name=name)
    return found


def field_entries(result: Any) -> dict[str, Entry]:
    return by_name(_walk("", result))


def of_field(entries: Mapping[str, Entry], field: str) -> list[Entry]:
    return [each for each in entries.values() if each.field == field]
