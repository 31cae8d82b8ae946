"""Checks of plain arguments, kept apart from the mathematics."""

from __future__ import annotations

import math
import numbers
from typing import Any, TypeVar

import numpy as np

from pysvycat._errors import SurveyError

T = TypeVar("T")


def flag(argument: str, value: object) -> bool:
    """True or False only: the text "false" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise SurveyError(f"{argument} must be True or False; got {value!r}.")
    return bool(value)


def real(
    argument: str, value: object, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A number from `low` to `high`, or strictly between them."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or value != value
        or math.inf > abs(value) > 1e308  # type: ignore[operator]
    ):
        raise SurveyError(f"{argument} must be a number; got {value!r}.")
    if not (low < float(value) < high if strict else low <= float(value) <= high):
        raise SurveyError(f"{argument} must lie {'strictly ' * strict}between {low:g} and {high:g}; got {value!r}.")
    return float(value)


def whole(argument: str, value: object, low: float = 1, high: float = 1e9) -> int:
    if not (found := real(argument, value, low, high)).is_integer():
        raise SurveyError(f"{argument} must be a whole number; got {value!r}.")
    return int(found)


def reals(argument: str, values: Any, *, finite: bool = True, dimensions: int = 1) -> np.ndarray:
    """An array of numbers; one number counts as an array of one."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "USc":
            raise TypeError
        array = np.array(array, dtype=float, ndmin=dimensions)
    except (TypeError, ValueError, OverflowError):
        raise SurveyError(f"{argument} must hold numbers only.") from None
    if array.ndim != dimensions or not array.size:
        raise SurveyError(f"{argument} must be a {'list' if dimensions == 1 else 'matrix'} of numbers.")
    if finite and not np.isfinite(array).all():
        raise SurveyError(f"{argument} must hold no missing or infinite value.")
    return array


def instance(argument: str, value: object, kind: type[T], made_by: str) -> T:
    if not isinstance(value, kind):
        raise SurveyError(f"{argument} must be the result of {made_by}; got {type(value).__name__}.")
    return value
