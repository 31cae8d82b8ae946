"""The tests of the level study. Each family gives the p-value of each of its tests on one sample."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import pandas as pd
from scipy import special

import pysvycat as sc
from benchmarks.level_samples import Scenario

Pvalues = dict[str, float]
_CORRECTED = ("naive", "first_order", "second_order", "second_order_f", "conservative", "wald")
_HOMOGENEITY = ("pearson", "wald", "extravariation", "dirichlet_multinomial", "transformed")


class Sample:
    def __init__(self, scenario: Scenario, data: pd.DataFrame) -> None:
        self.data, self.p = data, scenario.proportions
        self.design = sc.svydesign("~psu", strata="~stratum", weights="~w", data=data)

    @cached_property
    def glm(self) -> sc.GLM:
        return sc.svyglm("low ~ a + b", self.design, family="quasibinomial")

    @cached_property
    def cumulative(self) -> sc.CellModel:
        return sc.cell_model("~a + b", sc.cell_table("y ~ a + b", self.design), model="cumulative")


def _pvalues(result: sc.Result, names: Iterable[str]) -> Pvalues:
    return {name: getattr(result, name).pvalue for name in names}


def _association(sample: Sample) -> Pvalues:
    statistics = ("Chisq", "LRChisq", "F", "LR", "saddlepoint", "lincom", "Wald", "adjWald")
    tests = {name: sc.svychisq("~a + y", sample.design, statistic=name) for name in statistics}
    naive = special.chdtrc(tests["Chisq"].df, tests["Chisq"].statistic)
    return {"naive Pearson": naive} | {name: test.pvalue for name, test in tests.items()}


def _one_way(sample: Sample) -> Pvalues:
    return {
        "svygofchisq": sc.svygofchisq("~y", sample.p, sample.design).pvalue,
        "svyttest": sc.svyttest("low ~ b", sample.design).pvalue,
    }


def _loglinear(sample: Sample) -> Pvalues:
    independence = sc.svyloglin("~a + y", sample.design)
    saturated = independence.update("~.^2")
    tests = {pval: sc.anova(independence, saturated, pval=pval) for pval in ("chisq", "F", "saddlepoint")}
    return {
        f"{pval}, {name}": getattr(test, name).pvalue for pval, test in tests.items() for name in ("deviance", "score")
    }


def _terms(sample: Sample) -> Pvalues:
    return {name: sc.reg_term_test(sample.glm, "~a", method=name).pvalue for name in ("Wald", "WorkingWald", "LRT")}


def _hypothesis(sample: Sample) -> Pvalues:
    test = sc.linear_hypothesis(sample.glm, "aq = 0, ar = 0, bv = 0")
    any_row = {f"any row, {name}": test.rows[name].min() for name in ("lsd", "holm", "holm_sidak")}
    return _pvalues(test, ("wald_chisq", "wald_f", "adjusted_chisq", "adjusted_f")) | any_row


def _cell_fit(sample: Sample) -> Pvalues:
    on_g2 = sample.cumulative.goodness_of_fit("likelihood_ratio").second_order.pvalue
    return _pvalues(sample.cumulative.goodness_of_fit(), _CORRECTED) | {"second_order on G²": on_g2}


def _cell_nested(sample: Sample) -> Pvalues:
    return _pvalues(sample.cumulative.nested_test("~a"), _CORRECTED)


def _nested(sample: Sample) -> Pvalues:
    test = sc.nested_design_test(sample.data, "y", "psu", "segment", p=sample.p)
    binary = sc.nested_design_test(sample.data, "low", "psu", "segment", p=[1 - sample.p[0], sample.p[0]])
    three = _pvalues(test, ("pearson", "corrected", "rao_scott", "second_order", "wald"))
    return three | {"corrected, two categories": binary.corrected.pvalue}


def _equal_deffs(sample: Sample) -> Pvalues:
    test = sc.homogeneity_test(sample.data, "y", "group", "psu")
    shared = sc.homogeneity_test(counts=test.counts, deffs=[test.deffs.mean().clip(lower=1).tolist()] * 3)
    return _pvalues(test, _HOMOGENEITY) | {"transformed, deffs averaged": shared.transformed.pvalue}


def _unequal_deffs(sample: Sample) -> Pvalues:
    return _pvalues(sc.homogeneity_test(sample.data, "uneven", "group", "psu"), _HOMOGENEITY)


FOR_ANY_DESIGN: dict[str, Callable[[Sample], Pvalues]] = {
    "svychisq": _association,
    "one-way": _one_way,
    "loglinear anova": _loglinear,
    "reg_term_test": _terms,
    "linear_hypothesis": _hypothesis,
    "goodness_of_fit": _cell_fit,
    "nested_test": _cell_nested,
}
FOR_SELF_WEIGHTING: dict[str, Callable[[Sample], Pvalues]] = {
    "nested_design_test": _nested,
    "homogeneity_test, equal deffs": _equal_deffs,
    "homogeneity_test, unequal deffs": _unequal_deffs,
}
