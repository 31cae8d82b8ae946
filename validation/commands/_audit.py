"""`pysvycat audit`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer
from jinja2 import Environment, PackageLoader

from validation._execution import Execution
from validation._plan import load_plan
from validation._records import audit_record, exit_status
from validation.commands._run import show_results
from validation.commands._terminal import say, show_table


def audit(
    plan: Annotated[Path, typer.Argument(help="The TOML plan.")],
    out: Annotated[Path, typer.Option(help="The folder for the evidence.")],
) -> None:
    """Run a plan in Python and in R, compare every quantity, and write the evidence."""
    record = audit_record(Execution(load_plan(plan)))
    (out / "data").mkdir(parents=True, exist_ok=True)
    (out / "data" / "results.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
    template = Environment(loader=PackageLoader("validation"), autoescape=True).get_template("report.html")
    (out / "data" / "report.html").write_text(template.render(record), encoding="utf-8")
    show_results(record["analyses"], record["warnings"])
    rows = [(each["name"], len(each["quantities"]), each["verdict"]) for each in record["analyses"]]
    show_table(["Analysis", "Quantities", "Verdict"], rows)
    for reason in dict.fromkeys(each["reason"] for each in record["analyses"] if each["reason"]):
        say(f"Unchecked: {reason}")
    raise typer.Exit(exit_status(record))
