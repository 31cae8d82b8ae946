"""The ten figures of Roberts, Rao and Kumar, section 3.2."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from pysvycat._errors import SurveyError
from pysvycat.plots._figure import GUIDE, INK, Figure, plain

_ALERT = "#c2410c"
_MOST_LABELS, _MOST_COEFFICIENTS, _KEY_CELLS = 6, 12, 24
_PANEL_POINTS = (330, 140)  # about the width and height of a panel, before the layout fixes them
_SIDES = np.array([(0, 1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, -1)])
_TAIL = 0.02  # the paper counts residuals beyond 2.33
_FIT_SENSITIVITY = 3.0  # the paper's "significant peaks"
_PEAK = 0.25  # a deletion that moves the estimate by half a standard error, squared


class _Panels:
    def __init__(self, figure: Figure, count: int, cells: np.ndarray) -> None:
        grid = figure.add_gridspec(math.ceil(count / 2), 2)
        self.axes = (figure.add_subplot(grid[divmod(index, 2)]) for index in range(count))
        self.cells = cells
        self.labelled: set[int] = set()

    def points(self, title: str, labels: tuple[str, str], x: np.ndarray, y: np.ndarray, excess: np.ndarray) -> Axes:
        """A scatter plot that numbers the cells whose `excess` is largest, if it is positive."""
        axes = next(self.axes)
        axes.set_title(plain(title), loc="left", fontsize=10, fontweight="bold")
        axes.set(xlabel=labels[0], ylabel=labels[1])
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(0.05, 0.16)
        axes.scatter(x, y, s=16 if len(x) < 150 else 6, c=np.where(excess > 0, _ALERT, INK).tolist(), zorder=3)
        if not np.isfinite(y).any():
            axes.text(0.5, 0.5, "Undefined for this table and model", ha="center", transform=axes.transAxes)
        notable = [index for index in np.argsort(-excess)[:_MOST_LABELS] if excess[index] > 0 and np.isfinite(y[index])]
        self._number(axes, x, y, notable)
        return axes

    def _number(self, axes: Axes, x: np.ndarray, y: np.ndarray, notable: Sequence[int]) -> None:
        """Put each number on the side of its point where it covers the fewest other numbers and points."""
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        spots = np.column_stack([(x - left) / (right - left), (y - bottom) / (top - bottom)]) * _PANEL_POINTS
        taken = np.zeros((0, 2))
        for index in notable:
            text = str(self.cells[index])
            half = np.array([3 * len(text) + 1, 5])
            offsets = _SIDES * (half + 3) * [1, -1 if y[index] < 0 else 1]
            places = (spots[index] + offsets)[:, None]
            numbers = (np.abs(places - taken) < 2 * half).all(axis=2).sum(axis=1)
            points = (np.abs(places - spots) < half + 2).all(axis=2).sum(axis=1)
            offset = offsets[np.argmin(100 * numbers + points)]
            style: dict[str, Any] = {"ha": "center", "va": "center", "color": _ALERT, "fontsize": 9}
            axes.annotate(text, (x[index], y[index]), tuple(offset), textcoords="offset points", **style)
            taken = np.vstack([taken, spots[index] + offset])
            self.labelled.add(int(index))

    def index(
        self, title: str, label: str, y: np.ndarray, excess: np.ndarray, guides: Sequence[float], base: float = 0
    ) -> None:
        axes = self.points(title, ("Cell", label), self.cells, y, excess)
        axes.vlines(self.cells, base, y, color=GUIDE, linewidth=0.6)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.axhline(base, color=GUIDE, linewidth=0.8)
        for height in guides:
            axes.axhline(height, color=GUIDE, linestyle="--", linewidth=0.8)


def _residuals(panels: _Panels, components: np.ndarray, letter: str, free: int) -> None:
    """With more than two levels a component has no sign, and is compared with χ on the cell's degrees of freedom."""
    limit, label = math.sqrt(special.chdtri(free, _TAIL)), rf"$\tilde{{{letter}}}_i$"
    ranks = (np.argsort(np.argsort(components)) + 0.5) / len(components)
    expected = special.ndtri(ranks) if free == 1 else np.sqrt(special.chdtri(free, 1 - ranks))
    name, excess = "Normal" if free == 1 else f"χ({free})", np.abs(components) - limit
    axes = panels.points(
        f"{name} probability plot of components", (f"{name} quantile", label), expected, components, excess
    )
    axes.axline((0, 0), slope=1, color=GUIDE, linestyle="--", linewidth=0.8)
    panels.index("Components of the corrected statistic", label, components, excess, [limit, -limit][: 1 + (free == 1)])


def _influence(panels: _Panels, leverage: np.ndarray, share: np.ndarray, free: int) -> None:
    limit = 2 * leverage.mean()
    guides = [free - limit] * bool(limit < free)
    panels.index("Extreme points in the factor space", "$m_{ii}$", free - leverage, leverage - limit, guides, free)
    line = 3 * np.mean(leverage + np.nan_to_num(share))
    labels = ("Leverage $t_{ii}$", "$X_i^2 / X^2$")
    axes = panels.points("Outlying or influential cells", labels, leverage, share, leverage + share - line)
    if line < free + 1:
        axes.plot([0, line], [line, 0], color=GUIDE, linestyle="--", linewidth=0.8)


def draw(frame: pd.DataFrame, coefficients: Sequence[str] | None, statistic: str, free: int, title: str) -> Figure:
    """`frame` holds the diagnostics of a model whose cells each have `free` free proportions."""
    if frame["pearson_share"].isna().all():
        raise SurveyError("The model fits the table exactly, so there are no diagnostics to draw.")
    deltas = {name[len("delta[") : -1]: frame[name].to_numpy() for name in frame if name.startswith("delta[")}
    if coefficients is None:
        ranked = sorted(deltas, key=lambda name: -np.nan_to_num(np.abs(deltas[name])).max())
        coefficients = [name for name in deltas if name in ranked[:_MOST_COEFFICIENTS]]
    count, letter = 6 + len(coefficients), "X" if statistic == "pearson" else "G"
    figure = Figure(figsize=(11, 2.7 * math.ceil(count / 2) + 1.2), layout="constrained")
    figure.suptitle(plain(textwrap.fill(title, 110)))
    panels = _Panels(figure, count, frame["cell"].to_numpy())
    _residuals(panels, frame["pearson_component" if letter == "X" else "deviance_component"].to_numpy(), letter, free)
    _influence(panels, frame["leverage"].to_numpy(), frame["pearson_share"].to_numpy(), free)
    limit = max(2 / math.sqrt(len(frame)), math.sqrt(_PEAK) / 2)  # Belsley, Kuh and Welsch's rule, kept from vanishing
    for name in coefficients:
        values = deltas[name]
        panels.index(f"Sensitivity of {name}", r"$\Delta_j(\ell)$", values, np.abs(values) - limit, [limit, -limit])
    fitted, fit = frame["fitted_sensitivity"].to_numpy(), frame["fit_sensitivity"].to_numpy()
    limit = max(4 * len(deltas) / len(frame), _PEAK)  # Cook's distance of 4/I, on the scale of χ²
    label = rf"$(\tilde{{{letter}}}^2(-\ell) - {letter}^2)\,/\,\delta.$"
    panels.index("Sensitivity of fitted values", label, fitted, fitted - limit, [limit])
    limit, label = _FIT_SENSITIVITY * free, rf"$({letter}^2 - {letter}^2(-\ell))\,/\,\delta.$"
    panels.index("Sensitivity of the goodness of fit", label, fit, fit - limit, [limit])
    figure.supxlabel(plain(_key(frame, sorted(panels.labelled))), fontsize=8.5)
    return figure


def _key(frame: pd.DataFrame, rows: Sequence[int]) -> str:
    if not rows:
        return "No cell passes a dashed guide."
    levels = frame.index.to_frame(index=False)
    entries = [
        f"{row + 1}: {', '.join(levels.iloc[row])}".replace(" ", "\N{NO-BREAK SPACE}") for row in rows[:_KEY_CELLS]
    ]
    more = f"; and {len(rows) - _KEY_CELLS} more" if len(rows) > _KEY_CELLS else ""
    return textwrap.fill(f"Numbered cells ({', '.join(map(str, levels.columns))}).  " + ";  ".join(entries) + more, 150)
