"""What crosses to R and back, and what happens when R misbehaves."""

import concurrent.futures
import dataclasses
import decimal
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pysvycat as sc
import rbridge
import validation
from rbridge._session import Worker, shared_worker
from tests.support import assert_r_agrees, assert_same, clustered, in_r, simulated
from validation._checking._comparison import compare
from validation._checking._quantities import entries

pytestmark = pytest.mark.r

COLUMNS = {
    "factor": (pd.Categorical(["z", None, "a"], ["z", "unused", "a"]), "factor", ["z", None, "a"]),
    "ordered": (pd.Categorical([2, None, 1], [2, 1], ordered=True), "ordered", ["2", None, "1"]),
    "float": ([0.5, np.nan, -np.inf], "numeric", ["0.5", None, "-Inf"]),
    "float32": (np.array([0.5, np.nan, 1], dtype="float32"), "numeric", ["0.5", None, "1"]),
    "Float64": (pd.array([0.5, None, 1], dtype="Float64"), "numeric", ["0.5", None, "1"]),
    "Int8": (pd.array([1, None, -3], dtype="Int8"), "integer", ["1", None, "-3"]),
    "R's NA integer": ([-(2**31), 0, 1], "numeric", ["-2147483648", "0", "1"]),
    "bool": ([True, False, True], "logical", ["TRUE", "FALSE", "TRUE"]),
    "boolean": (pd.array([True, None, False], dtype="boolean"), "logical", ["TRUE", None, "FALSE"]),
    "objects": (pd.Series([True, None, False], dtype=object), "logical", ["TRUE", None, "FALSE"]),
    "text": (pd.Series(["Zoë 北京 🙂", pd.NA, "NA"], dtype=object), "character", ["Zoë 北京 🙂", None, "NA"]),
    "identifiers": ([2**63 - 1, 2**63 - 2, 7], "factor", [str(2**63 - 1), str(2**63 - 2), "7"]),
    "UInt64": (
        pd.array([2**64 - 1, None, 2**64 - 2], dtype="UInt64"),
        "factor",
        [str(2**64 - 1), None, str(2**64 - 2)],
    ),
    "Arrow int": (pd.array([1, None, 2], dtype="int64[pyarrow]"), "integer", ["1", None, "2"]),
    "Arrow bool": (pd.array([True, None, False], dtype="bool[pyarrow]"), "logical", ["TRUE", None, "FALSE"]),
    "Arrow text": (pd.array(["é", None, ""], dtype=pd.ArrowDtype(pa.string())), "character", ["é", None, ""]),
    "Arrow factor": (
        pd.arrays.ArrowExtensionArray(pa.array(["b", None, "a"]).dictionary_encode()),
        "factor",
        ["b", None, "a"],
    ),
    "decimal": ([decimal.Decimal("1.5"), None, decimal.Decimal(2)], "numeric", ["1.5", None, "2"]),
    "date": (pd.to_datetime(["2020-01-02", None, "2019-05-06"]), "character", ["2020-01-02", None, "2019-05-06"]),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_columns_cross_whole(kind):
    values, r_class, spelled = COLUMNS[kind]
    found = in_r(
        "list(class = class(data$x)[1], text = as.character(data$x), levels = as.list(levels(data$x)))",
        pd.DataFrame({"x": values}),
    )
    assert (found["class"], list(found["text"])) == (r_class, spelled)
    if isinstance(values, pd.Categorical):
        assert found["levels"] == [str(level) for level in values.categories]


def test_identifiers_beyond_doubles_stay_distinct_psus():
    frame = simulated()
    design = sc.svydesign(
        "~id",
        strata="~stratum",
        weights="~w",
        lonely_psu="remove",
        data=frame.assign(id=2**62 + 10 * frame.stratum + frame.psu),
    )
    assert rbridge.degf(design) == sc.degf(design) == sc.degf(clustered())


@pytest.mark.parametrize("name", ['x"); quit(); ("', "a`b\\", "design", "data", "object", "if", "größe", "line\nbreak"])
def test_names_and_labels_stay_text(name):
    frame = simulated()[["stratum", "psu", "w", "y"]].assign(
        **{name: np.where(simulated().sex == "Male", "`); stop('x')", "\\n")}
    )
    design = clustered(data=frame).update(**{name + "2": "y"}, o="y + 1")
    assert_r_agrees(sc.svymean([name, name + "2", "o"], design))
    assert_r_agrees(sc.svytable([name, "y"], design))


def test_only_listed_functions_and_real_columns_reach_r():
    for formula in ('~I(system("true"))', "~I(age + letters)"):
        with pytest.raises(sc.SurveyError, match="'system'|'letters'") as refusal:
            rbridge.svymean(formula, clustered())
        assert not isinstance(refusal.value, rbridge.RError)


def test_results_have_our_types_and_r_answers_their_methods():
    design = clustered().subset((simulated().age > 30).to_numpy()).update(z=np.arange((simulated().age > 30).sum()))
    ours, theirs = (engine.svyglm("y ~ sex + z", design, family="quasibinomial") for engine in (sc, rbridge))
    assert type(theirs) is type(ours)
    assert_same(theirs.confint(level=0.9), ours.confint(level=0.9), 1e-6)
    assert_same(theirs.summary(df_resid=5), ours.summary(df_resid=5), 1e-6)
    assert_same(rbridge.reg_term_test(theirs, "~sex"), sc.reg_term_test(ours, "~sex"), 1e-6)
    with pytest.raises(sc.SurveyError, match="computed by R"):
        sc.reg_term_test(theirs, "~sex")
    assert validation.crosscheck(theirs).python._engine is None


def test_warnings_and_errors_arrive_as_pythons():
    with pytest.warns(rbridge.RWarning, match="non-integer #successes"):
        rbridge.svyglm("y ~ sex", clustered(), family="binomial")
    with pytest.raises(rbridge.RError, match="only one PSU"):
        rbridge.svymean("~age", clustered(lonely_psu="fail"))


@pytest.mark.parametrize(
    ("function", "arguments", "error"),
    [("Sys.sleep", [60.0], rbridge.RTimeoutError), ("quit", ["no", 3], rbridge.RCrashedError)],
)
def test_a_hung_or_dead_r_is_an_error_and_the_next_call_works(function, arguments, error):
    worker = Worker(timeout=1 if error is rbridge.RTimeoutError else 60)
    try:
        with pytest.raises(error):
            worker.call(function, *arguments)
        worker.timeout = 60
        assert worker.call("sqrt", 4.0) == 2
    finally:
        worker.stop()


def test_data_are_sent_again_after_r_is_killed():
    design = clustered()
    before = rbridge.svymean("~age", design)
    os.kill(shared_worker()._process.pid, signal.SIGKILL)
    shared_worker()._process.wait()
    assert_same(rbridge.svymean("~age", design), before)


def test_threads_keep_their_own_options():
    designs = [clustered(lonely_psu=rule) for rule in ("remove", "average")] * 4
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        for design, theirs in zip(designs, pool.map(lambda each: rbridge.svymean("~cost", each), designs), strict=True):
            assert_same(theirs, sc.svymean("~cost", design))


def test_without_r_a_result_is_unchecked():
    code = (
        "import pysvycat as sc, validation;"
        "design = sc.svydesign('~neighborhood', weights='~w', data=sc.load_dataset('housing'));"
        "found = validation.crosscheck(sc.svymean('~area', design)); print(found.verdict, bool(found), found.reason)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], env={"PATH": ""}, capture_output=True, text=True, check=True
    ).stdout
    assert printed.startswith("unchecked False R is not installed")


@pytest.mark.parametrize(
    ("change", "verdicts"),
    [
        (lambda se: se * (1 + 3e-9), {"disagree"}),
        (lambda se: se * np.nan, {"disagree"}),
        (lambda se: se * (1 + 1e-11), {"agree"}),
    ],
)
def test_the_comparison_can_fail(change, verdicts):
    ours = sc.svymean("~age", clustered())
    quantities = compared(
        ours._call, dataclasses.replace(ours, se=change(ours.se)), rbridge.svymean("~age", clustered())
    )
    assert {each.verdict for each in quantities if each.name == "se[age]"} == verdicts


def compared(call, ours, theirs):
    return compare(call, entries(ours), entries(theirs))


def test_nan_a_missing_name_or_an_error_is_never_agreement():
    with pytest.warns(sc.SurveyWarning):
        assert validation.crosscheck(sc.svymean("~bmi", clustered())).verdict == "unchecked"
    ours = sc.svymean("~age", clustered())
    assert {each.verdict for each in compared(ours._call, ours, rbridge.svymean("~cost", clustered()))} == {"disagree"}
    assert validation.crosscheck(sc.svymean("~sex", clustered().subset('sex == "Male"'))).verdict == "unchecked"
