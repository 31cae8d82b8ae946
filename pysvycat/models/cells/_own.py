"""A model P = g(θ) that the user writes, as a Python function or as R expressions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _linalg
from pysvycat._errors import SurveyError, listing
from pysvycat.formula._columns import Table
from pysvycat.formula._evaluate import check_names, evaluate
from pysvycat.formula._parser import parse
from pysvycat.formula._terms import Formula, Term
from pysvycat.formula._tree import Name, Node
from pysvycat.formula._vector import Vector, number, with_levels
from pysvycat.models._newton import Solution
from pysvycat.models.cells._table import column_name
from pysvycat.models.polytomous._regression import Solved
from pysvycat.models.polytomous._responses import TINY, Response

_MOVE = 1e-4  # a difference step moves some probability by this share of itself
_SUM_TOLERANCE = 1e-8
_FLAT = 1e-10  # numerical derivatives cannot tell an information matrix this near to singular from one that is


def _least_eigenvalue(matrix: np.ndarray) -> float:
    return float(np.linalg.eigvalsh(_linalg.unit_diagonal(matrix)[0])[0]) if np.isfinite(matrix).all() else np.nan


@dataclass(frozen=True, eq=False)
class _Expressions:
    trees: Sequence[Node]
    names: Sequence[str]
    columns: Mapping[str, Vector]
    rows: int

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        parameters = {name: number(np.full(self.rows, value)) for name, value in zip(self.names, theta, strict=True)}
        table = Table(None, {**self.columns, **parameters}, self.rows)
        return np.column_stack([evaluate(tree, table).numbers("The model") for tree in self.trees])


@dataclass(frozen=True, eq=False)
class _Function:
    function: Callable[..., Any]
    cells: pd.DataFrame

    def __call__(self, theta: np.ndarray) -> Any:
        return self.function(theta.copy(), self.cells)


@dataclass(frozen=True, eq=False)
class OwnResponse(Response):
    """The parameters are those of g that are `free`; the others are 0. `steps` are for its numerical derivatives."""

    g: Callable[[np.ndarray], Any]
    shape: tuple[int, int]
    free: np.ndarray
    steps: np.ndarray
    observed: bool = False  # whether to iterate on the observed information

    def at(self, theta: np.ndarray) -> np.ndarray:
        whole, (cells, levels) = np.zeros(len(self.free)), self.shape
        whole[self.free] = theta
        try:
            values = np.asarray(self.g(whole), dtype=float)
        except SurveyError:
            raise
        except (OverflowError, ZeroDivisionError):  # a trial step went too far
            return np.full(self.shape, np.nan)
        except Exception as error:
            raise SurveyError(f"The model function, called as g(theta, cells), failed: {error!r}") from error
        values = values[:, None] if values.ndim == 1 else values
        if values.shape == (cells, levels - 1):
            return np.column_stack([1 - values.sum(axis=1), values])
        if values.shape != self.shape:
            raise SurveyError(
                f"The model must give a row for each of {cells} cells, and a column for each of the {levels} levels "
                f"or for each after the first; it gave the shape {values.shape}."
            )
        if (np.abs(values.sum(axis=1) - 1) > _SUM_TOLERANCE).any():
            raise SurveyError("The model's probabilities do not add up to 1 in every cell.")
        return values

    def probabilities(self, parameters: np.ndarray) -> np.ndarray:
        return np.array([self.at(theta) for theta in parameters]).transpose(2, 0, 1)

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        """Five-point differences, good to about ten digits."""

        def gap(step: np.ndarray) -> np.ndarray:
            return self.at(theta + step) - self.at(theta - step)

        steps = np.diag(self.steps[self.free])
        return np.stack([(8 * gap(step) - gap(2 * step)) / (12 * step.sum()) for step in steps], axis=2)

    def scaled_at(self, theta: np.ndarray) -> OwnResponse:
        """With steps that suit the units of each parameter, which only g knows."""
        steps, fitted = self.steps.copy(), self.at(theta)
        for index, direction in zip(np.flatnonzero(self.free), np.eye(len(theta)), strict=True):
            for _ in range(12):
                move = np.abs(self.at(theta + steps[index] * direction) / fitted - 1).max()
                if move == 0 or _MOVE / 3 < move < 3 * _MOVE:
                    break
                steps[index] *= np.clip(_MOVE / move, 0.01, 10) if np.isfinite(move) else 0.01
            # Where g is flat in a parameter, its curvature and not its slope sets the step found above.
            steps[index] = min(steps[index], max(abs(theta @ direction), 1.0))
        return replace(self, steps=steps)

    def _score(self, theta: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and the expected information."""
        fitted, sizes = self.at(theta), counts.sum(axis=1, keepdims=True)
        if not (fitted > TINY).all():
            return np.full(len(theta), np.nan), np.eye(len(theta))
        slopes = self.jacobian(theta).reshape(-1, len(theta))
        return (counts / fitted - sizes).ravel() @ slopes, (slopes.T * (sizes / fitted).ravel()) @ slopes

    def slope(self, parameters: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = [self._score(theta, counts[:, fit].T) for fit, theta in enumerate(parameters)]
        score, information = (np.array(part) for part in zip(*found, strict=True))
        for fit, theta in enumerate(parameters if self.observed else ()):
            steps = np.diag(self.steps[self.free])
            curvature = np.array(
                [(score[fit] - self._score(theta + step, counts[:, fit].T)[0]) / step.sum() for step in steps]
            )
            if _least_eigenvalue(curvature := (curvature + curvature.T) / 2) > 0:
                information[fit] = curvature
        return score, information

    def solve(self, counts: np.ndarray, start: np.ndarray) -> Solution:
        """Fisher scoring; then, where a poor fit makes it circle, Newton's method, whose steps cost more."""
        found = super().solve(counts, start)
        if (stuck := ~found.converged & ~found.diverged & np.isfinite(found.parameters[:, 0])).any():
            again = Response.solve(replace(self, observed=True), counts[:, stuck], found.parameters[stuck])
            for name, values in vars(again).items():
                getattr(found, name)[stuck] = values
        # A bounded g goes flat far out, where its differences vanish and the iteration seems to have converged.
        flat = found.converged & np.array([not _least_eigenvalue(each) > _FLAT for each in found.information])
        return replace(found, converged=found.converged & ~flat, diverged=found.diverged | flat)

    def reach(self, steps: np.ndarray) -> np.ndarray:
        return np.abs(steps * _MOVE / self.steps[self.free]).max(axis=1)


def _plain(vector: Vector) -> Any:
    """A column on which numpy's arithmetic works."""
    if vector.kind in ("text", "factor"):
        return pd.Categorical.from_codes(vector.data, pd.Index(vector.levels, dtype=object), vector.ordered)
    if vector.kind == "matrix":
        raise SurveyError("The formula of a model of your own names plain variables; build the matrix in the function.")
    return vector.data > 0 if vector.kind == "logical" else vector.numbers()


def read_start(start: Any) -> dict[str, float]:
    if isinstance(start, Mapping | pd.Series):
        return dict(
            zip(map(str, dict(start)), _checks.reals("start", list(dict(start).values())).tolist(), strict=True)
        )
    return {f"theta{index}": value for index, value in enumerate(_checks.reals("start", start).tolist(), 1)}


def read_expressions(model: Any, names: Sequence[str], columns: Sequence[str]) -> list[Node]:
    texts = [model] if isinstance(model, str) else model
    if not isinstance(texts, list | tuple) or not texts or not all(isinstance(text, str) for text in texts):
        raise SurveyError("model must be the name of a model, a function g(theta, cells), or R expressions as text.")
    if shared := set(names) & set(columns):
        raise SurveyError(f"{listing(sorted(shared))} names both a parameter and a variable. Rename the parameter.")
    trees = [parse(text) for text in texts]
    for tree in trees:
        check_names(tree, [*names, *columns])
    return trees


def parameter_formula(names: Sequence[str]) -> Formula:
    """Each parameter as a term of its own, so that tests can name it."""
    variables = tuple(map(Name, names))
    return Formula(None, variables, tuple(frozenset([variable]) for variable in variables), (), False)


class OwnRegression:
    """What `Regression` is to a formula."""

    aliased: tuple[str, ...] = ()

    def __init__(self, model: Any, start: Any, values: Mapping[Node, Vector], counts: np.ndarray) -> None:
        first = read_start(start)
        self.formula = parameter_formula(list(first))
        self.terms: dict[str, Term] = dict(zip(first, self.formula.terms, strict=True))
        self.model = model if callable(model) else read_expressions(model, list(first), list(map(column_name, values)))
        self.factors = {node: vector for node, vector in values.items() if vector.kind in ("text", "factor")}
        self.counts, self.start = counts, np.array(list(first.values()))
        self.steps = _MOVE * np.maximum(np.abs(self.start), 0.01)
        self.whole = self._response(values, counts.shape[1])
        self.solved = self._solve(self.whole, [self.start], "the start")
        assert isinstance(self.solved.response, OwnResponse)
        self.steps = self.solved.response.steps

    def _response(self, values: Mapping[Node, Vector], rows: int) -> OwnResponse:
        columns = {column_name(node): vector for node, vector in values.items()}
        g: Callable[[np.ndarray], Any]
        if callable(self.model):
            frame = {name: _plain(vector) for name, vector in columns.items()}
            g = _Function(self.model, pd.DataFrame(frame, index=pd.RangeIndex(rows)))
        else:
            g = _Expressions(self.model, list(self.terms), columns, rows)
        return OwnResponse(g, (rows, len(self.counts)), np.ones(len(self.terms), dtype=bool), self.steps)

    def _solve(self, response: OwnResponse, starts: Sequence[np.ndarray], where: str) -> Solved:
        theta = next((start for start in starts if (response.at(start) > 0).all()), None)
        if theta is None:
            raise SurveyError(f"At {where}, the model gives a probability outside (0, 1). Give another start.")
        for _ in range(2):  # the second pass takes its difference steps from the estimate
            response = response.scaled_at(theta)
            solution = response.solve(self.counts[:, None], theta)
            theta = solution.parameters[0]
            if np.isnan(theta).any():
                raise SurveyError(
                    f"At {where}, the derivatives of the model are linearly dependent, so the parameters are not "
                    "identified. Give another start, or use fewer parameters."
                )
            if not solution.converged[0]:
                break
        return Solved(response, response, np.eye(len(theta)), solution)

    def report(self) -> None:
        self.solved.report(list(self.terms))

    def restricted(self, dropped: Sequence[Term]) -> Solved:
        free = np.array([term not in dropped for term in self.terms.values()])
        if not free.any():
            raise SurveyError("The smaller model would have no parameter. Test fewer of them.")
        starts = [self.solved.coefficients[free], self.start[free]]
        return self._solve(replace(self.whole, free=free), starts, "the start with the tested parameters at 0")

    def on(self, values: Mapping[Node, Vector], rows: int) -> tuple[Response, np.ndarray]:
        values = dict(values)
        for node, factor in self.factors.items():  # g may rely on the codes that the table's levels have
            if (codes := with_levels(values[node], factor.levels)).min() < 0:
                raise SurveyError(f"{column_name(node)} must be one of the table's levels: {listing(factor.levels)}.")
            values[node] = replace(factor, data=codes)
        return self._response(values, rows), np.ones(rows, dtype=bool)
