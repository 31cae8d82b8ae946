"""Checking evidence written earlier: its files, its digest and, if asked, its numbers."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from pysvycat import SurveyError
from validation._checking._comparison import AGREE, DISAGREE, EXPLAINED, UNCHECKED, VERDICTS, Quantity, compare, worst
from validation._checking._quantities import Entry, entries
from validation._evidence._bag import MANIFEST, TAG_MANIFEST, bag_faults, sha256_of
from validation._evidence._records import FORMAT, Record, pooled
from validation._evidence._sections import ANALYSIS_SCRIPT
from validation._plans._execution import Execution, Outcome
from validation._plans._plan import parse_plan


@dataclass(frozen=True)
class Rerun:
    """An analysis computed again, with the fewest digits that it shares with each engine's recorded numbers."""

    name: str
    verdict: str
    python_digits: float | None = None
    r_digits: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true only if `status`, the exit status of `pysvycat verify`, is 0.

    `problems` names each file that is altered, missing or added, and any digest, input or number that differs.
    `recorded_verdict` is the audit's own, which is given only if the bundle is intact. For a migration,
    `analysis_script` says whether the analysis.py beside it is "unchanged", "edited" or "missing"; none is a problem.
    """

    status: int
    digest: str | None
    problems: tuple[str, ...]
    recorded_verdict: str | None = None
    reruns: tuple[Rerun, ...] = ()
    analysis_script: str | None = None

    def __bool__(self) -> bool:
        return self.status == 0


@contextlib.contextmanager
def _reading_results(folder: Path) -> Iterator[None]:
    try:
        yield
    except SurveyError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError, FileNotFoundError):
        raise SurveyError(f"{folder} is an intact bag, but its data/results.json is not that of an audit.") from None


def _analysis_script(record: Record, folder: Path) -> str | None:
    written = next((each["data"]["sha256"] for each in record["sections"] if each["key"] == ANALYSIS_SCRIPT), None)
    if written is None:
        return None
    file = folder.resolve().parent / "analysis.py"
    with contextlib.suppress(OSError):
        if file.is_file():
            return "unchanged" if sha256_of(file) == written else "edited"
    return "missing"


def _locate(record: Record, folder: Path, data: Path | None) -> tuple[dict[str, Path], list[str]]:
    """Each input, known by its hash, and what is wrong with those that are there but differ."""
    homes = [data] if data else [folder.resolve() / (record["plan"]["folder"] or ".."), Path.cwd()]
    moved, problems = {}, []
    for file in (file for dataset in record["data"] for file in dataset["files"]):
        written = os.path.expanduser(file["path"])
        places = [home / each for home in homes for each in (written, PurePosixPath(written).name)]
        places = [data] if data and data.is_file() else places
        places += [folder / "data" / file["copy"]] if file["copy"] and not data else []
        present = [place for place in dict.fromkeys(places) if place.is_file()]
        if not present:
            raise SurveyError(f"Cannot find the input {file['path']!r}. Give the folder that holds it with --data.")
        if same := next((place for place in present if sha256_of(place) == file["sha256"]), None):
            moved[file["path"]] = same
        else:
            problems.append(f"input differs: {present[0]} is not the file that was audited (SHA-256 {file['sha256']})")
    return moved, problems


def _against(outcome: Outcome, now: dict[str, Entry], recorded: list[Record], side: str) -> list[Quantity]:
    """Only what was recorded is compared, so that a later release may report more."""
    assert outcome.call is not None
    then = {
        each["name"]: dataclasses.replace(now.get(each["name"], Entry("", 0, 0, "")), value=float(each[side]))
        for each in recorded
        if each[side] is not None
    }
    found = compare(outcome.call, {name: now[name] for name in then if name in now}, then)
    return [each for each in found if each.verdict != UNCHECKED]  # undefined then and now


def _entries(outcome: Outcome, withheld: bool) -> dict[str, Entry]:
    assert outcome.call is not None
    now = entries(outcome.result)
    if not withheld:
        return now
    fields = pooled(compare(outcome.call, now, None))
    kinds = {name.partition("[")[0]: entry.field for name, entry in now.items()}
    return {
        each.name: Entry(each.name, each.python, 0, kinds[each.name.rpartition(" (")[0]])
        for each in fields
        if each.python is not None
    }


def _digits(quantities: list[Quantity]) -> float | None:
    fewest = min((each.digits or 0 for each in quantities), default=math.inf)
    return None if math.isinf(fewest) else fewest


def _rerun(outcome: Outcome, recorded: Record) -> Rerun:
    if recorded["error"]:
        return Rerun(outcome.name, UNCHECKED, note="it failed in the audit, so nothing was recorded")
    if outcome.error is not None:
        return Rerun(outcome.name, DISAGREE, note=f"it now fails: {outcome.error}")
    if recorded["withheld"] and all(each["python"] is None for each in recorded["quantities"]):
        verdict = worst([recorded["verdict"], UNCHECKED])
        return Rerun(outcome.name, verdict, note="its numbers were withheld, so there are none to compare with")
    now, quantities = _entries(outcome, recorded["withheld"]), recorded["quantities"]
    python = _against(outcome, now, quantities, "python")
    r = _against(outcome, now, [each for each in quantities if each["verdict"] != EXPLAINED], "r")
    faults = [
        f"{each.name} is {each.python} now; {engine} recorded {each.r}"
        for engine, found in (("Python", python), ("R", r))
        for each in found
        if each.verdict == DISAGREE
    ]
    notes = {
        AGREE: "",
        EXPLAINED: "differs from R as the audit explained",
        UNCHECKED: "R did not check all of it in the audit",
    }
    note = (
        faults[0] + f" (and {len(faults) - 1} more)" * (len(faults) > 1)
        if faults
        else notes.get(recorded["verdict"], "the audit itself found a disagreement")
    )
    return Rerun(outcome.name, DISAGREE if faults else recorded["verdict"], _digits(python), _digits(r), note)


def verify_bundle(
    folder: Path,
    digest: str | None,
    rerun: bool,
    data: Path | None,
    progress: Callable[[str], None] = lambda doing: None,
) -> Verification:
    expected = None if digest is None else digest.strip().lower().removeprefix("sha256:")
    if expected is not None and not re.fullmatch("[0-9a-f]{64}", expected):
        raise SurveyError("The digest must be the 64 hexadecimal digits that the audit printed.")
    if data is not None and not rerun:
        raise SurveyError("The data are used only by a rerun. Add --rerun.")
    if not any(os.path.isfile(folder / name) for name in ("bagit.txt", MANIFEST, TAG_MANIFEST, "data/results.json")):
        raise SurveyError(f"{folder} is not the folder of an audit: it has no bagit.txt.")
    problems = [f"{fault}: {name}" for name, fault in bag_faults(folder).items()]
    actual = sha256_of(folder / TAG_MANIFEST) if (folder / TAG_MANIFEST).is_file() else None
    if expected not in (None, actual):
        problems.append(f"digest differs: this bundle's is {actual}, not {expected}")
    if problems:
        return Verification(1, actual, tuple(problems))
    with _reading_results(folder):
        record = json.loads((folder / "data" / "results.json").read_bytes())
        if record["format"] != FORMAT:
            raise SurveyError(f"{folder} has format {record['format']!r}; this release reads format {FORMAT}.")
        verdict = VERDICTS[VERDICTS.index(record["verdict"])]
        script = _analysis_script(record, folder)
        if not rerun:
            return Verification(0, actual, (), verdict, (), script)
        moved, problems = _locate(record, folder, data)
        recorded = {each["name"]: each for each in record["analyses"]}
    if problems:
        return Verification(1, actual, tuple(problems), verdict, (), script)
    path = folder / "data" / "plan.toml"
    reruns: list[Rerun] = []
    for outcome in Execution(parse_plan(path.read_bytes(), path), moved).outcomes():
        progress(f"Analysis {len(reruns) + 1} of {len(recorded)}: {outcome.name}")
        with _reading_results(folder):
            reruns.append(_rerun(outcome, recorded[outcome.name]))
    problems = [f"result differs: {each.name}: {each.note}" for each in reruns if each.verdict == DISAGREE]
    status = {DISAGREE: 1, UNCHECKED: 3}.get(worst([verdict, *(each.verdict for each in reruns)]), 0)
    return Verification(status, actual, tuple(problems), verdict, tuple(reruns), script)


def verify(
    folder: str | os.PathLike[str],
    *,
    digest: str | None = None,
    rerun: bool = False,
    data: str | os.PathLike[str] | None = None,
) -> Verification:
    """Check that the evidence in `folder` is as an audit wrote it, and that it has the `digest` that was printed then.

    `rerun` also computes every analysis again, and compares it with the recorded numbers of both engines; that needs
    the data but not R. `data` is the folder that holds the data files, if they have moved.
    """
    return verify_bundle(Path(folder), digest, rerun, None if data is None else Path(data))
