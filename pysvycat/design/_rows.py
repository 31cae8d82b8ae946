"""The rows behind a tally, for the few sums that its cell totals do not give."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from pysvycat.formula._tree import Node

if TYPE_CHECKING:
    from pysvycat.design._memory import MemoryDesign
    from pysvycat.design._tally import Influence, Tally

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
    """The rows behind a tally: here, one for each sampled unit."""

    def __init__(self, design: MemoryDesign, measures: Mapping[Node, np.ndarray]) -> None:
        self.design, self.measures = design, measures
        self._amounts: dict[Slot, np.ndarray] = {WEIGHT: design._weights}

    def amounts(self, slot: Slot) -> np.ndarray:
        """Each row's weighted value."""
        if slot not in self._amounts and slot is not None:
            self._amounts[slot] = self.design._weights * self.measures[slot]
        return self._amounts[slot]

    def replicate_totals(self, slot: Slot, key: np.ndarray | None, size: int, chosen: range) -> np.ndarray:
        return self.design._replicate_totals(None if slot is None else self.measures[slot], key, size, chosen)

    def counts(self) -> np.ndarray | None:
        """How many sampled units each row stands for; None means one."""
        return None

    def nonzero_counts(self) -> np.ndarray | None:
        return self.design._weights != 0 if self.design._has_zero_weights else None

    def scatter(self, measure: Node, kind: str, means: np.ndarray) -> np.ndarray:
        """Each row's weighted excess of a convex function of its value over that function of its cell's mean."""
        values, weights = self.measures[measure], self.design._weights
        excess = (values - means) ** 2 if kind == "square" else CONVEX[kind](values) - CONVEX[kind](means)
        return np.where(weights != 0, weights * excess, 0) if self.design._has_zero_weights else weights * excess

    def within_units(self, tally: Tally, influence: Influence, rule: Any, diagonal: bool) -> Any:
        """Variance between PSUs that is hidden because one row stands for several of them."""
        return 0

    def degf(self, mask: np.ndarray | None) -> float:
        return self.design._degf(mask)

    def extremes(self, measure: Node, mask: np.ndarray | None) -> tuple[float, float]:
        values = self.measures[measure] if mask is None else self.measures[measure][mask]
        return float(values.min()), float(values.max())
