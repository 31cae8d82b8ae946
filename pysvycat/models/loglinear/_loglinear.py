"""Loglinear models of a multiway table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, listing, suggest, warn
from pysvycat._results import Estimate
from pysvycat.design._design import Design, require_design
from pysvycat.formula._columns import Table, new_frame
from pysvycat.formula._terms import Formula, Spec
from pysvycat.formula._vector import with_levels
from pysvycat.models._model import Model, Structure
from pysvycat.models.loglinear._comparison import LoglinearAnova, compare, read_pval
from pysvycat.models.loglinear._fit import LoglinearFit, MultiwayTable, read_loglinear, updated, written
from pysvycat.models.polytomous._prediction import standard_errors
from pysvycat.output._layout import show


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoglinearModel(Model):
    """The result of `svyloglin`. As in R, `pvalues` and intervals are normal, and `intercept` (for counts that add
    up to the sample size) is not among the coefficients. `deviance` is G², uncorrected, on `df_deviance` degrees of
    freedom; `df_resid` is the design's."""

    formula: str
    intercept: float
    df_deviance: float
    _fit: Any = None  # a LoglinearFit, unless R fitted the model

    def _denominator_df(self, method: str, tested: int) -> float:
        return self.df_resid + 1 - tested if method == "Wald" else self.df_resid  # as in R

    @recorded
    def update(self, formula: str) -> LoglinearModel:
        """Another model of the same table; a dot stands for this one's terms, as in "~. + a:b" or "~.^2".

        As in R, an ordered factor now gets the contrasts of any other, where `svyloglin` gave it polynomial ones.
        """
        names = list(self._fit.table.factors)
        return _fitted(self._fit.table, read_loglinear(updated(self.formula, formula, names), names), polynomial=False)

    @recorded
    def confint(
        self, parm: str | Sequence[str] | None = None, level: float = 0.95, df: float | None = None
    ) -> pd.DataFrame:
        """Wald intervals: normal by default, as in R; give `df=degf(design)` for t intervals."""
        return self._wald_interval(parm, level, math.inf if df is None else df)

    @recorded
    def predict(self, newdata: Any = None, type: str = "response") -> Estimate:
        """The fitted proportion of every cell, or of those in the rows of `newdata`; `type="link"` gives its log."""
        fit, link = self._fit, choose("type", type, ("response", "link")) == "link"
        factors = fit.table.factors
        cells = np.arange(len(fit.fitted)) if newdata is None else _cells_of(Table.of(new_frame(newdata)), fit.table)
        names = [
            ", ".join(labels) for labels in zip(*(each.take(cells).labels() for each in factors.values()), strict=True)
        ]
        fitted, errors = fit.fitted[cells], standard_errors(fit.centred()[cells], self.vcov.to_numpy())
        fields = Estimate._fields(names, *((np.log(fitted), errors**2) if link else (fitted, (fitted * errors) ** 2)))
        return Estimate(**fields, statistic=type)

    def _anova(self, other: LoglinearModel | None, **options: Any) -> LoglinearAnova:
        if other is None:
            raise SurveyError('anova() needs two loglinear models, such as anova(fit, fit.update("~.^2")).')
        return compare(self._fit, other._fit, read_pval(options))

    def _notes(self) -> list[str]:
        fit = f"G² {show(self.deviance)} on {self.df_deviance:g} degrees of freedom, uncorrected; p-values are normal"
        return [*super()._notes()[:-1], fit]


def _cells_of(rows: Table, table: MultiwayTable) -> np.ndarray:
    codes = []
    for name, factor in table.factors.items():
        codes.append(with_levels(rows[name], factor.levels))
        if (codes[-1] < 0).any():
            unseen = rows[name].labels()[int(codes[-1].argmin())]
            raise SurveyError(f"{name} has no level {unseen!r} in the table. {suggest(unseen, factor.levels)}")
    return np.ravel_multi_index(codes, [len(factor.levels) for factor in table.factors.values()])


def describe(formula: str) -> dict[str, Any]:
    return {"formula": formula, "_description": f"Survey loglinear model: {formula}"}


def _fitted(table: MultiwayTable, formula: Formula, *, polynomial: bool) -> LoglinearModel:
    fit = LoglinearFit(table, formula, polynomial=polynomial)
    if not fit.names:
        raise SurveyError("The model has no coefficient but its intercept. Give it a term.")
    if fit.aliased:
        warn(f"{listing(fit.aliased)} is aliased with earlier columns, and is left out.")
    moving: list[str] = []
    if not fit.solution.converged[0]:
        moving = np.array(fit.names)[np.abs(fit.last_step) > 1e-4 * np.abs(fit.last_step).max()].tolist()
        warn(
            f"Empty cells leave {listing(moving)} with no finite estimate. Its value, standard error and tests mean "
            "nothing. Merge sparse levels, or drop the term."
        )
    covariance, srs = fit.covariances()
    fields = Model._model_fields(fit.names, fit.theta, covariance, math.inf)
    fields["df_resid"] = table.degf  # the p-values stay normal, as R's are; tests of terms use the design's
    return LoglinearModel(
        **fields,
        **describe(written(formula)),
        deviance=fit.deviance,
        aliased=fit.aliased,
        _diverging=tuple(moving),
        intercept=fit.intercept,
        df_deviance=len(fit.fitted) - 1 - len(fit.names),
        _structure=Structure(formula, fit.terms, srs, table.degf, fit.reduced),
        _fit=fit,
    )


@recorded
def svyloglin(formula: Spec, design: Design) -> LoglinearModel:
    """Fit log p = Xθ + constant to the table of the formula's variables, each taken as a factor.

    Contrasts sum to zero. The covariance is (X'PX)⁻¹ X'VX (X'PX)⁻¹, with P = diag(p) - pp' and V the design covariance
    of the table's proportions: Rao and Scott (1984), Annals of Statistics 12, 46-60. Compare models with `anova`.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> independence = sc.svyloglin("~area + satisfaction", design)
    >>> round(sc.anova(independence, independence.update("~.^2")).score.statistic, 4)  # Pearson's X²
    6.8069
    """
    terms = read_loglinear(formula, require_design(design).columns)
    return _fitted(MultiwayTable.of(design, formula), terms, polynomial=True)
