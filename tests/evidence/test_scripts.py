"""reproduce.R and reproduce.py: bootstraps, failures and confirming runs."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import validation
from pysvycat._calls import call_of
from tests.evidence.plans import (
    HEAD,
    MEAN,
    analysis,
    assert_reproduces,
    numbers_in,
    results,
    started,
    table,
    write_plan,
)
from tests.support import simulated
from validation._checking.differences import DIFFERENCES
from validation._plans._plan_writer import PlanWriter

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]
ENTRIES = [
    "lonely PSUs centred at zero",
    "no na_weights",
    "ACS variances about the mean",
    "given degrees of freedom lost",
    "a table's left-hand side",
    "levels with no data",
    "text as a response",
    "a factor as a proportion",
    "a domain inside one PSU",
    "glm overshoots",
    "separation",
    "NA as a level",
]


def without_lonely_psu():
    return simulated().loc[:, :"smoker"].query("stratum < 8")


def test_a_bootstrap_is_reproduced_from_the_draws_in_the_bundle(tmp_path):
    text = HEAD + "".join(
        table(f"[designs.{kind}]", call="as_svrepdesign", design="main", type=kind, replicates=20, seed=3)
        + analysis(kind, "svymean", x="~age + plan", design=kind)
        for kind in ("bootstrap", "subbootstrap")
    )
    text += analysis("text", "svyglm", formula="sex ~ age", family="quasibinomial", design="subbootstrap")
    frame = without_lonely_psu()
    done = validation.audit(write_plan(tmp_path, text, frame), tmp_path / "with space")
    assert done and done.results["analyses"][-1]["runs"]
    page = (done.folder / "data/report.html").read_text(encoding="utf-8")
    assert "draws were shared" in page and "survey, as called" not in page
    psus = len(frame.groupby(["stratum", "psu"]))
    draws = [np.loadtxt(file, delimiter=",") for file in sorted(done.folder.glob("data/draws*"))]
    assert [(each.shape, set(each.sum(axis=1))) for each in draws] == [((20, psus), {psus}), ((20, psus), {psus - 7})]
    assert_reproduces(done.folder, "r", tmp_path)


@pytest.mark.parametrize("name", ["reproduce.R", "reproduce.py"])
def test_a_script_goes_on_after_a_failure_and_exits_with_1(tmp_path, name):
    text = HEAD + analysis("typo", "svymean", x="~agee") + analysis("later", "svyttest", formula="age ~ sex") + MEAN
    done = validation.audit(write_plan(tmp_path, text), tmp_path / "out")
    frame = pd.read_csv(tmp_path / "sample.csv")
    frame.assign(sex=frame.plan).to_csv(tmp_path / "sample.csv", index=False)  # three groups for the t test
    ran = started(done.folder, name, tmp_path)
    assert ran.returncode == 1 and ran.stderr.endswith("Failed: typo; later\n")
    assert np.isclose(numbers_in(ran.stdout.partition("== mean ==")[2]), np.average(frame.age, weights=frame.w)).any()


def test_a_known_stop_is_no_failure_unless_it_or_its_confirming_run_changes(tmp_path):
    text = HEAD + analysis("text", "svyglm", formula="sex ~ age", family="quasibinomial") + MEAN
    done = validation.audit(write_plan(tmp_path, text), tmp_path / "out")
    ran = started(done.folder, "reproduce.R", tmp_path)
    assert done.verdict == "explained" and ran.returncode == 0 and "survey stops here" in ran.stdout
    script = (done.folder / "data/reproduce.R").read_text(encoding="utf-8")
    stop = script.index("stops_with = c(")
    for edited in (
        script.replace('stops_with = c("', 'stops_with = c("another '),
        script[:stop] + script[stop:].replace("svyglm(", "no_such_function(", 1),
    ):
        (done.folder / "data/reproduce.R").write_text(edited, encoding="utf-8")
        ran = started(done.folder, "reproduce.R", tmp_path)
        assert ran.returncode == 1 and ran.stderr.endswith("Failed: text\n") and "== mean ==" in ran.stdout


def assert_confirming_runs_reproduce(entries, folder):
    def saved(frame, name):
        frame.to_csv(folder / f"{name}.csv", index=False)
        levels = {column: list(frame[column].cat.categories) for column in frame.select_dtypes("category")}
        return {"path": f"{name}.csv", "levels": levels}

    writer = PlanWriter("The register's examples", saved)
    for entry in entries:
        example = entry.example()
        writer.add(example[0] if isinstance(example, list) else call_of(example), entry.name)
    (folder / "plan.toml").write_text(writer.toml(), encoding="utf-8")
    done = validation.audit(folder / "plan.toml", folder / "out")
    analyses, ran = results(done.folder)["analyses"], started(done.folder, "reproduce.R", folder)
    assert done and ran.returncode == 0, ran.stderr
    assert validation.verify(done.folder, rerun=True).problems == ()
    page, confirmed = html.unescape((done.folder / "data/report.html").read_text(encoding="utf-8")), 0
    for each, part in zip(analyses, re.split(r"(?m)^== .* ==$", ran.stdout)[1:], strict=True):
        plain, *runs = re.split(r"(?m)^-- .* --$", part)
        assert len(runs) == len(each["runs"]) and all(run["r"] in page for run in each["runs"])
        for side, printed in (("r", numbers_in(plain)), ("confirming", numbers_in("".join(runs)))):
            for quantity in each["quantities"]:
                if isinstance(value := quantity[side], float) and quantity["verdict"] != "undefined":
                    assert np.isclose(printed, value, rtol=1e-11, atol=1e-15).any(), (each["name"], side, quantity)
                    assert f"{value:.15g}" in page or len(each["quantities"]) > 300
                    confirmed += side == "confirming"
    return confirmed


def test_the_r_script_prints_the_confirming_values(tmp_path):
    """In one script, so that a run which left anything behind would spoil the plain numbers after it."""
    entries = [entry for entry in DIFFERENCES if entry.name in ENTRIES]
    assert len(entries) >= 8 and assert_confirming_runs_reproduce(entries, tmp_path) > 20
    assert "with_stand_in(" in (tmp_path / "out/data/results.json").read_text()


def test_tables_go_into_the_evidence_and_both_scripts_reproduce_them(tmp_path):
    verbs = {"bmi": {"call": "survey_mean", "x": "bmi", "na_rm": True, "vartype": ["se", "ci"]}}
    text = HEAD + analysis("summary", "summarize", by=["sex"], share={"call": "survey_prop"}, **verbs)
    text += analysis("table 1", "table_one", variables=["age", "plan", "cost"], by="sex", tests=True, median="cost")
    text += analysis("crude", "svyglm", formula="cost ~ sex") + analysis("again", "svyglm", formula="years ~ sex")
    text += analysis("table 2", "regression_table", models={"Cost": "crude", "Years": "again"})
    text += analysis("pooled", "mi_combine", results=["crude", "again"])
    text += analysis("margins", "predictive_margins", model="crude", variables="~sex")
    text += analysis("tidy", "tidy", of="margins", conf_int=True)
    done = validation.audit(write_plan(tmp_path, text, without_lonely_psu()), tmp_path / "out")
    assert done and validation.verify(done.folder, rerun=True).problems == ()
    assert "sc.survey_prop()" in (done.folder / "data/reproduce.py").read_text(encoding="utf-8")
    for side in ("r", "python"):
        assert_reproduces(done.folder, side, tmp_path)
