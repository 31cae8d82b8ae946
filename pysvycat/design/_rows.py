"""The rows behind a tally, for the few sums that its cell totals do not give."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from pysvycat.formula._tree import Node

Slot = Node | None
"""Which totals: those of a numeric measure, or (WEIGHT) those of the weights."""
WEIGHT: Slot = None

CONVEX: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "xlogx": lambda x: special.xlogy(x, x),
    "entropy": lambda x: special.xlogy(x, x) + special.xlogy(1 - x, 1 - x),
    "-log": lambda x: -np.log(x),
    "reciprocal": lambda x: 1 / x,
}


class Rows:
    """Weights and numeric measures: here, a row for each sampled unit."""

    def __init__(self, weights: np.ndarray, has_zero_weights: bool, measures: Mapping[Node, np.ndarray]) -> None:
        self.weights, self.has_zero_weights, self.measures = weights, has_zero_weights, measures
        self._amounts: dict[Slot, np.ndarray] = {WEIGHT: weights}

    def amounts(self, slot: Slot) -> np.ndarray:
        """Each row's weighted value."""
        if slot not in self._amounts and slot is not None:
            self._amounts[slot] = self.weights * self.measures[slot]
        return self._amounts[slot]

    def counts(self) -> np.ndarray | None:
        """How many sampled units each row stands for; None means one."""
        return None

    def nonzero_counts(self) -> np.ndarray | None:
        return self.weights != 0 if self.has_zero_weights else None

    def scatter(self, measure: Node, kind: str, means: np.ndarray) -> np.ndarray:
        """Each row's weighted excess of a convex function of its value over that function of its cell's mean."""
        values, weights = self.measures[measure], self.weights
        excess = (values - means) ** 2 if kind == "square" else CONVEX[kind](values) - CONVEX[kind](means)
        return np.where(weights != 0, weights * excess, 0) if self.has_zero_weights else weights * excess

    def extremes(self, measure: Node, mask: np.ndarray | None) -> tuple[float, float]:
        values = self.measures[measure] if mask is None else self.measures[measure][mask]
        return float(values.min()), float(values.max())
