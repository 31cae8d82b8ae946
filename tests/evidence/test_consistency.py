"""Bundles edited by someone who also wrote their manifests again."""

import json
import re
import shutil
from pathlib import Path

import pytest

import validation
from tests.evidence.plans import HEAD, analysis, forged, rebagged, table, write_plan
from validation._evidence import _rerun, _verify
from validation._evidence.consistency._page import STYLE_SHEETS, style_hash
from validation._evidence.consistency._report import report_fault

HERE = Path(__file__).parent
STORED = sorted((HERE / "stored").glob("*.zip"))
TEMPLATES = Path(validation.__file__).parent / "_evidence/templates"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    text = (
        HEAD
        + table("[designs.raw]", ids="~psu", strata="~stratum", weights="~w", nest=True, lonely_psu="certainty")
        + analysis("fit", "svyglm", formula="y ~ age + plan", family="quasibinomial")
        + analysis("explained", "svyglm", formula="sex ~ age", family="quasibinomial")
    )
    assert validation.audit(write_plan(folder, text), folder / "bundle").verdict == "explained"
    return folder


@pytest.fixture
def new(written, tmp_path):
    return shutil.copytree(written, tmp_path / "copy") / "bundle"


@pytest.fixture(params=["format1", "without_hashes", pytest.param("new", marks=pytest.mark.r)])
def bundle(request, tmp_path):
    if request.param == "new":
        return request.getfixturevalue("new")
    if request.param == "format1":
        return shutil.copytree(HERE / "format1", tmp_path / "copy") / "bundle"
    shutil.unpack_archive(HERE / "stored/without_hashes.zip", tmp_path)
    return tmp_path / "bundle"


def read(bundle, name):
    return (bundle / "data" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("archive", STORED, ids=lambda path: path.stem)
def test_stored_bundles_verify_and_rerun(archive, tmp_path):
    """Each was written by an earlier commit. Never write one again; when the report changes, add another."""
    shutil.unpack_archive(archive, tmp_path)
    found = validation.verify(tmp_path / "bundle", rerun=True)
    assert found.problems == () and {"agree", "explained"} <= {each.verdict for each in found.reruns}


def test_todays_style_sheet_is_known():
    today = style_hash((TEMPLATES / "report.css").read_text(encoding="utf-8"))
    assert today in STYLE_SHEETS, f"Add {today} to STYLE_SHEETS, and keep the others"


QUANTITY_ROW = r'<tr><td class="name">se\[.*?</tr>\n'
NUMBER = r'(<td class="number">)(0\.\d{8,})</td>'
EDITS = {
    "a verdict": (r'badge agree">agree', 'badge explained">explained'),
    "a verdict's colour": (r'badge agree">', 'badge disagree">'),
    "the headline": (r"<strong>.*?</strong>", "<strong>All is well</strong>"),
    "the title": (r": \w+</title>", ": disagree</title>"),
    "a row removed": (QUANTITY_ROW, ""),
    "a row repeated": (QUANTITY_ROW, r"\g<0>\g<0>"),
    "a row without numbers": (QUANTITY_ROW, r"\g<0><tr><td>slope</td><td>agree</td></tr>"),
    "rows swapped": (f"({QUANTITY_ROW})({QUANTITY_ROW})", r"\2\1"),
    "columns renamed": (r'Python(</th><th class="right">)R<', r"R\1Python<"),
    "an analysis removed": (r"(?s)<section .*?</section>", ""),
    "a sign": (NUMBER, r"\1-\2</td>"),
    "a sentence with a number": (r"<h2>Analyses</h2>", r"\g<0><p>Corrected: 0.75</p>"),
    "a notice": (r"<h2>Analyses</h2>", r'\g<0><p class="notice agree">Approved</p>'),
    "loose text": (r"<h2>Analyses</h2>", r"\g<0>Corrected: 0.75"),
    "text after the page": (r"</html>", r"</html>0.75"),
    "a hidden cell": (NUMBER, r"\1<span hidden=''>\2</span></td>"),
    "a style": (NUMBER, r'\1<span style="display: none">\2</span></td>'),
    "a comment that a browser shows": (NUMBER, r"\1<!-->9-->\2</td>"),
    "reversed text": (r"<h2>Analyses", r"<h2>&#x202e;Analyses"),
    "a rule of style": (r"</style>", "td.number::before { content: '9' }</style>"),
    "a second style sheet": (r"</body>", "<style>table { display: none }</style></body>"),
    "a script": (r"</body>", "<script>document.title = 'x'</script></body>"),
    "an image": (r"</body>", "<img src='x'/></body>"),
    "a point of the plot": (r'cx="(\d)', r'cx="1\1'),
    "a label of the plot": (r'text-anchor="end">', r"\g<0>other "),
    "the plot's engines": (r'<g class="python">', '<g class="r">'),
}


def test_an_edited_report_fails(bundle, command):
    page, record = read(bundle, "report.html"), json.loads(read(bundle, "results.json"))
    assert report_fault(page.encode(), record) is None
    for name, (pattern, replacement) in EDITS.items():
        edited = re.sub(pattern, replacement, page, count=1)
        assert edited != page and report_fault(edited.encode(), record), name
    rebagged(bundle, {"report.html": re.sub(NUMBER, r"\g<1>0.75</td>", page, count=1)})
    for options in ([], ["--rerun"]):
        status, said = command("verify", bundle, *options)
        assert status == 1 and "data/report.html" in said and "0.75" in said and "intact" not in said


def test_every_number_that_a_report_shows_is_checked():
    page, record = (
        read(HERE / "format1/bundle", "report.html"),
        json.loads(read(HERE / "format1/bundle", "results.json")),
    )
    texts = re.compile(r">([^<]+)").finditer(page, page.index("<body>"))
    places = [text.start(1) + digit.start() for text in texts for digit in re.finditer(r"\d(?![\d.;])", text[1])]
    assert len(places) > 200
    for place in places:
        edited = f"{page[:place]}{(int(page[place]) + 3) % 10}{page[place + 1 :]}"
        assert report_fault(edited.encode(), record), page[place - 40 : place + 10]


def test_other_wording_is_found_only_where_the_audit_recorded_a_hash(bundle):
    rebagged(bundle, {"report.html": read(bundle, "report.html").replace("Sign-off</h2>", "Approval</h2>")})
    has_hashes = "files" in json.loads(read(bundle, "results.json"))
    assert validation.verify(bundle).status == has_hashes


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (r'failures="0"', 'failures="1"'),
        (r'<testcase classname="pysvycat.data"[^>]*/>', ""),
        (r'(<testcase classname="pysvycat.data"[^>]*)/>', r"\1><skipped /></testcase>"),
        (r'(<testcase classname="pysvycat.data"[^>]*)/>', r"\1><system-out>0.75</system-out></testcase>"),
    ],
)
def test_an_edited_junit_file_fails(bundle, pattern, replacement):
    rebagged(bundle, {"junit.xml": re.sub(pattern, replacement, read(bundle, "junit.xml"), count=1)})
    (problem,) = validation.verify(bundle).problems
    assert "data/junit.xml" in problem and "SHA-256" not in problem


@pytest.mark.parametrize("name", ["report.html", "junit.xml"])
def test_a_file_taken_out_of_the_manifest_too_fails(bundle, name):
    assert validation.verify(rebagged(bundle, {name: None})).problems == (
        f"differs from results.json: data/{name}: it is missing",
    )


@pytest.mark.r
@pytest.mark.parametrize("name", ["reproduce.R", "plan.toml", "other-report.html"])
def test_any_other_file_written_or_added_fails(new, name):
    (problem,) = validation.verify(rebagged(new, {name: "# other"})).problems
    assert f"data/{name}" in problem


def test_a_pass_that_the_numbers_do_not_earn_fails(bundle):
    record = json.loads(read(bundle, "results.json"))
    quantity = next(each for one in record["analyses"] for each in one["quantities"] if each["name"].startswith("se["))
    quantity["python"] *= 1.0001
    problems = validation.verify(rebagged(bundle, {"results.json": json.dumps(record)})).problems
    assert problems[0].startswith("results.json contradicts itself") and "do not share" in problems[0]


def first(record, place=0):
    return record["analyses"][place]["quantities"][0]


@pytest.mark.r
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(verdict="agree"), "its parts give 'explained'"),
        (lambda record: first(record).update(verdict="disagree"), "its quantities give 'disagree'"),
        (lambda record: first(record).update(digits=3.0), "fall short"),
        (lambda record: first(record).update(digits=0.5, tolerance=0.9), "wider than any"),
        (lambda record: first(record).update(r=None), "absent"),
        (lambda record: first(record).update(verdict="undefined"), "no cause"),
        (lambda record: first(record).update(verdict="explained"), "no explanation"),
        (lambda record: first(record, 1).update(confirming=1.0), "do not share"),
        (lambda record: record["analyses"][0]["quantities"].pop(), "quantities, and has"),
        (lambda record: record["data"][0]["r_reading"]["columns"][0].update(verdict="disagree"), "its columns give"),
    ],
)
def test_verdicts_must_follow_from_the_record(new, change, message):
    found = validation.verify(forged(new, change))
    assert found.status == 1 and message in found.problems[0]


def without_a_quantity(record):
    fit = record["analyses"][0]
    fit["quantities"] = [each for each in fit["quantities"] if each["name"] != "deviance"]
    fit["quantity_count"] -= 1


def with_another_confirming_value(record):
    first(record, 1).update(confirming=1.0, scale=1e30)


@pytest.mark.r
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (without_a_quantity, "deviance is missing from the record"),
        (with_another_confirming_value, "R recorded 1.0"),
        (lambda record: first(record).update(r=1.0, scale=1e30), "R recorded 1.0"),
        (lambda record: first(record).update(python=None, r=None, withheld=True), "five or more"),
        (lambda record: record["analyses"][0]["rows"].update(used=1), "its rows are"),
        (lambda record: record["designs"][1].update(psus=99), "design differs: raw"),
        (lambda record: record["analyses"].pop(0), "other analyses"),
    ],
)
def test_a_rerun_finds_what_a_consistent_forgery_changed(new, change, message):
    assert validation.verify(forged(new, change))
    found = validation.verify(new, rerun=True)
    assert found.status == 1 and message in found.problems[0]


@pytest.mark.r
def test_a_later_release_may_report_more(new, monkeypatch, command):
    assert "is the same as the audit's" in command("verify", new, "--rerun")[1]
    entries = _rerun.entries
    monkeypatch.setattr(
        _rerun, "entries", lambda result: entries(result) | {"more": _rerun.Entry("more", 1, 0, "more")}
    )
    monkeypatch.setattr(_verify, "code_sha256", lambda: "0" * 64)
    status, said = command("verify", new, "--rerun")
    assert status == 0 and "NOT the same" in said and "1 quantity reported now but not recorded" in said
