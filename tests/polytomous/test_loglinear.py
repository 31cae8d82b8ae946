import pickle

import numpy as np
import pytest

import pysvycat as sc
from tests.support import clustered

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
close = np.testing.assert_allclose


def test_independence_fits_the_margins_and_has_pearsons_statistic():
    fit = pickle.loads(pickle.dumps(sc.svyloglin("~plan + region", clustered())))
    margins = [sc.svymean(name, clustered()).coef for name in ("~plan", "~region")]
    close(fit.predict().coef, np.outer(*margins).ravel())
    close(fit.predict({"region": ["east"], "plan": ["B"]}).coef, margins[0].iloc[1] * margins[1].iloc[1])
    tests = sc.anova(fit, fit.update("~.^2"))
    close(tests.score.statistic, sc.svychisq("~plan + region", clustered(), statistic="Chisq").statistic)
    close([tests.deviance.statistic, tests.deviance.df], [fit.deviance, fit.df_deviance])


def test_the_saturated_model_gives_the_table_and_its_errors():
    found = sc.svyloglin("~plan * sex", clustered()).predict()
    means = sc.svymean("~interaction(sex, plan)", clustered())
    close([found.coef, found.se], [means.coef, means.se], rtol=1e-8)


def test_the_tests_do_not_depend_on_the_order_of_the_levels():
    """R's do, which is how its tr(Δ²) is known to be wrong."""
    found = []
    for design in (clustered(), clustered().update(region='relevel(region, "west")')):
        fit = sc.svyloglin("~plan + region", design)
        found.append(sc.anova(fit.update("~.^2"), fit))
    close(found[0].eigenvalues, found[1].eigenvalues)
    close(found[0].to_frame(), found[1].to_frame())


def test_anova_and_the_term_test_share_their_design_effects():
    fit = sc.svyloglin("~sex + plan + health", clustered())
    larger = fit.update(". ~ . + plan:health")
    test = sc.reg_term_test(larger, "~health:plan", method="LRT", df=float("inf"))
    tests = sc.anova(fit, larger, pval="saddlepoint")
    close([test.pvalue, *test.eigenvalues], [tests.deviance.pvalue, *tests.eigenvalues])


def test_an_empty_margin_is_reported():
    with pytest.warns(sc.SurveyWarning, match="no finite estimate"):
        sc.svyloglin("~sex * plan + edu", clustered().subset('!(sex == "Male" & plan == "a")'))


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda fit: sc.anova(fit), "two loglinear"),
        (lambda fit: sc.anova(fit, fit), "the same"),
        (lambda fit: sc.anova(fit.update("~. + sex:plan"), fit.update("~. + edu:plan")), "not nested"),
        (lambda fit: sc.anova(fit, sc.svyloglin("~sex * plan", clustered())), "different tables"),
        (lambda fit: sc.anova(fit, fit.update("~.^2"), method="F"), "pval"),
        (lambda fit: fit.update("~. + region"), "no column 'region'"),
        (lambda fit: fit.update("~. - 1"), "intercept"),
        (lambda fit: fit.update("~1"), "Give it a term"),
        (lambda fit: fit.predict({"sex": ["x"], "plan": ["a"], "edu": ["low"]}), "no level 'x'"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(sc.SurveyError, match=words):
        attempt(sc.svyloglin("~sex + plan + edu", clustered()))
