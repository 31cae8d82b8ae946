"""A translation as files: the data, the plan and analysis.py."""

from __future__ import annotations

import collections
import math
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from validation._checking._comparison import DISAGREE, UNCHECKED
from validation._evidence._printable import printable
from validation._migration._steps import NOT_MIGRATED, Alias, Data, Finding, Place, Step, free_name
from validation._migration._translation import Translation
from validation._migration._variables import Variables
from validation._plans._python_source import Code, call_source, literal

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

    def __init__(self, translation: Translation, names: Mapping[Step | Data, str]) -> None:
        self.translation, self.names, self.lines = translation, names, [_HEAD]
        self.inline: dict[Step | Data, Code] = {}
        self.place: Place | None = None
        self.readers = collections.Counter(each for step in translation.steps for each in step.uses.values())
        self.readers.update(each.steps[0] for each in translation.findings if each.attribute)
        self.unread = self.readers.copy()
        named = [each.name for each in translation.findings if each.name and not each.is_local]
        named += [each.name for each in translation.aliases]
        data_names = [each.name for each in translation.data]
        self.variables = Variables([*named, *data_names], self.unread, self.lines)
        for data in translation.data:
            if data.name not in named and data_names.count(data.name) == 1:  # others are read where they are used
                self.read(data, self.variables.globals[data.name])

    def at(self, place: Place) -> None:
        if place != self.place:
            self.lines += ["", _comment(f"R {place.describe(self.translation.script)}: {place.source}", _WIDTH)]
        self.place = place

    def assign(self, name: str, source: str, value: Step | Data | None) -> None:
        self.variables.give(name, value)
        self.lines.append(f"{name} = {source}")

    def read(self, data: Data, name: str) -> None:
        self.assign(name, f"sc.read_data(folder / {literal(f'data/{self.names[data]}.parquet')})", data)

    def mentioned(self, names: list[str], place: Place) -> str:
        """Of several names for one value, the one that the R statement has; or else the first."""
        words = {self.variables.globals.get(each) for each in re.findall(r"[\w.]+", place.source)}
        return next((name for name in names if name in words), names[0])

    def refer(self, to: Step | Data, place: Place) -> Code:
        self.unread[to] -= 1
        return self.inline.get(to) or Code(self.mentioned(self.variables.holders(to), place))

    def target(self, finding: Finding) -> str:
        """The variable that a call's value is given to."""
        assert finding.name is not None
        if finding.is_local:
            return self.variables.local(finding.name)
        self.variables.meant[finding.name] = finding.entry
        return self.variables.globals[finding.name]

    def variable(self, step: Step, finding: Finding) -> str:
        """A design that is made late, or again, has the name by which the script knows it now."""
        variables = self.variables
        if finding.steps == [step] and finding.name and not finding.attribute:
            return self.target(finding)
        known = [variables.globals[name] for name, entry in variables.meant.items() if entry == step.entry]
        if known and step.is_design:
            return self.mentioned(known, finding.place)
        if step.name in variables.globals and step.is_design:
            return variables.spare(f"{step.name}_earlier")
        usual = "design" if step.is_design else step.function.removeprefix("svy") + "_result"
        return variables.spare(step.name or usual)

    def alias(self, alias: Alias) -> None:
        variables, name = self.variables, self.variables.globals[alias.name]
        holders = [key for key, each in variables.held.items() if isinstance(each, Step) and each.entry == alias.of]
        if holders and name not in holders:
            self.at(alias.place)
            self.assign(name, holder := self.mentioned(holders, alias.place), variables.held[holder])
        self.now_means(alias.name, alias.of, alias.place)

    def now_means(self, script_name: str, entry: int | None, place: Place) -> None:
        """Where the script gave a name a value that is not written here, the old one is no longer read by that name."""
        variables, name = self.variables, self.variables.globals[script_name]
        variables.meant[script_name] = entry
        if getattr(variables.held.get(name), "entry", None) != entry:
            if variables.is_last_name(name):
                self.at(place)
            variables.give(name, None)

    def difference(self, finding: Finding) -> None:
        self.lines += map(_comment, textwrap.wrap(f"DIFFERS FROM R: {finding.difference}", _WIDTH))

    def step(self, step: Step, following: list[Step], finding: Finding) -> None:
        self.at(step.place)
        for data in step.uses.values():
            if isinstance(data, Data) and not self.variables.holders(data):
                hides = data.name in self.variables.meant and data.name != finding.name
                self.read(data, self.variables.local(data.name) if hides else self.variables.globals[data.name])
        self.lines += map(_comment, step.notes)
        if step.copy_of in self.translation.steps and step.function == "svydesign":
            self.lines.append("# Again, since the script has changed its options for lonely PSUs.")
        if finding.difference and step is finding.steps[0]:
            self.difference(finding)
        arguments = {key: self.refer(each, step.place) for key, each in step.uses.items()} | step.arguments
        if step.function == "svyby":
            arguments["fun"] = Code(f"sc.{step.arguments['fun']}")
        source = call_source(step.function, arguments)
        within = self.readers[step] == 1 and any(
            step in each.uses.values() and each.place == step.place for each in following
        )
        if step.name is None and step.function in ("subset", "update") and within and len(source) <= 60:
            self.inline[step] = Code(source)
        elif step.name is None and not step.is_design and not self.readers[step]:
            self.lines.append(f"print({source})")
        else:
            self.assign(name := self.variable(step, finding), source, step)
            if not step.is_design and step.name is not None:
                self.lines.append(f"print({name})")

    def finding(self, finding: Finding) -> None:
        if finding.verdict == NOT_MIGRATED:
            self.at(finding.place)
            self.lines.append(_comment(f"NOT MIGRATED, {finding.function}(): {finding.reason}"))
        elif finding.attribute:
            self.at(finding.place)
            if finding.difference:
                self.difference(finding)
            source = f"{self.refer(finding.steps[0], finding.place).text}.{finding.attribute}"
            if finding.name is not None:
                self.assign(name := self.target(finding), source, None)
                source = name
            self.lines.append(f"print({source})")
        elif finding.verdict in (DISAGREE, UNCHECKED):
            self.lines.append(_comment(f"{finding.verdict.upper()}: {finding.reason}"))
        if finding.name and not finding.is_local:
            self.now_means(finding.name, finding.entry, finding.place)


def analysis_text(translation: Translation, names: Mapping[Step | Data, str]) -> str:
    source = _Source(translation, names)
    order = {step: number for number, step in enumerate(translation.steps)}
    done = 0
    events: list[Alias | Finding] = [*translation.aliases, *translation.findings]
    for event in sorted(events, key=lambda each: each.entry or math.inf):
        if isinstance(event, Alias):
            source.alias(event)
            continue
        until = max([done, *(order.get(step, -1) + 1 for step in event.steps)])
        for number in range(done, until):
            source.step(translation.steps[number], translation.steps[number + 1 : number + 2], event)
        done = until
        source.finding(event)
    return "\n".join(source.lines) + "\n"
