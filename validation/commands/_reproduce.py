"""`pysvycat reproduce`."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pysvycat._internal.calls import collect_warnings
from validation.commands._terminal import say, show_table

if TYPE_CHECKING:
    from validation._qualification.worked_examples import Figure


def _computed(figure: Figure) -> str:
    if figure.computed is None:
        return ""
    low, high = figure.interval or (0, 0)
    return f"{figure.computed:.5g}" + (f" ({low:.4g} to {high:.4g})" if low < high else "")


def _show(figures: list[Figure]) -> None:
    for (paper, simulated), group in itertools.groupby(figures, lambda figure: (figure.paper, figure.simulated)):
        say(paper + ": computed on SIMULATED data of the same shape, so not expected to match" * simulated)
        rows = []
        notes: dict[str, int] = {}
        for figure in group:
            mark = f" [{notes.setdefault(figure.reason, len(notes) + 1)}]" if figure.reason else ""
            status = "FAILED: " * figure.failed + figure.status + mark
            rows.append((figure.section, figure.name, figure.printed or "", _computed(figure), status))
        show_table(("section", "figure", "printed", "simulated" if simulated else "computed", "status"), rows)
        for reason, number in notes.items():
            say(f"[{number}] {reason}")
        say()
    say("A range in brackets allows for the rounding of the printed inputs.")
    counts = collections.Counter(figure.status for figure in figures if not figure.failed)
    summary = [f"{count} {status}" for status, count in counts.items()]
    say("; ".join([*summary, f"{sum(figure.failed for figure in figures)} failed."]))


def _draw(path: Path) -> None:
    import pysvycat as sc
    from validation._qualification.worked_examples._simulated import MODEL_3_2, simulated_table

    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise sc.SurveyError("--plot needs a file name that ends in .png, .svg or .pdf.")
    with collect_warnings():  # of the cell in which all are employed, as two are in the paper
        figure = sc.cell_model(MODEL_3_2, simulated_table()).plot_diagnostics()
    figure.suptitle("Diagnostics of model (3.2) on a simulated labour force survey")
    figure.savefig(path)


def reproduce(
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure as JSON.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the simulated survey's diagnostics in this file.")] = None,
) -> None:
    """Compute the papers' worked examples, and show them beside the printed figures. Needs no R."""
    from validation._qualification import worked_examples

    if plot is not None:
        _draw(plot)
    figures = worked_examples.reproduce()
    if as_json:
        # JSON has no NaN, which only a failed figure can hold.
        records = json.loads(json.dumps([*map(dataclasses.asdict, figures)]), parse_constant=lambda name: None)
        print(json.dumps({"format": 1, "figures": records}, indent=1))
    else:
        _show(figures)
    raise typer.Exit(1 if any(figure.failed for figure in figures) else 0)
