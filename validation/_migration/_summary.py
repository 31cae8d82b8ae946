"""The verdict on each of the script's calls, and the account of them in the evidence and in summary.txt."""

from __future__ import annotations

import collections
import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Any

from validation._checking._comparison import AGREE, DISAGREE, EXPLAINED, UNCHECKED, UNDEFINED, VERDICTS, worst
from validation._evidence._records import Record, quantity_record
from validation._evidence._sections import ANALYSIS_SCRIPT, Section
from validation._migration._script_numbers import ScriptCheck, check_script
from validation._migration._steps import NO_ESTIMATE, NOT_MIGRATED, Data, Finding, Place, Step
from validation._migration._translation import Translation
from validation._plans._execution import Execution

CAPTURED = (
    "Data preparation was captured, not translated: the files in data/ hold the data as they entered each design in R. "
    "For new data, that preparation must be run again in R, or written in Python."
)


_READS = {"cv": ("coef", "se")}


def _withholds_small(record: Record, analysis: Record) -> bool:
    """The script may name its numbers otherwise than we do, so if one of an analysis is withheld they all are."""
    return bool(record["withholds_small"] and analysis["small"])


def _difference(check: ScriptCheck, record: Record, analysis: Record, attribute: str | None) -> str:
    """A known difference in the script's own numbers. Early stopping alone leaves the audit nothing to explain."""
    differing = [each for each in check.quantities if each.verdict == DISAGREE]
    if attribute:
        fields = _READS.get(attribute, attribute.split(", "))
        differing = [each for each in differing if each.name.partition("[")[0] in fields]
    if check.verdict != EXPLAINED or not differing or not analysis["explanations"]:
        return ""
    # People read standard errors and not covariances, and a number says more than its absence.
    far = min(differing, key=lambda each: (each.name.startswith("vcov"), each.digits is None, each.digits or 0))
    theirs, ours = ("absent" if each is None else f"{each:.10g}" for each in (far.r, far.python))
    numbers = f"{far.name} is {theirs} in the script and {ours} here"
    if far.r and far.python is not None and math.isfinite(gap := abs(far.python / far.r - 1)):
        numbers += f" ({100 * gap:.3g}% apart)"
    if analysis["withheld"]:
        numbers = "The numbers are for single rows, and are withheld"
    elif _withholds_small(record, analysis):
        numbers = "The numbers may rest on fewer than five respondents, and are withheld"
    causes = " ".join(each.partition(" Confirmed: ")[0] for each in analysis["explanations"])
    return f"{numbers}. Known difference, {causes}"


def judge(
    translation: Translation, names: Mapping[Step | Data, str], execution: Execution, record: Record
) -> dict[Step, ScriptCheck]:
    """Give each finding the worse of the audit's verdict and that of the script's own numbers."""
    audited = {each["name"]: each for each in record["analyses"]}
    checks, verdicts, reasons = {}, {}, {}
    for step in (each for each in translation.steps if not each.is_design):
        analysis = audited[name := names[step]]
        if ("analysis", name) in execution.values:
            check = check_script(step, execution.calls[name], execution.values["analysis", name])
        else:
            check = ScriptCheck(UNCHECKED, [], "We gave no result.")
        # An audit has nothing to check in a result that is all NA, but a migration has: that the script's was so too.
        if check.verdict == AGREE and {each["verdict"] for each in analysis["quantities"]} == {UNDEFINED}:
            analysis["verdict"] = AGREE
        checks[step], verdicts[step] = check, worst([analysis["verdict"], check.verdict])
        said = [
            analysis["error"],
            analysis["reason"],
            *(each.partition(":")[0] + "." for each in analysis["explanations"]),
        ]
        if analysis["verdict"] in (DISAGREE, UNCHECKED) and not any(said):
            said.append(
                "See the audit's report."
                if analysis["verdict"] == DISAGREE
                else "A number is undefined in both, for no cause that we name."
            )
        reasons[step] = " ".join(filter(None, [*said, check.note]))
    for finding in translation.findings:
        if own := [step for step in finding.steps if step in verdicts]:
            finding.verdict = worst(verdicts[step] for step in own)
            finding.reason = " ".join(dict.fromkeys(filter(None, (reasons[step] for step in own))))
            said = [_difference(checks[step], record, audited[names[step]], finding.attribute) for step in own]
            finding.difference = " ".join(filter(None, said))
            finding.digits = min((each for step in own if (each := checks[step].digits) is not None), default=None)
        elif finding.verdict == UNCHECKED:
            design = finding.steps[0]
            users = [step for step in verdicts if any(design in (each, each.copy_of) for each in step.lineage())]
            finding.verdict = worst([EXPLAINED, *(verdicts[step] for step in users)]) if users else UNCHECKED
            finding.reason = (
                "Our weights are not the script's to 6 digits; the verdict is that of the analyses on them."
            )
    return checks


def _stop(entry: dict[str, Any], script: str) -> str:
    where = Place(**entry["place"]).describe(script)
    if entry["kind"] == "quit":
        return f"The script called quit() with status {entry['status']} at {where}."
    if entry["fatal"]:
        return f"The script stopped at {where}, and the rest was not run. R: {entry['message']}"
    return f"The script went on after an error at {where}. R: {entry['message']}"


def counted(translation: Translation) -> list[Finding]:
    return [each for each in translation.findings if each.verdict != NO_ESTIMATE]


def verdict_of(translation: Translation) -> str:
    """A migration that leaves anything out is unchecked at best."""
    cut_short = any(each["kind"] == "error" or each["status"] for each in translation.stops)
    verdicts = [each.verdict if each.verdict in VERDICTS else UNCHECKED for each in counted(translation)]
    return worst([*verdicts, *[UNCHECKED] * cut_short])


def account(translation: Translation) -> list[str]:
    """What became of the script, a paragraph to an item."""
    calls, script = counted(translation), translation.script
    counts = collections.Counter(each.verdict for each in calls)
    words = {AGREE: "agree", EXPLAINED: "differ for a confirmed reason", UNCHECKED: "unchecked", DISAGREE: "DISAGREE"}
    parts = ", ".join(f"{counts[verdict]} {word}" for verdict, word in words.items() if counts[verdict])
    migrated = len(calls) - counts[NOT_MIGRATED]
    said = [f"{migrated} of {len(calls)} calls to survey were migrated{f': {parts}' if parts else ''}."]
    if not calls:
        said = [f"{script} made no call to survey that gives a design or an estimate."]
    said += [_stop(each, script) for each in translation.stops]
    for verdict in (NOT_MIGRATED, DISAGREE, UNCHECKED):
        repeats = collections.Counter(
            f"{each.place.describe(script)}, {each.function}(): {each.reason}"
            for each in calls
            if each.verdict == verdict
        )
        said += [f"{verdict.capitalize()}: {text}{f' ({n} calls)' if n > 1 else ''}" for text, n in repeats.items()]
    said += dict.fromkeys(
        f"Differs from R: {each.place.describe(script)}, {each.function}(): {each.difference}"
        for each in calls
        if each.difference
    )
    notes = (f"At {step.place.describe(script)}: {note}" for step in translation.steps for note in step.notes)
    said += dict.fromkeys(notes)
    said += [
        f"Left out of {data.name}, as they are not plain columns: {', '.join(data.left_out)}."
        for data in translation.data
        if data.left_out
    ]
    if shown := collections.Counter(each.function for each in translation.findings if each.verdict == NO_ESTIMATE):
        listed = ", ".join(f"{name} ({count})" for name, count in shown.items())
        said.append(f"Not counted, as they only show or rearrange a design or result: {listed}.")
    return [*said, CAPTURED] if translation.data else said


def call_rows(translation: Translation) -> list[tuple[str, str, str, str, str]]:
    return [
        (each.place.describe(translation.script), each.function, each.verdict, _digits(each.digits), each.reason)
        for each in counted(translation)
    ]


def _digits(digits: float | None) -> str:
    return "-" if digits is None else f"{digits:.1f}"


def call_records(
    translation: Translation, names: Mapping[Step | Data, str], screen: Callable[[str], str]
) -> list[Record]:
    return [
        {"file": each.place.file, "line": each.place.line, "top_line": each.place.top_line, "function": each.function}
        | {"verdict": each.verdict, "scope": each.scope, "reason": screen(each.reason), "digits": each.digits}
        | {"in_plan": [names[step] for step in each.steps if step in names]}
        for each in translation.findings
    ]


def python_section(source: bytes) -> Section:
    sha256 = hashlib.sha256(source).hexdigest()
    said = [
        f"As it was written, analysis.py has the SHA-256 {sha256}.",
        "It lies beside this bundle, and was written from the same calls as the plan. The audit ran the plan. "
        "pysvycat verify says whether the file has been edited since; this evidence does not cover an edit.",
    ]
    return Section(ANALYSIS_SCRIPT, "The Python script", said, data={"sha256": sha256})


def sections(
    translation: Translation,
    names: Mapping[Step | Data, str],
    checks: Mapping[Step, ScriptCheck],
    record: Record,
    screen: Callable[[str], str],
    sha256: str,
) -> list[Section]:
    withheld = {each["name"] for each in record["analyses"] if each["withheld"] or _withholds_small(record, each)}
    rows: list[tuple[Any, ...]] = []
    details = []
    for step, check in checks.items():
        shown = [] if names[step] in withheld else check.quantities
        far = min(shown, key=lambda each: each.digits or 0, default=None)
        farthest = (far.name, far.r, far.python) if far else (None, None, None)
        rows.append((names[step], len(check.quantities), _digits(check.digits), *farthest, check.verdict, check.note))
        details.append(
            {"name": names[step], "verdict": check.verdict, "digits": check.digits, "note": check.note}
            | {"quantities": [quantity_record(each) for each in shown]}
        )
    headline, *rest = account(translation)
    return [
        Section(
            "migration",
            "The script's calls",
            [f"{translation.script} has the SHA-256 {sha256}.", headline, *map(screen, rest)],
            ["Where", "Call", "Verdict", "Digits shared with the script", "Reason"],
            [(*row[:-1], screen(row[-1])) for row in call_rows(translation)],
            verdict=verdict_of(translation),
            data={"script": translation.script, "sha256": sha256, "calls": call_records(translation, names, screen)},
        ),
        Section(
            "script_numbers",
            "The numbers that the script itself got",
            [
                "In the audit, R answers our translation of each call and iterates to convergence. Here our results "
                "are beside the script's own, as it ran. The quantity shown is the one that lies farthest from ours."
            ],
            ["Analysis", "Quantities", "Fewest digits", "Quantity", "Script", "Python", "Verdict", "Note"],
            rows,
            data=details,
        ),
    ]
