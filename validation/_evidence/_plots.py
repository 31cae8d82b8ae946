"""The geometry of the report's plot of estimates, which the template draws as SVG."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from validation._evidence._records import Record

_LEFT, _RIGHT = 230, 690
_MOST_ROWS, _LONGEST_LABEL = 30, 34


@dataclass(frozen=True)
class Forest:
    """Positions across the plot: each row's label with (low, estimate, high) by engine, and the axis's ticks."""

    rows: list[tuple[str, dict[str, list[float]]]]
    ticks: list[tuple[float, str]]


def _intervals(coef: Record, se: Record) -> dict[str, list[float]]:
    sides = (side for side in ("python", "r") if all(isinstance(each[side], float) for each in (coef, se)))
    return {side: [coef[side] + times * se[side] for times in (-2, 0, 2)] for side in sides}


def forest(quantities: Sequence[Record]) -> Forest | None:
    """Estimates with two standard errors either side, where there are enough to compare and few enough to read."""
    named = {each["name"]: each for each in quantities}
    labels = [
        match[1] for name in named if (match := re.fullmatch(r"(?s)coef\[(.*)\]", name)) and f"se[{match[1]}]" in named
    ]
    found = {label: _intervals(named[f"coef[{label}]"], named[f"se[{label}]"]) for label in labels}
    found = {label: sides for label, sides in found.items() if sides}
    ends = [end for sides in found.values() for interval in sides.values() for end in interval]
    if not 2 <= len(found) <= _MOST_ROWS or not ends or not 1e-100 < (span := max(ends) - min(ends)) < 1e100:
        return None
    power = 10 ** math.floor(math.log10(span / 6))
    step = next(power * times for times in (1, 2, 5, 10, 20) if power * times >= span / 6)
    first, last = math.floor(min(ends) / step), math.ceil(max(ends) / step)

    def across(value: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * (value / step - first) / max(last - first, 1), 1)

    def short(label: str) -> str:
        return label if len(label) <= _LONGEST_LABEL else f"{label[:14]}…{label[-19:]}"

    return Forest(
        [
            (short(label), {side: list(map(across, each)) for side, each in sides.items()})
            for label, sides in found.items()
        ],
        [(across(tick * step), f"{tick * step:.6g}") for tick in range(first, last + 1)],
    )
