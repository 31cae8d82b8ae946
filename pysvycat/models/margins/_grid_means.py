"""Marginal means on a reference grid (Searle, Speed and Milliken 1980), by the conventions of R's emmeans."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, warn
from pysvycat._results import Estimate
from pysvycat.formula._terms import Spec
from pysvycat.formula._tree import Apply, deparse, is_call
from pysvycat.formula._vector import Vector, number
from pysvycat.models._glm import GLM
from pysvycat.models._model import Model
from pysvycat.models.margins._predictors import Predictor
from pysvycat.models.margins._results import OUTCOME, Margins, margins_of
from pysvycat.models.margins._settings import (
    combinations,
    given_values,
    grid_frame,
    has_levels,
    named_columns,
    observed_values,
    value_labels,
)

_MANY_VALUES = 20
_TRANSFORMATIONS = ("log", "log2", "log10", "log1p", "sqrt", "exp", "asin", "scale")


def _reference_values(predictor: Predictor, name: str) -> Vector:
    if not has_levels(predictor, name):
        return number(np.average(predictor.columns[name].data, weights=predictor.counts))
    values = observed_values(predictor, name)
    if not values.categorical and len(values) > _MANY_VALUES:
        warn(
            f"The model makes {name} into a factor so, as in emmeans, each of its {len(values)} values is a level of the "
            "grid. To treat the factor's levels alike, make it a column with update() before fitting."
        )
    return values


def _frequencies(predictor: Predictor, values: Mapping[str, Vector], names: Sequence[str]) -> np.ndarray:
    """The sample's weight in each combination of the named variables' values, with an axis for each."""
    places = []
    for name in names:
        position = {word: place for place, word in enumerate(value_labels(values[name]))}
        places.append(np.array([position.get(word, -1) for word in value_labels(predictor.columns[name])]))
    found, inside = np.zeros([len(values[name]) for name in names]), np.all(np.array(places) >= 0, axis=0)
    np.add.at(found, tuple(each[inside] for each in places), predictor.weights[inside])
    return found


def _scale_of(model: Model, to_response: bool) -> str:
    """The link; or as in emmeans, the logarithm in a linear model of log(y)."""
    if not isinstance(model, GLM) or model._fit is None:
        return "identity"
    response = model._fit.data.response
    if isinstance(response, Apply) and is_call(response, *_TRANSFORMATIONS):
        is_plain_log = response.function == "log" and len(response.args) == 1 and not is_call(response.args[0], "+")
        if is_plain_log and model.link == "identity":
            return "log"
        if to_response:
            warn(f"These are means of {deparse(response)}. emmeans would undo that transformation too, and we do not.")
    return model.link


@recorded
def marginal_means(
    model: Model,
    variables: Spec,
    *,
    by: Spec | None = None,
    at: Mapping[str, Any] | None = None,
    type: str = "link",
    weights: str = "equal",
    df: float | None = None,
    level: float = 0.95,
) -> Margins:
    """Predictions on a grid of every factor's levels, averaged over the factors not in `variables` or `by`.

    As in emmeans, a covariate stands at its unweighted mean unless `at` gives values; the average is on the link's scale,
    and `type="response"` then transforms it back, as it does a response written log(y); `weights` is "equal", or
    "proportional" to the population; and `df` is the residual one for a gaussian or Gamma model, and otherwise infinite.
    A response of several levels gives their probabilities. `pairs()` of the result compares
    the levels of `variables`, within those of `by`.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")
    >>> sc.marginal_means(fit, "~area", type="response").pairs().coef.round(3).to_dict()
    {'metropolitan / non-metropolitan': 0.499}
    """
    _checks.instance("model", model, Estimate, "svyglm() or another model")
    predictor = Predictor(model)
    if isinstance(variables, str) and "|" in variables and variables not in predictor.columns:
        raise SurveyError('Give what follows the bar as by=, as in marginal_means(fit, "~a", by="~b").')
    compared, given = named_columns(variables, predictor, "variables"), given_values(predictor, at)
    shown = list(dict.fromkeys([*compared, *named_columns(by, predictor, "by")]))
    others = [name for name in predictor.columns if name not in shown]
    values = {name: given[name] if name in given else _reference_values(predictor, name) for name in [*shown, *others]}
    levels: dict[str, Sequence[str]] = {name: value_labels(values[name]) for name in shown}
    grid = grid_frame(levels | ({OUTCOME: predictor.outcomes} if predictor.outcomes else {}))
    if not values:
        raise SurveyError("The model has no predictors to make a grid of.")
    chosen = dict(zip(values, combinations(values).T, strict=True))
    size, means = len(next(iter(chosen.values()))), math.prod(map(len, levels.values()))
    emphasis, counted = np.ones(size), [name for name in others if has_levels(predictor, name)]
    if choose("weights", weights, ("equal", "proportional")) == "proportional" and counted:
        emphasis = _frequencies(predictor, values, counted)[tuple(chosen[name] for name in counted)]
    shares = (np.arange(size) % means == np.arange(means)[:, None]) * emphasis
    shares /= shares.sum(axis=1, keepdims=True)
    found = predictor.predictions({name: values[name].take(chosen[name]) for name in values}, on_link=True)
    estimates = np.where(((shares != 0) @ ~found.estimable)[:, None], np.nan, shares @ found.at(predictor.coefficients))
    gradients = found.gradients(predictor.coefficients, shares).reshape(len(grid), -1)
    transforms = choose("type", type, ("link", "response")) == "response"
    scale = _scale_of(model, transforms)
    usual_df = model.df_resid if isinstance(model, GLM) and model.family in ("gaussian", "Gamma") else math.inf
    return margins_of(
        grid,
        len(compared),
        estimates.T.ravel(),
        gradients @ predictor.covariance @ gradients.T,
        df=usual_df if df is None else _checks.real("df", df, 0),
        level=level,
        statistic="marginal mean",
        link=scale if transforms else "identity",
        scale="identity" if transforms else scale,
    )
