"""Simulated data and assertions that many tests share."""

import functools

import numpy as np
import pandas as pd
import pytest

import pysvycat as sc
import validation
from pysvycat._calls import Call
from pysvycat.formula._columns import Source
from pysvycat.formula._tree import Literal, apply
from rbridge._answer import run
from rbridge._program import Program, Statement
from validation._checking._fields import field_entries


@functools.cache
def simulated(seed=1, strata=8):
    """Three stages, unequal weights, missing values, and a stratum (the last) with one PSU."""
    rng = np.random.default_rng(seed)
    rows = [
        (stratum, psu, segment, person, 12 + stratum, 6 + psu, 15 + segment)
        for stratum in range(1, strata + 1)
        for psu in range(1, 2 if stratum == strata else int(rng.integers(4, 7)))
        for segment in range(1, 4)
        for person in range(1, int(rng.integers(6, 10)))
    ]
    frame = pd.DataFrame(rows, columns=["stratum", "psu", "segment", "person", "N1", "N2", "N3"])
    size = len(frame)
    cluster = rng.normal(0, 0.4, (strata + 1, 8))[frame.stratum, frame.psu]
    frame["w"] = rng.uniform(5, 40, size).round(2)
    frame["wz"] = np.where(rng.random(size) < 0.1, 0, frame.w)
    frame["age"] = rng.integers(18, 90, size)
    frame["sex"] = rng.choice(["female", "Male"], size)
    frame["plan"] = rng.choice(["a", "B", "c"], size)
    frame["edu"] = pd.Categorical.from_codes(rng.integers(0, 3, size), ["low", "mid", "high"], ordered=True)
    frame["region"] = pd.Categorical.from_codes(rng.integers(0, 4, size), ["north", "east", "south", "west"])
    signal = (frame.age - 50) / 40 + 0.4 * (frame.sex == "Male") + cluster
    frame["y"] = (signal + rng.logistic(size=size) > 0.5).astype(int)
    frame["health"] = pd.cut(
        signal + rng.logistic(size=size), [-99, -1, 0.3, 1.5, 99], labels=["poor", "fair", "good", "great"]
    )
    frame["years"] = rng.uniform(0.5, 2, size)
    frame["visits"] = rng.poisson(frame.years * np.exp(0.4 * signal))
    frame["cost"] = rng.gamma(3, 10 * np.exp(0.3 * signal))
    frame["bmi"] = np.where(rng.random(size) < 0.08, np.nan, rng.normal(27, 4, size))
    frame["smoker"] = np.where(rng.random(size) < 0.1, None, rng.choice(["no", "yes"], size))
    halves = rng.choice([-1, 1], (16, strata + 1, 8))[:, frame.stratum, frame.psu]
    return frame.assign(**{f"rw{r + 1}": frame.w * (1 + 0.5 * halves[r]) for r in range(16)})


def clustered(**options):
    """The simulated sample as a stratified sample of PSUs."""
    defaults = {"strata": "~stratum", "weights": "~w", "nest": True, "lonely_psu": "certainty", "data": simulated()}
    return sc.svydesign("~psu", **defaults | options)


def assert_r_agrees(result, *args, verdicts=("agree",), **kwargs):
    found = validation.crosscheck(result, *args, **kwargs)
    others = [quantity for quantity in found.quantities if quantity.verdict not in ("agree", "undefined", *verdicts)]
    assert found.verdict in verdicts, (found.verdict, found.reason, others[:5])
    return found


def assert_same(first, second, rtol=1e-9):
    """Two results have the same quantities, by name, with NaN in the same places."""
    ours, theirs = field_entries(first), field_entries(second)
    assert list(ours) == list(theirs)
    assert ours
    for name, entry in ours.items():
        assert entry.value == pytest.approx(theirs[name].value, rel=rtol, abs=rtol * entry.floor, nan_ok=True), name


def in_r(source, data=None):
    """The value of R code written for a test, in which a frame is `data`."""
    program = Program()
    if data is not None:
        program.data(Source(data))
        program.extra_columns.update(data.columns)
    code = apply("eval", apply("parse", text=Literal("text", source)))
    program.statements.append(Statement("value", code, Call("test", {})))
    return run(program, "identity")
