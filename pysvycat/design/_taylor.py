"""Designs described by strata and clusters, whose variances come from linearization."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np

from pysvycat._errors import SurveyError, warn
from pysvycat.design._arguments import design_columns, numeric_columns
from pysvycat.design._habits import TAYLOR
from pysvycat.design._linearization import Projection, linearized_variance
from pysvycat.design._lonely import stratum_rule
from pysvycat.design._memory import MemoryDesign
from pysvycat.design._stages import Stage, build_stages
from pysvycat.design._tally import Tally
from pysvycat.design._variance import Domains, Influence, Statistic, Variance
from pysvycat.formula._columns import Table


class TaylorDesign(MemoryDesign):
    _habits = TAYLOR

    def __init__(
        self, table: Table, weights: np.ndarray, stages: list[Stage], lonely_psu: str, adjust_domain_lonely: bool
    ) -> None:
        self._table, self._weights, self._stages = table, weights, stages
        self._lonely_psu, self._adjust_domain_lonely = lonely_psu, adjust_domain_lonely
        self._projections: tuple[Projection, ...] = ()
        self._is_whole_sample = True

    def __repr__(self) -> str:
        first = self._stages[0]
        units = first.units_present(self._weights != 0)
        features = [f"{len(self._stages)} stages" * (len(self._stages) > 1), "calibrated" * bool(self._projections)]
        features.append("without replacement" if first.fraction.any() else "with replacement")
        return (
            f"Survey design ({', '.join(filter(None, features))}): {np.count_nonzero(self._weights):,} rows with weight, "
            f"in {units.sum():,} PSUs and {np.count_nonzero(units):,} strata; the weights sum to {self._weights.sum():,.6g}"
        )

    def _domain(self, keep: np.ndarray) -> Self:
        if self._projections:  # the calibration's residuals are not zero outside the domain, so every row stays
            return self._copy(_weights=np.where(keep, self._weights, 0))
        rows = np.flatnonzero(keep)
        stages = [stage.take(rows) for stage in self._stages]
        return self._copy(
            _table=self._table.take(rows), _weights=self._weights[rows], _stages=stages, _is_whole_sample=False
        )

    def _with_weight(self, mask: np.ndarray | None) -> np.ndarray | None:
        if not self._has_zero_weights:
            return mask
        return self._weights != 0 if mask is None else mask & (self._weights != 0)

    def _degf(self, mask: np.ndarray | None) -> float:
        first, mask = self._stages[0], self._with_weight(mask)
        units = first.sampled if mask is None and self._is_whole_sample else first.units_present(mask)
        return int(units.sum() - np.count_nonzero(units))

    def _in_one_psu(self, domain_of_row: np.ndarray, domains: int) -> np.ndarray:
        unit = self._stages[0].unit
        if self._has_zero_weights:
            domain_of_row = np.where(self._weights != 0, domain_of_row, domains)
        example = np.zeros(domains + 1, dtype=np.intp)
        example[domain_of_row] = unit
        others = example[domain_of_row] != unit
        if (members := self._stages[0].members) is not None:
            others |= members[unit] > 1
        return np.bincount(domain_of_row, others, domains + 1)[:domains] == 0

    @cached_property
    def _rules_depend_on_domain(self) -> bool:
        lonely = self._adjust_domain_lonely or any(stage.lonely.any() for stage in self._stages)
        return lonely and not self._projections and self._lonely_psu not in ("remove", "certainty")

    def _variance(
        self, tally: Tally, estimate: np.ndarray, influence: Influence, statistic: Statistic, domains: Domains | None
    ) -> Variance:
        if domains is not None and self._rules_depend_on_domain:
            variances = np.full(len(estimate), np.nan)
            for domain in np.unique(domains.of_estimate):
                cells, chosen = domains.of_cell == domain, np.flatnonzero(domains.of_estimate == domain)
                part = {slot: matrix[np.flatnonzero(cells)][:, chosen] for slot, matrix in influence.items()}
                variances[chosen] = self._linearized(tally.where(cells), part, diagonal=True)
            return Variance(variances)
        return Variance(self._linearized(tally, influence, diagonal=domains is not None))

    def _linearized(self, tally: Tally, influence: Influence, *, diagonal: bool) -> np.ndarray:
        mask = tally.row_mask if self._rules_depend_on_domain else None
        in_domains = self._adjust_domain_lonely and self._lonely_psu in ("adjust", "average")
        rules = [stratum_rule(stage, self._lonely_psu, in_domains, mask) for stage in self._stages]
        return linearized_variance(tally, influence, rules, self._projections, diagonal)


def check_stages(stages: list[Stage]) -> list[Stage]:
    if stages[0].sampled.sum() == 1:
        raise SurveyError(
            "The design has only one PSU, so no variance can be estimated. For no clusters, give ids='~1'."
        )
    return stages


def inclusion_chances(stages: list[Stage]) -> np.ndarray:
    """Each row's probability of selection under simple random sampling at every stage."""
    last = stages[-1]
    return (last.reach * last.fraction)[last.stratum][last.unit]


def _product(columns: dict[str, np.ndarray]) -> np.ndarray:
    first, *others = columns.values()
    return np.prod([first, *others], axis=0) if others else first


def _sampling_weights(table: Table, weights: Any, probs: Any, stages: list[Stage], has_fpc: bool) -> np.ndarray:
    if weights is not None and probs is not None:
        raise SurveyError("Give weights or probs, not both.")
    if given := numeric_columns(weights, table, "weights"):
        if not (product := _product(given)).any():
            raise SurveyError("Every weight is zero.")
        return product
    if given := numeric_columns(probs, table, "probs", infinite=True):
        chances = _product(given)
        if (np.isfinite(chances) & (chances > 1)).any():
            warn("Some probs exceed 1. If they are weights, give them as weights=.")
    elif has_fpc and weights is None and probs is None:
        chances = inclusion_chances(stages)
    else:
        if weights is None and probs is None:
            warn("No weights or probabilities were given, so every row has weight 1.")
        return np.ones(table.length)
    if not chances.all():
        raise SurveyError(
            f"The sampling probability is 0 in row {table.row_number(int(np.argmin(chances)))}, which gives no finite weight."
        )
    return 1 / chances


def taylor_design(
    table: Table,
    ids: Any,
    probs: Any,
    strata: Any,
    fpc: Any,
    weights: Any,
    *,
    check_nesting: bool,
    lonely_psu: str,
    adjust_domain_lonely: bool,
) -> TaylorDesign:
    corrections = numeric_columns(fpc, table, "fpc", infinite=True)
    clusters, layers = design_columns(ids, table, "ids"), design_columns(strata, table, "strata")
    stages = check_stages(build_stages(clusters, layers, corrections, table.length, check_nesting=check_nesting))
    sampling_weights = _sampling_weights(table, weights, probs, stages, bool(corrections))
    return TaylorDesign(table, sampling_weights, stages, lonely_psu, adjust_domain_lonely)
