import contextlib
import inspect
import json
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysvycat as sc
from pysvycat import _limits
from pysvycat._calls import FUNCTIONS
from tests.evidence.plans import EXAMPLES, HEAD, MEAN, analysis, copy_housing, table, toml, write_plan
from validation._evidence._records import native_record
from validation._plans._execution import Execution
from validation._plans._plan import parse_plan, result_methods
from validation._plans._python_source import Script, call_source, literal

HOUSING = (EXAMPLES / "housing.toml").read_text(encoding="utf-8")
FUZZ = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "150")))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("[design]", "[desing]", "Did you mean 'design'?"),
        ("strata =", "stratum =", "Did you mean 'strata'?"),
        ("ordered =", "orderd =", "Did you mean 'ordered'?"),
        ('"svyglm"', '"svygml"', "Did you mean 'svyglm'?"),
        ('"reg_term_test"', '"regTermTest"', "Did you mean 'reg_term_test'?"),
        (
            '"~neighborhood"',
            '"~neighbourhood"',
            "[design]: There is no column 'neighbourhood' in the data. Did you mean",
        ),
        ('"~w"', '"~ww"', "which the design names. Did you mean 'w'?"),
        ("area + satisfaction", "area + satisfation", "Did you mean 'satisfaction'?"),
        ('test_terms = "~area"', 'test_terms = "~aera"', "Did you mean 'area'?"),
        ('model = "unsatisfied"', 'model = "unsatisfid"', "Did you mean 'unsatisfied'?"),
        ('"svychisq"', '"svychisq"\nna.rm = true', "no key 'na.rm'. Did you mean 'na_rm'?"),
        ('"~w"', "“~w”", "straight quotes"),
        ("housing.csv", "housing.cvs", "does not exist"),
    ],
)
def test_a_mistake_is_status_2_with_the_nearest_name(tmp_path, command, without_r, right, wrong, message):
    plan = copy_housing(tmp_path)
    plan.write_text(HOUSING.replace(right, wrong), encoding="utf-8")
    for arguments in (["run", plan], ["audit", plan, "--out", tmp_path / "out"]):
        status, said = command(*arguments)
        assert status == 2 and message in said, said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_plans_saved_by_windows_editors(tmp_path, command, encoding):
    plan = copy_housing(tmp_path)
    expected = json.loads(command("run", plan, "--json")[1])["analyses"]
    text = "# Enquête\n" + HOUSING.replace('"housing.csv"', "'.\\housing.csv'")
    plan.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    found = json.loads(command("run", plan, "--json")[1])
    assert found["analyses"] == expected and bool(found["warnings"]) == (encoding == "cp1252")


def test_a_windows_path_in_double_quotes_is_explained(tmp_path, command):
    (tmp_path / "plan.toml").write_text(HOUSING.replace("housing.csv", r"C:\Users\me\housing.csv"))
    assert "write a Windows path with /" in command("run", tmp_path / "plan.toml")[1]


def test_a_stray_word_among_the_weights_gives_its_row(tmp_path, command):
    plan = copy_housing(tmp_path)
    lines = (tmp_path / "housing.csv").read_text().splitlines()
    lines[5] = lines[5][:-1] + "refused"
    (tmp_path / "housing.csv").write_text("\n".join(lines))
    status, said = command("run", plan)
    assert status == 2 and "row 5 (line 6), column 'w'" in said


@pytest.mark.parametrize(
    "text",
    ["#" * (_limits.PLAN_BYTES + 1), "[[analysis]]\n" * (_limits.PLAN_ANALYSES + 1), "a = " + "[" * 9999],
    ids=len,
)
def test_plans_past_the_limits_are_refused(text):
    with pytest.raises(sc.SurveyError, match="the limit is|nested too deeply"):
        parse_plan(text.encode(), Path("plan.toml"))


def run_quietly(raw):
    """The only error of any plan is a SurveyError."""
    with contextlib.suppress(sc.SurveyError):
        for outcome in Execution(parse_plan(raw, EXAMPLES / "plan.toml")).outcomes():
            if outcome.error is not None and not isinstance(outcome.error, sc.SurveyError):
                raise outcome.error
            assert not native_record(outcome)["unexpected"]


@FUZZ
@given(
    st.lists(
        st.tuples(st.integers(0, len(HOUSING)), st.integers(0, 12), st.text("[]{}=\"'.,#~\\\n\0 a1é", max_size=4)),
        max_size=3,
    )
)
def test_fuzzed_text(edits):
    text = HOUSING
    for place, length, inserted in edits:
        text = text[:place] + inserted + text[place + length :]
    run_quietly(text.encode())


WORDS = ["~area", "~w", "~satisfaction", "~area + satisfaction", "w ~ area", "area", "w > 0", "main", "unsatisfied", ""]
VALUES = st.recursive(
    st.sampled_from([*WORDS, "svymean", "area effect", "\0", True, False, 0, 1, -1, 0.5, 2**62, 1e308]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["area", "w", "call"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@st.composite
def calls(draw):
    callables = FUNCTIONS | {name: each[0] for name, each in result_methods().items()}
    name = draw(st.sampled_from(sorted(callables)))
    parameters = inspect.signature(callables[name]).parameters
    keys = {"of": draw(st.sampled_from(["unsatisfied", "area effect"]))} if "self" in parameters else {}
    for key, each in parameters.items():
        if each.default is each.empty and key not in ("self", "design", "data"):
            keys[key] = draw(st.sampled_from(WORDS) | VALUES)
    return (
        {"call": name}
        | keys
        | draw(st.dictionaries(st.sampled_from([*parameters, "subset", "name"]), VALUES, max_size=2))
    )


@FUZZ
@given(calls())
def test_fuzzed_calls(keys):
    is_design = sc.Design.__name__ == getattr(FUNCTIONS.get(keys["call"]), "__annotations__", {}).get("return")
    heading = "[[analysis]]" if not is_design else "[[design.steps]]" if "data" not in keys else "[designs.other]"
    run_quietly((HOUSING + table(heading, **keys)).encode())


@FUZZ
@given(st.sampled_from(["", "[data]", "[design]"]), st.data())
def test_fuzzed_tables(heading, data):
    names = {
        "": ["format", "datasets", "designs"],
        "[design]": ["steps", "call", "design", "data", "fpc", "probs", "nest"],
    }
    key = data.draw(st.sampled_from(names.get(heading) or list(inspect.signature(sc.read_data).parameters)))
    run_quietly(HOUSING.replace(heading, f"{heading}\n{key} = {toml(data.draw(VALUES))}\n", 1).encode())


@given(
    st.recursive(
        st.text() | st.floats(allow_nan=False) | st.integers() | st.booleans(),
        lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
        max_leaves=5,
    )
)
def test_python_source_reads_back_as_the_value(value):
    assert eval(literal(value)) == value


def test_python_source_remakes_a_result(housing):
    design = housing.update(**{"is it": 'area == "metropolitan"', "class": "w + 1"}).subset("neighborhood > 2")
    interval = sc.svymean("~`is it`", design).confint(level=0.9)
    script, scope = Script(), {"sc": sc, "data": sc.load_dataset("housing")}
    name = script.refer(interval, "for")
    exec("\n".join(script.lines()), scope)
    assert scope[name.text].equals(interval)
    assert call_source("svyglm", {"formula": "y ~ x", "family": "poisson"}) == 'sc.svyglm("y ~ x", family="poisson")'


def test_run_needs_no_r(tmp_path, command, without_r):
    status, said = command("run", write_plan(tmp_path, HEAD + MEAN + analysis("df", "degf")), "--json")
    assert status == 0 and [each["name"] for each in json.loads(said)["analyses"][0]["quantities"]] == [
        "coef[age]",
        "se[age]",
        "cv[age]",
    ]
