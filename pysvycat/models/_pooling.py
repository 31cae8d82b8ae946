"""One answer from several imputations or plausible values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _linalg
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing, warn_undefined
from pysvycat._results import Estimate, Test, interval_frame, positions, t_quantile
from pysvycat.inference._rao_scott import checked
from pysvycat.inference._tails import f_tail, t_tails
from pysvycat.models._model import ROUNDING, Model, forest_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALIKE = 1e-12  # a variance between imputations below this share of that within them is rounding error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PooledEstimate(Estimate):
    """The result of `mi_combine`. `pvalues` and intervals are from t on each estimate's own `df`.

    Ratios of margins are pooled on the log scale, and tested against 1. `nobs` is the fewest rows that any of the models
    used, and None for other estimates.
    """

    df: pd.Series
    missing_information: pd.Series
    pvalues: pd.Series
    nobs: int | None = None
    statistic: str = "Estimate"
    _results: Sequence[Estimate] = ()
    _df_complete: float = math.inf

    @recorded
    def confint(self, parm: str | Sequence[str] | None = None, level: float = 0.95) -> pd.DataFrame:  # type: ignore[override]
        """t intervals, on each estimate's degrees of freedom."""
        level = _checks.real("level", level, 0, 1, strict=True)
        centre, se = _on_pooled_scale(self)
        half = t_quantile((1 + level) / 2, self.df.to_numpy()) * se
        table = interval_frame(centre - half, centre + half, self.coef.index, level)
        return (np.exp(table) if self._is_of_ratios() else table).iloc[positions(parm, self.coef.index)]

    def to_frame(self) -> pd.DataFrame:
        more = {"df": self.df, "Pr(>|t|)": self.pvalues, "missing_information": self.missing_information}
        return super().to_frame().assign(**{name: each.to_numpy() for name, each in more.items()})

    def _title(self) -> str:
        return "Pooled by Rubin's rules" + ", on the log scale" * self._is_of_ratios()

    def _null_value(self) -> float | None:
        return self._results[0]._null_value()

    def _notes(self) -> list[str]:
        return [f"{self.nobs} rows used"] * (self.nobs is not None)

    def _labels(self) -> pd.DataFrame:
        return self._results[0]._labels()

    def _tests(self) -> dict[str, pd.Series]:
        centre, se = _on_pooled_scale(self)
        return {"statistic": centre / se, "df": self.df, "p.value": self.pvalues}

    @property
    def _model(self) -> Model:
        """The first of the pooled models, which has the terms of them all."""
        if not isinstance(self._results[0], Model):
            raise SurveyError("These are pooled estimates, and not pooled models, so they have no terms.")
        return self._results[0]

    @property
    def _diverging(self) -> tuple[str, ...]:
        return tuple(name for each in self._results for name in getattr(each, "_diverging", ()))

    def _ratio_name(self) -> str | None:
        return self._model._ratio_name()

    def plot(self, level: float | None = None, *, exponentiate: bool | None = None, title: str | None = None) -> Figure:
        """A forest plot of pooled models; of other estimates, their intervals."""
        if isinstance(self._results[0], Model) or exponentiate:
            return forest_plot(self, level, exponentiate, title)
        return super().plot(level, title=title)


def _on_pooled_scale(result: Estimate) -> tuple[pd.Series, pd.Series]:
    """The estimates and their standard errors."""
    return (np.log(result.coef), result.se / result.coef) if result._is_of_ratios() else (result.coef, result.se)


def _logarithms(ratios: Estimate) -> Estimate:
    covariance = ratios.vcov.to_numpy() / np.outer(ratios.coef, ratios.coef)
    return Estimate(**Estimate._fields(list(ratios.coef.index), np.log(ratios.coef.to_numpy()), covariance))


def _alike(results: Any) -> list[Estimate]:
    if not isinstance(results, list | tuple) or len(results) < 2:
        raise SurveyError("results must be a list of two or more results, one from each imputation.")
    first, *others = (
        _checks.instance("Each result", each, Estimate, "svymean(), svyglm() or the like") for each in results
    )
    for number, other in enumerate(others, 2):
        kinds = [
            (type(each), each.statistic, *map(vars(each).get, ("family", "link", "method"))) for each in (first, other)
        ]
        if kinds[0] != kinds[1]:
            raise SurveyError(f"Results 1 and {number} are not the same kind of estimate or model.")
        if list(other.coef.index) != list(first.coef.index):
            odd = first.coef.index.symmetric_difference(other.coef.index)
            cause = f"only one has {listing(odd)}" if len(odd) else "they are in another order"
            raise SurveyError(
                f"Results 1 and {number} have different coefficients: {cause}. Give factors the same levels."
            )
    return [first, *others]


def _between(results: Sequence[Estimate]) -> np.ndarray:
    """Deviations whose cross-products are (1 + 1/m) times the covariance between imputations."""
    values, count = np.array([each.coef for each in results]), len(results)
    deviations = (values - values.mean(axis=0)) * math.sqrt((1 + 1 / count) / (count - 1))
    return deviations * ~((deviations**2).sum(axis=0) <= _ALIKE * np.mean([each.se**2 for each in results], axis=0))


@recorded
def mi_combine(results: Sequence[Estimate], df_complete: float = math.inf) -> PooledEstimate:
    """Pool the same estimate or model from several imputations, or plausible values, by Rubin's (1987) rules.

    The variance is T = W + (1 + 1/m)B, from those within and between the m results. With λ = (1 + 1/m)B/T, the degrees of
    freedom are (m - 1)/λ². Give `df_complete`, such as `fit.df_resid` or `degf(design)`, for Barnard and Rubin's (1999),
    which never exceed it; a survey with few PSUs needs that. `reg_term_test` tests a term of pooled models. To pool risk
    ratios, give each imputation's `predictive_margins(...).ratios()`.

    >>> import pandas as pd, pysvycat as sc
    >>> data = pd.DataFrame({"first": [1, 2, 3, 6], "second": [1, 2, 3, 10], "w": 5})
    >>> design = sc.svydesign("~1", weights="~w", data=data)
    >>> sc.mi_combine([sc.svymean("~y", design.update(y=each)) for each in ("first", "second")]).coef.to_dict()
    {'y': 3.5}
    """
    given, complete = _alike(results), _checks.real("df_complete", df_complete, 0)
    if complete == 0:
        raise SurveyError("df_complete must be positive: the degrees of freedom that complete data would have.")
    results = list(map(_logarithms, given)) if (are_ratios := given[0]._is_of_ratios()) else given
    names, count, deviations = results[0].coef.index, len(results), _between(results)
    estimates = np.mean([each.coef for each in results], axis=0)
    between, within = (deviations**2).sum(axis=0), np.mean([each.se**2 for each in results], axis=0)
    covariance = total = within + between
    if all(each._covariance is not None for each in results):
        covariance = np.mean([each.vcov for each in results], axis=0) + deviations.T @ deviations
    share = np.where(np.sqrt(total) > ROUNDING * np.abs(estimates), between / total, np.nan)
    df = (count - 1) / share**2
    if math.isfinite(complete):
        df = 1 / (1 / df + (complete + 3) / ((complete + 1) * complete * (1 - share)))
    if np.isnan(share).any():
        warn_undefined(f"{listing(names[np.isnan(share)])} is missing in some result, or has no variance in any.")
    more = {"df": df, "missing_information": share + 2 * (1 - share) / (df + 3)}
    more["pvalues"] = np.array(list(map(t_tails, estimates / np.sqrt(total), df)))
    counts = [each.nobs for each in results if isinstance(each, Model) and each.nobs is not None]
    if are_ratios:
        estimates = np.exp(estimates)
        covariance = covariance * np.outer(estimates, estimates)
    return PooledEstimate(
        **Estimate._fields(list(names), estimates, covariance),
        **{name: pd.Series(each, names) for name, each in more.items()},
        nobs=min(counts, default=None),
        _results=given,
        _df_complete=complete,
    )


def _pooled_ddf(tested: int, count: int, increase: float, complete: float) -> float:
    """Li, Raghunathan and Rubin's (1991); with few degrees of freedom to start from, Reiter's (2007) where it holds."""
    t, r = tested * (count - 1), np.float64(increase)
    large = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2 if t > 4 else t * (1 + 1 / tested) * (1 + 1 / r) ** 2 / 2
    if math.isinf(complete):
        return float(large)
    v = complete * (complete + 1) / (complete + 3)
    a = r * t / (t - 2) if t > 4 else math.inf
    if (c2 := v - 4 * (1 + a)) <= 0:  # outside Reiter's expansion, the two limits combine as Barnard and Rubin's do
        return float(1 / (1 / large + (1 + r) / v))
    c1 = v - 2 * (1 + a)
    terms = c1 / ((1 + a) ** 2 * c2) + 8 * c1 / ((1 + a) * c2**2) + 4 / ((1 + a) * c2)
    terms += 4 / (c2 * c1) + 16 * c1 / c2**3 + 8 / c2**2
    return float(4 + 1 / (1 / c2 + a**2 / (t - 4) * terms))


def pooled_test(pooled: PooledEstimate, tested: np.ndarray, labels: str, null: Any, df: float | None) -> Test:
    """The Wald test known as D1, which takes the share of missing information as alike for the tested coefficients."""
    method, hypothesis = (
        f"Pooled Wald test (D1) for {labels}",
        f"the coefficients {'are 0' if null is None else 'equal null'}",
    )
    within = np.mean([each.vcov.to_numpy()[np.ix_(tested, tested)] for each in pooled._results], axis=0)
    has_no_variance = (np.sqrt(np.diag(within)) <= ROUNDING * np.abs(pooled.coef.to_numpy()[tested]).max()).all()
    if has_no_variance or _linalg.covariance_rank(within) < len(tested):
        reason = "their covariance is singular, or 0 but for rounding; there are too few PSUs."
        return checked(Test._undefined(method, reason, df=len(tested), null=hypothesis))
    increase = sum(_linalg.quadratic_form(row, within) for row in _between(pooled._results)[:, tested]) / len(tested)
    values = pooled.coef.to_numpy()[tested] - (0 if null is None else null)
    statistic = _linalg.quadratic_form(values, within) / (len(tested) * (1 + increase))
    ddf = _pooled_ddf(len(tested), len(pooled._results), increase, pooled._df_complete if df is None else df)
    pvalue = f_tail(statistic, len(tested), ddf)
    return Test(
        method=method,
        statistic=statistic,
        df=len(tested),
        ddf=None if math.isinf(ddf) else ddf,
        pvalue=pvalue,
        null=hypothesis,
    )
