"""Where we do not follow the newest survey: an identity or simulation that our answer keeps to, and R's does not."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pysvycat as sc
import rbridge
from validation._checking._releases import TESTED, installed
from validation._checking.differences import DIFFERENCES
from validation._checking.differences._examples import (
    clustered,
    fay,
    jackknife,
    post_stratified,
    sample,
    with_negative_weights,
)

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")


def errors_scale_with_the_unit(engine):
    design = clustered(fpc="~N")
    return 1e15 * engine.svytotal("~I(cost / 1e15)", design).se.item(), engine.svytotal("~cost", design).se.item()


def a_model_of_the_mean_is_the_mean(engine):
    design = with_negative_weights()
    return engine.svyglm("cost ~ 1", design).se.item(), engine.svymean("~cost", design).se.item()


def one_coefficient_has_one_degree_of_freedom(engine):
    smaller, larger = (engine.svyloglin(formula, clustered()) for formula in ("~sex + ill", "~sex * ill"))
    test = engine.anova(smaller, larger)
    return test.deviance.pvalue, stats.f.sf(test.deviance.statistic / test.eigenvalues[0], 1, sc.degf(clustered()))


def the_order_of_levels_changes_no_test(engine):
    designs = clustered(), clustered().update(edu='relevel(edu, "high")')
    fits = [[engine.svyloglin(formula, each) for formula in ("~plan + edu", "~plan * edu")] for each in designs]
    return tuple(engine.anova(*pair, pval="saddlepoint").score.pvalue for pair in fits)


def trimming_does_not_depend_on_how_variances_are_found(engine):
    return tuple(engine.svymean("~cost", sc.trim_weights(each, 36)).coef.item() for each in (fay(), clustered()))


def limits_that_cut_no_weight_change_no_error(engine):
    return tuple(engine.svymean("~cost", each).se.item() for each in (sc.trim_weights(fay(), 41), fay()))


def trimming_keeps_the_sum_of_the_weights(engine):
    design = clustered(weights="~I(ifelse(age > 30, 30, 1))").update(one="1")
    return engine.svytotal("~one", sc.trim_weights(design, 26, 5, strict=True)).coef.item(), design.weights.sum()


def rows_that_no_model_uses_change_no_test(engine):
    design = post_stratified()
    blanked = design.update(cost="ifelse(is.na(bmi), NA, cost)")
    fits = (engine.svyglm("cost ~ age + bmi", each) for each in (design, blanked))
    return tuple(engine.reg_term_test(fit, "~bmi", method="LRT").pvalue for fit in fits)


def a_step_that_changes_no_weight_changes_no_df(engine):
    design = sc.set_degf(jackknife(), 9).update(everyone='"all"')
    return engine.degf(sc.post_stratify(design, "~everyone", {"all": sample().weight.sum()})), 9


def a_mean_moves_with_the_origin(engine):
    """No number can: it would be 0 both before and after."""
    design = clustered().update(asked='ifelse(plan == "a", NA, cost)')
    before, after = (
        engine.svyby(each, "~plan", design, "svymean", na_rm=True).coef["a"] for each in ("~asked", "~I(asked + 1)")
    )
    return before + 1, after


IDENTITIES = [
    ("tiny variances become 0", errors_scale_with_the_unit),
    ("negative replicate weights", a_model_of_the_mean_is_the_mean),
    ("loglinear F tests on the wrong degrees of freedom", one_coefficient_has_one_degree_of_freedom),
    ("loglinear design effects taken as symmetric", the_order_of_levels_changes_no_test),
    ("trimming the wrong weights", trimming_does_not_depend_on_how_variances_are_found),
    ("strict trimming that loses weight", trimming_keeps_the_sum_of_the_weights),
    ("missing values in a likelihood-ratio test", rows_that_no_model_uses_change_no_test),
    ("given degrees of freedom lost", a_step_that_changes_no_weight_changes_no_df),
    ("a group without answers", a_mean_moves_with_the_origin),
    ("trimming the wrong weights", limits_that_cut_no_weight_change_no_error),
]


@pytest.mark.parametrize(("name", "sides"), IDENTITIES)
def test_we_keep_the_identity(name, sides):
    np.testing.assert_allclose(*sides(sc), rtol=1e-8)


@pytest.mark.r
@pytest.mark.parametrize(("name", "sides"), IDENTITIES)
def test_r_breaks_it_in_the_releases_that_the_register_states(name, sides):
    entry = next(each for each in DIFFERENCES if each.name == name)
    if installed() not in entry.releases:
        pytest.skip("this release is not known to have the fault")
    assert not np.isclose(*sides(rbridge), rtol=1e-4, atol=0, equal_nan=True)


@pytest.mark.parametrize("engine", [sc, pytest.param(rbridge, marks=pytest.mark.r)], ids=["ours", "R's"])
def test_the_penalty_of_a_gaussian_aic_against_the_simulated_optimism(engine):
    """AIC's penalty estimates half of what -2 log likelihood gains by being judged on the data that it was fitted to."""
    rng, size = np.random.default_rng(1), 1000
    x, errors = rng.normal(size=size), rng.laplace(size=(4000, size))  # of variance 2
    basis = np.linalg.qr(np.column_stack([np.ones(size), x]))[0]
    explained, squares = ((errors @ basis) ** 2).sum(axis=1), (errors**2).sum(axis=1)
    variance = (squares - explained) / size
    # The last term has mean 0, and takes out most of the Monte Carlo error.
    optimism = (2 * size + explained) / variance - size + (squares / 2 - size)
    wanted = optimism.mean() / 2 - 1  # neither engine counts the intercept
    designs = (sc.svydesign("~1", weights=1, data=pd.DataFrame({"x": x, "y": x + each})) for each in errors[:30])
    penalty = np.mean([engine.svyglm("y ~ x", each).aic()["eff.p"] for each in designs])
    if engine is sc or installed() in TESTED:
        assert (abs(penalty - wanted) < 0.3) == (engine is sc), (penalty, wanted)
