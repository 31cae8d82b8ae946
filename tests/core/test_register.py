"""Every entry of the register, on its own example, against live R."""

import pytest

from pysvycat._calls import call_of
from validation._crosscheck import check
from validation._differences import DIFFERENCES
from validation._releases import TESTED, installed

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]
each_entry = pytest.mark.parametrize("entry", DIFFERENCES, ids=lambda entry: entry.name)


def calls_of(entry):
    example = entry.example()
    return example if isinstance(example, list) else [call_of(example)]


def names(found):
    return [each.partition(":")[0] for each in found.explanations]


@each_entry
def test_an_entry_is_seen_in_the_releases_that_it_states(entry):
    if not entry.needs():
        pytest.skip("whether CompQuadForm is installed decides which of two entries can be seen")
    seen = False
    for call in calls_of(entry):
        found = check(call, call.run())
        assert found.verdict != "disagree", found
        if seen := entry.name in names(found):
            assert found.verdict == "explained", found
            break
    else:
        assert found, found
    if installed() in TESTED:
        assert seen == (installed() in entry.releases)
