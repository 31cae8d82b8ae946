"""Auditing a plan, from its data to the bundle on disk."""

from __future__ import annotations

import dataclasses
import datetime
import importlib.resources
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from pysvycat import __version__
from pysvycat._internal.calls import collect_warnings
from pysvycat._internal.columns import decode_text
from validation._checking._comparison import AGREE, UNCHECKED, UNDEFINED, worst
from validation._checking._tolerances import FLOORS, TOLERANCES
from validation._evidence._bag import require_writable, write_bag
from validation._evidence._environment import environment
from validation._evidence._file_check import check_reading
from validation._evidence._junit import junit
from validation._evidence._privacy import Screen
from validation._evidence._python_script import export_script, python_script, python_source
from validation._evidence._r_script import RScript
from validation._evidence._records import FORMAT, Record, checked_record, exit_status, json_number
from validation._evidence._report import report
from validation._evidence._sections import Section
from validation._plans._datasets import Dataset, InputFile
from validation._plans._execution import Execution, Outcome
from validation._plans._plan import Plan, load_plan

SCHEMA = "results.schema.json"


@dataclass(frozen=True)
class Audit:
    """A finished audit. It is true only if `status`, the exit status of `pysvycat audit`, is 0.

    `results` is the content of results.json, and `digest` stands for every byte of the bundle in `folder`.
    """

    verdict: str
    status: int
    digest: str
    folder: Path
    results: Record = field(repr=False)

    def __bool__(self) -> bool:
        return self.status == 0


def _for_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _for_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return json_number(value) if isinstance(value, float) else value


def _copy_names(files: Iterable[InputFile]) -> dict[str, str]:
    """A name in the bundle for each input, by its path as written, that any file system and manifest can hold."""
    names: dict[str, str] = {}
    for number, file in enumerate(files, 1):
        name = re.sub(r"[^A-Za-z0-9._-]", "_", PurePosixPath(file.written).name)[-100:]
        names[file.written] = f"inputs/{number}-{name}"
    return names


def _plan_folder(plan: Plan, out: Path) -> str | None:
    """The way from the bundle to the plan's folder, which holds as long as the two move together."""
    try:
        return Path(os.path.relpath(plan.path.parent.resolve(), out.resolve())).as_posix()
    except ValueError:  # on another drive
        return None


def _dataset_record(dataset: Dataset, copies: Mapping[str, str], screen: Callable[[str], str]) -> Record:
    check = check_reading(dataset)

    def said(message: str) -> str:
        for file in dataset.files.values():
            message = message.replace(os.fspath(file.location), file.written)
        return screen(message)

    return {
        "name": dataset.name,
        "files": [
            {
                "key": key,
                "path": file.written,
                "sha256": file.sha256,
                "bytes": file.size,
                "copy": copies.get(file.written),
            }
            for key, file in dataset.files.items()
        ],
        "reading": dataset.frame.attrs["reading"],
        "r_reading": check
        | {"reason": check["reason"] and said(check["reason"]), "warnings": list(map(said, check["warnings"]))},
    }


def _screened(analysis: Record, screen: Callable[[str], str]) -> Record:
    single = {key: analysis[key] and screen(analysis[key]) for key in ("error", "reason")}
    single["quantities"] = [
        each | {"note": screen(each["note"])} if each["verdict"] == UNDEFINED else each
        for each in analysis["quantities"]
    ]
    return analysis | single | {key: list(map(screen, analysis[key])) for key in ("python_warnings", "r_warnings")}


def _scripts(execution: Execution, outcomes: list[Outcome], record: Record, paths: Mapping[str, str]) -> dict[str, str]:
    """The scripts by file name. Each analysis in `record` is given its own statements."""
    usable = (AGREE,) if record["environment"]["r"] else (AGREE, UNCHECKED)
    exported = {
        each["name"]: f"exported-{number}"
        for number, each in enumerate(record["data"], 1)
        if each["r_reading"]["verdict"] not in usable
    }
    python, r = python_source(execution, paths), RScript(execution, outcomes)
    record["setup"] = {
        "python": "\n".join(python.setup[len(execution.datasets) :]),
        "r": "\n".join(line for block in r.designs for line in [block.options, *block.statements]),
    }
    for analysis in record["analyses"]:
        block = r.analyses.get(analysis["name"])
        analysis["call"] = {"python": python.analyses[analysis["name"]][1], "r": block and "\n".join(block.statements)}
    scripts = {"reproduce.py": python_script(python, record["analyses"]), "reproduce.R": r.text(paths, exported)}
    return scripts | ({"export_for_r.py": export_script(execution, paths, exported)} if exported else {})


def audit_plan(
    plan: Plan,
    out: Path,
    *,
    overwrite: bool = False,
    include_data: bool = False,
    sections: Callable[[Execution, Record], Iterable[Section]] = lambda execution, record: (),
    files: Mapping[str, bytes] | None = None,
    progress: Callable[[str], None] = lambda doing: None,
) -> Audit:
    """Run a plan in both engines and write the bundle.

    `sections` is called once the analyses are checked; `execution.values["analysis", name]` is a native result.
    `files` are further files for the bundle, by their names under data/.
    """
    require_writable(out, overwrite, [plan.path])
    progress("Reading the data")
    execution = Execution(plan)
    inputs = {file.written: file for each in execution.datasets.values() for file in each.files.values()}
    require_writable(out, overwrite, [file.location for file in inputs.values()])
    copies = _copy_names(inputs.values()) if include_data else {}
    with collect_warnings():
        plan_text = decode_text(plan.raw, plan.path.name)
    screen = str if include_data else Screen((each.frame for each in execution.datasets.values()), plan_text)
    progress("Reading the data in R")
    record: Record = {
        "format": FORMAT,
        "verdict": UNCHECKED,
        "title": plan.title,
        "created": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        "plan": {"name": plan.path.name, "folder": _plan_folder(plan, out)},
        "includes_data": include_data,
        "warnings": list(map(screen, execution.warnings)),
        "data": [_dataset_record(each, copies, screen) for each in execution.datasets.values()],
        "analyses": [],
    }
    outcomes, running = [], execution.outcomes()
    for number, step in enumerate(plan.analyses, 1):
        progress(f"Analysis {number} of {len(plan.analyses)}: {step.name}")
        outcomes.append(next(running))
        record["analyses"].append(_screened(checked_record(outcomes[-1], in_full=include_data), screen))
    record["environment"] = environment()
    record["tolerances"] = {name: vars(each) for name, each in TOLERANCES.items()}
    record["floors"] = {name: vars(each) for name, each in FLOORS.items()}
    record["sections"] = [dataclasses.asdict(each) for each in sections(execution, record)]
    parts = [*record["analyses"], *(each["r_reading"] for each in record["data"]), *record["sections"]]
    record["verdict"] = worst(each["verdict"] for each in parts if each["verdict"])

    progress("Writing the evidence")
    texts = _scripts(execution, outcomes, record, {written: copies.get(written, written) for written in inputs})
    record = _for_json(record)
    texts |= {"results.json": json.dumps(record, indent=1, allow_nan=False) + "\n", "report.html": report(record)}
    payload: dict[str, bytes | Path] = {
        **(files or {}),
        **{name: text.encode(errors="backslashreplace") for name, text in texts.items()},
        **{copy: inputs[written].location for written, copy in copies.items()},
        "plan.toml": plan.raw,
        "junit.xml": junit(record),
        SCHEMA: importlib.resources.files("validation._evidence").joinpath("templates", SCHEMA).read_bytes(),
    }

    def inputs_unchanged() -> None:  # R's reading and the copies must be of the bytes that were hashed
        for file in inputs.values():
            file.require_unchanged()

    info = {"Bag-Software-Agent": f"pysvycat {__version__}", "Bagging-Date": record["created"][:10]}
    digest = write_bag(out, payload, info, overwrite=overwrite, last_check=inputs_unchanged)
    return Audit(record["verdict"], exit_status(record), digest, out, record)


def audit(
    plan: str | os.PathLike[str], out: str | os.PathLike[str], *, overwrite: bool = False, include_data: bool = False
) -> Audit:
    """Run a TOML plan in Python and in R, compare every quantity, and write the evidence to the folder `out`.

    Earlier evidence there is replaced only if `overwrite` is true. `include_data` puts copies of the data files, and
    results that give a value a row, in the bundle. A plan, file or design that cannot be used raises `SurveyError`.
    """
    return audit_plan(load_plan(Path(plan)), Path(out), overwrite=overwrite, include_data=include_data)
