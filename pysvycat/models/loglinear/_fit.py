"""A multiway table's proportions, and a loglinear model fitted to them as if the sample were multinomial."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from pysvycat import _linalg
from pysvycat._errors import SurveyError
from pysvycat.design._design import Design
from pysvycat.formula._columns import Table
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._model_matrix import Coding, _Part
from pysvycat.formula._terms import Formula, formula_tree, read_formula
from pysvycat.formula._tree import Apply, Name, Node, deparse, names_in
from pysvycat.formula._vector import Vector
from pysvycat.models._basis import find_basis
from pysvycat.models._families import Family
from pysvycat.models._glm_likelihood import Likelihood, total_offset
from pysvycat.tables._grid import Grid

_ROUNDING = 1e-13  # a design effect below this is what cancellation leaves of 0


def read_loglinear(spec: object, columns: Collection[str]) -> Formula:
    """R simplifies the formula first, so an interaction is named by the order of its variables' simplest terms."""
    formula = read_formula(spec, columns)
    if formula.response is not None or not formula.intercept:
        raise SurveyError('A loglinear model has a one-sided formula that keeps its intercept, such as "~a * b + c".')
    ordered = dict.fromkeys(variable for term in formula.terms for variable in formula.factors_of(term))
    return replace(formula, variables=(*ordered, *formula.offsets))


def written(formula: Formula) -> str:
    return "~" + (" + ".join([*map(formula.term_label, formula.terms), *map(deparse, formula.offsets)]) or "1")


def updated(old: str, change: object, columns: Collection[str]) -> str:
    """The formula `change`, with each dot standing for the right side of `old`."""

    def substituted(node: Node) -> Node:
        if node == Name("."):
            return Apply("(", formula_tree(old, columns).args)
        return replace(node, args=tuple(map(substituted, node.args))) if isinstance(node, Apply) else node

    tree = formula_tree(change, [*columns, "."])
    sides = tree.args[1:] if len(tree.args) == 2 and tree.args[0] == Name(".") else tree.args
    return written(read_loglinear(deparse(Apply("~", tuple(map(substituted, sides))), exact=True), columns))


@dataclass(frozen=True, eq=False)
class MultiwayTable:
    """Every cell, empty or not, the first variable slowest. As in R, `n` counts all of the design's rows."""

    factors: dict[str, Vector]
    proportions: np.ndarray
    covariance: np.ndarray
    n: float
    degf: float

    @classmethod
    def of(cls, design: Design, spec: object) -> MultiwayTable:
        if not (names := list(dict.fromkeys(names_in(*read_formula(spec, design.columns).variables)))):
            raise SurveyError('Name the variables of the table, as in "~a + b".')
        grid = Grid(design, [Name(name) for name in names])
        grid.drop_empty_levels()
        proportions, variance = grid.proportions()
        if (proportions < 0).any():
            raise SurveyError("Negative weights make a proportion negative. Calibrate with a lower bound of 0 or more.")
        codes = np.indices(grid.shape).reshape(len(names), -1)
        factors = {name: replace(each, data=code) for name, each, code in zip(names, grid.factors, codes, strict=True)}
        return cls(factors, proportions, variance.matrix, float(grid.whole.row_counts.sum()), grid.whole.degf)

    def same_as(self, other: MultiwayTable) -> bool:
        return list(self.factors) == list(other.factors) and all(
            np.array_equal(getattr(self, part), getattr(other, part), equal_nan=True)
            for part in ("proportions", "covariance")
        )


class _LoglinearCoding(Coding):
    """Contrasts that sum to zero: polynomial ones for an ordered factor."""

    def _part(self, variable: Node, vector: Vector, full: bool | None, summing: bool) -> _Part:
        return super()._part(variable, vector, full, not vector.ordered)


class LoglinearFit:
    """log p = Xθ + constant. `matrix` is X, without the intercept and the aliased columns."""

    def __init__(self, table: MultiwayTable, formula: Formula, *, polynomial: bool = True) -> None:
        self.table, cells = table, len(table.proportions)
        columns = Table(None, table.factors, cells)
        values = {node: evaluate(node, columns) for node in formula.variables}
        if any(vector.has_missing() for vector in values.values()):
            raise SurveyError("A term is missing in some cells. In a loglinear model every variable is a factor.")
        coding = _LoglinearCoding(formula, values) if polynomial else Coding(formula, values, sum_contrasts=True)
        whole, self.offset = coding.matrix(values, cells), total_offset(formula, values, cells)
        basis, ones = find_basis(whole, np.ones(cells)), np.ones((1, cells))
        likelihood = Likelihood(
            basis.matrix, self.offset, Family("poisson", "log"), ones, cells * table.proportions[None]
        )
        shift = np.zeros((1, cells)) if self.offset is None else self.offset[None]
        self.solution = likelihood.solve(_linalg.inverse(basis.gram) @ basis.matrix.transposed_times(-shift)[0])
        kept = np.flatnonzero(basis.kept)[1:]
        self.names, self.terms = [coding.names[j] for j in kept], [coding.terms[j] for j in kept]
        self.aliased = tuple(name for name, used in zip(coding.names, basis.kept, strict=True) if not used)
        self.matrix = whole.array()[:, kept]
        coefficients = basis.to_model @ self.solution.parameters[0]
        self.intercept, self.theta = float(coefficients[0] + np.log(table.n / cells)), coefficients[1:]
        self.last_step = (basis.to_model @ self.solution.last_step[0])[1:]
        self.fitted = special.softmax(likelihood.predictor(self.solution.parameters)[0])
        self.deviance = 2 * table.n * float(np.maximum(special.kl_div(table.proportions, self.fitted), 0).sum())

    def centred(self) -> np.ndarray:
        """∂ log p / ∂θ."""
        return self.matrix - self.fitted @ self.matrix

    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Of θ, under the design and under multinomial sampling: (X'PX)⁻¹ X'VX (X'PX)⁻¹ and (X'PX)⁻¹/n."""
        centred = self.centred()
        triangle = _linalg.triangle(centred * np.sqrt(self.fitted)[:, None])
        root = linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)
        influence = centred @ root @ root.T
        design, srs = influence.T @ self.table.covariance @ influence, root @ root.T / self.table.n
        fixed = np.abs(np.diag(design)) < _ROUNDING * np.diag(srs)  # as a margin is that calibration has set
        design[fixed], design[:, fixed] = 0, 0
        return design, srs

    def reduced(self, formula: Formula) -> tuple[float, int]:
        smaller = LoglinearFit(self.table, formula)
        return smaller.deviance, len(smaller.theta)
