import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysvycat as sc
from tests.support import simulated

pytestmark = pytest.mark.filterwarnings("ignore:Q_cc")
COLUMNS = {"response": "y", "psu": "psu", "segment": "segment"}


def sample(*psus, levels=None):
    """Each PSU is text such as "ab aab": a word a segment, a letter a unit."""
    rows = [(i, j, y) for i, psu in enumerate(psus) for j, segment in enumerate(psu.split()) for y in segment]
    frame = pd.DataFrame(rows, columns=["psu", "segment", "y"])
    return frame if levels is None else frame.astype({"y": pd.CategoricalDtype(list(levels))})


def test_the_papers_example():
    with pytest.warns(sc.SurveyWarning, match="depend on which category is dropped, here 'c'"):
        test = sc.nested_design_test(sc.load_dataset("nested"), **COLUMNS)
    pattern = np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 0]])
    np.testing.assert_allclose(test.anova.phi_segment, 41 / 130 * pattern, atol=1e-15)
    np.testing.assert_allclose(test.anova.correlation_psu, 2 / 41 * pattern[:2, :2])
    assert test.corrected.statistic == pytest.approx(14 / 3 - 3.5656, abs=1e-4)
    assert repr(pickle.loads(pickle.dumps(test))) == repr(test)
    assert "'c' does not vary" in repr(test.anova)


def test_components_are_exactly_unbiased():
    """The expectation over every outcome of five coins with known correlations."""
    frame = sample("aa a", "aa")
    expected_psu = expected_segment = 0
    outcomes = np.array(list(itertools.product([-1, 1], repeat=5)))
    same_psu = np.equal.outer(frame.psu.to_numpy(), frame.psu.to_numpy())
    same_segment = same_psu & np.equal.outer(frame.segment.to_numpy(), frame.segment.to_numpy())
    correlation = np.triu(np.where(same_segment, 0.2, 0.1) * same_psu, 1)
    for signs in outcomes[np.abs(outcomes.sum(axis=1)) < 5]:  # the others have components of 0
        chance = (1 + signs @ correlation @ signs) / 32  # Bahadur's distribution with those correlations
        anova = sc.nested_anova(frame.assign(y=signs), **COLUMNS)
        expected_psu += chance * anova.phi_psu.iloc[0, 0]
        expected_segment += chance * anova.phi_segment.iloc[0, 0]
    assert (expected_psu, expected_segment) == pytest.approx((0.1 / 4, 0.2 / 4))


@given(st.permutations(["poor", "fair", "good", "great"]))
def test_only_the_papers_tests_depend_on_the_order_of_categories(order):
    frame, p = simulated()[["stratum", "psu", "health"]], {"poor": 0.3, "fair": 0.3, "good": 0.2, "great": 0.2}
    first, second = (
        sc.nested_design_test(data, "health", "stratum", "psu", p=p)
        for data in (frame, frame.assign(health=frame.health.cat.reorder_categories(order)))
    )
    assert second.wald.statistic == pytest.approx(first.wald.statistic)
    assert second.second_order.pvalue == pytest.approx(first.second_order.pvalue)
    assert second.corrected.statistic == pytest.approx(first.by_dropped_category.loc[order[-1], "corrected"])


def test_with_two_categories_and_equal_clusters_the_correction_is_kishs():
    data = sc.load_dataset("housing").assign(y=lambda frame: frame.satisfaction == "US")
    with warnings.catch_warnings(action="error"):
        test = sc.nested_design_test(data, "y", "neighborhood")
    assert test.rho_segment is None
    assert test.mean_deff == pytest.approx(1 + 4 * test.rho_psu)
    assert test.corrected.statistic == pytest.approx(test.pearson.statistic / test.mean_deff)


@pytest.mark.parametrize(
    ("psus", "cause"), [(("aab", "bb", "abb"), "PSU has one"), (("a a b", "b b", "a b b"), "one unit")]
)
def test_segments_that_add_nothing_leave_one_level(psus, cause):
    with pytest.warns(sc.SurveyWarning, match=cause):
        anova = sc.nested_anova(sample(*psus), **COLUMNS)
    assert anova.rho_psu == sc.nested_anova(sample(*psus), "y", "psu").rho_psu


def test_negative_correlations_are_reported_and_do_not_correct():
    with pytest.warns(sc.SurveyWarning, match="not positive definite"):
        test = sc.nested_design_test(sample("ab ab", "ab ab", "ab ab"), **COLUMNS, p=[0.1, 0.9])
    assert test.rho_segment < 0
    assert test.corrected.statistic == test.rao_scott.statistic == test.pearson.statistic > 0
    assert np.isnan(test.wald.pvalue)


def test_a_constant_response_has_only_pearsons_test():
    with pytest.warns(sc.SurveyWarning, match="Every unit has"):
        test = sc.nested_design_test(sample("aa a", "aa aa", levels="ab"), **COLUMNS)
    assert test.pearson.statistic == 7
    assert "one category" in test.corrected.reason


def test_missing_responses_are_left_out():
    frame = sc.load_dataset("nested")
    with pytest.warns(sc.SurveyWarning, match="1 of the 9 rows"):
        anova = sc.nested_anova(frame.assign(y=frame.y.mask(frame.index == 0)), **COLUMNS)
    assert anova.rho_psu == sc.nested_anova(frame[1:], **COLUMNS).rho_psu


def test_evenly_spaced_labels_of_p_are_labels():
    frame = simulated()
    by_label = sc.nested_design_test(frame, "y", "stratum", p=pd.Series([0.3, 0.7], pd.RangeIndex(1, -1, -1)))
    assert by_label.pearson.statistic == sc.nested_design_test(frame, "y", "stratum", p=[0.7, 0.3]).pearson.statistic


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": sample("ab ab")}, "two PSUs"),
        ({"data": sample("a", "b")}, "one unit"),
        ({"data": sample("aa", "aa")}, "two categories"),
        ({"data": sample("ab", "ab").assign(psu=[1, 1, None, 2])}, "missing, first in row 3"),
        ({"data": [1]}, "data frame"),
        ({"psu": "psuu"}, "Did you mean 'psu'"),
        ({"psu": "~psu + segment"}, "one column"),
        ({"segment": "psu"}, "different columns"),
        ({"p": [0.5, 0.5]}, "each category"),
        ({"p": {"a": 0.5, "b": 0.25, "x": 0.25}}, "each category"),
        ({"p": [1, 1, 1]}, "sum to 1"),
        ({"p": [0.5, 0.5, 0]}, "above 0"),
        ({"p": "equal"}, "numbers"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(sc.SurveyError, match=message):
        sc.nested_design_test(**{"data": sc.load_dataset("nested")} | COLUMNS | change)
