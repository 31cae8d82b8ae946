"""The simulated surveys that the benchmarks time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import pysvycat as sc

LEVELS = {"age": 10, "edu": 6, "sex": 2, "region": 5}
LOGIT = "y ~ age + edu + sex + region"
REPLICATES = 80


def survey(rows: int, *, replicates: bool = False, seed: int = 1) -> pd.DataFrame:
    """500 strata of 4 PSUs, in random row order, with unequal weights."""
    rng = np.random.default_rng(seed)
    psu = rng.integers(0, 2000, rows)
    codes = {name: rng.integers(0, size, rows) for name, size in LEVELS.items()}
    income = rng.lognormal(10.5, 0.6, rows)
    signal = (
        0.1 * codes["age"] - 0.02 * codes["edu"] + 0.3 * codes["sex"] + 4e-6 * income + rng.normal(0, 0.3, 2000)[psu]
    )
    weight = rng.uniform(50, 400, rows)
    columns: dict[str, Any] = {"stratum": psu // 4, "psu": psu, "w": weight, "income": income}
    columns |= {
        name: pd.Categorical.from_codes(codes[name], [f"{name[0]}{level}" for level in range(size)])
        for name, size in LEVELS.items()
    }
    columns["y"] = (signal + rng.logistic(size=rows) > 1).astype(np.int64)
    columns["health"] = pd.Categorical.from_codes(
        np.digitize(signal + rng.logistic(size=rows), [-0.5, 0.7, 2]), ["h1", "h2", "h3", "h4"], True
    )
    if replicates:
        halves = np.random.default_rng(0).choice([-0.5, 0.5], (REPLICATES, 500))  # the same whatever the seed
        columns |= {f"rw{index + 1}": weight * (1 + half[psu // 4] * (-1) ** psu) for index, half in enumerate(halves)}
    return pd.DataFrame(columns, copy=False)


def taylor(data: Any, ids: str = "~psu") -> sc.Design:
    return sc.svydesign(ids, strata="~stratum", weights="~w", data=data)


def fay(data: Any) -> sc.Design:
    return sc.svrepdesign(data=data, weights="~w", repweights="^rw", type="Fay", rho=0.5)


def logit(design: sc.Design, formula: str = LOGIT) -> sc.GLM:
    return sc.svyglm(formula, design, family="quasibinomial")
