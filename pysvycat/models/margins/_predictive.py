"""Predictive margins: the mean prediction if everyone had the same value of some variables (Graubard and Korn 1999)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pysvycat import _checks, _limits
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, listing, warn_undefined
from pysvycat._results import Estimate
from pysvycat.design._memory import in_memory
from pysvycat.design._rows import WEIGHT, Slot
from pysvycat.design._variance import Variance
from pysvycat.estimates._proportions import one_variable
from pysvycat.formula._evaluate import Memory
from pysvycat.formula._terms import Formula, Spec, read_variables
from pysvycat.formula._tree import Name, apply, deparse, label, names_in
from pysvycat.formula._vector import Vector, combine_codes
from pysvycat.models._glm import GLM, fitted_glm
from pysvycat.models._glm_fit import GlmData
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

_MOST_LEVELS = 60
_GROUP = Name(".group")


class _Averages:
    """The mean prediction under each setting, in each group of cells, for each outcome: the settings fastest."""

    def __init__(self, predictor: Predictor, settings: Mapping[str, Vector], member: np.ndarray) -> None:
        """`member` is groups × cells."""
        self.predictor, self.member, cells = predictor, member, len(predictor.weights)
        chosen = combinations(settings)
        size = len(chosen) * cells * max(len(predictor.coefficients), len(member)) * max(len(predictor.outcomes), 1)
        _limits.require_within(size, _limits.MATRIX_ENTRIES, "The number of predictions", "Ask for fewer margins.")
        fixed = [
            {name: each.take(np.full(cells, at)) for (name, each), at in zip(settings.items(), row, strict=True)}
            for row in chosen
        ]
        self.predictions = [predictor.predictions(predictor.columns | each) for each in fixed]
        self.values = self._at(predictor.coefficients, predictor.weights)
        shares = self._shares(predictor.weights)
        gradients = [each.gradients(predictor.coefficients, shares) for each in self.predictions]
        self.gradients = np.stack(gradients, axis=2).reshape(len(self.values), -1)
        needs_more = np.stack([(shares != 0) @ ~each.estimable for each in self.predictions], axis=1).ravel()
        self.unknown = np.tile(needs_more, len(self.values) // len(needs_more))

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        return self.member * weights / (self.member @ weights)[:, None]

    def _at(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        shares = self._shares(weights)
        return np.stack([(shares @ each.at(coefficients)).T for each in self.predictions], axis=2).ravel()

    def _own_influence(self) -> np.ndarray:
        """Of each cell's weight, with the coefficients held fixed."""
        predictor = self.predictor
        predicted = np.stack([each.at(predictor.coefficients) for each in self.predictions], axis=2)[:, :, None, :]
        means = self.values.reshape(predicted.shape[1], len(self.member), -1)
        inside = (self.member.T / (self.member @ predictor.weights))[:, None, :, None]
        return ((predicted - means) * inside).reshape(len(predicted), -1)

    def of_coefficients(self) -> np.ndarray:
        return self.gradients @ self.predictor.covariance @ self.gradients.T

    def of_covariates(self) -> np.ndarray:
        assert self.predictor.tally is not None

        def repeated(totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
            return np.array([self._at(self.predictor.coefficients, weights) for weights in totals[WEIGHT]])

        return self.predictor.tally.variance(self.values, {WEIGHT: self._own_influence()}, repeated).matrix

    def of_both(self) -> Variance:
        fit, tally = self.predictor.fit, self.predictor.tally
        assert fit is not None and tally is not None
        influence = fit.influence_on(self.gradients)
        influence[WEIGHT] = influence.get(WEIGHT, 0) + self._own_influence()
        return tally.variance(
            self.values, influence, lambda totals: np.array(list(map(self._at, fit.refit(totals), totals[WEIGHT])))
        )


def _groups(predictor: Predictor, names: Sequence[str]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
    """Groups × cells, and the levels of each group, the first variable fastest."""
    factors = predictor.others[::-1]
    known = ~np.any([predictor.counts == 0, *(each.missing() for each in factors)], axis=0)
    if not known.any():
        raise SurveyError(f"No row of the model has a value of {listing(names)}.")
    codes = [np.maximum(each.data, 0) for each in factors]
    key, _, decode = combine_codes(codes, [len(each.levels) for each in factors], len(known))
    used = np.unique(key[known])
    _limits.require_within(len(used), _limits.COVARIANCE_SIDE // 5, "The number of groups")
    levels = [np.array(each.levels, dtype=object)[code] for each, code in zip(factors, decode(used), strict=True)]
    return ((key == used[:, None]) & known).astype(float), list(zip(*levels[::-1], strict=True)) or [()]


def _levels_to_set(predictor: Predictor, name: str) -> Vector:
    if not has_levels(predictor, name) or len(values := observed_values(predictor, name)) > _MOST_LEVELS:
        raise SurveyError(f"{name} is continuous. Say where to set it, as in at={{{name!r}: [30, 50, 70]}}.")
    return values


@recorded
def predictive_margins(
    model: Model,
    variables: Spec | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    by: Spec | None = None,
    variance: str | None = None,
    df: float | None = None,
    level: float = 0.95,
) -> Margins:
    """The weighted mean of the model's predictions, with everyone set in turn to each level of `variables`.

    `at` sets variables to given values, and `by` averages within groups. `differences()` and `ratios()` of the result
    compare the levels. `variance="unconditional"`, the default, allows for the sampling of the covariates as well as of
    the coefficients (Graubard and Korn 1999, Biometrics 55, 652-659); "delta" takes the covariates as fixed, and is all
    that a cell model offers. Intervals are t intervals on `df`, by default the design's.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.svyglm('I(satisfaction == "US") ~ area', design, family="quasibinomial")
    >>> sc.predictive_margins(fit, "~area").ratios().coef.round(3).to_dict()  # (47/90) / (30/85)
    {'non-metropolitan / metropolitan': 1.48}
    """
    _checks.instance("model", model, Estimate, "svyglm() or another model")
    design = model._design() if isinstance(model, Model) else None
    groupings = [] if by is None else read_variables(by, () if design is None else design.columns, "by")
    predictor = Predictor(model, [apply("as.factor", each) for each in groupings])
    kinds = ("delta",) if predictor.fit is None else ("unconditional", "delta")
    kind, given = kinds[0] if variance is None else choose("variance", variance, kinds), given_values(predictor, at)
    names = named_columns(variables, predictor, "variables")
    settings = {name: given[name] if name in given else _levels_to_set(predictor, name) for name in names} | given
    group_names = [f"{name} (observed)" if name in settings else name for name in map(label, groupings)]
    member, groups = _groups(predictor, group_names)
    levels: dict[Any, Any] = {name: value_labels(each) for name, each in settings.items()}
    grid = grid_frame(levels | {None: groups} | ({OUTCOME: predictor.outcomes} if predictor.outcomes else {}))
    in_groups = grid.pop(None)
    for place, name in enumerate(group_names):
        grid.insert(len(settings) + place, name, [each[place] for each in in_groups])
    averages = _Averages(predictor, settings, member)
    found = Variance(averages.of_coefficients()) if kind == "delta" else averages.of_both()
    return margins_of(
        grid,
        len(names) or len(settings),
        np.where(averages.unknown, np.nan, averages.values),
        found.matrix,
        df=predictor.design_df if df is None else _checks.real("df", df, 0),
        level=level,
        statistic="predictive margin",
        replicates=found.replicates,
    )


@recorded
def svypredmeans(model: GLM, groupfactor: str, predictat: Sequence[Any] | None = None) -> Estimate:
    """R's predictive marginal means: `groupfactor` is added to the model, and everyone is set to each of its values.

    The values are `predictat`, or those in the data in the order in which they first appear. As in R, the variance is
    that of the coefficients plus that of the covariates, without their covariance; `predictive_margins` includes it.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.svyglm('I(satisfaction == "US") ~ 1', design, family="quasibinomial")
    >>> sc.svypredmeans(fit, "~area").coef.round(3).to_dict()
    {'non-metropolitan': 0.522, 'metropolitan': 0.353}
    """
    fit = _checks.instance("model", model, GLM, "svyglm()")._fit
    assert fit is not None
    design, formula = in_memory(fit.data.design, "svypredmeans()"), fit.coding.formula
    group = one_variable(groupfactor, design)
    if shared := set(names_in(group)) & set(names_in(*formula.variables)):
        raise SurveyError(
            f"{listing(shared)} is in the model already, and svypredmeans() would add it. Use predictive_margins()."
        )
    design, memory = design._with_column(_GROUP.id, group), Memory()
    terms = tuple(sorted([*formula.terms, frozenset([_GROUP])], key=len))
    larger = Formula(formula.response, (*formula.variables, _GROUP), terms, formula.offsets, formula.intercept)
    data = GlmData(design, fit.data.response, larger.variables, fit.data.family, memory)
    predictor = Predictor(fitted_glm(data, larger, "", memory))
    if predictat is None:
        inside = (design._weights != 0) & (True if data.tally.row_mask is None else data.tally.row_mask)
        seen = design._table[_GROUP.id].take(np.flatnonzero(inside))
        seen = seen.take(np.sort(np.unique(seen.data, return_index=True)[1]))
        _limits.require_within(len(seen), _limits.COVARIANCE_SIDE // 5, f"The number of values of {deparse(group)}")
        predictat = value_labels(seen) if seen.categorical else seen.data.tolist()
    settings = given_values(predictor, {_GROUP.id: predictat})
    averages = _Averages(predictor, settings, np.ones((1, len(predictor.weights))))
    if averages.unknown.any():
        warn_undefined(f"The model's other variables determine {deparse(group)}, so its means are NaN.")
    blank = np.where(averages.unknown, np.nan, 0)
    covariance = averages.of_coefficients() + averages.of_covariates() + blank + blank[:, None]
    return Estimate(
        **Estimate._fields(value_labels(settings[_GROUP.id]), averages.values + blank, covariance), statistic="mean"
    )
