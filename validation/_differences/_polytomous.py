"""Known differences in ordinal and loglinear models."""

from __future__ import annotations

from pysvycat.models.loglinear._comparison import ASYMMETRIC_DELTA
from validation._comparison import lineage
from validation._differences._register import DIFFERENCES, Case, Difference


def _on_replicates(case: Case) -> bool:
    return case.uses("svrepdesign", "as_svrepdesign")


def _has_masking_column(case: Case) -> bool:
    designs = [call.get("design") for call in lineage(case.call) if call.function == "svyolr"]
    return any(name in design.columns for design in designs for name in ("w", "pwt"))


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
        "a column masks the replicate weights",
        "all",
        "On replicate weights, svyolr uses a column of the data named w in place of each replicate's weights, so "
        "every standard error is 0; and one named pwt in place of the sampling weights.",
        "R agrees when its data hold only the model's variables.",
        lambda case: _on_replicates(case) and _has_masking_column(case),
        "R is given only the model's columns",
    ),
    Difference(
        "logistic replicates",
        "seen in 4.1",
        "On replicate weights, svyolr fits every replicate with the logistic link, whatever the method, so its "
        "standard errors are those of another model.",
        "R's covariance is that of its logistic fit, and it agrees when it refits the replicates with the link.",
        lambda case: (
            _on_replicates(case) and any(case.uses("svyolr", method=each) for each in ("probit", "cloglog", "loglog"))
        ),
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
        "denominator df of a loglinear Wald test",
        "seen in 4.1",
        "regTermTest takes the number of tested coefficients, less one, off the design's degrees of freedom. We do not.",
        "R agrees when it is given the design's degrees of freedom.",
        lambda case: case.call.function == "reg_term_test" and case.uses("svyloglin"),
        "R is given the design's degrees of freedom",
    ),
]
