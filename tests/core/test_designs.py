"""Identities and refusals of designs, with no need of R."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysvycat as sc
from pysvycat.design import _linearization
from pysvycat.formula import _model_matrix
from tests.support import assert_same, clustered, simulated

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
SEEDS = st.integers(0, 5)
RULES = st.sampled_from(["remove", "certainty", "adjust", "average"])


def test_a_simple_random_sample_has_the_textbook_variance():
    frame = simulated().assign(N=10_000)
    found = sc.svymean("~cost", sc.svydesign("~1", fpc="~N", data=frame), deff=True)
    assert found.se.item() ** 2 == pytest.approx((1 - len(frame) / 10_000) * frame.cost.var() / len(frame))
    assert found.deff.item() == pytest.approx(1)


@given(SEEDS, st.integers(25, 70))
def test_a_domain_mean_is_a_ratio_is_a_coefficient(seed, age):
    design = clustered(data=simulated(seed)).update(old=f"age > {age}")
    mean = sc.svymean("~cost", design.subset("old"))
    for other in (
        sc.svyratio("~I(cost * old)", "~old", design),
        sc.svyglm("cost ~ old - 1", design),
        sc.svyby("~cost", "~old", design, "svymean"),
    ):
        assert (other.coef.iloc[-1], other.se.iloc[-1]) == pytest.approx((mean.coef.item(), mean.se.item()), rel=1e-9)


@given(SEEDS, RULES, st.floats(1e-6, 1e6))
def test_neither_row_order_nor_the_unit_of_weight_matters(seed, rule, unit):
    frame = simulated(seed)
    other = frame.sample(frac=1, random_state=seed).assign(w=lambda shuffled: shuffled.w * unit)
    for call in (
        lambda d: sc.svychisq("~plan + health", d),
        lambda d: sc.svyglm("y ~ plan + sex", d, family="quasibinomial"),
    ):
        assert_same(call(clustered(data=other, lonely_psu=rule)), call(clustered(data=frame, lonely_psu=rule)))


@pytest.mark.parametrize("options", [{"lonely_psu": "adjust"}, {"lonely_psu": "average"}, {}])
@pytest.mark.parametrize("ids", ["~psu", "~person", "~1"])
def test_the_routes_for_large_data_give_the_same_numbers(ids, options, monkeypatch):
    def results():
        design = sc.svydesign(
            ids, strata="~stratum", weights="~w", nest=True, data=simulated(), **{"lonely_psu": "remove"} | options
        )
        posted = sc.post_stratify(design, "~sex", {"female": 9000, "Male": 8000})
        return {
            "totals": sc.svytotal("~region + cost", design),
            "by": sc.svyby("~cost", "~age", design.subset("age < 30"), sc.svytotal),
            "test": sc.svychisq("~edu + health", design),
            "model": sc.svyglm("y ~ sex * plan + years", design, family="quasibinomial"),
            "calibrated": sc.svyglm("cost ~ plan + years", posted),
        }

    small = results()
    monkeypatch.setattr(_linearization, "_BLOCK_ENTRIES", 40)
    monkeypatch.setattr(_model_matrix, "_FEW_ROWS", 0)
    assert_same(results(), small)


def test_many_rows_with_a_continuous_predictor_solve_the_score_equations():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {"x": rng.normal(size=150_000), "g": rng.integers(0, 5, 150_000), "w": rng.uniform(1, 3, 150_000)}
    )
    frame["y"] = np.where(rng.random(150_000) < 0.01, np.nan, frame.x + frame.g / 4 + rng.logistic(size=150_000) > 0)
    fit = sc.svyglm("y ~ factor(g) + x", sc.svydesign("~1", weights="~w", data=frame), family="quasibinomial")
    used = frame.dropna()
    matrix = np.column_stack([np.ones(len(used)), *(used.g == level for level in range(1, 5)), used.x])
    mean = 1 / (1 + np.exp(-matrix @ fit.coef.to_numpy()))
    scores = matrix * (used.w * (used.y - mean)).to_numpy()[:, None]
    bread = np.linalg.inv(matrix.T * (used.w * mean * (1 - mean)).to_numpy() @ matrix)
    np.testing.assert_allclose(bread @ scores.sum(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(fit.vcov, bread @ scores.T @ scores @ bread * 150_000 / 149_999, rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"nest": False}, "psu = 1 appears in 8 strata.*nest=True"),
        ({"w": lambda f: f.w.mask(f.index == 6)}, {}, "'w' in weights is missing.*row 7"),
        ({"w": lambda f: f.w.mask(f.index == 2, -9)}, {}, "negative in row 3"),
        ({"w": lambda f: f.w.mask(f.index == 2, np.inf)}, {}, "infinite in row 3"),
        ({"w": lambda f: f.w.astype(str).mask(f.index == 4, "n/a")}, {}, "Row 5 is the first that is not a number"),
        ({"w": 0}, {}, "Every weight is zero"),
        ({"N1": 2}, {"fpc": "~N1"}, "stratum = 1 a population of 2"),
        ({}, {"fpc": "~age"}, "varies within the stratum"),
        ({}, {"probs": "~w"}, "not both"),
        ({}, {"lonely_psu": "ajust"}, "Did you mean 'adjust'"),
        ({}, {"nest": "false"}, "True or False"),
        ({}, {"strata": "~stratum + sex"}, "interaction"),
    ],
)
def test_a_faulty_design_names_its_fault(change, options, message):
    with pytest.raises(sc.SurveyError, match=message):
        clustered(data=simulated().assign(**change), **options)


def test_a_lonely_psu_is_named_but_only_where_it_matters():
    design = clustered(lonely_psu="fail")
    with pytest.raises(sc.SurveyError, match="stratum = 8 has only one sampling unit"):
        sc.svymean("~age", design)
    assert_same(sc.svymean("~age", design.subset("stratum < 8")), sc.svymean("~age", clustered().subset("stratum < 8")))


def test_a_series_goes_by_its_index_and_an_array_by_position():
    frame = simulated()
    domain, by_text = clustered().subset("age > 40"), clustered().subset('age > 40 & sex == "Male"')
    assert_same(sc.svymean("~cost", domain.subset((frame.sex == "Male").iloc[::-1])), sc.svymean("~cost", by_text))
    with pytest.raises(sc.SurveyError, match="but the design has"):
        domain.subset((frame.sex == "Male").to_numpy())
    with pytest.raises(sc.SurveyError, match="index that does not match"):
        clustered().update(x=frame.age.set_axis(frame.index + 5))


def test_designs_and_results_do_not_change_under_the_user():
    frame = simulated().copy()
    design = clustered(data=frame)
    frame.loc[:, "age"] = 0
    found = sc.svymean("~age", design)
    coef = found.coef
    coef.iloc[0] = -1
    assert found.coef.item() == pytest.approx(np.average(simulated().age, weights=frame.w))
    with pytest.raises(AttributeError):
        found.coef = coef


def test_results_pickle_with_all_that_they_can_do():
    fit = sc.svyglm("y ~ poly(age, 2) + plan", clustered().subset("age > 20"), family="quasibinomial")
    copy = pickle.loads(pickle.dumps(fit))
    assert_same(sc.reg_term_test(copy, "~plan", method="LRT"), sc.reg_term_test(fit, "~plan", method="LRT"))
    assert_same(copy.predict(simulated().head(3)), fit.predict(simulated().head(3)))


def test_labels_are_escaped_in_a_notebook():
    design = sc.svydesign("~1", weights="~w", data=pd.DataFrame({"<b>": ["<script>", "x"] * 5, "y": range(10), "w": 2}))
    for result in (sc.svymean("<b>", design), sc.svyglm("y ~ `<b>`", design)):
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(age > 50) ~ age", "Separation"),
        ('I(y == 1 & plan != "c") ~ plan + age', "Separation.*'planc'"),
        ("y ~ age + I(age/2)", "aliased"),
    ],
)
def test_trouble_in_a_fit_is_reported(formula, message):
    with pytest.warns(sc.SurveyWarning, match=message) as caught:
        sc.svyglm(formula, clustered(), family="quasibinomial")
    assert caught[0].filename == __file__


def test_the_library_needs_neither_r_nor_its_heavy_friends():
    code = (
        "import sys, pysvycat as sc;"
        "sc.svychisq('~area + satisfaction', sc.svydesign('~neighborhood', weights='~w', data=sc.load_dataset('housing')));"
        "print(*{'rpy2', 'rbridge', 'validation', 'matplotlib', 'scipy.stats', 'duckdb'} & set(sys.modules))"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", code], env={"PATH": ""}, capture_output=True, text=True, check=True
        ).stdout
        == "\n"
    )
