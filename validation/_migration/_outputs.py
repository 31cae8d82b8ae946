"""A translation as files: the data, the plan and analysis.py."""

from __future__ import annotations

import collections
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from validation._comparison import DISAGREE, UNCHECKED
from validation._migration._steps import NOT_MIGRATED, Data, Finding, Place, Step, free_name
from validation._migration._translation import Translation
from validation._printable import printable
from validation._python_source import Code, Script, call_source, literal

_HEAD = '''"""An R script's survey analysis, written by `pysvycat migrate`.

The data are as they entered each design in R: their preparation was captured, not translated.
"""

from pathlib import Path

import pysvycat as sc

folder = Path(__file__).parent'''
_WIDTH = 116


def plan_names(translation: Translation) -> dict[Step | Data, str]:
    """A data set's name is also its file's, so it is plain, and unique whatever the case."""
    names: dict[Step | Data, str] = {}
    for data in translation.data:
        stem = "_".join(re.findall("[a-z0-9]+", data.name.lower()))[:40] or "data"
        names[data] = free_name(stem + "_" * bool(re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem)), names.values())
    taken: set[str] = set()
    for step in translation.steps:
        where = step.place.describe(translation.script).partition(", from line")[0]
        stem = step.name or "design" if step.is_design else f"{step.name or step.function} ({where})"
        taken.add(names.setdefault(step, free_name(printable(stem), taken, " ")))
    return names


def write_data(translation: Translation, names: Mapping[Step | Data, str], folder: Path) -> None:
    for data in translation.data:
        (folder / "data").mkdir(exist_ok=True)
        data.frame.to_parquet(folder / "data" / f"{names[data]}.parquet", index=False)


def plan_text(translation: Translation, names: Mapping[Step | Data, str]) -> str:
    import tomli_w

    def keys(step: Step) -> dict[str, Any]:
        owner = "design" if step.is_design else "of"
        used = {owner if key == "self" else key: names[each] for key, each in step.uses.items()}
        return {"call": step.function} | used | step.arguments

    document = {
        "title": f"Migration of {printable(translation.script)}",
        "datasets": {names[data]: {"path": f"data/{names[data]}.parquet"} for data in translation.data},
        "designs": {names[step]: keys(step) for step in translation.steps if step.is_design},
        "analysis": [{"name": names[step]} | keys(step) for step in translation.steps if not step.is_design],
    }
    return tomli_w.dumps({key: value for key, value in document.items() if value})


def _comment(text: str, limit: int | None = None) -> str:
    line = printable(" ".join(text.split()))
    return f"# {line if limit is None or len(line) <= limit else line[: limit - 3] + '...'}"


class _Source:
    """The statements of analysis.py, each group under the R statement that it came from."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.lines = translation, [_HEAD]
        self.script = Script()
        self.code: dict[Step | Data, Code] = {}
        self.place: Place | None = None
        self.readers = collections.Counter(each for step in translation.steps for each in step.uses.values())
        self.readers.update(each.steps[0] for each in translation.findings if each.attribute)
        self.unread = self.readers.copy()
        self.holders: dict[str, Step] = {}

    def at(self, place: Place) -> None:
        if place != self.place:
            self.lines += ["", _comment(f"R {place.describe(self.translation.script)}: {place.source}", _WIDTH)]
        self.place = place

    def refer(self, to: Step | Data) -> Code:
        self.unread[to] -= 1
        return self.code[to]

    def variable(self, wanted: str, step: Step) -> str:
        """A design that nothing more will read gives up its name, as in R's `d <- update(d, ...)`."""
        holder = self.holders.get(wanted)
        is_free = holder is not None and holder.is_design and self.readers[holder] and not self.unread[holder]
        self.holders[wanted] = step
        return self.code[holder].text if holder and is_free else self.script.assign(wanted, "").text

    def step(self, step: Step, following: list[Step]) -> None:
        self.at(step.place)
        self.lines += map(_comment, step.notes)
        if step.copy_of in self.code and step.function == "svydesign":
            self.lines.append("# Again, since the script has changed its options for lonely PSUs.")
        arguments = {key: self.refer(each) for key, each in step.uses.items()} | step.arguments
        if step.function == "svyby":
            arguments["fun"] = Code(f"sc.{step.arguments['fun']}")
        source = call_source(step.function, arguments)
        within = self.readers[step] == 1 and any(
            step in each.uses.values() and each.place == step.place for each in following
        )
        if step.name is None and step.function in ("subset", "update") and within and len(source) <= 60:
            self.code[step] = Code(source)
        elif step.name is None and not step.is_design and not self.readers[step]:
            self.lines.append(f"print({source})")
        else:
            usual = "design" if step.is_design else step.function.removeprefix("svy") + "_result"
            self.code[step] = Code(name := self.variable(step.name or usual, step))
            self.lines.append(f"{name} = {source}")
            if not step.is_design and step.name is not None:
                self.lines.append(f"print({name})")

    def finding(self, finding: Finding) -> None:
        if finding.verdict == NOT_MIGRATED:
            self.at(finding.place)
            self.lines.append(_comment(f"NOT MIGRATED, {finding.function}(): {finding.reason}"))
        elif finding.attribute:
            self.at(finding.place)
            source = f"{self.refer(finding.steps[0]).text}.{finding.attribute}"
            if finding.name is None:
                self.lines.append(f"print({source})")
            else:
                name = self.script.assign(finding.name, "").text
                self.lines += [f"{name} = {source}", f"print({name})"]
        elif finding.verdict in (DISAGREE, UNCHECKED):
            self.lines.append(_comment(f"{finding.verdict.upper()}: {finding.reason}"))


def analysis_text(translation: Translation, names: Mapping[Step | Data, str]) -> str:
    source = _Source(translation)
    for data in translation.data:
        source.code[data] = name = source.script.assign(data.name, "")
        source.lines.append(f"{name.text} = sc.read_data(folder / {literal(f'data/{names[data]}.parquet')})")
    order = {step: number for number, step in enumerate(translation.steps)}
    done = 0
    for finding in translation.findings:
        until = max([done, *(order.get(step, -1) + 1 for step in finding.steps)])
        for number in range(done, until):
            source.step(translation.steps[number], translation.steps[number + 1 : number + 2])
        done = until
        source.finding(finding)
    return "\n".join(source.lines) + "\n"
