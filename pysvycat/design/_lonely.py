"""Each stratum's multiplier and centre in the variance, under the five rules for a stratum with one PSU."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pysvycat._errors import SurveyError, warn, warn_undefined
from pysvycat.design._stages import CENSUS, Stage

RULES = ("fail", "remove", "certainty", "adjust", "average")


def indicator(codes: np.ndarray, size: int, values: np.ndarray | None = None) -> sparse.csc_array:
    """The matrix that adds up items (its columns) by their codes."""
    data = np.ones(len(codes)) if values is None else values
    return sparse.csc_array((data, codes, np.arange(len(codes) + 1)), shape=(size, len(codes)))


@dataclass(frozen=True, eq=False)
class StratumRule:
    """A stratum adds `multiplier` × the sum of squares of its units' totals about its centre."""

    stage: Stage
    multiplier: np.ndarray
    recentred: np.ndarray | None = None  # 1 / (units in the domain's strata), for strata centred on the grand mean

    def centres(self, stratum_totals: Any) -> Any:
        own = 1 / self.stage.sampled
        if self.recentred is None:
            return sparse.diags_array(own) @ stratum_totals
        centres = sparse.diags_array(np.where(self.recentred > 0, 0, own)) @ stratum_totals
        parents = indicator(self.stage.parent, int(self.stage.parent.max()) + 1)
        return centres + sparse.diags_array(self.recentred) @ (parents.T @ (parents @ stratum_totals))


def stratum_rule(stage: Stage, lonely_psu: str, in_domains: bool, mask: np.ndarray | None) -> StratumRule:
    unsampled = np.where(1 - stage.fraction < CENSUS, 0, 1 - stage.fraction)
    multiplier = stage.reach * unsampled * stage.sampled / np.maximum(stage.sampled - 1, 1)
    if not in_domains and not stage.lonely.any():
        return StratumRule(stage, multiplier)
    units = stage.units_present(mask)
    present = units > 0
    lonely = stage.lonely & present
    if lonely_psu == "fail" and lonely.any():
        others = f" (and so do {lonely.sum() - 1} more)" if lonely.sum() > 1 else ""
        raise SurveyError(
            f"At stage {stage.number}, {stage.describe(int(np.argmax(lonely)))} has only one sampling unit{others}, "
            "so its variance cannot be estimated. Merge it with another, or give svydesign() "
            'lonely_psu="adjust", "average", "certainty" or "remove".'
        )
    if in_domains and (thin := (units == 1) & (stage.sampled > 1) & (unsampled > 0)).any():
        warn(
            f"At stage {stage.number}, the domain has only one sampling unit in {stage.describe(int(np.argmax(thin)))}."
        )
        lonely |= thin
    multiplier[~present] = 0

    def within_parent(amounts: np.ndarray) -> np.ndarray:
        return np.bincount(stage.parent, amounts)[stage.parent]

    if lonely_psu == "adjust":
        return StratumRule(stage, multiplier, lonely / np.maximum(within_parent(stage.sampled * present), 1))
    if lonely_psu == "average":
        usable = within_parent(present & ~lonely)
        if (lonely & (usable == 0)).any():
            warn_undefined(
                f'There is no variance: lonely_psu="average" finds no stratum to average at stage {stage.number}.'
            )
            return StratumRule(stage, np.full(len(multiplier), np.nan))
        multiplier = np.where(lonely, 0, multiplier * within_parent(present) / np.maximum(usable, 1))
    return StratumRule(stage, multiplier)
