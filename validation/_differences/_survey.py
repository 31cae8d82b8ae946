"""Known differences in designs, and in the tails of distributions."""

from __future__ import annotations

import math

import rbridge
from pysvycat._calls import Call
from pysvycat.formula._functions import LEARNING_FUNCTIONS
from validation._comparison import DISAGREE, tail_method
from validation._differences._register import DIFFERENCES, Case, Difference, survey_before


def _inside_one_psu(case: Case) -> list[str]:
    """The numbers that we withhold, if R's own show that there was no variance to build them on."""
    by_name = {each.name: each for each in case.quantities}
    withheld = [
        each
        for each in case.quantities
        if each.verdict == DISAGREE and (each.python is None or math.isnan(each.python))
    ]
    limits = []
    for each in withheld:
        if each.name.startswith(("coef[", "vcov[")):
            return []
        if each.name.startswith("se["):
            estimate = by_name[each.name.replace("se[", "coef[", 1)].r
            if each.r is None or estimate is None or not each.r <= 1e-9 * abs(estimate):
                return []
        elif each.r is not None:
            limits.append(each.r)
    design = next((each.arguments["design"] for each in case.calls() if "design" in each.arguments), None)
    coincide = all(
        sum(math.isclose(limit, other, rel_tol=1e-6, abs_tol=1e-12) for other in limits) > 1 for limit in limits
    )
    return [each.name for each in withheld] if coincide or (design is not None and rbridge.degf(design) <= 0) else []


def _learns_from_rows(call: Call) -> bool:
    formula = call.arguments.get("formula")
    return isinstance(formula, str) and any(f"{name}(" in formula for name in LEARNING_FUNCTIONS)


DIFFERENCES += [
    Difference(
        "lonely PSUs centred at zero",
        "4.1",
        'lonely.psu="adjust" centres a lonely PSU at 0, not at the mean of all PSUs, which changes totals.',
        "We agree when we centre at 0 too.",
        lambda case: case.uses("svydesign", lonely_psu="adjust") and survey_before(4, 5),
        "lonely PSUs centred at zero",
        changes_python=True,
    ),
    Difference(
        "ACS variances about the mean",
        "before 4.5",
        'type="ACS" centres the replicates at their mean; later releases and the Census Bureau centre at the estimate.',
        "R agrees when it is given mse=TRUE.",
        lambda case: case.uses("svrepdesign", type="ACS", mse=None) and survey_before(4, 5),
        "R is told that ACS means mse",
    ),
    Difference(
        "degf= ignored",
        "before 4.3",
        "svrepdesign ignores its degf argument.",
        "We agree when we ignore it too.",
        lambda case: any(each.arguments.get("degf") for each in case.calls()) and survey_before(4, 3),
        "degf= is ignored",
        changes_python=True,
    ),
    Difference(
        "another Hadamard matrix",
        "all",
        "For 28 or 36 half-samples, or those times a power of 2, R has a stored matrix and we construct another.",
        "R agrees when it is given our matrix.",
        lambda case: case.uses("as_svrepdesign", type="BRR") or case.uses("as_svrepdesign", type="Fay"),
        "R is given our Hadamard matrix",
    ),
    Difference(
        "certainty PSUs averaged in a jackknife",
        "seen in 4.1",
        'With lonely.psu="average", as.svrepdesign scales the variance up for every PSU without a replicate, even those '
        "sampled with certainty, which have no variance. We scale it up for the lonely PSUs alone.",
        "We agree when we count the certainty PSUs too, and our estimates stay the same.",
        lambda case: case.uses("as_svrepdesign") and case.uses("svydesign", lonely_psu="average"),
        "certainty PSUs are averaged too",
        changes_python=True,
        steady=("coef",),
    ),
    Difference(
        "where raking stops",
        "4.5",
        "rake decides convergence by another rule than earlier releases, whose rule we follow.",
        "The two agree when both run to convergence.",
        lambda case: case.uses("rake") and not survey_before(4, 5),
        "raking runs to convergence",
        changes_python=True,
    ),
    Difference(
        "zero weights in calibration",
        "all",
        "With a row of weight 0, calibrate stops, rake gives NaN, and postStratify gives the row a residual.",
        "The two agree when both calibrate the domain of rows with weight, and our estimates and errors stay the same.",
        lambda case: case.uses("post_stratify", "rake", "calibrate"),
        "rows without weight are left out",
        changes_python=True,
        steady=("coef", "se", "vcov"),
    ),
    Difference(
        "zero weights in post-strata",
        "all",
        "postStratify gives a row of weight 0 the residual of a row of weight 1, which changes standard errors.",
        "R agrees when such rows have a weight of 1e-100 while it post-stratifies.",
        lambda case: case.uses("post_stratify") and not case.uses("svrepdesign", "as_svrepdesign"),
        "R is given a negligible weight for 0",
    ),
    Difference(
        "degrees of freedom of calibrated replicates",
        "all",
        "After an iterative calibration R keeps the earlier degrees of freedom, until some function happens to recompute them.",
        "The two agree when both recompute them at once.",
        lambda case: case.uses("calibrate") and case.uses("svrepdesign", "as_svrepdesign"),
        "degf is recomputed",
        changes_python=True,
        steady=("coef", "vcov"),
    ),
    Difference(
        "zero weights in raking, where rows count",
        "all",
        "rake gives NaN with a row of weight 0; and leaving such rows out changes a spline, poly() or a loglinear model's n.",
        "The two agree when both rake the domain of rows with weight.",
        lambda case: case.uses("rake") and (case.uses("svyloglin") or any(map(_learns_from_rows, case.calls()))),
        "rows without weight are left out",
        changes_python=True,
    ),
    Difference(
        "certainty strata in calibrated replicates",
        "all",
        "svytotal leaves certainty strata out of the replicates, even where calibration or a bootstrap makes their weights vary.",
        "R agrees when it replicates every row.",
        lambda case: case.uses("as_svrepdesign"),
        "R replicates every row",
    ),
    Difference(
        "a domain inside one PSU",
        "all",
        "There R gives intervals of width 0, and tests made of rounding error. We give none.",
        "The limits that R gives coincide, or R finds no degrees of freedom in the domain; the estimates agree.",
        lambda case: case.warned("PSU") or case.warned("no variance") or case.warned("degrees of freedom"),
        excuses=_inside_one_psu,
    ),
    Difference(
        "no CompQuadForm",
        "all",
        "Without the package CompQuadForm, R gives the saddlepoint approximation in place of the exact p-value.",
        "We agree when we use the saddlepoint too; the exact value itself is not checked.",
        lambda case: tail_method(case.call) == "integration" and "CompQuadForm" not in rbridge.versions()["packages"],
        "the saddlepoint stands in for integration",
        changes_python=True,
    ),
    Difference(
        "a saddlepoint beside the mean",
        "all",
        "R finds the saddlepoint to 1e-8. Where a statistic is almost at its mean, that shows in the p-value's fourth digit.",
        "R agrees when its search for the root runs to full precision.",
        lambda case: case.r is not None and tail_method(case.call) in ("saddlepoint", "integration"),
        "R finds roots exactly",
    ),
    Difference(
        "a whole ddf rounded down",
        "all",
        "Where all design effects are equal, svychisq's ddf is a whole number. Rounding error can leave R's just short "
        "of it, and pFsum then rounds it down by 1.",
        "We agree when our ddf falls short by 1e-9 too, which changes nothing unless it is a whole number.",
        lambda case: case.call.function == "svychisq" and tail_method(case.call) is not None,
        "a whole ddf falls just short",
        changes_python=True,
    ),
    Difference(
        "fractional ddf",
        "all",
        "pFsum rounds ddf down in the denominator's chi-squared variable but not in its divisor. p_fsum does not round.",
        "We agree when we round in the same way.",
        lambda case: case.call.function == "p_fsum" and case.call.get("ddf") % 1 > 0,
        "ddf is rounded down",
        changes_python=True,
    ),
]
