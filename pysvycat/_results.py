"""The kinds of result: estimates and tests. Their public fields are what the cross-check compares."""

from __future__ import annotations

import dataclasses
import html
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from pysvycat import _checks
from pysvycat._calls import Recorded, recorded
from pysvycat._errors import SurveyError, listing, suggest, warn, warn_undefined
from pysvycat.formula._columns import snapshot
from pysvycat.output._layout import Layout, show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BROOMS_NAMES = {
    "proportion": "estimate",
    "se": "std.error",
    "pvalue": "p.value",
    "lower": "conf.low",
    "upper": "conf.high",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Recorded):
    """Immutable and picklable. Subclasses repeat the decorator above, and give `to_frame` and `_title`."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __getattribute__(self, name: str) -> Any:
        value = object.__getattribute__(self, name)
        return snapshot(value) if isinstance(value, pd.Series | pd.DataFrame) else value

    def _public_fields(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.name[0] != "_"}

    def _title(self) -> str:
        return ""

    def _notes(self) -> list[str]:
        return []

    def to_frame(self) -> pd.DataFrame:
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self.to_frame().to_string(float_format=show, max_rows=200)
        return "\n".join(filter(None, [self._title(), table, *self._notes()]))

    def _repr_html_(self) -> str:
        title, *notes = [f"<p>{html.escape(line)}</p>" if line else "" for line in [self._title(), *self._notes()]]
        return title + self.to_frame().to_html(float_format=show, max_rows=200) + "".join(notes)

    def _layout(self) -> Layout:
        return Layout.of_frame(self.to_frame(), self._title(), self._notes())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table in the format that the name's ending gives: .csv, .md, .html, .tex, .xlsx or .docx."""
        from pysvycat.output._save import save_parts

        save_parts([self._layout()], path)

    @recorded
    def tidy(self, conf_int: bool = False, conf_level: float | None = None, exponentiate: bool = False) -> pd.DataFrame:
        """The numbers in a plain table, with the columns of R's broom: `term`, `estimate`, `std.error` and so on.

        `conf_int=True` adds `confint()`, at `conf_level` (by default 0.95, or that of the result's own interval). As in
        broom, `exponentiate=True` changes the estimate and the limits, and leaves the standard error alone.
        """
        options = {} if conf_level is None else {"level": _checks.real("conf_level", conf_level, 0, 1, strict=True)}
        if not isinstance(self, Estimate):
            if _checks.flag("exponentiate", exponentiate) or options:
                raise SurveyError(
                    f"exponentiate and conf_level are for estimates and models, not a {type(self).__name__}."
                )
            return self._tidy()
        table = self._tidy()
        require_distinct_columns([*table.columns, "conf.low", "conf.high"])
        if _checks.flag("conf_int", conf_int):
            last = max(map(table.columns.get_loc, table.select_dtypes("number"))) + 1
            for place, side in enumerate(self.confint(**options).to_numpy().T):  # type: ignore[arg-type]
                table.insert(last + place, ("conf.low", "conf.high")[place], side)
        if _checks.flag("exponentiate", exponentiate):
            if self._is_of_ratios():
                raise SurveyError("These are ratios already. Leave exponentiate out.")
            changed = table.columns.intersection(["estimate", "conf.low", "conf.high"])
            table[changed] = np.exp(table[changed])
        return table

    def _tidy(self) -> pd.DataFrame:
        return in_brooms_columns(self.to_frame())


def require_distinct_columns(names: Sequence[str]) -> None:
    if twice := [name for place, name in enumerate(names) if name in names[:place]]:
        raise SurveyError(f"A grouping variable is named {twice[0]!r}, as a tidy column is. Rename it with update().")


def in_brooms_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A table with its row labels as columns, and broom's names for those that it knows."""
    labels = frame.index.to_frame(index=False).set_axis([name or "term" for name in frame.index.names], axis=1)
    return pd.concat([labels.astype(str), frame.rename(columns=_BROOMS_NAMES).reset_index(drop=True)], axis=1)


def t_quantile(probability: float, df: Any) -> Any:
    return np.where(
        np.isinf(df), special.ndtri(probability), special.stdtrit(np.where(df > 0, df, np.nan), probability)
    )


def interval_frame(lower: Any, upper: Any, names: pd.Index, level: float) -> pd.DataFrame:
    columns = [f"{100 * tail:.10g} %" for tail in ((1 - level) / 2, (1 + level) / 2)]
    return pd.DataFrame(dict(zip(columns, (np.asarray(lower), np.asarray(upper)), strict=True)), index=names)


def positions(wanted: str | Sequence[str] | None, names: pd.Index) -> np.ndarray:
    """Where some coefficients stand among all of them; None means every one."""
    if wanted is None:
        return np.arange(len(names))
    known = list(names)
    chosen = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    for name in chosen:
        if known.count(name) != 1:
            raise SurveyError(f"There is no single coefficient named {name!r}. {suggest(name, known)}")
    return np.array([known.index(name) for name in chosen], dtype=int)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Result):
    """Estimates `coef`, with standard errors `se`, covariance `vcov` and, when asked for, design effects `deff`."""

    coef: pd.Series
    se: pd.Series
    deff: pd.Series | None = None
    statistic: str = "estimate"
    _covariance: np.ndarray | None = None  # None where only the variances were computed
    _replicates: Any = None  # the replicate estimates, from a design that has them
    _shows_replicates: bool = False
    _in_one_psu: np.ndarray | None = None

    @staticmethod
    def _fields(names: Sequence[str], values: np.ndarray, covariance: np.ndarray) -> dict[str, Any]:
        """The fields that follow from estimates and their covariance matrix, or their variances alone."""
        index = pd.Index(list(names), dtype=object)
        variances = np.diag(covariance) if covariance.ndim == 2 else covariance
        return {
            "coef": pd.Series(values, index, dtype=float),
            "se": pd.Series(np.sqrt(np.maximum(variances, 0)), index),
            "_covariance": covariance if covariance.ndim == 2 else None,
        }

    @property
    def vcov(self) -> pd.DataFrame:
        matrix = self._covariance
        if matrix is None:
            if len(self.coef) > 1:
                warn(
                    "The covariances were not computed, and count as 0. Ask for svyby(covmat=True) or predict(vcov=True)."
                )
            matrix = np.diag(self.se.to_numpy() ** 2)
        return pd.DataFrame(matrix, self.coef.index, self.coef.index, copy=True)

    @property
    def replicates(self) -> pd.DataFrame | None:
        """The estimates in each replicate, where they were asked for with `return_replicates=True`."""
        if not self._shows_replicates or self._replicates is None:
            return None
        return pd.DataFrame(self._replicates.values, columns=self.coef.index, copy=True)

    @property
    def cv(self) -> pd.Series:
        """The coefficients of variation, se / coef."""
        return self.se / self.coef

    @recorded
    def confint(
        self, parm: str | Sequence[str] | None = None, level: float = 0.95, df: float = math.inf
    ) -> pd.DataFrame:
        """Wald intervals: normal by default, as in R; give `df=degf(design)` for t intervals."""
        return self._wald_interval(parm, level, df)

    def _wald_interval(self, parm: str | Sequence[str] | None, level: float, df: float) -> pd.DataFrame:
        level, df = _checks.real("level", level, 0, 1, strict=True), _checks.real("df", df)
        if df <= 0:
            cause = "the domain has too few PSUs for so many estimates"
            warn_undefined(f"There is no interval on {df:g} degrees of freedom: {cause}.", "interval")
        half = t_quantile((1 + level) / 2, df) * self.se.to_numpy()
        if self._in_one_psu is not None and self._in_one_psu.any():
            warn_undefined(
                f"There is no interval for {listing(self.coef.index[self._in_one_psu])}: its rows lie in one PSU.",
                "interval",
            )
            half = np.where(self._in_one_psu, np.nan, half)
        frame = interval_frame(self.coef - half, self.coef + half, self.coef.index, level)
        return frame.iloc[positions(parm, self.coef.index)]

    def to_frame(self) -> pd.DataFrame:
        columns = {self.statistic: self.coef, "SE": self.se} | ({} if self.deff is None else {"DEff": self.deff})
        return pd.DataFrame({name: each.to_numpy() for name, each in columns.items()}, index=self.coef.index)

    def _labels(self) -> pd.DataFrame:
        """What each estimate is of, a row for each."""
        return pd.DataFrame({"term": list(self.coef.index)})

    def _tests(self) -> dict[str, pd.Series]:
        """broom's columns for the test of each estimate, where there is one."""
        return {}

    def _tidy(self) -> pd.DataFrame:
        columns = {"estimate": self.coef, "std.error": self.se} | self._tests()
        columns |= {} if self.deff is None else {"deff": self.deff}
        numbers = pd.DataFrame({name: each.to_numpy() for name, each in columns.items()})
        return pd.concat([self._labels(), numbers], axis=1)

    def plot(self, level: float | None = None, *, title: str | None = None) -> Figure:
        """The estimates with their intervals, which are those of `confint()`, as a matplotlib figure."""
        from pysvycat.plots._intervals import draw_estimates

        limits = self.confint(**({} if level is None else {"level": level}))  # type: ignore[arg-type]
        numbers = np.column_stack([self.coef, limits])
        coverage = 100 - 2 * float(limits.columns[0].removesuffix(" %"))
        axis = f"{self.statistic.capitalize()} ({coverage:g}% CI)"
        return draw_estimates(self._labels(), numbers, axis, title, null=self._null_value())

    def _null_value(self) -> float | None:
        return None

    def _is_of_ratios(self) -> bool:
        """Whether its intervals and tests are made on the log scale."""
        return self._null_value() == 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Test(Result):
    """A test: `statistic` on `df` (and `ddf`) degrees of freedom. One that is undefined has NaN and says why in `reason`."""

    __test__ = False  # not a case for pytest to collect

    method: str
    statistic: float
    df: float
    pvalue: float
    ddf: float | None = None
    eigenvalues: np.ndarray | None = None
    null: str = ""
    reason: str | None = None
    _note: str = ""

    @classmethod
    def _undefined(cls, method: str, reason: str, *, df: float = math.nan, null: str = "") -> Test:
        return cls(method=method, statistic=math.nan, df=df, pvalue=math.nan, null=null, reason=reason)

    def _title(self) -> str:
        return self.method + (f"\nNull hypothesis: {self.null}" if self.null else "")

    def _notes(self) -> list[str]:
        return [f"Undefined: {self.reason}"] if self.reason else [self._note] * bool(self._note)

    def to_frame(self) -> pd.DataFrame:
        row = {"statistic": self.statistic, "df": self.df, "ddf": self.ddf, "pvalue": self.pvalue}
        return pd.DataFrame({name: [value] for name, value in row.items() if value is not None}, index=[""])

    def _tidy(self) -> pd.DataFrame:
        df = {"parameter": self.df} if self.ddf is None else {"ndf": self.df, "ddf": self.ddf}
        return pd.DataFrame([{"statistic": self.statistic, "p.value": self.pvalue, **df, "method": self.method}])
