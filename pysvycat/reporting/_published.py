"""What the tables for publication share, and the document that holds several."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pysvycat._errors import SurveyError, suggest, warn
from pysvycat._results import Result
from pysvycat.formula._tree import Apply, Node, label
from pysvycat.output._html import html_table
from pysvycat.output._layout import Layout, printable
from pysvycat.output._picture import Part, Picture

_KEEP_THE_MEANING = ("factor", "as.factor", "ordered", "as.ordered", "relevel", "droplevels", "addNA", "cut")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PublishedTable(Result):
    """Its fields hold the numbers, and `to_frame()` the text that is printed."""

    def to_frame(self) -> pd.DataFrame:
        return self._layout().to_frame()

    def __repr__(self) -> str:
        from pysvycat.output._text import terminal

        return terminal(self._layout())

    def _repr_html_(self) -> str:
        return html_table(self._layout())


def read_labels(labels: Any) -> dict[str, str]:
    if labels is not None and not isinstance(labels, Mapping):
        raise SurveyError('labels must give a text for each variable, as in labels={"age": "Age, years"}.')
    return {str(name): str(text) for name, text in (labels or {}).items()}


def warn_of_idle_labels(labels: Any, known: Collection[str]) -> None:
    for name in (each for each in read_labels(labels) if each not in known):
        warn(f"labels has {name!r}, which is not a variable here. {suggest(name, known)}")


def variable_label(variable: Node, labels: Mapping[str, str]) -> str:
    """factor(x) and its like go by the label of x."""
    if (
        label(variable) not in labels
        and isinstance(variable, Apply)
        and variable.function in _KEEP_THE_MEANING
        and variable.args
    ):
        return variable_label(variable.args[0], labels)
    return labels.get(label(variable), label(variable))


def _part(item: Any) -> Part:
    if hasattr(type(item), "_layout"):
        return item._layout()
    if isinstance(item, pd.DataFrame | pd.Series):
        return Layout.of_frame(pd.DataFrame(item))
    if hasattr(item, "savefig"):
        return Picture.of(item)
    raise SurveyError(f"A report takes results, data frames and matplotlib figures; got {type(item).__name__}.")


def _titled(title: Any, item: Any) -> Part:
    part = _part(item)
    return replace(part, title=str(title)) if isinstance(part, Layout) else replace(part, caption=printable(str(title)))


def save_report(items: Sequence[Any] | Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write results, data frames and matplotlib figures, in order, to one .docx, .xlsx, .html, .md or .tex file.

    A dict gives each its title. A workbook gets a sheet for each. Markdown and LaTeX get their figures as PNG files beside them.
    """
    from pysvycat.output._save import save_parts

    if isinstance(items, str | os.PathLike):
        raise SurveyError('Give the tables first, as in save_report([table, figure], "paper.docx").')
    if isinstance(items, Mapping):
        parts = [_titled(*each) for each in items.items()]
    else:
        parts = list(map(_part, items if isinstance(items, list | tuple) else [items]))
    if not parts:
        raise SurveyError("A report needs at least one table or figure.")
    save_parts(parts, path)
