"""Counts as a response, limits on weights, and other options of survey's, against live R and identities."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysvycat as sc
import rbridge
from tests.support import assert_r_agrees, assert_same, clustered, in_r, simulated
from validation._checking._releases import survey_before

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning", "ignore::rbridge.RWarning")
EXPLAINED = {"verdicts": ("explained",)}
COUNTS = "cbind(visits, misses)"


def replicated():
    return sc.svrepdesign(data=simulated(), weights="~w", repweights="^rw", type="Fay", rho=0.5)


either = pytest.mark.parametrize("make", [clustered, replicated])


def with_counts(design):
    """Some rows have no trials, and some a missing count."""
    return design.update(misses="ifelse(person == 7, NA, age %% 4)")


def logit(formula, design, **options):
    return sc.svyglm(formula, design, family="quasibinomial", **options)


def calibrated(design, **options):
    frame = simulated()
    totals = [1.02 * frame.w.sum(), 1.1 * frame.w @ (frame.sex == "Male"), 1.07 * frame.w @ frame.age]
    return sc.calibrate(design, "~sex + age", totals, **options)


@pytest.mark.r
@either
@pytest.mark.parametrize("terms", ["sex + plan", "sex + cost"])
def test_counts_as_in_r(make, terms):
    design, expected = with_counts(make()), EXPLAINED if make is replicated else {}
    fit = logit(f"{COUNTS} ~ {terms}", design, link="probit")
    assert_r_agrees(fit, **expected)
    assert_r_agrees(sc.reg_term_test(fit, "~sex", method="LRT"), **expected)
    assert_r_agrees(fit.predict({"sex": ["Male"], "plan": ["a"], "cost": [20]}, type="response"), **expected)
    assert_r_agrees(fit.aic(), **expected)


@pytest.mark.r
def test_counts_in_models_nested_by_their_columns():
    design = with_counts(clustered())
    ours = sc.anova(logit(f"{COUNTS} ~ plan", design), logit(smaller := f'{COUNTS} ~ I(plan == "a")', design))
    by_terms = sc.anova(logit(f'{smaller} + I(plan == "c")', design), logit(smaller, design))
    assert_r_agrees(by_terms, verdicts=("agree", "explained"))  # R's own answer depends on how the models are written
    assert_same(ours, by_terms, rtol=1e-7)


@pytest.mark.r
def test_counts_with_replicates_are_what_r_gives_for_one_row_a_trial():
    frame = simulated()
    trials = pd.concat([frame.loc[frame.index.repeat(n)].assign(hit=hit) for hit, n in ((1, frame.visits), (0, 2))])
    long = sc.svrepdesign(data=trials.reset_index(), weights="~w", repweights="^rw", type="Fay", rho=0.5)
    ours = logit("cbind(visits, 2) ~ sex + age", replicated())
    theirs = rbridge.svyglm("hit ~ sex + age", long, family="quasibinomial")
    np.testing.assert_allclose(ours.coef, theirs.coef, rtol=1e-7)
    np.testing.assert_allclose(ours.vcov, theirs.vcov, rtol=1e-6)


@either
def test_counts_of_one_trial_are_a_binary_response(make):
    assert_same(logit("cbind(y == 1, 1 - y) ~ sex + plan", make()), logit("y ~ sex + plan", make()))


def test_a_level_without_trials_is_aliased():
    assert logit('cbind(visits * (plan != "c"), plan != "c") ~ plan', clustered()).aliased == ("planc",)


@pytest.mark.r
@either
@pytest.mark.parametrize("link", [None, "inverse", "log", "identity"])
def test_inverse_gaussian_as_in_r(make, link):
    fit = sc.svyglm("cost ~ sex + plan", make(), family="inverse.gaussian", link=link)
    assert_r_agrees(fit)
    assert_r_agrees(sc.reg_term_test(fit, "~sex", method="LRT"))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_inverse_gaussian_converges_in_any_unit(unit):
    plain, scaled = (
        sc.svyglm(f"I(cost * {each}) ~ sex + age", clustered(), family="inverse.gaussian") for each in (1, unit)
    )
    np.testing.assert_allclose(scaled.coef * unit**2, plain.coef, rtol=1e-8)


@pytest.mark.r
@either
@pytest.mark.parametrize(
    "options",
    [
        {"bounds": [0.2, 3], "trim": [0.85, 1.2]},
        {"calfun": "raking", "trim": [0.85, 1.2]},
        {"trim": [0.85, 1.2]},
        {"bounds": {"lower": 0.3, "upper": "~I(ifelse(person == 1, 1.05, Inf))"}},
        {"bounds": {"upper": "~I(2 + years)", "lower": "~I(years / 10)"}, "calfun": "logit"},
        {"bounds": {"upper": 2, "lower": 0.3}},
        {"variance": "~years"},
    ],
    ids=str,
)
def test_limits_and_variances_of_calibration_as_in_r(make, options):
    assert_r_agrees(logit("y ~ plan", calibrated(make(), **options)))


@pytest.mark.r
@either
def test_bounds_on_the_weights(make):
    design = calibrated(make(), bounds=[5, 42], bounds_const=True)
    assert (design.weights.min(), design.weights.max()) == pytest.approx((5, 42))
    assert_r_agrees(sc.svytotal("~cost", design), **EXPLAINED if make is replicated else {})


def test_a_trim_without_effect_is_not_silent():
    with pytest.warns(sc.SurveyWarning, match="trim does nothing"):
        calibrated(clustered(), trim=[0.85, 1.2])


@pytest.mark.r
@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("before", [lambda design: design, calibrated])
def test_trimmed_weights_as_in_r(before, strict):
    total = sc.svytotal("~cost + plan", sc.trim_weights(before(clustered()), 33, 8, strict=strict))
    assert_r_agrees(total, **EXPLAINED if strict and survey_before("4.2") else {})


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(26, 45), st.floats(0, 10))
def test_strict_trimming_keeps_the_sum_and_the_limits(upper, lower):
    weights = sc.trim_weights(clustered(), upper, lower, strict=True).weights
    assert weights.sum() == pytest.approx(simulated().w.sum())
    assert weights.between(lower - 1e-9, upper + 1e-9).all()


@pytest.mark.r
@pytest.mark.parametrize("options", [{}, {"qrule": "hf7", "df": 5}, {"qrule": "school", "alpha": 0.1}], ids=str)
def test_quantiles_of_replicates_as_in_r(options):
    options = options | {"interval_type": "quantile", "na_rm": True}
    assert_r_agrees(sc.svyquantile("~cost + bmi", replicated(), [0.25, 0.5], **options))
    drawn = sc.as_svrepdesign(clustered().subset("stratum < 8"), "subbootstrap", mse=True)
    assert_r_agrees(sc.svyquantile("~cost", drawn, 0.5, **options), verdicts=("agree", "explained"))


def test_the_jackknife_of_a_quantile_warns():
    with pytest.warns(sc.SurveyWarning, match="no valid standard error"):
        sc.svyquantile("~cost", sc.as_svrepdesign(clustered()), 0.5, interval_type="quantile")


@pytest.mark.r
def test_replicate_weights_are_rs_analysis_weights():
    frame = simulated().query("stratum < 8").reset_index(drop=True)
    ours = sc.as_svrepdesign(clustered(data=frame)).subset("age > 40").replicate_weights
    theirs = in_r(
        "design <- as.svrepdesign(svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = data));"
        'as.numeric(weights(subset(design, age > 40), "analysis"))',
        frame,
    )
    assert ours.index.equals(frame.index[frame.age > 40])
    np.testing.assert_allclose(ours.to_numpy().ravel("F"), theirs)


@pytest.mark.r
@either
@pytest.mark.parametrize("formula", ["bmi ~ sex", "cost ~ 0"])
def test_the_interval_of_a_t_test(make, formula):
    test = sc.svyttest(formula, make())
    assert test.confint().iloc[0].tolist() == [test.lower, test.upper]
    assert_r_agrees(test.confint(level=0.8))


@pytest.mark.r
@pytest.mark.parametrize("condition", ["stratum < 8", "stratum %in% c(1, 3, 4) & age > 40"])
def test_separate_ratios_as_in_r(condition):
    ratios = sc.svyratio("~cost", "~years", design := clustered().subset(condition), separate=True)
    assert_r_agrees(sc.svyratio("~cost", "~bmi", design, separate=True, na_rm=True), **EXPLAINED)
    assert_r_agrees(ratios)
    assert_r_agrees(sc.svycontrast(ratios, {"total": {"1": 100, "3": 250}}))


@pytest.mark.r
@either
def test_design_effects_beside_intervals(make):
    assert_r_agrees(sc.svyby("~cost + age", "~sex", make(), sc.svymean, deff=True, vartype="ci"))


@pytest.mark.r
def test_the_design_effect_of_a_census_is_infinite():
    with pytest.warns(sc.SurveyWarning, match="no design effect"):
        mean = sc.svymean("~cost", clustered(weights=np.ones(len(simulated()))), deff=True)
    assert mean.deff.iloc[0] == np.inf
    assert_r_agrees(mean)


@pytest.mark.r
@pytest.mark.parametrize("psus", [2, 4])
@pytest.mark.parametrize("options", [{"type": "BRR"}, {"type": "Fay", "fay_rho": 0.3}], ids=str)
def test_half_samples_from_a_given_matrix(psus, options):
    design = clustered(data=simulated().query("stratum < 4").assign(psu=lambda rows: rows.person % psus))
    matrix = np.reshape(in_r("as.numeric(paley(11))"), (12, 12), order="F")
    for signs in (matrix, 1 - matrix):
        assert_r_agrees(sc.svyratio("~cost", "~years", sc.as_svrepdesign(design, hadamard_matrix=signs, **options)))


@pytest.mark.r
def test_half_samples_from_our_own_matrix_are_explained():
    frame = simulated().assign(stratum=lambda rows: np.arange(len(rows)) % 25, psu=lambda rows: rows.person % 2)
    assert_r_agrees(sc.svyratio("~cost", "~years", sc.as_svrepdesign(clustered(data=frame), "BRR")), **EXPLAINED)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: sc.svyglm("cbind(y, visits) ~ sex", d), "quasibinomial"),
        (lambda d: logit("cbind(y, visits, age) ~ sex", d), "successes, failures"),
        (lambda d: logit("cbind(visits, 1 - visits) ~ sex", d), "negative counts"),
        (lambda d: logit("cbind(0 * y, 0) ~ sex", d), "no successes"),
        (lambda d: logit("cbind(plan, y) ~ sex", d), "number|numeric"),
        (lambda d: sc.svyglm("visits ~ sex", d, family="inverse.gaussian"), "must be positive"),
        (lambda d: calibrated(d, bounds={"lower": 0}), '"lower" and "upper"'),
        (lambda d: calibrated(d, bounds={"lower": "~years", "upper": 1.5}), "in row"),
        (lambda d: calibrated(d, bounds={"lower": 0, "upper": "~bmi"}), "missing"),
        (lambda d: calibrated(d, bounds={"lower": 0, "upper": "~age + cost"}), "one numeric"),
        (lambda d: calibrated(d, bounds_const=True), "needs bounds"),
        (lambda d: calibrated(d, bounds=[10, 30], bounds_const=True, calfun="logit"), "every weight"),
        (lambda d: calibrated(d, trim=[2, 1]), "trim must"),
        (lambda d: calibrated(d, trim=[5, 6], calfun="raking"), "cuts every weight"),
        (lambda d: calibrated(d, variance="~visits"), "positive"),
        (lambda d: sc.svyquantile("~age", d, 0.5, interval_type="quantile"), "needs replicate weights"),
        (lambda d: d.replicate_weights, "no replicate weights"),
        (lambda d: sc.svyttest("age ~ sex", d).confint(95), "level"),
        (lambda d: sc.trim_weights(d, 10, 30), "upper comes first"),
        (lambda d: sc.trim_weights(d, 1), "Every weight"),
        (lambda d: sc.trim_weights(d, 15, strict=True), "their mean"),
        (lambda d: sc.svyratio("~cost", "~years", replicated(), separate=True), "with strata"),
        (lambda d: sc.svyratio("~cost + age", "~years", d, separate=True), "one numerator"),
        (lambda d: sc.svyby("~cost", "~sex", d, sc.svyratio, denominator="~age", separate=True), "separate"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(sc.SurveyError, match=words):
        call(clustered())
