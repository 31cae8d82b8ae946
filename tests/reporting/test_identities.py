"""Expected values from algebra, published figures and simulation; and the errors for bad input. None needs R."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pysvycat as sc
from pysvycat.inference._studentized_range import range_quantile, range_tail
from validation._checking.differences._examples import clustered, fay, logit, sample

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
GROUPINGS = st.lists(st.sampled_from(["sex", "plan", "ill", "edu", "I(bmi > 27)"]), min_size=1, max_size=3, unique=True)


def close(ours, expected, rtol=1e-9):
    np.testing.assert_allclose(np.asarray(ours, dtype=float), np.asarray(expected, dtype=float), rtol=rtol, atol=1e-12)


@given(GROUPINGS)
def test_shares_are_totals_within_the_last_grouping_and_every_row_is_in_a_group(by):
    table = clustered().summarize(by=by, share=sc.survey_mean(), people=sc.survey_total(), n=sc.unweighted("n()"))
    outer = table.groupby(by[:-1] or np.zeros(len(table)), dropna=False, observed=True)["people"].transform("sum")
    close(table["share"], table["people"] / outer)
    close([table["people"].sum(), table["n"].sum()], [sample().weight.sum(), len(sample())])


@given(st.sampled_from(["sex", "plan", "edu"]), st.sampled_from([clustered, fay]))
def test_a_table_one_has_the_numbers_of_the_estimators(by, make):
    design = make()
    table = sc.table_one(design, ["bmi", "cost", "health"], by, tests=True, median="cost", overall=False)
    close(table.means.loc["bmi", "sd"] ** 2, sc.svyby("~bmi", by, design, sc.svyvar, na_rm=True).coef)
    close(table.medians.loc["cost", "q3"], sc.svyby("~cost", by, design, sc.svyquantile, quantiles=0.75).coef)
    close(table.categories.loc["health", "percent"] / 100, sc.svyby("~health", by, design, sc.svymean).coef)
    close(table.tests["health"].pvalue, sc.svychisq(["health", by], design).pvalue)


def test_standardized_differences_follow_yang_and_dalton():
    table = sc.table_one(clustered(), ["age", "ill"], "sex", smd=True, overall=False)
    (first, second), (p, q) = table.means.loc["age"].to_numpy(), table.categories.loc["ill", "1"]["percent"] / 100
    expected = abs(first[0] - second[0]) / np.sqrt((first[1] ** 2 + second[1] ** 2) / 2)
    close(table.smd, [expected, abs(p - q) / np.sqrt((p * (1 - p) + q * (1 - q)) / 2)])


def test_nchs_flags_replace_and_mark_percentages():
    design = clustered().subset("stratum < 2").update(old="age > 85", small="age > 70")
    table = sc.table_one(design, ["old", "plan"], "small", nchs=True)
    standard = sc.nchs_proportion("~plan", design, by="~small").table
    assert table.categories.loc["plan", "a", "TRUE"]["suppress"] == standard.loc["TRUE:plana", "suppress"] == True  # noqa: E712
    assert "(*)" in str(table) and "NCHS standard of reliability" in str(table)


def test_a_variable_that_cannot_be_tested_does_not_stop_the_table():
    with pytest.warns(sc.SurveyWarning, match="same: .* two levels"):
        table = sc.table_one(clustered().update(same='"x"'), ["same", "age"], "sex", tests=True)
    assert np.isnan(table.tests["same"].pvalue) and table.tests["age"].pvalue > 0


@pytest.mark.parametrize("make", [clustered, fay])
def test_margins_of_a_saturated_model_are_standardized_means(make):
    """With their whole variance: the margin is Σ share × cell mean, a smooth function of totals."""
    design = make().update(cell="interaction(sex, plan)", ill_in="interaction(sex, plan, ill)")
    totals = sc.svytotal("~ill_in", design, return_replicates=True)
    size = {(s, p): f"(`ill_in{s}.{p}.0` + `ill_in{s}.{p}.1`)" for s in ("female", "male") for p in "abc"}
    everyone = " + ".join(size.values())
    expected = {
        s: " + ".join(
            f"`ill_in{s}.{p}.1` / {size[s, p]} * ({size['female', p]} + {size['male', p]}) / ({everyone})"
            for p in "abc"
        )
        for s in ("female", "male")
    }
    found, direct = sc.predictive_margins(logit("ill ~ sex * plan", design), "sex"), sc.svycontrast(totals, expected)
    close(found.coef, direct.coef, 1e-7)
    close(found.vcov, direct.vcov, 1e-6)


@pytest.mark.parametrize("make", [clustered, fay])
def test_the_overall_margin_is_the_mean_with_its_standard_error(make):
    for model, outcome in (
        (logit("ill ~ age + plan", make()), "~ill"),
        (sc.svymultinom("health ~ age", make()), "~health"),
    ):
        found, mean = sc.predictive_margins(model), sc.svymean(outcome, make())
        close([found.coef, found.se], [mean.coef, mean.se], 1e-6)


def test_comparisons_of_margins_are_the_measures_of_a_two_by_two_table():
    model, table = logit("ill ~ sex", clustered()), sc.two_by_two("~sex + ill", clustered()).measures
    margins, columns = sc.predictive_margins(model, "sex"), ["estimate", "lower", "upper", "pvalue"]
    for found, name in ((margins.ratios(), "relative risk"), (margins.differences(), "risk difference")):
        close(np.ravel([found.coef, found.lower, found.upper, found.pvalues]), table.loc[name, columns], 1e-7)


def test_margins_do_not_depend_on_how_a_factor_is_written():
    design = clustered().update(code="as.numeric(edu)")
    formulas = [
        "ill ~ age + factor(code)",
        'ill ~ scale(age) + relevel(factor(code), "3")',
        "ill ~ age + ordered(code)",
    ]
    first, *others = (sc.predictive_margins(logit(each, design), "code") for each in formulas)
    for other in others:
        close([other.coef, other.se], [first.coef, first.se], 1e-7)


@pytest.mark.parametrize(("means", "df"), [(2, 1), (2, 7), (2, np.inf), (3, 2), (5, 15), (20, 120), (8, np.inf)])
def test_the_studentized_range(means, df):
    for width in (0.5, 3.0, 6.0):
        close(range_tail(width, means, df), stats.studentized_range.sf(width, means, df), 1e-6)
    close(range_tail(range_quantile(0.05, means, df), means, df), 0.05)
    if means == 2:  # the range of two is √2 |t|, however far out
        close(np.log(range_tail(40, 2, df)), np.log(2 * stats.t.sf(40 / np.sqrt(2), df)))


def test_standardizing_gives_each_domain_the_standard():
    design = clustered().update(band="cut(age, c(17, 39, 59, Inf))")
    standard = sc.us_standard_population([18, 40, 60])
    adjusted = sc.svystandardize(design, "~band", "~sex", standard)
    by_band = sc.svyby("~cost", "~sex + band", design, sc.svymean).coef.to_numpy().reshape(3, 2)
    close(sc.svyby("~cost", "~sex", adjusted, sc.svymean).coef, np.average(by_band, axis=0, weights=standard))
    close(sc.svytable("~sex", adjusted), sc.svytable("~sex", design))


def test_the_standard_population_has_the_published_weights():
    """Klein and Schoenborn's total, and their distribution 9."""
    assert sc.us_standard_population([0]) == [274_634]
    counts = np.array(sc.us_standard_population([18, 25, 35, 45, 65]))
    np.testing.assert_allclose(counts / counts.sum(), [0.128810, 0.182648, 0.219077, 0.299194, 0.170271], atol=1e-6)
    assert sum(sc.us_standard_population([20, 40], end=60)) == 77_670 + 72_816


def pooled_mean(values, **options):
    designs = (sc.svydesign("~1", weights="~w", data=pd.DataFrame({"y": each, "w": 1.0})) for each in values)
    return sc.mi_combine([sc.svymean("~y", each) for each in designs], **options)


def test_rubin_s_rules_by_hand():
    """Means 1, 2 and 3, each with variance 1: B = 1, T = 7/3 and λ = 4/7."""
    values = [[centre - 1, centre + 1] for centre in (1, 2, 3)]
    large, small = pooled_mean(values), pooled_mean(values, df_complete=9)
    close([large.coef, large.se**2, large.df], [[2], [7 / 3], [2 * 49 / 16]])
    close(small.df, [1 / (16 / 98 + 1 / (10 / 12 * 9 * 3 / 7))])
    assert pooled_mean([[0, 2]] * 3).df.item() == np.inf and pooled_mean([[0, 2]] * 3, df_complete=9).df.item() == 7.5


def test_with_equal_weights_kappa_and_ranks_are_the_textbook_ones():
    data = sample().assign(one=1.0, old=(sample().age > 50).astype(int))
    design = sc.svydesign("~1", weights="~one", data=data)
    table = pd.crosstab(data.ill, data.old).to_numpy() / len(data)
    chance = table.sum(axis=0) @ table.sum(axis=1)
    close(sc.svykappa("~factor(ill, c(1, 0)) + old", design).coef, [(np.trace(table) - chance) / (1 - chance)])
    ranked = design.update(rank=stats.rankdata(data.visits))
    close(sc.svyranktest("visits ~ sex", design).statistic, sc.svyttest("rank ~ sex", ranked).statistic)


def test_a_model_knows_its_rows():
    model, complete = logit("ill ~ age + bmi", clustered(weights="~sometimes_0")), sample().query("sometimes_0 > 0")
    assert (model.nobs, model.rows_left_out) == (complete.bmi.count(), complete.bmi.isna().sum())
    assert f"{model.nobs} rows used; {model.rows_left_out} left out" in str(model)
    used = complete.dropna(subset="bmi")
    pd.testing.assert_series_equal(
        model.fitted() + model.residuals("response"), used.ill.astype(float), check_names=False
    )
    close((model.residuals() ** 2).sum(), model.deviance)


def test_differences_in_the_gaussian_bic_do_not_depend_on_units():
    def gain(response):
        larger, smaller = (sc.svyglm(f"{response} ~ {terms}", clustered()) for terms in ("age + plan", "age"))
        return larger.bic()["BIC"] - smaller.bic(larger)["BIC"]

    close(gain("cost"), gain("I(1000 * cost)"), 1e-7)


def test_results_survive_pickling():
    model = logit("ill ~ age + sex", clustered())
    results = [
        sc.table_one(clustered(), ["age"], "sex"),
        sc.regression_table(model),
        sc.predictive_margins(model, "sex"),
    ]
    for result in [*results, clustered().summarize(by="sex", age=sc.survey_mean("age"))]:
        assert str(pickle.loads(pickle.dumps(result)).tidy()) == str(result.tidy())


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("regTermTest", "reg_term_test"),
        ("postStratify", "post_stratify"),
        ("MIcombine", "mi_combine"),
        ("SE", r"\.se"),
        ("emmeans", "marginal_means"),
    ],
)
def test_r_s_spelling_gives_ours(name, ours):
    with pytest.raises(AttributeError, match=ours):
        getattr(sc, name)


BAD = {
    "must be made by a verb": lambda d: d.summarize(age="mean"),
    "Say what to estimate": lambda d: d.summarize(by="sex"),
    "x: .*no column 'agee'": lambda d: d.summarize(x=sc.survey_mean("agee")),
    "must be numeric, but it is text": lambda d: d.summarize(x=sc.survey_mean("sex")),
    "each group or for the whole sample": lambda d: d.summarize(by="sex", x=sc.survey_mean("age > median(age)")),
    "two columns named 'x_se'": lambda d: d.summarize(x=sc.survey_total(), x_se=sc.survey_total()),
    "one number for a group": lambda d: d.summarize(x=sc.unweighted("age")),
    "Did you mean 'ci'": lambda d: sc.survey_mean("age", vartype="CI"),
    "need groups": lambda d: sc.table_one(d, ["age"], tests=True),
    "by takes one variable": lambda d: sc.table_one(d, ["age"], ["sex", "plan"]),
    "not among the table's variables": lambda d: sc.table_one(d, ["age"], median="cost"),
    "named 'Overall'": lambda d: sc.table_one(d.update(g='ifelse(ill == 1, "Overall", "x")'), ["age"], "g"),
    "Each model must be": lambda d: sc.regression_table([sc.svymean("~age", d)]),
    "age is continuous": lambda d: sc.predictive_margins(logit("ill ~ age", d), "age"),
    "'plan' is not among the model's predictors": lambda d: sc.marginal_means(logit("ill ~ age", d), "plan"),
    "no level 'z'": lambda d: sc.predictive_margins(logit("ill ~ plan", d), at={"plan": "z"}),
    "another meaning": lambda d: sc.predictive_margins(logit("ill ~ cut(age, 3)", d), at={"age": 120}),
    "need a response and predictors": lambda d: sc.predictive_margins(sc.svyloglin("~sex + plan", d)),
    "in the model already": lambda d: sc.svypredmeans(logit("ill ~ plan", d), "~plan"),
    "different coefficients: only one has": lambda d: sc.mi_combine([sc.svymean("~age", d), sc.svymean("~cost", d)]),
    "not the same kind": lambda d: sc.mi_combine([sc.svymean("~age", d), sc.svytotal("~age", d)]),
    "2 numbers for the 3 levels": lambda d: sc.svystandardize(d, "~plan", population=[1, 2]),
    "Name it in excluding_missing": lambda d: sc.svystandardize(d, "~I(bmi > 27)", population=[1, 2]),
    "No published group begins at age 21": lambda d: sc.us_standard_population([21, 40]),
    "binomial or Poisson": lambda d: sc.psrsq(sc.svyglm("cost ~ age", d)),
    "different rows": lambda d: logit("ill ~ age", d).bic(logit("ill ~ age + bmi", d)),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_names_its_cause(message):
    with pytest.raises(sc.SurveyError, match=message):
        BAD[message](clustered())


def test_pooling_the_same_ratios_gives_them_back_with_their_test_against_1():
    ratios = sc.predictive_margins(logit("ill ~ plan + age", clustered()), "plan", df=np.inf).ratios()
    pooled = sc.mi_combine([ratios, ratios])
    close(pooled.tidy(conf_int=True).drop(columns=["term", "df"]), ratios.tidy(conf_int=True).drop(columns="term"))
    for each in (ratios, pooled):
        with pytest.raises(sc.SurveyError, match="ratios already"):
            each.tidy(exponentiate=True)


def test_pooled_ratios_are_geometric_means():
    fits = (logit(f"{each} ~ plan", clustered()) for each in ("ill", "I(age > 50)"))
    ratios = [sc.predictive_margins(each, "plan").ratios() for each in fits]
    close(sc.mi_combine(ratios).coef, np.sqrt(ratios[0].coef * ratios[1].coef))


def test_marginal_means_say_which_scale_they_are_on():
    logged = sc.svyglm("log(cost) ~ plan", clustered())
    geometric = np.exp(sc.svyby("~log(cost)", "~plan", clustered(), sc.svymean).coef)
    close(sc.marginal_means(logged, "plan", type="response").coef, geometric)
    assert "On the log scale" in str(sc.marginal_means(logged, "plan"))
    with pytest.raises(sc.SurveyError, match="logit scale"):
        sc.marginal_means(logit("I(age > 25) ~ plan", clustered()), "plan").ratios()
    with pytest.warns(sc.SurveyWarning, match=r"means of sqrt\(cost\)"):
        sc.marginal_means(sc.svyglm("sqrt(cost) ~ plan", clustered()), "plan", type="response")


def test_a_name_does_not_decide_what_a_column_of_a_summary_is():
    table = clustered().summarize(age=sc.survey_mean("age"), age_var=sc.survey_var("age"))
    assert table.tidy()["term"].tolist() == ["age", "age_var"] and "var" not in table.tidy()
    by_term = clustered().update(term="sex")
    for result in (by_term.summarize(by="term", n=sc.survey_total()), sc.svyby("~age", "~term", by_term, sc.svymean)):
        with pytest.raises(sc.SurveyError, match="named 'term'"):
            result.tidy()


def test_a_regression_table_names_the_event():
    design = clustered().update(answer='factor(ill, c(1, 0), c("Yes", "No"))')
    of_no, of_yes = (sc.regression_table(logit(f"{each} ~ sex", design), True) for each in ("answer", "ill"))
    close(of_no.estimates["estimate"], 1 / of_yes.estimates["estimate"])
    assert "Outcome: answer = No." in str(of_no) and "Outcome: ill." in str(of_yes)
    assert "against poor" in str(sc.regression_table(sc.svymultinom("health ~ sex", design)))
    assert "OR" not in str(sc.regression_table(logit("ill ~ 0 + sex", design), True))


def test_mistakes_in_a_table_get_their_true_cause():
    with pytest.raises(sc.SurveyError, match=r"it is text.*survey_prop"):
        clustered().summarize(m=sc.survey_mean("plan"))
    with pytest.warns(sc.SurveyWarning, match="'agee'.*'age'"):
        sc.table_one(clustered(), ["age"], labels={"agee": "Age"})
    with pytest.warns(sc.SurveyWarning, match=r"df=degf\(design\)"):
        sc.regression_table(sc.svyglm("cost ~ plan * sex * age", clustered().subset("stratum < 3")))


@pytest.mark.parametrize("psu", range(1, 9))
def test_a_pooled_test_inside_one_psu_has_no_p_value(psu):
    domain = clustered().subset(f"psu == {psu}")
    fits = [sc.svyglm("z ~ plan + age", domain.update(z=f"cost + age %% {each}")) for each in (3, 4, 5)]
    test = sc.reg_term_test(sc.mi_combine(fits), "~plan")
    assert np.isnan(test.pvalue) and "too few PSUs" in test.reason
