"""Estimates with their intervals: by group, and as a forest plot."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pysvycat._errors import SurveyError
from pysvycat.plots._figure import COLOURS, GUIDE, MARKERS, Figure, label_text, new_figure

_MOST_ROWS, _MOST_PANELS = 150, 4
_ROW_INCHES, _LINE_INCHES = 0.24, 0.18
_LOG_TICKS = {
    3: (1,),
    1.2: (1, 2, 5),
    0.45: (1, 1.5, 2, 3, 5, 7),
    0: (1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9),
}  # by decades shown


def _require_few(rows: int) -> None:
    if rows > _MOST_ROWS:
        raise SurveyError(f"The figure would have {rows:,} rows, and {_MOST_ROWS} can be read. Plot a part of them.")


def _draw_series(axes: Axes, series: Mapping[str, np.ndarray]) -> list[Any]:
    """Each series has an estimate and its two limits for each row, and NaN where it has none."""
    handles = []
    for number, values in enumerate(series.values()):
        heights = np.arange(len(values)) + (number - (len(series) - 1) / 2) * 0.7 / len(series)
        colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
        estimates, lower, upper = np.where(np.isfinite(values), values, np.nan).T
        axes.hlines(heights, lower, upper, color=colour, linewidth=1.4)
        handles += axes.plot(estimates, heights, marker, color=colour, markersize=5)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="#e5e7eb", linewidth=0.6)
    axes.set_axisbelow(True)
    return handles


def _row_inches(names: Sequence[str]) -> float:
    """Enough for two neighbours' wrapped names not to meet."""
    lines = [1 + name.count("\n") for name in names]
    return _LINE_INCHES * max(map(sum, itertools.pairwise([1, *lines])), default=2) / 2


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)


def _legend(figure: Figure, handles: Sequence[Any], names: Sequence[str], title: str | None = None) -> None:
    if len(names) > 1:
        texts = [" " + label_text(name, 25) for name in names]  # matplotlib drops a label that starts with _
        heading = title and label_text(title)
        figure.legend(
            handles, texts, title=heading, loc="outside lower center", ncols=min(len(names), 4), frameon=False
        )


def _mark_null(axes: Axes, null: float | None) -> None:
    if null is not None:
        axes.axvline(null, color=GUIDE, linestyle="--", linewidth=0.9, zorder=1)
    if null == 1:
        axes.set_xscale("log")
        decades = np.ptp(np.log10(axes.get_xlim()))
        steps = next(each for least, each in _LOG_TICKS.items() if decades >= least)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=12))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())


def _joined(labels: pd.DataFrame) -> list[str]:
    return [", ".join("NA" if pd.isna(each) else str(each) for each in row) for row in labels.astype(object).to_numpy()]


def draw_estimates(
    labels: pd.DataFrame, numbers: np.ndarray, axis: str, title: str | None, null: float | None = None
) -> Figure:
    """`labels` names each row of `numbers`. Beside groups, each "term" gets a panel, and a second grouping the colours."""
    has_terms = "term" in labels.columns and labels.shape[1] > 1
    terms, groups = (
        (labels["term"], labels.drop(columns="term")) if has_terms else (pd.Series("", labels.index), labels)
    )
    is_coloured = groups.shape[1] > 1 and groups.iloc[:, -1].nunique(dropna=False) <= len(COLOURS)
    naming = groups.iloc[:, :-1] if is_coloured else groups
    row, names = pd.factorize(np.array(_joined(naming), dtype=object))
    if not is_coloured and not has_terms:  # two estimates may have one name
        row, names = np.arange(len(labels)), _joined(naming)
    colour, kinds = pd.factorize(
        np.array(_joined(groups.iloc[:, -1:]) if is_coloured else [""] * len(row), dtype=object)
    )
    panel, headings = pd.factorize(terms.to_numpy(dtype=object))
    across, down = min(len(headings), _MOST_PANELS), -(-len(headings) // _MOST_PANELS)
    _require_few(len(names) * down)
    names = list(map(label_text, names))
    height = down * (0.9 + len(names) * max(_ROW_INCHES * (0.6 + 0.5 * len(kinds)), _row_inches(names)))
    height += 0.6 * is_coloured
    figure = new_figure(max(6.5, 2 + 2.2 * across), height, title)
    for number, heading in enumerate(headings):
        axes, values = figure.add_subplot(down, across, number + 1), np.full((len(kinds), len(names), 3), np.nan)
        values[colour[panel == number], row[panel == number]] = numbers[panel == number]
        handles = _draw_series(axes, dict(zip(kinds, values, strict=True)))
        _name_rows(axes, [name * (number % across == 0) for name in names])
        _mark_null(axes, null)
        axes.set_title(label_text(heading, 28 if across > 1 else 60), fontsize=10)
        axes.set_xlabel(label_text(axis))
        if number % across == 0 and list(naming.columns) != ["term"]:
            axes.set_ylabel(label_text(", ".join(map(str, naming.columns))))
    _legend(figure, handles, list(kinds), str(groups.columns[-1]))
    return figure


def draw_forest(
    names: Sequence[str],
    headings: Sequence[bool],
    series: Mapping[str, np.ndarray],
    texts: Sequence[str] | None,
    axis: Sequence[str],
    null: float,
    title: str | None,
) -> Figure:
    """`headings` marks the rows that name a variable, `texts`, if given, stand to their right, and `axis` has lines."""
    _require_few(len(names))
    names, axis = [label_text(name, 36) for name in names], "\n".join(label_text(each, 50) for each in axis)
    height = 0.8 + len(names) * max(_ROW_INCHES * (0.7 + 0.3 * len(series)), _row_inches(names))
    height += 0.4 * (len(series) > 1) + _LINE_INCHES * axis.count("\n")
    figure = new_figure(6.5, height, title)
    axes = figure.add_subplot()
    handles = _draw_series(axes, series)
    _name_rows(axes, names)
    for tick, is_heading in zip(axes.get_yticklabels(), headings, strict=True):
        tick.set(fontweight="bold" if is_heading else "normal", fontsize=9)
    _mark_null(axes, null)
    axes.set_xlabel(axis)
    if texts is not None:
        beside = axes.secondary_yaxis("right")
        beside.set_yticks(range(len(texts)), texts, fontsize=9)
        beside.tick_params(length=0)
        beside.spines["right"].set_visible(False)
    _legend(figure, handles, list(series))
    return figure
