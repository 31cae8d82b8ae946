"""Known differences in generalized linear models."""

from __future__ import annotations

from pysvycat import TTest
from rbridge._answer import answer, run
from rbridge._program import Program
from validation._comparison import AGREE, compare_results
from validation._differences._boundaries import excused_by
from validation._differences._register import DIFFERENCES, Case, Difference


def _separated(case: Case) -> list[str]:
    """What depends on where iteration stops, once R finds separation too and reaches the same deviance."""
    call = next(each for each in case.calls() if each.function == "svyglm")
    program = Program()
    program.add(call)
    found = run(program, "separation_in")
    ours, theirs = call.run(), answer(call)
    fits = compare_results(call, ours, theirs)
    settled: tuple[str, ...] = ("deviance", "df_resid") if found["sample"] else ("deviance", "df_resid", "coef[")
    if found["sample"] and abs(ours.deviance) < 1e-6 and theirs.deviance < 1e-6:  # every row is fitted: the limit is 0
        settled = ("df_resid",)
    if not any(found.values()) or any(each.verdict != AGREE for each in fits if each.name.startswith(settled)):
        return []
    return excused_by(case, ours, theirs, [*found["sample"], *found["replicates"]])


def _without_error(case: Case) -> list[str]:
    if isinstance(case.r, TTest):
        return ["statistic", "pvalue", "lower", "upper"] if abs(case.r.statistic) >= 1e10 else []
    return [f"pvalues[{name}]" for name in case.r.coef.index[case.r.se <= 1e-10 * case.r.coef.abs()]]


DIFFERENCES += [
    Difference(
        "a standard error of 0",
        "all",
        "Where a standard error is 0 but for rounding, R gives a p-value made of that rounding. We give none.",
        "R's standard error is below 1e-10 of the coefficient.",
        lambda case: (
            (hasattr(case.r, "pvalues") and case.warned("0 but for rounding"))
            or (isinstance(case.r, TTest) and case.warned("no variation"))
        ),
        excuses=_without_error,
    ),
    Difference(
        "a Wald statistic without variance",
        "all",
        "Where standard errors are 0 but for rounding, a Wald statistic is divided by that rounding in each engine.",
        "Both statistics exceed 1e20, and we have warned of the standard errors.",
        lambda case: case.r is not None and case.call.function == "reg_term_test" and case.warned("0 but for rounding"),
        excuses=lambda case: ["statistic"] if case.python.statistic > 1e20 and case.r.statistic > 1e20 else [],
    ),
    Difference(
        "separation",
        "all",
        "Some coefficient has no finite estimate, in the sample or a replicate, so each engine reports where it stopped.",
        "R's coefficients also grow as it iterates; the deviances agree, and so do the other coefficients and their errors.",
        lambda case: case.uses("svyglm") and (case.warned("eparation") or case.warned("did not converge")),
        excuses=_separated,
    ),
    Difference(
        "text as a response",
        "all",
        "A binomial svyglm stops at a response that is text. We take it as a factor.",
        "R agrees when it is given the text as a factor.",
        lambda case: case.r is None and case.uses("svyglm"),
        "R is given text as factors",
    ),
    Difference(
        "glm overshoots",
        "all",
        "R's glm takes each step in full, even one that makes the fit worse, so it can circle or stop far from the maximum.",
        "R agrees when it halves the steps that raise the deviance.",
        lambda case: case.uses("svyglm"),
        "R halves steps that raise the deviance",
    ),
    Difference(
        "replicates that glm cannot fit",
        "all",
        "In a replicate that loses a level, or nearly does, R's glm can miss the aliasing or fail to converge.",
        "R agrees when it fits each replicate as it did the full sample, and leaves out those with an aliased column.",
        lambda case: case.uses("svyglm") and case.uses("svrepdesign", "as_svrepdesign"),
        "R refits a GLM's replicates",
    ),
    Difference(
        "missing values in anova",
        "all",
        "anova refits each smaller model on all the rows that it can use, so the models differ in their data.",
        "R agrees when it is given the complete cases.",
        lambda case: case.call.function == "anova",
        "R is given the complete cases",
    ),
    Difference(
        "predictions",
        "all",
        "predict omits offsets and incomplete rows, refits splines to the new data, and before 4.5 stops at aliasing.",
        "R agrees when glm's predictions are combined with survey's covariance.",
        lambda case: case.call.function == "predict" and case.uses("svyglm"),
        "R predicts as glm does",
    ),
    Difference(
        "the gaussian AIC",
        "all",
        "R's AIC for a gaussian model has changed between releases. Ours counts the variance as a parameter.",
        "R agrees when it evaluates our formula on survey's fit.",
        lambda case: case.call.function == "aic" and case.uses("svyglm", family="gaussian"),
        "R evaluates our gaussian AIC",
    ),
]
