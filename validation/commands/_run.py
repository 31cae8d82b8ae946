"""`pysvycat run`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from validation._evidence._records import FORMAT, Record, has_bad_input, native_record
from validation._plans._execution import Execution
from validation._plans._plan import load_plan
from validation.commands._terminal import say

_MOST_NAMES = 6


def show_results(analyses: list[Record], warnings: list[str]) -> None:
    for message in warnings:
        say(f"Warning: {message}", error=True)
    for analysis in analyses:
        say(f"== {analysis['name']} ==\n{analysis['printed']}")
        for message in analysis["python_warnings"]:
            say(f"Warning: {message}", error=True)
        if small := [each for each in analysis["quantities"] if each["small"]]:
            fate = ", and withheld" if small[0].get("withheld") else ""
            names = ", ".join(each["name"] for each in small[:_MOST_NAMES])
            more = f" and {len(small) - _MOST_NAMES:,} more" * (len(small) > _MOST_NAMES)
            say(f"Resting on fewer than five respondents{fate}: {names}{more}.", error=True)
        if analysis["error"]:
            say(f"Error in {analysis['name']!r}: {analysis['error']}", error=True)
        say()


def run(
    plan: Annotated[Path, typer.Argument(help="The TOML plan.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every quantity as JSON.")] = False,
) -> None:
    """Run a plan in Python alone. Needs no R."""
    execution = Execution(load_plan(plan))
    analyses = [native_record(outcome) for outcome in execution.outcomes()]
    if as_json:
        print(json.dumps({"format": FORMAT, "warnings": execution.warnings, "analyses": analyses}, indent=1))
    else:
        show_results(analyses, execution.warnings)
    raise typer.Exit(2 if has_bad_input(analyses) else 3 if any(analysis["error"] for analysis in analyses) else 0)
