import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysvycat as sc
from tests.support import clustered, simulated

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
close = np.testing.assert_allclose
METHODS = ["logistic", "probit", "cloglog", "loglog", "cauchit"]


def test_two_levels_are_a_logistic_regression():
    glm = sc.svyglm("y ~ age + plan", clustered(), family="quasibinomial")
    multinomial, ordinal = sc.svymultinom("y ~ age + plan", clustered()), sc.svyolr("y ~ age + plan", clustered())
    close(multinomial.to_frame(), glm.to_frame(), rtol=1e-7)
    close(ordinal.to_frame().iloc[:-1], glm.to_frame().iloc[1:], rtol=1e-7)
    for fit in (multinomial, ordinal):
        close(fit.predict().se["1"], glm.predict(type="response").se, rtol=1e-7)
        for method in ("Wald", "WorkingWald", "LRT"):
            close(*(sc.reg_term_test(each, "~plan", method=method).pvalue for each in (fit, glm)), rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_thresholds_alone_give_the_proportions_and_their_errors(method):
    found, mean = sc.svyolr("health ~ 1", clustered(), method=method).predict(), sc.svymean("~health", clustered())
    close([found.coef.iloc[0], found.se.iloc[0]], [mean.coef, mean.se], rtol=1e-8)


def test_the_links_are_what_their_names_say():
    below = sc.svymean("~health", clustered()).coef.cumsum().to_numpy()[:3]
    with pytest.warns(sc.SurveyWarning, match='give method="loglog"'):
        close(sc.svyolr("health ~ 1", clustered(), method="cloglog").coef, np.log(-np.log(1 - below)))
    close(sc.svyolr("health ~ 1", clustered(), method="loglog").coef, -np.log(-np.log(below)))


@given(st.sampled_from([*METHODS, None]), st.integers(-6, 6), st.sampled_from([0, 2000, 1e6]))
def test_the_units_of_a_predictor_do_not_matter(method, power, shift):
    design = clustered().update(z=f"(age + {shift}) * 1e{power}")
    fits = [
        sc.svyolr(f"health ~ {x} + sex", design, method=method)
        if method
        else sc.svymultinom(f"health ~ {x} + sex", design)
        for x in ("age", "z")
    ]
    close(fits[1].deviance, fits[0].deviance)
    close(*(fit.pvalues.filter(regex=r"(^|:)(age|z|sexMale)$") for fit in fits), rtol=1e-5)


@pytest.mark.parametrize("function", [sc.svyolr, sc.svymultinom])
def test_awkward_columns(function):
    design = clustered().update(twice="2 * age", top='health == "great"')
    with pytest.warns(sc.SurveyWarning, match="aliased"):
        fit = pickle.loads(pickle.dumps(function("health ~ age + twice", design)))
    close(fit.coef, function("health ~ age", design).coef)
    with pytest.warns(sc.SurveyWarning, match="need an aliased coefficient"):
        found = fit.predict({"age": [30, 30, np.nan], "twice": [60, 10, 60]})
    assert found.coef.notna().all(axis=1).tolist() == [True, False, False]
    with pytest.warns(sc.SurveyWarning, match="Separation"):
        function("health ~ top + age", design)
    with pytest.warns(sc.SurveyWarning, match="'fair' of health has no data"):
        assert function("health ~ age", design, subset='health != "fair"').levels == ("poor", "good", "great")


@pytest.mark.parametrize("function", [sc.svyolr, sc.svymultinom])
def test_the_jackknife_is_the_spread_of_refits(function):
    frame = simulated().query("stratum <= 6")
    fit = function("health ~ age", sc.as_svrepdesign(sc.svydesign("~stratum", weights="~w", data=frame), type="JK1"))
    refits = [
        function("health ~ age", sc.svydesign("~1", weights="~w", data=frame[frame.stratum != h])) for h in range(1, 7)
    ]
    close(fit.se, np.sqrt(5) * pd.DataFrame([each.coef for each in refits]).std(ddof=0), rtol=1e-7)


def test_text_has_no_order_in_lazy_data_either():
    rows = pytest.importorskip("polars").from_pandas(simulated()[["stratum", "psu", "w", "age", "plan"]]).lazy()
    with pytest.raises(sc.SurveyError, match="no order"):
        sc.svyolr("plan ~ age", clustered(data=rows))
    ordered = 'factor(plan, levels = c("c", "a", "B")) ~ age'
    close(sc.svyolr(ordered, clustered(data=rows)).se, sc.svyolr(ordered, clustered()).se)


def test_a_poor_start_does_not_change_the_fit():
    close(sc.svyolr("health ~ age", clustered(), [9, 3, 2, 1]).coef, sc.svyolr("health ~ age", clustered()).coef)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda d: sc.svyolr("plan ~ age", d), "no order"),
        (lambda d: sc.svyolr("health ~ age - 1", d), "intercepts"),
        (lambda d: sc.svyolr("health ~ age", d, method="logit"), "logistic"),
        (lambda d: sc.svyolr("health ~ age", d, [0]), "4 coefficients"),
        (lambda d: sc.svyolr("health ~ age", d, subset='health == "poor"'), "two levels"),
        (lambda d: sc.svyolr("health ~ sex", d).predict({"sex": ["male"]}), "Did you mean 'Male'"),
        (lambda d: sc.svyolr("health ~ sex", d, method="probit").odds_ratios(), "logit link"),
        (lambda d: sc.svymultinom("health ~ offset(age)", d), "no offset"),
        (lambda d: sc.svymultinom("cost ~ age", d), "levels"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(sc.SurveyError, match=words):
        attempt(clustered())
