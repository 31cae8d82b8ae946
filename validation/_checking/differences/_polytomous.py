"""Known differences in ordinal and loglinear models."""

from __future__ import annotations

import pysvycat as sc
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Apply, Node, formula_tree, is_call, names_in
from rbridge._program import Program, r_call
from validation._checking._comparison import lineage
from validation._checking._releases import MIDDLE, NEWEST, TESTED, survey_before
from validation._checking.differences._examples import (
    clustered,
    fay,
    sample,
)
from validation._checking.differences._register import DIFFERENCES, Case, Difference, Effect, Topic, fits_loglinear
from validation._checking.differences._rewrites import (
    argument,
    at,
    calling,
    design_through,
    edited,
    standing_in,
    with_arguments,
    with_formula,
)


def _has_masking_column(case: Case) -> bool:
    designs = [call.get("design") for call in lineage(case.call) if call.function == "svyolr"]
    return any(name in design.columns for design in designs for name in ("w", "pwt"))


def _has_variable_y(case: Case) -> bool:
    fits = [call for call in lineage(case.call) if call.function == "svyloglin"]
    return any("y" in names_in(formula_tree(call.get("formula"), call.get("design").columns)) for call in fits)


_LOGLINEAR_TESTS = at("anova", calling("loglinear_tests"))


def _compares_loglinear_fits(case: Case) -> bool:
    return case.call.function == "anova" and case.uses("svyloglin")


def _saturation_test(formula: str, pval: str) -> sc.Result:
    fit = sc.svyloglin(formula, clustered())
    return sc.anova(fit, fit.update("~.^2"), pval=pval)


def _with_negligible_weights(call: Call, code: Node, program: Program) -> Node:
    code = at("svyolr", design_through("with_negligible_weights", formula=False))(call, code, program)
    return standing_in("degf", "ignoring_negligible_weights")(call, code, program)


def _without_aliased_terms(code: Apply) -> Node:
    return with_formula(code, r_call("without_aliased_terms", code.args[0], argument(code, "design")))


def _with_y_hidden(call: Call, code: Node, program: Program) -> Node:
    def hidden(own: Apply) -> Node:
        parts = [
            r_call("y_hidden", each) if is_call(each, "~") or name == "design" else each
            for name, each in own.named_args()
        ]
        return r_call("y_restored", Apply(own.function, tuple(parts), own.names))

    return edited(code, hidden) if fits_loglinear(call) else code


def _with_deviance_of_complete_cases(code: Apply) -> Node:
    return r_call("deviance_of_complete_cases", code, code.args[0], argument(code, "design"))


DIFFERENCES += [
    Difference(
        name="a working test without degrees of freedom",
        topic=Topic.ORDINAL,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where an ordinal model has no residual degrees of freedom, regTermTest's working Wald test and LRT "
        "give a p-value of 1. We give none.",
        confirmation="R's model has no residual degrees of freedom either, and given one, R agrees on the statistic and "
        "design effects.",
        applies=lambda case: (
            case.call.function == "reg_term_test" and case.uses("svyolr") and case.warned("denominator degrees")
        ),
        example=lambda: sc.reg_term_test(
            sc.svyolr("health ~ age + plan", clustered().subset("stratum == 0")), "~age", method="WorkingWald"
        ),
        rewrite=at("reg_term_test", lambda code: r_call("test_without_df", with_arguments(code, df=1), code.args[0])),
    ),
    Difference(
        name="model levels with no data",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svyolr and svyloglin keep a level that has no data, and give a meaningless threshold or stop. We leave "
        "it out.",
        confirmation="R agrees when it is given only the levels with data.",
        applies=lambda case: case.uses("svyolr", "svyloglin") and (case.r is None or case.warned("has no data")),
        example=lambda: sc.svyloglin("~edu + sex", clustered().subset('edu != "mid"')),
        rewrite=at("svyolr svyloglin", design_through("with_used_levels")),
    ),
    Difference(
        name="zero weights in an ordinal model",
        topic=Topic.ORDINAL,
        effect=Effect.R_STOPS,
        releases=(MIDDLE, NEWEST),
        cause="On a Taylor design, svyolr can stop where a row has a weight of 0.",
        confirmation="R agrees when such rows have a weight of 1e-100.",
        applies=lambda case: case.r is None and case.has_rows_without_weight("svyolr"),
        example=lambda: sc.svyolr("health ~ sex", clustered(weights="~sometimes_0")),
        rewrite=_with_negligible_weights,
    ),
    Difference(
        name="a column masks the replicate weights",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="On replicate weights, svyolr uses a column of the data named w in place of each replicate's weights, "
        "so every standard error is 0; and one named pwt in place of the sampling weights.",
        confirmation="R agrees when its data hold only the model's variables.",
        applies=lambda case: case.on_replicates and _has_masking_column(case),
        example=lambda: sc.svyolr("health ~ sex", fay(data=sample().assign(w=sample().weight), weights="~w")),
        rewrite=at("svyolr", design_through("with_model_columns")),
    ),
    Difference(
        name="ordinal working tests on two scales",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="regTermTest takes an ordinal model's design effects from the raw weights, and its deviance from "
        "weights that average 1. The LRT's p-value is then far too large; the working Wald test's is right.",
        confirmation="R agrees when it is given weights that average 1.",
        applies=lambda case: (
            case.call.function == "reg_term_test" and case.call.get("method") != "Wald" and case.uses("svyolr")
        ),
        example=lambda: sc.reg_term_test(sc.svyolr("health ~ age + plan", clustered()), "~plan", method="LRT"),
        rewrite=at("svyolr", design_through("weights_averaging_one")),
    ),
    Difference(
        name="missing values in an ordinal likelihood-ratio test",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Where the tested term has missing values, regTermTest's LRT of an ordinal model compares two deviances "
        "that do not match: 4.1 refits the smaller model on more rows, and on replicate weights every release "
        "scales the two differently. The p-value is wrong.",
        confirmation="R agrees when it is given the complete cases.",
        applies=lambda case: case.uses("reg_term_test", method="LRT") and case.uses("svyolr"),
        example=lambda: sc.reg_term_test(
            sc.svyolr("health ~ age + bmi", fay(repweights="^rw[1-6]$")), "~bmi", method="LRT"
        ),
        rewrite=at("svyolr", design_through("complete_cases")),
    ),
    Difference(
        name="aliased terms in an ordinal model",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="After svyolr drops a column that repeats others, regTermTest tests the wrong coefficients; on "
        "replicate weights, svyolr stops.",
        confirmation="R agrees when the aliased terms are taken out of the formula.",
        applies=lambda case: case.uses("svyolr") and case.warned("aliased"),
        example=lambda: sc.reg_term_test(sc.svyolr("health ~ age + I(2 * age) + sex", clustered()), "~sex"),
        rewrite=at("svyolr", _without_aliased_terms),
    ),
    Difference(
        name="ordinal replicates with default options",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="On replicate weights, svyolr fits every replicate with the logistic link, whatever the method, and "
        "stops early, whatever the control. Standard errors are wrong for other links, and off in later digits "
        "for the logistic.",
        confirmation="R agrees when it refits each replicate as it did the full sample.",
        applies=lambda case: case.uses("svyolr") and case.on_replicates,
        example=lambda: sc.svyolr("health ~ sex", fay(), method="probit"),
        rewrite=at("svyolr", calling("replicates_with_link")),
    ),
    Difference(
        name="cloglog that is log-log",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause='On a Taylor design, svyolr(method="cloglog") fits the log-log link, F(u) = exp(-exp(-u)). We fit the '
        'complementary log-log link that the name says. For R\'s numbers, give method="loglog".',
        confirmation="R agrees when it fits the reversed response, for which the two links change places.",
        applies=lambda case: case.uses("svyolr", method="cloglog") and not case.on_replicates,
        example=lambda: sc.svyolr("health ~ age", clustered(), method="cloglog"),
        rewrite=at("svyolr", calling("cloglog_by_reversal", method=None)),
    ),
    Difference(
        name="truncated cauchit",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause='svyolr(method="cauchit") cuts the latent distribution off at ±100, beyond which a Cauchy distribution '
        "has 0.6% of its mass. Coefficients are off in about the second digit.",
        confirmation="R's deviance is that of the truncated distribution, and the formulas with the whole one, evaluated in "
        "R, agree.",
        applies=lambda case: case.uses("svyolr", method="cauchit"),
        example=lambda: sc.svyolr("health ~ sex", clustered(), method="cauchit"),
        rewrite=at("svyolr", calling("cauchit_without_truncation", method=None)),
    ),
    Difference(
        name="ordinal model with missing values",
        topic=Topic.ORDINAL,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="On replicate weights, svyolr scales its deviance by the mean weight of all rows, not of the complete "
        "ones that it used. Only the deviance differs.",
        confirmation="R agrees when its deviance is rescaled by the ratio of the two means.",
        applies=lambda case: case.call.function == "svyolr" and case.on_replicates,
        example=lambda: sc.svyolr("health ~ bmi", fay()),
        rewrite=at("svyolr", _with_deviance_of_complete_cases),
    ),
    Difference(
        name="loglinear F tests on the wrong degrees of freedom",
        topic=Topic.LOGLINEAR,
        effect=Effect.ANOTHER_NUMBER,
        releases=(MIDDLE, NEWEST),
        cause="anova() of loglinear fits gives its F tests degrees of freedom that grow with the design effects, so "
        "that one added coefficient does not get 1; and it multiplies the score test's by the number of added "
        "coefficients.",
        confirmation="R agrees when it evaluates Rao and Scott's formulas on survey's fits and covariance.",
        applies=lambda case: (
            _compares_loglinear_fits(case) and case.call.get("pval") in (None, "F") and not survey_before("4.3")
        ),
        example=lambda: _saturation_test("~sex + ill", "F"),
        rewrite=_LOGLINEAR_TESTS,
    ),
    Difference(
        name="loglinear design effects taken as symmetric",
        topic=Topic.LOGLINEAR,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="anova() of loglinear fits takes the eigenvalues of the design effects' matrix from its lower triangle, "
        "and 4.1 its F tests' degrees of freedom from the sum of its squared entries. It is not symmetric, so "
        "R's p-values depend on how the terms are coded.",
        confirmation="R agrees when it evaluates Rao and Scott's formulas on survey's fits and covariance.",
        applies=lambda case: _compares_loglinear_fits(case) and case.python.deviance.df > 1,
        example=lambda: _saturation_test("~plan + edu", "saddlepoint"),
        rewrite=_LOGLINEAR_TESTS,
    ),
    Difference(
        name="a loglinear variable named y",
        topic=Topic.LOGLINEAR,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svyloglin overwrites a variable named y with the table's counts, and fits another model.",
        confirmation="R agrees when the variable has another name.",
        applies=_has_variable_y,
        example=lambda: sc.svyloglin("~y + sex", clustered().update(y="ill")),
        rewrite=_with_y_hidden,
    ),
]
