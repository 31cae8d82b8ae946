import errno
import hashlib
import json
import os
import signal
from html.parser import HTMLParser
from xml.etree import ElementTree

import jsonschema
import pytest

import pysvycat as sc
import validation
from pysvycat._calls import FUNCTIONS
from tests.evidence.plans import (
    HEAD,
    MEAN,
    all_text,
    analysis,
    assert_reproduces,
    copy_housing,
    results,
    run_script,
    table,
    toml,
    write_plan,
)
from tests.support import simulated
from validation._evidence import _bag, _records
from validation._evidence._audit import audit_plan
from validation._evidence._bag_check import check_bag
from validation._evidence._sections import Section
from validation._plans._plan import load_plan


def test_sections_count_towards_the_verdict(tmp_path, without_r):
    section = Section("own", "Our <own>", ["Said."], ["a", "b"], [["x", float("nan")]], verdict="disagree")
    plan = load_plan(write_plan(tmp_path))
    done = audit_plan(plan, tmp_path / "out", sections=lambda *_: [section], files={"more.txt": b"more"})
    assert (done.verdict, done.status) == ("disagree", 1)
    assert results(done.folder)["sections"][0]["rows"] == [["x", "NaN"]]
    assert "Our &lt;own&gt;" in (done.folder / "data/report.html").read_text(encoding="utf-8")


@pytest.mark.r
def test_the_housing_example(tmp_path, command):
    status, said = command("audit", copy_housing(tmp_path), "--out", tmp_path / "out")
    record = results(tmp_path / "out")
    assert (status, record["verdict"], record["format"]) == (0, "agree", 1)
    assert hashlib.sha256((tmp_path / "out/tagmanifest-sha256.txt").read_bytes()).hexdigest() in said
    assert (
        record["data"][0]["files"][0]["sha256"] == hashlib.sha256((tmp_path / "housing.csv").read_bytes()).hexdigest()
    )
    assert (tmp_path / "out/data/plan.toml").read_bytes() == (tmp_path / "housing.toml").read_bytes()
    assert {"numpy", "rpy2"} <= record["environment"]["python"]["packages"].keys()
    assert str(tmp_path) not in all_text(tmp_path / "out")
    page = (tmp_path / "out/data/report.html").read_text(encoding="utf-8")
    assert "Not compared, because R does not report it: eigenvalues" in page
    assert "http" not in page.replace("http-equiv", "") and "src=" not in page


def test_estimates_that_share_a_name_do_not_stop_the_report(tmp_path, without_r):
    frame = simulated().loc[:, :"plan"].assign(plana=lambda each: each.age)
    done = validation.audit(
        write_plan(tmp_path, HEAD + analysis("m", "svymean", x="~plan + plana"), frame), tmp_path / "out"
    )
    assert "coef[plana] #2" in [each["name"] for each in results(done.folder)["analyses"][0]["quantities"]]


def test_the_schema_refuses_a_wrong_verdict(tmp_path, without_r):
    done = validation.audit(write_plan(tmp_path), tmp_path / "out")
    record = results(done.folder)
    record["analyses"][0]["quantities"][0]["verdict"] = "fine"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(record, json.loads((done.folder / "data/results.schema.json").read_text()))


@pytest.mark.r
def test_each_script_reproduces_its_side(tmp_path):
    steps = [{"call": "update", "old": "age > 60", "one": 1}, {"call": "subset", "condition": "age > 25"}]
    text = (
        HEAD
        + table(
            "[designs.older]", ids="~psu", strata="~stratum", weights="~w", nest=True, lonely_psu="average", steps=steps
        )
        + analysis("svymean", "svymean", x="~sex + bmi", na_rm=True, deff=True)
        + analysis("class", "svytotal", x="~old + one", design="older")
        + analysis("again", "svymean", x="~plan", subset='sex == "Male"')
        + analysis("interval", "confint", of="svymean", level=0.9)
        + analysis("table", "svytable", formula="~sex + plan")
        + analysis("G2", "svychisq", formula="~sex + plan", statistic="LR")
        + analysis("fit", "svyglm", formula="y ~ age + plan", family="quasibinomial", design="older")
        + analysis("term", "reg_term_test", model="fit", test_terms="~plan")
        + analysis("tail", "pchisqsum", x=3.5, df=[1, 1], a=[2, 0.5])
    )
    done = validation.audit(write_plan(tmp_path, text), tmp_path / "out")
    assert done, done.results["analyses"]
    assert [each["name"] for each in done.results["analyses"] if each["reference"] == "formulas"] == ["G2"]
    assert "Not survey’s own answer" in (done.folder / "data/report.html").read_text(encoding="utf-8")
    for side in ("r", "python"):
        assert_reproduces(done.folder, side, tmp_path)
    script = (done.folder / "data/reproduce.py").read_text()
    assert "validation" not in script and "rbridge" not in script


@pytest.mark.r
def test_a_format_that_r_cannot_read_is_exported_for_its_script(tmp_path):
    frame = simulated().assign(high=lambda each: each.age > 50)
    frame.to_parquet(tmp_path / "sample.parquet")
    text = HEAD.replace("csv", "parquet") + analysis("fit", "svyglm", formula="bmi ~ edu + region + smoker + high")
    done = validation.audit(write_plan(tmp_path, text), tmp_path / "out")
    assert done and done.results["data"][0]["r_reading"]["verdict"] is None
    run_script(done.folder, "export_for_r.py", tmp_path)
    assert_reproduces(done.folder, "r", tmp_path)


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.text += data


@pytest.mark.r
def test_names_and_labels_stay_text(tmp_path, command):
    column = '<script>x</script> \'"); file.create("made") # {{7*7}} \\ é'
    labels = ['"><img src=x onerror=y>', "=SUM(A1) ]]> [bold red]z[/]", "\x1b[2J'''\"\"\" `q` 日本"]
    name = '"""\nopen("made", "w")\nfile.create("made") </pre><iframe> \x1b]0;t\x07 \u202e {% raw %}'
    frame = (
        simulated()
        .loc[:, :"plan"]
        .assign(**{column: lambda each: each.plan.map(dict(zip("aBc", labels, strict=True)))})
    )
    text = (
        f"title = {toml(name)}"
        + HEAD.replace("[design]", f"levels = {toml({column: labels})}\n[design]")
        + analysis(name, "svymean", x=[column])
    )
    status, said = command("audit", write_plan(tmp_path, text, frame), "--out", tmp_path / "out")
    assert status == 0, said
    assert not {"\x1b", "\x07", "\u202e"} & set(said) and labels[1] in said
    page = Tags((tmp_path / "out/data/report.html").read_text(encoding="utf-8"))
    assert not {"script", "img", "iframe"} & page.tags and "onerror" not in page.attributes
    assert column in page.text and labels[0] in page.text
    cases = ElementTree.parse(tmp_path / "out/data/junit.xml").findall("*/testcase")
    assert "</pre><iframe>" in cases[-1].get("name")
    for side in ("r", "python"):
        assert_reproduces(tmp_path / "out", side, tmp_path)
    assert not (tmp_path / "made").exists()


@pytest.mark.r
@pytest.mark.parametrize("stage", ["native", "comparison"])
def test_one_failing_analysis_does_not_lose_the_others(tmp_path, monkeypatch, stage):
    check = _records.check

    def crash(call=None, *rest, **arguments):
        if call is None or call.function == "svytotal":
            raise ZeroDivisionError("a secret")
        return check(call, *rest)

    text = HEAD + analysis("crash", "svytotal", x="~age") + analysis("next", "confint", of="crash") + MEAN
    plan = load_plan(write_plan(tmp_path, text + analysis("typo", "svymean", x="~agee")))
    monkeypatch.setitem(*(FUNCTIONS, "svytotal") if stage == "native" else (vars(_records), "check"), crash)
    done = audit_plan(plan, tmp_path / "out")
    crashed, _, mean, typo = results(done.folder)["analyses"]
    assert (done.verdict, done.status, mean["verdict"]) == ("unchecked", 2, "agree")
    assert crashed["unexpected"] and "ZeroDivisionError" in crashed["error"] and "a secret" not in all_text(done.folder)
    assert "Did you mean 'age'?" in typo["error"]
    suite = ElementTree.parse(done.folder / "data/junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("errors")) == ("5", "3" if stage == "native" else "2")


def test_without_r_the_results_are_shown_unchecked(tmp_path, command, without_r):
    status, said = command("audit", copy_housing(tmp_path), "--out", tmp_path / "out")
    assert status == 3 and "they are unchecked" in said and "To get R" in said and "0.69508" in said
    assert results(tmp_path / "out")["verdict"] == "unchecked"
    assert ElementTree.parse(tmp_path / "out/data/junit.xml").find("testsuite").get("skipped") == "4"
    assert command("verify", tmp_path / "out", "--rerun")[0] == 3
    assert command("doctor")[0] == 3


def test_nothing_is_overwritten_unasked(tmp_path, command, without_r):
    plan, out = write_plan(tmp_path), tmp_path / "out"
    out.mkdir()
    first = validation.audit(plan, out)
    status, said = command("audit", plan, "--out", out)
    assert status == 2 and "--overwrite" in said and validation.verify(out, digest=first.digest)
    second = validation.audit(plan, out, overwrite=True, include_data=True)
    assert second.digest != first.digest and validation.verify(out, digest=second.digest)
    for folder, message in [(tmp_path, "not evidence"), (plan, "is a file"), (plan / "below", "not a folder")]:
        with pytest.raises(sc.SurveyError, match=message):
            validation.audit(plan, folder, overwrite=True)
    with pytest.raises(sc.SurveyError, match="would delete plan.toml"):
        validation.audit(out / "data/plan.toml", out, overwrite=True)
    assert sorted(os.listdir(tmp_path)) == ["out", "plan.toml", "sample.csv"]


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("files_written", [0, 2, 4])
@pytest.mark.parametrize(
    ("trouble", "raised"),
    [
        (full_disk, sc.SurveyError),
        (lambda: 1 / 0, ZeroDivisionError),
        (lambda: signal.raise_signal(signal.SIGTERM), SystemExit),
        (lambda: signal.default_int_handler(signal.SIGINT, None), KeyboardInterrupt),
    ],
)
def test_trouble_while_writing_leaves_the_earlier_bag(tmp_path, monkeypatch, trouble, raised, files_written):
    digest = _bag.write_bag(tmp_path / "out", {"results.json": b"old"}, {})
    countdown = iter(range(files_written, -9, -1))
    monkeypatch.setattr(os, "fsync", lambda file: next(countdown) or trouble())
    with pytest.raises(raised):
        _bag.write_bag(tmp_path / "out", {"results.json": b"new"}, {}, overwrite=True)
    assert os.listdir(tmp_path) == ["out"] and not check_bag(tmp_path / "out").faults
    assert _bag.sha256_of(tmp_path / "out" / _bag.TAG_MANIFEST) == digest


def test_a_signal_between_the_two_renames_waits(tmp_path, monkeypatch):
    _bag.write_bag(tmp_path / "out", {"results.json": b"old"}, {})
    rename = _bag.Path.rename
    monkeypatch.setattr(_bag.Path, "rename", lambda *paths: (rename(*paths), signal.raise_signal(signal.SIGTERM)))
    with pytest.raises(SystemExit), _bag.exiting_on_termination():
        _bag.write_bag(tmp_path / "out", {"results.json": b"new"}, {}, overwrite=True)
    assert os.listdir(tmp_path) == ["out"] and (tmp_path / "out/data/results.json").read_bytes() == b"new"


@pytest.mark.parametrize("when", ["Reading the data in R", "Writing the evidence"])
def test_data_that_change_during_the_audit_are_refused(tmp_path, without_r, when):
    def edit(doing):
        if doing == when:
            simulated(2).to_csv(tmp_path / "sample.csv")

    with pytest.raises(sc.SurveyError, match="changed while it was in use"):
        audit_plan(load_plan(write_plan(tmp_path)), tmp_path / "out", progress=edit)
    assert sorted(os.listdir(tmp_path)) == ["plan.toml", "sample.csv"]


def test_a_long_audit_logs_its_progress(tmp_path, command, monkeypatch, without_r):
    monkeypatch.setattr("validation.commands._terminal._SECONDS_BETWEEN_LINES", 0)
    assert "Analysis 1 of 1: mean" in command("audit", write_plan(tmp_path), "--out", tmp_path / "out")[1]
