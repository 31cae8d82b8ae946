"""What every fitted model offers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import FUNCTIONS, recorded
from pysvycat._errors import SurveyError, listing, warn, warn_undefined
from pysvycat._results import Estimate
from pysvycat.design._design import Design
from pysvycat.design._tally import Tally
from pysvycat.formula._terms import Formula, Term
from pysvycat.formula._tree import Node
from pysvycat.formula._vector import Vector
from pysvycat.inference._tails import t_tails
from pysvycat.models._newton import Solution
from pysvycat.output._layout import show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Structure:
    """What tests of a model need to know beyond its coefficients. Everything in it must pickle.

    `terms[j]` is the term of coefficient j. `vcov_srs` is the inverse information, on the scale of the deviance.
    `reduced` refits a smaller formula to the same rows, and returns its deviance and number of coefficients.
    """

    formula: Formula
    terms: Sequence[Term]
    vcov_srs: np.ndarray
    design_df: float
    reduced: Callable[[Formula], tuple[float, int]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Estimate):
    """A fitted model. `pvalues` are two-sided t tests on `df_resid`; `aliased` lists columns left out of `coef`.

    `nobs` counts the rows that it was fitted to, and `rows_left_out` those with weight that lacked a value. Both are
    None for a model of a table.
    """

    pvalues: pd.Series
    df_resid: float
    deviance: float
    aliased: tuple[str, ...] = ()
    nobs: int | None = None
    rows_left_out: int | None = None
    statistic: str = "Estimate"
    _diverging: tuple[str, ...] = ()  # the coefficients that have no finite estimate
    _description: str = ""
    _structure: Structure | None = None  # None where R fitted the model

    @staticmethod
    def _model_fields(
        names: Sequence[str], values: np.ndarray, covariance: np.ndarray, df_resid: float
    ) -> dict[str, Any]:
        fields = Estimate._fields(names, values, covariance)
        if df_resid <= 0:
            warn_undefined(
                f"The model leaves {df_resid:g} residual degrees of freedom, so its p-values are NaN: the design has "
                "too few of its own for so many coefficients. summary(df_resid=degf(design)) uses the design's own.",
                "pvalue",
            )
        se = fields["se"].to_numpy()
        if (exact := se <= ROUNDING * np.abs(values)).any():
            # In a perfect fit, a coefficient of 0 is rounding error as well as its standard error.
            exact |= np.fmax(se, np.abs(values)) <= ROUNDING * np.abs(values[exact]).max()
            warn_undefined(
                f"The standard error of {listing(np.array(names)[exact])} is 0 but for rounding, so it has no p-value.",
                "pvalue",
            )
        pvalues = np.where(exact, np.nan, t_tails(values / se, df_resid))
        return fields | {"df_resid": df_resid, "pvalues": pd.Series(pvalues, fields["se"].index)}

    @recorded
    def confint(
        self, parm: str | Sequence[str] | None = None, level: float = 0.95, df: float | None = None
    ) -> pd.DataFrame:
        """Wald intervals, from t on the residual degrees of freedom unless `df` is given."""
        return self._wald_interval(parm, level, self.df_resid if df is None else df)

    @recorded
    def summary(self, df_resid: float | None = None) -> pd.DataFrame:
        """R's table of coefficients, with t tests on `df_resid` degrees of freedom (by default the model's)."""
        table = self.to_frame()
        if df_resid is not None:
            table["Pr(>|t|)"] = t_tails(table["t value"].to_numpy(), _checks.real("df_resid", df_resid, 0))
        return table

    def _denominator_df(self, method: str, tested: int) -> float:
        """For a test of that many coefficients."""
        return self.df_resid

    def _odds_coefficients(self) -> list[str]:
        """The coefficients that are log odds ratios."""
        return []

    @recorded
    def odds_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """exp(coef) with its interval, for a model with the logit link."""
        if not (names := self._odds_coefficients()):
            raise SurveyError("Only the coefficients of a model with the logit link are log odds ratios.")
        table = self.confint(names, level)
        table.insert(0, "odds ratio", self.coef[names].to_numpy())
        return np.exp(table)

    def to_frame(self) -> pd.DataFrame:
        coef, se = self.coef.to_numpy(), self.se.to_numpy()
        with np.errstate(all="ignore"):
            columns = {"Estimate": coef, "Std. Error": se, "t value": coef / se, "Pr(>|t|)": self.pvalues.to_numpy()}
        return pd.DataFrame(columns, index=self.coef.index)

    def _title(self) -> str:
        return self._description

    def _notes(self) -> list[str]:
        aliased = [f"Left out as aliased: {listing(self.aliased)}"] if self.aliased else []
        rows = [f"{self.nobs} rows used; {self.rows_left_out} left out for missing values"] * (self.nobs is not None)
        return [*aliased, *rows, f"Deviance {show(self.deviance)}; {self.df_resid:g} residual degrees of freedom"]

    def _tests(self) -> dict[str, pd.Series]:
        return {"statistic": self.coef / self.se, "p.value": self.pvalues}

    def _ratio_name(self) -> str | None:
        """What exp(coefficient) is called, if it means anything."""
        return "OR" if self._odds_coefficients() else None

    def _outcome(self) -> tuple[Node, str] | None:
        """The response, and the words after its name that say what of it is modelled."""
        return None

    def _outcome_levels(self) -> list[str]:
        """The levels whose names stand before those of the coefficients, as in "poor:age"."""
        return []

    def _factors(self) -> Mapping[Node, Vector]:
        """Each categorical predictor, with the levels that the fit saw."""
        return {}

    def _design(self) -> Design | None:
        """The domain of a model that was fitted here, to rows."""
        return None

    def plot(self, level: float | None = None, *, exponentiate: bool | None = None, title: str | None = None) -> Figure:
        """A forest plot, as a matplotlib figure: by default of odds ratios or rate ratios, where the link gives them."""
        return forest_plot(self, level, exponentiate, title)


def forest_plot(model: Any, level: float | None, exponentiate: bool | None, title: str | None) -> Figure:
    if model._engine is not None:
        raise SurveyError("This model was fitted by R. Use rbridge.regression_table(model).plot().")
    ratios = model._ratio_name() is not None if exponentiate is None else exponentiate
    table = FUNCTIONS["regression_table"](model, exponentiate=ratios, level=level or 0.95, test=None)
    return table.plot(title=title)


def row_counts(whole: Tally, used: Tally) -> dict[str, Any]:
    return {"nobs": int(used.counts.sum()), "rows_left_out": int(whole.counts.sum() - used.counts.sum())}


def diverging(solution: Solution, names: Sequence[str], last_step: np.ndarray) -> tuple[str, ...]:
    """The coefficients of the first fit of a solution that run off. `last_step` is in the named coefficients."""
    moving = np.abs(last_step) > 1e-4 * np.abs(last_step).max()
    return tuple(np.asarray(names)[moving].tolist()) if solution.diverged[0] else ()


def warn_of_trouble(solution: Solution, names: Sequence[str], last_step: np.ndarray) -> None:
    """Say if the first fit of a solution is not a finite maximum."""
    if solution.diverged[0]:
        moving = diverging(solution, names, last_step)
        warn(
            f"Separation: the predictors fit some rows perfectly, so {listing(moving)} has no finite estimate. "
            "Its value, standard error and tests mean nothing. Merge sparse levels, or drop the term."
        )
    elif not solution.converged[0]:
        warn("The fit did not converge; its maximum may lie where a fitted mean is on its boundary. Try another link.")
