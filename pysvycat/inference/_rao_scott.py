"""The one door for Rao-Scott corrections: a statistic and its generalized design effects, into tests.

Rao and Scott (1984), Annals of Statistics 12, 46-60.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pysvycat import _linalg
from pysvycat._errors import warn_undefined
from pysvycat._results import Test
from pysvycat.inference._tails import chisq_tail, f_tail, weighted_tail, whole_ddf_tail
from pysvycat.output._layout import show

_NO_VARIANCE = 1e-20  # a design effect below this is the square of a rounding error


def generalized_deffs(srs: np.ndarray, design: np.ndarray) -> np.ndarray:
    """The eigenvalues of srs⁻¹ design, descending; NaN unless `srs` is positive definite."""
    if not np.isfinite(design + srs).all():
        return np.full(len(srs), np.nan)
    scaled, scales = _linalg.unit_diagonal(srs)
    try:
        whitener = np.linalg.inv(np.linalg.cholesky(scaled)) / scales
    except np.linalg.LinAlgError:
        return np.full(len(srs), np.nan)
    values = np.linalg.eigvalsh(whitener @ design @ whitener.T)[::-1]
    return np.where(values > len(values) * np.finfo(float).eps * values[0], values, 0.0)


def checked(test: Test) -> Test:
    """Warn of a test that has no p-value, with the reason."""
    if test.reason is not None:
        warn_undefined(f"{test.method} is undefined: {test.reason}")
    return test


def _no_df(ddf: float) -> str | None:
    return None if ddf > 0 else f"the design leaves {ddf:g} denominator degrees of freedom; it has too few PSUs."


@dataclass(frozen=True, eq=False)
class RaoScott:
    """A statistic distributed under the null as Σ δ_i χ²(1), with `eigenvalues` δ."""

    statistic: float
    eigenvalues: np.ndarray
    null: str = ""

    @property
    def df(self) -> int:
        return len(self.eigenvalues)

    @property
    def mean_deff(self) -> float:
        return float(self.eigenvalues.mean())

    @property
    def cv(self) -> float:
        """The coefficient of variation of the design effects."""
        return float(self.eigenvalues.std() / self.eigenvalues.mean())

    @property
    def effective_df(self) -> float:
        return self.df / (1 + self.cv**2)

    def _test(self, method: str, statistic: float, df: float, pvalue: float, ddf: float = math.inf) -> Test:
        if math.isnan(self.mean_deff):
            return Test(
                method=method,
                statistic=statistic,
                df=df,
                pvalue=math.nan,
                null=self.null,
                reason="its design effects cannot be estimated.",
            )
        if self.mean_deff <= _NO_VARIANCE:
            return Test._undefined(method, "the design gives the tested quantities no variance.", null=self.null)
        reason = _no_df(ddf)
        fields: dict[str, Any] = {"eigenvalues": self.eigenvalues, "null": self.null, "reason": reason}
        return Test(
            method=method, statistic=statistic, df=df, ddf=None if math.isinf(ddf) else ddf, pvalue=pvalue, **fields
        )

    def first_order(self, method: str, *, report_raw: bool = False) -> Test:
        """X²/δ. against χ²(df). R's svychisq reports the uncorrected statistic beside this p-value."""
        corrected = float(np.divide(self.statistic, self.mean_deff))
        return self._test(method, self.statistic if report_raw else corrected, self.df, chisq_tail(corrected, self.df))

    def second_order(self, method: str) -> Test:
        """Satterthwaite's X²/(δ.(1 + a²)) against χ²(df/(1 + a²))."""
        corrected = float(self.statistic / self.eigenvalues.sum() * self.effective_df)
        return self._test(method, corrected, self.effective_df, chisq_tail(corrected, self.effective_df))

    def f(self, method: str, design_df: float) -> Test:
        """X²/Σδ against F(d, d ν), with d Satterthwaite's degrees of freedom (Thomas and Rao 1987)."""
        ratio, df = float(self.statistic / self.eigenvalues.sum()), self.effective_df
        return self._test(method, ratio, df, f_tail(ratio, df, df * design_df), df * design_df)

    def weighted_sum(self, method: str, approximation: str, ddf: float = math.inf, *, whole_ddf: bool = False) -> Test:
        """X² against the weighted sum itself, by "saddlepoint", "integration" or "satterthwaite"."""
        tail = whole_ddf_tail if whole_ddf else weighted_tail
        pvalue = tail(self.statistic, np.ones(self.df), self.eigenvalues, ddf, approximation)
        scaled = float(np.divide(self.statistic, self.mean_deff))
        note = f"Divided by the mean design effect, {show(self.mean_deff)}, the statistic is {show(scaled)}."
        return replace(self._test(method, self.statistic, self.df, pvalue, ddf), _note=note)


def wald_test(
    method: str,
    values: np.ndarray,
    covariance: np.ndarray,
    ddf: float = math.inf,
    *,
    adjusted: bool = False,
    null: str = "",
) -> Test:
    """That `values` are 0: χ² where `ddf` is infinite, else F; `adjusted` gives Fellegi's (1980) F."""
    df = len(values)
    if (rank := _linalg.covariance_rank(covariance)) < df:
        reason = (
            f"the covariance of the {df} tested quantities has rank {rank}; there are too few PSUs, or cells that are "
            "empty or fixed by calibration."
        )
        return Test._undefined(method, reason, df=df, null=null)
    chisq = _linalg.quadratic_form(values, covariance)
    if math.isinf(ddf):
        return Test(method=method, statistic=chisq, df=df, pvalue=chisq_tail(chisq, df), null=null)
    ratio, ddf = (float(np.divide(chisq * (ddf - df + 1), df * ddf)), ddf - df + 1) if adjusted else (chisq / df, ddf)
    return Test(
        method=method, statistic=ratio, df=df, ddf=ddf, pvalue=f_tail(ratio, df, ddf), null=null, reason=_no_df(ddf)
    )
