"""Known differences in tables and their tests."""

from __future__ import annotations

import pandas as pd

import pysvycat as sc
from pysvycat import Test
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Apply, Name, Node, apply, deparse, names_in, read_formula, read_variables
from rbridge._program import r_call
from validation._checking._inquiry import Inquiry
from validation._checking._releases import MIDDLE, OLDEST, TESTED, survey_before
from validation._checking.differences._examples import (
    PLANS,
    clustered,
    fay,
    post_stratified,
)
from validation._checking.differences._register import DIFFERENCES, Case, Difference, Effect, Topic
from validation._checking.differences._rewrites import (
    argument,
    at,
    calling,
    design_through,
    standing_in,
    with_arguments,
    with_formula,
)


def _tests_of_a_fixed_table(inquiry: Inquiry) -> list[str]:
    """Every number of the tests, if R finds no variance in any cell's share."""
    call = inquiry.call
    variables = read_variables(call.get("formula"), call.get("design").columns, "formula")
    cells = deparse(apply("~", apply("interaction", *variables)))
    shares = inquiry.answer(Call("svymean", {"x": cells, "design": call.get("design"), "na_rm": True}))
    return [name for name in inquiry.entries if not name.startswith("cells[") and (shares.se < 1e-12).all()]


def _on_a_fixed_table(statistic: str) -> Test:
    counts = pd.DataFrame({"sex": ["female", "male"] * 2, "ill": [0, 0, 1, 1], "Freq": [3000, 2700, 1500, 1800]})
    return sc.svychisq("~sex + ill", sc.post_stratify(clustered(), "~sex + ill", counts), statistic=statistic)


def _with_levels_that_have_data(code: Apply) -> Node:
    """The table's variables are columns of the design that the call is given."""
    formula = code.args[0]
    design = r_call("without_empty_levels", argument(code, "design"), formula)
    columns = {name: apply("as_category", Name(name)) for name in names_in(formula)}
    for name, column in columns.items():
        design = r_call("set_column", design, name, r_call("quote", column))
    return with_arguments(code, design=design)


def _has_left_hand_side(case: Case) -> bool:
    call = case.call
    return (
        call.function == "svytable"
        and read_formula(call.get("formula"), call.get("design").columns).response is not None
    )


def _with_numbered_levels(code: Apply) -> Node:
    formula = code.args[0]
    assert isinstance(formula, Apply)
    return with_formula(code, apply("~", apply("numbered_levels", formula.args[0])))


def _tests_rows_without_weight(case: Case) -> bool:
    tests = case.call.function in ("svychisq", "crosstab") and not case.on_replicates
    return tests and survey_before("4.5") and not case.call.get("design").weights.all()


def _adds_missing_level(case: Case) -> bool:
    return any(
        isinstance(value, str) and "addNA(" in value for each in case.calls() for value in each.arguments.values()
    )


DIFFERENCES += [
    Difference(
        name="degrees of freedom of rows without weight",
        topic=Topic.TABLES,
        effect=Effect.ANOTHER_NUMBER,
        releases=(OLDEST, MIDDLE),
        cause="svychisq counts the PSUs of rows with weight 0, such as those outside a calibrated design's domain, so "
        "its p-values are too small.",
        confirmation="R agrees when its statistic is referred to the degrees of freedom that its own degf() gives.",
        applies=_tests_rows_without_weight,
        example=lambda: sc.svychisq("~plan + ill", post_stratified().subset("stratum < 3")),
        rewrite=standing_in("svychisq", "counting_psus_with_weight"),
    ),
    Difference(
        name="levels with no data",
        topic=Topic.TABLES,
        effect=Effect.R_STOPS,
        releases=TESTED,
        cause="svychisq keeps a level that has no data in the table, as in many a domain, and gives NaN or stops. We "
        "leave the level out, with a warning.",
        confirmation="R agrees when it is given only the levels with data.",
        applies=lambda case: case.warned("has no data, and is left out") and case.call.function == "svychisq",
        example=lambda: sc.svychisq("~edu + sex", clustered().subset('edu != "mid"')),
        rewrite=at("svychisq", _with_levels_that_have_data),
    ),
    Difference(
        name="NA as a level",
        topic=Topic.TABLES,
        effect=Effect.R_STOPS,
        releases=TESTED,
        cause="svychisq stops at the level that addNA() makes, which other functions take as any other.",
        confirmation="R agrees when that level has a name.",
        applies=_adds_missing_level,
        example=lambda: sc.svychisq("~addNA(bmi > 27) + sex", clustered()),
        rewrite=standing_in("addNA", "naming_the_missing_level"),
    ),
    Difference(
        name="a table's left-hand side",
        topic=Topic.TABLES,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svytable(cost ~ sex) should total cost for each sex. With replicate weights R makes a two-way table of "
        "cost by sex instead.",
        confirmation="R agrees when it is given the sampling weights alone.",
        applies=_has_left_hand_side,
        example=lambda: sc.svytable("cost ~ sex", fay()),
        rewrite=at("svytable", design_through("weights_alone", formula=False)),
    ),
    Difference(
        name="a count at a half",
        topic=Topic.TABLES,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="Where a weighted count ends in .5, the rounding error of the sum decides which way svytable(round=TRUE) "
        "takes it. We go to the even number, as R does with an exact half.",
        confirmation="R agrees when it takes a count within 1e-12 of a half as that half.",
        applies=lambda case: case.call.function == "svytable" and bool(case.call.get("round")),
        example=lambda: sc.svytable("~age + sex", clustered(weights="~I(round(weight, 1))"), round=True),
        rewrite=at("svytable", lambda code: r_call("rounded_with_exact_halves", with_arguments(code, round=None))),
    ),
    Difference(
        name="levels out of alphabetical order",
        topic=Topic.TABLES,
        effect=Effect.ANOTHER_NUMBER,
        releases=TESTED,
        cause="svygofchisq sorts a factor's levels by name in one step and not in another. Unless they are in "
        "alphabetical order already (low, mid, high are not), it pairs them wrongly, and its degrees of freedom "
        "and p-value are wrong.",
        confirmation="R agrees when the levels are numbered.",
        applies=lambda case: case.call.function == "svygofchisq",
        example=lambda: sc.svygofchisq("~edu", [0.2, 0.5, 0.3], clustered()),
        rewrite=at("svygofchisq", _with_numbered_levels),
    ),
    Difference(
        name="a test of a calibrated margin",
        topic=Topic.TABLES,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where calibration fixes the proportions, svygofchisq's df and p-value are made of rounding error. We "
        "give none.",
        confirmation="R's design effects are all below 1e-12, and the statistics agree.",
        applies=lambda case: (
            isinstance(case.r, Test) and case.call.function == "svygofchisq" and case.warned("no variance")
        ),
        example=lambda: sc.svygofchisq("~plan", [0.3, 0.3, 0.4], sc.post_stratify(clustered(), "~plan", PLANS)),
        rewrite=at("svygofchisq", lambda code: r_call("test_without_null_effects", code)),
    ),
    Difference(
        name="a test of a calibrated table",
        topic=Topic.TABLES,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="Where calibration fixes every cell, svychisq divides by rounding error and gives a p-value near 0. We "
        "give none.",
        confirmation="R's standard errors of the cells' shares are all below 1e-12.",
        applies=lambda case: case.call.function in ("svychisq", "crosstab") and case.warned("no variance"),
        example=lambda: _on_a_fixed_table("F"),
        no_value=_tests_of_a_fixed_table,
    ),
    Difference(
        name="a Wald test of association on a singular covariance",
        topic=Topic.TABLES,
        effect=Effect.NO_VALUE,
        releases=TESTED,
        cause="With too few PSUs, or cells that calibration fixes, svychisq can invert rounding error. We give no test.",
        confirmation="R finds that covariance singular too.",
        applies=lambda case: case.call.function == "svychisq" and case.warned("tested quantities has rank"),
        example=lambda: _on_a_fixed_table("Wald"),
        rewrite=at("svychisq", calling("wald_test_if_regular")),
    ),
]
