"""A two-way table as a mosaic."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.ticker import PercentFormatter

from pysvycat._errors import SurveyError
from pysvycat.plots._figure import Figure, label_text, new_figure

_MOST_LEVELS = 30
_GAP = 0.012


def draw_mosaic(totals: pd.DataFrame, title: str | None) -> Figure:
    """A column for each row of the table, as wide as its share, and cut by its row percentages."""
    if max(totals.shape) > _MOST_LEVELS or (totals < 0).any(axis=None):
        raise SurveyError(f"A mosaic needs totals that are not negative, and at most {_MOST_LEVELS} levels each way.")
    widths = (totals.sum(axis=1) / totals.sum(axis=None)).to_numpy()
    shares = 100 * totals.div(totals.sum(axis=1), axis=0).to_numpy()
    centres = np.cumsum(widths + _GAP) - widths / 2 - _GAP
    figure = new_figure(6.5, 4.2, title)
    axes, bars = figure.add_subplot(), list[Any]()
    for level, shade in enumerate(np.linspace(0.9, 0.2, totals.shape[1])):
        heights, bottoms = shares[:, level], shares[:, :level].sum(axis=1)
        bars.append(
            axes.bar(centres, heights, widths, bottom=bottoms, color=colormaps["Blues"](shade), edgecolor="white")
        )
        texts = [f"{each:.0f}%" * bool(each > 5 and width > 0.07) for each, width in zip(heights, widths, strict=True)]
        axes.bar_label(bars[-1], texts, label_type="center", fontsize=9, color="white" if shade > 0.55 else "black")
    names = [label_text(name, max(10, int(55 * width))) for name, width in zip(totals.index, widths, strict=True)]
    is_crowded = any(max(map(len, name.split("\n"))) > 55 * width for name, width in zip(names, widths, strict=True))
    axes.set_xticks(
        centres, names, rotation=45 * is_crowded, ha="right" if is_crowded else "center", rotation_mode="anchor"
    )
    axes.set(xlim=(0, widths.sum() + _GAP * (len(widths) - 1)), ylim=(0, 100), xlabel=label_text(totals.index.name))
    axes.yaxis.set_major_formatter(PercentFormatter())
    axes.spines[:].set_visible(False)
    levels = [" " + label_text(name, 20) for name in totals.columns]
    heading = label_text(totals.columns.name, 20)
    figure.legend(bars[::-1], levels[::-1], title=heading, loc="outside right center", frameon=False)
    return figure
