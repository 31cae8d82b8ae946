"""A response model fitted to the cells of a tally, with its design covariance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pysvycat import _linalg
from pysvycat._errors import SurveyError, warn
from pysvycat.design._design import Design
from pysvycat.design._memory import in_memory
from pysvycat.design._rows import WEIGHT, Slot
from pysvycat.design._variance import Variance
from pysvycat.formula._columns import Table, new_frame
from pysvycat.formula._evaluate import Memory, evaluate
from pysvycat.formula._factors import as_fitted
from pysvycat.formula._terms import Formula
from pysvycat.formula._tree import Node, deparse
from pysvycat.models._model import row_counts
from pysvycat.models.polytomous import _prediction
from pysvycat.models.polytomous._outcome import ORDER_REMEDY, categorical_outcome, is_text
from pysvycat.models.polytomous._regression import Regression, Shape, Solved
from pysvycat.models.polytomous._responses import Linear


class SampleFit:
    """Each cell of the tally has one response `level`. The deviance is for weights that average 1."""

    def __init__(
        self,
        design: Design,
        response: Node,
        formula: Formula,
        kind: str,
        link: str,
        start: np.ndarray | None,
        beside: Sequence[Node] = (),
    ) -> None:
        self.design, self.response, self.memory = design, response, Memory()
        whole, self.tally, outcome = categorical_outcome(design, formula.variables, response, self.memory, beside)
        self.row_counts = row_counts(whole, self.tally)
        self.degf = (whole if whole.habits.model_degf_counts_missing_rows else self.tally).degf
        if kind == "cumulative" and is_text(design, response):
            raise SurveyError(f"The response {deparse(response)} is text, so its levels have no order. {ORDER_REMEDY}")
        if (self.tally.weights < 0).any():
            raise SurveyError(
                "A model cannot be fitted with negative weights. Calibrate with a lower bound of 0 or more."
            )
        self.mean_weight = float(self.tally.weights.sum() / self.tally.row_counts.sum())
        self.shape, self.level = Shape(kind, outcome.levels, link), outcome.data
        self.indicators = np.arange(len(outcome.levels))[:, None] == self.level
        self.regression = Regression(self.shape, formula, self.tally.cells, self.indicators * self.tally.weights, start)

    def deviance(self, solved: Solved) -> float:
        log_likelihood = solved.working.log_likelihood(solved.parameters[None], self.regression.counts[:, None])
        return float(-2 * log_likelihood[0] / self.mean_weight)

    def reduced(self, formula: Formula) -> tuple[float, int]:
        smaller = Regression(self.shape, formula, self.tally.cells, self.regression.counts)
        return self.deviance(smaller.solved), len(smaller.terms)

    def _bread(self) -> np.ndarray:
        solved = self.regression.solved
        try:
            return _linalg.inverse(solved.solution.information[0]) @ solved.to_model.T
        except np.linalg.LinAlgError:  # only under separation, of which the fit has warned
            return np.full(solved.to_model.shape, np.nan)

    def inverse_information(self) -> np.ndarray:
        return self.regression.solved.to_model @ self._bread() * self.mean_weight

    def refit(self, totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
        """The coefficients in each of some replicates."""
        solved = self.regression.solved
        solution = solved.working.solve(self.indicators[:, None] * totals[WEIGHT], solved.parameters)
        if solved.is_finite and (np.isfinite(solution.parameters[:, 0]) & ~solution.converged).any():
            warn("Some replicates have separation, and no finite estimate; the standard errors are not reliable.")
        return solution.parameters @ solved.to_model.T

    def influence_on(self, gradients: np.ndarray | None = None) -> dict[Slot, np.ndarray]:
        """Each cell's influence on the coefficients, or on functions of them whose derivatives are the rows of `gradients`."""
        solved = self.regression.solved
        assert isinstance(solved.working, Linear)
        scores = solved.working.influence(solved.parameters, self.level)
        scores[self.tally.counts == 0] = 0  # rows without weight may be impossible under the fit
        return {WEIGHT: scores @ (self._bread() if gradients is None else self._bread() @ gradients.T)}

    def variance(self) -> Variance:
        """The sandwich, with the observed information as its bread."""
        return self.tally.variance(self.regression.solved.coefficients, self.influence_on(), self.refit)

    def predict(self, newdata: Any, link: bool, covariance: np.ndarray) -> _prediction.CategoryPrediction:
        if newdata is None:
            design, mask = in_memory(self.design, "predict() without newdata"), self.tally.row_mask
            rows = design._table.take(np.flatnonzero((design._weights != 0) & (True if mask is None else mask)))
        else:
            rows = Table.of(new_frame(newdata))
        regression = self.regression
        values = {
            node: as_fitted(evaluate(node, rows, dict(self.memory)), self.tally.cells[node])
            for node in regression.formula.variables
        }
        theta = regression.solved.coefficients
        found = _prediction.predict(regression.on, values, rows, theta, covariance, self.shape.levels, link)
        return _prediction.prediction(*found, rows.index())
