"""Tests between nested generalized linear models."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pysvycat._errors import SurveyError, choose, collect_warnings
from pysvycat._results import Result, Test
from pysvycat.formula._model_matrix import Coding
from pysvycat.formula._terms import Formula
from pysvycat.inference._rao_scott import RaoScott, checked, generalized_deffs, wald_test
from pysvycat.models._anova import AnovaTable
from pysvycat.models._glm_fit import GlmFit
from pysvycat.models._model import Model
from pysvycat.models._term_tests import METHODS, structure_of, term_test

_SAME = 1e-9


def _constraints(larger: GlmFit, smaller: GlmFit) -> np.ndarray:
    """The rows L for which Lβ = 0 turns the larger model into the smaller."""
    formulas, data = (larger.coding.formula, smaller.coding.formula), larger.data
    measures = data.counts or [data.response]
    tally = data.design._tally([*formulas[0].variables, *formulas[1].variables], measures).complete()
    roots = np.sqrt(tally.totals(data.slots[0]))[:, None]
    big, small = (Coding(each, tally.cells).matrix(tally.cells, len(tally)).array() * roots for each in formulas)
    lengths = np.linalg.norm(big := big[:, larger.basis.kept], axis=0)
    small = small[:, smaller.basis.kept] / np.linalg.norm(small[:, smaller.basis.kept], axis=0)
    mapping = np.linalg.lstsq(big / lengths, small)[0]
    if np.linalg.norm(small - big / lengths @ mapping, axis=0).max() > 1e-7:
        raise SurveyError("The models are not nested: the smaller has a term that the larger cannot express.")
    return np.linalg.qr(mapping, mode="complete")[0][:, small.shape[1] :].T * lengths


def require_comparable(first: GlmFit, second: GlmFit) -> None:
    weights = [fit.data.tally.weights.sum() for fit in (first, second)]
    if first.data.tally.counts.sum() != second.data.tally.counts.sum() or not math.isclose(*weights, rel_tol=_SAME):
        raise SurveyError(
            "The models were fitted to different rows. Fit both to the subset that has all the variables."
        )
    kinds = [(fit.data.response, fit.data.family, fit.coding.formula.offsets) for fit in (first, second)]
    if kinds[0] != kinds[1]:
        raise SurveyError("The models must have the same response, family, link and offset.")


def _nested_test(models: list[Any], method: str, df: float | None) -> Test:
    smaller, larger = sorted(models, key=lambda model: len(model.coef))
    first, second = larger._fit, smaller._fit
    require_comparable(first, second)
    formula, reduced = first.coding.formula, second.coding.formula
    if len(larger.coef) == len(smaller.coef):
        raise SurveyError("The models have the same number of coefficients, so neither is nested in the other.")
    if set(reduced.terms) < set(formula.terms) and formula.intercept == reduced.intercept:
        return term_test(
            larger, [term for term in formula.terms if term not in reduced.terms], method, df, "saddlepoint"
        )
    rows, name, null = _constraints(first, second), f"{METHODS[method]} of nested models", "the smaller model holds"
    covariance, ddf = rows @ larger.vcov.to_numpy() @ rows.T, larger.df_resid if df is None else df
    if method == "Wald":
        return checked(wald_test(name, rows @ larger.coef.to_numpy(), covariance, ddf, null=null))
    deffs = generalized_deffs(rows @ structure_of(larger).vcov_srs @ rows.T, covariance)
    return checked(
        RaoScott(max(smaller.deviance - larger.deviance, 0), deffs, null).weighted_sum(name, "saddlepoint", ddf)
    )


def glm_anova(model: Model, other: Model | None, options: dict[str, Any], refit: Callable[[Formula], Model]) -> Result:
    for key in options:
        choose("An option of anova()", key, ("method", "test"))
    method = choose("method", options.get("method", "LRT"), ("LRT", "Wald"))
    df = None if choose("test", options.get("test", "F"), ("F", "Chisq")) == "F" else math.inf
    if other is not None:
        return _nested_test([model, other], method, df)
    formula, tests = structure_of(model).formula, {}
    if not formula.terms:
        raise SurveyError("The model has no terms to test.")
    for index, term in enumerate(formula.terms):
        with collect_warnings():  # the whole model has given them already
            fit = refit(dataclasses.replace(formula, terms=formula.terms[: index + 1]))
        tests[formula.term_label(term)] = term_test(fit, [term], method, df, "saddlepoint")
    return AnovaTable(tests=tests)
