"""Seeded random designs, and calls to the cell, ordinal, multinomial and loglinear models on them."""

import numpy as np
import pandas as pd

import pysvycat as sc


def random_frame(rng):
    strata, psus = rng.integers(2, 7), rng.integers(3, 7)
    psu = np.repeat(np.arange(strata * psus), rng.integers(5, 22, strata * psus))
    size = len(psu)

    def factor(levels, ordered=False):
        codes = rng.choice(len(levels), size, p=rng.dirichlet(np.full(len(levels), 6)))
        if rng.random() < 0.15:
            codes[rng.random(size) < 0.07] = -1
        return pd.Categorical.from_codes(codes, levels + ["unused"] * (rng.random() < 0.12), ordered)

    frame = pd.DataFrame({"stratum": psu // psus, "psu": psu, "w": rng.lognormal(rng.uniform(-1, 6), 0.5, size)})
    frame["a"], frame["b"] = factor(["x y", "B", "a"]), factor(["lo", "mid", "hi"], ordered=rng.random() < 0.5)
    frame["s"], frame["dose"] = rng.choice(["f", "M"], size), rng.choice([1, 2, 4, 8], size)
    frame["x"] = rng.normal(rng.choice([0, 5]), 1, size) * rng.choice([1e-3, 1, 1e3])
    frame["t"], frame["twice"], frame["N"] = rng.uniform(0.5, 2, size), 2 * frame.dose, psus * 3
    latent = (
        0.1 * frame.dose + 0.5 * (frame.s == "M") + rng.normal(0, 0.5, psu.max() + 1)[psu] + rng.logistic(size=size)
    )
    levels = ["none", "some", "much", "all"][: rng.integers(3, 5)]
    frame["y"] = (latent > rng.uniform(-1, 1.5)).astype(int)
    frame["r"] = pd.qcut(latent, len(levels), labels=levels)
    if rng.random() < 0.1:
        frame["r"] = frame.r.cat.set_categories([levels[0], "unused", *levels[1:]])
    if rng.random() < 0.2:
        frame.loc[rng.random(size) < 0.08, ["r", "x"][rng.integers(2)]] = np.nan
    if rng.random() < 0.15:
        frame.loc[rng.random(size) < 0.08, "w"] = 0
    return frame


def random_design(rng):
    frame, kind = random_frame(rng), rng.choice(["taylor", "taylor", "fpc", "jackknife", "weights", "calibrated"])
    if kind == "weights":
        factors = rng.choice([0.5, 1.5], (frame.psu.max() + 1, 20))[frame.psu]
        frame = frame.assign(**{f"rw{r}": frame.w * factors[:, r] for r in range(20)})
        design = sc.svrepdesign(
            data=frame, weights="~w", repweights="rw[0-9]+", type="Fay", rho=0.5, mse=rng.random() < 0.5
        )
    else:
        design = sc.svydesign("~psu", strata="~stratum", weights="~w", fpc="~N" if kind == "fpc" else None, data=frame)
    if kind == "jackknife":
        design = sc.as_svrepdesign(design, type="JKn")
    if kind == "calibrated":
        design = sc.post_stratify(design, "~s", pd.DataFrame({"s": ["f", "M"], "Freq": [5200, 4800]}))
    return (
        design.subset(str(rng.choice(["t > 0.8", "dose != 2", "psu != 1", "t > 1.6", "stratum == 0"])))
        if rng.random() < 0.35
        else design
    )


def random_calls(seed):
    """Yields functions, each of which makes one result. Later ones build on the fit of the first."""
    rng = np.random.default_rng(seed)
    design, made = random_design(rng), {}

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def fitting(function, *args, **options):
        return lambda: made.setdefault("fit", function(*args, **options))

    family, method = pick("cell", "cell", "ordinal", "multinomial", "loglinear"), pick("Wald", "WorkingWald", "LRT")
    if family == "cell":
        model = pick("logit", "probit", "cloglog", "cumulative", "multinomial", "own")
        variables, formula, tested = pick(
            ("a + s", "~a + s", "~a"),
            ("dose + b", "~dose + I(dose^2) + b", "~I(dose^2) + b"),
            ("s + dose + a", "~s * log(dose) + a", "~s:log(dose)"),
            ("dose + twice + s", "~dose + twice + s", "~s"),
            ("cut(t, 3) + s", "~cut(t, 3) + s", "~cut(t, 3)"),
            ("b + dose", "~b + offset(dose / 10)" if model != "multinomial" else "~b + dose", "~b"),
        )
        start = None
        if model == "own":
            variables, formula, tested, start = "dose + s", "~dose + s", "~k", {"g": 0.1, "h": 0.1, "k": 0.1}
            model = '0.05 + 0.9 / (1 + exp(-g - h * dose - k * (s == "M")))'
        table = sc.cell_table(f"{'r' if model in ('cumulative', 'multinomial') else 'y'} ~ {variables}", design)
        yield lambda: table
        yield fitting(sc.cell_model, formula, table, model, start)
        yield lambda: made["fit"].goodness_of_fit(pick("pearson", "likelihood_ratio", "working_wald"))
        yield lambda: made["fit"].nested_test(tested, pick("pearson", "likelihood_ratio", "working_wald"))
        yield lambda: made["fit"].diagnostics(pick("pearson", "likelihood_ratio"))
        yield lambda: getattr(made["fit"], pick("smoothed", "fitted_vcov", "residual_vcov"))()
    elif family == "loglinear":
        formula, larger, tested = pick(
            ("~a + b", "~.^2", "~a"),
            ("~r + s + b", "~. + r:s + b:s", "~s"),
            ("~a:s + r + s + a", "~. + r:a", "~a:s"),
            ("~r + dose", "~. + as.numeric(r):as.numeric(dose)", "~dose"),
        )
        yield fitting(sc.svyloglin, formula, design)
        yield lambda: made["fit"].update(larger)
        yield lambda: sc.anova(made["fit"], made["fit"].update(larger), pval=pick("F", "chisq", "saddlepoint"))
    else:
        terms, tested = pick(
            ("a + s", "~a"),
            ("x + b", "~b"),
            ("s * dose + x", "~s:dose + x"),
            ("dose + twice + s", "~s"),
            ("poly(t, 2) + s", "~poly(t, 2)"),
            ("s + dose + offset(log(t))" if family == "ordinal" else "s + dose", "~dose"),
        )
        link = (
            {"method": pick("logistic", "logistic", "probit", "cloglog", "loglog", "cauchit")}
            if family == "ordinal"
            else {}
        )
        function = sc.svyolr if family == "ordinal" else sc.svymultinom
        yield fitting(function, f"r ~ {terms}", design, subset=pick(None, None, None, "t < 1.8"), **link)
    yield lambda: sc.reg_term_test(made["fit"], tested, method=method)
    yield lambda: made["fit"].predict(type=pick("response", "link"))
    yield lambda: getattr(made["fit"], pick("confint", "summary", "odds_ratios"))()
    yield lambda: sc.linear_hypothesis(made["fit"], L=[{made["fit"].coef.index[0]: 1}, {made["fit"].coef.index[1]: 2}])
