"""Known differences in generalized linear models."""

from __future__ import annotations

import pysvycat as sc
from pysvycat import TTest
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Name, is_call, read_model
from validation._checking._releases import TESTED
from validation._checking.differences._examples import (
    clustered,
    fay,
    jackknife,
    logit,
    post_stratified,
    sample,
    with_negative_weights,
)
from validation._checking.differences._register import DIFFERENCES, Case, Difference, Effect, Topic, estimator_of
from validation._checking.differences._rewrites import (
    at,
    calling,
    design_through,
    standing_in,
    with_arguments,
)

_WITH_COMPLETE_RESPONSES = at("svyglm", design_through("with_complete_responses"))


def _replicated_counts(case: Case) -> bool:
    fits = [each for each in case.calls() if estimator_of(each) == "svyglm"]
    responses = (read_model(each.get("formula"), each.get("design").columns)[0] for each in fits)
    return case.on_replicates and any(is_call(each, "cbind") for each in responses)


def _fits_that_overshoot() -> list[Call]:
    domains = (clustered().subset(f"psu == {psu} | psu == {psu + 1}") for psu in range(0, 32, 2))
    options = {"formula": "ill ~ age + cost + plan", "family": "quasibinomial", "link": "cauchit"}
    return [Call("svyglm", options | {"design": each}) for each in domains]


def _replicates_that_lose_a_level() -> list[Call]:
    designs = (jackknife().update(band=f"ordered(ifelse(psu == {psu}, 3, 1 + ill))") for psu in range(8))
    return [
        Call("svyglm", {"formula": "visits ~ age + band", "design": each, "family": "quasipoisson"}) for each in designs
    ]


DIFFERENCES += [
    Difference(
        name="negative replicate weights",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="R's glm leaves a row of negative weight out of a replicate, so the standard error of a model of the "
        "mean is not that of svymean. We keep the row, as svymean does.",
        confirmation="R agrees when it solves each replicate's score equations with those rows.",
        applies=lambda case: case.has_negative_replicate_weights("svyglm", "svyciprop", "svyttest"),
        example=lambda: logit("ill ~ age", with_negative_weights()),
        rewrite=standing_in("glm.fit", "keeping_negative_weights"),
    ),
    Difference(
        name="a t test without variance",
        topic=Topic.PROPORTIONS,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where the outcome does not vary within the groups, svyttest divides by rounding error and gives a p-value "
        "made of it. We give none.",
        confirmation="R's t statistic is above 1e10.",
        applies=lambda case: isinstance(case.r, TTest) and case.warned("no variation"),
        example=lambda: sc.svyttest("I(ill / 3 + 0.1) ~ ill", clustered()),
        no_value=lambda inquiry: ["statistic", "pvalue", "lower", "upper"] * (abs(inquiry.r.statistic) >= 1e10),
    ),
    Difference(
        name="text as a response",
        topic=Topic.GLM,
        effect=Effect.R_STOPS,
        releases=TESTED,
        cause="A binomial svyglm stops at a response that is text. We take it as a factor.",
        confirmation="R agrees when it is given the text as a factor.",
        applies=lambda case: case.r is None and case.uses("svyglm") and not case.uses("svypredmeans"),
        example=lambda: logit("sex ~ age", clustered()),
        rewrite=at("svyglm", design_through("text_as_factors", formula=False)),
    ),
    Difference(
        name="glm overshoots",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="R's glm takes each step in full, even one that makes the fit worse. In a small sample, most often "
        "under the cauchit link, it can circle or stop far from the maximum, and its coefficients are then "
        "wrong.",
        confirmation="R agrees when it halves the steps that raise the deviance.",
        applies=lambda case: case.uses("svyglm"),
        example=_fits_that_overshoot,
        rewrite=at("svyglm", lambda code: with_arguments(code, method=Name("fit_with_step_halving"))),
    ),
    Difference(
        name="replicates that glm cannot fit",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="In a replicate that loses a level, or nearly does, R's glm can miss the aliasing or fail to converge. "
        "One such replicate can make a standard error enormous. We leave out a replicate that cannot estimate "
        "every coefficient, with a warning.",
        confirmation="R agrees when it fits each replicate as it did the full sample, and leaves out those with an aliased "
        "column.",
        applies=lambda case: case.uses("svyglm") and case.on_replicates and not _replicated_counts(case),
        example=_replicates_that_lose_a_level,
        rewrite=at("svyglm", calling("svyglm_refitting_replicates")),
    ),
    Difference(
        name="trials left out of replicates",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="With cbind(successes, failures) on replicate weights, svyglm refits each replicate as if every row had "
        "one trial, so its standard errors belong to another model than its coefficients.",
        confirmation="R agrees when it weights each replicate's rows by their trials.",
        applies=_replicated_counts,
        example=lambda: logit("cbind(visits, 1 + ill) ~ age", fay()),
        rewrite=at("svyglm", calling("svyglm_refitting_replicates", trials=True)),
    ),
    Difference(
        name="missing values in a likelihood-ratio test",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="regTermTest's LRT refits the smaller model on rows that the larger could not use: 4.1 always, later "
        "releases on a calibrated design. The p-value can be too small by many powers of 10.",
        confirmation="R agrees when it is given the complete cases.",
        applies=lambda case: case.uses("reg_term_test", method="LRT") and case.uses("svyglm"),
        example=lambda: sc.reg_term_test(sc.svyglm("cost ~ age + bmi", post_stratified()), "~bmi", method="LRT"),
        rewrite=_WITH_COMPLETE_RESPONSES,
    ),
    Difference(
        name="missing values in anova",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="anova refits each smaller model on all the rows that it can use. Where a later term has missing "
        "values, it compares models of different rows, and its tests are wrong. We use the complete cases "
        "throughout.",
        confirmation="R agrees when it is given the complete cases.",
        applies=lambda case: case.call.function == "anova" and case.uses("svyglm"),
        example=lambda: sc.anova(sc.svyglm("cost ~ age + bmi", clustered())),
        rewrite=_WITH_COMPLETE_RESPONSES,
    ),
    Difference(
        name="nested models on replicates",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Where the smaller of two models is not the larger less some terms, anova on replicate weights "
        "replicates linearized scores, so its test does not match the larger model's own standard errors. We use those.",
        confirmation="R agrees when it tests the constraints on the covariance of survey's larger fit.",
        applies=lambda case: (
            case.call.function == "anova" and case.on_replicates and isinstance(case.call.get("other"), sc.GLM)
        ),
        example=lambda: sc.anova(logit('ill ~ I(plan == "a")', design := fay()), logit("ill ~ plan + sex", design)),
        rewrite=at("anova", calling("nested_models_test")),
    ),
    Difference(
        name="intervals on very few degrees of freedom",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="confint of a GLM turns its t quantile into a normal level, which rounds to 1 where the quantile is above 8, "
        "as on one degree of freedom. The limits are then infinite.",
        confirmation="R agrees when it takes the estimate ± t × SE.",
        applies=lambda case: (
            case.runs("svyciprop", "svyttest") or (case.uses("svyglm") and case.uses("confint", "odds_ratios"))
        ),
        example=lambda: sc.svyglm("cost ~ age", clustered()).confint(df=1),
        rewrite=standing_in("confint", "taking_t_quantiles_directly"),
    ),
    Difference(
        name="predictions",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="predict on a svyglm leaves out the offset, drops incomplete rows of newdata, and refits a spline's "
        "knots to newdata, so its predictions are not the model's. Before 4.5 it also stops at an aliased "
        "column.",
        confirmation="R agrees when glm's predictions are combined with survey's covariance.",
        applies=lambda case: case.uses("predict") and case.uses("svyglm"),
        example=lambda: sc.svyglm("visits ~ sex + offset(log(years))", clustered(), family="quasipoisson").predict(
            sample().head()
        ),
        rewrite=at("predict", calling("predict_as_glm")),
    ),
    Difference(
        name="the gaussian AIC",
        topic=Topic.GLM,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="In a gaussian model's AIC, the penalty for the variance is upside down: it shrinks as the errors' tails "
        "grow, where the optimism of the fit rises. R also ignores k, and 4.1 has another formula altogether.",
        confirmation="R agrees when it evaluates our formula on survey's fit.",
        applies=lambda case: case.call.function == "aic" and case.uses("svyglm", family="gaussian"),
        example=lambda: sc.svyglm("cost ~ sex + age", clustered()).aic(),
        rewrite=at("aic", calling("gaussian_aic")),
    ),
]
