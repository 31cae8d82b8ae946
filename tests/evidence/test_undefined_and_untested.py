"""What the evidence says of numbers that neither engine has, and of a survey release that we do not know."""

import dataclasses

import numpy as np
import pytest

import pysvycat as sc
import rbridge
import validation
from pysvycat import _errors
from pysvycat.models import _model
from tests.evidence.plans import HEAD, all_text, analysis, results, write_plan
from tests.support import clustered
from validation._checking._crosscheck import check
from validation._checking._releases import TESTED, caution

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")


def without_residual_df():
    return sc.svyglm("cost ~ age + region + edu", clustered().subset("stratum == 1"))


@pytest.mark.r
def test_an_undefined_number_with_a_cause_does_not_lower_the_verdict():
    found = validation.crosscheck(without_residual_df())
    undefined = [each for each in found.quantities if each.verdict == "undefined"]
    assert found.verdict == "agree" and [each.name[:7] for each in undefined] == ["pvalues"] * 7
    assert all("residual degrees of freedom" in each.note for each in undefined)


@pytest.mark.r
@pytest.mark.parametrize(
    "warn", [lambda message, of: _errors.warn(message), lambda message, of: _errors.warn_undefined(message, "deff")]
)
def test_one_whose_cause_is_not_named_stays_unchecked(monkeypatch, warn):
    monkeypatch.setattr(_model, "warn_undefined", warn)
    assert validation.crosscheck(without_residual_df()).verdict == "unchecked"


@pytest.mark.r
def test_a_cause_does_not_cover_a_number_that_r_has():
    fit = without_residual_df()
    assert check(fit._call, dataclasses.replace(fit, deviance=np.nan)).verdict == "disagree"


@pytest.mark.r
def test_a_result_with_no_number_is_not_a_pass():
    found = validation.crosscheck(sc.svymean("~bmi", clustered()))
    assert found.verdict == "unchecked" and {each.verdict for each in found.quantities} == {"undefined"}


@pytest.mark.r
def test_the_evidence_shows_the_cause(tmp_path, command):
    fit = analysis("fit", "svyglm", formula="cost ~ age + region + edu", subset="stratum == 1")
    status, said = command("audit", write_plan(tmp_path, HEAD + fit), "--out", tmp_path / "out")
    assert status == 0 and "Verdict: agree" in said and "7 undefined" in said
    assert '<span class="badge undefined">' in all_text(tmp_path / "out")
    assert results(tmp_path / "out")["analyses"][0]["verdict"] == "agree"
    assert validation.verify(tmp_path / "out", rerun=True)


def test_only_releases_outside_the_tested_range_call_for_caution():
    assert not any(map(caution, [*TESTED, "4.2-1", "4.4-8"]))
    assert all("newer" in caution(each) for each in ("4.5-1", "4.6", "4.10", "5.0"))
    assert "older" in caution("4.0")


@pytest.mark.r
def test_doctor_and_the_report_say_when_survey_is_newer_than_we_know(tmp_path, command, monkeypatch):
    assert "newer than any" not in command("doctor")[1]
    found = rbridge.versions()
    monkeypatch.setattr(rbridge, "versions", lambda: found | {"survey": "9.1"})
    for arguments in (["doctor"], ["audit", write_plan(tmp_path), "--out", tmp_path / "out"]):
        status, said = command(*arguments)
        assert status == 0 and "survey 9.1 is newer than any" in " ".join(said.split())
    assert "survey 9.1 is newer than any" in (tmp_path / "out/data/report.html").read_text(encoding="utf-8")
