import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pysvycat as sc

pytestmark = pytest.mark.filterwarnings("ignore:The groups' design effects differ", "ignore:A group has only")
COLUMNS = {"response": "satisfaction", "group": "area", "cluster": "neighborhood"}
FROM_DEFFS = ("extravariation", "transformed", "dirichlet_multinomial")


def sample(*groups):
    """Each group is text such as "ab aab": a word a cluster, a letter a unit."""
    rows = [
        (j, f"{j}.{k}", y) for j, group in enumerate(groups) for k, units in enumerate(group.split()) for y in units
    ]
    return pd.DataFrame(rows, columns=["area", "neighborhood", "satisfaction"])


@pytest.fixture(scope="module")
def brier():
    return sc.homogeneity_test(sc.load_dataset("housing"), **COLUMNS)


def test_equal_clusters_give_the_designs_own_variances(brier, housing):
    means = [sc.svymean("~satisfaction", housing.subset(f'area == "{area}"')) for area in brier.counts.index]
    difference, covariance = (means[0].coef - means[1].coef)[:2], (means[0].vcov + means[1].vcov).iloc[:2, :2]
    assert brier.wald.statistic == pytest.approx(difference @ np.linalg.solve(covariance, difference))
    assert repr(pickle.loads(pickle.dumps(brier))) == repr(brier)


def test_counts_and_deffs_give_what_the_microdata_give(brier):
    shuffled = brier.deffs.iloc[::-1, ::-1]
    for deffs in (shuffled, brier.deffs.to_numpy(), shuffled.to_dict("index"), brier.deffs.T.to_dict("list")):
        published = sc.homogeneity_test(brier.counts, deffs=deffs)
        for name in FROM_DEFFS:
            assert getattr(published, name).statistic == pytest.approx(getattr(brier, name).statistic)
    assert "needs the clusters" in published.wald.reason


def test_evenly_spaced_labels_of_deffs_are_labels():
    counts, deffs = pd.DataFrame([[10, 30], [40, 20]]), pd.DataFrame([[1, 1], [3, 3]])
    for given_counts, given_deffs in ((counts, deffs[::-1]), (counts[::-1], deffs)):
        assert sc.homogeneity_test(given_counts, deffs=given_deffs).deffs.loc["1"].tolist() == [3, 3]


@given(st.lists(st.lists(st.integers(1, 99), min_size=3, max_size=3), min_size=2, max_size=5), st.floats(0.5, 9))
def test_one_deff_divides_pearsons_statistic(counts, deff):
    test, pearson = sc.homogeneity_test(counts=counts, deffs=deff), stats.chi2_contingency(counts)
    assert (test.pearson.pvalue, test.pearson.df) == pytest.approx((pearson.pvalue, pearson.dof))
    for name in FROM_DEFFS:
        assert getattr(test, name).statistic == pytest.approx(pearson.statistic / deff, abs=1e-9)


@pytest.mark.filterwarnings("ignore:.*is undefined")
def test_the_variance_of_unequal_clusters_is_unbiased_as_the_paper_claims():
    """Exactly so, but for the 1/n by which the multinomial part is biased; over every outcome of clusters of 1, 2, 3."""
    cluster, correlation = np.array([0, 1, 1, 2, 2, 2]), 0.2
    pairs = np.triu(np.equal.outer(cluster, cluster), 1) * correlation
    t = 2 * 8 / (36 - 12 - 14)
    expected = 0
    for signs in map(np.array, itertools.product([-1, 1], repeat=6)):
        if abs(signs.sum()) < 6:
            units = " ".join("".join("ab"[int(sign > 0)] for sign in signs[cluster == k]) for k in range(3))
            test = sc.homogeneity_test(sample(units, "ab aa bb"), **COLUMNS)
            srs = test.proportions.iloc[0].prod() / 6
            expected += (1 + signs @ pairs @ signs) / 64 * (test.deffs.iloc[0, 0] * srs - (1 - t) * (srs - 0.25 / 6))
    constant = 2 * (1 + pairs.sum()) / 64 * (1 - t) * 0.25 / 6
    assert expected + constant == pytest.approx(0.25 / 6 * (1 + correlation * 8 / 6))


def test_clusters_of_one_unit_have_no_design_effect():
    test = sc.homogeneity_test(sample("a a b", "a b b b"), **COLUMNS)
    np.testing.assert_allclose(test.deffs, 1)


def test_transformed_warns_when_it_is_not_a_test_of_homogeneity():
    with pytest.warns(sc.SurveyWarning, match="it would be 100 if their proportions were identical"):
        test = sc.homogeneity_test(counts={"a": [400, 400], "b": [400, 400]}, deffs={"a": 1, "b": 4})
    assert (test.extravariation.statistic, test.transformed.statistic) == pytest.approx((0, 100))


@pytest.mark.parametrize(
    ("groups", "undefined", "reason"),
    [
        (("aabc", "ab ca bb ac"), ["wald", *FROM_DEFFS], "has one cluster"),
        (("aa ab bb", "ab ca bb ac"), ["extravariation", "transformed"], "'c' in the group '0' has the proportion 0"),
        (("aa aa", "ab aa bb"), list(FROM_DEFFS), "proportion 1"),
        (("ab ab", "aab aab"), ["wald", *FROM_DEFFS], "design effect 0"),
        (("ab abab ababab", "ab aa bb"), list(FROM_DEFFS), "design effect -"),
    ],
)
def test_what_cannot_be_estimated_is_undefined_with_its_reason(groups, undefined, reason):
    with pytest.warns(sc.SurveyWarning, match="is undefined"):
        test = sc.homogeneity_test(sample(*groups), **COLUMNS)
    frame = test.to_frame()
    assert list(frame.index[frame.pvalue.isna()]) == undefined
    assert reason in test.extravariation.reason


def test_empty_levels_are_left_out():
    with pytest.warns(sc.SurveyWarning, match="has no data"):
        test = sc.homogeneity_test(counts=[[5, 0, 9], [0, 0, 0], [8, 0, 3]], deffs=[[2, np.nan, 2]] * 3)
    assert test.pearson.df == 1
    assert test.extravariation.statistic == pytest.approx(test.pearson.statistic / 2)


def test_few_clusters_are_pointed_out():
    with pytest.warns(sc.SurveyWarning, match="only 3 clusters"):
        sc.homogeneity_test(sample("aa ab bb", "ab aa bb aa"), **COLUMNS)


def test_clusters_that_span_groups_are_pointed_out():
    frame = sc.load_dataset("housing")
    with pytest.warns(sc.SurveyWarning, match="more than one group"):
        sc.homogeneity_test(frame.assign(neighborhood=frame.neighborhood % 18), **COLUMNS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either microdata"),
        ({"counts": [[1, 2], [3, 4]]}, "deffs=1"),
        ({"counts": [[1, 2]], "deffs": 1}, "two groups"),
        ({"counts": [[1, 2], [3]], "deffs": 1}, "table of numbers"),
        ({"counts": [[1, 2], [3, -4]], "deffs": 1}, "0 or more"),
        ({"counts": [[0.3, 0.7], [0.5, 0.5]], "deffs": 1}, "sample size"),
        ({"counts": [[1, 2], [3, 4]], "deffs": [1, 2]}, "a row for each group"),
        ({"counts": [[1, 2], [3, 4]], "deffs": 0}, "above 0"),
        ({"counts": {"a": [1, 2], "b": [3, 4]}, "deffs": {"a": 1, "c": 2}}, "lacks the groups 'b'"),
        ({"counts": [[1, 2], [3, 4]], "deffs": 1, "pooling": "groups"}, "Did you mean"),
        ({"data": sample("ab", "ab"), "deffs": 1}, "need response="),
        ({"data": sample("ab", "ab"), "response": "satisfaction", "cluster": "neighborhood"}, "Give group="),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(sc.SurveyError, match=message):
        sc.homogeneity_test(**arguments)
