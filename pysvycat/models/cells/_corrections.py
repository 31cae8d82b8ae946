"""One statistic under every correction that the papers propose, with the estimated true size of each test."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError
from pysvycat._results import Result, Test
from pysvycat.inference._rao_scott import RaoScott
from pysvycat.inference._tails import chisq_tail
from pysvycat.output._layout import show

METHODS = {
    "naive": "Uncorrected test",
    "first_order": "First-order Rao-Scott test",
    "second_order": "Second-order (Satterthwaite) Rao-Scott test",
    "second_order_f": "Second-order Rao-Scott F test",
    "conservative": "Conservative test, from a bound on the mean design effect",
    "wald": "Wald test",
}
SIZED = ("naive", "first_order", "conservative")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrectedTests(Result):
    """A statistic on `df` degrees of freedom whose generalized design effects have mean `mean_deff` and variation `cv`.

    The tests are `naive` (X²), `first_order` (X²/δ.), `second_order` (X²/δ.(1 + a²)), `second_order_f`,
    `conservative` (X²/`bound`) and `wald`; one that the input cannot give says why in its `reason`. `sizes` holds the
    estimated true sizes of those that divide X² by a constant. `rescaled_second_order` is Satterthwaite's statistic
    times the ratio of critical values, so that it can be read against χ²(df).
    """

    pearson: float
    df: int
    mean_deff: float
    cv: float
    bound: float
    naive: Test
    first_order: Test
    second_order: Test
    second_order_f: Test
    conservative: Test
    wald: Test
    rescaled_second_order: float
    critical_value: float
    sizes: pd.Series
    likelihood_ratio: float | None = None
    working_wald: float | None = None
    eigenvalues: np.ndarray | None = None
    eigenvalue_bound: float | None = None
    deff_bound: float | None = None
    standardized_residuals: pd.DataFrame | None = None
    null: str = ""

    def _title(self) -> str:
        figures = {"X²": self.pearson, "G²": self.likelihood_ratio, "mean deff": self.mean_deff, "cv": self.cv}
        figures["bound"] = self.bound
        known = [
            f"{name} = {show(value)}" for name, value in figures.items() if value is not None and not math.isnan(value)
        ]
        return (f"Null hypothesis: {self.null}\n" if self.null else "") + ", ".join([*known, f"df = {self.df}"])

    def _notes(self) -> list[str]:
        reasons: dict[str, list[str]] = {}
        for name in METHODS:
            if reason := getattr(self, name).reason:
                reasons.setdefault(reason, []).append(name)
        return [f"Undefined ({', '.join(names)}): {reason}" for reason, names in reasons.items()]

    def to_frame(self) -> pd.DataFrame:
        rows = {
            part: [getattr(getattr(self, name), part) for name in METHODS]
            for part in ("statistic", "df", "ddf", "pvalue")
        }
        return pd.DataFrame(rows, index=list(METHODS), dtype=float).assign(size=self.sizes)


def corrections(
    statistic: float, df: int, deffs: np.ndarray | None, bound: float, design_df: float, alpha: float, why_not: str
) -> dict[str, Any]:
    """The fields of `CorrectedTests` that follow from a statistic. `why_not` explains design effects of None."""
    fields: dict[str, Any] = {name: Test._undefined(method, why_not) for name, method in METHODS.items()}
    critical = float(special.chdtri(df, alpha)) if df else math.nan
    mean = cv = rescaled = math.nan
    sizes = np.full(len(SIZED), np.nan)
    if df and not math.isnan(statistic):
        fields["naive"] = Test(method=METHODS["naive"], statistic=statistic, df=df, pvalue=chisq_tail(statistic, df))
        fields["conservative"] = (
            RaoScott(statistic, np.full(df, bound)).first_order(METHODS["conservative"])
            if not math.isnan(bound)
            else Test._undefined(METHODS["conservative"], "no bound on the mean design effect is known.")
        )
    if deffs is not None:
        test = RaoScott(statistic, deffs)
        mean, cv, effective = test.mean_deff, test.cv, test.effective_df
        fields["first_order"] = test.first_order(METHODS["first_order"])
        fields["second_order"] = test.second_order(METHODS["second_order"])
        fields["second_order_f"] = test.f(METHODS["second_order_f"], design_df)
        rescaled = float(fields["second_order"].statistic * critical / special.chdtri(effective, alpha))
        sizes = special.chdtrc(effective, np.array([1, mean, bound]) * critical / (mean * (1 + cv**2)))
    return {name: dataclasses.replace(test, eigenvalues=None) for name, test in fields.items()} | {
        "df": df,
        "mean_deff": mean,
        "cv": cv,
        "bound": bound,
        "rescaled_second_order": rescaled,
        "critical_value": critical,
        "sizes": pd.Series(sizes, pd.Index(SIZED, dtype=object), name="size"),
    }


@recorded
def corrected_tests(
    pearson: float,
    df: int,
    mean_deff: float | None = None,
    cv: float | None = None,
    bound: float | None = None,
    *,
    alpha: float = 0.05,
    degf: float = math.inf,
) -> CorrectedTests:
    """The corrected tests that printed summaries allow: X² (or G²), its `df`, δ., the `cv` a of the δ, a `bound` c.

    The estimated size of the test that divides X² by s is Pr[χ²(ν) > s χ²_α(df) / (δ.(1 + a²))], ν = df/(1 + a²).
    Roberts (Statistics Canada), on polytomous response models for survey data, (3.1)-(3.4) and Table 1.

    >>> import pysvycat as sc
    >>> tests = sc.corrected_tests(35.88, 12, mean_deff=1.69, cv=0.94, bound=2.50)
    >>> round(tests.first_order.statistic, 2), tests.sizes.round(2).tolist()
    (21.23, [0.4, 0.1, 0.01])
    """
    statistic, df = _checks.real("pearson", pearson, 0, 1e300), _checks.whole("df", df, 1, 1e6)
    alpha, degf = _checks.real("alpha", alpha, 0, 1, strict=True), _checks.real("degf", degf, 0)
    if mean_deff is None and (bound is None or cv is not None):
        raise SurveyError("Give mean_deff (with cv, if it is known), or a bound on it.")
    limit = math.nan if bound is None else _checks.real("bound", bound, 0, math.inf, strict=True)
    deffs = None
    if mean_deff is not None:
        # The tests depend on the design effects through two moments only, so any that have them will serve.
        spread = 0 if cv is None else _checks.real(f"The cv of {df} design effects", cv, 0, math.sqrt(df - 1))
        deviations = np.append(df - 1, -np.ones(df - 1)) / math.sqrt(max(df - 1, 1))
        deffs = _checks.real("mean_deff", mean_deff, 0, math.inf, strict=True) * (1 + spread * deviations)
    fields = corrections(statistic, df, deffs, limit, degf, alpha, "the mean design effect was not given.")
    if deffs is not None and cv is None and df > 1:
        reason = "the cv of the design effects was not given."
        fields |= {name: Test._undefined(METHODS[name], reason) for name in ("second_order", "second_order_f")}
        fields |= {"cv": math.nan, "rescaled_second_order": math.nan, "sizes": fields["sizes"] * math.nan}
    fields["wald"] = Test._undefined(METHODS["wald"], "it needs the covariance matrix.")
    return CorrectedTests(pearson=statistic, **fields)
