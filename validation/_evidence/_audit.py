"""Auditing a plan, from its data to the bundle on disk."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from validation._comparison import worst
from validation._evidence._bag import require_writable, write_bag
from validation._evidence._sections import Section
from validation._execution import Execution
from validation._plan import Plan
from validation._records import Record, audit_record, exit_status


@dataclass(frozen=True)
class Audit:
    """`results` is the content of results.json, and `status` the exit status of the command."""

    verdict: str
    status: int
    digest: str
    folder: Path
    results: Record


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
    execution = Execution(plan)
    record = audit_record(execution, progress)
    record["sections"] = [dataclasses.asdict(each) for each in sections(execution, record)]
    record["verdict"] = worst([record["verdict"], *(each["verdict"] for each in record["sections"] if each["verdict"])])
    payload = {"plan.toml": plan.raw, "results.json": json.dumps(record, indent=1).encode(), **(files or {})}
    digest = write_bag(out, payload, {}, overwrite=overwrite)
    return Audit(record["verdict"], exit_status(record), digest, out, record)
