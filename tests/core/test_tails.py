"""Weighted sums of chi-squared variables, against closed forms."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pysvycat as sc
from tests.support import assert_r_agrees


def sum_of_exponentials(x, a):
    """P(Σ a χ²(2) > x) for x ≥ 0 and distinct a, by partial fractions in high precision."""
    with mpmath.workdps(200):
        a = [mpmath.mpf(each) for each in a]
        return float(
            sum(
                mpmath.exp(-x / (2 * own)) * mpmath.fprod(own / (own - other) for other in a if other != own)
                for own in a
                if own > 0
            )
        )


@given(
    st.lists(st.integers(-3000, 3000).filter(bool), min_size=1, max_size=8, unique=True).filter(lambda a: max(a) > 0),
    st.floats(0.001, 1200),
)
def test_integration_keeps_its_digits_far_into_the_tail(a, multiple):
    x = multiple * max(a)
    assert sc.pchisqsum(x, 2, a, lower_tail=False, method="integration") == pytest.approx(
        sum_of_exponentials(x, a), rel=1e-9, abs=0
    )


@pytest.mark.parametrize("df", [0.3, 1, 2.5, 7, 60, 3000])
@pytest.mark.parametrize("p", [1e-100, 1e-12, 0.03, 0.5])
def test_equal_weights_give_chi_squared_and_f(df, p):
    for lower, x in ((False, stats.chi2.isf(p, df)), (True, stats.chi2.ppf(max(p, 1e-12), df))):
        assert sc.pchisqsum(3 * x, df, 3, lower, "integration") == pytest.approx(
            (stats.chi2.cdf if lower else stats.chi2.sf)(x, df), rel=1e-9, abs=0
        )
    for ddf in (1, 4.5, 200):
        x = stats.chi2.isf(p, df)
        assert sc.p_fsum(x, df, 1, ddf, False, "integration") == pytest.approx(
            stats.f.sf(x / df, df, ddf), rel=1e-9, abs=0
        )


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=20), st.floats(0.05, 200))
def test_the_saddlepoint_is_near_the_exact_tail(a, multiple):
    exact, near = (sc.pchisqsum(multiple * sum(a), 1, a, False, method) for method in ("integration", "saddlepoint"))
    assert near == pytest.approx(exact, rel=0.2, abs=1e-300)


def test_the_ends_of_the_range():
    found = sc.pchisqsum([-1, 0, math.inf, math.nan], [1, 1], [1, 2], method="integration")
    np.testing.assert_array_equal(found, [0, 0, 1, np.nan])


@pytest.mark.r
@pytest.mark.parametrize("method", ["satterthwaite", "saddlepoint"])
def test_the_approximations_are_those_of_r(method):
    assert_r_agrees(sc.pchisqsum, [0.5, 9, 300], [1, 2, 1], [3, 1, 0.2], lower_tail=False, method=method)
    assert_r_agrees(sc.p_fsum, 40, [1, 2, 1], [3, 1, 0.2], 12, lower_tail=False, method=method)
