"""A script in the styles that people use migrates whole, and its analysis.py gives R's numbers without R."""

import json
import subprocess
from pathlib import Path

import pytest

import pysvycat as sc
import validation

pytestmark = pytest.mark.r

STYLES = Path(__file__).with_name("styles.R").read_text()
HELPERS = """share_of <- function(name, design) {
  formula <- reformulate(name)
  svymean(formula, design)
}
"""
_PRINT = """
suppressMessages(library(survey)); got <- readRDS("got.rds")
show <- function(name, x) cat(name, sprintf("%.17g", unlist(x)), "\\n")
for (name in names(got)) {
  x <- got[[name]]
  if (is.matrix(x) && !is.object(x)) show(name, t(x))
  else if (grepl("regTerm", class(x)[1])) show(paste0(name, ".pvalue"), x$p)
  else { show(paste0(name, ".coef"), coef(x)); show(paste0(name, ".se"), SE(x)) }
}
"""
ITERATED = ("bare", "called", "quoted", "predicted", "limits", "ignoring", "nested")


@pytest.fixture(scope="module")
def styles(run):
    return run(STYLES, start=False, files={"helpers.R": HELPERS})


def line_of(text):
    return next(number for number, line in enumerate(STYLES.splitlines(), 1) if text in line)


def test_every_call_migrates(styles):
    assert not styles.calls("not migrated", "unchecked", "disagree"), styles.summary
    assert styles.done.status == 0
    assert validation.verify(styles.folder / "evidence", digest=styles.done.digest, rerun=True)


def test_the_python_gives_the_numbers_of_an_unwatched_run(styles, write_script):
    script = write_script(STYLES, start=False, files={"helpers.R": HELPERS, "print.R": _PRINT})
    for name in (script.name, "print.R"):
        ran = subprocess.run(
            ["Rscript", "--vanilla", name], cwd=script.parent, capture_output=True, text=True, check=True
        )
    theirs = {name: list(map(float, values)) for name, *values in map(str.split, ran.stdout.splitlines())}
    ours = styles.numbers(*theirs)
    assert len(theirs) == 48
    for name, values in theirs.items():
        # R's glm stops once the deviance has 8 digits, which leaves its standard errors with about 4.
        assert ours[name] == pytest.approx(values, rel=1e-3 if name.startswith(ITERATED) else 1e-9), name


def test_only_the_scripts_own_calls_are_seen(styles):
    def on(text):
        return [each.function for each in styles.done.findings if each.place.top_line == line_of(text)]

    assert on("groups <- ") == ["svyby"]
    assert on("nested <- ") == ["anova"]
    assert on("confint(ordinal)") == ["confint"]
    assert on("smaller <- ") == ["svyglm"]
    assert on("late <- ") == ["subset", "svytotal"]
    assert on("shares <- ") == ["svymean", "svymean"]


def test_the_python_keeps_names_and_lines(styles):
    python = styles.python
    assert f"# R line {line_of('qualified <-')}: qualified <- survey::svymean(~bmi, main)\n" in python
    assert 'qualified = sc.svymean("~bmi", main)' in python
    assert 'main = sc.svydesign("~psu", strata="~stratum", weights="~w", data=adults)' in python
    assert "from_csv = sc.svydesign(" in python
    assert 'older = main.subset("age > 45 & !is.na(income)")' in python
    assert f"# R helpers.R line 3, from line {line_of('shares <-')}: svymean(formula, design)" in python
    assert "sc.as_svrepdesign(main" in python


def test_the_summary_says_what_was_captured(styles):
    for said in (
        "Data preparation was captured, not translated",
        "R computed the column 'initial_from_r' (substr(region, 1, 1))",
        f"At line {line_of('bootstrap <-')}: The replicate weights were captured as data. R drew",
        f"At line {line_of('trimmed <-')}: The replicate weights were captured as data. With replicate weights survey ignores",
        "ignores df=",
    ):
        assert said in styles.summary


def test_the_data_keep_their_levels_and_stay_out_of_the_evidence(styles):
    adults = sc.read_data(styles.folder / "data" / "adults.parquet")
    assert list(adults["region"].cat.categories) == ["west", "east", "north"]
    assert adults["grade"].cat.ordered
    assert not list((styles.folder / "evidence").rglob("*.parquet"))


def test_the_evidence_shows_the_scripts_own_numbers(styles):
    results = json.loads((styles.folder / "evidence" / "data" / "results.json").read_text())
    numbers = next(each for each in results["sections"] if each["key"] == "script_numbers")
    digits = {each["name"].split()[0]: each["digits"] for each in numbers["data"]}
    converged = next(each for each in results["analyses"] if each["name"].startswith("called"))
    assert digits["qualified"] > 12
    assert 3 < digits["called"] < min(each["digits"] for each in converged["quantities"])
