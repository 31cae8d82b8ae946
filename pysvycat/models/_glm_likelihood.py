"""The pseudo-likelihood of a generalized linear model, for a batch of fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pysvycat._blocks import ROWS, blocks
from pysvycat._errors import SurveyError
from pysvycat.formula._matrix import SplitMatrix
from pysvycat.formula._terms import Formula
from pysvycat.formula._tree import Node, deparse
from pysvycat.formula._vector import Vector
from pysvycat.models._families import Family
from pysvycat.models._newton import Slope, Solution, maximize

_EXACT_FIT = 1e-10  # the dispersion is taken as at least this share of the mean square, so that an exact fit converges


def total_offset(formula: Formula, values: Mapping[Node, Vector], rows: int) -> np.ndarray | None:
    if not formula.offsets:
        return None
    offset = sum(values[node].numbers(deparse(node)).reshape(rows) for node in formula.offsets)
    if np.isinf(offset).any():
        raise SurveyError("The offset has infinite values. Leave those rows out with subset().")
    return np.asarray(offset)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The pseudo-likelihood of a batch of fits. Its data are each cell's `weights` and weighted response `totals`."""

    matrix: SplitMatrix
    offset: np.ndarray | None
    family: Family
    weights: np.ndarray
    totals: np.ndarray

    def predictor(self, coefficients: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        eta = self.matrix.rows(rows).times(coefficients)
        return eta if self.offset is None else eta + self.offset[rows]

    def _data(self, fits: np.ndarray, rows: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        chosen = slice(None) if len(fits) == len(self.weights) else fits
        return self.weights[chosen, rows], self.totals[chosen, rows]

    def slope(self, coefficients: np.ndarray, fits: np.ndarray) -> Slope:
        family, size = self.family, coefficients.shape[1]
        score, information = np.zeros((len(fits), size)), np.zeros((len(fits), size, size))
        unit = np.zeros(len(fits))
        for rows in self.row_blocks():
            (weights, totals), eta = self._data(fits, rows), self.predictor(coefficients, rows)
            mu = family.mean(eta)
            variance, residuals = family.distribution.variance(mu), totals - weights * mu
            if family.base == "gaussian":
                squares = np.where(weights != 0, residuals**2 / np.abs(weights), 0)
                unit += (squares + _EXACT_FIT * np.abs(weights) * mu**2).sum(axis=1) + np.finfo(float).tiny
            elif family.base == "inverse.gaussian":  # its deviance is in units of 1/y
                unit += (weights / mu).sum(axis=1)
            else:
                unit += (
                    weights.sum(axis=1)
                    if family.base != "poisson"
                    else np.abs(totals).sum(axis=1) + _EXACT_FIT * weights.sum(axis=1)
                )
            if not family.is_canonical:
                change = family.link.slope(eta, mu)
                residuals, variance = residuals * change / variance, change**2 / variance
            score += self.matrix.rows(rows).transposed_times(residuals)
            information += self.matrix.rows(rows).gram(weights * variance)
            if not family.link.is_probability:
                score[~family.allows(eta, mu)] = np.nan
        return Slope(score, information, unit)

    def deviance(self, coefficients: np.ndarray, fits: np.ndarray) -> np.ndarray:
        """The deviance of the cells' mean responses."""
        total, distribution = np.zeros(len(fits)), self.family.distribution
        for rows in self.row_blocks():
            (weights, totals), mu = self._data(fits, rows), self.family.mean(self.predictor(coefficients, rows))
            means = np.clip(np.divide(totals, weights, out=mu.copy(), where=weights != 0), *distribution.bounds)
            total += np.einsum("ij,ij->i", weights, distribution.unit_deviance(means, mu))
        return total

    def row_blocks(self) -> list[slice]:
        return list(blocks(self.matrix.shape[0], max(ROWS, 8 * len(self.matrix.table))))

    def warmed(self, start: np.ndarray) -> np.ndarray:
        """Where rows are many, the fit to a sample of them is a better start, and saves passes over them all."""
        if (step := self.matrix.shape[0] // ROWS) < 4 or not self.family.link.is_probability:
            return start
        rows = np.arange(0, self.matrix.shape[0], step)
        offset = None if self.offset is None else self.offset[rows]
        found = Likelihood(
            self.matrix.rows(rows), offset, self.family, self.weights[:, rows], self.totals[:, rows]
        ).solve(start)
        return found.parameters[0] if found.converged[0] else start

    def solve(self, start: np.ndarray) -> Solution:
        def reach(steps: np.ndarray) -> np.ndarray:
            return np.abs(self.matrix.times(steps)).max(axis=1)

        can_diverge = self.family.link.is_probability or self.family.link_name == "log"
        starts = np.broadcast_to(start, (len(self.weights), len(start)))
        return maximize(
            self.slope,
            lambda *at: -self.deviance(*at),
            starts,
            reach if can_diverge else None,
            heavy_tails=self.family.link_name == "cauchit",
        )
