"""Random choices, and calls made so that the one that failed is known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from pysvycat._internal.calls import Call, call_of

T = TypeVar("T")


class Dice:
    def __init__(self, seed: int, number: int) -> None:
        self.rng = np.random.default_rng([seed, number])
        self._aside = np.random.default_rng([seed, number, 1])
        self._third = np.random.default_rng([seed, number, 2])
        self.last: Call | None = None

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def rarely(self, usual: T, *others: T) -> T:
        """Drawn from a stream of its own, so that offering one more rare option leaves the other trials as they were."""
        return others[self._aside.integers(len(others))] if self._aside.random() < 0.12 else usual

    def aside(self, probability: float, usual: T, others: Sequence[T]) -> T:
        """From a third stream, so that the trials that keep their usual choice stay as they were."""
        return others[int(self._third.integers(len(others)))] if self._third.random() < probability else usual

    def pick(self, *choices: T) -> T:
        return choices[self.rng.integers(len(choices))]

    def some(self, choices: Sequence[T], fewest: int, most: int) -> list[T]:
        return [choices[at] for at in self.rng.permutation(len(choices))[: self.between(fewest, most)]]

    def between(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def maybe(self, probability: float, **options: Any) -> dict[str, Any]:
        return options if self.chance(probability) else {}

    def call(self, function: str, /, **arguments: Any) -> Any:
        self.last = Call(function, arguments)
        result = self.last.run()
        self.last = call_of(result) or self.last
        return result
