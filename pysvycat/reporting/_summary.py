"""The result of `summarize`."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from pysvycat._errors import SurveyError, choose
from pysvycat._results import require_distinct_columns
from pysvycat.output._layout import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMITS = {"conf.low", "conf.high"}


def _keeping_the_summary(name: str) -> Callable[..., Any]:
    @functools.wraps(getattr(pd.DataFrame, name))
    def method(self: Summary, *args: Any, **options: Any) -> Summary | None:
        if name == "query":  # which finds "@variable" in the frame of its caller
            options["level"] = options.get("level", 0) + 1
        made = getattr(pd.DataFrame, name)(self, *args, **options)
        return None if made is None else Summary._of(made, self._groups, self._roles, self._levels)

    return method


class Summary(pd.DataFrame):
    """A data frame that can also `save` and `plot` itself.

    So can the results of its `round`, `query`, `sort_values` and `dropna`. Any other is a plain data frame.
    """

    _metadata: ClassVar[list[str]] = ["_groups", "_roles", "_levels"]
    _groups: Sequence[str]
    _roles: Mapping[str, Mapping[str, str]]  # each estimate's columns, by broom's names
    _levels: Mapping[str, float]  # of each estimate's first interval

    round, query, sort_values, dropna = map(_keeping_the_summary, ("round", "query", "sort_values", "dropna"))

    @classmethod
    def _of(
        cls,
        table: pd.DataFrame,
        groups: Sequence[str],
        roles: Mapping[str, Mapping[str, str]],
        levels: Mapping[str, float],
    ) -> Summary:
        summary = cls(table)
        summary._groups, summary._roles, summary._levels = groups, roles, levels
        return summary

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(self, copy=True)

    def _estimates(self) -> dict[str, dict[str, str]]:
        """The columns that are still there."""
        kept = {
            stem: {role: name for role, name in roles.items() if name in self.columns}
            for stem, roles in self._roles.items()
            if stem in self.columns
        }
        if not kept or any(name not in self.columns for name in self._groups):
            raise SurveyError("This summary's groups or estimates were renamed or taken out. Use to_frame() instead.")
        return kept

    def tidy(self) -> pd.DataFrame:
        """A row for each group and estimate, with broom's columns."""
        frame, parts = self.to_frame(), []
        for stem, roles in self._estimates().items():
            require_distinct_columns([*self._groups, "term", *roles])
            parts.append(frame[list(self._groups)].assign(term=stem, **{role: frame[roles[role]] for role in roles}))
        return pd.concat(parts, ignore_index=True)

    def _layout(self) -> Layout:
        labels = {
            name: self[name].astype(object).map(lambda each: "NA" if pd.isna(each) else str(each))
            for name in self._groups
            if name in self.columns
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
            stem: roles for stem, roles in self._estimates().items() if "std.error" in roles or roles.keys() >= _LIMITS
        }
        if not estimates:
            raise SurveyError('No column has an interval or a standard error to draw. Give a verb vartype="ci".')
        column = next(iter(estimates)) if column is None else choose("column", column, estimates)
        roles, centre = estimates[column], self[column]
        if roles.keys() >= _LIMITS:
            sides, bars = (
                [self[roles["conf.low"]], self[roles["conf.high"]]],
                f"{100 * self._levels[column]:g}% CI",
            )
        else:
            sides, bars = [centre - self[roles["std.error"]], centre + self[roles["std.error"]]], "± SE"
        labels = self[list(self._groups)] if self._groups else pd.DataFrame({"term": [column]})
        return draw_estimates(
            labels, pd.concat([centre, *sides], axis=1).to_numpy(dtype=float), f"{column} ({bars})", title
        )
