"""Whether the files of a bundle say the same thing. Manifests cannot show that, since anyone can write them again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

from validation._evidence._records import Record
from validation._evidence.consistency._junit import junit_fault
from validation._evidence.consistency._report import report_fault
from validation._evidence.consistency._verdicts import unearned_verdicts


def _recorded_hashes(record: Record) -> dict[str, str]:
    copies = (file for dataset in record["data"] for file in dataset["files"] if file["copy"])
    return record.get("files", {}) | {file["copy"]: file["sha256"] for file in copies}


def inconsistencies(folder: Path, record: Record, manifest: Mapping[str, str]) -> Iterator[str]:
    """The problems of an intact bag, whose `manifest` has the hash of each file."""
    yield from (f"results.json contradicts itself: {fault}" for fault in unearned_verdicts(record))
    faults: dict[str, str | None] = {}
    for name, fault_of in (("report.html", report_fault), ("junit.xml", junit_fault)):
        listed = f"data/{name}" in manifest
        faults[name] = fault_of((folder / "data" / name).read_bytes(), record) if listed else "it is missing"
    hashes = _recorded_hashes(record)
    for name, sha256 in hashes.items():
        if manifest.get(f"data/{name}") != sha256:
            faults[name] = faults.get(name) or "the audit recorded a file of this name with another SHA-256"
    if "files" in record:
        others = {name.removeprefix("data/") for name in manifest} - {*hashes, "results.json"}
        faults |= dict.fromkeys(sorted(others), "the audit recorded no such file")
    yield from (f"differs from results.json: data/{name}: {fault}" for name, fault in faults.items() if fault)
