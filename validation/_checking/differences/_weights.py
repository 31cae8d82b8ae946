"""Known differences in calibration and trimming."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

import pysvycat as sc
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Apply, Name, Node
from rbridge._program import Program, r_call, text
from validation._checking._releases import MIDDLE, NEWEST, OLDEST, TESTED, survey_before
from validation._checking.differences._examples import (
    PLANS,
    SEXES,
    clustered,
    fay,
    post_stratified,
    with_negative_weights,
)
from validation._checking.differences._register import DIFFERENCES, Difference, Effect, Topic
from validation._checking.differences._rewrites import (
    argument,
    at,
    calling,
    edited,
    standing_in,
    with_arguments,
)

_CALIBRATIONS = "post_stratify rake calibrate"


def _with_negligible_weights(code: Apply) -> Node:
    return Apply("calibrated_with_negligible_weights", (Name(code.function), *code.args), (None, *code.names))


def _with_bounds_on_factors(code: Apply) -> Node:
    if argument(code, "bounds.const") is None:
        return code
    bounds = r_call("bounds_on_factors", argument(code, "design"), argument(code, "bounds"))
    return with_arguments(code, bounds=bounds, bounds_const=None)


def _iterating_without_bounds(code: Apply) -> Node:
    is_regression = argument(code, "bounds") is None and argument(code, "calfun") in (None, text("linear"))
    return calling("calibrate_by_iteration")(code) if is_regression else code


def _has_named_totals(call: Call) -> bool:
    return call.function == "calibrate" and isinstance(call.get("population"), Mapping | pd.Series)


def _with_totals_in_order(call: Call, code: Node, program: Program) -> Node:
    def ordered(own: Apply) -> Node:
        design, formula, totals, *others = own.args
        return Apply(
            own.function, (design, formula, r_call("in_model_order", totals, formula, design), *others), own.names
        )

    return edited(code, ordered) if _has_named_totals(call) else code


def _raked_with_many_tolerances() -> list[Call]:
    linked = clustered().update(plan='ifelse(age > 40, ifelse(sex == "male", "a", "c"), plan)')
    designs = (
        sc.rake(linked, ["~sex", "~plan"], [SEXES, PLANS], {"epsilon": each, "maxit": 50}) for each in (2, 3, 5, 8)
    )
    return [Call("svymean", {"x": "~cost", "design": each}) for each in designs]


DIFFERENCES += [
    Difference(
        name="where raking stops",
        topic=Topic.CALIBRATION,
        effect=Effect.ANOTHER_NUMBER,
        releases=(OLDEST, MIDDLE),
        cause="rake stops when no cell of the margins' joint table moves by epsilon; from 4.5, as here, when no count "
        "of a margin does. One round more or less changes the weights, and so every estimate, slightly.",
        confirmation="R agrees when it rakes until its margins settle.",
        applies=lambda case: case.uses("rake") and survey_before("4.5"),
        example=_raked_with_many_tolerances,
        rewrite=at("rake", calling("rake_until_margins_settle")),
    ),
    Difference(
        name="names of totals ignored",
        topic=Topic.CALIBRATION,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="With replicate weights, calibrate ignores the names of the population totals and takes them in order. If "
        "that is not the order of the model's columns, it calibrates to the wrong totals, without a warning.",
        confirmation="R agrees when the totals are put in the order of its own model matrix.",
        applies=lambda case: case.on_replicates and any(map(_has_named_totals, case.calls())),
        example=lambda: sc.svymean("~cost", sc.calibrate(fay(), "~sex", {"sexmale": 4000, "(Intercept)": 9000})),
        rewrite=_with_totals_in_order,
    ),
    Difference(
        name="bounds.const ignored",
        topic=Topic.CALIBRATION,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="With replicate weights, calibrate ignores bounds.const=TRUE: it takes your bounds on the weights as "
        "bounds on the adjustment factors, and usually fails.",
        confirmation="R agrees when it is given the bounds divided by the sampling weights.",
        applies=lambda case: case.uses("calibrate", bounds_const=True) and case.on_replicates,
        example=lambda: sc.svymean(
            "~cost", sc.calibrate(fay(), "~age", [9000, 500000], bounds=[4, 42], bounds_const=True)
        ),
        rewrite=at("calibrate", _with_bounds_on_factors),
    ),
    Difference(
        name="negative replicate weights in calibration",
        topic=Topic.CALIBRATION,
        effect=Effect.R_STOPS,
        releases=TESTED,
        cause="calibrate, if linear and without bounds, stops where a replicate has a negative weight, as some of the "
        "ACS's have.",
        confirmation="R agrees when it is given bounds that never bind.",
        applies=lambda case: case.r is None and case.has_negative_replicate_weights("calibrate"),
        example=lambda: sc.svymean("~cost", sc.calibrate(with_negative_weights(), "~age", [9000, 500000])),
        rewrite=at("calibrate", _iterating_without_bounds),
    ),
    Difference(
        name="replicates that cannot be calibrated",
        topic=Topic.CALIBRATION,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where no weights within the bounds meet the totals in some replicate, both engines warn, and each one's "
        "variance depends on where it stopped.",
        confirmation="None is possible. R fails to converge too and the estimates agree; what else differs stays unchecked.",
        applies=lambda case: (
            case.warned("replicates could not be calibrated")
            and any("Failed to converge" in each for each in case.r_warnings)
        ),
        example=lambda: sc.svymean(
            "~cost", sc.calibrate(fay(), "~sex + age", [9000, 4400, 480000], bounds=[0.85, 1.2])
        ),
        unchecked=lambda case, inquiry: case.beyond_the_estimates(),
    ),
    Difference(
        name="zero weights in calibration",
        topic=Topic.CALIBRATION,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="With a row of weight 0, calibrate stops, rake gives NaN, and postStratify gives the row the residual "
        "of a row of weight 1, which changes standard errors.",
        confirmation="R agrees when such rows have a weight of 1e-100 while it calibrates.",
        applies=lambda case: case.has_rows_without_weight(*_CALIBRATIONS.split()),
        example=lambda: sc.svymean("~cost", post_stratified(clustered(weights="~sometimes_0"))),
        rewrite=at(_CALIBRATIONS, _with_negligible_weights),
    ),
    Difference(
        name="trimming the wrong weights",
        topic=Topic.TRIMMING,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="With replicate weights, trimWeights leaves the sampling weights untrimmed, so no estimate changes. It "
        "cuts the replicates to the sample's limits, which can halve a standard error though no sampling weight "
        "reaches them; 4.1 garbles them too. And on any design it hands weight to rows that have none.",
        confirmation="R agrees when it trims the sampling weights of the rows that have any, and applies each replicate's "
        "factors to those by our formula.",
        applies=lambda case: (
            case.uses("trim_weights") and (case.on_replicates or case.has_rows_without_weight("trim_weights"))
        ),
        example=lambda: sc.svymean("~cost", sc.trim_weights(fay(), 36)),
        rewrite=at("trim_weights", calling("trim_rows_with_weight")),
    ),
    Difference(
        name="strict trimming that loses weight",
        topic=Topic.TRIMMING,
        effect=Effect.ANOTHER_NUMBER,
        releases=(MIDDLE, NEWEST),
        cause="Once every row has been cut to a limit, trimWeights(strict=TRUE) drops the weight that is left to "
        "share, so totals shrink or grow. We share it among the rows that have room.",
        confirmation="R agrees when it trims by that rule.",
        applies=lambda case: case.uses("trim_weights", strict=True) and not survey_before("4.2"),
        example=lambda: sc.svytotal(
            "~cost", sc.trim_weights(clustered(weights="~I(ifelse(age > 30, 30, 1))"), 26, 5, strict=True)
        ),
        rewrite=standing_in("trimWeights", "trimming_that_keeps_the_sum"),
    ),
    Difference(
        name="strict trimming that shares with cut rows",
        topic=Topic.TRIMMING,
        effect=Effect.ANOTHER_NUMBER,
        releases=(OLDEST,),
        cause="trimWeights(strict=TRUE) hands excess weight back to rows that it has already cut, which gives "
        "slightly different weights. Later releases, and we, leave such a row at its limit.",
        confirmation="R agrees when it trims by their rule.",
        applies=lambda case: case.uses("trim_weights", strict=True) and survey_before("4.2"),
        example=lambda: sc.svytotal("~cost", sc.trim_weights(clustered(), 30, 10, strict=True)),
        rewrite=standing_in("trimWeights", "trimming_that_keeps_the_sum"),
    ),
]
