"""Links and variance functions of generalized linear models."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pysvycat._errors import SurveyError, choose

Function = Callable[[np.ndarray], np.ndarray]
_EPS = float(np.finfo(float).eps)


def _logistic(eta: np.ndarray) -> np.ndarray:
    odds = np.negative(eta)  # numpy's exp is vectorised, and several times faster than scipy's expit
    np.exp(odds, out=odds)
    odds += 1
    return np.reciprocal(odds, out=odds)


@dataclass(frozen=True)
class Link:
    forward: Function
    inverse: Function
    slope: Callable[[np.ndarray, np.ndarray], np.ndarray]  # dμ/dη, from η and μ
    is_probability: bool = False
    needs_positive: bool = False


LINKS = {
    "identity": Link(lambda mu: mu, lambda eta: eta, lambda eta, mu: np.ones_like(eta)),
    "log": Link(np.log, lambda eta: np.maximum(np.exp(eta), _EPS), lambda eta, mu: mu),
    "inverse": Link(np.reciprocal, np.reciprocal, lambda eta, mu: -(mu**2)),
    "1/mu^2": Link(lambda mu: mu**-2.0, lambda eta: eta**-0.5, lambda eta, mu: -(mu**3) / 2, needs_positive=True),
    "sqrt": Link(np.sqrt, np.square, lambda eta, mu: 2 * eta, needs_positive=True),
    "logit": Link(special.logit, _logistic, lambda eta, mu: mu * (1 - mu), True),
    "probit": Link(special.ndtri, special.ndtr, lambda eta, mu: np.exp(-(eta**2) / 2) / math.sqrt(2 * math.pi), True),
    "cloglog": Link(
        lambda mu: np.log(-np.log1p(-mu)),
        lambda eta: -np.expm1(-np.exp(eta)),
        lambda eta, mu: np.exp(eta - np.exp(eta)),
        True,
    ),
    "cauchit": Link(
        lambda mu: np.tan(math.pi * (mu - 0.5)),
        lambda eta: np.arctan2(1, -eta) / math.pi,
        lambda eta, mu: 1 / (math.pi * (1 + eta**2)),
        True,
    ),
}


def _binomial_deviance(y: np.ndarray, mu: np.ndarray) -> np.ndarray:
    if not (y * (1 - y)).any():  # one vectorised logarithm serves for 0 and 1
        return -2 * np.log(np.abs(1 - y - mu))
    return 2 * (special.rel_entr(y, mu) + special.rel_entr(1 - y, 1 - mu))


@dataclass(frozen=True)
class Distribution:
    links: tuple[str, ...]  # the canonical one first
    variance: Function
    unit_deviance: Callable[[np.ndarray, np.ndarray], np.ndarray]
    scatter: tuple[str, float]  # the convex function behind the deviance, and its multiplier
    bounds: tuple[float, float]  # of the mean, both excluded


DISTRIBUTIONS = {
    "gaussian": Distribution(
        ("identity", "log", "inverse"), np.ones_like, lambda y, mu: (y - mu) ** 2, ("square", 1), (-math.inf, math.inf)
    ),
    "binomial": Distribution(
        ("logit", "probit", "cloglog", "cauchit", "log", "identity"),
        lambda mu: mu * (1 - mu),
        _binomial_deviance,
        ("entropy", 2),
        (0, 1),
    ),
    "poisson": Distribution(
        ("log", "identity", "sqrt"), lambda mu: mu, lambda y, mu: 2 * special.kl_div(y, mu), ("xlogx", 2), (0, math.inf)
    ),
    "Gamma": Distribution(
        ("inverse", "log", "identity"),
        np.square,
        lambda y, mu: 2 * ((y - mu) / mu - np.log(y / mu)),
        ("-log", 2),
        (0, math.inf),
    ),
    "inverse.gaussian": Distribution(
        ("1/mu^2", "inverse", "log", "identity"),
        lambda mu: mu**3,
        lambda y, mu: (y - mu) ** 2 / (y * mu**2),
        ("reciprocal", 1),
        (0, math.inf),
    ),
}
FAMILIES = (*DISTRIBUTIONS, "quasibinomial", "quasipoisson")


@dataclass(frozen=True)
class Family:
    """A family and link by name. The quasi families differ in nothing that a design-based fit uses."""

    name: str
    link_name: str

    @classmethod
    def named(cls, family: object, link: object) -> Family:
        if isinstance(family, str) and "(" in family:
            raise SurveyError('Give the family and its link apart, as in family="quasibinomial", link="probit".')
        name = choose("family", family, FAMILIES)
        links = DISTRIBUTIONS[name.removeprefix("quasi")].links
        return cls(name, links[0] if link is None else choose("link", link, links))

    @property
    def base(self) -> str:
        return self.name.removeprefix("quasi")

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.base]

    @property
    def link(self) -> Link:
        return LINKS[self.link_name]

    @property
    def needs_positive_response(self) -> bool:
        return self.base in ("Gamma", "inverse.gaussian")

    @property
    def is_canonical(self) -> bool:
        """Whether dμ/dη is the variance itself. The first links of Gamma and inverse.gaussian are off by a factor."""
        return self.link_name == self.distribution.links[0] and not self.needs_positive_response

    def mean(self, eta: np.ndarray) -> np.ndarray:
        mu = self.link.inverse(eta)
        return np.clip(mu, _EPS, 1 - _EPS, out=mu) if self.link.is_probability else mu

    def allows(self, eta: np.ndarray, mu: np.ndarray) -> np.ndarray:
        """For each row of linear predictors, whether its means are possible."""
        low, high = self.distribution.bounds
        possible = (mu.min(axis=-1) > low) & (mu.max(axis=-1) < high)
        return possible & (eta.min(axis=-1) > 0) if self.link.needs_positive else possible
