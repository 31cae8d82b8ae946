"""The harness of benchmarks/mutation.py tells a caught fault from a missed one, and from one that does no harm."""

import dataclasses
import sys

import pytest

import pysvycat as sc
from benchmarks._mutation.cases import Case
from benchmarks._mutation.edits import ROOT, mutants_of
from benchmarks._mutation.replies import Replies
from benchmarks._mutation.study import Study
from benchmarks._mutation.trials import Outcome, crosscheck
from pysvycat._calls import call_of
from validation._checking.differences._examples import clustered, sample

pytestmark = [
    pytest.mark.r,
    pytest.mark.skipif(sys.platform != "linux", reason="the harness forks, and limits its children's memory"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]
VARIANCE = ("design/_linearization.py", "(total + total.T) / 2", "total + total.T")
PRINTING = ("output/_layout.py", "100000.0 <= abs(value) < 1000000000000.0", "100000.0 > abs(value) < 1000000000000.0")


def mutant(file, before, after):
    return next(each for each in mutants_of(f"pysvycat/{file}") if (each.before, each.after) == (before, after))


def blinded(call, result):
    return dataclasses.replace(crosscheck(call, result), verdict="agree")


@pytest.fixture(scope="module")
def replies():
    with Replies() as replies:
        yield replies


@pytest.fixture(scope="module")
def means():
    """The same R code on two sets of data, so that a reply remembered by the code alone would fail the second."""
    designs = {"whole": clustered(), "half": clustered(data=sample().iloc[::2].reset_index(drop=True))}
    return [Case.of(name, call_of(sc.svymean("~cost", design))) for name, design in designs.items()]


@pytest.mark.parametrize(
    ("edit", "outcome"),
    [
        (VARIANCE, Outcome.DISAGREE),
        (("design/_linearization.py", "total.T", "total"), Outcome.UNCHANGED),
        (("_results.py", "covariance.ndim == 2", "covariance.ndim != 2"), Outcome.LOUD),
        (("design/_replicate.py", "values - centre", "values"), Outcome.UNREACHED),
    ],
)
def test_each_kind_of_mutant_is_told_apart(replies, means, edit, outcome):
    study = Study(means, replies)
    assert len(study.baselines) == 2
    assert study.run(mutant(*edit), seed=1).worst.outcome is outcome


@pytest.mark.parametrize(("edit", "quantity"), [(VARIANCE, "cv[cost]"), (PRINTING, "print")])
def test_a_blinded_check_misses_a_fault_even_one_that_is_only_printed(replies, means, edit, quantity):
    worst = Study(means, replies, blinded).run(mutant(*edit), seed=1).worst
    assert worst.outcome is Outcome.MISSED and worst.detail.startswith(quantity)


def test_other_draws_are_no_miss_but_draws_that_are_too_many_are(replies):
    design = sc.as_svrepdesign(clustered(), "subbootstrap", replicates=10)
    study = Study([Case.of("bootstrap", call_of(sc.svymean("~cost", design)))], replies, blinded)
    source = (ROOT / "pysvycat/design/_resampling.py").read_text(encoding="utf-8").splitlines()
    edits = mutants_of("pysvycat/design/_resampling.py")
    other_seed = next(each for each in edits if "seed: int = 1" in source[each.line - 1])
    too_many = mutant("design/_resampling.py", "size - rescaled", "size")
    assert study.run(other_seed, seed=1).worst.outcome is Outcome.OTHER_DRAWS
    assert study.run(too_many, seed=1).worst.outcome is Outcome.MISSED
