"""Every entry of the register, on its own example, against live R."""

import dataclasses
import math
import re

import pytest

import pysvycat as sc
import validation
from pysvycat._calls import call_of
from rbridge._program import ADAPTERS
from tests.support import in_r
from validation._checking import _confirmation
from validation._checking._crosscheck import FAULT, check
from validation._checking._releases import TESTED, installed
from validation._checking.differences import DIFFERENCES

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")]
each_entry = pytest.mark.parametrize("entry", DIFFERENCES, ids=lambda entry: entry.name)


def calls_of(entry):
    example = entry.example()
    return example if isinstance(example, list) else [call_of(example)]


def names(found):
    return [each.partition(":")[0] for each in found.explanations]


def set_off(entry):
    """The first of an entry's example calls that it explains, with its cross-check. Each must pass on the way."""
    if not entry.needs():
        pytest.skip("whether CompQuadForm is installed decides which of two entries can be seen")
    for call in calls_of(entry):
        found = check(call, call.run())
        assert found.verdict != "disagree" and FAULT not in (found.reason or ""), found
        if entry.name in names(found):
            return call, found
    return None, found


def spoiled(result, quantity):
    """The result, with the field that holds a quantity 1% off."""
    if isinstance(result, dict):
        return {
            key: spoiled(each, quantity.removeprefix(f"{key}.")) if quantity.startswith(key) else each
            for key, each in result.items()
        }
    if not isinstance(result, sc.Result):
        return 1.01 * result
    field, rest = re.match(r"(\w+)\.?(.*)", quantity).groups()
    field = "_covariance" if field == "vcov" else field
    return dataclasses.replace(result, **{field: spoiled(getattr(result, field), rest)})


@each_entry
def test_an_entry_is_seen_in_the_releases_that_it_states_and_excuses_no_fault_of_ours(entry):
    call, found = set_off(entry)
    if installed() in TESTED:
        assert (call is not None) == (installed() in entry.releases)
    if call is None:
        assert found or all(each.verdict == "undefined" for each in found.quantities), found
        return
    assert found.verdict == ("unchecked" if entry.leaves_unchecked else "explained"), found
    # Where the entry asks R again, its own number is spoiled. One that only excuses must leave the others checked.
    kinds = ("explained", "agree") if entry.excuses is None else ("agree",)
    candidates = [
        each
        for kind in kinds
        for each in found.quantities
        if each.verdict == kind and 1e-12 < abs(each.python or 0) < math.inf
    ]
    for quantity in candidates[:1] if entry.excuses is None else candidates[-1:]:
        assert not check(call, spoiled(found.python, quantity.name)), quantity


def test_an_entry_whose_own_code_fails_confirms_nothing_and_says_so(monkeypatch):
    def broken(case):
        raise ValueError("a respondent's value")

    entry = next(each for each in DIFFERENCES if each.name == "a table's left-hand side")
    for fault in ({"applies": broken}, {"excuses": broken}):
        monkeypatch.setattr(_confirmation, "DIFFERENCES", [dataclasses.replace(entry, **fault)])
        found = validation.crosscheck(entry.example())
        assert not found and f"{entry.name} (ValueError)" in found.reason and "respondent" not in found.reason


def test_an_answer_of_r_that_cannot_be_read_leaves_the_result_unchecked(monkeypatch, housing):
    monkeypatch.setitem(
        ADAPTERS, "svymean", dataclasses.replace(ADAPTERS["svymean"], build=lambda call, value: value["none"])
    )
    found = validation.crosscheck(sc.svymean("~satisfaction", housing))
    assert found.verdict == "unchecked" and FAULT in found.reason


def test_a_stand_in_leaves_r_as_it_found_it_even_after_an_error():
    code = """before <- list(svychisq, survey:::svychisq)
    try(with_stand_in("svychisq", function(original) identity, stop("no")), silent = TRUE)
    identical(before, list(svychisq, survey:::svychisq)) && !"svychisq" %in% ls(globalenv())"""
    assert in_r(code) is True
