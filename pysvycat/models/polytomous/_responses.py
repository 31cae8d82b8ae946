"""Response probabilities P = g(θ) with their derivatives, for a batch of parameter vectors at once.

Probabilities and counts are levels × fits × cells; parameters are fits × parameters.
"""

from __future__ import annotations

import abc
import itertools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from pysvycat.formula._matrix import SplitMatrix
from pysvycat.models._newton import Slope, Solution, maximize
from pysvycat.models.polytomous._latent import Latent

TINY = 1e-300
_BLOCK_ENTRIES = 65_536  # a block of cells this long keeps the temporaries of one pass in cache


class Response(abc.ABC):
    @abc.abstractmethod
    def probabilities(self, parameters: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        """∂g/∂θ at one parameter vector: cells × levels × parameters."""

    @abc.abstractmethod
    def slope(self, parameters: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score (NaN where the parameters are impossible) and the information of each fit."""

    @abc.abstractmethod
    def reach(self, steps: np.ndarray) -> np.ndarray:
        """The largest change that each step makes on the scale of the link."""

    def linearized_residuals(self, theta: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Residuals on the scale of the link, carried back to proportions by its slope at the fit: cells × levels."""
        return observed - self.at(theta)

    def at(self, theta: np.ndarray) -> np.ndarray:
        """The probabilities at one parameter vector: cells × levels."""
        return self.probabilities(theta[None])[:, 0].T

    def log_likelihood(self, parameters: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return special.xlogy(counts, self.probabilities(parameters)).sum(axis=(0, 2))

    def solve(self, counts: np.ndarray, start: np.ndarray) -> Solution:
        """The pseudo-likelihood equations, Roberts (2.7), for each set of weighted counts."""
        units = np.abs(counts).sum(axis=(0, 2))

        def of(fits: np.ndarray) -> np.ndarray:
            return counts if len(fits) == len(units) else counts[:, fits]

        return maximize(
            lambda parameters, fits: Slope(*self.slope(parameters, of(fits)), units[fits]),
            lambda parameters, fits: self.log_likelihood(parameters, of(fits)),
            np.broadcast_to(start, (len(units), start.shape[-1])),
            self.reach,
        )


@dataclass(frozen=True, eq=False)
class Linear(Response):
    """A response that depends on the cells through a model matrix."""

    matrix: SplitMatrix
    offset: np.ndarray | None
    levels: int

    def rows(self, chosen: slice) -> Self:
        return replace(
            self, matrix=self.matrix.rows(chosen), offset=None if self.offset is None else self.offset[chosen]
        )

    def slope(self, parameters: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = max(_BLOCK_ENTRIES, 8 * len(self.matrix.table))
        blocks = [slice(start, start + step) for start in range(0, counts.shape[2], step)]
        scores, informations = zip(
            *(self.rows(rows)._slope(parameters, counts[..., rows]) for rows in blocks), strict=True
        )
        return np.sum(scores, axis=0), np.sum(informations, axis=0)

    @abc.abstractmethod
    def _slope(self, parameters: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    @abc.abstractmethod
    def influence(self, theta: np.ndarray, level: np.ndarray) -> np.ndarray:
        """The score of one unit in each cell, whose response is `level`: cells × parameters."""

    @abc.abstractmethod
    def predictors(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The linear predictors (cells × predictors), and their derivatives (cells × predictors × parameters)."""


@dataclass(frozen=True, eq=False)
class Multinomial(Linear):
    """log(P_j / P_0) = x'θ_j, with the parameters level by level."""

    def _logits(self, parameters: np.ndarray) -> np.ndarray:
        return np.array([self.matrix.times(part) for part in np.split(parameters, self.levels - 1, axis=1)])

    def probabilities(self, parameters: np.ndarray) -> np.ndarray:
        logits = self._logits(parameters)
        return special.softmax(np.concatenate([np.zeros_like(logits[:1]), logits]), axis=0)

    def _by_level(self, multipliers: np.ndarray) -> np.ndarray:
        """The Kronecker product of each cell's multipliers (cells × any × levels after the first) with its x."""
        product = multipliers[..., None] * self.matrix.array()[:, None, None, :]
        return product.reshape(*multipliers.shape[:2], multipliers.shape[2] * self.matrix.shape[1])

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        fitted = self.at(theta)
        return self._by_level(fitted[:, :, None] * (np.eye(self.levels)[:, 1:] - fitted[:, None, 1:]))

    def influence(self, theta: np.ndarray, level: np.ndarray) -> np.ndarray:
        return self._by_level((np.eye(self.levels)[level] - self.at(theta))[:, None, 1:])[:, 0]

    def predictors(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        identity = np.broadcast_to(np.eye(self.levels - 1), (self.matrix.shape[0], self.levels - 1, self.levels - 1))
        return self._logits(theta[None])[:, 0].T, self._by_level(identity)

    def _slope(self, parameters: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fitted, others, width = self.probabilities(parameters)[1:], self.levels - 1, self.matrix.shape[1]
        expected = fitted * counts.sum(axis=0)
        score = np.hstack([self.matrix.transposed_times(residuals) for residuals in counts[1:] - expected])
        information = np.empty((len(parameters), others, width, others, width))
        for j, k in itertools.combinations_with_replacement(range(others), 2):
            information[:, j, :, k] = information[:, k, :, j] = self.matrix.gram(expected[j] * ((j == k) - fitted[k]))
        return score, information.reshape(len(parameters), others * width, others * width)

    def reach(self, steps: np.ndarray) -> np.ndarray:
        return np.abs(self._logits(steps)).max(axis=(0, 2))

    def linearized_residuals(self, theta: np.ndarray, observed: np.ndarray) -> np.ndarray:
        fitted = self.at(theta)
        gaps = np.log(observed / fitted)
        return fitted * (gaps - (fitted * gaps).sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Cumulative(Linear):
    """Pr(level ≤ j) = F(ν_j - x'β), Roberts (4.6); the parameters are β, then ν.

    Without `has_thresholds` there are two levels and ν = 0, which gives every binary link.
    """

    latent: Latent
    has_thresholds: bool = True

    def _eta(self, parameters: np.ndarray, *, with_offset: bool = True) -> np.ndarray:
        eta = self.matrix.times(parameters[:, : self.matrix.shape[1]])
        return eta + self.offset if with_offset and self.offset is not None else eta

    def _cuts(self, parameters: np.ndarray, *, with_offset: bool = True) -> np.ndarray:
        """ν_j - x'β: thresholds × fits × cells."""
        eta = self._eta(parameters, with_offset=with_offset)
        return parameters[:, self.matrix.shape[1] :].T[..., None] - eta if self.has_thresholds else -eta[None]

    def _between(self, cuts: np.ndarray) -> np.ndarray:
        below, above = self.latent.cdf(cuts), self.latent.survival(cuts)
        middle = np.where(cuts[:-1] > 0, above[:-1] - above[1:], below[1:] - below[:-1])  # the tail that keeps digits
        return np.concatenate([below[:1], middle, above[-1:]])

    def probabilities(self, parameters: np.ndarray) -> np.ndarray:
        return self._between(self._cuts(parameters))

    def _chained(self, by_cut: np.ndarray) -> np.ndarray:
        """Derivatives by each cut (cells × any × thresholds) as derivatives by the parameters."""
        slopes = -by_cut.sum(axis=2, keepdims=True) * self.matrix.array()[:, None, :]
        return np.concatenate([slopes, by_cut], axis=2) if self.has_thresholds else slopes

    def _signs(self) -> np.ndarray:
        """Raising a cut moves probability into the level below it, from the level above: levels × thresholds."""
        return np.eye(self.levels, self.levels - 1) - np.eye(self.levels, self.levels - 1, -1)

    def jacobian(self, theta: np.ndarray) -> np.ndarray:
        return self._chained(self._signs() * self.latent.density(self._cuts(theta[None])[:, 0].T)[:, None, :])

    def influence(self, theta: np.ndarray, level: np.ndarray) -> np.ndarray:
        cuts = self._cuts(theta[None])[:, 0]
        own = np.maximum(np.take_along_axis(self._between(cuts), level[None], axis=0), TINY)
        return self._chained((self._signs()[level] * (self.latent.density(cuts) / own).T)[:, None, :])[:, 0]

    def predictors(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        padding = (0, len(theta) - self.matrix.shape[1])
        return self._eta(theta[None]).T, np.pad(self.matrix.array(), ((0, 0), padding))[:, None, :]

    def _slope(self, parameters: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cuts = self._cuts(parameters)
        fitted, density = self._between(cuts), self.latent.density(cuts)
        impossible = ((fitted < 0) | ((fitted < TINY) & (counts != 0))).any(axis=(0, 2))
        fitted = np.maximum(fitted, TINY)
        lower, upper = density / fitted[:-1], density / fitted[1:]
        by_cut = counts[:-1] * lower - counts[1:] * upper
        score = -self.matrix.transposed_times(by_cut.sum(axis=0))
        if self.has_thresholds:
            score = np.hstack([score, by_cut.sum(axis=2).T])
        score[impossible] = np.nan
        information = self._information(counts, lower, upper, by_cut * self.latent.log_density_slope(cuts))
        if not self.latent.is_log_concave:  # far from the maximum, only the expected information points uphill
            saddle = np.linalg.eigvalsh(np.nan_to_num(information))[:, 0] <= 0
            if saddle.any():
                information[saddle] = self._information(fitted * counts.sum(axis=0), lower, upper, 0)[saddle]
        return score, information

    def _information(
        self, counts: np.ndarray, lower: np.ndarray, upper: np.ndarray, bend: np.ndarray | int
    ) -> np.ndarray:
        """The observed information, which is tridiagonal in the cuts."""
        diagonal = counts[:-1] * lower**2 + counts[1:] * upper**2 - bend
        beside = -counts[1:-1] * upper[:-1] * lower[1:]
        row_sums = diagonal.copy()
        row_sums[:-1] += beside
        row_sums[1:] += beside
        slopes = self.matrix.gram(row_sums.sum(axis=0))
        if not self.has_thresholds:
            return slopes
        mixed = -np.stack([self.matrix.transposed_times(each) for each in row_sums], axis=1)
        index, thresholds = np.arange(self.levels - 1), np.zeros((len(slopes), self.levels - 1, self.levels - 1))
        thresholds[:, index, index] = diagonal.sum(axis=2).T
        thresholds[:, index[1:], index[:-1]] = thresholds[:, index[:-1], index[1:]] = beside.sum(axis=2).T
        return np.block([[slopes, mixed.transpose(0, 2, 1)], [mixed, thresholds]])

    def reach(self, steps: np.ndarray) -> np.ndarray:
        return np.abs(self._cuts(steps, with_offset=False)).max(axis=(0, 2))

    def linearized_residuals(self, theta: np.ndarray, observed: np.ndarray) -> np.ndarray:
        cuts = self._cuts(theta[None])[:, 0].T
        gaps = self.latent.quantile(observed.cumsum(axis=1)[:, :-1]) - cuts
        return (self.latent.density(cuts) * gaps) @ self._signs().T
