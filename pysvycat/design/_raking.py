"""Post-stratification, and raking, which repeats it over several margins."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pysvycat import _checks, _limits
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, warn
from pysvycat.design._bins import Bins
from pysvycat.design._design import Design
from pysvycat.design._linearization import Projection
from pysvycat.design._lonely import indicator
from pysvycat.design._margins import Margin, match_margin
from pysvycat.design._memory import MemoryDesign, in_memory
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.design._replicate_weights import WeightColumns
from pysvycat.design._taylor import TaylorDesign

_BACKFITTING_PASSES = 10  # R's number of sweeps over the margins when it takes residuals
_MISSED, _MISSED_BY_REPLICATE = 1e-3, 1e-2  # shares of a target; a replicate's matters only to the variance
_STUCK = 1e-6  # a round that closes less than this share of a gap will never close it


def reweighted(
    design: MemoryDesign,
    weights: np.ndarray,
    projections: Callable[[], Sequence[Projection]],
    adjust: Callable[[np.ndarray], np.ndarray],
    *,
    keeps_degf: bool = False,
) -> Design:
    """A design with new weights, whose variances allow for them: by residuals, or by adjusting every replicate."""
    if isinstance(design, TaylorDesign):
        return design._copy(_weights=weights, _projections=(*design._projections, *projections()))
    assert isinstance(design, ReplicateDesign)
    count = len(design._replicates)
    _limits.require_within(
        count * len(weights), _limits.MATRIX_ENTRIES, "The number of replicate weights", "Use fewer replicates."
    )
    columns = [adjust(design._replicates.column(replicate)) for replicate in range(count)]
    return design._copy(
        _weights=weights,
        _replicates=WeightColumns(columns),
        _rank_before_calibration=design._rank if keeps_degf else None,
    )


def _stratum_means(margin: Margin, weights: np.ndarray, emphasis: np.ndarray) -> Projection:
    """Subtract from each value its post-stratum's mean, in which rows count by `emphasis`."""
    size, emphasis = len(margin.counts), np.where(weights != 0, emphasis, 0)
    shares = np.where(weights != 0, emphasis / weights / np.bincount(margin.stratum, emphasis, size)[margin.stratum], 0)
    return Projection(indicator(margin.stratum, size, weights).T, indicator(margin.stratum, size, shares).T)


def _check_replicates(design: MemoryDesign, margins: Sequence[Margin]) -> None:
    for margin in margins if isinstance(design, ReplicateDesign) else ():
        sums = design._replicate_totals(None, Bins(len(margin.counts), margin.stratum), range(len(design._replicates)))  # type: ignore[attr-defined]
        if ((sums == 0) & (np.bincount(margin.stratum, design._weights, len(margin.counts)) != 0)).any():
            warn(
                "A post-stratum is empty in some replicates, which so fall short of the population. Merge small post-strata."
            )


def post_stratified(design: MemoryDesign, margin: Margin) -> Design:
    _check_replicates(design, [margin])
    weights = margin.adjusted(design._weights)
    return reweighted(design, weights, lambda: [_stratum_means(margin, weights, design._weights)], margin.adjusted)


@recorded
def post_stratify(design: Design, strata: Any, population: Any, partial: bool = False) -> Design:
    """Scale the weights so that each post-stratum has its known population count.

    `population` has a column for each variable in `strata` and one of counts; a table from `svytable`, or for one
    variable a dict, serves too. `partial=True` leaves out post-strata that the sample lacks.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> posted = sc.post_stratify(design, "~area", {"metropolitan": 850, "non-metropolitan": 450})
    >>> sc.svytable("~area", posted).tolist()
    [850.0, 450.0]
    """
    source = in_memory(design, "post_stratify()")
    return post_stratified(source, match_margin(source, strata, population, _checks.flag("partial", partial)))


def sizes_agree(margins: Sequence[Margin]) -> bool:
    sizes = [margin.counts.sum() for margin in margins]
    return bool(max(sizes) <= min(sizes) * (1 + 1e-6))


def _shortfall(margins: Sequence[Margin], before: np.ndarray, weights: np.ndarray) -> tuple[str, bool]:
    """A clause on the count farthest from its target, if that is too far; and whether the last round left it there.

    Counts are judged as shares of their own margin, since margins of different sizes have had their warning.
    """
    misfits = [each.misfit(weights * each.counts.sum() / weights.sum()) for each in margins]
    margin, misfit = max(zip(margins, misfits, strict=True), key=lambda pair: pair[1].max())
    if misfit[worst := int(misfit.argmax())] <= _MISSED:
        return "", False
    reached, target = margin.totals(weights)[worst], margin.counts[worst]
    is_stuck = abs(reached - margin.totals(before)[worst]) < _STUCK * misfit[worst] * target
    return f", with {margin.describe(worst)} at {reached:,.6g} for a target of {target:,.6g}", is_stuck


def _smaller_epsilon(epsilon: float) -> str:
    unit = "An epsilon of 1 or more is a count, which is too coarse for these targets. " * (epsilon >= 1)
    return f'{unit}Give control={{"epsilon": {min(epsilon / 1000, 1e-8):g}, "maxit": 100}}.'


def match_margins(design: MemoryDesign, sample_margins: Any, population_margins: Any) -> list[Margin]:
    lists = all(isinstance(each, list | tuple) for each in (sample_margins, population_margins))
    if not lists or not 0 < len(sample_margins) == len(population_margins):
        raise SurveyError("Give a list of formulas for the margins, and a list of as many population tables.")
    margins = [match_margin(design, *pair) for pair in zip(sample_margins, population_margins, strict=True)]
    if not sizes_agree(margins):
        sizes = [margin.counts.sum() for margin in margins]
        warn(
            f"The margins' populations differ in size, from {min(sizes):,.8g} to {max(sizes):,.8g}, so not all can be met."
        )
    return margins


def rake_control(control: Mapping[str, Any] | None) -> dict[str, float]:
    if control is not None and not isinstance(control, Mapping):
        raise SurveyError('control must be a dict, such as {"maxit": 100, "epsilon": 1e-10}.')
    given = {choose("control", key, ("maxit", "epsilon", "verbose")): value for key, value in (control or {}).items()}
    return {
        "maxit": _checks.whole("maxit", given.get("maxit", 10), 1, 10_000),
        "epsilon": _checks.real("epsilon", given.get("epsilon", 1), 0),
    }


@recorded
def rake(
    design: Design,
    sample_margins: Sequence[Any],
    population_margins: Sequence[Any],
    control: Mapping[str, Any] | None = None,
) -> Design:
    """Post-stratify on each margin in turn until the weights settle (Deming and Stephan 1940).

    As in R, it stops after `control["maxit"]` rounds (10), or when a round moves no count of any margin by
    `control["epsilon"]` (1); an epsilon below 1 is a fraction of the total weight. Replicates get as many rounds as
    the sample. It warns where that leaves a count more than 0.1% from its target, or 1% in a replicate.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> counts = [{"metropolitan": 600, "non-metropolitan": 400}, {"US": 400, "S": 500, "VS": 100}]
    >>> raked = sc.rake(design, ["~area", "~satisfaction"], counts, control={"epsilon": 1e-9, "maxit": 50})
    >>> sc.svytable("~area", raked, round=True).tolist()
    [600.0, 400.0]
    """
    source, limits = in_memory(design, "rake()"), rake_control(control)
    margins, weights = match_margins(source, sample_margins, population_margins), source._weights
    _check_replicates(source, margins)
    epsilon = limits["epsilon"] * (weights.sum() if limits["epsilon"] < 1 else 1)
    rounds, settled, replicate_misfits = 0, False, [0.0]
    while rounds < limits["maxit"] and not settled:
        before, stages, rounds = weights, [], rounds + 1
        for margin in margins:
            stages.append(weights := margin.adjusted(weights))
        settled = all(np.abs(margin.totals(weights - before)).max() < epsilon for margin in margins)
    missed, is_stuck = _shortfall(margins, before, weights)
    if is_stuck:
        warn(f"Raking has come to rest{missed}. The margins conflict, given the cells that the sample has.")
    elif not settled and (missed or epsilon > 0):  # an epsilon of 0 asks for every round
        warn(f'Raking did not converge in {rounds} rounds{missed}. Raise control["maxit"], or merge sparse categories.')
    elif missed:
        warn(f"Raking stopped after {rounds} rounds{missed}. {_smaller_epsilon(limits['epsilon'])}")

    def adjust(column: np.ndarray) -> np.ndarray:
        for margin in margins * rounds:
            column = margin.adjusted(column)
        replicate_misfits.append(max(margin.misfit(column).max() for margin in margins))
        return column

    def projections() -> list[Projection]:
        sweep = [
            _stratum_means(margin, stage, np.ones(len(stage))) for margin, stage in zip(margins, stages, strict=True)
        ]
        return sweep * _BACKFITTING_PASSES

    raked = reweighted(source, weights, projections, adjust)
    if sizes_agree(margins) and settled and not missed and max(replicate_misfits) > _MISSED_BY_REPLICATE:
        warn(
            f"As in R, the replicates were raked for the sample's {rounds} rounds, which leaves one "
            f"{max(replicate_misfits):.1%} from a target, so the standard errors are not those of converged raking. "
            'Give control={"epsilon": 0, "maxit": 50}, which runs every round.'
        )
    return raked
