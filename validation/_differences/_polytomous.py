"""Known differences in ordinal and loglinear models."""

from __future__ import annotations

import numpy as np

from pysvycat import LoglinearModel
from pysvycat._calls import Call
from pysvycat.formula._terms import formula_tree
from pysvycat.formula._tree import names_in
from pysvycat.models.loglinear._comparison import ASYMMETRIC_DELTA
from rbridge._answer import answer
from validation._comparison import AGREE, compare_results, lineage
from validation._differences._boundaries import excused_by, is_near
from validation._differences._register import DIFFERENCES, Case, Difference


def _on_replicates(case: Case) -> bool:
    return case.uses("svrepdesign", "as_svrepdesign")


def _has_masking_column(case: Case) -> bool:
    designs = [call.get("design") for call in lineage(case.call) if call.function == "svyolr"]
    return any(name in design.columns for design in designs for name in ("w", "pwt"))


def _has_variable_y(case: Case) -> bool:
    fits = [call for call in lineage(case.call) if call.function == "svyloglin"]
    return any("y" in names_in(formula_tree(call.get("formula"), call.get("design").columns)) for call in fits)


def _is_fit(call: Call) -> bool:
    updates_a_model = call.function == "update" and isinstance(call.get("self"), LoglinearModel)
    return updates_a_model or call.function in ("svyolr", "svyloglin")


def _on_the_boundary(case: Case) -> list[str]:
    """What depends on where iteration stops, once R reaches the same deviance with probabilities of nearly 0."""
    call = next(each for each in lineage(case.call) if _is_fit(each))
    ours, theirs = call.run(), answer(call)
    same_fit = any(each.name == "deviance" and each.verdict == AGREE for each in compare_results(call, ours, theirs))
    if not same_fit or not np.nanmin(theirs.predict().coef) < 1e-7:
        return []
    return excused_by(
        case, ours, theirs, [name for name, value in ours.coef.items() if not is_near(value, theirs.coef.get(name), 1)]
    )


def _fixed_by_the_design(case: Case) -> list[str]:
    fixed = case.r.se.index[
        (case.r.se < 1e-7 * max(case.r.se.max(), case.r.coef.abs().max())) & (case.python.se == 0).to_numpy()
    ]
    return [f"{field}[{name}]" for name in fixed for field in ("se", "pvalues")]


DIFFERENCES += [
    Difference(
        "no finite ordinal or loglinear estimate",
        "all",
        "Some coefficient has no finite estimate, so each engine reports where it stopped.",
        "R also fits probabilities below 1e-7, and the deviances agree.",
        lambda case: case.r is not None and case.uses("svyolr", "svyloglin") and case.warned("no finite estimate"),
        excuses=_on_the_boundary,
    ),
    Difference(
        "a loglinear margin without variance",
        "all",
        "Where calibration fixes a margin, R's standard error is the square root of a rounding error. Ours is 0.",
        "R's standard error is below 1e-7 of the model's largest coefficient or error.",
        lambda case: isinstance(case.r, LoglinearModel) and bool((case.python.se == 0).any()),
        excuses=_fixed_by_the_design,
    ),
    Difference(
        "a working test without degrees of freedom",
        "all",
        "With no denominator degrees of freedom, regTermTest's working tests give a p-value of 1. We give none.",
        "R's model has no residual degrees of freedom either, and given one, R agrees on the statistic and design effects.",
        lambda case: (
            case.call.function == "reg_term_test" and case.uses("svyolr") and case.warned("denominator degrees")
        ),
        "R is given one denominator degree of freedom",
        excuses=lambda case: ["pvalue", "ddf"] if answer(case.call.get("model")._call).df_resid <= 0 else [],
    ),
    Difference(
        "aliased terms in an ordinal model",
        "seen in 4.1",
        "After svyolr drops an aliased column, regTermTest picks the wrong coefficients; on replicate weights, svyolr stops.",
        "R agrees when the aliased terms are taken out of the formula.",
        lambda case: case.uses("svyolr") and case.warned("aliased"),
        "R is given no aliased term",
    ),
    Difference(
        "cloglog that is log-log",
        "all",
        'On a Taylor design, svyolr(method="cloglog") fits F(u) = exp(-exp(-u)), which we call "loglog".',
        "R agrees when it fits the reversed response, for which the two links change places.",
        lambda case: case.uses("svyolr", method="cloglog") and not _on_replicates(case),
        "R is given the reversed response",
    ),
    Difference(
        "a column masks the replicate weights",
        "all",
        "On replicate weights, svyolr uses a column of the data named w in place of each replicate's weights, so "
        "every standard error is 0; and one named pwt in place of the sampling weights.",
        "R agrees when its data hold only the model's variables.",
        lambda case: _on_replicates(case) and _has_masking_column(case),
        "R is given only the model's columns",
    ),
    Difference(
        "ordinal replicates with default options",
        "seen in 4.1",
        "On replicate weights, svyolr fits every replicate with the logistic link, whatever the method, and stops "
        "early, whatever the control.",
        "R agrees when it refits each replicate as it did the full sample.",
        lambda case: case.uses("svyolr") and _on_replicates(case),
        "R refits the replicates with the link",
    ),
    Difference(
        "truncated cauchit",
        "seen in 4.1",
        "svyolr cuts the latent distribution off at ±100, beyond which a Cauchy distribution has 0.6% of its mass.",
        "R's deviance is that of the truncated distribution, and the formulas with the whole one, evaluated in R, agree.",
        lambda case: case.uses("svyolr", method="cauchit"),
        "R fits the whole Cauchy distribution",
    ),
    Difference(
        "ordinal working tests on two scales",
        "seen in 4.1",
        "regTermTest takes an ordinal model's design effects from the raw weights, and its deviance from weights that "
        "average 1. The LRT's p-value is then far too large; the working Wald test's is right.",
        "R agrees when it is given weights that average 1.",
        lambda case: (
            case.call.function == "reg_term_test" and case.call.get("method") != "Wald" and case.uses("svyolr")
        ),
        "R is given weights that average 1",
    ),
    Difference(
        "ordinal model with missing values",
        "seen in 4.1",
        "On replicate weights, svyolr scales its deviance by the mean weight of all rows, not of those that it used.",
        "R agrees when its deviance is rescaled by the ratio of the two means.",
        lambda case: case.call.function == "svyolr" and _on_replicates(case),
        "R scales the deviance by the complete cases",
    ),
    Difference(
        "model levels with no data",
        "all",
        "svyolr and svyloglin keep a level that has no data, and give a meaningless threshold or stop. We leave it out.",
        "R agrees when it is given only the levels with data.",
        lambda case: case.uses("svyolr", "svyloglin") and (case.r is None or case.warned("has no data")),
        "R is given only the levels with data",
    ),
    Difference(
        "loglinear design effects taken as symmetric",
        "all",
        "anova() of loglinear fits takes tr(Δ²) as the sum of the squared entries of Δ, and eigenvalues from its lower "
        "triangle. Δ is not symmetric, so R's p-values depend on how the terms are coded.",
        "We agree when we treat Δ in the same way.",
        lambda case: case.call.function == "anova" and case.uses("svyloglin"),
        ASYMMETRIC_DELTA,
        changes_python=True,
    ),
    Difference(
        "a loglinear variable named y",
        "seen in 4.1",
        "svyloglin overwrites a variable named y with the table's counts, and fits another model.",
        "R agrees when the variable has another name.",
        _has_variable_y,
        "R is given y under another name",
    ),
]
