"""Designs whose variances come from repeating the estimate with other weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pysvycat import _limits
from pysvycat._errors import warn, warn_undefined
from pysvycat.design._bins import Bins
from pysvycat.design._habits import REPLICATE
from pysvycat.design._memory import MemoryDesign
from pysvycat.design._replicate_weights import ReplicateWeights
from pysvycat.design._tally import Tally
from pysvycat.design._variance import Domains, Influence, Replicates, Statistic, Variance
from pysvycat.formula._columns import Table

_BATCH_ENTRIES = 2_000_000


@dataclass(frozen=True, eq=False)
class Scheme:
    """The variance is `scale` Σ `rscales` (θ_r - centre)², about the estimate if `mse`, else the replicates' mean.

    A bootstrap made here keeps its `draws`: how often each replicate drew each PSU.
    """

    type: str
    scale: float
    rscales: np.ndarray
    mse: bool
    degf: float | None = None
    draws: np.ndarray | None = None

    def _deviations(self, estimate: np.ndarray, values: np.ndarray, usable: np.ndarray) -> np.ndarray:
        if not usable.all():
            lost = int((~usable.all(axis=1)).sum())
            (warn if usable.any(axis=0).all() else warn_undefined)(
                f"{lost} of the {len(values)} replicates give no estimate, as when one has no weight where it is "
                "needed. As in R they are left out, which makes the standard errors too small."
            )
        counted = usable & (self.rscales > 0)[:, None]
        centre = estimate if self.mse else np.where(counted, values, 0).sum(axis=0) / counted.sum(axis=0)
        deviations = np.where(usable, values - centre, 0) * np.sqrt(self.scale * self.rscales)[:, None]
        return np.where(usable.any(axis=0), deviations, np.nan)

    def covariance(self, estimate: np.ndarray, values: np.ndarray) -> np.ndarray:
        deviations = self._deviations(estimate, values, ~np.isnan(values).any(axis=1, keepdims=True))
        return deviations.T @ deviations

    def variances(self, estimate: np.ndarray, values: np.ndarray) -> np.ndarray:
        return (self._deviations(estimate, values, ~np.isnan(values)) ** 2).sum(axis=0)


class ReplicateDesign(MemoryDesign):
    _habits = REPLICATE
    _rank_before_calibration: int | None = None  # R keeps it through an iterative calibration, until a subset is taken

    def __init__(self, table: Table, weights: np.ndarray, replicates: ReplicateWeights, scheme: Scheme) -> None:
        self._table, self._weights, self._replicates, self._scheme = table, weights, replicates, scheme

    def __repr__(self) -> str:
        return (
            f"Survey design with {len(self._replicates)} replicate weights ({self._scheme.type}"
            f"{', MSE variances' * self._scheme.mse}): {self._table.length:,} rows; "
            f"the weights sum to {self._weights.sum():,.6g}"
        )

    def _domain(self, keep: np.ndarray) -> Self:
        rows = np.flatnonzero(keep)
        return self._copy(
            _table=self._table.take(rows),
            _weights=self._weights[rows],
            _replicates=self._replicates.take(rows),
            _rank_before_calibration=None,
        )

    def _with_degf(self, value: float) -> Self:
        return self._copy(_scheme=replace(self._scheme, degf=value))

    @cached_property
    def _rank(self) -> int:
        return self._rank_before_calibration or self._replicates.rank(None)

    def _degf(self, mask: np.ndarray | None) -> float:
        if self._scheme.degf is not None:
            return self._scheme.degf
        return (self._rank if mask is None else self._replicates.rank(mask)) - 1

    def _in_one_psu(self, domain_of_row: np.ndarray, domains: int) -> np.ndarray:
        """Rows of one PSU have their weights changed in the same proportion by every replicate."""
        sizes, alike = np.bincount(domain_of_row, self._weights, domains + 1), np.ones(domains + 1, dtype=bool)
        for replicate in range(len(self._replicates)):
            column = self._replicates.column(replicate)
            expected = (np.bincount(domain_of_row, column, domains + 1) / sizes)[domain_of_row] * self._weights
            alike[domain_of_row[np.abs(column - expected) > 1e-9 * np.abs(self._weights)]] = False
            if not alike[:domains].any():
                break
        return alike[:domains]

    def _replicate_matrix(self) -> np.ndarray:
        count = len(self._replicates)
        _limits.require_within(count * len(self._weights), _limits.MATRIX_ENTRIES, "The number of replicate weights")
        return np.column_stack([self._replicates.column(replicate) for replicate in range(count)])

    def _replicate_totals(self, values: np.ndarray | None, bins: Bins, chosen: range) -> np.ndarray:
        return self._replicates.totals(values, bins.of_row, bins.count, chosen)

    def _variance(
        self, tally: Tally, estimate: np.ndarray, influence: Influence, statistic: Statistic, domains: Domains | None
    ) -> Variance:
        count, step = len(self._replicates), max(1, _BATCH_ENTRIES // max(tally.bins.count, 1))
        batches = (range(start, min(start + step, count)) for start in range(0, count, step))
        values = np.vstack(
            [statistic({slot: tally.replicate_totals(slot, batch) for slot in influence}) for batch in batches]
        )
        rule = self._scheme.covariance if domains is None else self._scheme.variances
        return Variance(rule(estimate, values), Replicates(values, self._scheme.covariance))
