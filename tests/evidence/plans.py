"""Plans and checks that the tests of evidence share."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import bagit
import jsonschema
import numpy as np

from tests.support import simulated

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
    """results.json of a bundle that the bagit library and its own schema accept."""
    bagit.Bag(str(bundle)).validate()
    record = json.loads((bundle / "data/results.json").read_text())
    jsonschema.Draft202012Validator(json.loads((bundle / "data/results.schema.json").read_text())).validate(record)
    return record


def all_text(bundle):
    return "".join(path.read_text(encoding="utf-8") for path in bundle.rglob("*") if path.is_file())


def run_script(bundle, name, folder):
    program = ["Rscript", "--vanilla"] if name.endswith(".R") else [sys.executable]
    done = subprocess.run([*program, bundle / "data" / name, folder], cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0 and "Error" not in done.stderr, done.stderr
    return done.stdout


def assert_reproduces(bundle, side, folder):
    """Each analysis's part of a script's output shows every number that the audit recorded for that engine."""
    output = run_script(bundle, {"r": "reproduce.R", "python": "reproduce.py"}[side], folder)
    analyses = results(bundle)["analyses"]
    parts = re.split(r"(?ms)^== .*? ==$", output)[1:]
    for each, part in zip(analyses, parts, strict=True):
        printed = np.array(re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", part), dtype=float)
        assert each["quantities"]
        for quantity in each["quantities"]:
            assert np.isclose(printed, quantity[side], rtol=1e-11, atol=1e-15).any(), (each["name"], quantity)
