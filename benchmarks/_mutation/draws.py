"""Whether a mutant has merely made another valid choice of bootstrap draws, or of balanced half-samples.

R is given our choice, so it cannot tell. Counts that are possible but not random would pass, and must count as a miss.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_REPLICATES = 4000
_ROUNDING_GAP = 1e-12
_SAMPLING_GAP = 0.2  # a count's variance is at most 1, so this is about six standard errors of a difference in moments


@dataclass(frozen=True)
class Choice:
    """What one replicate design chose, and the `moments` that every valid choice shares to within `allowed`."""

    chosen: np.ndarray
    moments: np.ndarray
    allowed: float
    size: tuple[int, ...]  # what no choice may change: the PSUs, and a bootstrap's replicates


def _moments(by_replicate: np.ndarray) -> np.ndarray:
    return np.vstack([by_replicate.mean(axis=0), np.cov(by_replicate.T, bias=True)])


def choices(made: Sequence[tuple[Any, Any]]) -> list[Choice]:
    """Those of the designs behind a result."""
    found = []
    for call, design in made:
        if call.function != "as_svrepdesign":
            continue
        if call.get("type").endswith("bootstrap"):
            many = call.changed(replicates=_REPLICATES).run()
            drawn = design._scheme.draws
            found.append(Choice(drawn, _moments(many._scheme.draws), _SAMPLING_GAP, drawn.shape))
        elif call.get("type") in ("BRR", "Fay") and call.get("hadamard_matrix") is None:
            factors = design._replicates.factors
            found.append(Choice(factors, _moments(factors), _ROUNDING_GAP, factors.shape[1:]))
    return found


def are_equally_valid(old: Sequence[Choice], new: Sequence[Choice]) -> bool:
    """Whether some choice has changed, and none of their moments."""
    if [each.size for each in old] != [each.size for each in new]:
        return False
    pairs = list(zip(old, new, strict=True))
    has_changed = not all(np.array_equal(was.chosen, now.chosen) for was, now in pairs)
    return has_changed and all(np.abs(was.moments - now.moments).max() < was.allowed for was, now in pairs)
