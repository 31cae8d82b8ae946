"""Known differences in ordinal and loglinear models."""

from __future__ import annotations

from pysvycat.models.loglinear._comparison import ASYMMETRIC_DELTA
from validation._differences._register import DIFFERENCES, Case, Difference


def _on_replicates(case: Case) -> bool:
    return case.uses("svrepdesign", "as_svrepdesign")


DIFFERENCES += [
    Difference(
        "cloglog that is log-log",
        "all",
        'On a Taylor design, svyolr(method="cloglog") fits F(u) = exp(-exp(-u)), which we call "loglog".',
        "R agrees when it fits the reversed response, for which the two links change places.",
        lambda case: case.uses("svyolr", method="cloglog") and not _on_replicates(case),
        "R is given the reversed response",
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
        "On replicate weights, svyolr scales its deviance and counts its degrees of freedom with rows that it did not use.",
        "R agrees when it is given the complete cases.",
        lambda case: case.uses("svyolr") and _on_replicates(case),
        "R is given the complete cases",
    ),
    Difference(
        "model levels with no data",
        "all",
        "svyolr and svyloglin keep a level that has no data, and give a meaningless threshold or stop. We leave it out.",
        "R agrees when it is given only the levels with data.",
        lambda case: case.uses("svyolr", "svyloglin"),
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
        "denominator df of a loglinear Wald test",
        "seen in 4.1",
        "regTermTest takes the number of tested coefficients, less one, off the design's degrees of freedom. We do not.",
        "R agrees when it is given the design's degrees of freedom.",
        lambda case: case.call.function == "reg_term_test" and case.uses("svyloglin"),
        "R is given the design's degrees of freedom",
    ),
]
