"""The four tests of LB = K, and the test of each row. From "Complex Samples: Model Testing"."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pysvycat import _linalg
from pysvycat._errors import SurveyError, listing, warn_undefined
from pysvycat._results import Test
from pysvycat.inference._battery import Battery
from pysvycat.inference._hypothesis_rows import Hypothesis
from pysvycat.inference._multiplicity import ADJUSTMENTS, adjusted
from pysvycat.inference._rao_scott import RaoScott, checked, generalized_deffs, wald_test
from pysvycat.inference._tails import f_tail
from pysvycat.output._layout import show

METHODS = {
    "wald_chisq": "Wald chi-square",
    "wald_f": "Wald F",
    "adjusted_chisq": "Adjusted Wald chi-square",
    "adjusted_f": "Adjusted Wald F",
}
NO_SRS = "it needs the covariance under simple random sampling; give vcov_srs=."
_ROUNDING = 1e-10  # a difference this small, beside the numbers subtracted, is no difference
_CANCELLED = 1e-14  # the same for one short sum, such as 0.1 + 0.2 - 0.3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinearHypothesis(Battery):
    """The result of `linear_hypothesis`: four tests of all the rows together, and in `rows` the test of each."""

    wald_chisq: Test
    wald_f: Test
    adjusted_chisq: Test
    adjusted_f: Test
    rows: pd.DataFrame

    def _title(self) -> str:
        return f"Linear hypothesis: {'; '.join(self.rows.index[:8])}{'; ...' * (len(self.rows) > 8)}"

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.rows.to_string(float_format=show, max_rows=200)}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + self.rows.to_html(float_format=show, max_rows=200)


@dataclass(frozen=True, eq=False)
class Estimates:
    """B, its covariance under the design and under simple random sampling, and the design's degrees of freedom."""

    coef: np.ndarray
    vcov: np.ndarray
    vcov_srs: np.ndarray | None
    df: float


def _unit_rows(hypothesis: Hypothesis) -> tuple[np.ndarray, np.ndarray]:
    """L and K scaled so that neither a coefficient's unit nor a row's affects what counts as redundant."""
    largest = np.abs(hypothesis.matrix).max(axis=0)
    matrix = hypothesis.matrix / np.where(largest > 0, largest, 1)
    sizes = np.abs(matrix).max(axis=1)
    lengths = np.linalg.norm(matrix / sizes[:, None], axis=1) * sizes
    return matrix / lengths[:, None], hypothesis.values / lengths


def _independent_rows(hypothesis: Hypothesis) -> np.ndarray:
    """The rows that earlier ones do not imply. One that they contradict is an error."""
    matrix, values = _unit_rows(hypothesis)
    kept = _linalg.independent_columns(matrix.T)
    weights = np.linalg.lstsq(matrix[kept].T, matrix.T, rcond=0)[0].T
    weights[np.abs(weights) < _linalg.ALIAS_TOLERANCE] = 0
    wrong = ~kept & (np.abs(weights @ values[kept] - values) > _ROUNDING * (np.abs(weights) @ np.abs(values[kept])))
    if wrong.any():
        row = int(np.argmax(wrong))
        raise SurveyError(
            f"Row {row + 1} of the hypothesis ({hypothesis.labels()[row]}) contradicts the rows before it: no "
            "coefficients satisfy them all. Correct K, or leave the row out."
        )
    return kept


def _first_multiples(hypothesis: Hypothesis) -> np.ndarray:
    """For each row, the first row of which it is a multiple."""
    matrix = _unit_rows(hypothesis)[0]
    first = np.arange(len(matrix))
    for row, cosines in enumerate(matrix @ matrix.T):
        for other in np.flatnonzero(np.abs(cosines[:row]) > 1 - _ROUNDING):
            if np.linalg.norm(matrix[row] - cosines[other] * matrix[other]) <= _linalg.ALIAS_TOLERANCE:
                first[row] = first[other]
                break
    return first


def _largest_errors(matrix: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The standard error of each row if nothing in it cancelled: the scale against which one counts as 0."""
    errors = np.abs(matrix) @ np.sqrt(np.abs(np.diag(covariance)))
    return np.where(errors > 0, errors, 1)


def _varying(matrix: np.ndarray, values: np.ndarray, coef: np.ndarray, covariance: np.ndarray) -> np.ndarray | None:
    """Combinations of the rows whose covariance has full rank.

    None if the estimates depart from the hypothesis where they have no variance: each generalized inverse then gives
    another statistic. Otherwise, as with proportions that sum to 1, all give the same.
    """
    scaling = np.diag(1 / _largest_errors(matrix, covariance))
    spread, axes = np.linalg.eigh(scaling @ matrix @ covariance @ matrix.T @ scaling)
    axes, fixed = axes.T @ scaling, spread <= _linalg.SINGULAR
    if not fixed.any():
        return np.eye(len(matrix))
    rounding = _ROUNDING * (scaling @ (np.abs(matrix) @ np.abs(coef) + np.abs(values))).max()
    departs = (np.abs(axes[fixed] @ (matrix @ coef - values)) > rounding).any()
    return None if departs or fixed.all() or spread[0] < -_linalg.SINGULAR else axes[~fixed]


def _wald_tests(matrix: np.ndarray, values: np.ndarray, estimates: Estimates, null: str) -> list[Test]:
    axes, names = _varying(matrix, values, estimates.coef, estimates.vcov), (METHODS["wald_chisq"], METHODS["wald_f"])
    rank = len(matrix if axes is None else axes)
    if axes is None:
        reason = (
            f"the covariance of the {rank} tested combinations is singular, or not positive; there may be too few "
            "PSUs. Test fewer rows, or use the adjusted tests."
        )
        tests = [Test._undefined(name, reason, df=rank, null=null) for name in names]
    else:
        departures, covariance = (
            axes @ (matrix @ estimates.coef - values),
            axes @ matrix @ estimates.vcov @ matrix.T @ axes.T,
        )
        tests = [wald_test(name, departures, covariance, null=null) for name in names]
        if math.isinf(estimates.df):  # F(r, ∞) is χ²(r)/r
            tests[1] = replace(tests[1], statistic=tests[1].statistic / rank)
        else:
            tests[1] = wald_test(names[1], departures, covariance, estimates.df, adjusted=True, null=null)
    if estimates.df < rank:
        reason = f"the design's {estimates.df:g} degrees of freedom are fewer than the hypothesis's rank, {rank}."
        tests[1] = Test._undefined(names[1], reason, df=rank, null=null)
    return [checked(test) for test in tests]


def _adjusted_tests(matrix: np.ndarray, values: np.ndarray, estimates: Estimates, null: str) -> list[Test]:
    names = METHODS["adjusted_chisq"], METHODS["adjusted_f"]
    if estimates.vcov_srs is None and len(matrix) == 1:  # it cancels, leaving the Wald tests
        tests = zip(names, _wald_tests(matrix, values, estimates, null), strict=True)
        return [replace(test, method=name) for name, test in tests]
    if estimates.vcov_srs is None:
        return [Test._undefined(name, NO_SRS, null=null) for name in names]
    axes = _varying(matrix, values, estimates.coef, estimates.vcov_srs)
    if axes is None or not _row_errors(matrix, estimates.vcov).any():
        reason = "vcov_srs is singular for the tested rows." if axes is None else "the tested rows have no variance."
        return [checked(Test._undefined(name, reason, null=null)) for name in names]
    srs, design = (axes @ matrix @ each @ matrix.T @ axes.T for each in (estimates.vcov_srs, estimates.vcov))
    statistic = _linalg.quadratic_form(axes @ (matrix @ estimates.coef - values), srs)
    deffs = generalized_deffs(srs, design)
    reference = RaoScott(statistic, np.where(deffs > _ROUNDING * deffs[0], deffs, 0), null)
    return [checked(reference.second_order(names[0])), checked(reference.f(names[1], estimates.df))]


def _row_errors(matrix: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    variances = ((matrix @ covariance) * matrix).sum(axis=1)
    return np.sqrt(np.where(variances > _linalg.SINGULAR * _largest_errors(matrix, covariance) ** 2, variances, 0))


def _row_tests(hypothesis: Hypothesis, estimates: Estimates, ddf: float) -> pd.DataFrame:
    labels = pd.Index(hypothesis.labels(), dtype=object)
    estimate, errors = hypothesis.matrix @ estimates.coef, _row_errors(hypothesis.matrix, estimates.vcov)
    estimate[np.abs(estimate) < _CANCELLED * (np.abs(hypothesis.matrix) @ np.abs(estimates.coef))] = 0
    if not errors.all():
        warn_undefined(f"The row {listing(labels[errors == 0])} has no variance, so it has no test of its own.")
    statistics = np.where(errors > 0, ((estimate - hypothesis.values) / errors) ** 2, np.nan)
    distinct, copies = np.unique(_first_multiples(hypothesis), return_inverse=True)
    pvalues = np.array([f_tail(statistic, 1, ddf) for statistic in statistics[distinct]])
    columns = {"estimate": estimate, "null": hypothesis.values, "se": errors, "statistic": statistics}
    return pd.DataFrame(columns | {name: adjusted(pvalues, name)[copies] for name in ADJUSTMENTS}, index=labels)


def linear_tests(hypothesis: Hypothesis, estimates: Estimates, row_ddf: float) -> LinearHypothesis:
    kept, null = _independent_rows(hypothesis), "LB = K"
    sizes = np.abs(hypothesis.matrix[kept]).max(axis=1)
    matrix, values = hypothesis.matrix[kept] / sizes[:, None], hypothesis.values[kept] / sizes
    tests = _wald_tests(matrix, values, estimates, null) + _adjusted_tests(matrix, values, estimates, null)
    return LinearHypothesis(**dict(zip(METHODS, tests, strict=True)), rows=_row_tests(hypothesis, estimates, row_ddf))
