"""The linear algebra of a fitted cell model: Roberts (2.17)-(2.20), in whitened coordinates."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, special

from pysvycat._errors import SurveyError
from pysvycat.formula._terms import Formula
from pysvycat.models.cells._own import OwnRegression
from pysvycat.models.cells._published import Contents
from pysvycat.models.cells._whitening import design_effects, whitened, whitener
from pysvycat.models.polytomous._regression import Regression
from pysvycat.models.polytomous._responses import TINY

_NO_VARIANCE = 1e-10  # as a share of the multinomial variance, this is rounding error


def pearson_terms(observed: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    return (observed - fitted) ** 2 / np.maximum(fitted, TINY)


def likelihood_ratio_terms(observed: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """2(P log(P/g) - P + g): each is positive, and the added g - P cancels over a cell's levels."""
    gap = observed / fitted - 1
    near = fitted * (special.xlog1py(1 + gap, gap) - gap)  # keeps its digits when P is close to g
    return 2 * np.maximum(np.where(np.abs(gap) < 0.5, near, special.kl_div(observed, fitted)), 0)


DISTANCES = {"pearson": pearson_terms, "likelihood_ratio": likelihood_ratio_terms}


class CellFit:
    """`slopes` is G = ∂g/∂θ with a row for each proportion, and `basis` an orthonormal basis of WG."""

    def __init__(self, table: Contents, regression: Regression | OwnRegression) -> None:
        self.table, self.regression, solved = table, regression, regression.solved
        self.theta = solved.coefficients
        self.fitted = solved.working.at(solved.parameters)
        self.slopes = solved.response.jacobian(self.theta).reshape(self.fitted.size, -1)
        self.whitener = whitener(self.fitted, table.sizes)
        self.basis, triangle = np.linalg.qr(self.whitener @ self.slopes)
        if not np.diag(triangle).all():
            raise SurveyError(
                "The model has no finite estimate: it fits some proportions of 0 or 1 exactly. Merge sparse cells."
            )
        root = linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)
        self.vcov_srs = root @ root.T
        self.df = self.whitener.shape[0] - len(self.theta)
        self.sensitivity = root @ (self.whitener.T @ self.basis).T  # ∂θ/∂P, (2.14)
        self.vcov = self.sensitivity @ self.covariance @ self.sensitivity.T

    @property
    def covariance(self) -> np.ndarray:
        known = self.table.covariance
        return np.broadcast_to(np.nan, (self.fitted.size,) * 2) if known is None else known

    @cached_property
    def whitened_covariance(self) -> np.ndarray:
        return whitened(self.whitener, self.covariance)

    def by_cell(self, statistic: str, observed: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """Each cell's term of X² or G², for proportions that are (fits ×) cells × levels."""
        return self.table.sizes * DISTANCES[statistic](observed, fitted).sum(axis=-1)

    def lack_of_fit(self, statistic: str) -> np.ndarray:
        return self.by_cell(statistic, self.table.proportions, self.fitted)

    def reduced(self, formula: Formula) -> tuple[float, int]:
        """G² and the number of coefficients with only some of the terms."""
        smaller = self.regression.restricted(
            [term for term in self.regression.formula.terms if term not in formula.terms]
        )
        terms = self.by_cell("likelihood_ratio", self.table.proportions, smaller.working.at(smaller.parameters))
        return float(terms.sum()), len(smaller.parameters)

    def residual_space(self) -> np.ndarray:
        return np.linalg.qr(self.basis, mode="complete")[0][:, len(self.theta) :]

    def deffs_in(self, space: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of whitened proportions along orthonormal directions, and its eigenvalues (2.29)."""
        covariance = space.T @ self.whitened_covariance @ space
        return covariance, design_effects(covariance)

    def mean_deff(self) -> float:
        """δ. of the goodness of fit, from traces alone."""
        whole = self.whitened_covariance
        mean = float((np.trace(whole) - np.sum((whole @ self.basis) * self.basis)) / self.df) if self.df else np.nan
        return mean if mean > _NO_VARIANCE else np.nan

    def fitted_covariance(self) -> np.ndarray:
        return self.slopes @ self.vcov @ self.slopes.T

    def residual_covariance(self) -> np.ndarray:
        shared = self.slopes @ (self.sensitivity @ self.covariance)
        return self.covariance - shared - shared.T + self.fitted_covariance()

    def standardized(self, residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """NaN where the model leaves a residual no room to vary."""
        variances, srs = (
            variances.reshape(self.fitted.shape),
            self.fitted * (1 - self.fitted) / self.table.sizes[:, None],
        )
        return residuals / np.sqrt(np.where(variances > _NO_VARIANCE * srs, variances, np.nan))

    def standardized_residuals(self) -> np.ndarray:
        return self.standardized(self.table.proportions - self.fitted, np.diag(self.residual_covariance()))
