"""Known differences in generalized linear models."""

from __future__ import annotations

import numpy as np

import pysvycat as sc
from pysvycat import TTest
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Name, is_call, read_model
from rbridge._answer import run
from rbridge._program import Program
from validation._checking._comparison import AGREE, compare_results
from validation._checking._releases import TESTED
from validation._checking.differences._boundaries import beyond_the_estimates, excused_by
from validation._checking.differences._examples import (
    clustered,
    fay,
    jackknife,
    logit,
    post_stratified,
    sample,
    with_negative_weights,
)
from validation._checking.differences._register import DIFFERENCES, Case, Difference, estimator_of
from validation._checking.differences._rewrites import (
    at,
    calling,
    design_through,
    standing_in,
    with_arguments,
)


def _warned_of_a_replicate(case: Case) -> bool:
    return case.warned("did not converge in some replicates") or case.warned("replicates without a maximum")


def _separation_in_r(case: Case) -> tuple[Call, dict[str, list[str]]]:
    """The fit's call, and the coefficients that R finds to have no finite estimate in the sample and in replicates."""
    call = case.call_to("svyglm")
    program = Program(case.rewrites)
    program.add(call)
    return call, run(program, "separation_in")


def _resting_on_separated_replicates(case: Case) -> list[str]:
    if not case.uses("svyglm"):
        return beyond_the_estimates(case) if case.uses("svyolr") else []
    found = _separation_in_r(case)[1]
    is_lost = any(found.values()) or _warned_of_a_replicate(case)
    return beyond_the_estimates(case, found["sample"]) if is_lost else []


def _separated(case: Case) -> list[str]:
    """What depends on where iteration stops, once R finds separation too and reaches the same deviance."""
    call, found = _separation_in_r(case)
    ours, theirs = case.ours(call), case.answer(call)
    fits = compare_results(call, ours, theirs)
    settled: tuple[str, ...] = ("deviance", "df_resid") if found["sample"] else ("deviance", "df_resid", "coef[")
    if found["sample"] and abs(ours.deviance) < 1e-6 and theirs.deviance < 1e-6:  # every row is fitted: the limit is 0
        settled = ("df_resid",)
    if not any(found.values()) or any(each.verdict != AGREE for each in fits if each.name.startswith(settled)):
        return []
    return excused_by(case, ours, theirs, [*found["sample"], *found["replicates"]])


def _short_of_the_limit(case: Case) -> list[str]:
    """Everything, if R's coefficients have run off too: it may even take those for aliased, and count other df."""
    lost = case.answer(case.call_to("svyglm")).coef.abs().max() > 1e4
    return [each.name for each in case.quantities if lost]


def _without_error(case: Case) -> list[str]:
    if isinstance(case.r, TTest):
        return ["statistic", "pvalue", "lower", "upper"] if abs(case.r.statistic) >= 1e10 else []
    return [f"pvalues[{name}]" for name in case.r.coef.index[case.r.se <= 1e-10 * case.r.coef.abs()]]


_WITH_COMPLETE_RESPONSES = at("svyglm", design_through("with_complete_responses"))


def _replicated_counts(case: Case) -> bool:
    fits = [each for each in case.calls() if estimator_of(each) == "svyglm"]
    responses = (read_model(each.get("formula"), each.get("design").columns)[0] for each in fits)
    return case.on_replicates and any(is_call(each, "cbind") for each in responses)


def _sparse_fits_with_negative_weights() -> list[Call]:
    factors = np.where(np.random.RandomState(1).random_sample((len(sample()), 16)) < 0.03, -1, 1)
    design = fay(data=sample().assign(**(sample().filter(regex="^rw") * factors)))
    options = {"formula": "ill ~ sex * plan", "family": "quasibinomial"}
    return [Call("svyglm", options | {"design": design.subset(f"age %% 16 == {each}")}) for each in (15, 6, 2, 3)]


def _fits_that_overshoot() -> list[Call]:
    domains = (clustered().subset(f"psu == {psu} | psu == {psu + 1}") for psu in range(0, 32, 2))
    options = {"formula": "ill ~ age + cost + plan", "family": "quasibinomial", "link": "cauchit"}
    return [Call("svyglm", options | {"design": each}) for each in domains]


def _separated_cauchits() -> list[Call]:
    options = {"formula": "ill ~ sex * plan + edu", "family": "quasibinomial", "link": "cauchit"}
    return [Call("svyglm", options | {"design": clustered().subset(f"age %% 20 == {each}")}) for each in (11, 16, 5, 2)]


def _replicates_that_lose_a_level() -> list[Call]:
    designs = (jackknife().update(band=f"ordered(ifelse(psu == {psu}, 3, 1 + ill))") for psu in range(8))
    return [
        Call("svyglm", {"formula": "visits ~ age + band", "design": each, "family": "quasipoisson"}) for each in designs
    ]


DIFFERENCES += [
    Difference(
        name="negative replicate weights",
        releases=TESTED,
        cause="R's glm leaves a row of negative weight out of a replicate, so the standard error of a model of the "
        "mean is not that of svymean. We keep the row, as svymean does.",
        confirmation="R agrees when it solves each replicate's score equations with those rows.",
        applies=lambda case: case.has_negative_replicate_weights("svyglm", "svyciprop", "svyttest"),
        example=lambda: logit("ill ~ age", with_negative_weights()),
        rewrite=standing_in("glm.fit", "keeping_negative_weights"),
    ),
    Difference(
        name="a standard error of 0",
        releases=TESTED,
        cause="Where a standard error is 0 but for rounding, R gives a p-value made of that rounding. We give none.",
        confirmation="R's standard error is below 1e-10 of the coefficient.",
        applies=lambda case: (
            (hasattr(case.r, "pvalues") and case.warned("0 but for rounding"))
            or (isinstance(case.r, TTest) and case.warned("no variation"))
        ),
        example=lambda: sc.svyglm("I(2 * age + 1) ~ age", clustered()),
        excuses=_without_error,
    ),
    Difference(
        name="a Wald statistic without variance",
        releases=TESTED,
        cause="Where standard errors are 0 but for rounding, a Wald statistic is divided by that rounding in each engine.",
        confirmation="Both statistics exceed 1e20, and we have warned of the standard errors.",
        applies=lambda case: (
            case.r is not None and case.call.function == "reg_term_test" and case.warned("0 but for rounding")
        ),
        example=lambda: sc.reg_term_test(sc.svyglm("I(age / 3 + 1) ~ age", clustered()), "~age"),
        excuses=lambda case: ["statistic"] if case.python.statistic > 1e20 and case.r.statistic > 1e20 else [],
    ),
    Difference(
        name="separation",
        releases=TESTED,
        cause="Some coefficient has no finite estimate, in the sample or a replicate, so each engine reports where it "
        "stopped.",
        confirmation="R's coefficients also grow as it iterates; the deviances agree, and so do the other coefficients and "
        "their errors.",
        applies=lambda case: case.uses("svyglm") and (case.warned("eparation") or case.warned("did not converge")),
        example=lambda: logit('I(ill == 1 & plan != "c") ~ plan', clustered()),
        excuses=_separated,
    ),
    Difference(
        name="text as a response",
        releases=TESTED,
        cause="A binomial svyglm stops at a response that is text. We take it as a factor.",
        confirmation="R agrees when it is given the text as a factor.",
        applies=lambda case: case.r is None and case.uses("svyglm"),
        example=lambda: logit("sex ~ age", clustered()),
        rewrite=at("svyglm", design_through("text_as_factors", formula=False)),
    ),
    Difference(
        name="glm overshoots",
        releases=TESTED,
        cause="R's glm takes each step in full, even one that makes the fit worse, so it can circle or stop far from "
        "the maximum.",
        confirmation="R agrees when it halves the steps that raise the deviance.",
        applies=lambda case: case.uses("svyglm"),
        example=_fits_that_overshoot,
        rewrite=at("svyglm", lambda code: with_arguments(code, method=Name("fit_with_step_halving"))),
    ),
    Difference(
        name="replicates that glm cannot fit",
        releases=TESTED,
        cause="In a replicate that loses a level, or nearly does, R's glm can miss the aliasing or fail to converge.",
        confirmation="R agrees when it fits each replicate as it did the full sample, and leaves out those with an aliased "
        "column.",
        applies=lambda case: case.uses("svyglm") and case.on_replicates and not _replicated_counts(case),
        example=_replicates_that_lose_a_level,
        rewrite=at("svyglm", calling("svyglm_refitting_replicates")),
    ),
    Difference(
        name="trials left out of replicates",
        releases=TESTED,
        cause="With cbind(successes, failures), svyglm refits each replicate to the proportions, as if every row had "
        "one trial.",
        confirmation="R agrees when it weights each replicate's rows by their trials.",
        applies=_replicated_counts,
        example=lambda: logit("cbind(visits, 1 + ill) ~ age", fay()),
        rewrite=at("svyglm", calling("svyglm_refitting_replicates", trials=True)),
    ),
    Difference(
        name="missing values in a likelihood-ratio test",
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
        releases=TESTED,
        cause="anova refits each smaller model on all the rows that it can use, so the models differ in their data.",
        confirmation="R agrees when it is given the complete cases.",
        applies=lambda case: case.call.function == "anova" and case.uses("svyglm"),
        example=lambda: sc.anova(sc.svyglm("cost ~ age + bmi", clustered())),
        rewrite=_WITH_COMPLETE_RESPONSES,
    ),
    Difference(
        name="intervals on very few degrees of freedom",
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
        name="a replicate without a maximum",
        releases=TESTED,
        cause="Where a model's cells are nearly empty, a replicate of an ordinal model, or one with a negative weight, "
        "can have no maximum, so each engine's variance depends on where it stopped.",
        confirmation="None is possible. R finds separation, or we have warned of such a replicate; the "
        "estimates that are finite agree, and what else differs stays unchecked.",
        applies=lambda case: (
            case.warned("Some replicates have separation")
            if case.uses("svyolr")
            else (case.warned("eparation") or _warned_of_a_replicate(case))
            and case.has_negative_replicate_weights("svyglm")
        ),
        example=_sparse_fits_with_negative_weights,
        excuses=_resting_on_separated_replicates,
        leaves_unchecked=True,
    ),
    Difference(
        name="separation under the cauchit link",
        releases=TESTED,
        cause="This link's tails are so heavy that a separated fit runs out of digits before it nears its limit.",
        confirmation="None is possible. R's coefficients run beyond 10,000 too, and the numbers that differ stay unchecked.",
        applies=lambda case: (
            case.uses("svyglm", link="cauchit") and (case.warned("eparation") or case.warned("did not converge"))
        ),
        example=_separated_cauchits,
        excuses=_short_of_the_limit,
        leaves_unchecked=True,
    ),
    Difference(
        name="predictions",
        releases=TESTED,
        cause="predict omits offsets and incomplete rows, refits splines to the new data, and before 4.5 stops at "
        "aliasing.",
        confirmation="R agrees when glm's predictions are combined with survey's covariance.",
        applies=lambda case: case.uses("predict") and case.uses("svyglm"),
        example=lambda: sc.svyglm("visits ~ sex + offset(log(years))", clustered(), family="quasipoisson").predict(),
        rewrite=at("predict", calling("predict_as_glm")),
    ),
    Difference(
        name="the gaussian AIC",
        releases=TESTED,
        cause="In a gaussian model's AIC, the penalty for the variance is upside down: it shrinks as the errors' tails "
        "grow, where the optimism of the fit rises. R also ignores k, and 4.1 has another formula altogether.",
        confirmation="R agrees when it evaluates our formula on survey's fit.",
        applies=lambda case: case.call.function == "aic" and case.uses("svyglm", family="gaussian"),
        example=lambda: sc.svyglm("cost ~ sex + age", clustered()).aic(),
        rewrite=at("aic", calling("gaussian_aic")),
    ),
]
