"""Simulated samples in which every null hypothesis of the level study is exactly true.

A response is a standard normal variable cut at fixed points. Parts of that variable are shared within clusters, which
makes design effects but leaves its distribution, and so every population proportion, as it was.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

CUTS = special.ndtri([0.4, 0.75])
_SEGMENTS_IN_A_PSU, _UNITS_IN_A_SEGMENT = (3, 6), (3, 10)  # the upper ends are excluded
# The shares of the variance that are common to a PSU, to a segment, and to each level of a and of b within a PSU.
_PSU, _SEGMENT, _BY_A, _BY_B = 0.05, 0.10, np.array([0.02, 0.10, 0.30]), 0.05
_BY_GROUP = np.array([0.0, 0.10, 0.30])  # of the second response, whose design effects differ among the groups
_STRATUM_SHIFT = 0.3


@dataclass(frozen=True)
class Scenario:
    """One stratum gives a self-weighting sample. Strata differ in their weights and in the response."""

    psus: int
    strata: int = 1

    @property
    def name(self) -> str:
        return f"{self.psus} PSUs" + (f", {self.strata} strata" if self.strata > 1 else "")

    @property
    def weights(self) -> np.ndarray:
        return 1.0 + np.arange(self.strata) % 3

    @property
    def shifts(self) -> np.ndarray:
        return _STRATUM_SHIFT * (-1.0) ** np.arange(self.strata) * (self.strata > 1)

    @property
    def proportions(self) -> np.ndarray:
        """Of the three categories of y in the population."""
        below = np.average(special.ndtr(CUTS - self.shifts[:, None]), axis=0, weights=self.weights)
        return np.diff(below, prepend=0, append=1)


def _factor(codes: np.ndarray, levels: str) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, list(levels))


def draw(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """y (three levels) and `low` (its first) are independent of a, b and group. So is `uneven`."""
    psus = scenario.psus
    psu_of_segment = np.repeat(np.arange(psus), rng.integers(*_SEGMENTS_IN_A_PSU, psus))
    segment = np.repeat(np.arange(len(psu_of_segment)), rng.integers(*_UNITS_IN_A_SEGMENT, len(psu_of_segment)))
    psu, size = psu_of_segment[segment], len(segment)
    stratum, group = psu * scenario.strata // psus, psu % 3
    a = np.searchsorted([-0.5, 0.5], 0.4 * rng.normal(size=psus)[psu] + rng.normal(size=size))
    b = rng.integers(0, 2, size)

    def response(*shared: tuple[np.ndarray | float, np.ndarray]) -> np.ndarray:
        common = sum(np.sqrt(share) * rng.normal(size=codes.max() + 1)[codes] for share, codes in shared)
        own = np.sqrt(1 - sum(share for share, _ in shared)) * rng.normal(size=size)
        return np.searchsorted(CUTS, common + own + scenario.shifts[stratum])

    y = response((_PSU, psu), (_SEGMENT, segment), (_BY_A[a], 3 * psu + a), (_BY_B, 2 * psu + b))
    columns = {"stratum": stratum, "psu": psu, "segment": segment, "w": scenario.weights[stratum], "group": group}
    factors = {"a": _factor(a, "pqr"), "b": _factor(b, "uv"), "y": _factor(y, "lmh"), "low": (y == 0).astype(int)}
    return pd.DataFrame(columns | factors | {"uneven": _factor(response((_BY_GROUP[group], psu)), "lmh")})
