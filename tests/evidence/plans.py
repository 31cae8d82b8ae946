"""Plans and checks that the tests of evidence share."""

import hashlib
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import bagit
import jsonschema
import numpy as np

import validation
from tests.support import simulated
from validation._evidence._bag import write_bag
from validation._evidence._junit import junit
from validation._evidence._report import report

EXAMPLES = Path(__file__).parents[2] / "examples"
HEAD = """
[data]
path = "sample.csv"
[design]
ids = "~psu"
strata = "~stratum"
weights = "~w"
nest = true
lonely_psu = "certainty"
"""


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml(key)} = {toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def table(heading, **keys):
    return f"\n{heading}\n" + "".join(f"{key} = {toml(value)}\n" for key, value in keys.items())


def analysis(name, call, **keys):
    return table("[[analysis]]", name=name, call=call, **keys)


MEAN = analysis("mean", "svymean", x="~age")


def write_plan(folder, text=HEAD + MEAN, frame=None):
    (simulated().loc[:, :"smoker"] if frame is None else frame).to_csv(folder / "sample.csv", index=False)
    (folder / "plan.toml").write_text(text, encoding="utf-8")
    return folder / "plan.toml"


def copy_housing(folder):
    shutil.copy(EXAMPLES / "housing.csv", folder)
    return Path(shutil.copy(EXAMPLES / "housing.toml", folder))


def results(bundle):
    """results.json of a bundle that the bagit library, its own schema and verify accept."""
    bagit.Bag(str(bundle)).validate()
    record = json.loads((bundle / "data/results.json").read_text())
    jsonschema.Draft202012Validator(json.loads((bundle / "data/results.schema.json").read_text())).validate(record)
    assert not (problems := validation.verify(bundle).problems), problems
    return record


def all_text(bundle):
    return "".join(path.read_text(encoding="utf-8") for path in bundle.rglob("*") if path.is_file())


def rebagged(bundle, files):
    """A bundle edited by someone who also wrote its manifests again. None deletes a file."""
    for name, text in files.items():
        (bundle / "data" / name).unlink() if text is None else (bundle / "data" / name).write_bytes(text.encode())
    payload = {
        path.relative_to(bundle / "data").as_posix(): path for path in bundle.glob("data/**/*") if path.is_file()
    }
    write_bag(bundle, {name: path.read_bytes() for name, path in payload.items()}, {}, overwrite=True)
    return bundle


def forged(bundle, change):
    """A bundle whose results.json was edited by someone who also made the report and junit.xml fit."""
    change(record := json.loads((bundle / "data/results.json").read_bytes()))
    files = {"report.html": report(record), "junit.xml": junit(record).decode()}
    record["files"] |= {name: hashlib.sha256(text.encode()).hexdigest() for name, text in files.items()}
    return rebagged(bundle, files | {"results.json": json.dumps(record)})


def numbers_in(text):
    return np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", text), dtype=float)


def started(bundle, name, folder):
    program = ["Rscript", "--vanilla"] if name.endswith(".R") else [sys.executable]
    return subprocess.run([*program, bundle / "data" / name, folder], cwd=folder, capture_output=True, encoding="utf-8")


def run_script(bundle, name, folder):
    done = started(bundle, name, folder)
    assert done.returncode == 0 and "Error" not in done.stderr, done.stderr
    return done.stdout


def assert_reproduces(bundle, side, folder):
    """Each analysis's part of a script's output shows every number that the audit recorded for that engine."""
    output = run_script(bundle, {"r": "reproduce.R", "python": "reproduce.py"}[side], folder)
    analyses = results(bundle)["analyses"]
    parts = re.split(r"(?ms)^== .*? ==$", output)[1:]
    for each, part in zip(analyses, parts, strict=True):
        printed = numbers_in(part)
        assert each["quantities"]
        for quantity in each["quantities"]:
            value = quantity["confirming"] if quantity[side] is None else quantity[side]
            assert np.isclose(printed, value, rtol=1e-11, atol=1e-15).any(), (each["name"], quantity)
