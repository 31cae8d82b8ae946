"""Section 3 of Roberts, Rao and Kumar, on a simulated survey of the same shape: their data are not published."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import pysvycat as sc
from validation._qualification.worked_examples._figure import Figure, Section
from validation._qualification.worked_examples._from_summaries import ROBERTS_RAO_KUMAR

MODEL_3_1, MODEL_3_2 = "~age + I(age^2) + education + I(education^2)", "~age + I(age^2) + education"
_TABLE_1 = {  # coefficient, standard error, binomial standard error
    "(Intercept)": ("-2.76", None, None),
    "age": ("0.209", "0.013", "0.012"),
    "I(age^2)": ("-0.00217", "0.000173", "0.000136"),
    "education": ("0.0913", "0.089", "0.068"),
    "I(education^2)": ("0.00276", "0.0041", "0.0030"),
}
_EQUATION_3_2 = {
    "(Intercept)": ("-3.10", "0.247"),
    "age": ("0.211", "0.013"),
    "I(age^2)": ("-0.00218", "0.000172"),
    "education": ("0.1509", "0.0115"),
}
_NESTED = {  # G²(2|1), δ., their ratio, Wald
    "~I(age^2)": (None, None, "102.1", "157.3"),
    "~I(education^2)": (None, None, "0.46", "0.45"),
    "~education + I(education^2)": ("282.2", "1.64", "172.1", "165.6"),
    "~I(age^2) + I(education^2)": ("242.2", "2.28", "106.3", "162.1"),
}
_MOST_ERRORS = 3  # standard errors by which a coefficient may miss the model that made the data


def simulated_table() -> sc.CellTable:
    design = sc.svydesign("~psu", strata="~stratum", weights="~weight", data=sc.load_dataset("simulated_labour_force"))
    return sc.cell_table("employed ~ age + education", design)


def _goodness_of_fit(table: sc.CellTable, fit: sc.CellModel) -> Iterator[Figure]:
    section, tests, on_g2 = (
        Section(ROBERTS_RAO_KUMAR, "3.1"),
        fit.goodness_of_fit(),
        fit.goodness_of_fit("likelihood_ratio"),
    )
    yield section.simulated("X²", "98.9", tests.pearson)
    yield section.simulated("G²", "101.2", on_g2.naive.statistic)
    yield section.simulated("δ.", "1.88", tests.mean_deff)
    yield section.simulated("X²/δ.", "52.5", tests.first_order.statistic)
    yield section.simulated("G²/δ.", "53.7", on_g2.first_order.statistic)
    yield section.simulated("p-value of the fit", "0.52", on_g2.first_order.pvalue)
    yield section.simulated("X²_S rescaled", "47.7", tests.rescaled_second_order)
    yield section.simulated("bound on δ. from the cell deffs", None, tests.deff_bound or np.nan)
    all_employed = np.flatnonzero(table.proportions.iloc[:, 1] == 1) + 1
    yield section.simulated("cells in which all are employed", "2", len(all_employed))
    others = table.without(all_employed.tolist()) if len(all_employed) else table
    yield section.simulated(
        "Wald, without those cells", "68.4", sc.cell_model(MODEL_3_1, others).goodness_of_fit().wald.statistic
    )


def _coefficients(full: sc.CellModel, final: sc.CellModel) -> Iterator[Figure]:
    section = Section(ROBERTS_RAO_KUMAR, "Table 1")
    for term, (coef, se, binomial_se) in _TABLE_1.items():
        yield section.simulated(term, coef, full.coef[term])
        yield section.simulated(f"se, {term}", se, full.se[term])
        yield section.simulated(f"binomial se, {term}", binomial_se, full.se_srs[term])
    section = Section(ROBERTS_RAO_KUMAR, "3.1")
    for terms, printed in _NESTED.items():
        tests = full.nested_test(terms, "likelihood_ratio")
        values = tests.naive.statistic, tests.mean_deff, tests.first_order.statistic, tests.wald.statistic
        for name, text, value in zip(("G²(2|1)", "δ.", "G²(2|1)/δ.", "Wald"), printed, values, strict=True):
            yield section.simulated(f"{name}, {terms[1:]}", text, value)
    section = Section(ROBERTS_RAO_KUMAR, "model (3.2)")
    for term, (coef, se) in _EQUATION_3_2.items():
        near = abs(final.coef[term] - float(coef)) < _MOST_ERRORS * final.se[term]
        problem = (
            "" if near else f"This should be within {_MOST_ERRORS} standard errors of the model that made the data."
        )
        yield section.simulated(term, coef, final.coef[term], problem)
        yield section.simulated(f"se, {term}", se, final.se[term])


def _diagnostics(table: sc.CellTable, fit: sc.CellModel) -> Iterator[Figure]:
    section, cells = Section(ROBERTS_RAO_KUMAR, "3.2"), fit.diagnostics().set_index("cell")
    residuals = cells["standardized_residual"].abs()[table.proportions.iloc[:, 1].to_numpy() < 1]
    yield section.simulated("largest standardized residual, where p < 1", "3.84", residuals.max())
    yield section.simulated("such residuals beyond 2.33", "3", (residuals > 2.33).sum())
    yield section.simulated("largest component of G²/δ.", None, cells["deviance_component"].abs().max())
    yield section.simulated("largest leverage", None, cells["leverage"].max())
    for term in fit.coef.index:
        yield section.simulated(f"largest Δ, {term}", None, cells[f"delta[{term}]"].abs().max())
    yield section.simulated("largest sensitivity of fitted values", "2.1", cells["fitted_sensitivity"].max())
    yield section.simulated("largest sensitivity of the fit", "5.4", cells["fit_sensitivity"].max())
    refit = sc.cell_model(MODEL_3_2, table.without(int(cells["fit_sensitivity"].idxmax())))
    for name, printed, model in (("G²/δ.", "55.3", fit), ("G²/δ. without that cell", "48.43", refit)):
        yield section.simulated(name, printed, model.goodness_of_fit("likelihood_ratio").first_order.statistic)


def _smoothed(fit: sc.CellModel) -> Iterator[Figure]:
    section, unemployed = Section(ROBERTS_RAO_KUMAR, "3.3"), fit.smoothed(level=0)
    for kind, printed in (("direct", ("6.8", "98.5", "32.1")), ("smoothed", ("3.3", "12.4", "6.2"))):
        percent = 100 * unemployed[f"{kind}_cv"].dropna()
        for name, text, value in zip(
            ("least", "greatest", "mean"), printed, percent.agg(["min", "max", "mean"]), strict=True
        ):
            yield section.simulated(f"{name} CV of {kind} rates, %", text, value)


def labour_force() -> Iterator[Figure]:
    table = simulated_table()
    full, final = sc.cell_model(MODEL_3_1, table), sc.cell_model(MODEL_3_2, table)
    yield from _goodness_of_fit(table, full)
    yield from _coefficients(full, final)
    yield from _diagnostics(table, final)
    yield from _smoothed(full)
