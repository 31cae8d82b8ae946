"""A model's predictions for its own rows, with some of their variables set to other values."""

from __future__ import annotations

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pysvycat._errors import SurveyError, collect_warnings, suggest
from pysvycat.design._design import Design
from pysvycat.design._tally import Tally
from pysvycat.formula._columns import Table
from pysvycat.formula._evaluate import Memory, evaluate
from pysvycat.formula._factors import as_fitted
from pysvycat.formula._terms import Formula
from pysvycat.formula._tree import Name, Node, deparse, names_in
from pysvycat.formula._vector import Vector, as_text, with_levels
from pysvycat.models._glm import GLM
from pysvycat.models._glm_fit import GlmData, GlmFit
from pysvycat.models._glm_likelihood import total_offset
from pysvycat.models._glm_prediction import inestimable
from pysvycat.models._model import Model
from pysvycat.models.cells._cell_model import MODELS, CellModel
from pysvycat.models.cells._table import column_name, columns_of
from pysvycat.models.polytomous._microdata import PolytomousModel
from pysvycat.models.polytomous._regression import Regression
from pysvycat.models.polytomous._sample_fit import SampleFit


def _joined(first: Vector, second: Vector) -> Vector:
    """The second has the first's kind and levels."""
    return Vector(
        first.kind, np.r_[first.data, second.data], first.levels, first.ordered, first.integer and second.integer
    )


def _is_same(first: Vector, second: Vector) -> bool:
    if first.categorical and second.categorical:
        return np.array_equal(with_levels(first, second.levels), second.data)
    return first.data.shape == second.data.shape and np.allclose(first.data, second.data, 1e-9, 1e-12)


class Predictions(abc.ABC):
    """Of some rows: `at` gives rows × outcomes, and `gradients` the derivatives of weighted sums of them."""

    estimable: np.ndarray

    @abc.abstractmethod
    def at(self, coefficients: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def gradients(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Outcomes × sums × coefficients, for `weights` of sums × rows."""


class _OfMeans(Predictions):
    def __init__(self, fit: GlmFit, values: Mapping[Node, Vector], rows: int, on_link: bool) -> None:
        matrix = fit.coding.matrix(values, rows)
        self.estimable = ~inestimable(fit, matrix.array()) if not fit.basis.kept.all() else np.ones(rows, dtype=bool)
        self.matrix, self.offset = matrix.columns(fit.basis.kept), total_offset(fit.coding.formula, values, rows)
        self.link = None if on_link else fit.data.family.link

    def _eta(self, coefficients: np.ndarray) -> np.ndarray:
        return self.matrix.times(coefficients[None])[0] + (0 if self.offset is None else self.offset)

    def at(self, coefficients: np.ndarray) -> np.ndarray:
        eta = self._eta(coefficients)
        return (eta if self.link is None else self.link.inverse(eta))[:, None]

    def gradients(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        slopes = 1 if self.link is None else self.link.slope(eta := self._eta(coefficients), self.link.inverse(eta))
        return self.matrix.transposed_times(weights * slopes)[None]


class _OfLevels(Predictions):
    def __init__(self, regression: Regression, values: Mapping[Node, Vector], rows: int) -> None:
        self.response, self.estimable = regression.on(values, rows)

    def at(self, coefficients: np.ndarray) -> np.ndarray:
        return self.response.at(coefficients)

    def gradients(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.tensordot(weights, self.response.jacobian(coefficients), 1).transpose(1, 0, 2)


class Predictor:
    """The fitted rows, collapsed to the distinct values of the `columns` that the predictors are made from.

    `outcomes` names the response's levels, if it has several. `fit` is the model fitted again to these cells, and is None
    for a model of a table. `others` holds the variables that were asked for `beside` the model's.
    """

    fit: GlmFit | SampleFit | None = None
    tally: Tally | None = None
    outcomes: Sequence[str] = ()

    def __init__(self, model: Model, beside: Sequence[Node] = ()) -> None:
        self.coefficients, self.covariance = model.coef.to_numpy(), model.vcov.to_numpy()
        self._predict: Callable[[Mapping[Node, Vector], int, bool], Predictions]
        if isinstance(model, GLM | PolytomousModel):
            self._of_sample(model._fit, beside)
        elif isinstance(model, CellModel) and model.model in MODELS:
            self._of_table(model, beside)
        else:
            raise SurveyError(
                "Margins need a response and predictors: a model from svyglm(), svyolr(), svymultinom(), or cell_model() "
                "with a link. For imputations, pool each model's margins with mi_combine()."
            )

    def _of_sample(self, original: Any, beside: Sequence[Node]) -> None:
        is_glm = isinstance(original, GlmFit)
        design: Design = (original.data if is_glm else original).design
        self.formula: Formula = (original if is_glm else original.regression).coding.formula
        names = [name for name in names_in(*self.formula.variables) if name in design.columns]
        finer = [*map(Name, names), *beside]
        with collect_warnings():  # the model has given them already
            if is_glm:
                self.memory, data = Memory(), original.data
                data = GlmData(design, data.response, self.formula.variables, data.family, self.memory, finer)
                self.fit = fit = GlmFit(data, self.formula)
                self.tally, self._predict = data.tally, lambda *given: _OfMeans(fit, *given)
            else:
                shape = original.shape
                self.fit = again = SampleFit(
                    design, original.response, self.formula, shape.kind, shape.link, None, finer
                )
                self.tally, self.memory, self.outcomes = again.tally, again.memory, shape.levels
                self._predict = lambda values, rows, on_link: _OfLevels(again.regression, values, rows)
        cells = self.tally.cells
        self.columns = {
            name: as_text(cells[Name(name)]) if design._is_text(name) else cells[Name(name)] for name in names
        }
        self.values, self.others = (
            {node: cells[node] for node in self.formula.variables},
            [cells[each] for each in beside],
        )
        self.weights, self.counts = self.tally.weights, self.tally.counts
        self.design_df = (original.data if is_glm else original).degf

    def _of_table(self, model: CellModel, beside: Sequence[Node]) -> None:
        table, regression = columns_of(model._table), model._fit.regression
        self.formula, self.memory, self.outcomes = regression.formula, model._memory or {}, list(model.fitted.columns)
        made = [column_name(node) for node in self.formula.variables if column_name(node) in table]
        rest = names_in(*(node for node in self.formula.variables if column_name(node) not in table))
        self.columns = {name: table[name] for name in [*made, *rest] if name in table}
        self.values = {node: self._evaluated(node, table) for node in self.formula.variables}
        self.others = [evaluate(node, table) for node in beside]
        self.weights = self.counts = model._table.shares.to_numpy()
        self.design_df = model._table.degf
        self._predict = lambda values, rows, on_link: _OfLevels(regression, values, rows)

    def _evaluated(self, node: Node, table: Table) -> Vector:
        return table[name] if (name := column_name(node)) in self.columns else evaluate(node, table, dict(self.memory))

    def column(self, name: str) -> Vector:
        if name not in self.columns:
            raise SurveyError(f"{name!r} is not among the model's predictors. {suggest(name, self.columns)}")
        return self.columns[name]

    def predictions(self, columns: Mapping[str, Vector], *, on_link: bool = False) -> Predictions:
        """For rows with these values of the `columns`.

        They are evaluated below the fitted rows, because factor(x) and its like depend on all the values that they see.
        """
        fitted, rows = len(self.weights), len(next(iter(columns.values()))) if columns else len(self.weights)
        table = Table(None, {name: _joined(each, columns[name]) for name, each in self.columns.items()}, fitted + rows)
        values = {}
        for node, before in self.values.items():
            found = as_fitted(self._evaluated(node, table), before)
            values[node] = found.take(np.arange(fitted, fitted + rows))
            if not _is_same(found.take(np.arange(fitted)), before) or values[node].has_missing():
                raise SurveyError(
                    f"{deparse(node)} has no value, or another meaning, at the values asked for. "
                    "Choose others, or make it a column with update() before fitting."
                )
        return self._predict(values, rows, on_link)
