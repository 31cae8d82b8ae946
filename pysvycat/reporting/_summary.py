"""The result of `summarize`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from pysvycat._errors import SurveyError, choose
from pysvycat.formula._tree import format_number
from pysvycat.output._layout import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = {"_se": "std.error", "_low": "conf.low", "_upp": "conf.high", "_var": "var", "_cv": "cv", "_deff": "deff"}


class Summary(pd.DataFrame):
    """A data frame that can also `save` and `plot` itself. Whatever is computed from it is a plain data frame."""

    _metadata: ClassVar[list[str]] = ["_groups", "_levels"]
    _groups: list[str]
    _levels: Mapping[str, Sequence[float]]

    @classmethod
    def of(cls, table: pd.DataFrame, groups: int, levels: Mapping[str, Sequence[float]]) -> Summary:
        summary = cls(table)
        summary._groups, summary._levels = list(table.columns[:groups]), levels
        return summary

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self, copy=True)

    def _first_level(self, stem: str) -> tuple[float, str]:
        """The level of an estimate's first interval, and the ending that it gives the names of the limits."""
        levels = self._levels.get(stem) or self._levels.get(stem.rpartition("_q")[0]) or [0.95]
        return levels[0], format_number(100 * levels[0]) * (len(levels) > 1)

    def _estimates(self) -> dict[str, dict[str, str]]:
        """For each column of estimates, the columns that go with it, by broom's names."""
        found: dict[str, dict[str, str]] = {}
        for column in self.columns.drop(self._groups):
            if (
                not any(str(column).startswith(stem + ending) for stem in found for ending in _ENDINGS)
                or column in self._levels
            ):
                number = self._first_level(column)[1]
                names = {role: column + ending + number * role.startswith("conf") for ending, role in _ENDINGS.items()}
                found[column] = {"estimate": column} | {
                    role: name for role, name in names.items() if name in self.columns
                }
        return found

    def tidy(self) -> pd.DataFrame:
        """A row for each group and estimate, with broom's columns."""
        parts = [
            self[self._groups].assign(term=stem, **{role: self[name] for role, name in roles.items()})
            for stem, roles in self._estimates().items()
        ]
        return pd.concat(parts, ignore_index=True)

    def _layout(self) -> Layout:
        labels = {
            name: self[name].astype(object).map(lambda each: "NA" if pd.isna(each) else str(each))
            for name in self._groups
        }
        return Layout.of_frame(self.assign(**labels))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table in the format that the name's ending gives: .csv, .md, .html, .tex, .xlsx or .docx."""
        from pysvycat.output._save import save_parts

        save_parts([self._layout()], path)

    def plot(self, column: str | None = None, *, title: str | None = None) -> Figure:
        """One estimate by group, as a matplotlib figure: by default the first that has an interval or a standard error."""
        from pysvycat.plots._intervals import draw_estimates

        estimates = {
            stem: roles for stem, roles in self._estimates().items() if roles.keys() & {"conf.low", "std.error"}
        }
        if not estimates:
            raise SurveyError('No column has an interval or a standard error to draw. Give a verb vartype="ci".')
        column = next(iter(estimates)) if column is None else choose("column", column, estimates)
        roles, centre = estimates[column], self[column]
        if "conf.low" in roles:
            sides, bars = (
                [self[roles["conf.low"]], self[roles["conf.high"]]],
                f"{100 * self._first_level(column)[0]:g}% CI",
            )
        else:
            sides, bars = [centre - self[roles["std.error"]], centre + self[roles["std.error"]]], "± SE"
        labels = self[self._groups] if self._groups else pd.DataFrame({"term": [column]})
        return draw_estimates(
            labels, pd.concat([centre, *sides], axis=1).to_numpy(dtype=float), f"{column} ({bars})", title
        )
