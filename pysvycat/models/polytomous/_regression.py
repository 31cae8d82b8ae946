"""From a formula to a fitted response model: names, aliased columns, a basis for the iteration, a start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pysvycat import _limits, _linalg
from pysvycat._errors import SurveyError, listing, warn
from pysvycat.formula._matrix import SplitMatrix
from pysvycat.formula._model_matrix import Coding
from pysvycat.formula._terms import Formula, Term
from pysvycat.formula._tree import Node
from pysvycat.formula._vector import Vector
from pysvycat.models._basis import Basis, find_basis
from pysvycat.models._glm_likelihood import total_offset
from pysvycat.models._model import diverging, warn_of_trouble
from pysvycat.models._newton import Solution
from pysvycat.models.polytomous._latent import Latent
from pysvycat.models.polytomous._responses import Cumulative, Linear, Multinomial, Response


@dataclass(frozen=True)
class Shape:
    """`kind` is "binary", "cumulative" or "multinomial"; the first two have a `link`."""

    kind: str
    levels: tuple[str, ...]
    link: str = "logit"

    def checked(self, formula: Formula) -> Formula:
        if self.kind == "multinomial" and formula.offsets:
            raise SurveyError("A multinomial model has a linear predictor for each level, so it takes no offset().")
        if self.kind == "cumulative" and not formula.intercept:
            raise SurveyError(
                "The thresholds of a cumulative model are its intercepts. Take -1 or 0 out of the formula."
            )
        return formula

    def response(self, matrix: SplitMatrix, offset: np.ndarray | None) -> Linear:
        """A cumulative model's thresholds take the place of the first column, the intercept."""
        if self.kind == "multinomial":
            return Multinomial(matrix, offset, len(self.levels))
        if self.kind == "binary":
            return Cumulative(matrix, offset, 2, Latent(self.link).reflected, has_thresholds=False)
        return Cumulative(matrix.columns(np.arange(matrix.shape[1]) > 0), offset, len(self.levels), Latent(self.link))

    def parameters(self, columns: Sequence[str], terms: Sequence[Term], *, thresholds: bool = True) -> dict[str, Term]:
        """The name and term of each parameter that some columns of the model matrix give."""
        pairs = list(zip(columns, terms, strict=True))
        if self.kind == "multinomial":
            pairs = [(f"{level}:{name}", term) for level in self.levels[1:] for name, term in pairs]
        elif self.kind == "cumulative" and thresholds:
            pairs = pairs[1:] + [
                (f"{low}|{high}", frozenset()) for low, high in zip(self.levels, self.levels[1:], strict=False)
            ]
        if len(dict(pairs)) < len(pairs):
            raise SurveyError("Two coefficients would have the same name. Rename a variable or a level.")
        return dict(pairs)

    def to_model(self, columns: np.ndarray) -> np.ndarray:
        """A triangular change of basis among the columns, as one among the parameters."""
        others = len(self.levels) - 1
        if self.kind != "cumulative":
            return np.kron(np.eye(others), columns)
        change = linalg.block_diag(columns[1:, 1:], np.eye(others)) if len(columns) > 1 else np.eye(others)
        change[len(columns) - 1 :, : len(columns) - 1] = -columns[0, 1:]
        return change

    def start(self, basis: Basis, offset: np.ndarray | None, counts: np.ndarray) -> np.ndarray:
        """The nearest that the model comes to the overall proportions in every cell."""
        weights, overall = counts.sum(axis=0), counts.sum(axis=1) / counts.sum()
        shift = np.zeros(len(weights)) if offset is None else offset
        if self.kind == "cumulative":
            thresholds = Latent(self.link).quantile(overall.cumsum()[:-1]) + np.average(shift, weights=weights)
            return np.concatenate([np.zeros(basis.matrix.shape[1] - 1), thresholds])
        targets = Latent(self.link).quantile(overall[1:]) if self.kind == "binary" else np.log(overall[1:] / overall[0])
        return (
            basis.matrix.transposed_times(weights * (targets[:, None] - shift)) @ _linalg.inverse(basis.gram)
        ).ravel()


@dataclass(frozen=True, eq=False)
class Solved:
    """One fit. `response` has the named coefficients as its parameters; `working` is the same model on a
    well-conditioned basis, whose parameters b are the coefficients `to_model @ b`."""

    response: Response
    working: Response
    to_model: np.ndarray
    solution: Solution

    @property
    def parameters(self) -> np.ndarray:
        return self.solution.parameters[0]

    @property
    def coefficients(self) -> np.ndarray:
        return self.to_model @ self.parameters

    @property
    def is_finite(self) -> bool:
        return bool(self.solution.converged[0])

    def diverging(self, names: Sequence[str]) -> tuple[str, ...]:
        return diverging(self.solution, names, self.to_model @ self.solution.last_step[0])

    def report(self, names: Sequence[str]) -> None:
        if np.isnan(self.parameters).any():
            raise SurveyError(
                "The fit cannot start: the data do not identify the coefficients, or an offset makes an observed "
                "response impossible. Simplify the model, or rescale the offset."
            )
        warn_of_trouble(self.solution, names, self.to_model @ self.solution.last_step[0])


def solve(
    shape: Shape, matrix: SplitMatrix, offset: np.ndarray | None, counts: np.ndarray, start: np.ndarray | None = None
) -> tuple[Solved, np.ndarray]:
    """The fit to weighted counts (levels × cells), and which columns are not aliased."""
    basis = find_basis(matrix, counts.sum(axis=0))
    size = basis.matrix.shape[1] * (len(shape.levels) - 1 if shape.kind == "multinomial" else 1) + len(shape.levels)
    _limits.require_within(size, _limits.MODEL_COLUMNS, "The number of coefficients")
    _limits.require_within(size * counts.shape[1], _limits.MATRIX_ENTRIES, "The number of entries in the model matrix")
    working, to_model = shape.response(basis.matrix, offset), shape.to_model(basis.to_model)
    if start is not None and len(start) != len(to_model):
        raise SurveyError(f"start needs a value for each of the {len(to_model)} coefficients; got {len(start)}.")
    first = shape.start(basis, offset, counts) if start is None else np.linalg.solve(to_model, start)
    solution = working.solve(counts[:, None], first)
    if start is not None and not solution.converged[0]:  # a poor start must not change the answer
        solution = working.solve(counts[:, None], shape.start(basis, offset, counts))
    return Solved(shape.response(matrix.columns(basis.kept), offset), working, to_model, solution), basis.kept


class Regression:
    """A formula fitted to cells. `terms` maps the name of each coefficient to its term."""

    def __init__(
        self,
        shape: Shape,
        formula: Formula,
        values: Mapping[Node, Vector],
        counts: np.ndarray,
        start: np.ndarray | None = None,
    ) -> None:
        self.shape, self.counts, self.coding = shape, counts, Coding(shape.checked(formula), values)
        self.formula, self.offset = formula, total_offset(formula, values, counts.shape[1])
        self.matrix = self.coding.matrix(values, counts.shape[1])
        self.solved, self.kept = solve(shape, self.matrix, self.offset, counts, start)
        self.terms = self._parameters(self.kept, thresholds=True)
        self.aliased = tuple(self._parameters(~self.kept, thresholds=False))

    def _parameters(self, chosen: np.ndarray, *, thresholds: bool) -> dict[str, Term]:
        columns = np.flatnonzero(chosen)
        names, terms = [self.coding.names[j] for j in columns], [self.coding.terms[j] for j in columns]
        return self.shape.parameters(names, terms, thresholds=thresholds)

    def report(self) -> None:
        if self.aliased:
            warn(f"{listing(self.aliased)} is aliased with earlier columns, or has no data, and is left out.")
        self.solved.report(list(self.terms))

    def restricted(self, dropped: Sequence[Term]) -> Solved:
        """The fit with the coefficients of some terms held at 0."""
        keep = self.kept & np.array([term not in dropped for term in self.coding.terms])
        if not keep.any():
            raise SurveyError("The smaller model would have no coefficient. Give the model an intercept.")
        return solve(self.shape, self.matrix.columns(keep), self.offset, self.counts)[0]

    def on(self, values: Mapping[Node, Vector], rows: int) -> tuple[Response, np.ndarray]:
        """The model for other rows, and which of them it can predict: aliased columns must relate as they did."""
        matrix, estimable = self.coding.matrix(values, rows), np.ones(rows, dtype=bool)
        if not self.kept.all():
            fitted, new = self.matrix.rows(np.flatnonzero(self.counts.any(axis=0))).array(), matrix.array()
            scales = np.abs(fitted[:, self.kept]).max(axis=0)
            relation = np.linalg.lstsq(fitted[:, self.kept] / scales, fitted[:, ~self.kept])[0] / scales[:, None]
            gaps = np.abs(new[:, self.kept] @ relation - new[:, ~self.kept])
            sizes = np.abs(new[:, self.kept]) @ np.abs(relation) + np.abs(fitted[:, ~self.kept]).max(axis=0)
            estimable = (gaps <= 1e-7 * sizes).all(axis=1)
        return self.shape.response(matrix.columns(self.kept), total_offset(self.formula, values, rows)), estimable
