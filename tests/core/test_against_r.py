"""A grid of designs and calls, against live R."""

import functools

import pytest

import pysvycat as sc
import validation
from tests.support import assert_r_agrees, clustered, simulated

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]

SEXES = {"sex": ["female", "Male"], "Freq": [9000, 8000]}
PLANS = {"plan": ["a", "B", "c"], "Freq": [5000, 6000, 6000]}
DESIGNS = {
    "one stage": clustered,
    "average": lambda: clustered(lonely_psu="average", fpc="~N1"),
    "remove, zero weights": lambda: clustered(lonely_psu="remove", weights="~wz"),
    "three stages": lambda: sc.svydesign(
        "~psu + segment + person",
        strata="~stratum",
        fpc="~N1 + N2 + N3",
        nest=True,
        lonely_psu="certainty",
        data=simulated(),
    ),
    "no clusters": lambda: sc.svydesign("~1", probs="~I(1/w)", strata="~stratum", data=simulated()),
    "domain": lambda: clustered(lonely_psu="average", adjust_domain_lonely=True).subset(
        "age > 25 & (stratum != 2 | psu == 1)"
    ),
    "Fay": lambda: sc.svrepdesign(data=simulated(), weights="~w", repweights="^rw", type="Fay", rho=0.5, mse=True),
    "jackknife": lambda: sc.as_svrepdesign(clustered(fpc="~N1")),
    "post-stratified domain": lambda: sc.post_stratify(clustered(), "~sex", SEXES).subset("age > 25"),
    "raked": lambda: sc.rake(clustered(), ["~sex", "~plan"], [SEXES, PLANS]),
    "calibrated": lambda: sc.calibrate(clustered(), "~sex + age", [17000, 8000, 900000], calfun="raking"),
    "calibrated jackknife": lambda: sc.calibrate(sc.as_svrepdesign(clustered()), "~sex + age", [17000, 8000, 900000]),
}
CALLS = {
    "means": lambda d: sc.svymean("~age + region + I(cost > 30)", d, deff=True),
    "totals": lambda d: sc.svytotal("~bmi + smoker", d, na_rm=True, deff="replace"),
    "table": lambda d: sc.svytable("~smoker + health + sex", d),
    "F": lambda d: sc.svychisq("~smoker + health", d),
    "Chisq": lambda d: sc.svychisq("~edu + health", d, "Chisq"),
    "adjWald": lambda d: sc.svychisq("~sex + region", d, "adjWald"),
    "saddlepoint": lambda d: sc.svychisq("~y + health", d, "saddlepoint"),
    "logit": lambda d: sc.svyglm("y ~ sex * edu + bmi", d, family="quasibinomial"),
    "rate": lambda d: sc.svyglm("visits ~ plan + age + offset(log(years))", d, family="quasipoisson"),
    "Gamma": lambda d: sc.svyglm("cost ~ sex + poly(age, 2)", d, family="Gamma", link="log"),
    "LRT": lambda d: sc.reg_term_test(sc.svyglm("cost ~ region + age", d), "~region", method="LRT"),
    "anova": lambda d: sc.anova(sc.svyglm("y ~ sex + plan", d, family="quasibinomial", link="probit")),
    "by": lambda d: sc.svyby("~y + cost", "~sex + edu", d, sc.svymean, covmat=True),
    "ratio": lambda d: sc.svyratio("~cost + visits", "~years", d),
    "variance": lambda d: sc.svyvar("~cost + age", d),
    "proportion": lambda d: sc.svyciprop("~y", d, "beta"),
    "t test": lambda d: sc.svyttest("bmi ~ sex", d),
    "crosstab": lambda d: sc.crosstab("~smoker + edu", d),
    "two by two": lambda d: sc.two_by_two("~smoker + y", d),
    "NCHS": lambda d: sc.nchs_proportion("~health", d, by="~sex"),
}


@functools.cache
def design(name):
    return DESIGNS[name]()


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", DESIGNS)
def test_grid(name, call):
    stops_older_r = call == "by" and name in ("post-stratified domain", "raked", "calibrated")
    assert_r_agrees(CALLS[call](design(name)), verdicts=("agree", "explained") if stops_older_r else ("agree",))


@pytest.mark.parametrize(
    ("formula", "family", "link"),
    [
        ("y ~ age + sex", "binomial", "cauchit"),
        ("y ~ sex + edu", "quasibinomial", "log"),
        ("factor(sex) ~ age", "quasibinomial", "cloglog"),
        ("I(pmin(visits, 4)/4) ~ sex", "quasibinomial", "identity"),
        ("visits ~ sex + edu", "poisson", "sqrt"),
        ("visits ~ sex + edu", "quasipoisson", "identity"),
        ("cost ~ sex + age", "Gamma", "inverse"),
        ("cost ~ sex + age", "Gamma", "identity"),
        ("cost ~ sex + age", "gaussian", "log"),
        ("cost ~ I(age + 2000) + I((age + 2000)^2) + I(years * 1e9)", "gaussian", None),
        ("cost ~ age + I(2 * age) + stratum + factor(stratum)", "gaussian", None),
    ],
)
def test_families_and_links(formula, family, link):
    assert_r_agrees(sc.svyglm(formula, design("one stage"), family=family, link=link))


def test_nhanes_from_a_csv_file(r_data, tmp_path):
    r_data("nhanes").to_csv(tmp_path / "nhanes.csv", index=False)
    (tmp_path / "plan.toml").write_text(
        """
        data = { path = "nhanes.csv" }
        design = { ids = "~SDMVPSU", strata = "~SDMVSTRA", weights = "~WTMEC2YR", nest = true }

        [[analysis]]
        name = "cholesterol"
        call = "svyglm"
        formula = "HI_CHOL ~ factor(race) + agecat"
        family = "quasibinomial"
        subset = "RIAGENDR == 2"

        [[analysis]]
        call = "reg_term_test"
        model = "cholesterol"
        test_terms = "~factor(race)"
        """
    )
    assert validation.audit(tmp_path / "plan.toml", tmp_path / "out").verdict == "agree"
