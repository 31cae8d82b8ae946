"""Random calls to the models for several categories, and to the methods that R's survey lacks."""

from __future__ import annotations

from typing import Any

from validation._campaign._calls import Recipe, joined, with_missing_level
from validation._campaign._dice import Dice


def _polytomous(dice: Dice, design: Any) -> Any:
    terms, ordinal = dice.some(("sex", "plan", "flag", "age", "smoker"), 1, 2), dice.chance(0.6)
    terms = with_missing_level(dice, terms)
    options = dice.maybe(0.4, method=dice.pick("probit", "cloglog")) if ordinal else {}
    fit = dice.call("svyolr" if ordinal else "svymultinom", formula="health " + joined(terms), design=design, **options)
    working = dice.rarely({}, {"method": "LRT"}, {"method": "WorkingWald"})
    tested = dice.chance(0.3) or working
    return dice.call("reg_term_test", model=fit, test_terms=joined(terms[:1]), **working) if tested else fit


def _loglinear(dice: Dice, design: Any) -> Any:
    first, second = dice.some(("sex", "plan", "flag", "edu"), 2, 2)
    first = dice.rarely(first, "y", "told")
    fit = dice.call("svyloglin", formula=f"~{first} + {second}", design=design)
    if dice.chance(0.5):
        return fit
    other = dice.call("svyloglin", formula=f"~{first} * {second}", design=design)
    return dice.call(
        "anova",
        model=fit,
        other=other,
        **dice.rarely({}, *({"pval": each} for each in ("chisq", "saddlepoint", "lincom"))),
    )


def _cells(dice: Dice, design: Any) -> Any:
    factors, model = (
        dice.some(("sex", "plan", "flag", "band"), 2, 2),
        dice.pick("logit", "probit", "cloglog", "cumulative", "multinomial"),
    )
    factors = with_missing_level(dice, factors)
    response = "health " if model in ("cumulative", "multinomial") else "y "
    result = dice.call("cell_table", formula=response + joined(factors), design=design)
    result = dice.call("cell_model", formula=joined(factors), table=result, model=model)
    follow_up = dice.pick(None, "goodness_of_fit", "nested_test", "diagnostics", "smoothed")
    terms = {"test_terms": joined(factors[:1])} if follow_up == "nested_test" else {}
    return result if follow_up is None else dice.call(follow_up, self=result, **terms)


def _hypothesis(dice: Dice, design: Any) -> Any:
    fit = dice.call("svyglm", formula="cost ~ plan + age", design=design)
    rows = dice.some([{"planB": 1}, {"plané": 1}, {"planB": 1, "plané": -1}, {"age": 10, "planB": 0.5}], 1, 4)
    return dice.call("linear_hypothesis", model=fit, L=rows)


def _unweighted(dice: Dice, design: Any) -> Any:
    data, response = design.variables[["edu", "plan", "sex", "cluster", "segment"]], dice.pick("edu", "plan")
    if dice.chance(0.5):
        return dice.call(
            "nested_design_test", data=data, response=response, psu="cluster", segment="segment", p=[0.3, 0.3, 0.4]
        )
    return dice.call("homogeneity_test", data=data, response=response, group="sex", cluster="cluster")


MODEL_RECIPES: list[Recipe] = [_polytomous, _polytomous, _loglinear, _cells, _cells, _hypothesis, _unweighted]
