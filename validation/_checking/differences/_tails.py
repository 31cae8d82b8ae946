"""Known differences in the tails of weighted sums of chi-squared variables."""

from __future__ import annotations

import numpy as np

import pysvycat as sc
import rbridge
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Node
from rbridge._program import Program
from validation._checking._comparison import tail_method
from validation._checking._releases import TESTED
from validation._checking.differences._examples import (
    clustered,
    sample,
)
from validation._checking.differences._register import DIFFERENCES, Difference, Effect, Topic
from validation._checking.differences._rewrites import (
    at,
    calling,
    standing_in,
)


def _integrating_exactly(call: Call, code: Node, program: Program) -> Node:
    inner = standing_in("pchisqsum", "integrating_exactly")(call, code, program)
    return standing_in("pFsum", "integrating_ratio_exactly")(call, inner, program)


def _has_compquadform() -> bool:
    return "CompQuadForm" in rbridge.versions()["packages"]


def _points_beside_the_mean() -> list[Call]:
    options = {"df": [1, 1, 1], "a": [3, 1, 0.5], "lower_tail": False, "method": "saddlepoint"}
    return [Call("pchisqsum", options | {"x": x}) for x in 4.5 + np.linspace(0.002, 0.02, 30)]


def _tables_with_one_design_effect() -> list[Call]:
    """Whether R's ddf falls short is a matter of rounding, so there are many."""
    designs = (sc.svydesign("~1", weights="~N", data=sample().head(size)) for size in range(200, 240))
    return [
        Call("svychisq", {"formula": "~plan + health", "design": each, "statistic": "saddlepoint"}) for each in designs
    ]


DIFFERENCES += [
    Difference(
        name="no CompQuadForm",
        topic=Topic.TAILS,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Without the package CompQuadForm, R gives the saddlepoint approximation in place of the exact p-value.",
        confirmation="R agrees when it inverts the moment generating function numerically, by our formula.",
        applies=lambda case: tail_method(case.call) == "integration" and not _has_compquadform(),
        example=lambda: sc.svychisq("~sex + health", clustered(), "lincom"),
        rewrite=_integrating_exactly,
        needs=lambda: not _has_compquadform(),
    ),
    Difference(
        name="an exact p-value far in the tail",
        topic=Topic.TAILS,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="CompQuadForm finds a tail to a fixed number of decimals, so a small exact p-value has few right "
        "digits, or none.",
        confirmation="R agrees when it inverts the moment generating function through its saddlepoint, by our formula.",
        applies=lambda case: tail_method(case.call) == "integration" and _has_compquadform(),
        example=lambda: [
            Call("pchisqsum", {"x": 120, "df": [1, 1], "a": [2, 1], "lower_tail": False, "method": "integration"})
        ],
        rewrite=_integrating_exactly,
        needs=_has_compquadform,
    ),
    Difference(
        name="a saddlepoint beside the mean",
        topic=Topic.TAILS,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="R finds the saddlepoint to 1e-8. Where a statistic is almost at its mean, that shows in the p-value's "
        "fourth digit.",
        confirmation="R agrees when its search for the root runs to full precision.",
        applies=lambda case: case.r is not None and tail_method(case.call) == "saddlepoint",
        example=_points_beside_the_mean,
        rewrite=standing_in("uniroot", "finding_roots_exactly"),
    ),
    Difference(
        name="a whole ddf rounded down",
        topic=Topic.TAILS,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Where all design effects are equal, the denominator degrees of freedom of svychisq's saddlepoint and "
        "lincom tests are a whole number. Rounding error can leave R's just short of it, and pFsum then rounds "
        "them down by 1, which moves the p-value slightly.",
        confirmation="R agrees when a ddf within 1e-9 of a whole number is taken as that number.",
        applies=lambda case: case.call.function == "svychisq" and tail_method(case.call) is not None,
        example=_tables_with_one_design_effect,
        rewrite=standing_in("pFsum", "ddf_made_whole"),
    ),
    Difference(
        name="fractional ddf",
        topic=Topic.TAILS,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Given denominator degrees of freedom that are not whole, pFsum rounds them down in the denominator's "
        "chi-squared variable but not in its divisor, which moves the p-value. p_fsum does not round.",
        confirmation="R agrees when it evaluates our formula, which rounds neither.",
        applies=lambda case: case.call.function == "p_fsum" and case.call.get("ddf") % 1 > 0,
        example=lambda: [Call("p_fsum", {"x": 9, "df": [1, 1], "a": [2, 1], "ddf": 4.5, "lower_tail": False})],
        rewrite=at("p_fsum", calling("p_fsum_unrounded")),
    ),
]
