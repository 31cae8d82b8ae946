"""Fitting a generalized linear model to the cells of a tally."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from pysvycat import _linalg
from pysvycat._errors import SurveyError, listing, warn, warn_undefined
from pysvycat.design._design import Design
from pysvycat.design._rows import WEIGHT, Slot
from pysvycat.design._variance import Scores, Variance
from pysvycat.formula._evaluate import Memory
from pysvycat.formula._model_matrix import Coding
from pysvycat.formula._terms import Formula
from pysvycat.formula._tree import Apply, Node, apply, deparse
from pysvycat.formula._vector import used_levels
from pysvycat.models._basis import find_basis
from pysvycat.models._families import Family
from pysvycat.models._glm_likelihood import Likelihood, total_offset
from pysvycat.models._model import row_counts
from pysvycat.models._newton import Solution

_STILL = 1e-3  # a separated row's linear predictor moves by about 1 at every step


def binomial_counts(response: Node, family: Family) -> list[Node]:
    """The successes, failures and trials of a cbind() response; of any other, nothing."""
    if not isinstance(response, Apply) or response.function != "cbind":
        return []
    if family.base != "binomial" or len(response.args) != 2:
        raise SurveyError('A cbind() response must be cbind(successes, failures), with family="quasibinomial".')
    return [*(apply("+", each) for each in response.args), apply("+", *response.args)]


class GlmData:
    """The complete cases of a model, collapsed to the distinct patterns of its predictors."""

    def __init__(
        self,
        design: Design,
        response: Node,
        predictors: Sequence[Node],
        family: Family,
        memory: Memory,
        beside: Sequence[Node] = (),
    ) -> None:
        """The variables `beside` divide the cells further, and leave no row out."""
        self.design, self.response, self.family = design, response, family
        self.counts = binomial_counts(response, family)
        # A binomial response has two values, and as part of the cells it needs no totals of its own.
        in_cells = family.base == "binomial" and not self.counts
        groups, measures = [*predictors, *[response] * in_cells], self.counts or [response] * (not in_cells)
        whole = design._tally([*groups, *beside], measures, memory)
        self.tally = whole.complete([*groups, *measures])
        self.row_counts = row_counts(whole, self.tally)
        self.mean_weight = float(whole.weights.sum() / whole.row_counts.sum())
        if not self.tally.weights.any():
            raise SurveyError("No row with weight has all of the model's variables.")
        if (self.tally.weights < 0).any():
            raise SurveyError(
                "A model cannot be fitted with negative weights. Calibrate with a lower bound of 0 or more."
            )
        self.degf = (whole if whole.habits.model_degf_counts_missing_rows else self.tally).degf
        self.outcome: np.ndarray | None = None
        # The slots that hold each cell's weight in the likelihood, and its total of the response.
        self.slots: list[Slot] = [self.counts[2], self.counts[0]] if self.counts else [WEIGHT, response]
        if self.counts:
            self._check_counts()
            return
        categorical = response in whole.cells and whole.cells[response].categorical
        if response in whole.cells and whole.cells[response].kind == "matrix":
            raise SurveyError(
                f"The response {deparse(response)} is a matrix. For counts, write cbind(successes, failures)."
            )
        self.outcome = self._categorical_outcome() if categorical else self.tally.uniform_values(response)
        self.slots = [WEIGHT] if self.outcome is not None else self.slots
        if not categorical:
            self._check_range(
                *self.tally.extremes(response) if self.outcome is None else (self.outcome.min(), self.outcome.max())
            )

    @property
    def weights(self) -> np.ndarray:
        """Each cell's weight in the likelihood: with counts, its weighted number of trials."""
        return self.tally.totals(self.slots[0])

    def _check_counts(self) -> None:
        if any(self.tally.extremes(count)[0] < 0 for count in self.counts[:2]):
            raise SurveyError(f"{deparse(self.response)} has negative counts. Its second column is the failures.")
        if not self.weights.any():
            raise SurveyError(f"{deparse(self.response)} has no successes and no failures in any row with weight.")

    def _categorical_outcome(self) -> np.ndarray:
        vector, name = self.tally.cells[self.response], deparse(self.response)
        if vector.kind != "logical":
            if self.family.base != "binomial":
                raise SurveyError(f'The response {name} is categorical. Give family="quasibinomial", or use svyolr().')
            vector = used_levels(vector)
            if len(vector.levels) > 2:
                warn(
                    f"{name} has {len(vector.levels)} levels: as in R, {vector.levels[0]!r} is failure and all the others success."
                )
        elif self.family.needs_positive_response:
            raise SurveyError(f"The response {name} is logical; the {self.family.name} family needs positive numbers.")
        return (vector.data > 0).astype(float)

    def _check_range(self, low: float, high: float) -> None:
        least, most = self.family.distribution.bounds
        if low < least or high > most or (low == 0 and self.family.needs_positive_response):
            allowed = {"binomial": "from 0 to 1", "poisson": "0 or more"}.get(self.family.base, "positive")
            hint = " For a 1/2 code, write I(y == 1)." * (self.family.base == "binomial")
            raise SurveyError(
                f"For the {self.family.name} family, the response {deparse(self.response)} must be {allowed}.{hint}"
            )

    def weights_and_totals(self, totals: Mapping[Slot, np.ndarray] | None = None) -> tuple[np.ndarray, np.ndarray]:
        slots = self.slots
        totals = {slot: self.tally.totals(slot)[None] for slot in slots} if totals is None else totals
        return totals[slots[0]], totals[slots[1]] if self.outcome is None else totals[WEIGHT] * self.outcome

    def deviance_within_cells(self) -> float:
        if self.outcome is not None:
            return 0.0
        if self.counts:  # a row's saturated log likelihood is s log s + f log f - n log n
            successes, failures, trials = (np.nansum(self.tally.scatter(each, "xlogx")) for each in self.counts)
            return 2 * float(successes + failures - trials)
        kind, multiplier = self.family.distribution.scatter
        return multiplier * float(np.nansum(self.tally.scatter(self.response, kind)))


class GlmFit:
    def __init__(self, data: GlmData, formula: Formula, start: np.ndarray | None = None) -> None:
        self.data, tally = data, data.tally
        self.coding = Coding(formula, tally.cells)
        self.basis = find_basis(self.coding.matrix(tally.cells, len(tally)), data.weights)
        offset = total_offset(formula, tally.cells, len(tally))
        self.likelihood = Likelihood(self.basis.matrix, offset, data.family, *data.weights_and_totals())
        self.solution = self._solve(start)
        self.parameters = self.solution.parameters[0]
        self.coefficients = self.basis.to_model @ self.parameters

    def _starts(self) -> list[np.ndarray]:
        """The overall mean in every cell; failing that, each cell's mean shrunk towards it."""
        weights, totals, offset = self.likelihood.weights, self.likelihood.totals, self.likelihood.offset
        link, (low, high) = self.data.family.link, self.data.family.distribution.bounds
        margin = 0 if self.data.family.needs_positive_response else 1e-6
        overall = np.clip(totals.sum() / weights.sum(), low + margin, high - 1e-6)

        def nearest(means: np.ndarray) -> np.ndarray:
            target = link.forward(means) - (0 if offset is None else offset)
            return _linalg.inverse(self.basis.gram) @ self.basis.matrix.transposed_times(weights * target)[0]

        if offset is None and self.coding.formula.intercept:
            return [nearest(np.asarray(overall))]
        return [
            nearest((np.where(weights != 0, totals / weights, overall) + overall) / 2),
            nearest(np.asarray(overall)),
        ]

    def _solve(self, start: np.ndarray | None) -> Solution:
        if start is not None and len(start) != len(self.coding.names):
            raise SurveyError(f"start needs a value for each of the model's {len(self.coding.names)} columns.")
        given = None if start is None else [np.linalg.solve(self.basis.to_model, start[self.basis.kept])]
        for candidate in given or self._starts():
            if np.isfinite((solution := self.likelihood.solve(self.likelihood.warmed(candidate))).parameters).all():
                return solution
        raise SurveyError(
            f"No starting values give possible means under the {self.data.family.link_name} link. Give others as start=."
        )

    def undetermined(self) -> np.ndarray:
        """Under separation, how far each coefficient lies outside what the rows not fitted perfectly can estimate."""
        matrix, step = self.basis.matrix, self.solution.last_step[:1]
        if not self.solution.diverged[0]:
            return self.basis.to_model @ step[0]
        movement = np.abs(matrix.times(step))
        scales = np.sqrt(np.diag(self.basis.gram))
        remaining = matrix.gram(self.likelihood.weights * (movement < _STILL))[0] / np.outer(scales, scales)
        values, vectors = np.linalg.eigh(remaining)
        directions = self.basis.to_model @ (vectors / scales[:, None])
        unseen = np.linalg.norm(directions[:, values < _linalg.SINGULAR], axis=1) / np.linalg.norm(directions, axis=1)
        return unseen if unseen.any() else self.basis.to_model @ step[0]

    def deviance(self) -> float:
        """The deviance, for weights that average 1."""
        between = self.likelihood.deviance(self.parameters[None], np.zeros(1, dtype=int))[0]
        return float(between + self.data.deviance_within_cells()) / self.data.mean_weight

    @cached_property
    def _inverse(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The inverse information times the map to the model's columns, in two factors; and 0 or NaN for each coefficient.

        Separation can leave no information in some direction. Inverting that rounding error would spoil every standard
        error, so the direction is left out, and only the coefficients that have a part in it go without.
        """
        (scaled, scales), to_model = _linalg.unit_diagonal(self.solution.information[0]), self.basis.to_model
        values, vectors = np.linalg.eigh(scaled)
        vectors, informed = vectors / scales[:, None], values > _linalg.SINGULAR
        left, right = np.where(informed, vectors / values, 0), (to_model @ vectors).T
        lost = ((to_model @ vectors[:, ~informed]) ** 2).sum(axis=1) > _linalg.SINGULAR * np.diag(
            to_model @ left @ right
        )
        if lost.any():
            names = listing(np.array(self.coding.names)[self.basis.kept][lost])
            warn_undefined(
                f"The information matrix is singular where the fit stopped, so {names} has no standard error."
            )
        return left, right, np.where(lost, np.nan, 0)

    def inverse_information(self) -> np.ndarray:
        """R's unscaled covariance, for weights that average 1."""
        left, right, blank = self._inverse
        return self.basis.to_model @ left @ right * self.data.mean_weight + blank + blank[:, None]

    def _score_factors(self) -> dict[Slot, np.ndarray]:
        """For each slot, what multiplies a cell's x in the score: (y - μ) μ'/V(μ) in all."""
        data, likelihood, family = self.data, self.likelihood, self.data.family
        factors = {slot: np.empty(likelihood.matrix.shape[0]) for slot in data.slots}
        for rows in likelihood.row_blocks():
            eta = likelihood.predictor(self.parameters[None], rows)[0]
            mu = family.mean(eta)
            gain = 1.0 if family.is_canonical else family.link.slope(eta, mu) / family.distribution.variance(mu)
            parts = (-gain * mu, gain) if data.outcome is None else (gain * (data.outcome[rows] - mu),)
            for column, part in zip(factors.values(), parts, strict=True):
                column[rows] = part
        return factors

    def refit(self, totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
        """The coefficients in each of some replicates."""
        own, data = self.likelihood, self.data
        solution = Likelihood(own.matrix, own.offset, data.family, *data.weights_and_totals(totals)).solve(
            self.parameters
        )
        if solution.diverged.any() and not self.solution.diverged[0]:
            warn("Some replicates have separation, and no finite estimate; the standard errors are not reliable.")
        elif (np.isfinite(solution.parameters[:, 0]) & ~solution.converged & ~solution.diverged).any():
            warn("The fit did not converge in some replicates; the standard errors are not reliable.")
        elif solution.has_saddle():
            warn("Negative weights leave some replicates without a maximum; the standard errors are not reliable.")
        return solution.parameters @ self.basis.to_model.T

    def influence_on(self, gradients: np.ndarray) -> dict[Slot, np.ndarray]:
        """Each cell's influence on some functions of the coefficients, whose derivatives are the rows of `gradients`."""
        left, right, _ = self._inverse
        by_cell = self.likelihood.matrix.times((left @ (right @ gradients.T)).T).T
        return {slot: by_cell * factors[:, None] for slot, factors in self._score_factors().items()}

    def variance(self) -> Variance:
        """The sandwich: a row's influence is I⁻¹ x (y - μ) μ'/V(μ)."""
        factors = self._score_factors()
        left, right, blank = self._inverse
        # Multiplied out first, the huge inverse along a diverging direction would round away the others' digits.
        bread, rest = (left, right) if self.solution.diverged[0] else (left @ right, None)
        influence = {slot: Scores(self.likelihood.matrix, values, bread) for slot, values in factors.items()}
        found = self.data.tally.variance(self.coefficients, influence, self.refit)
        matrix = found.matrix if rest is None or found.replicates is not None else rest.T @ found.matrix @ rest
        return Variance(matrix + blank + blank[:, None], found.replicates)
