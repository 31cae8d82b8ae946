"""Design-based rank tests."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose
from pysvycat._results import Test
from pysvycat.design._design import Design, require_design
from pysvycat.design._memory import MemoryDesign, in_memory
from pysvycat.design._rows import WEIGHT
from pysvycat.design._tally import Tally
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._terms import read_model
from pysvycat.formula._tree import Name, Node, deparse
from pysvycat.formula._vector import as_factor, number, used_levels
from pysvycat.inference._rao_scott import checked, wald_test
from pysvycat.inference._tails import t_tails

SCORES = {
    "wilcoxon": lambda ranks: ranks,
    "vanderWaerden": special.ndtri,
    "median": lambda ranks: (ranks > 0.5 + _ROUNDING).astype(float),
    "KruskalWallis": lambda ranks: ranks,
}
_ROUNDING = 1e-12
_SCORE, _GROUP = Name(".score"), Name(".group")


def _ranks(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's share of the weight below it, and half its own. As in R, tied rows take the plain mean of theirs."""
    order = np.argsort(values, kind="stable")
    tie = np.cumsum(np.r_[False, np.diff(values[order]) != 0])
    middles = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    ranks = np.empty(len(values))
    ranks[order] = (np.bincount(tie, middles) / np.bincount(tie))[tie]
    return ranks


def _scored(design: MemoryDesign, response: Node, group: Node, test: str) -> Tally:
    """The totals of the scores in each group, for the rows that have weight and both variables."""
    values, groups = evaluate(response, design._table), as_factor(evaluate(group, design._table))
    if values.kind == "text" or values.kind == "matrix":
        raise SurveyError(f"{deparse(response)} has no order to rank by. Make it a number or an ordered factor.")
    if (design._weights < 0).any():
        raise SurveyError("Ranks are not defined with negative weights. Calibrate with a lower bound of 0 or more.")
    used = ~values.missing() & ~groups.missing() & (design._weights != 0)
    if len(used_levels(groups.take(np.flatnonzero(used))).levels) < 2:
        raise SurveyError(f"A rank test needs two groups of {deparse(group)} with values of {deparse(response)}.")
    scores = np.full(len(used), np.nan)
    scores[used] = SCORES[test](_ranks(values.data[used].astype(float), design._weights[used]))
    scored = design._with_column(_SCORE.id, number(scores))._with_column(_GROUP.id, groups)
    return scored._tally([_GROUP], [_SCORE]).complete()


def rank_test(design: Design, response: Node, group: Node, test: str) -> Test:
    tally = _scored(in_memory(design, "svyranktest()"), response, group, test)
    sizes = tally.weights
    means, groups = tally.totals(_SCORE) / sizes, len(tally)
    against_first = np.eye(groups)[:, 1:] - np.eye(groups)[:, :1]
    slopes = {_SCORE: against_first / sizes[:, None], WEIGHT: -against_first * (means / sizes)[:, None]}
    # As in R, replicates too repeat only the total of the influence, which is 0 in the sample.
    covariance = tally.variance(
        np.zeros(groups - 1), slopes, lambda totals: np.sum([totals[slot] @ slopes[slot] for slot in slopes], axis=0)
    ).matrix
    covariance = covariance * (np.diag(covariance) > _ROUNDING**2)
    gaps, ddf = means @ against_first, tally.degf - (groups - 1)
    name = {"vanderWaerden": "van der Waerden", "median": "median"}.get(
        test, "Kruskal-Wallis" if groups > 2 else "Wilcoxon"
    )
    method, null = f"Design-based {name} test", f"the groups have the same distribution of {deparse(response)}"
    found = wald_test(method, gaps, covariance, ddf, null=null)
    if np.isnan(found.statistic):
        return checked(Test._undefined(method, "the scores do not vary enough between PSUs.", null=null))
    shared: dict[str, Any] = {"method": method, "null": null, "reason": found.reason}
    if groups > 2:
        return checked(Test(statistic=found.statistic * found.df, df=found.df, ddf=ddf, pvalue=found.pvalue, **shared))
    statistic = float(gaps[0] / np.sqrt(covariance[0, 0]))
    return checked(Test(statistic=statistic, df=ddf, pvalue=float(t_tails(statistic, ddf)), **shared))


@recorded
def svyranktest(formula: str, design: Design, test: str = "wilcoxon") -> Test:
    """Compare groups by the mean score of the population's ranks (Lumley and Scott 2013, Biometrika 100, 831-842).

    `test` is "wilcoxon" (or "KruskalWallis", the same), "vanderWaerden" or "median". Two groups give a t statistic, for
    the second less the first. More give a Wald χ² on `df`, whose p-value is from F on `df` and `ddf`; R lists that
    statistic and its df in each other's places. Rows with a missing value are left out.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.svyranktest("as.numeric(satisfaction) ~ area", design).df
    32
    """
    response, terms = read_model(formula, require_design(design).columns)
    if len(terms.variables) != 1:
        raise SurveyError('A rank test needs one grouping variable, as in "y ~ group".')
    return rank_test(design, response, terms.variables[0], choose("test", test, SCORES))
