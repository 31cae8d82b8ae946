"""Random calls across the whole interface. Each recipe makes calls; its last one is cross-checked."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pysvycat._internal.arguments import ASSOCIATION_TESTS, PROPORTION_INTERVALS, QUANTILE_RULES
from validation._campaign._dice import Dice

Recipe = Callable[[Dice, Any], Any]
NUMBERS = ("age", "cost", "y", "income", "visits", "bmi", "log(cost)")
FACTORS = ("sex", "plan", "edu", "region", "health", "smoker", "flag", "band")
_BINARY = ("y", "flag", "I(age > 75)", "heavy", 'I(health == "poor")', "smoker")
_TERMS = (
    *FACTORS[:4],
    "smoker",
    "flag",
    "age",
    "bmi",
    "income",
    "factor(code)",
    "poly(age, 2)",
    "year + I(year^2)",
    "sex * plan",
    "sex:age",
    "edu * region",
    "ns(cost, 3)",
    "code + factor(code)",
)


def joined(parts: list[str]) -> str:
    return "~" + " + ".join(parts)


def with_missing_level(dice: Dice, variables: list[str]) -> list[str]:
    """Now and then, the first variable gives way to a factor that has NA as a level."""
    first = dice.rarely(variables[0], "told", "addNA(smoker)")
    return [first, *(each for each in variables[1:] if first == variables[0] or each != "smoker")]


def _summary(dice: Dice, design: Any) -> Any:
    variables = joined(with_missing_level(dice, dice.some((*NUMBERS, *FACTORS, "interaction(sex, edu)"), 1, 3)))
    options = dice.maybe(0.85, na_rm=True) | dice.maybe(0.3, deff=dice.pick(True, "replace"))
    return dice.call(dice.pick("svymean", "svytotal"), x=variables, design=design, **options)


def _interval(dice: Dice, design: Any) -> Any:
    return dice.call(
        "confint", self=_summary(dice, design), level=dice.pick(0.9, 0.99), **dice.maybe(0.5, df=dice.between(1, 30))
    )


def _correlation(dice: Dice, design: Any) -> Any:
    stat = dice.call("svyvar", x="~age + bmi", design=design, na_rm=True)
    contrasts = dice.pick({"r": "`age:bmi` / sqrt(`age:age` * `bmi:bmi`)"}, {"sd": "sqrt(age)"}, {"sum": [1, 1, 1, 1]})
    return dice.call("svycontrast", stat=stat, contrasts=contrasts, **dice.maybe(0.2, add=True))


def _contrast(dice: Dice, design: Any) -> Any:
    if dice.rarely(False, True) or dice.rarely(False, True):
        return _correlation(dice, design)
    stat = dice.call(
        dice.pick("svymean", "svytotal"), x="~age + cost + y", design=design, **dice.maybe(0.3, return_replicates=True)
    )
    contrasts = dice.pick(
        {"gap": {"age": 1, "cost": -2}, "sum": [1, 1, 0.5]}, {"ratio": "log(cost/age)", "other": "sqrt(age) * y^2 - 1"}
    )
    return dice.call("svycontrast", stat=stat, contrasts=contrasts, **dice.maybe(0.2, add=True))


def _ratio(dice: Dice, design: Any) -> Any:
    top, bottom = joined(dice.some(("cost", "y", "bmi"), 1, 2)), joined(dice.some(("age", "years"), 1, 2))
    return dice.call("svyratio", numerator=top, denominator=bottom, design=design, **dice.maybe(0.85, na_rm=True))


def _variance(dice: Dice, design: Any) -> Any:
    return (
        dice.call(dice.pick("svyvar", "svyvar", "unwtd_count"), x=joined(dice.some(NUMBERS[:5], 1, 2)), design=design)
        if dice.chance(0.6)
        else dice.call("svyvar", x="~bmi + year", design=design, na_rm=True)
    )


def _quantile(dice: Dice, design: Any) -> Any:
    options = dice.maybe(0.5, qrule=dice.pick(*QUANTILE_RULES)) | dice.maybe(
        0.4, interval_type=dice.pick("beta", "xlogit", "asin")
    )
    options |= dice.rarely({}, {"interval_type": "quantile"}) if hasattr(design, "_replicates") else {}
    points = sorted(dice.some((0.1, 0.25, 0.5, 0.75, 0.9), 1, 3))
    return dice.call(
        "svyquantile",
        x="~" + dice.pick("age", "cost", "income", "bmi"),
        design=design,
        quantiles=points,
        na_rm=True,
        **options,
    )


def _proportion(dice: Dice, design: Any) -> Any:
    options = dice.maybe(0.3, level=0.9) | dice.maybe(0.85, na_rm=True)
    return dice.call(
        "svyciprop",
        formula="~" + dice.pick(*_BINARY),
        design=design,
        method=dice.pick(*PROPORTION_INTERVALS),
        **options,
    )


def _with_a_group_unasked(dice: Dice, design: Any) -> Any:
    extras: Any = dice.pick({}, {"covmat": True}, {"deff": True}, {"vartype": ["se", "ci"]})
    options: Any = dice.pick(
        {"fun": "svymean"} | extras,
        {"fun": "svytotal"},
        {"fun": "svyvar"},
        {"fun": "svyratio", "denominator": "~age"},
        {"fun": "svyciprop", "method": dice.pick("logit", "beta", "mean"), "vartype": ["se", "ci"]},
        {"fun": "svyquantile", "quantiles": [0.5]},
    )
    if dice.chance(0.2):
        domain = dice.call("subset", self=design, condition='plan == "B"')
        return dice.call(dice.pick("svymean", "svytotal", "svyvar"), x="~asked", design=domain, na_rm=True)
    return dice.call(
        "svyby", formula="~asked", by=dice.pick("~plan", "~plan + sex"), design=design, na_rm=True, **options
    )


def _by(dice: Dice, design: Any) -> Any:
    if dice.rarely(False, True):
        return _with_a_group_unasked(dice, design)
    summary: Any = {
        "fun": dice.pick("svymean", "svytotal"),
        "formula": joined(dice.some((*NUMBERS, *FACTORS[2:7]), 1, 2)),
        "na_rm": True,
    }
    options: Any = dice.pick(
        summary,
        summary | dice.pick({"covmat": True}, {"deff": True}, {"vartype": ["se", "ci"]}),
        {"fun": "svymean", "formula": "~age + y", "covmat": True},
        {"fun": "svyratio", "formula": "~cost", "denominator": "~age"},
        dice.pick(
            {"fun": "unwtd_count", "formula": "~bmi"},
            {"fun": "svyvar", "formula": "~cost"},
            {"fun": "svyciprop", "formula": "~flag", "method": "beta", "vartype": ["se", "ci"]},
            {"fun": "svyquantile", "formula": "~cost", "quantiles": [0.5]},
            {"fun": "svyglm", "formula": "cost ~ age"},
        ),
    )
    return dice.call(
        "svyby",
        by=joined(
            with_missing_level(
                dice, dice.some(("sex", "plan", "edu", "code", "smoker", "stratum"), 1, dice.pick(1, 1, 2))
            )
        ),
        design=design,
        **options,
    )


def _table(dice: Dice, design: Any) -> Any:
    formula = dice.pick("", "", "cost ") + joined(with_missing_level(dice, dice.some((*FACTORS, "code"), 1, 3)))
    return dice.call("svytable", formula=formula, design=design, **dice.maybe(0.3, ntotal=100))


def _association(dice: Dice, design: Any) -> Any:
    return dice.call(
        "svychisq",
        formula=joined(with_missing_level(dice, dice.some((*FACTORS, "code", "y"), 2, 2))),
        design=design,
        statistic=dice.pick("F", *ASSOCIATION_TESTS),
    )


def _presented(dice: Dice, design: Any) -> Any:
    kind = dice.pick("crosstab", "two_by_two", "nchs_proportion", "svygofchisq", "degf")
    if kind == "nchs_proportion":
        return dice.call(
            kind,
            formula="~" + dice.pick(*_BINARY, "health"),
            design=design,
            **dice.maybe(0.6, by="~" + dice.pick("sex", "edu")),
        )
    if kind == "svygofchisq":
        return dice.call(kind, formula="~" + dice.pick("edu", "band", "code"), p=[0.3, 0.45, 0.25], design=design)
    variables = FACTORS if kind == "crosstab" else ("sex", "smoker", "flag", "y")
    if kind == "degf":
        return dice.call(kind, design=design)
    pair = dice.some(variables, 2, 2)
    return dice.call(
        kind, design=design, formula=joined(with_missing_level(dice, pair) if kind == "crosstab" else pair)
    )


def _ttest(dice: Dice, design: Any) -> Any:
    return dice.call(
        "svyttest",
        formula=f"{dice.pick('cost', 'bmi', 'I(age - 50)')} ~ {dice.pick('sex', 'smoker', 'y', '0')}",
        design=design,
    )


def random_glm(dice: Dice, design: Any, terms: list[str] | None = None) -> Any:
    response, family, links = dice.pick(
        (
            dice.pick("y", "flag", 'I(health >= "good")'),
            "quasibinomial",
            ("logit", "logit", "logit", "probit", "cloglog", "cauchit"),
        ),
        ("y", "quasibinomial", ("logit",)),
        (dice.pick("years", "log(income)"), "gaussian", ("identity",)),
        ("visits", "quasipoisson", ("log",)),
        ("years", dice.pick("Gamma", "gaussian"), ("log", "inverse")),
    )
    rare = ("cbind(visits, 1 + y)", "quasibinomial", ("logit",)), ("years", "inverse.gaussian", ("1/mu^2", "log"))
    response, family, links = dice.rarely((response, family, links), *rare)
    extra = dice.pick("", "", "", "", " - 1", " + offset(log(years))" * (response == "visits"))
    formula = (
        f"{response} {joined(terms or with_missing_level(dice, dice.some(_TERMS, 1, 3)))}{extra * (terms is None)}"
    )
    return dice.call(
        "svyglm",
        formula=formula,
        design=design,
        family=family,
        link=dice.pick(*links),
        **dice.maybe(0.1, subset="code < 3"),
        **dice.rarely({}, {"na_action": "na.exclude"}, {"na_action": "na.fail"}, {"data": design.variables[["age"]]}),
    )


def _after_glm(dice: Dice, design: Any) -> Any:
    if dice.rarely(False, True, False):
        return dice.call("aic", self=random_glm(dice, design, [dice.pick("sex", "age", "bmi")]), **dice.maybe(0.3, k=3))
    terms = dice.some(("sex", "plan", "edu", "age", "bmi", "income", "poly(age, 2)"), 2, 3)
    fit, kind = (
        random_glm(dice, design, terms),
        dice.pick(*["reg_term_test"] * 5, "anova", "nested", "predict", "aic", "confint", "odds_ratios"),
    )
    if kind == "reg_term_test":
        method = dice.pick("Wald", "WorkingWald", "LRT")
        return dice.call(
            kind,
            model=fit,
            test_terms=joined(terms[-dice.pick(1, 1, 2) :]),
            method=method,
            **dice.maybe(0.3, df=float("inf")),
        )
    if kind in ("anova", "nested"):
        smaller = (
            fit._call.changed(formula=fit._call.get("formula").removesuffix(f" + {terms[-1]}")).run()
            if kind == "nested"
            else None
        )
        return dice.call(
            "anova", model=fit, other=smaller, **dice.maybe(0.3, method="Wald"), **dice.maybe(0.3, test="Chisq")
        )
    newdata = {
        "sex": ["female", "Male"],
        "plan": ["B", "a"],
        "edu": ["mid", "high"],
        "age": [40, 66],
        "bmi": [22, 30],
        "income": [1, 2],
    }
    if kind == "predict":
        newdata["income"] = design.variables["income"].iloc[[0, -1]].tolist()
        return dice.call(kind, self=fit, type=dice.pick("link", "response"), **dice.maybe(0.8, newdata=newdata))
    return dice.call("confint" if kind == "odds_ratios" and fit.link != "logit" else kind, self=fit)


def _replicated(dice: Dice, design: Any) -> Any:
    theta = dice.pick("sum(.weights * cost)/sum(.weights * age)", "c(log(sum(.weights * years)), sum(.weights * y))")
    return (
        dice.call("with_replicates", design=design, theta=theta)
        if hasattr(design, "_replicates")
        else _ratio(dice, design)
    )


def _tail(dice: Dice, design: Any) -> Any:
    a = dice.rng.lognormal(0, 1, dice.between(2, 6)).round(3).tolist()
    options = {
        "x": sum(a) * dice.pick(0.3, 1.4, 3, 12),
        "df": [dice.between(1, 3) for _ in a],
        "a": a,
        "lower_tail": False,
    }
    method = dice.pick("satterthwaite", "saddlepoint", "integration")
    return (
        dice.call("p_fsum", ddf=dice.pick(4, 25), method=method, **options)
        if dice.chance(0.5)
        else dice.call("pchisqsum", method=method, **options)
    )


RECIPES: list[Recipe] = [
    *[_summary, _by, _association, random_glm, _after_glm] * 3,
    *[_proportion, _presented, _quantile] * 2,
    *[_interval, _contrast, _ratio, _variance, _table, _ttest, _replicated, _tail],
]
