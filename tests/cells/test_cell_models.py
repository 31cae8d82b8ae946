"""Identities that tie cell models to svyglm, to svyolr and to multinomial sampling."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special

import pysvycat as sc
from tests.support import clustered

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
close = np.testing.assert_allclose


@pytest.fixture(scope="module")
def binary():
    return sc.cell_table("y ~ sex + region + plan", clustered())


@pytest.fixture(scope="module")
def ordered():
    return sc.cell_table("health ~ sex + plan", clustered())


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_binary_model_has_svyglms_coefficients(binary, link):
    glm = sc.svyglm("y ~ sex + region", clustered(), family="quasibinomial", link=link)
    close(sc.cell_model("~sex + region", binary, link).coef, glm.coef, rtol=1e-8)


def test_a_saturated_logit_has_svyglms_covariance():
    fit = sc.cell_model("~sex * plan", sc.cell_table("y ~ sex + plan", clustered()))
    glm = sc.svyglm("y ~ sex * plan", clustered(), family="quasibinomial")
    close(fit.vcov, glm.vcov, rtol=1e-7, atol=1e-12)
    close(fit.se_srs, np.sqrt(np.diag(glm._structure.vcov_srs)), rtol=1e-7)
    close(fit.pvalues, glm.pvalues, rtol=1e-6)


def test_polytomous_models_have_the_coefficients_of_microdata(ordered):
    for model, function in {"cumulative": sc.svyolr, "multinomial": sc.svymultinom}.items():
        fit, rows = sc.cell_model("~sex + plan", ordered, model), function("health ~ sex + plan", clustered())
        assert list(fit.coef.index) == list(rows.coef.index)
        close(fit.coef, rows.coef, rtol=1e-8)


def test_a_cell_is_a_domain(ordered):
    mean = sc.svymean("~health", clustered().subset('sex == "Male" & plan == "B"'))
    close(ordered.proportions.loc["Male", "B"], mean.coef)
    close(ordered.vcov.iloc[16:20, 16:20], mean.vcov)
    assert list(ordered.shares.index[:4]) == [("female", "a"), ("female", "B"), ("female", "c"), ("Male", "a")]


def test_fit_of_a_constant_is_pearsons_test_of_independence(housing):
    tests = sc.cell_model("~1", sc.cell_table("satisfaction ~ area", housing), "multinomial").goodness_of_fit()
    close(tests.pearson, sc.svychisq("~area + satisfaction", housing, statistic="Chisq").statistic)


def test_goodness_of_fit_is_a_nested_test_in_the_saturated_model(ordered):
    nested = sc.cell_model("~sex * plan", ordered, "multinomial").nested_test("~sex:plan")
    fit = sc.cell_model("~sex + plan", ordered, "multinomial").goodness_of_fit()
    close([nested.pearson, nested.likelihood_ratio, nested.df], [fit.pearson, fit.likelihood_ratio, fit.df])
    assert nested.mean_deff <= nested.eigenvalue_bound <= nested.deff_bound


def test_tests_of_terms_agree_with_each_other(binary):
    fit = sc.cell_model("~sex + region", binary)
    nested = fit.nested_test("~region")
    lrt = sc.reg_term_test(fit, "~region", method="LRT")
    close([lrt.statistic, *lrt.eigenvalues], [nested.likelihood_ratio, *nested.eigenvalues])
    close(sc.reg_term_test(fit, "~region", method="WorkingWald").statistic, nested.working_wald)
    rows = [{name: 1} for name in fit.coef.index if name.startswith("region")]
    close(sc.linear_hypothesis(fit, L=rows).wald_chisq.statistic, nested.wald.statistic)


@given(st.integers(0, 10**6), st.sampled_from(["cumulative", "multinomial"]), st.floats(0.3, 5))
def test_a_common_design_effect_comes_back_everywhere(seed, model, deff):
    rng = np.random.default_rng(seed)
    cells, shares = {"x": rng.normal(size=6).cumsum() * 10 ** rng.uniform(-3, 3)}, rng.dirichlet(np.full(6, 5))
    fitted = sc.cell_model("~x", sc.CellTable(cells, rng.dirichlet([9, 9, 9], 6), shares, 500), model).fitted.to_numpy()
    blocks = [(np.diag(p) - np.outer(p, p))[:2, :2] * deff / (500 * w) for p, w in zip(fitted, shares, strict=True)]
    table = sc.CellTable(cells, fitted, shares, 500, linalg.block_diag(*blocks))
    fit = sc.cell_model("~x", table, model)
    close(fit.se, np.sqrt(deff) * fit.se_srs, rtol=1e-7)
    for tests in (fit.goodness_of_fit(), fit.nested_test("~x")):
        close([*tests.eigenvalues, tests.eigenvalue_bound, table.mean_deff], deff, rtol=1e-7)
        close(tests.sizes["first_order"], 0.05)


def scaled_logit(theta, cells):
    return special.expit(theta[0] + theta[1] * 1e5 * (cells.sex == "Male"))


def test_a_model_of_ones_own_can_be_the_logit(binary):
    logit = sc.cell_model("~sex", binary)
    as_text = sc.cell_model("~sex", binary, '1 / (1 + exp(-a - b * 1e5 * (sex == "Male")))', {"a": 0, "b": 0})
    for own in (sc.cell_model("~sex", binary, scaled_logit, {"a": 0, "b": 0}), as_text):
        close(own.to_frame().iloc[:, :2].mul([1, 1e5], axis=0), logit.to_frame().iloc[:, :2], rtol=1e-7)
        close(own.nested_test("~b").second_order.pvalue, logit.nested_test("~sex").second_order.pvalue, rtol=1e-7)
        close(own.diagnostics().fit_sensitivity, logit.diagnostics().fit_sensitivity, rtol=1e-6)
        close(own.predict({"sex": ["Male"]}).se, logit.predict({"sex": ["Male"]}).se, rtol=1e-7)


def test_residual_covariance_gives_the_moments_of_the_design_effects(binary):
    """Roberts, Rao and Kumar (2.13) and (2.15)."""
    fit = sc.cell_model("~sex + region", binary)
    v, f = fit.residual_vcov().to_numpy()[1::2, 1::2], fit.fitted["1"].to_numpy()
    scale, deffs = binary.n * binary.shares.to_numpy() / (f * (1 - f)), fit.goodness_of_fit().eigenvalues
    close([np.diag(v) @ scale, scale @ v**2 @ scale], [deffs.sum(), (deffs**2).sum()])


def test_published_tables_give_the_answers_that_their_information_allows(ordered):
    parts = ordered.cells, ordered.proportions, ordered.shares, ordered.n

    def tests(**design):
        return sc.cell_model("~sex + plan", sc.CellTable(*parts, **design), "cumulative").nested_test("~plan")

    full = sc.cell_model("~sex + plan", ordered, "cumulative").nested_test("~plan")
    close(tests(vcov=ordered.vcov).eigenvalues, full.eigenvalues)
    close(tests(deffs=ordered.deffs).bound, ordered.eigenvalues.sum() / 2)
    close(
        tests(eigenvalues=ordered.eigenvalues[:3]).conservative.statistic, full.pearson / ordered.eigenvalues[:2].mean()
    )
    close(tests(eigenvalues=ordered.eigenvalues[:1]).bound, ordered.eigenvalues[0])
    assert "no covariance" in tests(deffs=ordered.deffs).first_order.reason


def test_roberts_table_1():
    fit, nested = sc.corrected_tests(35.88, 12, 1.69, 0.94, 2.50), sc.corrected_tests(6.58, 2, 1.92, 0.40, 5.36)
    close(
        [fit.first_order.statistic, fit.conservative.statistic, fit.critical_value], [21.21, 14.38, 21.03], atol=0.035
    )
    close([nested.first_order.statistic, nested.conservative.statistic], [3.43, 1.23], atol=0.005)
    close([*fit.sizes, *nested.sizes], [0.40, 0.10, 0.01, 0.21, 0.06, 0.0004], atol=0.005)


def test_summaries_give_what_the_table_gives(binary):
    full = sc.cell_model("~sex", binary).goodness_of_fit()
    summary = sc.corrected_tests(full.pearson, full.df, full.mean_deff, full.cv, full.bound, degf=binary.degf)
    close(summary.to_frame().iloc[:-1], full.to_frame().iloc[:-1])
    assert sc.corrected_tests(9, 3, 1.5).second_order.reason


def test_results_pickle_and_print(ordered):
    fit = pickle.loads(pickle.dumps(sc.cell_model("~sex", ordered, "cumulative")))
    assert "poor|fair" in repr(fit) and "second_order" in repr(fit.goodness_of_fit()) and "SE poor" in repr(ordered)
    assert list(fit.odds_ratios().index) == ["sexMale"]
    smoothed = fit.smoothed("poor")
    assert smoothed.smoothed_cv.mean() < smoothed.direct_cv.mean()
