import numpy as np
import pytest

import pysvycat as sc
import rbridge
import validation
from tests.polytomous.cases import random_calls
from tests.support import assert_r_agrees, clustered, simulated

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]


def replicated(weights="~weight"):
    frame = simulated().assign(weight=simulated().w)
    return sc.svrepdesign(data=frame, weights=weights, repweights="rw[1-8]$", type="Fay", rho=0.5)


def explained_by(result):
    return [each.split(":")[0] for each in assert_r_agrees(result, verdicts=("explained",)).explanations]


@pytest.mark.parametrize("method", ["logistic", "probit", "loglog"])
def test_svyolr(method):
    fit = sc.svyolr("health ~ bmi + edu", clustered(), subset="age > 25", method=method)
    for result in (fit, fit.confint(), fit.predict({"bmi": [22], "edu": ["mid"]}), sc.reg_term_test(fit, "~edu")):
        assert_r_agrees(result)


def test_rs_cloglog_is_loglog_on_a_taylor_design_only():
    theirs = rbridge.svyolr("health ~ age", clustered(), method="cloglog")
    np.testing.assert_allclose(sc.svyolr("health ~ age", clustered(), method="loglog").coef, theirs.coef, rtol=1e-5)
    assert explained_by(sc.svyolr("health ~ age", clustered(), method="cloglog")) == ["cloglog that is log-log"]
    ours, theirs = (engine.svyolr("health ~ age", replicated(), method="cloglog") for engine in (sc, rbridge))
    np.testing.assert_allclose(ours.coef, theirs.coef, rtol=1e-5)
    assert_r_agrees(ours, verdicts=("agree", "explained"))


def test_the_other_known_differences_of_svyolr():
    assert explained_by(sc.svyolr("health ~ sex", clustered(), method="cauchit")) == ["truncated cauchit"]
    assert explained_by(sc.svyolr("health ~ sex", replicated("~w"))) == ["a column masks the replicate weights"]
    test = sc.reg_term_test(sc.svyolr("health ~ age + plan", clustered()), "~plan", method="LRT")
    assert_r_agrees(test, verdicts=("agree", "explained"))


def test_the_bridges_own_ordinal_fit_is_not_misled_by_a_column_named_w():
    masked, plain = (rbridge.svyolr("health ~ sex", replicated(each)) for each in ("~w", "~weight"))
    np.testing.assert_allclose(masked.confint(), plain.confint())
    assert (masked.se > 0).all()


def test_rs_replicates_are_logistic_whatever_the_method():
    probit = sc.svyolr("health ~ sex", replicated(), method="probit")
    found = validation.crosscheck(probit)
    if found.verdict != "agree":  # a later release may mend it
        np.testing.assert_allclose(found.r.se, sc.svyolr("health ~ sex", replicated()).se, rtol=5e-3)
        assert [each.split(":")[0] for each in found.explanations] == ["ordinal replicates with default options"]
    assert found


def test_svymultinom():
    for design in (clustered(), replicated()):
        fit = sc.svymultinom("health ~ age + smoker", design)
        assert assert_r_agrees(fit).reference == "formulas"
        assert_r_agrees(sc.reg_term_test(fit, "~age", method="LRT"))


def test_svyloglin():
    fit = sc.svyloglin("~plan + edu + sex", clustered())
    larger = fit.update("~. + plan:edu")
    for result in (fit, larger, larger.predict(), sc.reg_term_test(fit, "~sex")):
        assert_r_agrees(result)
    assert "loglinear design effects taken as symmetric" in explained_by(sc.anova(fit, larger))


def test_a_loglinear_fit_without_a_finite_maximum():
    fit = sc.svyloglin("~sex * plan + edu", clustered().subset('!(sex == "Male" & plan == "a")'))
    assert explained_by(fit) == ["no finite loglinear estimate"]


def test_aliased_columns_are_those_that_r_drops():
    fit = sc.svyolr("health ~ age + I(2 * age) + sex", clustered())
    assert assert_r_agrees(fit).r.aliased == fit.aliased == ("I(2 * age)",)
    assert_r_agrees(sc.reg_term_test(fit, "~sex"), verdicts=("agree", "explained"))


def test_a_loglinear_variable_named_y():
    fit = sc.svyloglin("~y + sex", clustered())
    for result in (fit, fit.update("~. + y:sex"), fit.predict({"y": [1], "sex": ["Male"]})):
        assert_r_agrees(result, verdicts=("agree", "explained"))


def test_rs_loglinear_pvalue_depends_on_the_order_of_the_levels():
    pvalues = []
    for design in (clustered(), clustered().update(region='relevel(region, "west")')):
        fit = rbridge.svyloglin("~plan + region", design)
        pvalues.append(rbridge.anova(fit, fit.update("~.^2")).deviance.pvalue)
    assert pvalues[0] != pytest.approx(pvalues[1], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_random_cases(seed):
    verdicts = []
    for make in random_calls(seed):
        try:
            result = make()
        except sc.SurveyError:
            continue
        verdicts.append(validation.crosscheck(result).verdict)
    assert "disagree" not in verdicts and {"agree", "explained"} & set(verdicts)
