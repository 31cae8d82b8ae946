"""Design-based t tests."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, warn_undefined
from pysvycat._results import Estimate, Test, interval_frame, t_quantile
from pysvycat.design._design import Design, require_design
from pysvycat.estimates._means import summary_fields
from pysvycat.estimates._ratios import as_number
from pysvycat.formula._terms import read_model
from pysvycat.formula._tree import apply, deparse
from pysvycat.inference._rao_scott import checked
from pysvycat.inference._tails import t_tails
from pysvycat.models._glm import svyglm
from pysvycat.models._model import ROUNDING


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TTest(Test):
    """A test, with the mean or difference `estimate` and its 95% interval from `lower` to `upper`."""

    estimate: float
    lower: float
    upper: float
    _se: float = np.nan

    @recorded
    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """The interval estimate ± t × SE, on the test's degrees of freedom, as one row named "estimate"."""
        level = _checks.real("level", level, 0, 1, strict=True)
        if not self.df > 0:
            warn_undefined(
                f"There is no interval on {self.df:g} degrees of freedom: the domain has too few PSUs.", "interval"
            )
        half = float(t_quantile((1 + level) / 2, self.df)) * self._se
        return interval_frame([self.estimate - half], [self.estimate + half], pd.Index(["estimate"]), level)

    def to_frame(self) -> pd.DataFrame:
        return super().to_frame().assign(estimate=self.estimate, lower=self.lower, upper=self.upper)

    def _tidy(self) -> pd.DataFrame:
        table = super()._tidy()
        method = table.pop("method")
        table.insert(0, "estimate", self.estimate)
        return table.assign(**{"conf.low": self.lower, "conf.high": self.upper}, method=method)


@recorded
def svyttest(formula: str, design: Design) -> TTest:
    """Test that two groups have one mean ("y ~ group": the second less the first), or that a mean is 0 ("y ~ 0").

    Rows with a missing value are left out. As in R, the degrees of freedom are the design's less one.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> round(sc.svyttest('I(satisfaction == "US") ~ area', design).estimate, 4)  # 47/90 - 30/85
    0.1693
    """
    response, terms = read_model(formula, require_design(design).columns)
    if not terms.variables:
        whole = design._tally([], [as_number(response)])
        fit, df = Estimate(**summary_fields("mean", whole.complete(), [as_number(response)], False)[0]), whole.degf - 1
        method, null = "Design-based one-sample t-test", f"the mean of {deparse(response)} is 0"
    else:
        group = apply("factor", terms.variables[0])
        if len(terms.variables) > 1 or len(design._tally([group]).cells[group].levels) != 2:
            raise SurveyError(
                'A t test needs one grouping variable with two values, as in "y ~ sex". For more, use svyglm().'
            )
        fit = svyglm(deparse(apply("~", response, terms.variables[0]), exact=True), design)
        if fit.aliased:
            raise SurveyError(f"One group of {deparse(terms.variables[0])} has no rows with weight and a value.")
        method, null, df = "Design-based t-test", f"the groups have the same mean of {deparse(response)}", fit.df_resid
    estimate, se = float(fit.coef.iloc[-1]), float(fit.se.iloc[-1])
    if se <= ROUNDING * abs(estimate):  # a test or an interval would be made of rounding error
        se = np.nan
    statistic, half = float(np.divide(estimate, se)), float(t_quantile(0.975, df)) * se
    reason = None if df > 0 and not np.isnan(statistic) else "there are too few PSUs, or no variation."
    test = TTest(
        method=method,
        statistic=statistic,
        df=df,
        pvalue=float(t_tails(statistic, df)),
        null=null,
        reason=reason,
        estimate=estimate,
        lower=estimate - half,
        upper=estimate + half,
        _se=se,
    )
    checked(test)
    return test
