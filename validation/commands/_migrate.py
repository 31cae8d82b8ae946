"""`pysvycat migrate`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from validation._evidence._choices import Choices
from validation.commands._audit import RunBy, Sign, WithholdSmall
from validation.commands._terminal import say, show_table, showing_progress


def migrate(
    script: Annotated[Path, typer.Argument(help="The R script, R Markdown file or Quarto file.")],
    out: Annotated[Path, typer.Option(help="A new folder for analysis.py, the data, the plan and the evidence.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier migration in that folder.")
    ] = False,
    timeout: Annotated[
        float | None, typer.Option(help="Stop the script after this many seconds.  [default: 900]")
    ] = None,
    withhold_small: WithholdSmall = False,
    sign: Sign = None,
    run_by: RunBy = None,
) -> None:
    """Run an R script, and write its survey analysis as Python, with the audit that compares the two.

    This RUNS THE SCRIPT in R, from its own folder and with your permissions: whatever it reads, writes or deletes,
    it does here too. Give it only a script that you trust.

    The exit status is 3 if any call to survey was not migrated, or if the script failed.
    """
    from validation._migration._migrate import migrate as run

    choices = Choices(sign, run_by, withhold_small)
    with showing_progress() as progress:
        done = run(script, out, overwrite=overwrite, seconds=timeout, choices=choices, progress=progress)
    if done.calls:
        show_table(["Where", "Call", "Verdict", "Digits shared with the script"], [row[:4] for row in done.calls], (3,))
    for paragraph in done.account:
        say(paragraph)
    say(f"Verdict: {done.verdict}.\nPython: {out / 'analysis.py'}\nSummary: {out / 'summary.txt'}")
    if done.digest:
        say(f"Report: {out / 'evidence' / 'data' / 'report.html'}\nDigest: {done.digest}")
    raise typer.Exit(done.status)
