"""Running a plan natively."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

import pysvycat
from pysvycat import SurveyError
from pysvycat._calls import Call, call_of
from pysvycat._errors import collect_warnings, suggest
from pysvycat.formula._terms import read_formula
from pysvycat.formula._tree import Name
from validation._plan import Plan, Step

_NUMERIC_ARGUMENTS = ("weights", "probs", "fpc")


@dataclass(frozen=True)
class Outcome:
    """One analysis: its `result`, or the `error` that stopped it."""

    name: str
    call: Call | None
    result: Any
    warnings: tuple[str, ...]
    error: SurveyError | None = None


def _weight_columns(plan: Plan, dataset: str) -> Iterator[str]:
    """Declaring these numeric makes a stray word in one an error that gives its row."""
    for first, *_ in plan.designs.values():
        for argument in _NUMERIC_ARGUMENTS if first.uses.get("data") == ("data", dataset) else ():
            with contextlib.suppress(SurveyError):  # the design reports a bad formula in its own words
                variables = read_formula(first.arguments.get(argument), ()).variables
                yield from (variable.id for variable in variables if isinstance(variable, Name) and variable.id != ".")


def read_dataset(plan: Plan, name: str) -> pd.DataFrame:
    options = dict(plan.datasets[name])
    for key in ("path", "catalog"):
        if isinstance(options.get(key), str):
            options[key] = plan.path.parent / options[key].replace("\\", "/")
    if isinstance(declared := options.get("types", {}), dict):
        options["types"] = dict.fromkeys(_weight_columns(plan, name), "number") | declared
    return pysvycat.read_data(**options)


class Execution:
    """Reads a plan's data and makes its designs; a fault in either stops everything. `outcomes` runs the analyses."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.values: dict[tuple[str, str], Any] = {}
        with collect_warnings() as self.warnings:
            for name in plan.datasets:
                self.values["data", name] = read_dataset(plan, name)
            for name, steps in plan.designs.items():
                for step in steps:
                    self.values["design", name] = self._call(step).run()

    def _call(self, step: Step) -> Call:
        for kind, name in step.uses.values():
            if (kind, name) not in self.values:
                raise SurveyError(f"It needs the analysis {name!r}, which failed.")
        arguments = {key: self.values[use] for key, use in step.uses.items()} | step.arguments
        if step.subset is not None:
            arguments["design"] = arguments["design"].subset(step.subset)
        call = Call(step.function, arguments)
        if call.is_method:
            if not hasattr(getattr(type(arguments["self"]), step.function, None), "__wrapped__"):
                raise SurveyError(f"The result of {step.uses['self'][1]!r} does not offer {step.function}.")
            parameters = inspect.signature(call.native()).parameters
            for key in step.arguments:
                if key not in parameters and step.function != "update":
                    raise SurveyError(f"{step.function} has no key {key!r} here. {suggest(key, list(parameters)[1:])}")
        return call

    def outcomes(self) -> Iterator[Outcome]:
        """One failing analysis does not stop the others."""
        for step in self.plan.analyses:
            call, result, error = None, None, None
            with collect_warnings() as warned:
                try:
                    call = self._call(step)
                    result = self.values["analysis", step.name] = call.run()
                except SurveyError as refusal:
                    error = refusal
            yield Outcome(step.name, call_of(result) or call, result, tuple(warned), error)
