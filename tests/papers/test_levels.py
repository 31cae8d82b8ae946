"""The quick version of benchmarks/levels.py: enough samples to catch a missing correction, not a point or two."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.level_samples import Scenario, draw
from benchmarks.levels import markdown, study

SAMPLES = 120
SECOND_ORDER = "second_order|^F$|^LR$|saddlepoint|lincom|adjusted|WorkingWald|LRT|svygofchisq"
NAIVE = "naive|pearson"


@pytest.mark.parametrize("scenario", [Scenario(100), Scenario(100, 25)], ids=lambda each: each.name)
def test_corrected_tests_hold_their_level_and_naive_ones_do_not(scenario):
    table = study(scenario, SAMPLES)
    names = table.index.get_level_values(1)
    corrected, naive = table[names.str.contains(SECOND_ORDER)], table[names.str.contains(NAIVE)]
    assert len(corrected) >= 14 and not corrected.undefined.any()
    assert corrected.rate.max() <= stats.binom.isf(0.001, SAMPLES, 0.05) / SAMPLES
    assert 0.02 < corrected.rate.mean() < 0.08
    assert naive.rate.mean() > 0.15
    assert markdown({scenario: table}).count("±") == len(table)


def test_the_transformed_statistic_fails_when_design_effects_differ():
    rates = study(Scenario(90), 40, only=["homogeneity_test, unequal deffs"]).rate.droplevel(0)
    assert rates["transformed"] > 0.9
    assert rates["wald"] < 0.25


def test_the_null_proportions_are_those_of_the_samples():
    scenario = Scenario(9000, 6)
    frame = draw(scenario, np.random.default_rng(0))
    for _, rows in frame.groupby("a", observed=True):
        shares = rows.groupby("y", observed=True).w.sum() / rows.w.sum()
        np.testing.assert_allclose(shares, scenario.proportions, atol=0.012)
