"""Calls on one simulated sample, for the methods and options that the random calls seldom or never use."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

import pysvycat as sc
from pysvycat._internal.arguments import ASSOCIATION_TESTS, PROPORTION_INTERVALS, QUANTILE_RULES
from pysvycat._internal.calls import Call, call_of
from validation._checking.differences._examples import PLANS, SEXES, clustered, fay, jackknife, logit, sample

Results = Iterator[tuple[str, Any]]
_NEW = {"sex": ["male", "female"], "age": [30, 70], "plan": ["a", "c"]}
_FUNCTIONS = ("expm1", "log1p", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "pnorm")
_EVERY_VARTYPE = ["se", "ci", "cv", "cvpct", "var"]


def _estimates(design: sc.Design) -> Results:
    yield "mean with deff", sc.svymean("~cost + plan", design, deff=True)
    yield "total with deff", sc.svytotal("~cost + plan", design, deff="replace")
    yield "ratio with deff", sc.svyratio("~cost", "~age", design, deff=True)
    yield "svyby with every vartype", sc.svyby("~cost + age", "~sex + plan", design, "svymean", vartype=_EVERY_VARTYPE)
    yield "svyby with deff", sc.svyby("~cost", "~sex", design, "svytotal", deff=True)
    yield "svyby of ratios", sc.svyby("~cost", "~sex", design, "svyratio", denominator="~age", covmat=True)
    by_sex = sc.svyby("~cost", "~sex", design, "svymean", covmat=True)
    yield "contrast of groups", sc.svycontrast(by_sex, {"gap": [1, -1]})
    yield "interval of groups", by_sex.confint()
    means = sc.svymean("~cost + years", design)
    yield (
        "functions of means",
        sc.svycontrast(means, {"a": "exp(-years) / cost^years", "b": "log2(cost) - sqrt(years)"}),
    )
    shares = sc.svymean("~ill + years", design)
    yield "each function of a mean", sc.svycontrast(shares, {each: f"{each}(ill)" for each in _FUNCTIONS})
    yield "interval of a proportion", sc.svyciprop("~ill", design).confint()
    yield "interval of quantiles", sc.svyquantile("~cost + age", design, [0.25, 0.5]).confint()
    yield "interval of a t test", sc.svyttest("cost ~ sex", design).confint(0.9)
    yield "rounded table", sc.svytable("~sex + edu", design, round=True)
    yield "scaled table", sc.svytable("~sex + plan", design, ntotal=100)
    yield "scaled sums", sc.svytable("cost ~ sex", design, ntotal=100)
    yield "table with missing values", sc.svytable("~sex + I(bmi > 25)", design)
    yield "risks", sc.two_by_two("~sex + ill", design, level=0.9)
    yield "crosstab", sc.crosstab("~plan + health", design)
    yield "NCHS proportions", sc.nchs_proportion("~I(age > 85)", design, by="~plan + edu")
    yield "goodness of fit", sc.svygofchisq("~plan", [0.3, 0.3, 0.4], design)


def _methods(name: str, fit: Any, tested: str) -> Results:
    yield name, fit
    yield f"{name}, summary", fit.summary(df_resid=9)
    yield f"{name}, intervals", fit.confint(level=0.9)
    for method in ("Wald", "WorkingWald", "LRT"):
        yield f"{name}, {method}", sc.reg_term_test(fit, tested, method=method)


def _models(design: sc.Design) -> Results:
    fits = {
        "logit": logit("ill ~ age + sex + plan", design),
        "ordinal": sc.svyolr("health ~ age + sex + plan", design),
        "multinomial": sc.svymultinom("health ~ age + sex + plan", design),
    }
    for name, fit in fits.items():
        yield from _methods(name, fit, "~plan")
        yield f"{name}, odds ratios", fit.odds_ratios()
        for scale in ("link", "response"):
            yield f"{name}, {scale} predictions", fit.predict(_NEW, scale)
    yield "logit, anova", sc.anova(fits["logit"])
    yield "logit, hypothesis", sc.linear_hypothesis(fits["logit"], "planb = planc; 2 * age = 0.01")
    linear = sc.svyglm("cost ~ age + sex", design)
    yield "linear, predicted totals", linear.predict({"age": [4e5, 5e5], "sex": _NEW["sex"]}, total=9000, vcov=True)
    for method in ("Wald", "LRT"):
        pooled, full = logit('ill ~ I(plan == "a")', design), logit("ill ~ plan + sex", design)
        yield f"logit, {method} of pooled levels", sc.anova(pooled, full, method=method)
    yield "linear, AIC", linear.aic()
    yield "linear, null values", sc.reg_term_test(linear, "~age", null=[0.1])
    loglinear = sc.svyloglin("~plan + sex + ill", design)
    yield from _methods("loglinear", loglinear, "~plan")
    yield "loglinear, predictions", loglinear.predict()
    yield "loglinear, new predictions", loglinear.predict({"plan": ["b"], "sex": ["male"], "ill": ["1"]})
    yield "loglinear, anova", sc.anova(loglinear, loglinear.update("~. + plan:ill"))


def _tables(design: sc.Design) -> Results:
    every = ["se", "ci", "var", "cv"]
    means = {"cost": sc.survey_mean("cost", vartype=every, level=[0.9, 0.95], deff=True), "n": sc.unweighted("n()")}
    yield "summary of means", design.summarize(by=["sex", "plan"], **means)
    yield "summary of shares", design.summarize(by=["sex", "plan"], p=sc.survey_prop(every), n=sc.survey_total())
    others = {"r": sc.survey_ratio("cost", "age", vartype="ci"), "q": sc.survey_quantile("cost", [0.25, 0.5])}
    yield "other summaries", design.summarize(by="sex", **others, sd=sc.survey_sd("age"), u=sc.unweighted("mean(age)"))
    variables = ["age", "bmi", "cost", "plan", "ill", "I(bmi > 25)"]
    yield "Table 1", sc.table_one(design, variables, "edu", tests=True, smd=True, median="cost")
    yield "Table 1 with intervals", sc.table_one(design, variables[3:], "sex", spread="ci", nchs=True, missing="level")
    for like in ("tableone", "gtsummary"):
        yield f"Table 1 like {like}", sc.table_one(design, variables[1:4], "sex", tests=True, median="cost", like=like)
    fits = {"crude": logit("ill ~ plan", design), "adjusted": logit("ill ~ plan + sex * age", design)}
    yield "regression table", sc.regression_table(fits, exponentiate=True)
    yield "regression table with intercepts", sc.regression_table(sc.svyglm("cost ~ edu", design), df=9, level=0.9)
    yield "summary of the design", design.summary()


def _adjusted(design: sc.Design) -> Results:
    fit = logit("ill ~ plan * sex + age", design)
    margins, means = sc.predictive_margins(fit, "plan", by="sex"), sc.marginal_means(fit, "plan", type="response")
    yield from (("predictive margins", margins), ("marginal means", means), ("pairs", means.pairs()))
    yield from (("differences", margins.differences("b", "sidak")), ("ratios", margins.ratios(adjust="holm")))
    yield "proportional means", sc.marginal_means(fit, "sex", weights="proportional", at={"age": [30, 60]})
    for name, model in (("ordinal", sc.svyolr), ("multinomial", sc.svymultinom)):
        yield f"{name} margins", sc.predictive_margins(model("health ~ sex + age", design), "sex")
    yield from (
        ("tests of terms", sc.term_tests(fit)),
        ("pseudo R²", Call("psrsq", {"model": fit, "method": "Nagelkerke"})),
    )
    yield from (("tidy model", fit.tidy(conf_int=True, exponentiate=True)), ("residuals", fit.residuals()))
    fits = [sc.svyglm("z ~ plan", design.update(z=f"cost + {each} * years * (plan == 'a')")) for each in range(5)]
    yield "pooled models", (pooled := sc.mi_combine(fits, df_complete=20))
    yield "pooled test", sc.reg_term_test(pooled, "~plan")
    yield "pooled ratios", sc.mi_combine([sc.predictive_margins(each, "plan").ratios() for each in fits]).confint()
    yield "means of a logarithm", sc.marginal_means(sc.svyglm("log(cost) ~ plan", design), "plan", type="response")
    yield "rank test", sc.svyranktest("cost ~ sex", design, "vanderWaerden")
    ages = design.update(band="cut(age, c(0, 40, 60, Inf))")
    yield "standardized", sc.svyby("~ill", "~sex", sc.svystandardize(ages, "~band", "~sex", [5, 3, 2]), "svymean")


def _cell_models(name: str, table: sc.CellTable, formula: str, model: str) -> Results:
    yield f"{name} table", table
    yield f"{name} table less a cell", table.without(2)
    yield f"{name} model", (fit := sc.cell_model(formula, table, model))
    yield f"{name} fit", fit.goodness_of_fit()
    yield f"{name} nested test", fit.nested_test(formula)
    for method in ("smoothed", "predict", "summary", "odds_ratios", "diagnostics", "fitted_vcov", "residual_vcov"):
        try:
            yield f"{name} {method}", getattr(fit, method)()
        except sc.SurveyError:  # a published table may lack what the method needs
            continue


def _published() -> Results:
    made = sc.cell_table("ill ~ plan + sex", clustered())
    yield from _cell_models("binary", made, "~plan", "logit")
    yield from _cell_models("ordered", sc.cell_table("health ~ plan + sex", fay()), "~plan", "cumulative")
    own = sc.cell_model("~sex", made, '0.05 + 0.9 / (1 + exp(-a - b * (sex == "male")))', {"a": 0.1, "b": 0.1})
    yield from _methods("own model", own, "~b")
    yield "own model, fit", own.goodness_of_fit()
    yield "own model, diagnostics", own.diagnostics()
    yield "own model, predictions", own.predict({"sex": ["male"]})
    given = made.cells, made.proportions["1"], made.shares, made.n
    extras = {
        "vcov": made.vcov.iloc[1::2, 1::2],
        "deffs": [1.5, 2, 1.6, 1.1, 0.9, 1.3],
        "eigenvalues": [3.1, 2.2],
    }
    for name, value in extras.items():
        yield from _cell_models(f"published {name}", sc.CellTable(*given, **{name: value}, degf=20), "~plan", "logit")
    yield "corrected tests", sc.corrected_tests(35.88, 12, 1.69, 0.94, 2.5, degf=40)
    yield "tests from a bound", sc.corrected_tests(35.88, 12, bound=2.5)
    counts, deffs = {"a": [47, 38, 5], "b": [30, 43, 12]}, {"a": [2, 1.5, 1], "b": [2.2, 2, 1.1]}
    yield "homogeneity of counts", sc.homogeneity_test(counts=counts, deffs=deffs)
    yield "nested anova", sc.nested_anova(sample(), "plan", "stratum", "psu")


def _designs() -> Iterator[tuple[str, sc.Design]]:
    totals, paired = [9000, 4000, 500000], sample().assign(psu=sample().psu // 2)
    yield "JK1", sc.as_svrepdesign(clustered(strata=None, fpc="~I(5 * N)"))
    yield "JKn with fpc", jackknife(fpc="~N")
    yield "BRR", sc.as_svrepdesign(clustered(data=paired), "BRR")
    yield "Fay of four PSUs", sc.as_svrepdesign(clustered(), "Fay", 0.3)
    for kind in ("bootstrap", "subbootstrap"):
        yield kind, sc.as_svrepdesign(clustered(), kind)
        yield f"{kind} with fpc", sc.as_svrepdesign(clustered(fpc="~N"), kind, replicates=20)
    yield "given Hadamard matrix", sc.as_svrepdesign(clustered(data=paired), "BRR", hadamard_matrix=linalg.hadamard(32))
    factors = jackknife().replicate_weights.div(sample().weight, axis=0)
    yield "JKn without rscales", fay(repweights=factors, type="JKn", rho=None, combined_weights=False)
    yield "JK1 without scale", fay(type="JK1", rho=None)
    yield "averaged bootstrap", fay(type="bootstrap", rho=None, bootstrap_average=4)
    yield "replicates with fpc", fay(type="other", rho=None, scale=0.3, rscales=[1] * 16, fpc=[0.2] * 16)
    yield "partly post-stratified", sc.post_stratify(clustered(), "~sex", SEXES | {"other": 50}, partial=True)
    for name, design in (("Taylor", clustered()), ("Fay", fay())):
        yield f"{name}, raked", sc.rake(design, ["~sex", "~plan"], [SEXES, PLANS])
        yield f"{name}, trimmed", sc.trim_weights(design, 35, 8)
        yield f"{name}, calibrated", sc.calibrate(design, "~sex + age", totals)
        yield f"{name}, calibrated to margins", sc.calibrate(design, ["~sex", "~plan"], [SEXES, PLANS])
        named = {"age": 500000, "(Intercept)": 9000, "sexmale": 4000}
        yield f"{name}, calibrated to named totals", sc.calibrate(design, "~sex + age", named)
        yield f"{name}, calibrated by PSU", sc.calibrate(design, "~sex + age", totals, aggregate_index="~psu")
        yield f"{name}, logit distance", sc.calibrate(design, "~sex + age", totals, calfun="logit", bounds=[0.3, 3])
        yield f"{name}, bounded weights", sc.calibrate(design, "~sex + age", totals, bounds=[4, 45], bounds_const=True)


def _replicates(design: sc.Design) -> Results:
    shown: dict[str, Any] = {"return_replicates": True}
    yield "replicate means", (means := sc.svymean("~cost + age", design, **shown))
    yield "replicate contrast", sc.svycontrast(means, {"ratio": "cost / age"})
    yield "replicate ratios", sc.svyratio("~cost", "~age", design, **shown)
    yield "replicate groups", sc.svyby("~cost", "~sex", design, "svytotal", **shown)
    yield "replicate function", sc.with_replicates(design, "sum(.weights * cost)", **shown)
    yield "function of scaled weights", sc.with_replicates(design, "sum(.weights * cost)", scale_weights=True)
    yield "replicate variances", sc.svyby("~cost", "~sex", design, "svyvar", covmat=True)
    yield "replicate quantile", sc.svyquantile("~cost", design, 0.5, interval_type="quantile")


def _large() -> Results:
    """The variance takes other routes once units × estimates passes two million."""
    rng, size = np.random.RandomState(2), 100_000
    frame = pd.DataFrame(
        {"stratum": rng.randint(0, 4, size), "weight": rng.uniform(1, 3, size), "x": rng.normal(size=size)}
    )
    frame["group"], frame["y"] = pd.Categorical(rng.randint(0, 21, size)), frame.x + rng.normal(size=size)
    design = sc.svydesign("~1", strata="~stratum", weights="~weight", data=frame)
    yield "large means", sc.svymean("~group", design)
    yield "large groups", sc.svyby("~y", "~group", design, "svymean")
    yield "large regression", sc.svyglm("y ~ x + group", design)


def _results() -> Results:
    for name, design in (("Taylor", clustered(fpc="~N")), ("Fay", fay())):
        for part in (_estimates, _models, _tables, _adjusted):
            yield from ((f"{name}, {label}", result) for label, result in part(design))
    design = clustered()
    yield from ((f"{each} test", sc.svychisq("~plan + edu", design, each)) for each in ASSOCIATION_TESTS)
    yield from ((f"{each} interval", sc.svyciprop("~ill", design, each)) for each in PROPORTION_INTERVALS)
    yield from (
        (f"{each} quantiles", sc.svyquantile("~age", design, [0.1, 0.5], qrule=each)) for each in QUANTILE_RULES
    )
    held: dict[str, Any] = {"lower": 0.5, "upper": "~I(1.5 + years)"}
    yield "bounds by row", sc.svytotal("~cost", sc.calibrate(design, "~age", [9000, 500000], bounds=held))
    yield "trimmed factors", sc.svytotal("~cost", sc.calibrate(design, "~age", [9000, 500000], trim=[0.9, 1.1]))
    yield "separate ratios", sc.svyratio("~cost", "~age", design, separate=True)
    yield from ((name, sc.svytotal("~cost + plan", each)) for name, each in _designs())
    yield from (*_published(), *_replicates(fay()), *_large())


def tour() -> Iterator[tuple[str, Call | None]]:
    return ((name, result if isinstance(result, Call) else call_of(result)) for name, result in _results())
