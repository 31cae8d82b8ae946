"""Known differences in estimates and tables."""

from __future__ import annotations

import numpy as np

from pysvycat import Estimate, IntervalEstimate, Test
from pysvycat.formula._terms import read_formula
from validation._differences._register import DIFFERENCES, Case, Difference, survey_before


def _runs(case: Case, function: str) -> bool:
    """Whether the estimator is called, by itself or within svyby."""
    inner = (each.get("fun") or each.get("FUN") for each in case.calls() if each.function == "svyby")
    return case.uses(function) or any(getattr(each, "__name__", each) == function for each in inner)


def _interval(case: Case, method: str) -> bool:
    return _runs(case, "svyciprop") and case.uses("svyciprop", "svyby", method=method)


def _at_the_boundary(case: Case) -> list[str]:
    ours, theirs = case.python.coef, case.r.coef.reindex(case.python.coef.index)
    names = ours.index[ours.isin([0, 1]) & ((ours - theirs).abs() < 1e-8)]
    return [f"{field}[{name}]" for name in names for field in ("coef", "lower", "upper")]


def _beside_no_estimate(case: Case) -> list[str]:
    ours, theirs = case.python.coef, case.r.coef.reindex(case.python.coef.index)
    missing = ours.index[ours.isna() & theirs.isna()]
    names = {f"se[{name}]" for name in missing}
    names |= {f"vcov[{', '.join(sorted((name, other)))}]" for name in missing for other in ours.index}
    return [each.name for each in case.quantities if each.name in names and each.r == 0]


def _reversed_limits(case: Case) -> list[str]:
    names = case.r.coef.index[case.r.lower > case.r.upper].intersection(case.python.se.index[case.python.se.isna()])
    return [f"{field}[{name}]" for name in names for field in ("se", "lower", "upper")]


def _without_srs_variance(case: Case) -> list[str]:
    ours, theirs = case.python.deff.reindex(case.r.deff.index), case.r
    noise = theirs.se**2 <= theirs.deff.abs() * (1e-12 * theirs.coef) ** 2
    divided_by_zero = ~np.isfinite(theirs.deff) | (noise & (theirs.deff != 0))
    return [f"deff[{name}]" for name in ours.index[~np.isfinite(ours) & divided_by_zero]]


def _from_null_design_effects(case: Case) -> list[str]:
    effects = {each.name: each.r for each in case.quantities if each.name.startswith("eigenvalues[")}
    null = bool(effects) and all(effect is not None and abs(effect) < 1e-12 for effect in effects.values())
    return ["df", "pvalue", *effects] if null else []


DIFFERENCES += [
    Difference(
        "a test of a calibrated margin",
        "all",
        "Where calibration fixes the proportions, svygofchisq's df and p-value are made of rounding error. We give none.",
        "R's design effects are all below 1e-12, and the statistics agree.",
        lambda case: isinstance(case.r, Test) and case.call.function == "svygofchisq" and case.warned("no variance"),
        excuses=_from_null_design_effects,
    ),
    Difference(
        "an interval that wraps round",
        "all",
        "A very wide arcsine interval can give a quantile reversed limits and a negative standard error. We give none.",
        "R's lower limit is above its upper limit.",
        lambda case: (
            isinstance(case.r, IntervalEstimate)
            and case.uses("svyquantile", interval_type="asin")
            and case.warned("no full")
        ),
        excuses=_reversed_limits,
    ),
    Difference(
        "the design effect of a constant",
        "all",
        "Where a variable is constant in a group, R's design effect is divided by a rounding error. Ours is not finite.",
        "The standard error that R implies for a simple random sample is below 1e-12 of the estimate.",
        lambda case: isinstance(case.r, Estimate) and case.r.deff is not None,
        excuses=_without_srs_variance,
    ),
    Difference(
        "a standard error without an estimate",
        "all",
        "Where a missing value makes an estimate NA, R can give it a standard error of 0. We give none.",
        "The estimate is missing in both, and R's standard error is exactly 0.",
        lambda case: isinstance(case.r, Estimate) and case.warned("has missing values"),
        excuses=_beside_no_estimate,
    ),
    Difference(
        "a missing value outside the domain",
        "all",
        "A calibrated domain keeps the other rows at weight 0, and a missing value in such a row makes R's estimate NA.",
        "R agrees when the missing values in rows without weight are filled in.",
        lambda case: any(_runs(case, name) for name in ("svymean", "svytotal", "svyratio", "svyvar", "svyciprop")),
        "R is given no missing value outside the domain",
    ),
    Difference(
        "levels with no data",
        "all",
        "R keeps a level that has no data in the table, and gives NaN or stops. We leave the level out.",
        "R agrees when it is given only the levels with data.",
        lambda case: case.warned("has no data, and is left out") and case.call.function == "svychisq",
        "R is given only the levels with data",
    ),
    Difference(
        "one missing value spoils all",
        "all",
        "Without na.rm, a variable with missing values takes away the standard errors of the complete ones too.",
        "R agrees on the complete variables when it is given them alone.",
        lambda case: case.uses("svymean", "svytotal", "svyratio") and case.warned("has missing values"),
        "R is given the complete variables",
    ),
    Difference(
        "a proportion of 0 or 1",
        "all",
        "On the logit scale R stops near the boundary, and reports where it stopped. We give 0 or 1, and no interval.",
        "R's proportion is within 1e-8 of ours.",
        lambda case: case.call.function in ("svyciprop", "svyby") and case.warned("no usable interval"),
        excuses=_at_the_boundary,
    ),
    Difference(
        "levels out of alphabetical order",
        "4.1",
        "The p-value of svygofchisq changes with the names of the levels; it is right when they are in alphabetical order.",
        "R agrees when the levels are numbered.",
        lambda case: case.call.function == "svygofchisq",
        "R is given numbered levels",
    ),
    Difference(
        "interval.type ignored",
        "4.1",
        'With replicate weights, svyquantile always uses interval.type="mean".',
        "We agree when we do so too.",
        lambda case: _runs(case, "svyquantile") and case.uses("svrepdesign", "as_svrepdesign") and survey_before(4, 2),
        "quantile intervals by the mean",
        changes_python=True,
        steady=("coef",),
    ),
    Difference(
        "a table's left-hand side",
        "4.1",
        "With replicate weights, svytable tabulates by the left-hand side instead of totalling it.",
        "R agrees when it is given the sampling weights alone.",
        lambda case: (
            case.call.function == "svytable"
            and read_formula(case.call.get("formula"), case.call.get("design").columns).response is not None
        ),
        "R is given the sampling weights alone",
    ),
    Difference(
        "covmat in calibrated designs",
        "before 4.5",
        "svyby(covmat=TRUE) stops on a calibrated design.",
        "R agrees when it takes the covariance from svytotal of the groups' linearized values.",
        lambda case: case.r is None and case.uses("svyby", covmat=True),
        "R linearizes the groups itself",
    ),
    Difference(
        "intervals for some estimates",
        "4.1",
        "confint with parm pairs the chosen estimates with the wrong quantiles or standard errors.",
        "R agrees when it gives every interval, and the rows are chosen afterwards.",
        lambda case: case.call.function == "confint" and case.call.get("parm") is not None,
        "R gives every interval",
    ),
    Difference(
        "text in groups",
        "4.1",
        "svyby makes levels of a text column anew in each group, so groups that lack one are misaligned.",
        "R agrees when it is given the text as a factor.",
        lambda case: case.uses("svyby") and survey_before(4, 2),
        "R is given text as factors",
    ),
    Difference(
        "a factor as a proportion",
        "all",
        "Some methods of svyciprop average a factor's codes 1 and 2; the one-sample svyttest of 4.1 tests FALSE, not TRUE.",
        "R agrees when it is given the variable as 0 and 1.",
        lambda case: _runs(case, "svyciprop") or case.uses("svyttest"),
        "R is given a factor as 0 and 1",
    ),
    Difference(
        "no Wilson interval",
        "before 4.5",
        'svyciprop has no method="wilson".',
        "R agrees when it solves Wilson's quadratic from survey's proportion and variance.",
        lambda case: _interval(case, "wilson") and survey_before(4, 5),
        "R computes the wilson interval from survey's estimates",
    ),
    Difference(
        "an interpolated likelihood interval",
        "all",
        'svyciprop(method="likelihood") reads the limits off a spline through a few points; we solve for them.',
        "R agrees when it solves for them from survey's fit.",
        lambda case: _interval(case, "likelihood"),
        "R computes the likelihood interval from survey's estimates",
    ),
    Difference(
        "quantile rules at the edges",
        "4.1",
        "The quantile rules go wrong below the first value and with zero weights, and decide exact ties by rounding error.",
        "R agrees when it is given the rules as its vignette defines them.",
        lambda case: _runs(case, "svyquantile"),
        "R is given the rules of its manual",
    ),
    Difference(
        "missing values counted",
        "4.1",
        "regTermTest's LRT refits the smaller model on more rows; svyvar counts them in n; svyby(covmat=TRUE) stops.",
        "R agrees when it is given the complete cases.",
        lambda case: survey_before(4, 2) and (case.uses("reg_term_test", method="LRT") or case.uses("svyvar", "svyby")),
        "R is given the complete cases",
    ),
]
