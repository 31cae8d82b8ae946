"""A figure, drawn once for whichever document takes it."""

from __future__ import annotations

import io
from dataclasses import dataclass
from typing import Any

from pysvycat.output._layout import Layout, printable


@dataclass(frozen=True)
class Picture:
    png: bytes
    inches: float
    description: str
    caption: str = ""

    @classmethod
    def of(cls, figure: Any, dots_per_inch: int = 200) -> Picture:
        figure.savefig(content := io.BytesIO(), format="png", dpi=dots_per_inch)
        return cls(content.getvalue(), float(figure.get_figwidth()), printable(figure.get_label()) or "Figure")


Part = Layout | Picture
