import pytest

import pysvycat as sc
import validation
from pysvycat._calls import FUNCTIONS, call_of
from tests.evidence.plans import results, run_script
from validation._qualification._matrix import matrix


def test_the_matrix_shows_what_has_no_check(housing):
    mean, total = sc.svymean("~w", housing.subset("w > 0")), sc.svytotal("~w", housing)
    planned, random = [(call_of(mean), "agree"), (call_of(total), "unchecked")], [(call_of(mean.confint()), "agree")]
    section = matrix(planned, random, [("degf", "agree")])
    rows = {name: rest for name, *rest in section.rows}
    assert FUNCTIONS.keys() < rows.keys() and section.verdict == "unchecked"
    assert rows["svymean"] == rows["Design.subset"] == ["survey, as called", 1, 1, 0, "agree"]
    assert rows["degf"] == ["printed figures", 0, 0, 1, "agree"]
    assert rows["svytotal"] == rows["Model.confint"] == ["NO CHECK", 0, 0, 0, "unchecked"]
    assert "svytotal" in section.paragraphs[0]


@pytest.mark.r
def test_qualification_checks_every_public_call(tmp_path, command):
    status, said = command("qualify", "--out", tmp_path / "out", "--trials", 3)
    sections = {each["key"]: each for each in results(tmp_path / "out")["sections"]}
    assert sections["matrix"]["data"]["no_check"] == [], "Add an analysis for each to validation/_qualification/"
    assert sections["worked_examples"]["rows"] and sum(row[-1] for row in sections["campaign"]["rows"]) == 3
    assert status == 0, said
    assert validation.verify(tmp_path / "out", rerun=True)
    assert "== its diagnostics ==" in run_script(tmp_path / "out", "reproduce.R", tmp_path / "out/data")


def test_without_r_an_installation_is_not_qualified(tmp_path, command, without_r):
    status, said = command("qualify", "--out", tmp_path / "out")
    assert status == 3 and "To get R" in said
    assert [each["verdict"] for each in results(tmp_path / "out")["sections"]] == [
        "unchecked",
        "explained",
        "unchecked",
    ]
