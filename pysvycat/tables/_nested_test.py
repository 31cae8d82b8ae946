"""Goodness of fit in a nested sample, corrected by its intracluster correlations (Choi and Casady, section 4)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing, warn
from pysvycat._results import Test
from pysvycat.formula._columns import level_text
from pysvycat.inference._battery import Battery, chisq_test
from pysvycat.inference._labels import has_labels
from pysvycat.inference._rao_scott import RaoScott, checked, generalized_deffs, wald_test
from pysvycat.output._layout import show
from pysvycat.tables._cluster_counts import multinomial_covariance
from pysvycat.tables._nested_anova import NestedAnova, nested_anova

METHODS = {
    "pearson": "Pearson's Q1, uncorrected",
    "corrected": "Choi and Casady's Q_cc",
    "rao_scott": "Choi and Casady's Q_rao",
    "wald": "Wald test on the full covariance",
    "second_order": "Q1 with the second-order correction from the full covariance",
}
_NULL = "the proportions are p"
_NO_VARIANCE = 1e-10  # a design effect below this is a 0 that was rounded


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NestedDesignTest(Battery):
    """The result of `nested_design_test`.

    `by_dropped_category` gives Q_cc, λ̄ and Q_rao with each category dropped in turn; the fields use the last.
    """

    pearson: Test
    corrected: Test
    rao_scott: Test
    wald: Test
    second_order: Test
    rho_psu: float
    rho_segment: float | None
    mean_deff: float
    by_dropped_category: pd.DataFrame
    anova: NestedAnova

    def _title(self) -> str:
        return "Goodness of fit in a nested design"

    def _notes(self) -> list[str]:
        dependence = _dependence(self.by_dropped_category)
        summary = f"{self.anova._averages()}; mean design effect {show(self.mean_deff)}"
        return [summary, *filter(None, [dependence]), *super()._notes()]


def _dependence(by_dropped: pd.DataFrame) -> str | None:
    if len(by_dropped) == 2 or not (by_dropped["mean_deff"] > 1).any():
        return None
    return (
        f"Q_cc (corrected) and Q_rao (rao_scott) depend on which category is dropped, here {by_dropped.index[-1]!r}, and "
        "do not hold their level with more than two; see by_dropped_category. second_order and wald drop none."
    )


def read_proportions(p: Any) -> tuple[np.ndarray, list[str] | None]:
    """The null proportions as given, and their names if they have any."""
    given = pd.Series(p) if isinstance(p, Mapping) else p
    values = _checks.reals("p", given)
    if (values <= 0).any():
        raise SurveyError("Every proportion in p must be above 0. Leave an impossible category out of the levels.")
    if abs(values.sum() - 1) > 1e-8:
        raise SurveyError(f"p must sum to 1, and sums to {values.sum():.10g}. Divide it by its sum.")
    named = isinstance(p, Mapping) or (isinstance(p, pd.Series) and has_labels(p.index))
    return values, [level_text(name) for name in given.index] if named else None


def _null_proportions(p: Any, categories: pd.Index) -> np.ndarray:
    if p is None:
        return np.full(len(categories), 1 / len(categories))
    values, names = read_proportions(p)
    if len(values) != len(categories) or (names is not None and set(names) != set(categories)):
        raise SurveyError(
            f"p needs a proportion for each category of {categories.name}: {listing(categories)}. For a category that "
            "no unit has, make the column a Categorical that lists it."
        )
    return (values if names is None else values[[names.index(name) for name in categories]]) / values.sum()


def _pairs(anova: NestedAnova) -> list[tuple[float, float, np.ndarray]]:
    """For each kind of pair of units: how many there are for each unit, their correlation and their covariance."""
    n, same_segment = anova.counts.sum(), anova.segment_pairs or 0
    pairs = [((anova.psu_pairs - same_segment) / n, anova.rho_psu, anova.phi_psu.to_numpy())]
    if anova.rho_segment is not None and anova.phi_segment is not None:
        pairs.append((same_segment / n, anova.rho_segment, anova.phi_segment.to_numpy()))
    return pairs


def _by_dropped_category(anova: NestedAnova, null: np.ndarray, departures: np.ndarray, pearson: float) -> pd.DataFrame:
    """(4.9) and (4.11). Giving the dropped category minus the sum of the others' b turns P⁻¹ into diag(1/p)."""
    excess = sum(count * np.maximum(rho, 0) for count, rho, _ in _pairs(anova))  # (g - n)/n
    spread = np.sqrt(null * (1 - null))
    b = spread - spread.sum() * np.eye(len(null))
    f = b**2 @ (1 / null)
    q2 = anova.counts.sum() * excess / (1 + excess * f) * (b @ (departures / null)) ** 2
    mean_deff = 1 + excess * f / (len(null) - 1)
    columns = {"corrected": np.maximum(pearson - q2, 0), "mean_deff": mean_deff, "rao_scott": pearson / mean_deff}
    return pd.DataFrame(columns, index=anova.counts.index)


def _full_covariance_tests(
    anova: NestedAnova, null: np.ndarray, departures: np.ndarray, pearson: float
) -> dict[str, Test]:
    """With (4.2e) as nP + AΦ_T + (B - A)Φ_C, whose rows sum to 0, so that it does not matter which is dropped."""
    srs = multinomial_covariance(null)[:-1, :-1]
    covariance = srs + sum(count * phi[:-1, :-1] for count, _, phi in _pairs(anova))
    deffs = generalized_deffs(srs, covariance)
    if not deffs[-1] > _NO_VARIANCE:
        reason = "the estimated covariance (4.2e) is not positive definite; there are too few PSUs."
        return {name: Test._undefined(METHODS[name], reason, null=_NULL) for name in ("wald", "second_order")}
    return {
        "wald": wald_test(METHODS["wald"], departures[:-1], covariance / anova.counts.sum(), null=_NULL),
        "second_order": RaoScott(pearson, deffs, _NULL).second_order(METHODS["second_order"]),
    }


@recorded
def nested_design_test(data: Any, response: Any, psu: Any, segment: Any = None, p: Any = None) -> NestedDesignTest:
    """Test that the categories have the proportions `p` (by default equal), in the sample that `nested_anova` takes.

    `pearson` is Q₁, uncorrected. With g = n + ρ_T A + ρ_C (B - A), in which a negative ρ counts as 0, and
    V = P + (g/n - 1) b'b, `corrected` is Choi and Casady's Q_cc = n d V⁻¹ d' (4.9), and `rao_scott` is Q₁/λ̄ (4.12)
    with `mean_deff` λ̄ = tr(P⁻¹V)/(q - 1). Both depend on which category is dropped. `wald` and `second_order` use the
    full covariance (4.2e), and do not. `p` is a list in the order of the levels, or a dict.

    >>> import pysvycat as sc
    >>> data = sc.load_dataset("housing")
    >>> test = sc.nested_design_test(data, response='I(satisfaction == "US")', psu="neighborhood", p=[0.5, 0.5])
    >>> round(test.pearson.statistic, 3), round(test.corrected.statistic, 3)
    (2.52, 1.142)
    """
    anova = nested_anova(data, response, psu, segment)
    counts = anova.counts.to_numpy()
    null = _null_proportions(p, anova.counts.index)
    departures, df = counts / counts.sum() - null, len(null) - 1
    pearson = float(counts.sum() * (departures**2 / null).sum())
    by_dropped = _by_dropped_category(anova, null, departures, pearson)
    tests = {"pearson": chisq_test(METHODS["pearson"], pearson, df, _NULL)}
    if math.isnan(anova.rho_psu):
        reason = "every unit is in one category, so the correlations cannot be estimated."
        tests |= {name: Test._undefined(METHODS[name], reason, null=_NULL) for name in list(METHODS)[1:]}
    else:
        for name in ("corrected", "rao_scott"):
            tests[name] = chisq_test(METHODS[name], by_dropped[name].iloc[-1], df, _NULL)
        tests |= {
            name: checked(test) for name, test in _full_covariance_tests(anova, null, departures, pearson).items()
        }
    if dependence := _dependence(by_dropped):
        warn(dependence)
    return NestedDesignTest(
        **tests,
        rho_psu=anova.rho_psu,
        rho_segment=anova.rho_segment,
        mean_deff=float(by_dropped["mean_deff"].iloc[-1]),
        by_dropped_category=by_dropped,
        anova=anova,
    )
