"""The watcher's journal, entry by entry, as steps and findings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from pysvycat import SurveyError
from pysvycat._internal.calls import collect_warnings
from rbridge._watch import Entry
from validation._checking._comparison import AGREE, UNCHECKED
from validation._migration import _analyses
from validation._migration._arguments import (
    DESIGNS,
    ESTIMATORS,
    OF_RESULTS,
    WATCHED_IN_FULL,
    WITHOUT_ESTIMATES,
)
from validation._migration._designs import Designs, has_weights
from validation._migration._expressions import Argument
from validation._migration._steps import (
    FAILED_IN_R,
    NO_ESTIMATE,
    OFFERED,
    OTHER_DESIGN,
    OTHER_FUNCTION,
    Alias,
    Data,
    Finding,
    Place,
    Refusal,
    Step,
)

_CHANGES = ("subset", "[", "update", "transform")

_TO_BE_WRITTEN_BY_HAND = ("svyranktest", "svykappa", "svypredmeans", "psrsq", "BIC", "fitted", "residuals")


class Translation:
    """`findings` has one for each call of the script's, and `stops` what ended or interrupted the run."""

    def __init__(self, script: str, journal: Sequence[Entry], progress: Callable[[str], None]) -> None:
        self.script = script
        self.findings: list[Finding] = []
        self.steps: list[Step] = []
        self._entries = {entry["id"]: entry for entry in journal if "id" in entry}
        self.stops = [entry for entry in journal if entry["kind"] in ("error", "quit")]
        self._names = {each["of"]: each["name"] for each in reversed(self._entries.values()) if each["kind"] == "name"}
        self.aliases = [
            Alias(each["id"], each["name"], each["of"], Place(**each["place"]))
            for each in self._entries.values()
            if each["kind"] == "alias"
        ]
        self._made: dict[int, Step | Finding] = {}
        self._designs = Designs(self._entries, self.steps.append)
        with collect_warnings():  # the audit gives them again
            for entry in self._entries.values():
                if entry["kind"] == "call":
                    progress(f"Translating {entry['generic']}() at line {entry['place']['line']}")
                    self._find(entry)
        for entry in journal:
            if entry["kind"] == "forked" and entry["generic"] not in WITHOUT_ESTIMATES:
                reason = "It ran in a forked process, which cannot be watched. Use lapply() in place of mclapply()."
                self.findings.append(Finding(entry["generic"], Place(**entry["place"]), reason=reason))
        self._drop_replaced()

    @property
    def data(self) -> list[Data]:
        return list(dict.fromkeys(each for step in self.steps for each in step.uses.values() if isinstance(each, Data)))

    def _drop_replaced(self) -> None:
        """A design is not needed if it was used only under other options."""
        replaced = {step.copy_of for step in self.steps}
        needed: set[Any] = {step for each in self.findings if each.attribute for step in each.steps}
        for step in reversed(self.steps):
            if step in needed or step not in replaced:
                needed.update([step, *step.uses.values()])
        self.steps = [step for step in self.steps if step in needed]

    def _find(self, entry: Entry) -> None:
        name = self._names.get(entry["id"], entry["name"])
        finding = self._made[entry["id"]] = Finding(entry["generic"], Place(**entry["place"]), name=name)
        finding.entry, finding.is_local = entry["id"], entry["local"] and entry["id"] not in self._names
        self.findings.append(finding)
        try:
            self._translate(entry, finding)
        except (Refusal, SurveyError) as error:
            finding.reason, finding.scope = str(error), getattr(error, "scope", OFFERED)
            return
        except Exception as error:  # one call must not cost the others. The message could quote the data.
            finding.reason = f"A fault in pysvycat, not in the script. Please report it. {type(error).__name__}"
            return
        if finding.steps and not finding.attribute:
            self.steps += finding.steps
            self._made[entry["id"]] = finding.steps[0]
            for step in finding.steps:
                step.name, step.entry = name, entry["id"]

    def _earlier(self, argument: Argument, generic: str) -> Step:
        """The step behind a design or result. One that no migrated call made is captured now, if it can be."""
        if (number := argument["entry"]) is None:
            scope = OFFERED if generic in OF_RESULTS else OTHER_FUNCTION
            raise Refusal("It was given something that is not the unchanged result of a call to survey.", scope)
        entry, made = self._entries[number], self._made.get(number)
        if isinstance(made, Step):
            return made
        place = Place(**entry["place"])
        step: Step | None = None
        if entry["kind"] == "assignment":
            parent = self._earlier({"entry": entry["of"]}, generic)
            step = self._designs.assigned(entry, parent)
            step.name = parent.name
        elif made is None:
            step = self._designs.captured(entry["outcome"], place, "The script read it, or changed it by hand.")
        elif made.scope == OTHER_FUNCTION:
            step = self._designs.captured(entry["outcome"], place, made.reason)
        if step is not None:
            step.value()
            step.name, step.entry = step.name or (made.name if made else None), number
            self.steps.append(step)
            self._made[number] = step
            return step
        if made is None:
            raise Refusal("Its design was read from a file or changed by hand, and is calibrated or a subset.")
        # A method of something that we lack is itself something that we lack.
        lacking = made.scope == OTHER_FUNCTION and generic not in (*OF_RESULTS, *ESTIMATORS, *DESIGNS, *_CHANGES)
        scope = made.scope if lacking or made.scope == OTHER_DESIGN else OFFERED
        root = made.reason if made.reason.startswith("It rests on") else None
        raise Refusal(root or f"It rests on {made.function}() at {place.describe(self.script)}: {made.reason}", scope)

    def _translate(self, entry: Entry, finding: Finding) -> None:
        generic, given = entry["generic"], dict(entry["arguments"] or {})
        only_shows = generic in (*WITHOUT_ESTIMATES, "[<-") and not (generic == "print" and "pval" in given)
        if only_shows or (generic == "summary" and entry["on_design"]):
            finding.verdict = NO_ESTIMATE
            return
        if generic not in WATCHED_IN_FULL or (generic in ("[", "subset") and not entry["on_design"]):
            if generic in _TO_BE_WRITTEN_BY_HAND:
                raise Refusal(f"pysvycat has {generic}(), but migrate does not translate it.", OTHER_FUNCTION)
            raise Refusal(f"We do not offer {generic}().", OTHER_FUNCTION)
        if entry["failed"]:
            raise Refusal("R itself gave no result.", FAILED_IN_R)
        if entry["design_kind"]:
            raise Refusal(f"We do not offer {entry['design_kind']} designs.", OTHER_DESIGN)
        if entry["trouble"]:
            raise Refusal(f"Its arguments could not be recorded: {entry['trouble']}")
        objects = [given.pop(name) for name in list(given) if given[name]["is"] == "object"]
        if generic in DESIGNS or (generic in _CHANGES and entry["on_design"]):
            step = self._design(entry, objects, given, finding.place)
            finding.verdict = AGREE if has_weights(step, entry["outcome"]["weights"]) else UNCHECKED
            finding.steps = [step]
            return
        earlier = [self._earlier(each, generic) for each in objects]
        if earlier and (attribute := _analyses.attribute_for(generic, earlier[0])):
            finding.attribute, finding.steps = _analyses.require_attribute(entry, earlier[0], attribute), earlier[:1]
            finding.verdict = AGREE if earlier[0].is_design else UNCHECKED
            return
        finding.steps, finding.verdict = self._analyses(entry, earlier, given, finding.place), UNCHECKED

    def _design(self, entry: Entry, objects: list[Argument], given: dict[str, Argument], place: Place) -> Step:
        generic, designs = entry["generic"], self._designs
        if "unread" in entry["outcome"]:
            raise Refusal(f"Its design could not be recorded: {entry['outcome']['unread']}")

        def rebuild() -> Step:
            if generic in ("svydesign", "svrepdesign"):
                return designs.sample(entry, given, place)
            parent = self._earlier(objects[0], generic)
            if generic == "svystandardize":
                return designs.standardized(entry, parent, place)
            if generic in ("update", "transform"):
                return designs.updated(parent, given, entry["outcome"]["columns"] or {}, place)
            return (designs.adjusted if generic in DESIGNS else designs.domain)(entry, parent, given, place)

        return designs.rebuilt_or_captured(entry, rebuild, place)

    def _analyses(self, entry: Entry, earlier: list[Step], given: dict[str, Argument], place: Place) -> list[Step]:
        generic, read = entry["generic"], entry["outcome"].get("read")
        if generic in ESTIMATORS and all(each.is_design for each in earlier):
            design = self._designs.under(earlier[0], entry["options"]) if earlier else None
            steps, reads = [_analyses.estimated(entry, design, given, place)], [read]
        elif generic == "AIC" and isinstance(read, pd.DataFrame):
            steps = [_analyses.of_result(entry, [each], given, place) for each in earlier]
            reads = [row for _, row in read.iterrows()]
        else:
            steps, reads = [_analyses.of_result(entry, earlier, given, place)], [read]
        for step, each in zip(steps, reads, strict=True):
            step.read = each
            step.value()
        return steps
