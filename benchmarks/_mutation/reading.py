"""Every number that a result exposes: its public attributes, its table and its printed text.

This shares no code with the cross-check's own reading, or it could not see what that overlooks.
"""

from __future__ import annotations

import collections
import html
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from validation._checking._tolerances import FLOORS

_NUMBER = re.compile(r"(?<![\w.])-?(?:\d+\.?\d*(?:e[-+]?\d+)?|nan|inf)(?!\w)", re.IGNORECASE)
_PVALUE = re.compile(r"pvalue|Pr\(|lsd|bonferroni|sidak|holm|^pchisqsum|^p_fsum")


@dataclass(frozen=True)
class Block:
    """Labelled numbers. `scales` holds what a change in each is measured against."""

    rows: list[str]
    columns: list[str]
    values: np.ndarray
    scales: np.ndarray


@dataclass
class Reading:
    """By a path such as "wald.pvalue": the numbers, the numbers in each printed line, and what raised an error."""

    blocks: dict[str, Block] = field(default_factory=dict)
    printed: dict[str, list[tuple[str, ...]]] = field(default_factory=dict)
    raised: set[str] = field(default_factory=set)


def read(result: Any, function: str) -> Reading:
    reading = Reading()
    with np.errstate(all="ignore"):
        _read(reading, "" if _is_result(result) else function, result, None)
    return reading


def _is_result(value: Any) -> bool:
    return any(kind.__name__ == "Result" for kind in type(value).__mro__)


def _labels(keys: Iterable[Any]) -> list[str]:
    seen: collections.Counter[str] = collections.Counter()
    labels = []
    for key in keys:
        seen[text := ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)] += 1
        labels.append(text if seen[text] == 1 else f"{text} #{seen[text]}")
    return labels


def _finite(values: Any) -> np.ndarray:
    return np.abs(np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0))


def _floors_beside(estimates: Any, errors: Any) -> dict[str, np.ndarray]:
    """The floors of _tolerances.py for an estimate's own parts, as columns."""
    sizes, errors = (_finite(each).reshape(len(each), -1) for each in (estimates, errors))
    borrowed = min(sizes.max(initial=0), 1)  # by an estimate of 0, which has no size of its own
    noise = FLOORS["standard error"].value * np.where(sizes > 1e-12 * borrowed, sizes, borrowed)
    spread = FLOORS["estimate"].value * np.maximum(errors, noise)
    return {"coef": spread, "se": noise, "vcov": spread[:, :1] * spread[:, :1].T, "replicates": spread.T}


def _scale(name: str, values: np.ndarray, floor: Any) -> np.ndarray:
    sizes = _finite(values)
    if _PVALUE.search(name):
        return np.maximum(sizes, 1e-300) * np.maximum(1, -np.log(np.maximum(sizes, 1e-300)))
    # A ratio of an estimate and its error moves by as much as the floors of those two allow.
    if name.endswith(("cv", "t value")):
        is_cv, noise = name.endswith("cv"), FLOORS["standard error"].value
        floor = np.maximum(noise, sizes**2) if is_cv else np.maximum(1, noise * sizes**2)
    return np.maximum(sizes, FLOORS["entry"].value * sizes.max(initial=0) if floor is None else floor)


def _block(path: str, frame: pd.DataFrame, floors: np.ndarray | None) -> Block:
    is_number = np.array([kind.kind in "biuf" for kind in frame.dtypes], dtype=bool)
    rows = list(frame.index)
    if not is_number.all():  # the text in a row is part of its label: a number under the wrong group is wrong
        rows, frame = list(zip(rows, *frame.loc[:, ~is_number].to_numpy().T, strict=True)), frame.loc[:, is_number]
    values, columns = frame.to_numpy(dtype=float, na_value=np.nan, copy=True), _labels(frame.columns)
    if floors is not None and floors.shape == values.shape:
        return Block(_labels(rows), columns, values, np.maximum(_finite(values), floors))
    beside = {}
    if {"estimate", "se"} <= set(columns) and len(values):
        found = _floors_beside(values[:, columns.index("estimate")], values[:, columns.index("se")])
        beside = {"estimate": found["coef"][:, 0], "se": found["se"][:, 0]}
    scales = np.empty_like(values)
    for at, column in enumerate(columns):
        scales[:, at] = _scale(f"{path} {column}".strip(), values[:, at], beside.get(column))
    return Block(_labels(rows), columns, values, scales)


def _numbers_by_line(text: str) -> list[tuple[str, ...]]:
    return [found for line in text.splitlines() if (found := tuple(_NUMBER.findall(line)))]


def _read_result(reading: Reading, prefix: str, result: Any) -> None:
    def attempt(name: str, get: Callable[[], Any]) -> Any:
        try:
            return get()
        except Exception:
            return reading.raised.add(prefix + name)

    names = [name for name in dir(result) if not name.startswith("_")]
    parts = {name: attempt(name, lambda name=name: getattr(result, name)) for name in names}  # type: ignore[misc]
    parts["to_frame()"] = attempt("to_frame()", result.to_frame)
    coef, se = parts.get("coef"), parts.get("se")
    has_errors = coef is not None and se is not None and len(coef) and np.shape(coef) == np.shape(se)
    floors = _floors_beside(coef, se) if has_errors else {}
    for name, value in parts.items():
        _read(reading, prefix + name, value, floors.get(name))
    views = {"print": lambda: repr(result)}
    if not prefix:  # an inner test's HTML comes from the same code as a lone test's
        views["html"] = lambda: html.unescape(re.sub("<.*?>", " ", result._repr_html_()))
    for name, view in views.items():
        if (text := attempt(name, view)) is not None:
            reading.printed[prefix + name] = _numbers_by_line(text)


def _read(reading: Reading, path: str, value: Any, floors: Any) -> None:
    prefix = f"{path}." if path else ""
    if _is_result(value):
        _read_result(reading, prefix, value)
    elif isinstance(value, Mapping | list | tuple):
        for key, each in value.items() if isinstance(value, Mapping) else enumerate(value):
            _read(reading, f"{prefix}{key}", each, None)
    elif isinstance(value, pd.DataFrame):
        reading.blocks[path] = _block(path, value, floors)
    elif isinstance(value, pd.Series):
        reading.blocks[path] = _block(path, value.to_frame(""), floors)
    elif isinstance(value, np.ndarray):
        reading.blocks[path] = _block(path, pd.DataFrame({"": value.ravel()}), None)
    elif isinstance(value, numbers.Real | np.bool_):
        number = np.array([[float(value)]])
        reading.blocks[path] = Block([""], [""], number, _scale(path, number, FLOORS["statistic"].value))
