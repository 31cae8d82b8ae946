"""Adjusted means, and comparisons among them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _limits
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, listing, suggest, warn_undefined
from pysvycat._results import Estimate, t_quantile
from pysvycat.design._variance import Replicates
from pysvycat.estimates._proportions import IntervalEstimate
from pysvycat.formula._columns import level_text
from pysvycat.inference._multiplicity import adjusted
from pysvycat.inference._studentized_range import range_quantile, range_tail
from pysvycat.inference._tails import t_tails
from pysvycat.models._families import LINKS

ADJUSTMENTS = ("none", "tukey", "bonferroni", "sidak", "holm")
OUTCOME = "y.level"
_NO_VARIANCE = 1e-12  # a contrast's variance below this share of its parts' has cancelled


def _quadratic(rows: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """LVL', in which a missing variance spoils only the rows that use it."""
    blank = np.where((rows[:, ~np.isfinite(np.diag(covariance))] != 0).any(axis=1), np.nan, 0)
    return rows @ np.where(np.isfinite(covariance), covariance, 0) @ rows.T + blank + blank[:, None]


def _through_link(
    link: str, names: Sequence[str], values: np.ndarray, covariance: np.ndarray, half: Any
) -> dict[str, Any]:
    """The fields of estimates that were made on a link's scale, with their limits."""
    inverse = LINKS[link].inverse
    slopes = LINKS[link].slope(values, means := inverse(values.copy()))
    fields = Estimate._fields(names, means, covariance * np.outer(slopes, slopes))
    limits = np.sort([inverse(values - half), inverse(values + half)], axis=0)
    return fields | {
        side: pd.Series(each, fields["coef"].index) for side, each in zip(("lower", "upper"), limits, strict=True)
    }


def _critical(adjust: str, level: float, df: float, tests: int, means: int) -> float:
    if adjust == "tukey" and means > 2:
        return range_quantile(1 - level, means, df) / math.sqrt(2)
    tail = 1 - level ** (1 / tests) if adjust == "sidak" else (1 - level) / (1 if adjust == "none" else tests)
    return float(t_quantile(1 - tail / 2, df))


def _pvalues(adjust: str, statistics: np.ndarray, df: float, means: int) -> np.ndarray:
    if adjust == "tukey" and means > 2:
        return np.array([range_tail(math.sqrt(2) * abs(each), means, df) for each in statistics])
    return adjusted(t_tails(statistics, df), "lsd" if adjust in ("none", "tukey") else adjust)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparisons(IntervalEstimate):
    """Differences or ratios of margins. `t` and `pvalues` test that there is none; for a ratio, on the log scale."""

    t: pd.Series
    pvalues: pd.Series
    df: float
    _adjust: str = "none"

    def to_frame(self) -> pd.DataFrame:
        return super().to_frame().assign(**{"t": self.t.to_numpy(), "Pr(>|t|)": self.pvalues.to_numpy()})

    def _notes(self) -> list[str]:
        adjustment = f"; adjusted by {self._adjust.capitalize()}'s method" * (self._adjust != "none")
        return [f"Intervals and tests on {self.df:g} degrees of freedom{adjustment}"]

    def _tests(self) -> dict[str, pd.Series]:
        return {"statistic": self.t, "p.value": self.pvalues}

    def _null_value(self) -> float:
        return 0 if self.statistic == "difference" else 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Margins(IntervalEstimate):
    """Adjusted means, with intervals from t on `df`. `grid` has the values of the variables for each."""

    grid: pd.DataFrame
    df: float
    _compared: int = 0  # the first columns of the grid, whose levels are compared within those of the others
    _link: str = "identity"
    _scale: str = "identity"  # the link, if they were left on its scale
    _on_link: tuple[np.ndarray, np.ndarray] | None = (
        None  # the estimates and their covariance, where they were averaged
    )

    def _notes(self) -> list[str]:
        scale = [f"On the {self._scale} scale, and not that of the response"] * (self._scale != "identity")
        return [*scale, f"Intervals on {self.df:g} degrees of freedom"]

    def _title(self) -> str:
        return f"{self.statistic.capitalize()}s" + f" by {', '.join(self.grid.columns)}" * bool(self.grid.shape[1])

    def _labels(self) -> pd.DataFrame:
        grid = self.grid.reset_index(drop=True)
        return grid.rename(columns={OUTCOME: "term"}) if grid.shape[1] else super()._labels()

    def _levels(self) -> list[str]:
        levels = list(dict.fromkeys(map(" ".join, self.grid.iloc[:, : self._compared].to_numpy())))
        if len(levels) < 2:
            raise SurveyError("There is nothing to compare: no variable was set to two or more values.")
        return levels

    def _against(self, reference: Any) -> list[tuple[int, int]]:
        levels = self._levels()
        if reference is not None and level_text(reference) not in levels:
            raise SurveyError(f"There is no level {reference!r} to compare with. {suggest(reference, levels)}")
        base = 0 if reference is None else levels.index(level_text(reference))
        return [(other, base) for other in range(len(levels)) if other != base]

    def _compare(
        self, pairs: list[tuple[int, int]], scale: tuple[np.ndarray, np.ndarray], kind: str, adjust: str, level: float
    ) -> Comparisons:
        """`scale` has the estimates that are subtracted, and their covariance."""
        levels, level = self._levels(), _checks.real("level", level, 0, 1, strict=True)
        starts, sign = range(0, len(self.coef), len(levels)), " - " if kind == "difference" else " / "
        _limits.require_within(len(pairs) * len(starts), _limits.COVARIANCE_SIDE, "The number of comparisons")
        within = [self.grid.iloc[start, self._compared :].tolist() for start in starts]
        names = [", ".join([levels[a] + sign + levels[b], *others]) for others in within for a, b in pairs]
        first, second = (np.add.outer(starts, side).ravel() for side in zip(*pairs, strict=True))
        rows = np.eye(len(self.coef))[first] - np.eye(len(self.coef))[second]
        gaps, covariance = scale[0][first] - scale[0][second], _quadratic(rows, scale[1])
        se = np.sqrt(np.maximum(np.diag(covariance), 0))
        if (lost := ~(se**2 > _NO_VARIANCE * np.diag(scale[1])[first]) | ~np.isfinite(gaps) | (self.df <= 0)).any():
            warn_undefined(
                f"{listing(np.array(names)[lost])} has no test: it lacks a value, a variance or degrees of freedom."
            )
        t = np.where(lost, np.nan, gaps / se)
        pvalues = np.concatenate([_pvalues(adjust, each, self.df, len(levels)) for each in t.reshape(len(starts), -1)])
        half = _critical(adjust, level, self.df, len(pairs), len(levels)) * se
        fields = _through_link("identity" if kind == "difference" else "log", names, gaps, covariance, half)
        tests = {name: pd.Series(each, fields["coef"].index) for name, each in (("t", t), ("pvalues", pvalues))}
        return Comparisons(**fields, **tests, df=self.df, statistic=kind, _level=level, _adjust=adjust)

    @recorded
    def differences(self, reference: Any = None, adjust: str = "none", level: float = 0.95) -> Comparisons:
        """Each level's margin less that of `reference`, by default the first: for a binary outcome, risk differences.

        `adjust` is "none", "bonferroni", "sidak" or "holm", whose intervals are Bonferroni's.
        """
        scale, adjust = (self.coef.to_numpy(), self.vcov.to_numpy()), choose("adjust", adjust, _NOT_TUKEY)
        return self._compare(self._against(reference), scale, "difference", adjust, level)

    @recorded
    def ratios(self, reference: Any = None, adjust: str = "none", level: float = 0.95) -> Comparisons:
        """Each level's margin over that of `reference`: for a binary outcome, risk ratios. Intervals are on the log scale."""
        means = self.coef.to_numpy()
        if self._scale != "identity":
            raise SurveyError(f'These means are on the {self._scale} scale. For their ratios, give type="response".')
        if (means <= 0).any():
            raise SurveyError("Ratios need margins above 0.")
        scale = np.log(means), self.vcov.to_numpy() / np.outer(means, means)
        return self._compare(self._against(reference), scale, "ratio", choose("adjust", adjust, _NOT_TUKEY), level)

    @recorded
    def pairs(self, adjust: str = "tukey", level: float = 0.95) -> Comparisons:
        """Every level against every later one, as emmeans compares them: on the scale on which they were averaged.

        So marginal means of `type="response"` give odds ratios under the logit link, and ratios under the log link.
        """
        assert self._on_link is not None
        kind = {"logit": "odds ratio", "log": "ratio"}.get(self._link, "difference")
        pairs = list(itertools.combinations(range(len(self._levels())), 2))
        return self._compare(pairs, self._on_link, kind, choose("adjust", adjust, ADJUSTMENTS), level)


_NOT_TUKEY = tuple(each for each in ADJUSTMENTS if each != "tukey")


def margins_of(
    grid: pd.DataFrame,
    compared: int,
    values: np.ndarray,
    covariance: np.ndarray,
    *,
    df: float,
    level: float,
    statistic: str,
    link: str = "identity",
    scale: str = "identity",
    replicates: Replicates | None = None,
) -> Margins:
    level = _checks.real("level", level, 0, 1, strict=True)
    names = [", ".join(row) or "overall" for row in grid.to_numpy()]
    if (unknown := np.isnan(values)).any():
        warn_undefined(
            f"The data do not determine {listing(np.array(names)[unknown])}: it needs a cell that has no rows."
        )
    if df <= 0:
        warn_undefined(f"There is no interval on {df:g} degrees of freedom: the domain has too few PSUs.", "interval")
    blank = np.where(unknown, np.nan, 0)
    covariance = covariance + blank + blank[:, None]
    half = t_quantile((1 + level) / 2, df) * np.sqrt(np.maximum(np.diag(covariance), 0))
    fields = _through_link(link, names, values, covariance, half)
    return Margins(
        **fields,
        grid=grid.set_axis(fields["coef"].index),
        df=float(df),
        statistic=statistic,
        _level=level,
        _compared=compared,
        _link=link,
        _scale=scale,
        _on_link=(values, covariance),
        _replicates=replicates,
    )
