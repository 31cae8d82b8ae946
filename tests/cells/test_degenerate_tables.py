"""Each degenerate case gives the right answer, or says why there is none."""

import numpy as np
import pandas as pd
import pytest

import pysvycat as sc
from tests.support import clustered, simulated

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
CELLS = {"x": [1, 2, 3, 4], "g": ["a", "a", "b", "b"]}


def table(proportions=(0.2, 0.3, 0.5, 0.6), **changes):
    p = np.array(proportions)
    arguments = {"cells": CELLS, "proportions": p, "shares": [1] * 4, "n": 400}
    return sc.CellTable(**arguments | {"vcov": np.diag(p * (1 - p) / 50) if p.ndim == 1 else None} | changes)


def test_empty_cells_and_cells_without_weight_are_dropped():
    frame = simulated()
    frame = frame.assign(w=frame.w.where((frame.sex != "Male") | (frame.plan != "B"), 0))
    found = sc.cell_table("y ~ sex + plan", clustered(data=frame).subset('!(sex == "female" & plan == "a")'))
    assert list(found.shares.index) == [("female", "B"), ("female", "c"), ("Male", "a"), ("Male", "c")]
    assert found.n == ((frame.w > 0) & ((frame.sex != "female") | (frame.plan != "a"))).sum()


def test_a_proportion_of_one_leaves_only_the_wald_test_undefined():
    fit = sc.cell_model("~x", table([0.5, 0.7, 0.9, 1]))
    tests = fit.goodness_of_fit()
    assert "0 or 1" in tests.wald.reason and np.isfinite([tests.likelihood_ratio, tests.second_order.pvalue]).all()
    assert np.isfinite(fit.nested_test("~x").wald.pvalue)
    with pytest.warns(sc.SurveyWarning, match="Cell '4' has a proportion of 0 or 1"):
        component = fit.diagnostics().deviance_component.iloc[3]
    assert component**2 * tests.mean_deff == pytest.approx(-200 * np.log(fit.fitted.iloc[3, 1]))


def test_a_saturated_model_has_no_test_of_fit():
    fit = sc.cell_model("~factor(x)", table())
    with pytest.warns(sc.SurveyWarning, match="saturated"):
        tests = fit.goodness_of_fit()
    assert tests.df == 0 and np.isnan(tests.to_frame().pvalue).all() and "saturated" in repr(tests)
    with pytest.warns(sc.SurveyWarning, match="saturated"):
        np.testing.assert_allclose(fit.diagnostics().leverage, 1)
    with pytest.raises(sc.SurveyError, match="exactly"):
        fit.plot_diagnostics()


@pytest.mark.parametrize("model", ["logit", "probit", "cloglog", "cumulative", "multinomial"])
@pytest.mark.parametrize("edge", [0, 1])
def test_separation_is_reported_and_not_tested(model, edge):
    with pytest.warns(sc.SurveyWarning, match="Separation"):
        fit = sc.cell_model("~g", table([0.3, 0.4, edge, edge]), model)
    for tests in (fit.goodness_of_fit(), fit.nested_test("~g")):
        assert "no finite estimate" in tests.second_order.reason
    with pytest.raises(sc.SurveyError, match="no finite estimate"):
        fit.diagnostics()


def test_too_few_psus_make_the_wald_test_undefined():
    few = sc.cell_table("y ~ sex + plan + edu", clustered().subset("stratum <= 2"))
    with pytest.warns(sc.SurveyWarning, match="too few"):
        tests = sc.cell_model("~sex", few).goodness_of_fit()
    assert tests.wald.reason and np.count_nonzero(tests.eigenvalues) == few.degf and tests.second_order.pvalue > 0


def test_a_singular_or_zero_covariance():
    singular = sc.cell_model("~x", table(vcov=1e-3 * np.outer(*[[1, -1, 1, -1]] * 2))).goodness_of_fit()
    assert "rank 1" in singular.wald.reason and singular.second_order.df == pytest.approx(1)
    with pytest.warns(sc.SurveyWarning, match="no variance"):
        assert np.isnan(sc.cell_model("~x", table(vcov=np.zeros((4, 4)))).goodness_of_fit().first_order.pvalue)


def test_a_cell_in_one_psu_is_pointed_out():
    with pytest.warns(sc.SurveyWarning, match="Cell '2' lies in one PSU"):
        sc.cell_table("y ~ I(stratum == 1 & psu == 1)", clustered())


def test_a_cumulative_model_doubts_the_order_of_text():
    with pytest.warns(sc.SurveyWarning, match="dictionary order"):
        sc.cell_model("~sex", sc.cell_table("plan ~ sex", clustered()), "cumulative")


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: table([20, 30, 50, 60]), "percentages"),
        (lambda: table([[0.2, 0.3]] * 4), "add up to 0.5"),
        (lambda: table([[0.2, 0.3, 0.5]] * 4, deffs=[1, 2, 3, 4]), "each of the 3 levels"),
        (lambda: table(shares=[1, 1, 0, 1]), "Leave empty cells out"),
        (lambda: table(vcov=np.eye(3)), "4 rows"),
        (lambda: table(vcov=np.triu(np.ones((4, 4))) / 100), "symmetric"),
        (lambda: table(vcov=np.eye(4) / 50 - 0.01), "negative variance"),
        (lambda: table(vcov=np.eye(8) / 100), "level within cell"),
        (lambda: table(cells={"g": CELLS["g"]}), "alike"),
        (lambda: table(cells=[1, 2, 3, 4]), "dict of lists"),
        (lambda: table(eigenvalues=[1] * 5), "at most 4"),
        (lambda: table(levels=["no"]), "2 different names"),
        (lambda: table().without([1, 2, 3, 4]), "No cell"),
        (lambda: sc.cell_model("y ~ x", table()), "one-sided"),
        (lambda: sc.cell_model("~z", table()), "no column 'z'"),
        (lambda: sc.cell_model("~x", pd.DataFrame(CELLS)), "cell_table"),
        (lambda: sc.cell_model("~x", table(), "logistic"), "logit"),
        (lambda: sc.cell_model("~x", table([0, 0, 0, 0])), "occurs in no cell"),
        (lambda: sc.cell_model("~x", table([[0.2, 0.3, 0.5]] * 4)), "two levels"),
        (lambda: sc.cell_model("~x", table(), "a + b * x"), "starting values"),
        (lambda: sc.cell_model("~x", table(), "a + b * x", {"a": 2, "b": 0}), "outside"),
        (lambda: sc.cell_model("~x", table(), "a + b", {"a": 0.2, "b": 0.1}), "not identified"),
        (lambda: sc.cell_model("~x", table(), lambda theta: theta, [0.5]), "g\\(theta, cells\\)"),
        (lambda: sc.cell_model("~x", table()).nested_test("~g"), "no term 'g'"),
        (lambda: sc.cell_table("y ~ 1", clustered()), "make the cells"),
        (lambda: sc.cell_table("cost ~ sex", clustered()), "levels"),
        (lambda: sc.corrected_tests(5, 2, 1.5, 1.2), "cv of 2"),
        (lambda: sc.corrected_tests(5, 2), "mean_deff"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(sc.SurveyError, match=words):
        attempt()
