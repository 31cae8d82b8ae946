"""`pysvycat campaign`."""

from __future__ import annotations

import collections
from pathlib import Path
from typing import Annotated

import typer

from validation.commands._terminal import say, show_table


def campaign(
    count: Annotated[int, typer.Argument(min=1, help="How many trials to run.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same trials.")] = 1,
    first: Annotated[int, typer.Option(min=1, help="The number of the first trial.")] = 1,
    out: Annotated[Path, typer.Option(help="The folder for the plans that replay disagreements.")] = Path(
        "disagreements"
    ),
) -> None:
    """Cross-check random calls on simulated designs and data, and save each disagreement as a plan."""
    from rich.console import Console
    from rich.progress import track

    from validation._campaign import OUTCOMES, run_campaign, save_trial

    outcomes: collections.Counter[str] = collections.Counter()
    causes: collections.Counter[tuple[str, str]] = collections.Counter()
    unchecked = 0
    console = Console(stderr=True)
    for trial in track(
        run_campaign(count, seed, first), "Trials", count, console=console, disable=not console.is_terminal
    ):
        outcomes[trial.outcome] += 1
        unchecked += trial.is_unchecked
        if trial.outcome == "disagree":
            say(f"Trial {trial.number}, {trial.call.function}: {trial.detail}. Replay it with {save_trial(trial, out)}")
        elif trial.detail and trial.outcome != "both refuse":
            causes[trial.outcome, trial.detail.partition(". ")[0][:70]] += 1
    show_table(["Outcome", "Cause", "Trials"], [(*key, causes[key]) for key in sorted(causes)])
    show_table(
        ["Outcome", "Meaning", "Trials"], [(name, meaning, outcomes[name]) for name, meaning in OUTCOMES.items()]
    )
    say(
        f"{unchecked:,} of {count:,} trials ({unchecked / count:.1%}) end unchecked: we give a number that gets no pass."
    )
    raise typer.Exit(1 if outcomes["disagree"] else 0)
