import numpy as np
import pytest

import pysvycat as sc
import rbridge
from tests.support import assert_r_agrees, clustered
from validation._plans._execution import Execution
from validation._plans._plan import load_plan

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]

PLAN = """
[[analysis]]
name = "table"
call = "CellTable"
cells = {dose = [1, 2, 4, 8], arm = ["a", "b", "a", "b"]}
proportions = {low = [0.5, 0.4, 0.3, 0.2], mid = [0.3, 0.3, 0.3, 0.4], high = [0.2, 0.3, 0.4, 0.4]}
shares = [10, 20, 30, 40]
n = 800
eigenvalues = [3.1, 2.2]
deffs = [[1.5, 1.2, 2], [1.1, 1.9, 1], [2, 2, 2], [1.4, 1.3, 1.2]]

[[analysis]]
name = "fit"
call = "cell_model"
formula = "~log(dose)"
table = "table"
model = "cumulative"

[[analysis]]
call = "goodness_of_fit"
of = "fit"

[[analysis]]
call = "corrected_tests"
pearson = 35.88
df = 12
mean_deff = 1.69
cv = 0.94
"""


def test_a_published_table_in_a_plan(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    results = [outcome.result for outcome in Execution(load_plan(tmp_path / "plan.toml")).outcomes()]
    assert results[2].eigenvalue_bound == pytest.approx((3.1 + 4 * 2.2) / 5)
    for result in results:
        found = assert_r_agrees(result, verdicts=("agree", "unchecked"))
        assert found.reason is None and found.reference == "formulas" and found.digits > 7


@pytest.mark.parametrize(
    ("response", "model", "start"),
    [("y", "probit", None), ("health", "cumulative", None), ("y", 'a + b * (sex == "Male")', {"a": 0.5, "b": 0})],
)
def test_every_method_agrees_with_its_formulas_in_r(response, model, start):
    table = sc.cell_table(f"{response} ~ sex + plan", clustered())
    fit = sc.cell_model("~sex", table, model, start)
    tests = fit.goodness_of_fit("likelihood_ratio"), fit.nested_test("~b" if start else "~sex")
    tables = table, table.without([2, 3]), fit.diagnostics(), fit.smoothed(), fit.fitted_vcov(), fit.residual_vcov()
    for result in (fit, fit.predict({"sex": ["Male", "female"]}), *tests, *tables):
        assert assert_r_agrees(result).reference == "formulas"


def test_a_published_covariance_in_r():
    made = sc.cell_table("y ~ edu + sex", clustered())
    table = sc.CellTable(made.cells, made.proportions["1"], made.shares, made.n, made.vcov.iloc[1::2, 1::2], degf=20)
    assert_r_agrees(sc.cell_model("~edu", table).goodness_of_fit())


def test_a_cell_logit_has_the_coefficients_of_surveys_svyglm():
    fit = sc.cell_model("~sex + edu", sc.cell_table("y ~ sex + edu + plan", clustered()))
    np.testing.assert_allclose(fit.coef, rbridge.svyglm("y ~ sex + edu", clustered(), family="quasibinomial").coef)
