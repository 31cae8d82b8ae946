"""Limits on what calibration may do to a weight."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from pysvycat import _checks
from pysvycat._errors import SurveyError
from pysvycat.design._arguments import numeric_columns
from pysvycat.design._memory import MemoryDesign

Limit = float | np.ndarray
"""One for all rows, or one for each."""
SIDES = ("lower", "upper")


def are_absent(low: Limit, high: Limit) -> bool:
    return all(np.ndim(each) == 0 and np.isinf(each) for each in (low, high))


def one_column(formula: str, design: MemoryDesign, argument: str) -> np.ndarray:
    columns = numeric_columns(formula, design._table, argument, negative=True, infinite=True)
    if len(columns) != 1:
        raise SurveyError(f'{argument} must name one numeric variable, such as "~size" or "~I(2 * size)".')
    return next(iter(columns.values()))


def factor_range(argument: str, given: Any) -> tuple[float, float]:
    limits = _checks.reals(argument, given, finite=False)
    if len(limits) != 2 or not limits[0] <= limits[1]:
        raise SurveyError(f"{argument} must be the lowest and the highest factor by which a weight may be multiplied.")
    return limits[0], limits[1]


def _by_side(bounds: Mapping[str, Any], design: MemoryDesign) -> tuple[Limit, Limit]:
    if set(bounds) != set(SIDES):
        raise SurveyError('A dict of bounds needs "lower" and "upper", each a number or a one-sided formula.')

    def side(name: str) -> Limit:
        given, argument = bounds[name], f'bounds["{name}"]'
        return one_column(given, design, argument) if isinstance(given, str) else _checks.real(argument, given)

    low, high = side("lower"), side("upper")
    if (crossed := np.broadcast_to(low > high, len(design._weights))).any():
        row = design._table.row_number(int(np.argmax(crossed)))
        raise SurveyError(f'bounds["lower"] must not exceed bounds["upper"], and in row {row} it does.')
    return low, high


def factor_bounds(bounds: Any, on_weights: bool, design: MemoryDesign) -> tuple[Limit, Limit]:
    """The least and the greatest factor, from bounds on the factors or on the calibrated weights."""
    if bounds is None:
        if on_weights:
            raise SurveyError("bounds_const=True needs bounds: the least and the greatest weight.")
        return -np.inf, np.inf
    low, high = _by_side(bounds, design) if isinstance(bounds, Mapping) else factor_range("bounds", bounds)
    if not on_weights or are_absent(low, high):
        return low, high
    if ((weights := design._weights) < 0).any():
        raise SurveyError("bounds_const=True cannot be used on negative weights. Give bounds on the factors.")
    # A weight of 0 stays 0, so any bounds that every calfun accepts will do for it.
    return np.where(weights > 0, low / weights, 0.5), np.where(weights > 0, high / weights, 2)


def trimmed_factors(factors: np.ndarray, weights: np.ndarray, limits: tuple[float, float] | None) -> np.ndarray:
    """Factors cut back to the limits. The other rows share the weight that is lost, in proportion to their own."""
    if limits is None:
        return factors
    cut = np.clip(factors, *limits)
    inside = cut == factors
    if not weights[~inside].any():
        return cut
    if not weights[inside].any():
        raise SurveyError(
            "trim cuts every weight of the sample or of a replicate, so none can make up the total. Widen it."
        )
    return cut + inside * (weights @ (factors - cut) / weights[inside].sum())
