"""Tests between nested loglinear models: Rao and Scott (1984), Annals of Statistics 12, 46-60, section 2."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _linalg
from pysvycat._errors import SurveyError, choose, suggest
from pysvycat._results import Result, Test
from pysvycat.inference._rao_scott import RaoScott, checked, generalized_deffs
from pysvycat.models.loglinear._fit import LoglinearFit

PVALUES = {"F": "second-order F", "chisq": "first-order χ²", "saddlepoint": "saddlepoint", "lincom": "weighted χ²"}
STATISTICS = {"deviance": "Likelihood-ratio test", "score": "Score (Pearson) test"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LoglinearAnova(Result):
    """The tests `deviance` (G²) and `score` (X²). As in R, each has its uncorrected statistic and a corrected p-value."""

    deviance: Test
    score: Test
    eigenvalues: np.ndarray

    def _title(self) -> str:
        return f"{self.deviance.method}\n{self.score._title()}"

    def _notes(self) -> list[str]:
        return self.deviance._notes()

    def to_frame(self) -> pd.DataFrame:
        return pd.concat([self.deviance.to_frame(), self.score.to_frame()]).set_axis(list(STATISTICS))


def read_pval(options: dict[str, Any]) -> str:
    for name in options.keys() - {"pval"}:
        raise SurveyError(f"anova() of loglinear models has no option {name!r}. {suggest(name, ['pval'])}")
    return choose("pval", options.get("pval", "F"), PVALUES)


def _added_columns(smaller: LoglinearFit, larger: LoglinearFit) -> np.ndarray:
    if not smaller.table.same_as(larger.table):
        raise SurveyError("The models are of different tables. Make the second from the first, with its update().")
    ones, offsets = np.ones(len(larger.fitted)), [0 if fit.offset is None else fit.offset for fit in (smaller, larger)]
    together = np.column_stack([ones, smaller.matrix, larger.matrix, ones * offsets[0] - offsets[1]])
    independent = _linalg.independent_columns(together, 1e-9)
    if independent.sum() > 1 + len(larger.theta):
        raise SurveyError("The models are not nested: each has a term that the other lacks.")
    if len(smaller.theta) == len(larger.theta):
        raise SurveyError("The two models are the same, so there is nothing to test.")
    return larger.matrix[:, independent[1 + len(smaller.theta) : -1]]


def _test(name: str, test: RaoScott, pval: str, design_df: float) -> Test:
    method = f"{STATISTICS[name]}, Rao-Scott {PVALUES[pval]}"
    if pval == "F":
        found = test.f(method, design_df)
    elif pval == "chisq":
        found = test.first_order(method)
    else:
        found = test.weighted_sum(method, "integration" if pval == "lincom" else pval)
    return dataclasses.replace(found, statistic=test.statistic, df=test.df, ddf=None, eigenvalues=None)


def compare(one: LoglinearFit, other: LoglinearFit, pval: str) -> LoglinearAnova:
    """Δ = (X̃'PX̃)⁻¹ X̃'VX̃, with P at the table's proportions and X̃ the added columns, adjusted for the others."""
    smaller, larger = sorted([one, other], key=lambda fit: len(fit.theta))
    added, table, roots = _added_columns(smaller, larger), larger.table, np.sqrt(larger.fitted)[:, None]
    if not larger.solution.converged[0]:
        raise SurveyError(
            "Empty cells leave the larger model with no finite estimate, so the tests have no known distribution. "
            "Merge sparse levels, or drop the term."
        )
    kept = np.column_stack([np.ones(len(added)), smaller.matrix])
    adjusted = added - kept @ np.linalg.lstsq(kept * roots, added * roots)[0]
    centred = (adjusted - table.proportions @ adjusted) * np.sqrt(table.proportions / table.n)[:, None]
    srs, design = centred.T @ centred, adjusted.T @ table.covariance @ adjusted
    statistics = {
        "deviance": max(smaller.deviance - larger.deviance, 0.0),
        "score": table.n * float(np.sum((larger.fitted - smaller.fitted) ** 2 / smaller.fitted)),
    }
    if _linalg.covariance_rank(srs) < len(srs):
        raise SurveyError("Too many cells are empty for the added terms to be tested. Merge sparse levels.")
    deffs = generalized_deffs(srs, design)
    null = f"the {len(deffs)} added coefficients are 0"
    tests = {
        name: checked(_test(name, RaoScott(value, deffs, null), pval, table.degf)) for name, value in statistics.items()
    }
    return LoglinearAnova(**tests, eigenvalues=deffs)
