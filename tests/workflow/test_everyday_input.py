"""Input that real surveys and scripts have: missing and negative weights, groups nobody asked, NA as a level."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysvycat as sc
import rbridge
from pysvycat._errors import collect_warnings
from tests.support import assert_r_agrees, assert_same, in_r
from validation._checking.differences._examples import (
    PLANS,
    SEXES,
    clustered,
    fay,
    jackknife,
    logit,
    sample,
    with_negative_weights,
)

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
EITHER = {"verdicts": ("agree", "explained")}


def warnings_of(make):
    with collect_warnings() as warned:
        make()
    return " ".join(warned)


@pytest.mark.r
@pytest.mark.parametrize(
    "call",
    [
        lambda d: sc.svyciprop("~ill", d),
        lambda d: sc.svyciprop("~ill", d, "likelihood"),
        lambda d: sc.svyttest("cost ~ sex", d),
        lambda d: sc.svyby("cost ~ age", "~sex", d, sc.svyglm),
        lambda d: sc.anova(logit("ill ~ age + plan", d, link="probit")),
        lambda d: sc.svyglm("cost ~ age", d, family="Gamma", link="log").predict({"age": [40]}),
        lambda d: logit("cbind(visits, 1 + ill) ~ age", d),
        lambda d: sc.svyolr("health ~ age", d),
        lambda d: sc.svymultinom("health ~ age", d),
        lambda d: sc.svyloglin("~plan + health", d),
        lambda d: sc.cell_model("~sex + plan", sc.cell_table("ill ~ sex + plan", d)),
        lambda d: sc.svychisq("~plan + health", d),
    ],
)
def test_negative_replicate_weights_in_any_model_or_test(call):
    assert_r_agrees(call(with_negative_weights()), **EITHER)


UNASKED = [
    {"fun": "svymean", "deff": True},
    {"fun": "svymean", "covmat": True, "vartype": "ci"},
    {"fun": "svytotal"},
    {"fun": "svyvar"},
    {"fun": "svyratio", "denominator": "~age"},
    {"fun": "svyciprop"},
    {"fun": "svyquantile", "quantiles": 0.5},
]


def by_plan(design, options):
    return sc.svyby("~asked", "~plan", design.update(asked='ifelse(plan == "a", NA, ill)'), na_rm=True, **options)


@pytest.mark.parametrize("options", UNASKED, ids=str)
def test_the_warning_of_a_group_without_answers_names_that_cause_alone(options):
    said = warnings_of(lambda: by_plan(clustered(), options))
    assert "No row with weight has a value" in said or "fewer than two values" in said
    assert not [each for each in ("na_rm", "one PSU", "denominator", "deff=", "does not vary") if each in said]


@pytest.mark.r
@pytest.mark.parametrize("make", [clustered, jackknife])
@pytest.mark.parametrize("options", UNASKED, ids=str)
def test_a_group_without_answers_is_no_disagreement(make, options):
    assert_r_agrees(by_plan(make(), options), **EITHER)


@pytest.mark.r
@pytest.mark.parametrize(
    "call",
    [
        lambda d: sc.svytable("~told + sex", d),
        lambda d: sc.svyby("~cost", "~told", d, sc.svymean),
        lambda d: sc.svyglm("cost ~ told", d),
        lambda d: sc.crosstab("~told + sex", d),
        lambda d: sc.svymultinom("told ~ age", d),
        lambda d: sc.nchs_proportion("~told", d),
        lambda d: sc.svymean("~is.na(told) + is.na(factor(told)) + is.na(as.character(told)) + addNA(sex, TRUE)", d),
    ],
)
def test_na_as_a_level_is_as_in_r(call):
    assert_r_agrees(call(clustered().update(told="addNA(cut(bmi, c(0, 27, 99)))")))


def test_na_as_a_level_is_a_level_like_any_other():
    named = clustered().update(heavy='factor(ifelse(is.na(bmi), "NA", bmi > 27), c("FALSE", "TRUE", "NA"))')
    assert_same(sc.svychisq("~addNA(bmi > 27) + sex", clustered()), sc.svychisq("~heavy + sex", named))
    with pytest.raises(sc.SurveyError, match='the text "NA"'):
        sc.svytable("~addNA(heavy)", named)


@pytest.mark.parametrize("how", ["formula", "values", "lazy"])
def test_rows_with_a_missing_weight_are_no_part_of_the_sample(how):
    frame = sample().assign(stratum=sample().stratum.where(sample().bmi.notna()))
    given = {
        "formula": {"data": frame},
        "values": {"data": frame, "weights": frame.bmi.to_numpy(), "strata": frame.stratum},
        "lazy": {"data": pl.from_pandas(frame[["psu", "stratum", "bmi", "N", "cost"]]).lazy()},
    }[how]
    with pytest.warns(sc.SurveyWarning, match=f"{frame.bmi.isna().sum()} of the 384 rows have a missing weight"):
        design = clustered(**{"weights": "~bmi", "fpc": "~N", "na_weights": "warn"} | given)
    assert_same(
        sc.svytotal("~cost", design), sc.svytotal("~cost", clustered(weights="~bmi", fpc="~N", data=frame.dropna()))
    )


@pytest.mark.r
@pytest.mark.parametrize("weights", ["~bmi", sample().bmi], ids=["formula", "values"])
def test_predictions_keep_their_rows_names_when_weights_are_missing(weights):
    predicted = sc.svyglm("cost ~ age", clustered(weights=weights, na_weights="allow")).predict()
    assert list(predicted.coef.index) == [str(each) for each in sample().dropna().index]
    assert_r_agrees(predicted, **EITHER)


def test_harmless_arguments_of_a_model_change_nothing_and_say_nothing():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for options in ({"data": sample()}, {"na_action": "na.exclude"}, {"na_action": "na.fail", "subset": "bmi > 0"}):
            plain = sc.svyglm("cost ~ bmi", clustered(), subset=options.get("subset"))
            assert_same(sc.svyglm("cost ~ bmi", clustered(), **options), plain)


@pytest.mark.parametrize("data", [sample().head(100), sample().assign(age=1)], ids=["other rows", "other values"])
def test_other_data_than_the_designs_are_not_ignored_silently(data):
    assert "data= is ignored" in warnings_of(lambda: sc.svyglm("cost ~ age", clustered(), data=data))


@pytest.mark.parametrize("calfun", ["linear", "raking", "logit"])
def test_equal_bounds_hold_a_weight(calfun):
    bounds = {"lower": "~I(ifelse(age > 80, 1, 0.1))", "upper": "~I(ifelse(age > 80, 1, 5))"}
    weights = sc.calibrate(clustered(), "~age", [9000, 480000], bounds=bounds, calfun=calfun).weights
    np.testing.assert_array_equal(weights[sample().age > 80], sample().weight[sample().age > 80])
    np.testing.assert_allclose([weights.sum(), weights @ sample().age], [9000, 480000])


@pytest.mark.r
@pytest.mark.parametrize("make", [clustered, jackknife])
def test_a_correlation_from_variances(make):
    variances = sc.svyvar("~age + cost", make())
    found = sc.svycontrast(
        variances, {"r": "`age:cost` / sqrt(`age:age` * cost)", "sum": {"age:age": 1, "cost": 1}}, add=True
    )
    assert found.coef["r"] == pytest.approx(
        in_r("cov.wt(data[c('age', 'cost')], data$weight, cor = TRUE)$cor[1, 2]", sample())
    )
    assert_r_agrees(found, **EITHER)


@given(st.lists(st.sampled_from([0, 0.5, 1, 2, 3, 8, 40]), min_size=3, max_size=12), st.floats(1, 3), st.floats(0, 1))
def test_strict_trimming_keeps_the_sum_the_limits_and_the_zeros(values, above, below):
    weights = np.array([*values, 2.0])
    mean = weights[weights > 0].mean()
    design = sc.svydesign("~1", weights="~w", data=pd.DataFrame({"w": weights}))
    trimmed = sc.trim_weights(design, 1.001 * above * mean, 0.999 * below * mean, strict=True).weights
    assert trimmed.sum() == pytest.approx(weights.sum())
    assert (trimmed[weights == 0] == 0).all()
    assert trimmed[weights > 0].between(0.999 * below * mean, 1.001 * above * mean).all()


def test_a_bootstrap_replicate_is_trimmed_as_the_sample_that_it_stands_for():
    design = sc.as_svrepdesign(clustered(), "bootstrap")
    copies = (design.replicate_weights[0] / design.weights).round().astype(int)
    drawn = sample().loc[sample().index.repeat(copies)]
    alone = sc.trim_weights(sc.svydesign("~1", weights="~weight", data=drawn), 36, 8).weights.groupby(level=0).sum()
    np.testing.assert_allclose(
        sc.trim_weights(design, 36, 8).replicate_weights[0], alone.reindex(sample().index, fill_value=0)
    )


def test_margins_that_conflict_are_not_dropped_silently_or_blamed_on_iteration():
    design = clustered().update(first='plan == "a"')
    margins = ["~plan", "~first"], [PLANS, {"TRUE": 2500, "FALSE": 6500}]
    assert "conflict" in warnings_of(lambda: sc.calibrate(design, *margins))
    for control in (None, {"epsilon": 0, "maxit": 30}):
        said = warnings_of(lambda control=control: sc.rake(design, *margins, control))
        assert "conflict" in said and "epsilon" not in said and "maxit" not in said
    assert not warnings_of(lambda: sc.calibrate(design, margins[0], [PLANS, {"TRUE": 2000, "FALSE": 7000}]))


def test_rounded_shares_do_not_hide_raking_that_stops_early():
    shares = [{"female": 0.555, "male": 0.444}, {"a": 0.25, "b": 0.25, "c": 0.5}]
    assert "for a target of" in warnings_of(lambda: sc.rake(linked(), ["~sex", "~plan"], shares))


@pytest.mark.r
@pytest.mark.parametrize(
    "call",
    [
        lambda: sc.svycontrast(
            by_plan(clustered(), {"fun": "svymean", "covmat": True}), {"gap": [0, 1, -1], "lost": [1, -1, 0]}
        ),
        lambda: by_plan(clustered(), {"fun": "svymean"}).confint(["a", "b"]),
        lambda: sc.svyglm("cost ~ age", clustered()).predict({"age": [np.nan, 40]}).confint(),
        lambda: sc.svyglm("cost ~ told", clustered().update(told="addNA(bmi > 27)")).predict({"told": ["TRUE", None]}),
        lambda: logit("ill ~ 1", clustered()).aic(),
        lambda: logit("ill ~ age - 1", clustered()).aic(),
        lambda: sc.nchs_proportion('~I(ifelse(plan == "a", NA, ill))', clustered(), by="~plan"),
    ],
)
def test_what_is_computed_from_an_undefined_number_is_checked_too(call):
    assert_r_agrees(call(), **EITHER)


@pytest.mark.parametrize(
    "step",
    [
        lambda d: d.subset("stratum < 2").update(z="age"),
        lambda d: sc.post_stratify(d, "~sex", SEXES),
        lambda d: sc.rake(d, ["~sex", "~plan"], [SEXES, PLANS]),
        lambda d: sc.calibrate(d, "~age", [9000, 480000]),
        lambda d: sc.trim_weights(d, 45),
    ],
)
def test_given_degrees_of_freedom_outlast_every_step(step):
    assert sc.degf(step(fay(degf=9))) == sc.degf(step(sc.set_degf(jackknife(), 9))) == 9


def test_degrees_of_freedom_can_be_set_on_lazy_data():
    assert sc.degf(sc.set_degf(fay(data=pl.from_pandas(sample().filter(regex="^rw|weight")).lazy()), 9)) == 9


def linked(**options):
    return clustered(**options).update(plan='ifelse(age > 40, ifelse(sex == "male", "a", "c"), plan)')


@given(st.sampled_from([1e-4, 0.01, 1, 100]), st.sampled_from([1e-9, 1e-4, 0.01, 1, 50]), st.integers(1, 40))
def test_raking_meets_its_targets_or_says_that_it_does_not(unit, epsilon, maxit):
    targets = [{level: unit * count for level, count in each.items()} for each in (SEXES, PLANS)]
    with collect_warnings() as warned:
        raked = sc.rake(linked(), ["~sex", "~plan"], targets, {"epsilon": epsilon, "maxit": maxit})
    missed = (sc.svytable("~sex", raked) / pd.Series(targets[0]) - 1).abs().max() > 1e-3
    assert missed == any("for a target of" in each for each in warned)


def test_replicates_that_raking_leaves_short_are_pointed_out_with_a_remedy_that_works():
    design = sc.as_svrepdesign(linked(), "subbootstrap")
    met = [sc.svytable(each, design) for each in ("~sex", "~plan")]
    assert "the replicates were raked" in warnings_of(lambda: sc.rake(design, ["~sex", "~plan"], met))
    assert not warnings_of(lambda: sc.rake(design, ["~sex", "~plan"], met, {"epsilon": 0, "maxit": 50}))


def test_a_fit_that_scoring_overshoots_converges():
    domain = clustered().subset("psu < 2")
    with collect_warnings() as warned:
        fit = logit("ill ~ age + cost + plan", domain, link="cauchit")
    rows = domain.variables
    x = np.column_stack([np.ones(len(rows)), rows.age, rows.cost, rows.plan == "b", rows.plan == "c"]).astype(float)
    eta = x @ fit.coef.to_numpy()
    mu = 0.5 + np.arctan(eta) / np.pi
    scores = x * (rows.weight * (rows.ill - mu) / (mu * (1 - mu) * (1 + eta**2))).to_numpy(dtype=float)[:, None]
    assert (np.abs(scores.sum(axis=0)) < 1e-7 * np.abs(scores).sum(axis=0)).all()
    assert not any("converge" in each for each in warned)


@pytest.mark.r
def test_the_bridges_ordinal_fit_takes_the_subset_that_later_releases_add_to_its_call():
    code = "coef(svyolr_to_convergence(health ~ age, svydesign(~psu, weights = ~weight, data = data), subset = NULL))"
    np.testing.assert_allclose(in_r(code, sample()), rbridge.svyolr("health ~ age", clustered()).coef)


@pytest.mark.parametrize(
    ("call", "said", "unsaid"),
    [
        (lambda: sc.svyby("~ill", "~sex", clustered(), sc.svyciprop, deff=True), "no design effect", "Did you mean"),
        (lambda: sc.svyglm("cost ~ bmi", clustered(), na_action="na.fail"), "'bmi' has missing values", "'cost'"),
        (lambda: sc.svyolr("health ~ age", clustered(), na_action="omit"), "Did you mean 'na.omit'", "missing"),
        (lambda: clustered(weights="~bmi"), 'na_weights="allow"', "Every"),
        (lambda: clustered(weights="~I(bmi * NA)", na_weights="allow"), "Every weight is missing", "na_weights"),
        (lambda: clustered(strata="~I(bmi > 0)", na_weights="allow"), "in strata is missing", "na_weights"),
        (lambda: sc.set_degf(clustered(), 9), "replicate weights", "value must"),
        (lambda: sc.set_degf(fay(), 0), "strictly between 0", "replicate"),
        (lambda: sc.calibrate(clustered(), "~age", [9000, 900000], calfun="raking"), "missed the total", "bounds"),
        (lambda: sc.rake(clustered(), ["~sex"], [SEXES | {"other": 5}]), "no row of the sample", "partial"),
    ],
)
def test_a_refusal_names_its_true_cause(call, said, unsaid):
    with pytest.raises(sc.SurveyError) as refusal:
        call()
    assert said in str(refusal.value) and unsaid not in str(refusal.value)


def test_an_option_that_r_ignores_is_not_lost_silently():
    assert "ignores df" in warnings_of(lambda: sc.svyciprop("~ill", clustered(), "beta", df=5))


@pytest.mark.parametrize("remainder", [0, 4, 5, 9, 19])
def test_a_separated_cauchit_fit_says_so_and_is_no_worse_than_the_null_model(remainder):
    domain, options = clustered().subset(f"age %% 20 == {remainder}"), {"family": "quasibinomial", "link": "cauchit"}
    with collect_warnings() as warned:
        fit, null = sc.svyglm("ill ~ sex * plan + edu", domain, **options), sc.svyglm("ill ~ 1", domain, **options)
    assert any("Separation" in each for each in warned) and fit.deviance < null.deviance


@pytest.mark.parametrize("statistic", ["F", "Wald", "adjWald"])
@pytest.mark.parametrize("design", [clustered, fay])
def test_a_table_that_calibration_fixes_has_no_test(design, statistic):
    counts = pd.DataFrame({"sex": ["female", "male"] * 2, "ill": [0, 0, 1, 1], "Freq": [3000, 2700, 1500, 1800]})
    with pytest.warns(sc.SurveyWarning, match="is undefined"):
        test = sc.svychisq("~sex + ill", sc.post_stratify(design(), "~sex + ill", counts), statistic=statistic)
    assert np.isnan(test.pvalue)


def test_a_replicate_whose_negative_weights_leave_no_maximum_is_warned_of():
    # In the first replicate the weighted sum of squares of x about its mean is negative, so least squares has no minimum.
    frame = pd.DataFrame({"x": [0, 1, 2, 9], "y": [1, 3, 2, 5], "w": 1, "r1": [1, 1, 1, -0.5], "r2": [1, 2, 1, 1]})
    design = sc.svrepdesign(data=frame, repweights="^r", weights="~w", type="other", scale=1, rscales=1)
    with pytest.warns(sc.SurveyWarning, match="without a maximum"):
        sc.svyglm("y ~ x", design)


@pytest.mark.parametrize("link", ["logit", "cauchit"])
def test_the_scale_of_a_covariate_is_not_taken_for_separation(link):
    with collect_warnings() as warned:
        plain, tiny = (sc.svyglm(f"ill ~ I(age / {by})", fay(), family="quasibinomial", link=link) for by in (1, 1e9))
    assert not warned
    np.testing.assert_allclose(tiny.se, plain.se * [1, 1e9], rtol=1e-7)
