"""From a script to the folder that holds its migration, written whole or not at all."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pysvycat import SurveyError
from pysvycat._internal.calls import collect_warnings
from rbridge._watch import Entry, watch
from validation._checking._comparison import DISAGREE, UNCHECKED
from validation._evidence._audit import Audit, audit_plan
from validation._evidence._bag import require_writable, write_whole
from validation._evidence._choices import Choices
from validation._evidence._printable import printable
from validation._evidence._privacy import Screen
from validation._evidence._records import Record
from validation._evidence._sections import Section
from validation._migration import _outputs, _summary
from validation._migration._arguments import ON_RESULTS, WATCHED_IN_FULL
from validation._migration._documents import script_text
from validation._migration._steps import Finding
from validation._migration._translation import Translation
from validation._plans._execution import Execution
from validation._plans._plan import load_plan

_MARK = "Written by pysvycat migrate."
_CONTENTS = {"analysis.py", "plan.toml", "summary.txt", "data", "evidence", "__pycache__"}


@dataclass(frozen=True)
class Migration:
    """`account` is the summary, and `calls` its table. There is no `digest` if no analysis was migrated."""

    verdict: str
    findings: list[Finding]
    account: list[str]
    calls: list[tuple[str, str, str, str, str]]
    digest: str | None

    @property
    def status(self) -> int:
        return {DISAGREE: 1, UNCHECKED: 3}.get(self.verdict, 0)


def _require_free(out: Path, overwrite: bool, script: Path) -> None:
    folder = out.resolve()
    if not folder.is_dir() or not any(folder.iterdir()):
        return require_writable(out, overwrite=False)
    summary = folder / "summary.txt"
    if not summary.is_file() or not summary.read_bytes().startswith(_MARK.encode()):
        raise SurveyError(f"{out} already holds files that are not a migration. Give a new folder.")
    if not overwrite:
        raise SurveyError(f"{out} already holds a migration. Give a new folder, or --overwrite to replace it.")
    others = [each for each in folder.iterdir() if each.name not in _CONTENTS]
    if others := others + [each for each in folder.glob("data/*") if each.suffix != ".parquet"]:
        raise SurveyError(f"Replacing {out} would delete {others[0].name}, which we did not write. Give a new folder.")
    if Path.cwd().is_relative_to(folder) or script.resolve().is_relative_to(folder):
        raise SurveyError(f"{out} holds the current folder or the script. Give a new folder.")


def _write(
    translation: Translation, sha256: str, folder: Path, choices: Choices, progress: Callable[[str], None]
) -> Migration:
    names, audit = _outputs.plan_names(translation), None
    _outputs.write_data(translation, names, folder)

    def write_python() -> bytes:
        (folder / "analysis.py").write_bytes(source := _outputs.analysis_text(translation, names).encode())
        return source

    if not all(step.is_design for step in translation.steps):
        (folder / "plan.toml").write_text(plan := _outputs.plan_text(translation, names), encoding="utf-8")

        def sections(execution: Execution, record: Record) -> list[Section]:
            progress("Comparing the script's own numbers")
            checks = _summary.judge(translation, names, execution, record)
            screen = Screen((each.frame for each in execution.datasets.values()), plan)
            found = _summary.sections(translation, names, checks, record, screen, sha256)
            return [*found, _summary.python_section(write_python())]  # its comments need the verdicts

        audit = audit_plan(
            load_plan(folder / "plan.toml"), folder / "evidence", choices=choices, sections=sections, progress=progress
        )
    else:
        write_python()
    return _summarised(translation, audit, folder / "summary.txt")


def _summarised(translation: Translation, audit: Audit | None, file: Path) -> Migration:
    verdict = UNCHECKED if audit is None else audit.verdict
    account, calls = _summary.account(translation), _summary.call_rows(translation)
    if audit is None:
        account.append("No analysis was migrated, so there is no plan and no evidence.")
    table = [("Where", "Call", "Verdict", "Digits", ""), *calls]
    widths = [max(len(row[column]) for row in table) for column in range(4)]
    lines = [_MARK, f"Script: {translation.script}", f"Verdict: {verdict}", "", *account, ""]
    lines += ["  ".join([*map(str.ljust, row, widths), " ".join(row[-1].split())]).rstrip() for row in table]
    lines += ["", "Digits: the fewest that our numbers share with those that the script itself got."]
    lines += [] if audit is None else [f"Digest of the evidence: {audit.digest}"]
    file.write_text(printable("\n".join(lines)) + "\n", encoding="utf-8")
    return Migration(verdict, translation.findings, account, calls, None if audit is None else audit.digest)


def _watched(script: Path, seconds: float | None) -> tuple[Sequence[Entry], str]:
    try:
        raw = script.read_bytes()
    except (OSError, ValueError) as error:
        raise SurveyError(f"Cannot read the script {str(script)!r}: {getattr(error, 'strerror', error)}.") from None
    with collect_warnings():
        text = script_text(raw, script.name)
    return watch(script, text, WATCHED_IN_FULL, ON_RESULTS, seconds), hashlib.sha256(raw).hexdigest()


def migrate(
    script: Path,
    out: Path,
    *,
    overwrite: bool = False,
    seconds: float | None = None,
    choices: Choices | None = None,
    progress: Callable[[str], None] = lambda doing: None,
) -> Migration:
    """Run an R script, and write its calls to survey as Python, with their data, a plan, its audit and a summary."""
    if seconds is not None and not seconds > 0:
        raise SurveyError(f"The timeout must be a positive number of seconds; it is {seconds:g}.")
    _require_free(out, overwrite, script)
    choices = choices or Choices()
    choices.try_key(progress)
    progress(f"Running {script.name} in R")
    journal, sha256 = _watched(script, seconds)
    translation = Translation(script.name, journal, progress)
    return write_whole(
        out,
        lambda draft: _write(translation, sha256, draft, choices, progress),
        lambda: _require_free(out, overwrite, script),
        overwrite,
    )
