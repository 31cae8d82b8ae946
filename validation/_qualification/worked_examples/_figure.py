"""A printed figure beside a computed one, and the rule for whether they are the same."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

FROM_DATA, FROM_SUMMARIES, DIFFERS, NOT_PUBLISHED = STATUSES = (
    "reproduced from data",
    "reproduced from printed summaries",
    "differs from the paper",
    "data not published",
)
_EXACT = 1e-12  # the rounding error allowed where a paper prints a fraction


@dataclass(frozen=True)
class Figure:
    """`printed` is the paper's text, and `status` one of STATUSES. `interval` is the range of `computed` over all inputs
    that round to the printed ones. A `simulated` value is for other data than the paper's, and is not expected to match.
    `failed` marks a figure that is not what it should be; `reason` says why it differs or fails."""

    paper: str
    section: str
    name: str
    printed: str | None
    computed: float | None
    status: str
    reason: str = ""
    interval: tuple[float, float] | None = None
    simulated: bool = False
    failed: bool = False


@dataclass(frozen=True)
class Rounded:
    """A value computed from rounded inputs, with the least and greatest that their rounding allows."""

    value: float
    low: float
    high: float


def stands_for(printed: str, units: float = 0.5) -> tuple[float, float]:
    """The numbers that round to a printed decimal. A fraction or a whole number is exact."""
    value = float(Fraction(printed))
    half = units * 10.0 ** int(Decimal(printed).as_tuple().exponent) if "." in printed else _EXACT * max(abs(value), 1)
    return value - half, value + half


def over_rounding(function: Callable[..., float], *printed: str) -> Rounded:
    """Interval arithmetic for a function that is monotone in each input across its rounding: the corners bound it."""
    corners = [float(function(*corner)) for corner in itertools.product(*map(stands_for, printed))]
    value = float(function(*(float(Fraction(each)) for each in printed)))
    if not all(map(math.isfinite, [value, *corners])):
        return Rounded(value, math.nan, math.nan)
    return Rounded(value, min(value, *corners), max(value, *corners))


def _overlaps(printed: str, low: float, high: float, units: float = 0.5) -> bool:
    least, most = stands_for(printed, units)
    return bool(low <= most and least <= high)


@dataclass(frozen=True)
class Section:
    """Makes the figures of one section of a paper."""

    paper: str
    section: str

    def reproduces(
        self, name: str, printed: str, computed: float | Rounded, note: str = "", units: float = 0.5
    ) -> Figure:
        """`units` of the last printed place are allowed: more than a half only where `note` says why."""
        value, interval = (
            (computed.value, (computed.low, computed.high))
            if isinstance(computed, Rounded)
            else (float(computed), None)
        )
        if not _overlaps(printed, *(interval or (value, value)), units):
            reason = "This figure should reproduce, and does not."
            return Figure(self.paper, self.section, name, printed, value, DIFFERS, reason, interval, failed=True)
        return Figure(
            self.paper, self.section, name, printed, value, FROM_SUMMARIES if interval else FROM_DATA, note, interval
        )

    def differs(self, name: str, printed: str, computed: float | Rounded, by_formula: str, reason: str) -> Figure:
        """A misprint. It fails unless we get `by_formula`, and no rounding could make that the printed figure."""
        value, interval = (
            (computed.value, (computed.low, computed.high))
            if isinstance(computed, Rounded)
            else (float(computed), None)
        )
        failed = not _overlaps(by_formula, value, value) or _overlaps(printed, *(interval or (value, value)))
        reason = f"The paper's formula gives {by_formula}, which should differ from the print." if failed else reason
        return Figure(self.paper, self.section, name, printed, value, DIFFERS, reason, interval, failed=failed)

    def unpublished(self, name: str, printed: str) -> Figure:
        return Figure(self.paper, self.section, name, printed, None, NOT_PUBLISHED)

    def simulated(self, name: str, printed: str | None, computed: float, problem: str = "") -> Figure:
        problem = problem or ("" if math.isfinite(computed) else "This figure should have a value, and has none.")
        fields = self.paper, self.section, name, printed, float(computed), NOT_PUBLISHED, problem
        return Figure(*fields, simulated=True, failed=bool(problem))
