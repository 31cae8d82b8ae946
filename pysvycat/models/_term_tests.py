"""Tests that some terms of a model are zero."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, warn
from pysvycat._linalg import quadratic_form
from pysvycat._results import Test
from pysvycat.formula._terms import Spec, Term
from pysvycat.inference._rao_scott import RaoScott, checked, generalized_deffs, wald_test
from pysvycat.inference._tails import METHODS as APPROXIMATIONS
from pysvycat.models._model import Model, Structure
from pysvycat.models._pooling import PooledEstimate, pooled_test

METHODS = {"Wald": "Wald test", "WorkingWald": "Working (Rao-Scott) Wald test", "LRT": "Working (Rao-Scott) LRT"}


def structure_of(model: object, argument: str = "model") -> Structure:
    model = model._model if isinstance(model, PooledEstimate) else model
    structure = _checks.instance(argument, model, Model, "svyglm() or another model")._structure
    if structure is None:
        raise SurveyError(f"{argument} was not fitted from a formula, so it has no terms to test.")
    return structure


def term_test(
    model: Model | PooledEstimate,
    terms: Sequence[Term],
    method: str,
    df: float | None,
    approximation: str,
    null: np.ndarray | None = None,
) -> Test:
    structure = structure_of(model)
    labels = ", ".join(structure.formula.term_label(term) for term in terms)
    tested = np.flatnonzero([term in terms for term in structure.terms])
    if not tested.size:
        raise SurveyError(f"Every column of {labels} is aliased, so there is nothing to test.")
    if null is not None and (method == "LRT" or len(null) not in (1, len(tested))):
        raise SurveyError(f"null needs a value for each of the {len(tested)} tested coefficients, and a Wald method.")
    if isinstance(model, PooledEstimate):
        if method != "Wald" or df == 0:
            raise SurveyError('Pooled models have only method="Wald", and df, if given, must be positive.')
        return pooled_test(model, tested, labels, null, df)
    values = model.coef.to_numpy()[tested] - (0 if null is None else null)
    block = np.ix_(tested, tested)
    covariance, srs = model.vcov.to_numpy()[block], structure.vcov_srs[block]
    ddf = model._denominator_df(method, len(tested)) if df is None else df
    name, hypothesis = (
        f"{METHODS[method]} for {labels}",
        "the coefficients are 0" if null is None else "the coefficients equal null",
    )
    if method == "Wald":
        return checked(wald_test(name, values, covariance, ddf, null=hypothesis))
    if method == "WorkingWald":
        statistic = quadratic_form(values, srs)
    else:
        deviance, coefficients = structure.reduced(structure.formula.without(terms))
        statistic = max(deviance - model.deviance, 0.0)
        if (lost := len(structure.terms) - coefficients) != len(tested):
            warn(
                f"Dropping {labels} removes {lost} coefficients, not {len(tested)}, because other terms take its place. "
                "This LRT, which is R's, does not test it: test it together with the interactions that contain it."
            )
    return checked(
        RaoScott(statistic, generalized_deffs(srs, covariance), hypothesis).weighted_sum(name, approximation, ddf)
    )


@recorded
def reg_term_test(
    model: Model | PooledEstimate,
    test_terms: Spec,
    null: Sequence[float] | None = None,
    df: float | None = None,
    method: str = "Wald",
    lrt_approximation: str = "saddlepoint",
) -> Test:
    """Test that all the coefficients of some terms are 0 (or `null`).

    `method` is "Wald", "WorkingWald" or "LRT"; the last two are referred to a weighted sum of χ² variables (Lumley
    and Scott 2014, Australian & New Zealand Journal of Statistics 56, 1-14). `df` is the denominator degrees of
    freedom: by default the model's residual ones, and `float("inf")` for a χ² test. For the result of `mi_combine`
    the test is the pooled Wald test D1, and `df` takes the place of its `df_complete`.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")
    >>> test = sc.reg_term_test(fit, "~area", method="LRT")
    >>> test.df, test.ddf
    (1, 32)
    """
    return term_test(
        model,
        structure_of(model).formula.find_terms(test_terms),
        choose("method", method, METHODS),
        None if df is None else _checks.real("df", df, 0),
        choose("lrt_approximation", lrt_approximation, APPROXIMATIONS),
        None if null is None else _checks.reals("null", null),
    )
