"""Linear hypotheses about the coefficients of a model, or about bare numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _linalg
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, listing
from pysvycat.inference._hypothesis_rows import read_hypothesis
from pysvycat.inference._labels import has_labels
from pysvycat.inference._linear_tests import Estimates, LinearHypothesis, linear_tests
from pysvycat.models._model import Model

ROW_TESTS = ("F", "Chisq")
_ASYMMETRY = 1e-8  # in units of correlation; more than this is not rounding


def read_coefficients(model: Model | None, coef: Any, vcov: Any) -> tuple[pd.Series, tuple[str, ...]]:
    """The named coefficients, and the names of aliased columns. Unnamed coefficients are b1, b2, ..."""
    if model is not None:
        if coef is not None or vcov is not None:
            raise SurveyError("Give either a model, or coef= and vcov=; not both.")
        made_by = "svyglm() or another model (for any other estimate, give its coef= and vcov=)"
        return _checks.instance("model", model, Model, made_by).coef, model.aliased
    if coef is None or vcov is None:
        raise SurveyError("Give a model, or else the estimates as coef= and their covariance matrix as vcov=.")
    coef = pd.Series(coef) if isinstance(coef, Mapping) else coef
    values = _checks.reals("coef", coef)
    named = isinstance(coef, pd.Series) and has_labels(coef.index)
    return pd.Series(values, [*map(str, coef.index)] if named else [f"b{j + 1}" for j in range(len(values))]), ()


def read_covariance(argument: str, given: Any, names: list[str]) -> np.ndarray:
    """A covariance matrix in the order of the coefficients. A DataFrame with labels is matched by them."""
    if isinstance(given, pd.DataFrame) and has_labels(given.columns):
        columns = [*map(str, given.columns)]
        rows = columns if not has_labels(given.index) else [*map(str, given.index)]
        if not sorted(rows) == sorted(columns) == sorted(names) or len(given) != len(names):
            raise SurveyError(
                f"The rows and columns of {argument} must be named as the coefficients are: {listing(names)}. "
                "Pass .to_numpy() to go by position."
            )
        if rows != names or columns != names:
            given = given.iloc[[rows.index(name) for name in names], [columns.index(name) for name in names]]
    matrix = _checks.reals(argument, given, dimensions=2)
    if matrix.shape != (len(names), len(names)):
        raise SurveyError(f"{argument} must be a {len(names)} × {len(names)} matrix: a row and column a coefficient.")
    scaled = _linalg.unit_diagonal(matrix)[0]
    if np.abs(scaled - scaled.T).max() > _ASYMMETRY or np.linalg.eigvalsh(scaled)[0] < -_ASYMMETRY:
        raise SurveyError(
            f"{argument} is not a covariance matrix: it must be symmetric, and give no combination a negative "
            "variance. If it was copied from print, more digits may be needed."
        )
    return (matrix + matrix.T) / 2


def _degrees_of_freedom(model: Model | None, df: float | None) -> float:
    if df is not None:
        if _checks.real("df", df, 0) == 0:
            raise SurveyError("df must be positive: the number of PSUs less the number of strata.")
        return float(df)
    found = math.inf if model is None or model._structure is None else model._structure.design_df
    if not found > 0:
        raise SurveyError("The design has no degrees of freedom: too few PSUs to test anything. Or give them as df=.")
    return float(found)


@recorded
def linear_hypothesis(
    model: Model | None = None,
    L: Any = None,
    K: Any = 0,
    *,
    coef: Any = None,
    vcov: Any = None,
    vcov_srs: Any = None,
    df: float | None = None,
    row_test: str = "F",
) -> LinearHypothesis:
    """Test LB = K for the coefficients B of a model, or for bare estimates `coef` with covariance `vcov`.

    `L` is a matrix, a list of {coefficient: multiplier} rows, or text such as "a = b, 2 * c = 1". Rows that others
    imply do no harm. With r the rank, ν = `df` (by default the design's PSUs less strata; infinite for bare numbers)
    and X² = (LB - K)'(LVL')⁻(LB - K):

    - `wald_chisq`: X² against χ²(r); `wald_f`: (ν - r + 1)X²/(rν) against F(r, ν - r + 1) (Fellegi 1980).
    - `adjusted_chisq`, `adjusted_f`: X² with `vcov_srs` (by default the model's inverse information) in place of V,
      and Rao and Scott's (1984) second-order correction, against χ²(d) and F(d, dν).
    - `rows`: each row against F(1, ν), or χ²(1) if `row_test="Chisq"`, with the five adjustments of `adjust_pvalues`.

    >>> import pysvycat as sc
    >>> test = sc.linear_hypothesis(L="a = b", coef={"a": 3, "b": 1}, vcov=[[0.5, 0], [0, 0.5]], df=20)
    >>> test.wald_f.statistic, test.wald_f.ddf
    (4.0, 20.0)
    """
    estimates, aliased = read_coefficients(model, coef, vcov)
    names = list(estimates.index)
    hypothesis = read_hypothesis(L, K, names, aliased)
    covariance = read_covariance("vcov", vcov, names) if model is None else model.vcov.to_numpy()
    if not (np.isfinite(covariance).all() and np.isfinite(estimates).all()):
        raise SurveyError(
            "The model's coefficients or their covariance are not known, so there is nothing to test with."
        )
    srs = None if model is None or model._structure is None else model._structure.vcov_srs
    srs = srs if vcov_srs is None else read_covariance("vcov_srs", vcov_srs, names)
    design_df = _degrees_of_freedom(model, df)
    row_ddf = design_df if choose("row_test", row_test, ROW_TESTS) == "F" else math.inf
    return linear_tests(hypothesis, Estimates(estimates.to_numpy(), covariance, srs, design_df), row_ddf)
