"""How a mutant's numbers differ from the unmutated ones, and which of the differences a pass does not vouch for."""

from __future__ import annotations

import collections
import decimal
import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from benchmarks._mutation.reading import Block, Reading
from validation._checking._tolerances import TOLERANCES

_COARSEST_ROUNDING = 0.1  # a number that loses all its decimals has changed
_MOST_CHANGES = 5000  # of one block; the largest are kept


@dataclass(frozen=True)
class Change:
    """None stands for a number that is absent. A printed number is known only to half its last digit, its `rounding`."""

    path: str
    place: str
    old: float | None
    new: float | None
    scale: float = 0
    rounding: tuple[float, float] | None = None

    def __str__(self) -> str:
        old, new = self.pair
        return f"{self.path}{f'[{self.place}]' * bool(self.place)}: {old} → {new}"

    @property
    def pair(self) -> tuple[str, str]:
        return pair_of(self.old, self.new)

    def is_within(self, tolerance: float) -> bool:
        """Each of two values may lie a tolerance from R's, so they may lie two apart."""
        if self.old is None or self.new is None or not math.isfinite(self.old):
            return False
        if self.rounding is not None and min(self.rounding) < max(self.rounding) < _COARSEST_ROUNDING:
            return abs(self.new - self.old) <= max(self.rounding)  # the same value, to other decimals
        allowed = 2 * tolerance * self.scale if self.rounding is None else TOLERANCES["printed"].value * abs(self.old)
        return abs(self.new - self.old) <= allowed


def pair_of(old: float | None, new: float | None) -> tuple[str, str]:
    """As text, in which NaN equals NaN and a copy equals its original but for rounding."""
    return ("absent" if old is None else f"{old:.10g}"), ("absent" if new is None else f"{new:.10g}")


def _differ(old: float | None, new: float | None) -> bool:
    """NaN and absence are alike in giving no number."""
    return old != new and not all(each is None or math.isnan(each) for each in (old, new))


def _place(block: Block, row: int, column: int) -> str:
    return ", ".join(filter(None, (block.rows[row], block.columns[column])))


def _by_place(block: Block | None) -> dict[str, tuple[float, float]]:
    if block is None:
        return {}
    return {
        _place(block, *at): (float(block.values[at]), float(block.scales[at])) for at in np.ndindex(block.values.shape)
    }


def _of_block(path: str, old: Block | None, new: Block | None) -> Iterator[Change]:
    if old is not None and new is not None and (old.rows, old.columns) == (new.rows, new.columns):
        places = np.nonzero((old.values != new.values) & ~(np.isnan(old.values) & np.isnan(new.values)))
        with np.errstate(all="ignore"):
            sizes = np.abs(new.values[places] - old.values[places]) / old.scales[places]
        for at in map(tuple, np.transpose(places)[np.sort(np.argsort(sizes)[-_MOST_CHANGES:])]):  # NaN sorts last
            yield Change(path, _place(old, *at), float(old.values[at]), float(new.values[at]), float(old.scales[at]))
        return
    before, after = _by_place(old), _by_place(new)
    for place in before | after:
        (was, scale), (now, _) = before.get(place, (None, 0)), after.get(place, (None, 0))
        if _differ(was, now):
            yield Change(path, place, was, now, scale)


def _half_digit(text: str | None) -> float:
    exponent = None if text is None else decimal.Decimal(text).as_tuple().exponent
    return 0.5001 * 10.0**exponent if isinstance(exponent, int) else 0


def _of_text(path: str, old: list[tuple[str, ...]], new: list[tuple[str, ...]]) -> Iterator[Change]:
    """Lines that merely moved are no change."""
    before, after = collections.Counter(old), collections.Counter(new)
    gone, come = (_in_order(lines, surplus) for lines, surplus in ((old, before - after), (new, after - before)))
    for line, other in itertools.zip_longest(gone, come, fillvalue=()):
        for was, now in itertools.zip_longest(line, other):
            values = [None if each is None else float(each) for each in (was, now)]
            if _differ(*values):
                yield Change(path, "", values[0], values[1], rounding=(_half_digit(was), _half_digit(now)))


def _in_order(lines: list[tuple[str, ...]], wanted: collections.Counter[tuple[str, ...]]) -> Iterator[tuple[str, ...]]:
    for line in lines:
        if wanted[line]:
            wanted[line] -= 1
            yield line


def changes(old: Reading, new: Reading) -> list[Change]:
    """What now raises an error is left out: that is loud, and gives the user no number."""

    def paths(before: Mapping[str, object], after: Mapping[str, object]) -> list[str]:
        return [
            path for path in {**before, **after} if not any(f"{path}.".startswith(f"{each}.") for each in new.raised)
        ]

    found: list[Change] = []
    for path in paths(old.blocks, new.blocks):
        found += _of_block(path, old.blocks.get(path), new.blocks.get(path))
    for path in paths(old.printed, new.printed):
        found += _of_text(path, old.printed.get(path, []), new.printed.get(path, []))
    return found


def only_relabel(found: list[Change]) -> bool:
    """Whether every value is as it was, under another label, or else a printed numeral has only come or gone."""
    if any(None not in (each.old, each.new) for each in found):
        return False
    held = [(each.path, *each.pair) for each in found if each.rounding is None]
    gone = sorted((path, old) for path, old, new in held if new == "absent")
    return gone == sorted((path, new) for path, old, new in held if old == "absent")


def _rounds_to(values: np.ndarray, printed: float, half_digit: float) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return (
            np.isnan(values) if math.isnan(printed) else (values == printed) | (np.abs(values - printed) <= half_digit)
        )


def apart_from(found: list[Change], accounted: Collection[Change]) -> list[Change]:
    """The changes other than some, and than the copies of those in `to_frame()` and in print."""
    both = np.array([(each.old, each.new) for each in accounted], dtype=float).reshape(
        -1, 2
    )  # a table shows None as NaN
    known, pairs = set(accounted), {*(each.pair for each in accounted), *(pair_of(*each) for each in both.tolist())}

    def is_copy(change: Change) -> bool:
        if change.rounding is None:
            return change.path.endswith("to_frame()") and change.pair in pairs
        if change.old is None or change.new is None:
            return False
        was, now = change.rounding
        return bool((_rounds_to(both[:, 0], change.old, was) & _rounds_to(both[:, 1], change.new, now)).any())

    return [each for each in found if each not in known and not is_copy(each)]
