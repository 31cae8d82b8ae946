"""A small simulated sample and its designs, on which each entry of the register shows its difference."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

import pysvycat as sc

SEXES = {"female": 5000, "male": 4000}
PLANS = {"a": 2000, "b": 3000, "c": 4000}


@functools.cache
def sample() -> pd.DataFrame:
    """8 strata of 4 PSUs, of 12 people each. The legacy generator's stream is the same in every release of numpy."""
    rng, size = np.random.RandomState(1), 384
    psu = np.arange(size) // 12
    frame = pd.DataFrame({"stratum": psu // 4, "psu": psu, "N": 20, "weight": rng.uniform(5, 40, size).round(2)})
    frame["age"], frame["years"] = rng.randint(18, 90, size), rng.uniform(0.5, 2, size)
    frame["sex"], frame["plan"] = rng.choice(list(SEXES), size), rng.choice(list(PLANS), size)
    frame["edu"] = pd.Categorical.from_codes(rng.randint(0, 3, size), ["low", "mid", "high"])
    signal = (frame.age - 50) / 40 + 0.4 * (frame.sex == "male") + rng.normal(0, 0.4, 32)[psu]
    frame["ill"] = (signal + rng.logistic(size=size) > 0.5).astype(int)
    frame["health"] = pd.cut(signal + rng.logistic(size=size), [-99, -0.5, 1, 99], labels=["poor", "fair", "good"])
    frame["visits"], frame["cost"] = rng.poisson(np.exp(0.4 * signal)), rng.gamma(3, 10 * np.exp(0.3 * signal))
    frame["bmi"] = np.where(rng.random_sample(size) < 0.08, np.nan, rng.normal(27, 4, size))
    frame["sometimes_0"] = frame.weight * (rng.random_sample(size) > 0.1)
    halves = rng.choice([0.5, 1.5], (16, 32))[:, psu]
    return frame.assign(**{f"rw{number}": frame.weight * row for number, row in enumerate(halves, 1)})


def clustered(**options: Any) -> sc.Design:
    return sc.svydesign("~psu", **{"strata": "~stratum", "weights": "~weight", "data": sample()} | options)


def with_lonely_psu(rule: str, **options: Any) -> sc.Design:
    return clustered(data=sample().query("psu < 29").reset_index(drop=True), lonely_psu=rule, **options)


def with_certainty_stratum() -> pd.DataFrame:
    return sample().assign(N=np.where(sample().stratum == 0, 4, 20))


def fay(**options: Any) -> sc.Design:
    usual = {"data": sample(), "weights": "~weight", "repweights": "^rw", "type": "Fay", "rho": 0.5}
    return sc.svrepdesign(**usual | options)


def with_negative_weights() -> sc.Design:
    return fay(data=sample().assign(rw1=sample().rw1.where(sample().index > 5, -20)))


def jackknife(**options: Any) -> sc.Design:
    return sc.as_svrepdesign(clustered(**options))


def post_stratified(design: sc.Design | None = None) -> sc.Design:
    return sc.post_stratify(clustered() if design is None else design, "~sex", SEXES)


def logit(formula: str, design: sc.Design, **options: Any) -> sc.GLM:
    return sc.svyglm(formula, design, family="quasibinomial", **options)
