"""Every reporting call is answered by R through survey alone, and no wrong cell of a table can pass."""

import dataclasses

import numpy as np
import pytest

import pysvycat as sc
import rbridge
import validation
from pysvycat.reporting import _characteristics, _regression_result, _regression_table, _summarize, _table_one_result
from tests.support import assert_r_agrees, assert_same
from validation._checking.differences._examples import clustered, fay, logit, post_stratified

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]
DESIGNS = {
    "clusters": clustered,
    "replicates": fay,
    "a calibrated domain": lambda: post_stratified().subset("age > 25"),
}
RARE = 'as.numeric(ill == 1 & health == "good" & age > 80 & plan == "a")'


def prepared(make=clustered):
    return make().update(heavy='ifelse(bmi > 27, "yes", "no")', rare=RARE)


def fit(design):
    return logit("ill ~ age + sex * plan + bmi", design)


def pooled(design, **options):
    filled = (f'cost + {number} * years * (plan == "a")' for number in (1, 2, 3, 5))
    return sc.mi_combine([sc.svyglm("z ~ plan + age", design.update(z=each)) for each in filled], **options)


def pooled_ratios(design):
    filled = (design.update(z=f"ifelse(is.na(bmi), {each}, bmi)") for each in (20, 27, 40))
    return sc.mi_combine([sc.predictive_margins(logit("ill ~ plan + z", each), "plan").ratios() for each in filled])


def summary(design):
    return design.summarize(
        by=["sex", "heavy"],
        mean=sc.survey_mean("cost", vartype=["se", "ci"]),
        share=sc.survey_prop(vartype="ci"),
        median=sc.survey_median("cost"),
        n=sc.unweighted("n()"),
    )


def baseline(design):
    return sc.table_one(design, ["age", "cost", "plan", "heavy"], "sex", tests=True, smd=True, median="cost")


CALLS = {
    "summary": summary,
    "totals and ratios": lambda d: d.summarize(
        by="interact(ill, sex)",
        people=sc.survey_total(vartype="ci", level=[0.8, 0.9]),
        rate=sc.survey_ratio("visits", "years", vartype="cv"),
        sd=sc.survey_sd("bmi", na_rm=True),
        share=sc.survey_mean(),
    ),
    "a share of 1": lambda d: d.subset('sex == "male"').summarize(by="sex", share=sc.survey_prop(vartype="ci")),
    "table one": baseline,
    "with intervals": lambda d: sc.table_one(d, "~bmi + heavy", "plan", spread="ci", missing="level", nchs=True),
    "groups with missing values": lambda d: sc.table_one(d, "~age + ill", "heavy", tests=True, like="tableone").tidy(),
    "regression table": lambda d: sc.regression_table({"Crude": logit("ill ~ sex", d), "Adjusted": fit(d)}, True),
    "multinomial table": lambda d: sc.regression_table(sc.svymultinom("health ~ sex + age", d), df=20),
    "tidy model": lambda d: fit(d).tidy(conf_int=True, exponentiate=True),
    "tidy groups": lambda d: sc.svyby("~age + cost", "~sex", d, sc.svymean).tidy(conf_int=True),
    "tidy variances": lambda d: sc.svyvar("~age + cost", d).tidy(conf_int=True),
    "an ungrouped median": lambda d: d.summarize(m=sc.survey_median("cost", vartype=["se", "ci"])),
    "tidy test": lambda d: sc.svychisq("~ill + plan", d).tidy(),
    "margins": lambda d: sc.predictive_margins(fit(d), "plan", by="heavy"),
    "risk ratios": lambda d: sc.predictive_margins(fit(d), "sex", at={"age": [30, 50]}).ratios(adjust="sidak"),
    "margins of a centred predictor": lambda d: sc.predictive_margins(
        sc.svyglm("cost ~ I(age - mean(age)) + factor(ill)", d, family="Gamma", link="log"), "ill", at={"age": 30}
    ),
    "ordinal margins": lambda d: sc.predictive_margins(sc.svyolr("health ~ sex + age", d), "sex").differences(),
    "margins of a cell model": lambda d: sc.predictive_margins(
        sc.cell_model("~sex + plan", sc.cell_table("ill ~ sex + plan", d)), "sex"
    ),
    "marginal means": lambda d: sc.marginal_means(fit(d), "plan", type="response", weights="proportional").pairs(),
    "predictive means": lambda d: sc.svypredmeans(fit(d), "~edu"),
    "tests of terms": lambda d: sc.term_tests(fit(d), test_statistic="F"),
    "pooled": lambda d: pooled(d, df_complete=20),
    "pooled test": lambda d: sc.reg_term_test(pooled(d, df_complete=20), "~plan"),
    "pooled ratios": pooled_ratios,
    "tidy pooled ratios": lambda d: pooled_ratios(d).tidy(conf_int=True),
    "means of a logarithm": lambda d: sc.marginal_means(
        sc.svyglm("log(cost) ~ plan", d), "plan", type="response"
    ).pairs(),
    "names like endings": lambda d: d.summarize(a=sc.survey_mean("age"), a_low=sc.survey_mean("age < 30")),
    "pooled table": lambda d: sc.regression_table(pooled(d)),
    "standardized": lambda d: sc.svymean(
        "~bmi", sc.svystandardize(d, "~plan", "~sex", {"c": 1, "a": 2, "b": 3}, "~bmi"), True
    ),
    "ranks": lambda d: sc.svyranktest("visits ~ plan", d, "vanderWaerden"),
    "kappa": lambda d: sc.svykappa("~ill + as.numeric(bmi > 27)", d),
    "BIC": lambda d: logit("ill ~ age + bmi", d).bic(fit(d)),
    "residuals": lambda d: fit(d).residuals(),
    "the design": lambda d: d.summary(),
    "missing as a level": lambda d: sc.crosstab("~heavy + plan", d, add_na=True),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("call", CALLS)
def test_r_confirms(call, design):
    assert_r_agrees(CALLS[call](prepared(DESIGNS[design])), verdicts=("agree", "explained"))


def test_the_bridge_has_a_twin_of_each_table():
    design = clustered()
    options = {"by": "sex", "cost": rbridge.survey_mean("cost", vartype="ci")}
    assert_same(rbridge.summarize(design, **options), design.summarize(**options))
    assert str(rbridge.table_one(design, "~age + plan", "sex", tests=True)) == str(
        sc.table_one(design, "~age + plan", "sex", tests=True)
    )
    theirs, ours = rbridge.svyglm("cost ~ plan + age", design), sc.svyglm("cost ~ plan + age", design)
    assert str(rbridge.regression_table([theirs])) == str(sc.regression_table([ours]))
    assert_same(theirs.tidy(conf_int=True), ours.tidy(conf_int=True))
    assert_same(rbridge.predictive_margins(theirs, "plan").ratios(), sc.predictive_margins(ours, "plan").ratios(), 1e-6)
    with pytest.raises(sc.SurveyError, match="computed by R"):
        sc.regression_table([theirs])


def spoiled(table, field, row, column, factor):
    frame = getattr(table, field).copy()
    frame.iloc[row, column] = frame.iloc[row, column] * factor + (factor == 2)
    changed = dataclasses.replace(table, **{field: frame})
    object.__setattr__(changed, "_call", table._call)
    return changed


@pytest.mark.parametrize("field", ["sizes", "categories", "means", "medians", "missing"])
def test_any_wrong_column_of_a_table_one_is_a_disagreement(field):
    """On a design with a known difference, whose confirming run must excuse nothing else."""
    table = sc.table_one(
        prepared(lambda: clustered(weights="~sometimes_0")), "~age + visits + heavy", "sex", tests=True, median="visits"
    )
    assert validation.crosscheck(table).verdict == "explained"
    for column, kind in enumerate(getattr(table, field).dtypes):
        assert (
            validation.crosscheck(
                spoiled(table, field, -1, column, 2 if kind.kind == "i" or field == "medians" else 1.00001)
            ).verdict
            == "disagree"
        )


def test_a_cell_that_is_wrongly_blank_or_changed_is_a_disagreement():
    design = prepared()
    for value in (np.nan, 30.0):
        table = design.summarize(by=["sex", "heavy"], bmi=sc.survey_mean("bmi", na_rm=True))
        assert validation.crosscheck(table).verdict == "explained"  # a group without answers
        table.loc[0, "bmi"] = value
        assert validation.crosscheck(table).verdict == "disagree"
    table = summary(design)
    table["sex"] = table["sex"].to_numpy()[::-1]
    assert validation.crosscheck(table).verdict == "disagree"


def swapped_limits(right):
    return lambda self, *given: [(upper, lower) for lower, upper in right(self, *given)]


FAULTS = {
    "limits that change places": (summary, _summarize._Summarizer, "_limits", swapped_limits),
    "the degrees of freedom": (summary, _summarize._Summarizer, "degf", lambda right: 23),
    "a standardized difference": (
        baseline,
        _characteristics,
        "_distance",
        lambda right: lambda *pair: right(*pair) * 1.001,
    ),
    "a printed percentage": (
        baseline,
        _table_one_result,
        "fixed",
        lambda right: lambda value, digits: right(value + 0.1, digits),
    ),
    "a printed p-value": (baseline, _table_one_result, "pvalue_text", lambda right: lambda value: right(1 - value)),
    "weighted counts as n": (baseline, sc.TableOne, "_count", lambda right: lambda self, row: f"{row['total']:.0f}"),
    "a printed interval": (
        CALLS["regression table"],
        sc.RegressionTable,
        "_estimate_text",
        lambda right: lambda self, cell: right(self, cell[[0, 2, 1, 3]] if isinstance(cell, np.ndarray) else cell),
    ),
    "a confidence level": (
        CALLS["regression table"],
        sc.RegressionTable,
        "_heading",
        lambda right: lambda self, model: right(self, model).replace("95", "99"),
    ),
    "rows that change places": (
        CALLS["regression table"],
        _regression_table,
        "Place",
        lambda right: (
            lambda outcome, term, detail: right(outcome, {"age": "bmi", "bmi": "age"}.get(term, term), detail)
        ),
    ),
    "outcomes that change places": (
        CALLS["multinomial table"],
        sc.RegressionTable,
        "_column_name",
        lambda right: (
            lambda self, model, outcome: right(self, model, {"fair": "good", "good": "fair"}.get(outcome, ""))
        ),
    ),
    "levels that differ in a sign": (
        lambda d: sc.table_one(d.update(b='ifelse(age < 30, "<30", ">=30")'), ["b"]),
        sc.TableOne,
        "_category_rows",
        lambda right: lambda *given: [[{"<30": ">=30", ">=30": "<30"}.get(x, x) for x in row] for row in right(*given)],
    ),
    "a number where a separated fit has none": (
        lambda d: sc.regression_table(logit("ill ~ age + rare", d), True),
        sc.RegressionTable,
        "_estimate_text",
        lambda right: lambda self, cell: right(self, cell).replace("—", "7.77"),
    ),
    "too few decimals": (baseline, _table_one_result, "fixed", lambda right: lambda value, digits: right(value, 0)),
    "a reference level": (CALLS["regression table"], _regression_result, "REFERENCE", lambda right: ""),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_a_disagreement(fault, monkeypatch):
    compute, owner, name, wrong = FAULTS[fault]
    monkeypatch.setattr(owner, name, wrong(getattr(owner, name)))
    assert validation.crosscheck(compute(prepared())).verdict == "disagree"


def test_a_diverging_coefficient_is_blank_in_a_table_and_gets_no_pass_where_it_is_shown():
    model = logit("ill ~ age + sex + rare", prepared())
    table = sc.regression_table(model, exponentiate=True)
    assert table.estimates.loc["Model 1", "rare"].isna().all() and np.isnan(table.tests["Model 1"]["rare"].pvalue)
    assert "separation" in assert_r_agrees(table, verdicts=("explained",)).explanations[0]
    found = validation.crosscheck(model.tidy())
    assert found.verdict == "unchecked"
    assert {each.name.split(",")[0] for each in found.quantities if each.verdict == "unchecked"} == {"table[rare"}


def test_a_column_that_we_lack_is_a_disagreement_even_where_r_needed_a_second_run():
    table = prepared().summarize(by=["sex", "heavy"], bmi=sc.survey_median("bmi", na_rm=True))
    assert validation.crosscheck(table).verdict == "explained"
    del table["bmi_se"]
    assert validation.crosscheck(table).verdict == "disagree"


AWKWARD = {
    "intervals of unnamed estimates": lambda: sc.with_replicates(
        fay(), "c(sum(.weights * age), sum(.weights))"
    ).confint(),
    "a test of means inside one PSU": lambda: sc.table_one(clustered().subset("psu == 1"), ["age"], "sex", tests=True),
    "a pooled mean that calibration fixes": lambda: sc.mi_combine(
        [sc.svymean("~z + sex", post_stratified().update(z=each)) for each in ("cost", "cost + years")], 10
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_r_confirms_an_awkward_case(name):
    assert_r_agrees(AWKWARD[name](), verdicts=("agree", "explained"))
