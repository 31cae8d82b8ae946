"""How well a generalized linear model fits: the design-based AIC and BIC, and pseudo-R²."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _linalg
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, listing, warn_undefined
from pysvycat.design._memory import in_memory
from pysvycat.design._rows import WEIGHT, Slot
from pysvycat.formula._tree import Literal, Name, apply
from pysvycat.formula._vector import number
from pysvycat.inference._rao_scott import generalized_deffs
from pysvycat.models._glm_comparison import require_comparable
from pysvycat.models._glm_fit import GlmFit
from pysvycat.models._model import Model
from pysvycat.models._term_tests import structure_of


def _dispersion_deff(fit: GlmFit, memory: Any, dispersion: float) -> float:
    """The design effect of the gaussian variance: that of the mean squared residual, over 2σ⁴/n."""
    data = fit.data
    design = in_memory(data.design, "The AIC of a gaussian model")
    mean = fit.data.family.mean(fit.likelihood.predictor(fit.parameters[None])[0])
    fitted = data.tally.spread_to_rows(mean, np.nan)
    square = apply("^", apply("-", data.response, Name(".fitted")), Literal("number", 2.0))
    tally = design._with_column(".fitted", number(fitted))._tally([], [square], memory).complete()
    population = tally.weights.sum()

    def mean_square(totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
        return totals[square].sum(axis=1, keepdims=True) / totals[WEIGHT].sum(axis=1, keepdims=True)

    influence = {
        slot: np.full((len(tally), 1), slope / population) for slot, slope in ((square, 1), (WEIGHT, -dispersion))
    }
    return (
        float(tally.variance(np.array([dispersion]), influence, mean_square).matrix[0, 0])
        * population
        / data.mean_weight
        / (2 * dispersion**2)
    )


def _gaussian_fit(model: Model, fit: GlmFit) -> tuple[float, float]:
    """-2 times the log likelihood, and the variance that maximises it."""
    size = fit.data.tally.weights.sum() / fit.data.mean_weight
    dispersion = np.float64(model.deviance / size)
    return size * (np.log(2 * math.pi * dispersion) + 1), dispersion


def design_aic(model: Model, fit: GlmFit, memory: Any, k: float) -> pd.Series:
    """Lumley and Scott (2015), Journal of Survey Statistics and Methodology 3, 1-18."""
    structure = structure_of(model)
    slopes = np.flatnonzero([bool(term) for term in structure.terms])
    block = np.ix_(slopes, slopes)
    penalty = float(np.sum(_linalg.inverse(structure.vcov_srs[block]) * model.vcov.to_numpy()[block]))
    fit_term, parameters = model.deviance, len(slopes)
    if fit.data.family.base == "gaussian":  # the variance is a parameter too
        (fit_term, dispersion), parameters = _gaussian_fit(model, fit), parameters + 1
        penalty = penalty / dispersion + _dispersion_deff(fit, memory, dispersion)
    if not parameters:
        warn_undefined("The model has no slopes, so deltabar, their mean design effect, is NaN.")
    return pd.Series({"eff.p": penalty, "AIC": fit_term + k * penalty, "deltabar": np.divide(penalty, parameters)})


def design_bic(model: Any, maximal: Any) -> pd.Series:
    """D + W + p log n + log det Δ: the maximal model's deviance, and the Wald statistic and design effects of the rest."""
    require_comparable(maximal._fit, model._fit)
    if extra := [name for name in model.coef.index if name not in maximal.coef.index]:
        raise SurveyError(f"The maximal model must have all of this one's coefficients, and lacks {listing(extra)}.")
    fit_term, dispersion = (
        _gaussian_fit(maximal, maximal._fit) if maximal.family == "gaussian" else (maximal.deviance, 1)
    )
    dropped = np.flatnonzero(~maximal.coef.index.isin(model.coef.index))
    block, effective, penalty = np.ix_(dropped, dropped), math.nan, 0.0
    covariance = maximal.vcov.to_numpy()[block]
    if not len(dropped):
        warn_undefined("This is the maximal model, so it has no neff.", "neff")
    elif _linalg.covariance_rank(covariance) < len(dropped):
        warn_undefined("The coefficients that the model leaves out have a singular covariance, so there is no BIC.")
        penalty = math.nan
    else:
        logs = np.log(generalized_deffs(structure_of(maximal).vcov_srs[block] * dispersion, covariance))
        penalty = _linalg.quadratic_form(maximal.coef.to_numpy()[dropped], covariance) + logs.sum()
        effective = maximal.nobs / np.exp(logs.mean())
    size = len(model.coef)
    return pd.Series({"p": size, "BIC": fit_term + penalty + size * math.log(maximal.nobs), "neff": effective})


@recorded
def psrsq(model: Model, method: str = "Cox-Snell") -> float:
    """The design-based pseudo-R² of a binomial or Poisson `svyglm` (Lumley 2017, arXiv 1701.07745).

    "Cox-Snell" is 1 - exp((D - D₀)/N), for the weighted deviances of the model and of an intercept (and any offset) in a
    population of N. "Nagelkerke" divides that by its greatest value, 1 - exp(-D₀/N).

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> round(sc.psrsq(sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")), 4)
    0.0288
    """
    fit = getattr(_checks.instance("model", model, Model, "svyglm()"), "_fit", None)
    if not isinstance(fit, GlmFit) or fit.data.family.base not in ("binomial", "poisson"):
        raise SurveyError("psrsq() takes an svyglm() of the binomial or Poisson family.")
    null = GlmFit(fit.data, dataclasses.replace(fit.coding.formula, terms=(), intercept=True)).deviance()
    size = fit.data.weights.sum() / fit.data.mean_weight
    greatest = -np.expm1(-null / size) if choose("method", method, ("Cox-Snell", "Nagelkerke")) == "Nagelkerke" else 1
    return float(-np.expm1((model.deviance - null) / size) / greatest)
