import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pysvycat as sc
import rbridge
from tests.support import clustered

TESTS = ("wald_chisq", "wald_f", "adjusted_chisq", "adjusted_f")
REGIONS = "regioneast = regionsouth = regionwest = 0"
BARE = {"coef": {"a": 1.0, "b": 2.0, "c": 4.0}, "vcov": np.diag([1.0, 2, 3]), "vcov_srs": np.eye(3), "df": 10}


@pytest.fixture(scope="module")
def fit():
    return sc.svyglm("y ~ region + I(age^2) + sex", clustered(), family="quasibinomial")


def test_every_way_of_giving_l(fit):
    expected = sc.linear_hypothesis(fit, [[0, 1, -1, 0, 0, 0], [0, 0, 0, 0, 2, 0]], [0, 0.001])
    rows = [{"regioneast": 1, "regionsouth": -1}, {"I(age^2)": 2}]
    for matrix, values in [
        (rows, [0, 0.001]),
        (pd.DataFrame(rows).fillna(0), [0, 0.001]),
        ("regioneast = regionsouth, 2 * I(age^2) = 1e-3", 0),
        (["regioneast - regionsouth", "(`I(age^2)` * 4 - 0.002) / 2 == 0"], 0),
        ("regioneast-regionsouth\nI(age^2) + I(age^2)", [0, 0.001]),
    ]:
        found = sc.linear_hypothesis(fit, matrix, values)
        pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
        pd.testing.assert_frame_equal(found.rows, expected.rows)
    assert list(expected.rows.index) == ["regioneast - regionsouth = 0", "2 * I(age^2) = 0.001"]
    assert repr(pickle.loads(pickle.dumps(expected))) == repr(expected)


def test_names_that_are_not_r_syntax():
    names = ["(Intercept)", "age", "age(19,39]", "low|mid", "I(x == 1)TRUE", "factor(race)2:age", "New York", "`a b`"]
    coef = pd.Series(np.arange(1.0, 9), names)
    test = sc.linear_hypothesis(L=", ".join(f"{name} = 1" for name in names), coef=coef, vcov=np.eye(8))
    assert test.rows.estimate.tolist() == coef.tolist()


@pytest.mark.parametrize("vcov_srs", [None, np.eye(3)])
def test_for_one_row_the_four_statistics_are_equal(vcov_srs):
    test = sc.linear_hypothesis(L="c = a", **BARE | {"vcov_srs": vcov_srs})
    np.testing.assert_allclose(test.to_frame().statistic, 9 / 4)
    assert test.adjusted_f.pvalue == pytest.approx(2 * stats.t.sf(1.5, 10)) == test.rows.lsd.iloc[0]
    assert sc.linear_hypothesis(L="c = a", **BARE, row_test="Chisq").rows.lsd.iloc[0] == pytest.approx(
        test.wald_chisq.pvalue
    )


@given(st.integers(0, 10**6))
def test_combinations_of_rows_and_units_of_coefficients_change_nothing(seed):
    rng = np.random.default_rng(seed)
    matrix, values, units = np.array([[1.0, -1, 0], [0, 1, 2]]), np.array([0.5, 3]), 10.0 ** rng.integers(-9, 9, 3)
    mixing = np.vstack([[[1, 2], [-1, 1]], rng.normal(size=(2, 2))]) * 10.0 ** rng.integers(-6, 6, (4, 1))
    rescaled = {name: BARE[name] * np.outer(units, units) for name in ("vcov", "vcov_srs")}
    found = sc.linear_hypothesis(
        L=mixing @ matrix / units, K=mixing @ values, coef=[1, 2, 4] * units, df=10, **rescaled
    )
    pd.testing.assert_frame_equal(found.to_frame(), sc.linear_hypothesis(L=matrix, K=values, **BARE).to_frame())


def test_multiples_of_a_row_are_counted_once():
    rows = sc.linear_hypothesis(L="c = 0, -2 * c = 0, b = 0, b = c", **BARE).rows
    np.testing.assert_allclose(rows.bonferroni, np.minimum(3 * rows.lsd, 1))
    assert rows.holm.iloc[0] == rows.holm.iloc[1] == pytest.approx(3 * rows.lsd.iloc[0])


def test_proportions_that_sum_to_one_lose_a_degree_of_freedom(housing):
    mean, null = sc.svymean("~satisfaction", housing), np.array([0.4, 0.4, 0.2])
    bare = {"coef": mean.coef, "vcov": mean.vcov.iloc[::-1], "vcov_srs": (np.diag(null) - np.outer(null, null)) / 175}
    whole, part = (sc.linear_hypothesis(L=np.eye(3)[:rows], K=null[:rows], **bare) for rows in (3, 2))
    pd.testing.assert_frame_equal(whole.to_frame(), part.to_frame())
    assert whole.wald_f.statistic == pytest.approx(whole.wald_chisq.statistic / 2)


def test_too_few_psus_leave_only_the_adjusted_tests():
    design = clustered().subset("stratum == 1 & psu <= 3")
    with pytest.warns(sc.SurveyWarning):
        test = sc.linear_hypothesis(sc.svyglm("age ~ region", design), REGIONS, df=2)
    assert "fewer than the hypothesis's rank, 3" in test.wald_f.reason
    assert 0 < test.adjusted_f.pvalue < 1
    with pytest.warns(sc.SurveyWarning, match="singular"):
        test = sc.linear_hypothesis(L=np.eye(2), coef=[1, 2], vcov=np.ones((2, 2)), vcov_srs=np.eye(2))
    assert np.isnan(test.wald_chisq.pvalue)
    assert (test.adjusted_chisq.statistic, test.adjusted_chisq.df) == pytest.approx((2.5, 1))


def test_a_row_without_variance_has_no_test():
    with pytest.warns(sc.SurveyWarning) as warned:
        rows = sc.linear_hypothesis(L=np.eye(2), coef=[1, 2], vcov=[[1, 0], [0, 0]]).rows
    assert any("'b2 = 0' has no variance" in str(each.message) for each in warned)
    assert rows.bonferroni.iloc[0] == rows.lsd.iloc[0] and np.isnan(rows.lsd.iloc[1])


def test_an_aliased_column_is_not_estimable():
    with pytest.warns(sc.SurveyWarning, match="aliased"):
        model = sc.svyglm("y ~ age + I(2 * age)", clustered())
    for matrix in ("I(2 * age) = 0", {"I(2 * age)": 1}):
        with pytest.raises(sc.SurveyError, match="not estimable"):
            sc.linear_hypothesis(model, matrix)


def test_a_cell_model_has_the_tests_of_its_nested_test():
    model = sc.cell_model("~region + sex", sc.cell_table("health ~ region + sex", clustered()), model="cumulative")
    test, nested = sc.linear_hypothesis(model, REGIONS), model.nested_test("~region", "working_wald")
    assert test.wald_chisq.pvalue == pytest.approx(nested.wald.pvalue)
    assert test.adjusted_f.pvalue == pytest.approx(nested.second_order_f.pvalue)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"L": "a = 1, b = 1, a - b = 1"}, "Row 3 .* contradicts"),
        ({"L": "a = 1e9, b = 0, 2 * b = 1e-6"}, "Row 3 .* contradicts"),
        ({"L": "a = a"}, "tests nothing"),
        ({"L": "a * b = 1"}, "linear"),
        ({"L": "a / 0"}, "divides by 0"),
        ({"L": "a > b"}, "two-sided"),
        ({"L": "2 a"}, "Cannot read"),
        ({"L": "a ="}, "Cannot read"),
        ({"L": "a(b)"}, "needs a"),
        ({"L": "aa = 0"}, "Did you mean 'a'"),
        ({"L": "a^2"}, "not a"),
        ({"L": "system('ls')"}, "not a single coefficient"),
        ({"L": "a = 1", "K": 2}, "Keep one"),
        ({"L": ""}, "no rows"),
        ({"L": None}, "L must be"),
        ({"L": [[1, 0]]}, "each of the 3"),
        ({"L": {"a": "one"}}, "must be a number"),
        ({"K": [1, 2]}, "K needs one value"),
        ({"df": 0}, "positive"),
        ({"vcov": np.eye(2)}, "3 × 3"),
        ({"vcov": np.triu(np.ones((3, 3)))}, "symmetric"),
        ({"vcov": -np.eye(3)}, "negative"),
        ({"vcov": pd.DataFrame(np.eye(3), list("abx"), list("abx"))}, "named as the coefficients"),
        ({"vcov": None}, "Give a model"),
        ({"model": "fit"}, "not both"),
        ({"row_test": "t"}, "not offered"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(sc.SurveyError, match=message):
        sc.linear_hypothesis(**BARE | {"L": "a = b"} | change)


@pytest.mark.r
def test_the_statistics_are_those_of_reg_term_test_in_r(fit):
    test = sc.linear_hypothesis(fit, REGIONS)
    wald = rbridge.reg_term_test(fit, "~region", df=np.inf)
    working = rbridge.reg_term_test(fit, "~region", method="WorkingWald", df=np.inf, lrt_approximation="satterthwaite")
    assert test.wald_chisq.pvalue == pytest.approx(wald.pvalue)
    assert test.adjusted_chisq.pvalue == pytest.approx(working.pvalue)
    np.testing.assert_allclose(test.adjusted_f.eigenvalues, working.eigenvalues, rtol=1e-6)


@pytest.mark.r
@pytest.mark.parametrize("method", ["lsd", "bonferroni", "holm"])
def test_adjustments_are_those_of_p_adjust(method):
    p = {"a": 0.04, "b": None, "c": 0.001, "d": 0.04, "e": 0.6, "f": 0}
    pd.testing.assert_series_equal(sc.adjust_pvalues(p, method), rbridge.adjust_pvalues(p, method))


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_the_adjustments_are_ordered_as_the_paper_says(p):
    lsd, bonferroni, sidak, holm, both = (
        sc.adjust_pvalues(p, m) for m in ("lsd", "bonferroni", "sidak", "holm", "holm_sidak")
    )
    for smaller, larger in [(lsd, both), (both, holm), (both, sidak), (sidak, bonferroni), (holm, bonferroni)]:
        assert (smaller <= larger * (1 + 1e-12)).all()
    assert both.min() == pytest.approx(1 - (1 - min(p)) ** len(p), abs=1e-12)


def test_small_pvalues_keep_their_digits():
    assert sc.adjust_pvalues([1e-200, 0.5], "sidak")[0] == 2e-200
    with pytest.raises(sc.SurveyError, match="from 0 to 1"):
        sc.adjust_pvalues([0.5, 5])
