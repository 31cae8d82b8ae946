"""Known differences in designs and their replicates."""

from __future__ import annotations

import collections
import math
import re

import numpy as np

import pysvycat as sc
from pysvycat import Estimate
from pysvycat._internal.arguments import hadamard
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Node
from rbridge._program import Program, r_call
from validation._checking._comparison import lineage
from validation._checking._fields import of_field
from validation._checking._inquiry import Inquiry
from validation._checking._releases import MIDDLE, NEWEST, OLDEST, TESTED, survey_before
from validation._checking.differences._examples import (
    clustered,
    fay,
    jackknife,
    post_stratified,
    sample,
    with_certainty_stratum,
    with_lonely_psu,
)
from validation._checking.differences._register import DIFFERENCES, Difference, Effect, Topic
from validation._checking.differences._rewrites import (
    argument,
    at,
    calling,
    design_through,
    edited,
    standing_in,
    with_arguments,
)


def _given_degf(call: Call) -> float | None:
    """The degrees of freedom that the user last gave the design behind a call."""
    given = (
        each.get("value" if each.function == "set_degf" else "degf")
        for each in lineage(call)
        if each.function in ("set_degf", "svrepdesign")
    )
    return next((each for each in given if each is not None), None)


def _keeping_given_degf(call: Call, code: Node, program: Program) -> Node:
    return code if (value := _given_degf(call)) is None else r_call("with_degf", value, code)


def _keeping_stored_degf(call: Call, code: Node, program: Program) -> Node:
    design = call.arguments.get("design")
    if design is None or isinstance(program.owner, sc.Design):
        return code
    return r_call("with_degf", r_call("degf", program.refer(design)), code)


def _without_compiled_variance(call: Call, code: Node, program: Program) -> Node:
    program.options["survey.use_rcpp"] = False
    return code


def _with_our_hadamard_matrix(call: Call, code: Node, program: Program) -> Node:
    if (
        call.function != "as_svrepdesign"
        or call.get("type") not in ("BRR", "Fay")
        or call.get("hadamard_matrix") is not None
    ):
        return code
    signs = hadamard(program.owner._replicates.factors.shape[1] // 2)
    signs[1:] *= -1  # R takes the other half of each pair from a matrix that it is given
    return edited(code, lambda own: with_arguments(own, hadamard_matrix=r_call("checked_hadamard", signs.clip(0, 1))))


def _replicating_every_row(call: Call, code: Node, program: Program) -> Node:
    if call.function == "as_svrepdesign":
        return r_call("with_every_row_replicated", code)
    return at("svygofchisq crosstab", design_through("with_every_row_replicated", formula=False))(call, code, program)


def _ratio_of_26_pairs() -> Estimate:
    rows = np.arange(len(sample()))
    paired = clustered(data=sample().assign(stratum=rows % 26, psu=rows % 52))
    return sc.svyratio("~cost", "~years", sc.as_svrepdesign(paired, "BRR"))


def _jackknife_with_lonely_and_certain_psus() -> Estimate:
    data = with_certainty_stratum().query("psu < 29").reset_index(drop=True)
    return sc.svymean("~cost", jackknife(data=data, fpc="~N", lonely_psu="average"))


def _median_on_calibrated_jackknife() -> Estimate:
    return sc.svyquantile("~cost", sc.calibrate(jackknife(), "~age", [9000, 450000], calfun="raking"), 0.5, na_rm=True)


def _without_variance(inquiry: Inquiry) -> list[str]:
    """All but the estimates if R finds no degrees of freedom; else the limits that coincide and the errors that are 0."""
    found = inquiry.entries
    design = next((each.arguments["design"] for each in lineage(inquiry.call) if "design" in each.arguments), None)
    no_df = design is not None and inquiry.answer(Call("degf", {"design": design})) <= 0
    limits = collections.defaultdict(list)
    for name, entry in found.items():
        if entry.is_limit:
            limits[re.sub(r"^(lower|upper)|(lower|upper|[\d.e-]+ %)\]$", "", name)].append(entry)
    closed = [
        each.name
        for pair in limits.values()
        for each in pair
        if math.isclose(*(each.value for each in pair), rel_tol=1e-6, abs_tol=1e-12)
    ]
    errors = zip(of_field(found, "se"), of_field(found, "coef"), strict=False)
    zero = [error.name for error, estimate in errors if error.value <= 1e-9 * abs(estimate.value)]
    firm = ("coef", "se", "vcov", "deviance", "table", "estimate", "Estimate", "odds ratio", "proportion", "replicates")
    return [*closed, *zero, *(name for name, each in found.items() if no_df and each.field not in firm)]


DIFFERENCES += [
    Difference(
        name="tiny variances become 0",
        topic=Topic.DESIGNS,
        effect=Effect.ANOTHER_NUMBER,
        releases=(MIDDLE, NEWEST),
        cause="With a finite population correction, survey's compiled code takes any variance below about 2e-16 as 0. "
        "The standard error of a very small estimate, such as a coefficient of income in dollars, then comes "
        "out too small or 0. Ours does not depend on the units.",
        confirmation="R agrees with options(survey.use_rcpp=FALSE).",
        applies=lambda case: (
            not survey_before("4.3")
            and any(each.function == "svydesign" and each.get("fpc") is not None for each in case.calls())
        ),
        example=lambda: sc.svyglm("ill ~ I(cost * 1e9)", clustered(fpc="~N")),
        rewrite=_without_compiled_variance,
    ),
    Difference(
        name="lonely PSUs centred at zero",
        topic=Topic.DESIGNS,
        effect=Effect.ANOTHER_NUMBER,
        releases=(OLDEST,),
        cause='With lonely.psu="adjust", a stratum\'s only PSU is measured from 0, not from the mean of all PSUs as in '
        "later releases and here. The standard errors of totals come out too large.",
        confirmation="R agrees when that mean is first taken from the lonely PSU's total.",
        applies=lambda case: case.uses("svydesign", lonely_psu="adjust") and survey_before("4.4"),
        example=lambda: sc.svytotal("~cost", with_lonely_psu("adjust")),
        rewrite=standing_in("onestage", "centring_lonely_psus"),
    ),
    Difference(
        name="no na_weights",
        topic=Topic.DESIGNS,
        effect=Effect.R_STOPS,
        releases=(OLDEST, MIDDLE),
        cause="svydesign stops at a missing weight, whatever na_weights says; 4.5 does so where the weights are not a "
        "formula.",
        confirmation="R agrees when it is given the rows that have a weight.",
        applies=lambda case: (
            case.r is None and any(each.get("na_weights") in ("allow", "warn") for each in case.calls())
        ),
        example=lambda: sc.svymean("~cost", clustered(weights="~bmi", na_weights="allow")),
        rewrite=at("svydesign", calling("svydesign_of_known_weights")),
    ),
    Difference(
        name="ACS variances about the mean",
        topic=Topic.REPLICATES,
        effect=Effect.ANOTHER_NUMBER,
        releases=(OLDEST, MIDDLE),
        cause='svrepdesign(type="ACS") measures the replicates from their own mean, so its standard errors are a '
        "little smaller. The Census Bureau, later releases and we measure them from the estimate.",
        confirmation="R agrees when it is given mse=TRUE.",
        applies=lambda case: case.uses("svrepdesign", type="ACS", mse=None) and survey_before("4.5"),
        example=lambda: sc.svymean("~cost", fay(type="ACS", rho=None)),
        rewrite=at("svrepdesign", lambda code: with_arguments(code, mse=True)),
    ),
    Difference(
        name="given degrees of freedom lost",
        topic=Topic.REPLICATES,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="R forgets the degrees of freedom that you gave a replicate design, and goes back to the rank of its "
        "weights, which changes intervals and p-values. 4.5 forgets them in postStratify, rake and linear "
        "calibration; 4.4 in every domain too; 4.1 ignores svrepdesign's degf. We keep them.",
        confirmation="R agrees when its degf() returns the given number throughout.",
        applies=lambda case: _given_degf(case.call) is not None,
        example=lambda: sc.svyglm("cost ~ age", post_stratified(fay(degf=9))),
        rewrite=_keeping_given_degf,
    ),
    Difference(
        name="degrees of freedom of reweighted replicates",
        topic=Topic.REPLICATES,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="After an iterative calibration or trimming of replicate weights, R's design keeps its earlier degrees "
        "of freedom, but some functions recompute them, so intervals depend on the function. We keep them until "
        "a domain is taken.",
        confirmation="R agrees when it uses those that its design holds throughout.",
        applies=lambda case: case.uses("calibrate", "trim_weights") and case.on_replicates,
        example=_median_on_calibrated_jackknife,
        rewrite=_keeping_stored_degf,
    ),
    Difference(
        name="another Hadamard matrix",
        topic=Topic.REPLICATES,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Balanced half-samples are made from a Hadamard matrix. For 28 or 36 half-samples, or those times a "
        "power of 2, R has a stored one and we construct another. Both are valid: totals get the same standard "
        "error, and other estimates a slightly different one.",
        confirmation="R agrees when it is given our matrix.",
        applies=lambda case: case.uses("as_svrepdesign", type="BRR") or case.uses("as_svrepdesign", type="Fay"),
        example=_ratio_of_26_pairs,
        rewrite=_with_our_hadamard_matrix,
        shares="The Hadamard matrix was shared. R checked that it is one, and made the half-samples itself.",
    ),
    Difference(
        name="certainty PSUs averaged in a jackknife",
        topic=Topic.REPLICATES,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause='With lonely.psu="average", as.svrepdesign scales the variance up for every PSU without a replicate, '
        "even those sampled with certainty, which have no variance. We scale it up for the lonely PSUs alone.",
        confirmation="R agrees when its scale counts the lonely PSUs alone.",
        applies=lambda case: (
            case.uses("svydesign", lonely_psu="average")
            and any(case.uses("as_svrepdesign", type=each) for each in ("auto", "JKn"))
        ),
        example=_jackknife_with_lonely_and_certain_psus,
        rewrite=at("as_svrepdesign", lambda code: r_call("averaging_lonely_psus", code, argument(code, "design"))),
    ),
    Difference(
        name="certainty strata in calibrated replicates",
        topic=Topic.REPLICATES,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svytotal leaves the rows of certainty strata out of every replicate. Where calibration or a bootstrap "
        "makes their weights vary, its standard error misses that variation. We keep the rows, as svymean does.",
        confirmation="R agrees when it replicates every row.",
        applies=lambda case: case.uses("as_svrepdesign") and not case.uses("svydesign", fpc=None),
        example=lambda: sc.svytotal("~cost", post_stratified(jackknife(data=with_certainty_stratum(), fpc="~N"))),
        rewrite=_replicating_every_row,
    ),
    Difference(
        name="a domain inside one PSU",
        topic=Topic.MEANS,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="A domain whose rows all lie in one PSU has no variation between PSUs to measure. R gives it intervals "
        "of width 0, and tests made of rounding error. We give the estimates alone.",
        confirmation="The limits that R gives coincide, or R finds no degrees of freedom in the domain; the estimates agree.",
        applies=lambda case: case.warned("PSU") or case.warned("no variance") or case.warned("degrees of freedom"),
        example=lambda: sc.svymean("~age", clustered().subset("psu == 0")).confint(),
        no_value=_without_variance,
    ),
]
