"""`pysvycat audit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from validation._evidence._audit import Audit, audit_plan
from validation._plan import Plan, load_plan
from validation.commands._terminal import say


def audit_and_show(plan: Plan, out: Path, **options: Any) -> Audit:
    """`audit_plan`, with progress, the results and the verdicts on the terminal. Exit with the result's `status`."""
    done = audit_plan(plan, out, **options)
    say(f"Verdict: {done.verdict}")
    return done


def audit(
    plan: Annotated[Path, typer.Argument(help="The TOML plan.")],
    out: Annotated[Path, typer.Option(help="The folder for the evidence.")],
) -> None:
    """Run a plan in Python and in R, compare every quantity, and write the evidence."""
    raise typer.Exit(audit_and_show(load_plan(plan), out).status)
