"""Seeded small samples with empty cells, lone clusters, missing values and redundant hypotheses."""

import numpy as np
import pandas as pd

import pysvycat as sc
from tests.support import clustered

LEVELS = ["b", "A", "c d", "é", "`x`"]
MODELS = [
    lambda design: sc.svyglm("y ~ age + region + sex", design, family="quasibinomial"),
    lambda design: sc.svyglm("bmi ~ edu + I(age^2) + plan", design),
    lambda design: sc.svyglm("visits ~ plan * smoker", sc.as_svrepdesign(clustered()), family="quasipoisson"),
    lambda design: sc.svymultinom("plan ~ sex", design),
    lambda design: sc.svyolr("health ~ sex + plan", clustered()),
    lambda design: sc.svyloglin("~sex * plan", design),
    lambda design: sc.cell_model("~sex + plan", sc.cell_table("y ~ sex + plan", design)),
]


def clustered_rows(rng, outer, most_inner, most_units):
    """Units in `inner` clusters, numbered within `outer` ones; the response y is correlated within both."""
    levels = LEVELS[: rng.integers(2, 6)]
    overall, concentration = rng.dirichlet(np.full(len(levels), 3.0)), rng.choice([1, 10, 1000])
    rows = []
    for first in range(outer):
        shares = rng.dirichlet(20 * overall + 0.1)
        for second in range(rng.integers(1, most_inner + 1)):
            own = rng.dirichlet(concentration * shares + 0.05)
            rows += [(first, f"s{second}", y) for y in rng.choice(levels, rng.integers(1, most_units + 1), p=own)]
    frame = pd.DataFrame(rows, columns=["outer", "inner", "y"]).sample(frac=1, random_state=rng)
    if rng.random() < 0.3:
        frame["y"] = frame.y.mask(rng.random(len(frame)) < 0.1)
    if rng.random() < 0.5:
        frame["y"] = pd.Categorical(frame.y, levels)
    return frame


def nested_case(rng):
    frame = clustered_rows(rng, rng.choice([2, 3, 8, 30]), rng.choice([1, 2, 5]), rng.choice([1, 3, 12]))
    categories = list(frame.y.astype("category").cat.categories)
    shares = rng.dirichlet(np.full(len(categories), 5.0))
    p = [None, shares.tolist(), dict(zip(categories, shares, strict=True))][rng.integers(3)]
    return sc.nested_design_test, {"data": frame, "response": "y", "psu": "outer", "p": p} | (
        {"segment": "inner"} if rng.random() < 0.8 else {}
    )


def homogeneity_case(rng):
    frame = clustered_rows(rng, rng.integers(2, 5), rng.choice([2, 6, 40]), rng.choice([1, 4, 15]))
    counts, options = pd.crosstab(frame.outer, frame.y), {"pooling": str(rng.choice(["category", "group"]))}
    if rng.random() < 0.3:
        options["deffs"] = (counts * 0 + rng.uniform(0.5, 3, counts.shape)).iloc[::-1]
        if rng.random() < 0.5:
            return sc.homogeneity_test, options | {"counts": counts}
    return sc.homogeneity_test, options | {"data": frame, "response": "y", "group": "outer", "cluster": "inner"}


def hypothesis_case(rng):
    if rng.random() < 0.3:
        design = clustered().subset(f"stratum <= {rng.choice([1, 3, 8])}")
        given = {"model": MODELS[rng.integers(len(MODELS))](design)}
        coef = given["model"].coef
    else:
        size = rng.integers(1, 7)
        units = 10.0 ** rng.integers(-4, 5, size)
        coef = pd.Series(rng.normal(size=size) * units, [f"f({j}):x" for j in range(size)])
        design, srs = (rng.normal(size=(rows, size)) * units for rows in (rng.choice([2, 20]), 20))
        given = {"coef": coef, "vcov": design.T @ design / 20, "df": [None, 2, 7.5, 40][rng.integers(4)]}
        given |= {"vcov_srs": srs.T @ srs / 20} if rng.random() < 0.8 else {}
    matrix = rng.integers(-2, 3, (rng.integers(1, 6), len(coef))) / 10 ** np.log10(np.abs(coef.to_numpy())).round()
    matrix = matrix[matrix.any(axis=1)]
    matrix = np.vstack([matrix, -2 * matrix[: rng.integers(2)]])
    values = matrix @ coef.to_numpy() * rng.choice([0, 0.5])
    if rng.random() < 0.5:
        sums = [
            " + ".join(f"{each!r} * {name}" for each, name in zip(row, coef.index, strict=True))
            for row in matrix.tolist()
        ]
        given["L"] = "; ".join(f"{left} = {right!r}" for left, right in zip(sums, values.tolist(), strict=True))
    else:
        given |= {"L": matrix, "K": values}
    return sc.linear_hypothesis, given | {"row_test": str(rng.choice(["F", "Chisq"]))}


def pvalues_case(rng):
    p = rng.choice([0, 1, 1e-200, 0.02, np.nan, *rng.random(5) ** 3], rng.integers(1, 9))
    return sc.adjust_pvalues, {"p": p, "method": str(rng.choice(["lsd", "bonferroni", "sidak", "holm", "holm_sidak"]))}


CASES = {"nested": nested_case, "homogeneity": homogeneity_case, "hypothesis": hypothesis_case, "pvalues": pvalues_case}
