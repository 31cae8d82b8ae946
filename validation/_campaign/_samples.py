"""Simulated samples and their designs, awkward ones included."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pysvycat._internal.arguments import LONELY_RULES
from validation._campaign._dice import Dice

_DOMAINS = (
    "age > 35",
    'sex == "female"',
    'region != "east" & age < 70',
    "stratum <= 2",
    'smoker == "no"',
    "psu != 1 | y == 1",
    'edu >= "mid"',
    "bmi > 24",
    "stratum == 1 & psu == 1",
    "age %% 9 == 0",
)
_DERIVED = {
    "band": "cut(age, c(0, 35, 60, Inf))",
    "heavy": "as.numeric(bmi > 28)",
    "told": "addNA(smoker)",
    "asked": 'ifelse(plan == "B", NA, y)',  # nobody in one plan answered
}


def _layout(dice: Dice, paired: bool, lonely: bool) -> pd.DataFrame:
    rows = []
    for stratum in range(1, (strata := dice.between(3, 9)) + 1):
        psus = 1 if lonely and stratum == strata else 2 if paired else dice.between(2, 6)
        population = psus * dice.pick(1, 2, 3, 5, 10, 40) + (psus == 1)
        for psu in range(1, psus + 1):
            segments, spare = dice.between(2, 3), dice.between(0, 6)
            rows += [
                (stratum, psu, segment, population, segments + spare)
                for segment in range(segments)
                for _ in range(dice.between(2, 9))
            ]
    frame = pd.DataFrame(rows, columns=["stratum", "psu", "segment", "N1", "N2"])
    return (
        frame.assign(cluster=100 * frame.stratum + frame.psu)
        .iloc[dice.rng.permutation(len(frame))]
        .reset_index(drop=True)
    )


def simulate(dice: Dice, *, paired: bool = False, lonely: bool = False) -> pd.DataFrame:
    frame, rng = _layout(dice, paired, lonely), dice.rng
    size = len(frame)

    def factor(levels: list[str], ordered: bool = False) -> pd.Categorical:
        shares = rng.dirichlet(np.full(len(levels), dice.pick(1.5, 10, 30, 30)))
        return pd.Categorical.from_codes(rng.choice(len(levels), size, p=shares), levels, ordered)

    frame["w"] = np.round(rng.lognormal(dice.pick(1.5, 3, 8), dice.pick(0, 0.3, 0.8), size), 3) * ~(
        rng.random(size) < dice.pick(0, 0, 0, 0.1)
    )
    frame["age"], frame["code"] = rng.integers(18, 90, size), rng.integers(1, 4, size)
    frame["sex"], frame["plan"] = rng.choice(["female", "Male"], size), rng.choice(["a", "B", "é"], size)
    frame["edu"], frame["region"] = factor(["low", "mid", "high"], True), factor(["north", "east", "south", "west"])
    if dice.chance(0.08):
        frame["region"] = frame["region"].cat.add_categories("offshore")
    signal = (frame.age - 50) / 40 + 0.4 * (frame.sex == "Male") + rng.normal(0, 0.5, 1000)[frame.cluster]
    frame["y"], frame["flag"] = (
        (signal + rng.logistic(size=size) > dice.pick(0, 0, 1, 2)).astype(int),
        rng.random(size) < 0.4,
    )
    frame["health"] = pd.cut(
        signal + rng.logistic(size=size), [-np.inf, -1, 0.3, 1.5, np.inf], labels=["poor", "fair", "good", "great"]
    )
    frame["years"] = np.round(rng.uniform(0.5, 2, size), 2)
    frame["visits"], frame["cost"] = (
        rng.poisson(frame.years * np.exp(0.4 * signal)),
        np.round(rng.gamma(3, 10 * np.exp(0.3 * signal)) + 0.01, 2),
    )
    frame["income"], frame["year"] = rng.lognormal(dice.pick(-12, 0, 11, 18), 0.6, size), rng.integers(1995, 2025, size)
    frame["bmi"] = np.where(rng.random(size) < 0.08, np.nan, np.round(rng.normal(27, 4, size), 1))
    frame["smoker"] = pd.Categorical(
        np.where(rng.random(size) < 0.1, None, rng.choice(["no", "yes"], size)),  # type: ignore[call-overload]
        ["no", "yes"],
    )
    return frame


def _taylor(dice: Dice, *, paired: bool = False) -> Any:
    lonely = not paired and dice.chance(0.25)
    data, rules = simulate(dice, paired=paired, lonely=lonely), {}
    if lonely or dice.chance(0.1):
        rules = {"lonely_psu": dice.pick(*LONELY_RULES, *LONELY_RULES[1:])} | dice.maybe(0.2, adjust_domain_lonely=True)
    nested = {"ids": "~psu", "strata": "~stratum", "nest": True, "weights": "~w"}
    shapes: list[dict[str, Any]] = [
        nested,
        nested,
        nested | {"fpc": "~N1"},
        {"ids": "~cluster", "strata": "~stratum", "weights": "~w"},
    ]
    if not paired:
        shapes += [
            {"ids": "~cluster", "weights": "~w"},
            {"ids": "~1", "strata": "~stratum", "weights": "~w"},
            {"ids": "~1", "probs": "~I(1/(w + 1))"},
            nested | {"ids": "~psu + segment", "fpc": "~N1 + N2"},
            {"ids": "~cluster + segment", "strata": "~stratum", "fpc": "~N1 + N2"},
        ]
    shape = dice.pick(*shapes)
    if "weights" in shape and dice.rarely(False, True):
        data = data.assign(w=data.w.mask(dice.rng.random(len(data)) < 0.05))
        rules["na_weights"] = dice.pick("allow", "warn")
    return dice.call("svydesign", data=data, **shape, **rules)


def _published(dice: Dice) -> Any:
    data, count, combined = simulate(dice), dice.pick(8, 20, 40), dice.chance(0.8)
    factors = 1 + 0.5 * dice.rng.choice([-1, 1], (count, 1000))[:, data.cluster] * dice.pick(
        1, dice.rng.uniform(0.8, 1, (count, len(data)))
    )
    if dice.rarely(False, True) or dice.rarely(False, True):  # as a few are in the American Community Survey
        factors = np.where(dice.rng.random(factors.shape) < 0.01, -0.3, factors)
    data = data.assign(**{f"rw{index + 1}": row * (data.w if combined else 1) for index, row in enumerate(factors)})
    scheme: Any = dice.pick(
        {"type": "Fay", "rho": 0.5},
        {"type": dice.pick("BRR", "ACS", "successive-difference", "JK2", "bootstrap")},
        {"type": dice.pick("BRR", "ACS", "successive-difference", "JK2", "bootstrap")},
        {"type": "JK1", "scale": (count - 1) / count},
        {"type": dice.pick("JKn", "other"), "scale": 0.3, "rscales": dice.rng.uniform(0.2, 1, count).round(2).tolist()},
    )
    options = scheme | dice.maybe(0.4, mse=dice.chance(0.7)) | dice.rarely({}, {"degf": 6}, {"degf": 30})
    return dice.call(
        "svrepdesign", data=data, weights="~w", repweights="^rw[0-9]+$", combined_weights=combined, **options
    )


def _resampled(dice: Dice) -> Any:
    kind = dice.pick("auto", "auto", "auto", "BRR", "Fay", "bootstrap", "subbootstrap")
    options: Any = {"Fay": {"fay_rho": 0.3}, "bootstrap": {"replicates": 20}, "subbootstrap": {"replicates": 20}}.get(
        kind, {}
    )
    return dice.call(
        "as_svrepdesign",
        design=_taylor(dice, paired=kind in ("BRR", "Fay")),
        type=kind,
        **options,
        **dice.maybe(0.3, mse=True),
    )


def _calibrated(dice: Dice, design: Any) -> Any:
    frame = design.variables.assign(weight=design.weights * dice.rng.uniform(0.8, 1.3, len(design.weights)))

    def counts(*names: str) -> dict[str, list[Any]]:
        table = frame.groupby(list(names), observed=True)["weight"].sum().rename("Freq").reset_index()
        return table[table.Freq > 0].to_dict("list")

    kind = dice.pick("post_stratify", "rake", "calibrate", "calibrate")
    if kind == "post_stratify":
        names = dice.pick(("sex",), ("plan",), ("sex", "code"))
        return dice.call(kind, design=design, strata="~" + " + ".join(names), population=counts(*names))
    if kind == "rake":
        control = dice.maybe(0.5, control={"maxit": 50, "epsilon": 1e-10})
        margins = [counts("sex"), counts("plan")]
        if dice.rarely(False, True):  # shares, for which the default epsilon is too coarse
            margins = [each | {"Freq": [count / sum(each["Freq"]) for count in each["Freq"]]} for each in margins]
        return dice.call(
            kind,
            design=design,
            sample_margins=["~sex", "~plan"],
            population_margins=margins,
            **control,
        )
    totals = [float(frame.weight @ column) for column in (np.ones(len(frame)), frame.sex == "Male", frame.age)]
    distance: Any = dice.pick(
        {}, {}, {"calfun": "raking"}, {"calfun": "logit", "bounds": [0.2, 4]}, {"bounds": [0.6, 1.8]}
    )
    by_row = {"lower": 0.5, "upper": "~I(1.5 + years)"}
    distance = dice.rarely(
        distance, {"calfun": "raking", "trim": [0.9, 1.3]}, {"variance": "~years"}, {"bounds": by_row}
    )
    held = {"lower": "~I(ifelse(age %% 20 == 0, 1, -Inf))", "upper": "~I(ifelse(age %% 20 == 0, 1, Inf))"}
    distance = dice.rarely(distance, {"bounds": held})
    return dice.call(kind, design=design, formula="~sex + age", population=totals, **distance)


def _trimmed(dice: Dice, design: Any) -> Any:
    low, high = design.weights[design.weights != 0].quantile([0.1, 0.9])
    upper = (2.01 if hasattr(design, "_replicates") and dice.chance(0.5) else 1.01) * high
    options = dice.maybe(0.4, lower=0.99 * low) | dice.maybe(0.4, strict=True)
    return dice.call("trim_weights", design=design, upper=upper, **options)


def random_design(dice: Dice) -> Any:
    design = dice.pick(_taylor, _taylor, _taylor, _published, _resampled)(dice)
    if hasattr(design, "_replicates") and dice.rarely(False, True):
        design = dice.call("set_degf", design=design, value=dice.pick(5, 12))
    if dice.chance(0.2):
        design = _calibrated(dice, design)
    if dice.rarely(False, True, False):
        design = _trimmed(dice, design)
    design = dice.call("update", self=design, **_DERIVED)
    return dice.call("subset", self=design, condition=dice.pick(*_DOMAINS)) if dice.chance(0.35) else design
