"""Comparing nested models."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _linalg
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose
from pysvycat._results import Estimate, Result, Test
from pysvycat.formula._terms import Term
from pysvycat.inference._rao_scott import checked, wald_test
from pysvycat.models._model import Model
from pysvycat.models._term_tests import structure_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AnovaTable(Result):
    """`tests` holds, by term, the test of adding that term to those before it or, from `term_tests`, to the others."""

    tests: dict[str, Test]
    _heading: str = "Terms added in order, first to last"

    def to_frame(self) -> pd.DataFrame:
        return pd.concat([test.to_frame() for test in self.tests.values()]).set_axis(list(self.tests))

    def _title(self) -> str:
        return self._heading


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


def _after_relatives(model: Model, own: np.ndarray, relatives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A term's coefficients and their covariance, given that those of the terms that contain it are 0."""
    values, covariance = model.coef.to_numpy(), model.vcov.to_numpy()
    rows = np.eye(len(values))[own]
    if relatives.any():
        both = own | relatives
        if _linalg.covariance_rank(covariance[np.ix_(both, both)]) < both.sum():
            return values[own], np.zeros((own.sum(),) * 2)
        rows[:, relatives] = -covariance[np.ix_(own, relatives)] @ _linalg.inverse(
            covariance[np.ix_(relatives, relatives)]
        )
    used = rows.any(axis=0)  # another coefficient may have no standard error
    return rows[:, used] @ values[used], rows[:, used] @ covariance[np.ix_(used, used)] @ rows[:, used].T


@recorded
def term_tests(model: Model, type: int | str = 2, test_statistic: str = "Chisq") -> AnovaTable:
    """A Wald test of each term, as `Anova` in R's car package gives them (Fox and Weisberg 2019).

    Type 2 tests a term after all others but the interactions that contain it. Type 3 tests its coefficients as they
    stand, so beside an interaction it tests the term at the others' reference levels. `test_statistic="F"` takes the
    model's residual degrees of freedom into account, which a survey with few PSUs needs.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")
    >>> list(sc.term_tests(fit, type=3).tests)
    ['(Intercept)', 'area']
    """
    structure = structure_of(_checks.instance("model", model, Model, "svyglm() or another model"))
    kind = {"2": "II", "3": "III"}.get(str(type)) or choose("type", type, ("II", "III", "2", "3"))
    ddf = model.df_resid if choose("test_statistic", test_statistic, ("Chisq", "F")) == "F" else math.inf
    has_intercept = kind == "III" and "(Intercept)" in model.coef.index
    owners = {"(Intercept)": (model.coef.index == "(Intercept)", Term())} if has_intercept else {}
    for term in structure.formula.terms:
        owners[structure.formula.term_label(term)] = np.array([each == term for each in structure.terms]), term
    tests = {}
    for label, (own, term) in owners.items():
        if own.any():
            relatives = np.array([kind == "II" and term < each for each in structure.terms])
            tests[label] = checked(wald_test(f"Wald test for {label}", *_after_relatives(model, own, relatives), ddf))
    if not tests:
        raise SurveyError("The model has no terms to test.")
    return AnovaTable(tests=tests, _heading=f"Type {kind} Wald tests")
