"""Comparing nested models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError
from pysvycat._results import Estimate, Result, Test


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AnovaTable(Result):
    """`tests` holds, by term, the test of adding that term to those before it."""

    tests: dict[str, Test]

    def to_frame(self) -> pd.DataFrame:
        return pd.concat([test.to_frame() for test in self.tests.values()]).set_axis(list(self.tests))

    def _title(self) -> str:
        return "Terms added in order, first to last"


@recorded
def anova(model: Estimate, other: Estimate | None = None, **options: Any) -> Result:
    """Compare two nested models or, given one GLM, add its terms in order.

    For GLMs the options are `method` ("LRT" or "Wald") and `test` ("F" or "Chisq"), as in R.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")
    >>> list(sc.anova(fit).tests)
    ['area']
    """
    compare = getattr(_checks.instance("model", model, Estimate, "svyglm() or svyloglin()"), "_anova", None)
    if compare is None:
        raise SurveyError(
            "anova() takes the results of svyglm() or svyloglin(). For other models, use reg_term_test()."
        )
    if other is not None and type(other) is not type(model):
        raise SurveyError("anova() compares two models of the same kind.")
    return compare(other, **options)
