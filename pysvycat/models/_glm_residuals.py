"""A generalized linear model's fitted values and residuals, row by row."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pysvycat.design._memory import in_memory
from pysvycat.formula._evaluate import Memory, evaluate
from pysvycat.formula._tree import Node
from pysvycat.models._glm_fit import GlmFit

RESIDUALS = ("deviance", "pearson", "working", "response")


class FittedRows:
    """The rows that have weight and all of the model's variables."""

    def __init__(self, fit: GlmFit, memory: Memory | None) -> None:
        self.data, self.memory = fit.data, dict(memory or {})
        self.design = in_memory(fit.data.design, "A value for each row")
        eta = fit.data.tally.spread_to_rows(fit.likelihood.predictor(fit.parameters[None])[0], np.nan)
        self.rows = np.flatnonzero(~np.isnan(eta) & (self.design._weights != 0))
        self.eta = eta[self.rows]
        self.mean = fit.data.family.mean(self.eta.copy())

    def _column(self, variable: Node) -> np.ndarray:
        return evaluate(variable, self.design._table, self.memory).numbers()[self.rows]

    def _response_and_trials(self) -> tuple[np.ndarray, np.ndarray | float]:
        data = self.data
        if data.counts:
            successes, trials = self._column(data.counts[0]), self._column(data.counts[2])
            return np.where(trials > 0, successes / trials, 0), trials
        if data.outcome is not None:
            return data.tally.spread_to_rows(data.outcome, np.nan)[self.rows], 1
        return self._column(data.response), 1

    def _residuals(self, kind: str) -> np.ndarray:
        (response, trials), family = self._response_and_trials(), self.data.family
        gaps = response - self.mean
        if kind == "deviance":
            weights = self.design._weights[self.rows] * trials / self.data.mean_weight
            squares = weights * family.distribution.unit_deviance(response, self.mean)
            return np.sign(gaps) * np.sqrt(np.maximum(squares, 0))
        if kind == "pearson":
            return gaps * np.sqrt(trials / family.distribution.variance(self.mean))
        return gaps / family.link.slope(self.eta, self.mean) if kind == "working" else gaps

    def series(self, kind: str) -> pd.Series:
        values = self.mean if kind == "fitted" else self._residuals(kind)
        return pd.Series(values, self.design._table.index()[self.rows], name=kind)
