"""The formula language, against R's own model.matrix and evaluator."""

import contextlib
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysvycat as sc
from pysvycat import _limits
from pysvycat.formula import _model_matrix
from pysvycat.formula._columns import Table
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._model_matrix import Coding
from pysvycat.formula._parser import parse
from pysvycat.formula._terms import read_formula
from pysvycat.formula._tree import deparse, format_number, quote_name
from pysvycat.formula._vector import text
from tests.support import clustered, in_r, simulated

pytestmark = pytest.mark.filterwarnings("ignore::pysvycat.SurveyWarning")

MODELS = [
    "~sex * plan * edu",
    "~(sex + plan + age + region)^3",
    "~sex:plan",
    "~sex:plan + age - 1",
    "~0 + age:sex + plan",
    "~region/age",
    "~(sex + plan)/edu",
    "~age %in% sex + plan",
    "~sex * plan - sex",
    "~sex:age + sex:plan",
    "~-1 + I(age > 50) + sex",
    "~health + ordered(stratum)",
    "~poly(age, 3) * sex + poly(years, 2, raw = TRUE)",
    "~ns(cost, df = 4) + bs(age, 5) + ns(years, knots = c(1, 1.5)) + scale(visits)",
    '~relevel(region, "south") + relevel(factor(plan), ref = 2) + interaction(sex, edu)',
    "~cut(age, 4) + cut(cost, c(0, 12.345, 1000.5, Inf), right = FALSE) + log(cost, 2) + I(age^2/1e5)",
    "~factor(age %/% 25 * 1e5) + factor(y, labels = c('no', 'yes')) + factor(round(years, 0)/3)",
]


@pytest.mark.r
@pytest.mark.parametrize("few_rows", [0, 10**6], ids=["by pattern", "dense"])
@pytest.mark.parametrize("formula", MODELS)
def test_model_matrices_are_those_of_r(formula, few_rows, monkeypatch):
    monkeypatch.setattr(_model_matrix, "_FEW_ROWS", few_rows)
    table = Table.of(simulated())
    terms = read_formula(formula, table.names)
    values = {variable: evaluate(variable, table) for variable in terms.variables}
    coding = Coding(terms, values, drop_unused=False)
    theirs = in_r(f"model.matrix({formula}, data)", simulated())
    assert coding.names == list(theirs.columns)
    np.testing.assert_allclose(coding.matrix(values, table.length).array(), theirs, rtol=1e-10, atol=1e-12)


AWKWARD = pd.DataFrame(
    {
        "x": [1.5, -2, 0, np.nan, 100000, 0.15, 2.5, 7],
        "i": pd.array([1, 2, None, 100000, 3, 3, -4, 0], dtype="Int64"),
        "b": pd.array([True, False, None, True, None, False, True, False], dtype="boolean"),
        "s": ["a", "B", None, "é", "10", "b", "A", "2.5"],
        "o": pd.Categorical(["lo", "hi", "mid", None, "lo", "hi", "hi", "mid"], ["lo", "mid", "hi"], ordered=True),
        "odd name": range(8),
    }
)
EXPRESSIONS = [
    "-x^2 + 2^-1 * i - -3",
    "x %% 2 + i %/% 3",
    "b & x > 0",
    "b | x > 0",
    "!b == FALSE & !is.na(s)",
    "x + !b",
    "xor(b, x < 1)",
    "s < 'b'",
    "s == 10",
    "o >= 'mid'",
    "o != 'lo'",
    "i %in% c(1, NA, 3:5)",
    "s %in% c('a', 2.5)",
    "ifelse(b, x, 0)",
    "ifelse(x > 1, 'big', s)",
    "ifelse(is.na(b), FALSE, b)",
    "as.numeric(o) + as.integer(x)",
    "as.numeric(s)",
    "as.character(x)",
    "as.character(i)",
    "factor(i)",
    "factor(s)",
    "factor(x, levels = c(7, 1.5, 0), labels = c('u', 'v', 'u'))",
    "cut(x, c(-2, 0.15, 2.5, 1e5), include.lowest = TRUE)",
    "cut(x, c(-2, 0.15, 2.5, 1e5), right = FALSE, include = TRUE)",
    "cut(i, quantile(i, c(0, .5, 1), na.rm = TRUE), labels = FALSE)",
    "round(x, 1) + round(x)",
    "pmin(x, i, na.rm = TRUE) + pmax(x, 1)",
    "(x - mean(x, na.rm = TRUE))/sd(x, na.rm = TRUE)",
    "interaction(b, o, drop = TRUE, sep = '/')",
    "`odd name` * pi + T",
    "sqrt(x) + log1p(abs(x))",
]


@pytest.mark.r
@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_expressions_have_the_value_and_name_that_r_gives(expression):
    ours = evaluate(parse(expression), Table.of(AWKWARD))
    theirs = in_r(
        f"value <- suppressWarnings(with(data, {expression})); list(name = deparse1(quote({expression})), "
        "levels = as.list(levels(value)), value = if (is.numeric(value)) as.double(value) else as.character(value))",
        AWKWARD,
    )
    assert deparse(parse(expression)) == theirs["name"]
    if ours.kind == "number":
        np.testing.assert_allclose(ours.data, theirs["value"], rtol=1e-14)
    else:
        assert ours.labels() == list(theirs["value"])
        assert list(ours.levels if ours.kind == "factor" else ()) == theirs["levels"]


@pytest.mark.r
def test_text_sorts_as_in_an_english_r():
    rng = np.random.default_rng(1)
    words = sorted(
        {"".join(rng.choice(list("aAbBeEéÉèñnzZøß019 _-.,(<+$%/"), rng.integers(1, 5))) for _ in range(1500)}
    )
    assert list(text(words).levels) == list(in_r("sort(data$s)", pd.DataFrame({"s": words})))


@pytest.mark.r
def test_numbers_are_labelled_as_in_r():
    rng = np.random.default_rng(2)
    values = [
        float(f"{digits}e{power}")
        for digits, power in zip(rng.integers(-9999, 9999, 400), rng.integers(-12, 11, 400), strict=True)
    ]
    assert [format_number(value) for value in values] == list(in_r("as.character(data$x)", pd.DataFrame({"x": values})))


@given(st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1))
def test_any_name_and_any_text_survive_being_written_and_read(name):
    tree = parse(f"{quote_name(name)} == 1")
    assert tree.args[0].id == name
    assert parse(deparse(tree)) == tree


TOKENS = [
    *AWKWARD.columns[:5],
    *"+-*/^:~()(),,!&|<=.`'\"",
    "%in%",
    "==",
    "1",
    "0",
    "2.5",
    "1e308",
    "NA",
    "NULL",
    "TRUE",
    "'a'",
    " ",
]
FUNCTIONS = [
    "I",
    "c",
    "factor",
    "cut",
    "ifelse",
    "poly",
    "ns",
    "bs",
    "scale",
    "relevel",
    "log",
    "round",
    "interaction",
    "seq",
    "offset",
    "quantile",
    "cbind",
    "pmin",
    "mean",
    "as.numeric",
    "as.logical",
]
WELL_FORMED = st.recursive(
    st.sampled_from([*AWKWARD.columns[:5], "1", "0", "3", "-1", "1e308", "Inf", "NA", "NULL", "TRUE", "'a'", "."]),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(FUNCTIONS), st.lists(inner, max_size=3).map(", ".join))
        | st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/^:&<", "==", "%in%", "%%"]), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=1200)
@given(st.text(max_size=20) | st.lists(st.sampled_from(TOKENS)).map("".join) | WELL_FORMED)
def test_the_only_error_from_a_formula_is_a_survey_error(source):
    design = sc.svydesign("~1", weights=np.arange(1, 9), data=AWKWARD)
    for attempt in (
        design.subset,
        lambda text: sc.svymean(f"~{text}", design),
        lambda text: sc.svyglm(f"x ~ {text}", design),
    ):
        with contextlib.suppress(sc.SurveyError):
            assert attempt(source) is not None


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~agee", "Did you mean 'age'"),
        ("~lg(age)", "Did you mean 'log'"),
        ('~system("ls")', "'system' is not one that formulas may use"),
        ("~__import__('os')", "Cannot read"),
        ("~age +", "ends too soon"),
        ("~I(age = 3)", "does not take the argument"),
        ("~I(age == c(1, 2))", "%in%"),
        ("~I(sex + 1)", "must be numeric"),
        ("~I(region > 'east')", "unordered factor"),
        ("~data$age", r"without \$"),
        ("~" + "(" * 200 + "age" + ")" * 200, "depth of nesting"),
        ("~" + "-" * 5000 + "age", "depth of nesting"),
        ("~" + " + ".join(["age"] * (_limits.FORMULA_TERMS + 1)), "number of terms"),
        ("~(" + " + ".join(f"I(age + {n})" for n in range(40)) + ")^40", "number of terms"),
        ("~" + " " * _limits.FORMULA_CHARACTERS + "age", "length"),
        ("~I(age %in% 1:1e12)", "sequence"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_name_their_fault(formula, message):
    with pytest.raises(sc.SurveyError, match=message):
        sc.svymean(formula, clustered())


@pytest.mark.parametrize(
    "call",
    [
        lambda d: sc.svytable("~a + b", d),
        lambda d: sc.svychisq("~a + b", d),
        lambda d: sc.crosstab("~a + b", d),
        lambda d: sc.svymean("~a + b", d),
        lambda d: sc.svymean("~interaction(a, b)", d),
        lambda d: sc.svyglm("w ~ a * b", d),
        lambda d: sc.svyby("~w", "~a", d, sc.svymean, covmat=True),
    ],
)
def test_identifiers_as_factors_are_refused_before_memory_is_taken(call):
    labels = [f"id{number}" for number in range(8000)]
    design = sc.svydesign("~1", weights="~w", data=pd.DataFrame({"a": labels, "b": labels[::-1], "w": 2.0}))
    sc.svytable("~a", design), sc.svytable("~b", design)
    tracemalloc.start()
    try:
        with pytest.raises(sc.SurveyError, match="the limit is"):
            call(design)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_mistyped_level_is_pointed_out():
    with pytest.warns(sc.SurveyWarning, match="Did you mean 'Male'"):
        clustered().subset('sex != "male"')
