"""Our results against the recorded answers of the newest survey. These tests need no R."""

import dataclasses
import json

import pytest

from tests.releases.cases import CASES, RECORD
from validation._checking._comparison import compare
from validation._checking._fields import Entry, field_entries
from validation._checking._releases import NEWEST

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")
BOOK = json.loads(RECORD.read_text(encoding="utf-8"))


def test_the_record_is_of_the_newest_release_and_has_every_case():
    assert BOOK["versions"]["survey"] == NEWEST
    assert BOOK["answers"].keys() == CASES.keys()


@pytest.mark.parametrize("name", CASES)
def test_we_give_the_recorded_answer(name):
    call = CASES[name]()
    ours = field_entries(call.run())
    theirs = {
        key: dataclasses.replace(ours.get(key, Entry(key, 0, 0, key)), value=value, floor=floor)
        for key, (value, floor) in BOOK["answers"][name]["numbers"].items()
    }
    quantities = compare(call, ours, theirs)
    assert [each for each in quantities if each.verdict == "disagree"] == []
    assert any(each.verdict == "agree" for each in quantities)
