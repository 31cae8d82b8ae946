"""`pysvycat qualify`."""

from __future__ import annotations

import functools
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from validation._evidence._audit import audit_plan
from validation._evidence._choices import Choices
from validation.commands._audit import Out, Overwrite, RunBy, Sign, show_verdicts
from validation.commands._terminal import say, showing_progress


def qualify(
    out: Out,
    overwrite: Overwrite = False,
    trials: Annotated[int, typer.Option(min=1, help="How many random trials to run.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same trials.")] = 1,
    sign: Sign = None,
    run_by: RunBy = None,
) -> None:
    """Check this installation against R and the papers, function by function, and write the evidence."""
    from validation._qualification._qualify import qualification_sections, write_plan

    with tempfile.TemporaryDirectory() as folder, showing_progress() as progress:
        sections = functools.partial(qualification_sections, progress=progress, trials=trials, seed=seed)
        plan = write_plan(Path(folder))
        done = audit_plan(
            plan,
            out,
            overwrite=overwrite,
            include_data=True,
            choices=Choices(sign, run_by),
            sections=sections,
            progress=progress,
        )
    for section in done.results["sections"]:
        say(f"{section['title']}: {section['paragraphs'][0]}")
        for paragraph in section["paragraphs"]:
            if paragraph.startswith("Trial "):  # one that failed or disagreed
                say(paragraph)
    for analysis in done.results["analyses"]:
        if analysis["error"]:
            say(f"Error in {analysis['name']!r}: {analysis['error']}", error=True)
    show_verdicts(done)
    raise typer.Exit(done.status)
