import json
import shutil
from pathlib import Path

import jsonschema
import pytest

import pysvycat as sc
import validation
from pysvycat.design._taylor import TaylorDesign
from tests.evidence.plans import rebagged, results

FROZEN = Path(__file__).with_name("format1")
DIGEST = "a83c2b9d39a8f1d39a3c15f732a4595eea71630f3e6528b457d3953c83ec25c1"

pytestmark = pytest.mark.usefixtures("without_r")


@pytest.fixture
def bundle(tmp_path):
    return shutil.copytree(FROZEN, tmp_path / "copy") / "bundle"


def test_the_frozen_bundle_verifies_and_reruns(command):
    """Written by the first release. Never write it again: every later release must accept it as it is."""
    status, said = command("verify", FROZEN / "bundle", "--digest", DIGEST, "--rerun")
    assert status == 0 and DIGEST in said
    reruns = validation.verify(FROZEN / "bundle", rerun=True).reruns
    assert [each.verdict for each in reruns] == ["agree"] * 3 and min(each.r_digits for each in reruns) > 6


def test_the_frozen_plan_gives_results_that_the_frozen_schema_accepts(tmp_path):
    record = results(validation.audit(FROZEN / "housing.toml", tmp_path / "out").folder)
    jsonschema.validate(record, json.loads((FROZEN / "bundle/data/results.schema.json").read_text()))
    assert [each["name"] for each in record["analyses"]] == [
        each["name"] for each in results(FROZEN / "bundle")["analyses"]
    ]


def test_any_file_altered_or_missing_is_named(bundle):
    for path in [path for path in bundle.rglob("*") if path.is_file()]:
        name, content = path.relative_to(bundle).as_posix(), path.read_bytes()
        path.write_bytes(content + b"\n")
        assert validation.verify(bundle).problems == (f"altered: {name}",)
        path.unlink()
        assert validation.verify(bundle).problems == (f"missing: {name}",)
        path.write_bytes(content)
    assert validation.verify(bundle)


@pytest.mark.parametrize("name", ["data/.hidden", "data/deep/er.txt"])
def test_an_added_file_is_named(bundle, command, name):
    (bundle / name).parent.mkdir(exist_ok=True)
    (bundle / name).touch()
    status, said = command("verify", bundle)
    assert status == 1 and f"added: {name}" in said and "intact" not in said


def with_record(bundle, change):
    change(record := json.loads((bundle / "data/results.json").read_bytes()))
    return rebagged(bundle, {"results.json": json.dumps(record)})


def test_numbers_changed_alike_in_every_file_are_found_by_the_digest_and_by_a_rerun(bundle):
    texts = {name: (bundle / "data" / name).read_text(encoding="utf-8") for name in ("results.json", "report.html")}
    rebagged(bundle, {name: text.replace("234.96", "233.96") for name, text in texts.items()})
    assert validation.verify(bundle)
    assert "digest differs" in validation.verify(bundle, digest=DIGEST).problems[0]
    found = validation.verify(bundle, rerun=True)
    assert found.status == 1 and "Python recorded 233.96" in found.problems[0]


def test_a_rerun_finds_a_change_in_the_library(monkeypatch):
    monkeypatch.setattr(TaylorDesign, "_degf", lambda self, mask: 34)
    found = validation.verify(FROZEN / "bundle", rerun=True)
    assert found.status == 1 and [each.verdict for each in found.reruns[1:]] == ["disagree"] * 2


def test_a_rerun_needs_the_very_data(bundle, tmp_path, command):
    data = shutil.move(bundle.parent / "housing.csv", tmp_path)
    status, said = command("verify", bundle, "--rerun")
    assert status == 2 and "--data" in said
    assert command("verify", bundle, "--rerun", "--data", tmp_path)[0] == 0
    Path(data).write_bytes(Path(data).read_bytes().replace(b"US", b"VS", 1))
    status, said = command("verify", bundle, "--rerun", "--data", tmp_path)
    assert status == 1 and "is not the file that was audited" in said


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(format=2), "reads format 1"),
        (lambda record: record.pop("data"), "not that of an audit"),
        (lambda record: record["analyses"][0].update(quantities=3), "not that of an audit"),
    ],
)
def test_a_foreign_record_is_bad_input(bundle, change, message):
    with pytest.raises(sc.SurveyError, match=message):
        validation.verify(with_record(bundle, change), rerun=True)


def test_bad_arguments(tmp_path, command):
    assert command("verify", tmp_path)[0] == command("verify", FROZEN / "bundle", "--digest", "abc")[0] == 2
