"""What the figures share."""

from __future__ import annotations

import textwrap

import matplotlib.figure

from pysvycat.output._layout import printable
from pysvycat.output._picture import Picture

INK, GUIDE = "#27496d", "#9ca3af"
# After the first, Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = (INK, "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442")
MARKERS = "osD^vPX"


class Figure(matplotlib.figure.Figure):
    """One that a notebook shows, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return Picture.of(self, 100).png


def plain(text: str) -> str:
    """matplotlib would read text between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def label_text(text: object, width: int = 40) -> str:
    return plain(textwrap.fill(printable(str(text)), width))


def new_figure(width: float, height: float, title: str | None) -> Figure:
    figure = Figure(figsize=(width, height + 0.3 * bool(title)), layout="constrained")
    if title:
        figure.set_label(str(title))
        figure.suptitle(label_text(title, int(11 * width)), x=0.01, ha="left", fontsize=11, fontweight="bold")
    return figure
