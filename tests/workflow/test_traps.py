"""Where ports of survey, and users of R itself, go wrong. Each against live R."""

import numpy as np
import pandas as pd
import pytest

import pysvycat as sc
import rbridge
from tests.support import assert_r_agrees, assert_same, clustered, in_r, simulated

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]
EITHER = ("agree", "explained")  # the difference may be gone in a later survey
MARGINS = [{"female": 9000, "Male": 8000}, {0: 10000, 1: 7000}]


def test_a_domain_counts_only_its_own_psus_and_strata():
    domain = clustered().subset("stratum <= 2 & psu <= 3")
    assert sc.degf(domain) == rbridge.degf(domain) == 4


def test_dropping_rows_changes_standard_errors_and_subset_does_not():
    frame, condition = simulated(), "psu != 2"
    domain = sc.svytotal("~cost", clustered().subset(condition))
    dropped = sc.svytotal("~cost", clustered(data=frame.query(condition)))
    assert domain.se.item() == pytest.approx(sc.svytotal(f"~I(cost * ({condition}))", clustered()).se.item())
    assert dropped.se.item() < 0.8 * domain.se.item()
    assert_r_agrees(domain), assert_r_agrees(dropped)


@pytest.mark.parametrize("make", [clustered, lambda: sc.as_svrepdesign(clustered())])
def test_a_domain_inside_one_psu_has_no_interval(make):
    domain = make().subset("stratum == 1 & psu == 1")
    with pytest.warns(sc.SurveyWarning, match="one PSU"):
        intervals = [
            sc.svymean("~age", domain).confint(),
            sc.svyciprop("~y", domain, df=np.inf).confint(),
            sc.svyquantile("~age", domain, 0.5).confint(),
        ]
    assert all(each.isna().all(axis=None) for each in intervals)
    assert_r_agrees(intervals[0], verdicts=("explained",))


def test_averaging_lonely_psus_holds_for_means_and_totals():
    for estimator in (sc.svymean, sc.svytotal):
        averaged, removed = (estimator("~cost", clustered(lonely_psu=rule)) for rule in ("average", "remove"))
        assert averaged.se.item() == pytest.approx(removed.se.item() * (8 / 7) ** 0.5)
        assert_r_agrees(averaged)


def test_a_subset_of_a_calibrated_design_keeps_its_rows():
    domain = sc.post_stratify(clustered(), "~sex", {"female": 9000, "Male": 8000}).subset("age > 60")
    assert len(domain.weights) == len(simulated())
    assert ((domain.weights > 0) == (simulated().age > 60)).all()
    assert_r_agrees(sc.svytotal("~cost", domain))


def test_prediction_with_aliased_coefficients():
    design, new = (
        clustered().update(twice="2 * age"),
        pd.DataFrame({"age": [30, 50], "twice": [60, 100], "sex": ["Male", "female"]}),
    )
    aliased = sc.svyglm("y ~ age + twice + sex", design, family="quasibinomial")
    assert_same(
        aliased.predict(new, "response"),
        sc.svyglm("y ~ age + sex", design, family="quasibinomial").predict(new, "response"),
    )
    assert_r_agrees(aliased.predict(new, "response"), verdicts=EITHER)
    with pytest.warns(sc.SurveyWarning, match="do not determine the prediction for row '1'"):
        aliased.predict(new.assign(twice=[60, 7]))


def test_the_reference_level_does_not_depend_on_row_order():
    for frame in (simulated(), simulated().sort_values("plan"), simulated().sort_values("plan", ascending=False)):
        fit = sc.svyglm("cost ~ plan", clustered(data=frame))
        assert list(fit.coef.index) == ["(Intercept)", "planB", "planc"]
        assert_r_agrees(fit)


def fay(**options):
    return sc.svrepdesign(
        **{"data": simulated(), "weights": "~w", "repweights": "^rw", "type": "Fay", "rho": 0.5} | options
    )


def half_samples(strata):
    rng = np.random.default_rng(strata)
    frame = pd.DataFrame(
        {"s": np.repeat(range(strata), 4), "p": np.tile([2, 2, 1, 1], strata), "w": rng.uniform(1, 9, 4 * strata)}
    )
    return sc.as_svrepdesign(
        sc.svydesign("~p", strata="~s", weights="~w", nest=True, data=frame.assign(x=rng.normal(size=4 * strata))),
        "BRR",
    )


@pytest.mark.parametrize("strata", [1, 3, 7, 10, 17, 22, 38, 45, 60, 66, 79, 100])
def test_half_samples_are_those_of_r(strata):
    assert_r_agrees(sc.svymean("~x", half_samples(strata)))


@pytest.mark.parametrize(
    "call",
    [
        lambda: sc.svymean("~x", half_samples(70)),
        lambda: sc.svyglm("cost ~ age", fay(degf=40)),
        lambda: sc.svymean("~cost", sc.calibrate(clustered(weights="~wz"), "~age", [17000, 900000])),
        lambda: sc.svyglm("y ~ poly(age, 2)", sc.rake(clustered(weights="~wz"), ["~sex", "~y"], MARGINS)),
        lambda: sc.reg_term_test(sc.svyglm("cost ~ age + bmi", clustered()), "~bmi", method="LRT"),
        lambda: sc.svyglm("cost ~ ns(age, 3) + scale(years)", clustered()).predict(
            {"age": [5, 40, 99], "years": [1, 1, 3]}
        ),
        lambda: sc.svyglm("bmi ~ sex + age", clustered()).aic(),
        lambda: sc.svyglm("bmi ~ age", clustered()).aic(),
        lambda: sc.svyglm("cost ~ age", clustered()).aic(),
        lambda: sc.svytotal(
            "~cost",
            clustered(lonely_psu="adjust", adjust_domain_lonely=True, fpc="~N1").subset("psu == 1 | stratum > 3"),
        ),
    ],
)
def test_other_forms_of_known_differences_are_confirmed(call):
    assert_r_agrees(call(), verdicts=EITHER)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sc.svytotal("~cost", clustered(lonely_psu="adjust")),
        lambda: sc.svyglm('I(y == 1 & plan != "c") ~ plan + age', clustered(), family="quasibinomial"),
        lambda: sc.reg_term_test(
            sc.svyglm('I(y == 1 & plan != "c") ~ plan + age', clustered(), family="quasibinomial"), "~age"
        ),
    ],
)
def test_a_matching_suspicion_does_not_excuse_a_real_fault(call, monkeypatch):
    from pysvycat.design._taylor import TaylorDesign

    right = TaylorDesign._linearized
    monkeypatch.setattr(TaylorDesign, "_linearized", lambda *args, **kwargs: 1.01 * right(*args, **kwargs))
    assert_r_agrees(call(), verdicts=("disagree",))


def test_two_by_two_measures_are_the_coefficients_of_r_models():
    measures = sc.two_by_two("~sex + y", clustered()).measures
    for name, link in {"odds ratio": "logit", "relative risk": "log", "risk difference": "identity"}.items():
        fit = rbridge.svyglm("y ~ sex", clustered(), family="quasibinomial", link=link)
        estimate = fit.coef.iloc[1] if link == "identity" else np.exp(fit.coef.iloc[1])
        assert (measures.estimate[name], measures.se[name]) == pytest.approx((estimate, fit.se.iloc[1]), rel=1e-6)


@pytest.mark.parametrize("rule", range(1, 10))
def test_quantile_rules_with_equal_weights_are_those_of_quantile(rule):
    frame, points = simulated().head(37).assign(w=3.0), [0.013, 0.26, 0.5, 0.77, 0.99]
    ours = sc.svyquantile("~cost", sc.svydesign("~1", weights="~w", data=frame), points, qrule=f"hf{rule}").coef
    # survey's hf3 takes the even one of two values only at an exact tie, so elsewhere it is hf1.
    np.testing.assert_allclose(
        ours, in_r(f"quantile(data$cost, c{tuple(points)}, type = {1 if rule == 3 else rule})", frame)
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: sc.anova(
            sc.svyglm("cost ~ factor(psu) + age", clustered()), sc.svyglm("cost ~ psu + age", clustered())
        ),
        lambda: sc.anova(
            sc.svyglm("cost ~ age", clustered()), sc.svyglm("cost ~ plan + age", clustered()), method="Wald"
        ),
        lambda: sc.svyglm("y ~ sex + age", fay(), family="quasibinomial").odds_ratios(0.9),
        lambda: sc.svyglm("y ~ sex + age", fay(), family="quasibinomial").aic(),
        lambda: sc.svyglm("cost ~ age", clustered()).predict({"age": [900000]}, total=17000),
        lambda: sc.svyglm("cost ~ age + sex", clustered()).predict({"age": [5, 40], "sex": ["Male"] * 2}, vcov=True),
        lambda: sc.svyglm("cost ~ age + bmi", clustered().subset("age > 80")).predict().confint(),
        lambda: sc.reg_term_test(sc.svyglm("cost ~ plan", clustered()), "plan", null=[1, -1], df=np.inf),
        lambda: sc.svycontrast(sc.svytotal("~cost + age", fay(), return_replicates=True), {"r": "cost/age"}),
        lambda: sc.svyratio("~cost", "~age", clustered(), deff=True),
        lambda: sc.with_replicates(fay(), "sum(.weights * cost)/sum(.weights * age)"),
        lambda: sc.svymean("~cost", sc.calibrate(clustered(), "~age - 1", [900000], variance=[1])),
        lambda: sc.svymean(
            "~cost",
            sc.calibrate(
                clustered(),
                ["~sex", "~y"],
                [{"sex": ["Male", "female"], "n": [8, 9]}, {"y": [0, 1], "n": [10, 7]}],
                calfun="raking",
            ),
        ),
        lambda: sc.svymean(
            "~cost", sc.calibrate(clustered(weights="~N1"), "~age", [14000, 750000], aggregate_index="~stratum + psu")
        ),
        lambda: sc.svymean(
            "~cost",
            sc.post_stratify(clustered(), "~sex + plan", sc.svytable("~sex + plan", clustered(weights="~years"))),
        ),
        lambda: sc.svymean("~cost", fay(type="JKn", rho=None, rscales=0.5, fpc=0.1)),
        lambda: sc.svymean("~cost", sc.as_svrepdesign(clustered(fpc="~N1"), "bootstrap", replicates=12)),
    ],
)
def test_less_common_options(call):
    assert_r_agrees(call())
