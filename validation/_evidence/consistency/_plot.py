"""A plot of estimates, read against its own axis."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from validation._evidence._printable import printable
from validation._evidence._records import Record

_SLACK = 0.3  # in the plot's units, to a tenth of which every place is rounded
_ROUNDED_TICK = 5e-6  # the ticks are labelled with six digits
_ROW_HEIGHT = 12


def _places(element: Element | None, *names: str) -> list[float]:
    return [float("nan" if element is None else element.get(name, "nan")) for name in names]


def _is_label_of(shown: str, label: str) -> bool:
    start, gap, end = shown.partition("…")
    return shown == (label := printable(label)) or (bool(gap) and label.startswith(start) and label.endswith(end))


def _intervals(quantities: Sequence[Record]) -> list[tuple[str, str, np.ndarray]]:
    named = {each["name"]: each for each in quantities}
    pairs = [
        (name[5:-1], each, named.get(f"se{name[4:]}"))
        for name, each in named.items()
        if name.startswith("coef[") and name.endswith("]")
    ]
    return [
        (label, side, coef[side] + se[side] * np.array([-2, 0, 2]))
        for label, coef, se in pairs
        for side in ("python", "r")
        if se and isinstance(coef[side], float) and isinstance(se[side], float)
    ]


def shows(svg: Element, quantities: Sequence[Record]) -> bool:
    """Whether a plot has each engine's estimates, with two standard errors either side, beside their names."""
    ticks, labels = (svg.findall(f"text[@text-anchor='{anchor}']") for anchor in ("middle", "end"))
    marks, intervals = svg.findall("g"), _intervals(quantities)
    try:
        places, values = np.array([(*_places(tick, "x"), float(tick.text or "")) for tick in ticks]).T
    except ValueError:
        return False
    if len(marks) != len(intervals) or len(svg.findall("text")) != len(ticks) + len(labels) or not np.ptp(places) > 0:
        return False
    unit = (values[-1] - values[0]) / np.ptp(places)
    slack = _SLACK * unit + 2 * _ROUNDED_TICK * np.abs(values).max()

    def lie_at(found: np.ndarray | list[float], expected: np.ndarray) -> bool:
        return bool((np.abs(values[0] + (np.asarray(found) - places[0]) * unit - expected) <= slack).all())

    for mark, (label, side, interval) in zip(marks, intervals, strict=True):
        (low, high), (middle, level) = _places(mark.find("line"), "x1", "x2"), _places(mark.find("circle"), "cx", "cy")
        beside = [each.text or "" for each in labels if abs(_places(each, "y")[0] - level) < _ROW_HEIGHT]
        is_named = len(beside) == 1 and _is_label_of(beside[0], label)
        if not (is_named and len(mark) == 2 and mark.get("class") == side and lie_at([low, middle, high], interval)):
            return False
    return len(labels) <= sum(each["name"].startswith("coef[") for each in quantities) and lie_at(places, values)
