import numpy as np
import pytest

import pysvycat as sc
import validation
from tests.evidence.plans import (
    HEAD,
    MEAN,
    all_text,
    analysis,
    assert_reproduces,
    results,
    run_script,
    table,
    write_plan,
)
from tests.support import simulated
from validation._evidence._privacy import Screen

pytestmark = pytest.mark.r


def people():
    frame = simulated().loc[::6, :"cost"].reset_index(drop=True)
    return frame.assign(who=[f"ZQ{row:04d}" for row in frame.index], number=7_654_000 + frame.index)


REVEALING = (
    analysis("fit", "svyglm", formula="age ~ cost")
    + analysis("by row", "predict", of="fit")
    + analysis("intervals by row", "confint", of="by row")
    + analysis("by name", "svytable", formula="~sex + who")
    + analysis("by number", "svytotal", x="~factor(number)", subset="stratum <= 3")
    + analysis("misspelt", "svymean", x='~I(who == "nobody")')
    + analysis("no such level", "svymean", x='~relevel(factor(number), ref = "x")')
)


def test_no_row_reaches_the_bundle_unasked(tmp_path):
    plan = write_plan(tmp_path, HEAD + REVEALING, people())
    private, full = (validation.audit(plan, tmp_path / str(asked), include_data=asked) for asked in (False, True))
    fitted = [f"{each['python']:.12f}"[:8] for each in full.results["analyses"][1]["quantities"][:20]]
    for secret in ["ZQ0", "76540", *fitted]:
        assert secret in (full.folder / "data/results.json").read_text()
        assert secret not in all_text(private.folder)
    analyses = results(private.folder)["analyses"]
    assert [each["withheld"] for each in analyses] == [False, True, True, True, True, False, False]
    assert [each["verdict"] for each in analyses] == [each["verdict"] for each in full.results["analyses"]]
    reruns = validation.verify(private.folder, rerun=True).reruns
    assert [reruns[place].verdict for place in (1, 3, 4)] == ["agree"] * 3


def test_an_error_shows_no_identifier(tmp_path):
    frame = people().assign(stratum=lambda each: np.where(each.index == 0, "ZQ-alone", "the rest"))
    plan = write_plan(tmp_path, HEAD.replace("certainty", "fail") + MEAN, frame)
    done = validation.audit(plan, tmp_path / "out")
    assert "stratum = [withheld]" in done.results["analyses"][0]["error"] and "ZQ" not in all_text(done.folder)


@pytest.mark.parametrize(
    ("message", "screened"),
    [
        ("R: Stratum (ZQ0007) has only one PSU at stage 1", "R: Stratum ([withheld]) has only one PSU at stage 1"),
        ("R: factor who has new levels ZQ0001, ZQ0002", "R: factor who has new levels [withheld], [withheld]"),
        ("'whoZQ0003', 'factor(number)7654003' is aliased", "'who[withheld]', 'factor(number)[withheld]' is aliased"),
        ("R: unused argument (c(1.5, 22, 3, NA, 4))", "R: unused argument (c([withheld]))"),
        ("The level 'Male' of sex is missing in 3 rows, first in row 12.", None),
        ("No row of who has 'ZQ0099'", None),
    ],
)
def test_messages_lose_rare_values_and_nothing_else(tmp_path, message, screened):
    people().to_csv(tmp_path / "people.csv", index=False)
    screen = Screen([sc.read_data(tmp_path / "people.csv")], "subset = 'who != \"ZQ0099\"'")
    assert screen(message) == (screened or message)
    assert screen(f"R: cannot fit {people().cost[3]:.5g}") == "R: cannot fit [withheld]"


def test_the_constants_of_a_message_stay(tmp_path):
    (tmp_path / "rare.csv").write_text("id,code\n0,0\n1,1\n2,2a\n7,7b\n")
    screen = Screen([sc.read_data(tmp_path / "rare.csv", types={"code": "text"})], "")
    for fixed in ("from 0 to 1. For a 1/2 code, write I(y == 1).", "R: y values must be 0 <= y <= 1", "need n >= 2"):
        assert screen(fixed) == fixed
    assert screen("R: no row has id == 7") == "R: no row has id == [withheld]"


def test_predictions_for_a_data_set_are_withheld(tmp_path):
    (tmp_path / "new.csv").write_text("cost\n123.456\n654.321\n")
    fit = analysis("fit", "svyglm", formula="age ~ cost") + analysis("new", "predict", of="fit", newdata="new")
    plan = write_plan(tmp_path, HEAD + table("[datasets.new]", path="new.csv") + fit, people())
    private, full = (validation.audit(plan, tmp_path / str(asked), include_data=asked) for asked in (False, True))
    assert private.verdict == "agree"
    fitted = f"{full.results['analyses'][1]['quantities'][0]['python']:.12f}"[:9]
    assert not [each for each in ("123.456", fitted) if each in all_text(private.folder)]
    assert all(fitted in run_script(private.folder, name, tmp_path) for name in ("reproduce.R", "reproduce.py"))


def test_a_bundle_with_its_data_stands_alone(tmp_path):
    done = validation.audit(write_plan(tmp_path), tmp_path / "out", include_data=True)
    (tmp_path / "sample.csv").unlink()
    assert validation.verify(done.folder, rerun=True)
    assert_reproduces(done.folder, "r", done.folder / "data")
