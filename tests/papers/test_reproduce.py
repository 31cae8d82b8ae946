import dataclasses
import functools
import json
import math

import numpy as np
import pytest

import pysvycat as sc
from validation._qualification.worked_examples import STATUSES, reproduce
from validation._qualification.worked_examples._figure import Section, over_rounding
from validation.commands._cli import main


def test_every_figure_holds_without_r(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr("rbridge._session.Worker.start", lambda self: pytest.fail("R was started"))
    assert main(["reproduce", "--json", "--plot", str(tmp_path / "diagnostics.svg")]) == 0
    figures = json.loads(capsys.readouterr().out)["figures"]
    assert {figure["status"] for figure in figures} == set(STATUSES)
    assert len({figure["paper"] for figure in figures}) == 5
    assert all(figure["reason"] for figure in figures if figure["status"] == "differs from the paper")
    assert {figure["status"] for figure in figures if figure["simulated"]} == {"data not published"}
    assert "simulated" in (tmp_path / "diagnostics.svg").read_text()


def _with_wrong(function, field):
    @functools.wraps(function)
    def wrong(*args, **kwargs):
        result = function(*args, **kwargs)
        test = getattr(result, field)
        return dataclasses.replace(result, **{field: dataclasses.replace(test, statistic=test.statistic * 1.02)})

    return wrong


@pytest.mark.parametrize(
    ("function", "field", "figure"),
    [
        ("homogeneity_test", "extravariation", "X²_Ω"),
        ("nested_design_test", "rao_scott", "Q_rao"),
        ("corrected_tests", "first_order", "G²/δ."),
        ("linear_hypothesis", "adjusted_f", "adjusted_f / t²"),
    ],
)
def test_an_error_of_two_percent_is_caught(monkeypatch, function, field, figure):
    monkeypatch.setattr(sc, function, _with_wrong(getattr(sc, function), field))
    assert figure in [each.name for each in reproduce() if each.failed]


def test_a_failure_gives_exit_status_1(monkeypatch, capsys):
    monkeypatch.setattr(sc, "homogeneity_test", _with_wrong(sc.homogeneity_test, "pearson"))
    assert main(["reproduce"]) == 1
    printed = capsys.readouterr().out
    assert "FAILED" in printed and "1 failed" in printed and "SIMULATED" in printed


def test_rounding_of_inputs_is_allowed_for_and_no_more():
    ratio, section = over_rounding(lambda x, deff: x / deff, "98.9", "1.88"), Section("", "")
    assert (ratio.low, ratio.high) == pytest.approx((98.85 / 1.885, 98.95 / 1.875))
    assert [section.reproduces("", text, ratio).failed for text in ("52.3", "52.4", "52.8", "52.9")] == [
        True,
        False,
        False,
        True,
    ]
    assert section.reproduces("", "1.0", math.nan).failed
    assert section.differs("", "52.5", ratio, "52.6", "a misprint that is none").failed


def test_the_simulated_survey_has_the_papers_shape():
    frame = sc.load_dataset("simulated_labour_force")
    assert frame[["age", "education", "psu"]].nunique().tolist() == [10, 6, 480]
    assert np.array_equal(frame, sc.load_dataset("simulated_labour_force"))
