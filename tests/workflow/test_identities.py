"""The rest of the workflow against mathematics, with no need of R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pysvycat as sc
from pysvycat.design._hadamard import hadamard
from tests.support import assert_same, clustered, simulated

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")


@given(st.integers(1, 300))
def test_hadamard_matrices_are_orthogonal(rows):
    matrix = hadamard(rows)
    assert len(matrix) > rows
    assert (matrix[0] == 1).all()
    np.testing.assert_array_equal(matrix @ matrix.T, len(matrix) * np.eye(len(matrix)))


@pytest.mark.parametrize("options", [{"type": "JKn"}, {"type": "BRR"}, {"type": "Fay", "fay_rho": 0.3}])
def test_replicates_give_a_total_its_taylor_variance(options):
    design = clustered(data=simulated().query("stratum < 8 and psu <= 2"))
    assert_same(sc.svytotal("~cost + edu", sc.as_svrepdesign(design, **options)), sc.svytotal("~cost + edu", design))


@pytest.mark.parametrize("kind", ["bootstrap", "subbootstrap"])
def test_the_bootstraps_come_near_the_taylor_variance(kind):
    design = clustered(
        data=simulated().query("stratum < 8 and psu <= 3").assign(N1=6), fpc="~N1" if kind == "bootstrap" else None
    )
    resampled = sc.svytotal("~cost", sc.as_svrepdesign(design, kind, replicates=1500)).se.item()
    # Drawing n of N copies without replacement multiplies the variance by N/(N - 1).
    assert resampled == pytest.approx(
        sc.svytotal("~cost", design).se.item() * (6 / 5 if kind == "bootstrap" else 1) ** 0.5, rel=0.06
    )


@given(st.sampled_from(["linear", "raking", "logit"]), st.floats(0.9, 1.2), st.booleans())
def test_calibrated_totals_are_met_and_have_no_variance(calfun, growth, replicated):
    design = sc.as_svrepdesign(clustered()) if replicated else clustered()
    known = sc.svytotal("~I(0 * age + 1) + y + age", design)
    targets = known.coef.to_numpy() * [growth, 1.05, growth]
    found = sc.svytotal(
        "~I(0 * age + 1) + y + age", sc.calibrate(design, "~y + age", targets, calfun=calfun, bounds=[0.2, 4])
    )
    np.testing.assert_allclose(found.coef, targets, rtol=1e-11)
    assert (found.se < 1e-9 * known.se).all()


def test_post_stratifying_is_calibrating_on_a_factor():
    posted, calibrated = (
        sc.post_stratify(clustered(), "~sex", {"female": 9000, "Male": 8000}),
        sc.calibrate(clustered(), "~sex", [17000, 8000]),
    )
    assert_same(sc.svymean("~cost + edu", posted), sc.svymean("~cost + edu", calibrated))


@pytest.mark.parametrize("rule", ["adjust", "average", "certainty"])
def test_groups_at_once_are_groups_one_by_one(rule):
    design = clustered(lonely_psu=rule, adjust_domain_lonely=True)
    at_once = sc.svyby("~bmi + edu", "~smoker + psu", design, sc.svytotal, na_rm=True, vartype=["se", "ci"])
    assert_same(
        sc.svyby(
            "~bmi + edu", "~smoker + psu", design, lambda x, d: sc.svytotal(x, d, na_rm=True), vartype=["se", "ci"]
        ),
        at_once,
    )


@pytest.mark.parametrize(
    ("events", "size", "psus", "decision", "reason"),
    [
        (10, 29, 29, "suppress", "below 30"),
        (20, 40, 40, "suppress", "0.30 wide"),
        (6, 100, 100, "suppress", "130%"),
        (2, 400, 400, "present", ""),
        (0, 400, 400, "review", "no events"),
        (60, 200, 200, "present", ""),
        (600, 2000, 5, "review", "8 degrees"),
    ],
)
def test_the_nchs_decisions(events, size, psus, decision, reason):
    frame = pd.DataFrame({"y": np.arange(size) < events, "psu": np.arange(size) % psus, "w": 50.0})
    row = sc.nchs_proportion("~y", sc.svydesign("~psu", weights="~w", data=frame)).table.iloc[0]
    assert row.decision == decision
    assert reason in row.reason
    if psus == size:  # a simple random sample has Clopper and Pearson's interval, but for n - 1 in place of n
        exact = stats.binomtest(events, size).proportion_ci()
        assert (row.lower, row.upper) == pytest.approx((exact.low, exact.high), abs=0.12 / size)


def test_the_likelihood_ratio_statistic_is_g_squared():
    design = sc.svydesign("~1", weights="~I(0 * w + 3)", data=simulated())
    expected = stats.chi2_contingency(
        pd.crosstab(simulated().edu, simulated().health), lambda_="log-likelihood"
    ).statistic
    assert sc.svychisq("~edu + health", design, "LRChisq").statistic == pytest.approx(expected)


def test_a_function_of_the_weights_is_replicated():
    design = sc.as_svrepdesign(clustered())
    assert_same(
        sc.with_replicates(design, lambda w, data: {"cost": np.average(data.cost, weights=w)}),
        sc.svymean("~cost", design),
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: sc.post_stratify(d, "~sex", {"female": 1}), "sample has sex = Male"),
        (lambda d: sc.post_stratify(d, "~sex", {"female": 1, "Male": 1, "other": 1}), "partial=True"),
        (lambda d: sc.post_stratify(d, "~smoker", {"no": 1, "yes": 1}), "missing"),
        (lambda d: sc.calibrate(d, "~sex", {"(Intercept)": 9, "sexmale": 4}), "Did you mean 'sexMale'"),
        (lambda d: sc.calibrate(d, "~sex", [1e6, 5e5], bounds=[0.5, 2]), "missed the total"),
        (lambda d: sc.as_svrepdesign(sc.calibrate(d, "~1", [9])), "replicates first"),
        (lambda d: sc.as_svrepdesign(d, "BRR"), "odd number"),
        (lambda d: sc.svrepdesign(data=d.variables, weights="~w", repweights="^rw", type="Fay"), "needs rho"),
        (lambda d: sc.svrepdesign(data=d.variables, weights="~w", repweights="repwt"), "No column matches"),
        (lambda d: sc.svyby("~age", "~sex", d, "svymeans"), "Did you mean 'svymean'"),
        (lambda d: sc.svyby("~age", "~sex", d, "svymean", narm=True), "Did you mean 'na_rm'"),
        (lambda d: sc.svyciprop("~visits", d), "must be 0/1"),
        (lambda d: sc.svycontrast(sc.svymean("~age", d), "log(agee)"), "Did you mean 'age'"),
        (lambda d: sc.svyttest("cost ~ plan", d), "two values"),
        (lambda d: sc.anova(sc.svyglm("cost ~ age", d), sc.svyglm("cost ~ age + bmi", d)), "different rows"),
        (lambda d: sc.anova(sc.svyglm("cost ~ age", d), sc.svyglm("cost ~ plan", d)), "not nested"),
        (lambda d: sc.svyglm("cost ~ plan", d).predict({"plan": ["b"]}), "Did you mean 'B'"),
        (lambda d: sc.svyglm("cost ~ plan", d).odds_ratios(), "logit link"),
        (lambda d: sc.svyglm("visits ~ plan", d, family="quasibinomial"), "from 0 to 1"),
        (lambda d: sc.reg_term_test(sc.svyglm("cost ~ factor(psu)", d), "~psu"), "factor\\(psu\\)"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(sc.SurveyError, match=message):
        call(clustered())
