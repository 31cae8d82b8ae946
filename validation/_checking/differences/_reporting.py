"""Known differences in rank tests, kappa, standardization, predictive means, BIC, residuals and pooling."""

from __future__ import annotations

import math

import pysvycat as sc
from pysvycat._internal.formulas import Apply, Name, Node
from rbridge._program import r_call
from validation._checking._releases import TESTED
from validation._checking.differences._examples import clustered, fay, logit, post_stratified
from validation._checking.differences._register import DIFFERENCES, Case, Difference, Effect, Topic
from validation._checking.differences._rewrites import at, calling, with_arguments


def _pools_with_finite_df(case: Case) -> bool:
    return any(each.function == "mi_combine" and math.isfinite(each.get("df_complete")) for each in case.calls())


def _pooled() -> sc.PooledEstimate:
    designs = (clustered().update(income=f"cost + {number} * years") for number in (1, 2, 4))
    return sc.mi_combine([sc.svymean("~income", each) for each in designs], df_complete=24)


def _with_pearson_residuals(code: Apply) -> Node:
    fit = code.args[0]
    return Apply(code.function, (fit, Apply("pearson_residuals", (fit,))))


def _with_residual_df(code: Apply) -> Node:
    fit = code.args[0]
    return Apply(code.function, (fit, r_call("residuals", r_call("replace", fit, "df.residual", 1), type="deviance")))


DIFFERENCES += [
    Difference(
        name="ranks of rows without weight",
        topic=Topic.RANKS,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svyranktest lets rows without weight, such as those outside a calibrated design's domain, change the rank "
        "of tied values. It can also stop at such rows, at a group without data, or on replicate weights.",
        confirmation="R agrees when it ranks the rows that have weight, and takes survey's variance of their mean scores.",
        applies=lambda case: case.uses("svyranktest"),
        example=lambda: sc.svyranktest("visits ~ plan", post_stratified().subset("age > 40")),
        rewrite=at("svyranktest", calling("rank_test_by_formula")),
    ),
    Difference(
        name="ratings paired by position",
        topic=Topic.RANKS,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svykappa pairs the two ratings' levels by their position, not their names, so levels in another order give "
        "a wrong kappa. It stops if one rating lacks a level, and gives NA if a value is missing.",
        confirmation="R agrees when it is given the complete cases, with both ratings on the same levels.",
        applies=lambda case: case.uses("svykappa"),
        example=lambda: sc.svykappa("~I(factor(ill, c(1, 0))) + as.numeric(age > 50)", clustered()),
        rewrite=at("svykappa", calling("kappa_on_shared_levels")),
    ),
    Difference(
        name="standardizing without weight",
        topic=Topic.CALIBRATION,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svystandardize stops, or gives NaN, at a level or a domain that has no rows with weight. Like postStratify, "
        "it lets rows of weight 0 change standard errors.",
        confirmation="R agrees when postStratify is given each domain's size times the standard's shares.",
        applies=lambda case: case.uses("svystandardize"),
        example=lambda: sc.svymean(
            "~cost", sc.svystandardize(clustered().subset('edu != "low"'), "~edu", population=[1, 2])
        ),
        rewrite=at("svystandardize", calling("standardized_by_post_stratification")),
    ),
    Difference(
        name="predictive means that survey cannot form",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svypredmeans stops at text, at a missing group and at predictat for a factor. It "
        "also inherits the faults of predict, and leaves an offset out.",
        confirmation="R agrees when it averages the predictions of survey's larger fit, with survey's variances.",
        applies=lambda case: case.uses("svypredmeans"),
        example=lambda: sc.svypredmeans(sc.svyglm("cost ~ age", fay()), "~plan"),
        rewrite=at("svypredmeans", calling("predictive_means_by_formula")),
    ),
    Difference(
        name="the gaussian BIC",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="In a gaussian model's BIC the design effects are multiplied by the residual variance, so the best model "
        "depends on the units of the response. In any family, BIC counts aliased coefficients and stops at them.",
        confirmation="R agrees when it evaluates Lumley and Scott's formula on survey's fits, with the variance divided out.",
        applies=lambda case: case.call.function == "bic",
        example=lambda: sc.svyglm("cost ~ age", design := clustered()).bic(sc.svyglm("cost ~ age + plan", design)),
        rewrite=at("bic", calling("bic_by_formula")),
    ),
    Difference(
        name="the scale of Pearson residuals",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Where rows are left out for missing values, Pearson residuals are multiplied by a factor that comes from "
        "those rows' weights. On replicate weights, 4.1 is off by a much larger one.",
        confirmation="R agrees when it takes (y - mean) / sqrt(variance) from survey's fit.",
        applies=lambda case: case.uses("residuals", type="pearson"),
        example=lambda: logit("ill ~ bmi", clustered().subset("age %% 8 == 0")).residuals("pearson"),
        rewrite=at("residuals", _with_pearson_residuals),
    ),
    Difference(
        name="residuals without degrees of freedom",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Where the design leaves a model no residual degrees of freedom, R takes its fit as perfect, and gives 0 for "
        "every deviance residual.",
        confirmation="R agrees when its fit is told that it has some.",
        applies=lambda case: case.uses("residuals", type="deviance") and case.call.get("self").df_resid <= 0,
        example=lambda: sc.svyglm("cost ~ age + plan + sex", clustered().subset("stratum == 1")).residuals(),
        rewrite=at("residuals", _with_residual_df),
    ),
    Difference(
        name="small-sample degrees of freedom in pooling",
        topic=Topic.POOLING,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="With df.complete, mitools leaves the factor 1 + 1/m out of the observed-data degrees of freedom, so it "
        "has more of them than Barnard and Rubin's formula, which mice and we follow.",
        confirmation="R agrees when it applies that formula to MIcombine's variances.",
        applies=_pools_with_finite_df,
        example=_pooled,
        rewrite=at("mi_combine", lambda code: with_arguments(code, combine=Name("with_barnard_rubin_df"))),
    ),
]
