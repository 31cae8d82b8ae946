"""Whether a mutant's bootstrap draws are merely other draws from the same distribution.

R is given our draws, so it cannot tell. Counts that are possible but not random would pass, and must count as a miss.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_REPLICATES = 4000
_LARGEST_GAP = 0.2  # a count's variance is at most 1, so this is about six standard errors of a difference in moments


def _counts(design: Any) -> np.ndarray | None:
    return getattr(getattr(design, "_scheme", None), "draws", None)


@dataclass(frozen=True)
class Draws:
    """For each bootstrap behind a result: its counts, and their means and covariances over many more replicates."""

    counts: list[np.ndarray]
    moments: list[np.ndarray]

    @classmethod
    def of(cls, made: Sequence[tuple[Any, Any]]) -> Draws:
        counts, moments = [], []
        for call, design in made:
            if call.function == "as_svrepdesign" and (drawn := _counts(design)) is not None:
                many = np.asarray(_counts(call.changed(replicates=_REPLICATES).run()))
                counts.append(drawn)
                moments.append(np.vstack([many.mean(axis=0), np.cov(many.T)]))
        return cls(counts, moments)

    def are_matched_by_other(self, other: Draws) -> bool:
        if [each.shape for each in self.counts] != [each.shape for each in other.counts]:
            return False
        differ = not all(map(np.array_equal, self.counts, other.counts))
        gaps = (np.abs(ours - theirs).max() for ours, theirs in zip(self.moments, other.moments, strict=True))
        return differ and all(gap < _LARGEST_GAP for gap in gaps)
