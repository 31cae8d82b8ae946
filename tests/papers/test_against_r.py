import numpy as np
import pytest

import pysvycat as sc
import validation
from tests.papers.awkward import CASES
from validation.commands._cli import main

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]


@pytest.mark.parametrize("kind", CASES)
def test_awkward_cases_agree_or_are_undefined_in_both(kind):
    agreed = 0
    for seed in range(40):
        function, arguments = CASES[kind](np.random.default_rng(seed))
        try:
            found = validation.crosscheck(function, **arguments)
        except sc.SurveyError:
            continue
        assert found.reference == "formulas"
        assert not [each for each in found.quantities if each.verdict not in ("agree", "undefined")], seed
        agreed += found.verdict == "agree"
    assert agreed >= 10


def test_a_plan_of_every_method_is_audited(tmp_path):
    sc.load_dataset("housing").to_csv(tmp_path / "housing.csv", index=False)
    (tmp_path / "plan.toml").write_text("""
        data = { path = "housing.csv" }
        design = { ids = "~neighborhood", strata = "~area", weights = "~w" }
        analysis = [
          { call = "nested_anova", response = "satisfaction", psu = "area", segment = "neighborhood" },
          { call = "nested_design_test", response = "satisfaction", psu = "neighborhood", p = { US = 0.4, S = 0.4, VS = 0.2 } },
          { call = "homogeneity_test", response = "satisfaction", group = "area", cluster = "neighborhood" },
          { call = "homogeneity_test", counts = { a = [47, 38, 5], b = [30, 43, 12] }, deffs = { a = [2, 2, 1], b = [2, 2, 1] } },
          { call = "svyglm", name = "fit", formula = 'I(satisfaction == "US") ~ area', family = "quasibinomial" },
          { call = "linear_hypothesis", model = "fit", L = "areanon-metropolitan = 1, (Intercept) = 0" },
          { call = "linear_hypothesis", model = "fit", L = [{ "(Intercept)" = 2 }], K = 1 },
          { call = "linear_hypothesis", coef = { a = 1, b = 2 }, vcov = [[1, 0], [0, 2]], L = [[1, 0], [1, 1]], df = 9 },
          { call = "adjust_pvalues", p = [0.01, 0.2], method = "holm_sidak" },
        ]
    """)
    assert main(["audit", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "evidence")]) == 0
