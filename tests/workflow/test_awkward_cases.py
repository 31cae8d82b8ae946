"""Cases that the campaign found, each against live R."""

import dataclasses

import numpy as np
import pytest

import pysvycat as sc
from pysvycat.design._hadamard import hadamard
from tests.support import assert_r_agrees, clustered
from tests.workflow.test_traps import half_samples
from validation._campaign import run_trial
from validation._campaign._dice import Dice
from validation._checking._crosscheck import check

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]


@pytest.fixture(autouse=True)
def trials_as_they_were_found(monkeypatch):
    monkeypatch.setattr(Dice, "rarely", lambda self, usual, *others: usual)


def test_proportions_that_calibration_fixes_have_no_test():
    sample = clustered()
    levels = list(sc.svytable("~health", sample).index)
    design = sc.post_stratify(sample, "~health", {"health": levels, "Freq": 1000 * np.arange(1, len(levels) + 1)})
    test = sc.svygofchisq("~health", [1 / len(levels)] * len(levels), design)
    assert np.isnan(test.pvalue)
    assert check(test._call, test).verdict == "explained"
    assert check(test._call, dataclasses.replace(test, statistic=1.01 * test.statistic)).verdict == "disagree"


@pytest.mark.parametrize("number", [44, 1004, 1296])
def test_the_rank_of_calibrated_jackknife_weights_is_that_of_r(number):
    assert run_trial(2, number).outcome == "agree"


@pytest.mark.parametrize("flip", [1, -1, np.r_[1, -1, [1] * 10], np.r_[-1, [1] * 11]])
def test_a_given_hadamard_matrix_chooses_the_halves_that_r_does(flip):
    design = sc.as_svrepdesign(half_samples(10)._call.get("design"), "BRR", hadamard_matrix=hadamard(10) * flip)
    assert_r_agrees(sc.svymean("~x", design))


@pytest.mark.parametrize("fit", [sc.svyolr, sc.svymultinom])
def test_rows_with_missing_values_count_in_the_degrees_of_freedom_of_replicates(fit):
    design = sc.as_svrepdesign(clustered()).update(z="ifelse(stratum == 1, NA, age)")
    found = assert_r_agrees(fit("health ~ z", design), verdicts=("agree", "explained"))
    assert found.python.df_resid == found.r.df_resid == sc.degf(design) + len(found.r.levels) - 1 - len(found.r.coef)


def test_a_loglinear_wald_test_has_the_denominator_df_of_r():
    test = sc.reg_term_test(sc.svyloglin("~edu * health", clustered()), "~edu:health")
    assert test.ddf == sc.degf(clustered()) + 1 - test.df
    assert_r_agrees(test)


@pytest.mark.parametrize("make", [clustered, lambda: sc.as_svrepdesign(clustered())])
def test_r_fits_a_model_in_each_group(make):
    assert_r_agrees(sc.svyby("cost ~ age", "~sex", make(), sc.svyglm))


def test_a_saddlepoint_beside_the_mean_agrees_once_r_finds_it_exactly(monkeypatch):
    def verdicts(allowed):
        options = {"df": [1, 1, 1], "a": [3, 1, 0.5], "lower_tail": False, "method": "saddlepoint"}
        points = 4.5 + np.linspace(0.002, 0.02, 30)
        return {assert_r_agrees(sc.pchisqsum, x, **options, verdicts=allowed).verdict for x in points}

    assert "explained" in verdicts(("agree", "explained"))
    right = sc.inference._tails._saddlepoint
    monkeypatch.setattr(sc.inference._tails, "_saddlepoint", lambda *arguments: 1.001 * right(*arguments))
    verdicts(("disagree",))


def test_a_singular_information_matrix_costs_only_the_diverging_coefficients_their_errors():
    found = run_trial(1, 3001).check
    assert any("information matrix is singular" in message for message in found.python_warnings)
    assert list(found.python.se.index[found.python.se.isna()]) == ["(Intercept)", "edu.L", "edu.Q"]
    np.testing.assert_allclose(found.python.se["sexMale"], found.r.se["sexMale"], rtol=1e-4)


def test_complete_separation_is_named_though_the_deviances_are_only_near_0():
    fit = sc.svyglm("I(age > 50) ~ age", clustered(), family="quasibinomial")
    found = check(fit._call, fit)
    assert found.verdict == "unchecked" and found.explanations[-1].startswith("separation:")
    assert found.to_frame().loc["deviance", "verdict"] != "disagree"


def test_a_difference_of_two_diverging_coefficients_is_named_as_having_no_estimate():
    trial = run_trial(1, 2610)
    assert trial.outcome != "disagree"
    assert any("Separation" in message and "'regioneast'" in message for message in trial.check.python_warnings)
