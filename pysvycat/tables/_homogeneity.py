"""Tests that independent cluster samples share their proportions.

Wilson and Reiser (1993), "Transforming hypotheses for test of homogeneity with survey data". Equation numbers are theirs.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pysvycat._calls import recorded
from pysvycat._errors import choose, listing, warn
from pysvycat._results import Test
from pysvycat.inference._battery import Battery, chisq_test
from pysvycat.inference._rao_scott import checked, generalized_deffs, wald_test
from pysvycat.tables._cluster_counts import multinomial_covariance, scatter
from pysvycat.tables._group_samples import GroupSamples, read_samples

METHODS = {
    "pearson": "Pearson's X^2, uncorrected",
    "wald": "Wald test of homogeneity",
    "extravariation": "Extravariation X^2",
    "transformed": "Transformed-hypothesis X^2",
    "dirichlet_multinomial": "Dirichlet-multinomial X^2",
}
POOLINGS = ("category", "group")
_NULL = "the groups have the same proportions"
_TRANSFORMED_NULL = "the groups have the same proportions divided by the square roots of their design effects"
_NO_VARIANCE = 1e-10  # a design effect below this is a 0 that was rounded
_TOLERABLE_SIZE = 0.06  # of a test at 5%
_FEW_CLUSTERS = 10  # a rule of thumb; docs/choosing-a-test.md measures the sizes with 4 and with 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HomogeneityTest(Battery):
    """The result of `homogeneity_test`. Tables are groups × categories; `overdispersion` is Brier's factor by group."""

    pearson: Test
    wald: Test
    extravariation: Test
    transformed: Test
    dirichlet_multinomial: Test
    counts: pd.DataFrame
    proportions: pd.DataFrame
    deffs: pd.DataFrame
    overdispersion: pd.Series

    def _title(self) -> str:
        return "Tests of homogeneity: {} groups, {} categories".format(*self.counts.shape)

    def _notes(self) -> list[str]:
        return ["transformed tests homogeneity only if the groups share their design effects.", *super()._notes()]


def _cluster_covariance(clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ŝ_j, and the part of it that the scatter of the clusters gives; NaN with one cluster."""
    sizes, count, n = clusters.sum(axis=1), len(clusters), clusters.sum()
    shares = clusters.sum(axis=0) / n
    between, pairs = scatter(clusters, shares) / (n * (count - 1)), sizes @ (sizes - 1)
    # Clusters of one unit are a simple random sample, as (3) says; the formula for t is then 0/0.
    t = (count - 1) * pairs / (n * (n - count) - pairs) if pairs else 0.0
    covariance = t * between + (1 - t) * multinomial_covariance(shares) / n
    return (covariance, between) if count > 1 else (np.full_like(between, np.nan),) * 2


def _pooled_statistic(shares: np.ndarray, weights: np.ndarray, pooling: np.ndarray) -> float:
    """Σ weight (π - pooled)²/pooled, where `pooling` weights the groups."""
    pooled = (pooling * shares).sum(axis=0) / pooling.sum(axis=0)
    return float((weights * (shares - pooled) ** 2 / pooled).sum())


class _Tests:
    def __init__(self, samples: GroupSamples) -> None:
        self.groups, self.categories = samples.counts.axes
        self.sizes = samples.counts.to_numpy().sum(axis=1, keepdims=True)
        self.shares = samples.counts.to_numpy() / self.sizes
        self.pooled = samples.counts.to_numpy().sum(axis=0) / self.sizes.sum()
        self.df = (len(self.groups) - 1) * (len(self.categories) - 1)
        binomial = self.shares * (1 - self.shares) / self.sizes
        self.covariances, self.lonely = None, self.groups[:0]
        if samples.clusters is None:
            assert samples.deffs is not None
            self.deffs = scatter_deffs = samples.deffs
        else:
            self.lonely = self.groups[[len(each) == 1 for each in samples.clusters]]
            self.covariances, between = map(np.array, zip(*map(_cluster_covariance, samples.clusters), strict=True))
            estimated, scatter_deffs = (np.diagonal(each, 0, 1, 2) / binomial for each in (self.covariances, between))
            self.deffs = (
                np.where(np.abs(estimated) < _NO_VARIANCE, 0, estimated) if samples.deffs is None else samples.deffs
            )
        # Brier's X²/((K - 1)(I - 1)) is this average of design effects, over the categories that the group has.
        seen = self.shares > 0
        self.overdispersion = np.where(seen, (1 - self.shares) * scatter_deffs, 0).sum(axis=1) / (seen.sum(axis=1) - 1)

    def _undefined(self, name: str, reason: str) -> Test:
        if len(self.lonely):
            reason = f"the group {listing(self.lonely)} has one cluster, so its variance cannot be estimated."
        return checked(Test._undefined(METHODS[name], reason, df=self.df, null=_NULL))

    def _chisq(self, name: str, weights: np.ndarray, pooling: np.ndarray) -> Test:
        return chisq_test(METHODS[name], _pooled_statistic(self.shares, weights, pooling), self.df, _NULL)

    def _why_no_deffs(self) -> str | None:
        if not len(unusable := np.argwhere(~(self.deffs > 0))):
            return None
        row, column = unusable[0]
        deff, share = self.deffs[row, column], self.shares[row, column]
        cause = (
            f"has the proportion {share:g}, and so no design effect"
            if np.isnan(deff)
            else f"has the design effect {deff:.3g}"
        )
        return (
            f"{self.categories[column]!r} in the group {self.groups[row]!r} {cause}. Merge categories, or give deffs=."
        )

    def pearson(self) -> Test:
        return self._chisq("pearson", self.sizes, self.sizes)

    def wald(self) -> Test:
        """Differences from the first group span the same space as the paper's d, and need no generalized inverse."""
        if self.covariances is None:
            reason = "it needs the clusters; design effects do not give the covariances."
            return Test._undefined(METHODS["wald"], reason, df=self.df, null=_NULL)
        others, srs = len(self.groups) - 1, multinomial_covariance(self.pooled) / self.sizes[:, :, None]

        def of_differences(blocks: np.ndarray) -> np.ndarray:
            matrix = np.eye(others)[:, None, :, None] * blocks[1:, :-1, None, :-1] + blocks[0, None, :-1, None, :-1]
            return matrix.reshape(self.df, self.df)

        covariance = of_differences(self.covariances)
        if not generalized_deffs(of_differences(srs), covariance)[-1] > _NO_VARIANCE:
            return self._undefined("wald", "its covariance is not positive definite: too few clusters, or empty cells.")
        return wald_test(METHODS["wald"], (self.shares[1:] - self.shares[0])[:, :-1].ravel(), covariance, null=_NULL)

    def extravariation(self, pooling: str) -> Test:
        if reason := self._why_no_deffs():
            return self._undefined("extravariation", reason)
        weights = self.sizes / self.deffs
        return self._chisq(
            "extravariation", weights, weights if pooling == "category" else weights.sum(axis=1)[:, None]
        )

    def _transformed_statistic(self, shares: np.ndarray) -> float:
        q = shares / np.sqrt(self.deffs)
        return float((self.sizes * (q - (self.sizes * q).sum(axis=0) / self.sizes.sum()) ** 2 / self.pooled).sum())

    def transformed(self) -> Test:
        if reason := self._why_no_deffs():
            return self._undefined("transformed", reason)
        offset = self._transformed_statistic(self.pooled)  # the noncentrality when the groups are homogeneous
        size = 1 - special.chndtr(special.chdtri(self.df, 0.05), self.df, min(offset, 1e6))
        if size > _TOLERABLE_SIZE:
            warn(
                f"The groups' design effects differ, so transformed is not a test of homogeneity: it would be {offset:.3g} "
                f"if their proportions were identical, and would reject about {size:.0%} of the time at 5%. Use another."
            )
        return chisq_test(METHODS["transformed"], self._transformed_statistic(self.shares), self.df, _TRANSFORMED_NULL)

    def dirichlet_multinomial(self) -> Test:
        if (flat := ~(self.overdispersion > _NO_VARIANCE)).any():
            reason = f"the group {listing(self.groups[flat])} shows no variation from which to estimate Brier's factor."
            return self._undefined("dirichlet_multinomial", reason)
        weights = self.sizes / self.overdispersion[:, None]
        return self._chisq("dirichlet_multinomial", weights, weights)


@recorded
def homogeneity_test(
    data: Any = None,
    response: Any = None,
    group: Any = None,
    cluster: Any = None,
    deffs: Any = None,
    *,
    counts: Any = None,
    pooling: str = "category",
) -> HomogeneityTest:
    """Test that groups, each an independent and unweighted cluster sample, have the same proportions.

    Give microdata with the columns `response`, `group` and `cluster`; or a table of sample counts, as `counts` or
    `data`, with published `deffs`. Tables have a row for each group: a DataFrame, a list of lists, or a dict by group.
    `deffs` may also be one number, or one for each group in a dict; with microdata it replaces the estimated ones.

    The tests are `pearson` (uncorrected); `wald`; `extravariation`, Σ n_j (π_ij - π_i)²/(h_ij π_i) (Wilson and
    Reiser's (6)), which pools each category with weights n_j/h_ij, or by their (5) if `pooling="group"`;
    `transformed` (8), a test of homogeneity only if the groups share their design effects; and
    `dirichlet_multinomial` (Koehler and Wilson 1986).

    >>> import pysvycat as sc
    >>> test = sc.homogeneity_test(sc.load_dataset("housing"), "satisfaction", group="area", cluster="neighborhood")
    >>> round(test.pearson.statistic, 2), round(test.extravariation.statistic, 2)
    (6.81, 4.43)
    """
    choose("pooling", pooling, POOLINGS)
    samples = read_samples(data, response, group, cluster, deffs, counts)
    if samples.clusters is not None and 1 < (fewest := min(map(len, samples.clusters))) < _FEW_CLUSTERS:
        warn(f"A group has only {fewest} clusters, so these tests reject too often. svychisq() allows for few PSUs.")
    tests = _Tests(samples)
    return HomogeneityTest(
        pearson=tests.pearson(),
        wald=tests.wald(),
        extravariation=tests.extravariation(pooling),
        transformed=tests.transformed(),
        dirichlet_multinomial=tests.dirichlet_multinomial(),
        counts=samples.counts,
        proportions=pd.DataFrame(tests.shares, *samples.counts.axes),
        deffs=pd.DataFrame(tests.deffs, *samples.counts.axes),
        overdispersion=pd.Series(tests.overdispersion, samples.counts.index),
    )
