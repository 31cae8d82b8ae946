"""The distributions behind cumulative links, each accurate in both tails."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pysvycat.models._families import LINKS, Function


@dataclass(frozen=True)
class Latent:
    """The distribution whose cdf is the inverse of the link `name`. "loglog" is "cloglog" reflected about 0."""

    name: str

    @property
    def is_log_concave(self) -> bool:
        return self.name != "cauchit"

    @property
    def reflected(self) -> Latent:
        return Latent({"cloglog": "loglog", "loglog": "cloglog"}.get(self.name, self.name))

    def cdf(self, u: np.ndarray) -> np.ndarray:
        return np.exp(-np.exp(-u)) if self.name == "loglog" else LINKS[self.name].inverse(u)

    def survival(self, u: np.ndarray) -> np.ndarray:
        return self.reflected.cdf(-u)

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        return -np.log(-np.log(probability)) if self.name == "loglog" else LINKS[self.name].forward(probability)

    def density(self, u: np.ndarray) -> np.ndarray:
        if self.name == "logit":
            tail = np.exp(-np.abs(u))
            return tail / (1 + tail) ** 2
        return LINKS["cloglog"].slope(-u, u) if self.name == "loglog" else LINKS[self.name].slope(u, u)

    def log_density_slope(self, u: np.ndarray) -> np.ndarray:
        return _LOG_DENSITY_SLOPES[self.name](u)


_LARGEST_EXPONENT = 700  # the density is 0 long before, and 0 × inf would be NaN
_LOG_DENSITY_SLOPES: dict[str, Function] = {
    "logit": lambda u: -np.tanh(u / 2),
    "probit": np.negative,
    "cloglog": lambda u: -np.expm1(np.minimum(u, _LARGEST_EXPONENT)),
    "loglog": lambda u: np.expm1(np.minimum(-u, _LARGEST_EXPONENT)),
    "cauchit": lambda u: -2 * u / (1 + u**2),
}
