"""The Taylor variance: sums of squares of units' influence totals within strata, stage by stage (Binder 1983)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pysvycat import _limits
from pysvycat._blocks import two_way_totals
from pysvycat.design._lonely import StratumRule, indicator
from pysvycat.design._rows import Slot
from pysvycat.design._stages import Stage
from pysvycat.design._tally import Tally
from pysvycat.design._variance import Influence, Scores

Product = tuple[Any, Any]
"""Units × cells totals and cells × estimates influence. The units' influence totals are a sum of such products."""

_BLOCK_ENTRIES = 2_000_000


@dataclass(frozen=True, eq=False)
class Projection:
    """One calibration. It takes what the auxiliary variables explain out of weighted influence: x - left (right' x)."""

    left: Any
    right: Any


def _scaled_columns(matrix: Any, factors: np.ndarray) -> Any:
    if not sparse.issparse(matrix):
        return matrix * factors
    entries = matrix.tocoo(copy=False)
    return sparse.coo_array((entries.data * factors.take(entries.col), entries.coords), shape=entries.shape)


def times(left: Any, influence: Any) -> Any:
    if isinstance(influence, Scores):
        return influence.matrix.premultiplied(_scaled_columns(left, influence.residuals)) @ influence.bread
    return left @ influence


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _row_totals(tally: Tally, slot: Slot) -> sparse.csr_array:
    amounts, bins = tally.rows.amounts(slot), tally.bins
    return indicator(np.arange(len(amounts)) if bins.of_row is None else bins.of_row, bins.count, amounts).T


def _unit_totals(tally: Tally, slot: Slot, stage: Stage, stays_sparse: bool = False) -> Any:
    """Weighted totals by sampling unit and cell, in one pass over the rows."""
    amounts, units, bins = tally.rows.amounts(slot), len(stage.stratum), tally.bins
    if bins.of_row is None:
        return bins.pick_cells(indicator(stage.unit, units, amounts))
    entries = units * bins.count
    if not _fits_densely(entries, len(amounts)) or (stays_sparse and entries > 3 * len(amounts)):
        return bins.pick_cells(sparse.csr_array((amounts, (stage.unit, bins.of_row)), shape=(units, bins.count)))
    return bins.pick_cells(two_way_totals(stage.unit, bins.of_row, amounts, (units, bins.count)))


def _fits_densely(entries: int, rows: int) -> bool:
    return entries <= max(3 * rows, min(8 * rows, 5 * _BLOCK_ENTRIES), 100_000)


def _product(tally: Tally, slot: Slot, influence: Any, stage: Stage) -> Product:
    """Where every row is a cell and the units are few, a model's scores are totalled by unit straight away."""
    if not tally.bins.are_rows or not isinstance(influence, Scores):
        return _unit_totals(
            tally, slot, stage, sparse.issparse(influence) and len(stage.stratum) * influence.shape[1] > _BLOCK_ENTRIES
        ), influence
    matrix, units = influence.matrix, len(stage.stratum)
    if units * matrix.shape[1] > _BLOCK_ENTRIES or not _fits_densely(units * len(matrix.table), len(tally)):
        return _unit_totals(tally, slot, stage), influence
    in_cells = tally.bins.pick_cells
    return matrix.totals_by(
        in_cells(stage.unit), units, in_cells(tally.rows.amounts(slot)) * influence.residuals
    ), influence.bread


def _explained(tally: Tally, influence: Influence, projections: Sequence[Projection]) -> dict[Projection, np.ndarray]:
    """The coefficients B for which the calibrated influence is x - Σ left B. Raking repeats its projections."""
    distinct = list(dict.fromkeys(projections))
    direct = {
        step: sum(
            dense(times(tally.bins.pick_cells(step.right.T @ _row_totals(tally, slot)), part))
            for slot, part in influence.items()
        )
        for step in distinct
    }
    overlap = {(step, other): step.right.T @ other.left for step in distinct for other in distinct}
    coefficients: dict[Projection, Any] = {step: np.zeros_like(direct[step]) for step in distinct}
    for step in projections:
        taken = sum(overlap[step, other] @ coefficients[other] for other in distinct)
        coefficients[step] = coefficients[step] + direct[step] - taken
    return coefficients


def _centred_squares(products: list[Product], rule: StratumRule, diagonal: bool) -> np.ndarray:
    """The exact route: subtract each stratum's centre, then square, a block of units at a time."""
    stratum, members, width = rule.stage.stratum, rule.stage.members, products[0][1].shape[1]
    by_stratum, roots = indicator(stratum, len(rule.multiplier)), np.sqrt(rule.multiplier)
    step = max(_BLOCK_ENTRIES // max(width, 1), width)
    if len(stratum) <= step:
        blocks: Any = [(slice(None), sum(dense(times(left, right)) for left, right in products))]
        centres = rule.centres(by_stratum @ blocks[0][1])
    else:
        products = [(left.tocsr() if sparse.issparse(left) else left, right) for left, right in products]
        centres = rule.centres(sum(dense(times(by_stratum @ left, right)) for left, right in products))
        spans = (slice(start, start + step) for start in range(0, len(stratum), step))
        blocks = ((span, sum(dense(times(left[span], right)) for left, right in products)) for span in spans)
    total = np.zeros(width if diagonal else (width, width))
    for span, totals in blocks:
        if members is None:
            totals -= centres.take(stratum[span], axis=0)
        else:
            totals = (totals - members[span, None] * centres.take(stratum[span], axis=0)) / np.sqrt(members[span, None])
        totals *= roots.take(stratum[span])[:, None]
        total += np.einsum("ij,ij->j", totals, totals) if diagonal else totals.T @ totals
    return total


def _expanded_squares(totals: Any, rule: StratumRule, diagonal: bool) -> np.ndarray:
    """The same sum with the square multiplied out, so that sparse totals stay sparse."""

    def cross(left: Any, weights: np.ndarray, right: Any) -> np.ndarray:
        scaled = sparse.diags_array(weights) @ right
        return (left * scaled).sum(axis=0) if diagonal else dense(left.T @ scaled)

    stage = rule.stage
    sums = indicator(stage.stratum, len(rule.multiplier)).tocsr() @ totals
    sums = sums.toarray() if sums.shape[0] * sums.shape[1] <= _BLOCK_ENTRIES else sums  # few strata lack any cell
    centres = rule.centres(sums)
    raw = cross(totals, rule.multiplier[stage.stratum] / (1 if stage.members is None else stage.members), totals)
    mixed = cross(sums, rule.multiplier, centres)
    return raw - mixed - mixed.T + cross(centres, rule.multiplier * stage.sampled, centres)


def _squares_of_rows(amounts: Any, scores: Scores, rule: StratumRule) -> np.ndarray:
    """Where every row is both a cell and a sampling unit, the sum of squares is a weighted X'X."""
    stage, entries = rule.stage, amounts.tocoo(copy=False)
    stratum, values = stage.stratum.take(entries.row), entries.data * scores.residuals
    raw = scores.bread.T @ scores.matrix.gram((rule.multiplier.take(stratum) * values**2)[None])[0] @ scores.bread
    sums = scores.matrix.premultiplied(indicator(stratum, len(rule.multiplier), values)) @ scores.bread
    centres = rule.centres(sums)
    mixed = (sums.T * rule.multiplier) @ centres
    return raw - mixed - mixed.T + (centres.T * rule.multiplier * stage.sampled) @ centres


def _stage_variance(products: list[Product], rule: StratumRule, diagonal: bool, rows_are_cells: bool) -> np.ndarray:
    (totals, influence), units = products[0], len(rule.stage.stratum)
    if units * influence.shape[1] > _BLOCK_ENTRIES:
        if all(sparse.issparse(right) for _, right in products):
            return _expanded_squares(sum(sparse.csr_array(left) @ right for left, right in products), rule, diagonal)
        plain = rows_are_cells and len(products) == 1 and not diagonal and rule.stage.members is None
        if plain and isinstance(influence, Scores) and np.bincount(rule.stage.unit).max() == 1:
            return _squares_of_rows(totals, influence, rule)
        few_cells = totals.shape[1] <= min(_limits.COVARIANCE_SIDE, units // 10)
        if len(products) == 1 and sparse.issparse(totals) and few_cells and not diagonal:
            return times(times(_expanded_squares(totals, rule, False), influence).T, influence)
    return _centred_squares(products, rule, diagonal)


def linearized_variance(
    tally: Tally, influence: Influence, rules: Sequence[StratumRule], projections: Sequence[Projection], diagonal: bool
) -> np.ndarray:
    explained = _explained(tally, influence, projections)
    total: Any = 0
    for rule in rules:
        stage = rule.stage
        products = [_product(tally, slot, part, stage) for slot, part in influence.items()]
        products += [(indicator(stage.unit, len(stage.stratum)) @ step.left, -fit) for step, fit in explained.items()]
        total = (
            total
            + _stage_variance(products, rule, diagonal, tally.bins.are_rows)
            + tally.rows.within_units(tally, influence, rule, diagonal)
        )
    return total if diagonal else (total + total.T) / 2
