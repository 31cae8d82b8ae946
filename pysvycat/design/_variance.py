"""What passes through the door for variance: an estimator's account of itself, and the design's answer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pysvycat.design._rows import Slot
from pysvycat.formula._matrix import SplitMatrix

Influence = Mapping[Slot, Any]
"""For each slot, the derivatives of the estimates: a row for each cell, a column for each estimate.
Each is an array, a sparse array or `Scores`."""

Statistic = Callable[[Mapping[Slot, np.ndarray]], np.ndarray]
"""From totals (replicates × cells) in the slots that the influence names, to estimates (replicates × estimates)."""


@dataclass(frozen=True, eq=False)
class Scores:
    """The influence diag(residuals) X bread, left unmultiplied because X may have a row for every person."""

    matrix: SplitMatrix
    residuals: np.ndarray
    bread: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.residuals), self.bread.shape[1]


@dataclass(frozen=True, eq=False)
class Replicates:
    """An estimate's value in each replicate, with what turns such values into a covariance."""

    values: np.ndarray
    rule: Callable[[np.ndarray, np.ndarray], np.ndarray]  # (estimate, values) -> covariance


@dataclass(frozen=True, eq=False)
class Variance:
    """A covariance matrix, or a vector of variances where each domain was treated by itself."""

    matrix: np.ndarray
    replicates: Replicates | None = None


@dataclass(frozen=True, eq=False)
class Domains:
    """Which of several disjoint domains each cell, and each estimate, belongs to."""

    of_cell: np.ndarray
    of_estimate: np.ndarray
