"""Models P = g(θ) for the proportions of a cell table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, listing, warn, warn_undefined
from pysvycat._results import positions
from pysvycat.formula._columns import Table, level_text, new_frame
from pysvycat.formula._evaluate import Memory, evaluate
from pysvycat.formula._terms import Formula, Spec, read_formula
from pysvycat.formula._tree import Node, deparse
from pysvycat.formula._vector import Vector
from pysvycat.models._model import Model, Structure
from pysvycat.models.cells import _diagnostics, _tests
from pysvycat.models.cells._corrections import CorrectedTests
from pysvycat.models.cells._fit import DISTANCES, CellFit
from pysvycat.models.cells._own import OwnRegression
from pysvycat.models.cells._table import CellTable, column_name, columns_of
from pysvycat.models.polytomous import _prediction
from pysvycat.models.polytomous._outcome import ORDER_REMEDY
from pysvycat.models.polytomous._prediction import CategoryPrediction
from pysvycat.models.polytomous._regression import Regression, Shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BINARY = ("logit", "probit", "cloglog")
MODELS = (*BINARY, "cumulative", "multinomial")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CellModel(Model):
    """The result of `cell_model`. `se_srs` are the standard errors under product-multinomial sampling, `fitted` and
    `fitted_se` have a row for each cell and a column for each level, and `deviance` is G²."""

    se_srs: pd.Series
    fitted: pd.DataFrame
    fitted_se: pd.DataFrame
    model: str
    _table: CellTable
    _variables: Sequence[Node] = ()
    _fit: Any = None  # a CellFit, unless R fitted the model
    _memory: Memory | None = None

    def _odds_coefficients(self) -> list[str]:
        names = list(self.coef.index)
        if self.model == "cumulative":
            return names[: len(names) + 1 - self.fitted.shape[1]]
        return names if self.model in ("logit", "multinomial") else []

    def _outcome_levels(self) -> list[str]:
        return list(self.fitted.columns[1:]) if self.model == "multinomial" else []

    def _factors(self) -> Mapping[Node, Vector]:
        return self._fit.regression.coding.factors if self._fit is not None and self.model in MODELS else {}

    @recorded
    def goodness_of_fit(self, statistic: str = "pearson", alpha: float = 0.05) -> CorrectedTests:
        """Test the model against the saturated one: Roberts, Rao and Kumar (2.9)-(2.16).

        `statistic`, the one that is corrected, is "pearson", "likelihood_ratio" or "working_wald" (A.14). `alpha` is
        the nominal level for the estimated sizes.
        """
        return _tests.goodness_of_fit(self._fit, self._table, statistic, alpha)

    @recorded
    def nested_test(self, test_terms: Spec, statistic: str = "pearson", alpha: float = 0.05) -> CorrectedTests:
        """Test that the coefficients of some terms are 0, given the model: Roberts, Rao and Kumar (2.19)-(2.25).

        In a model of your own, `test_terms` names parameters.
        """
        terms = self._fit.regression.formula.find_terms(test_terms)
        return _tests.nested_test(self._fit, self._table, terms, statistic, alpha)

    @recorded
    def fitted_vcov(self) -> pd.DataFrame:
        """The covariance of the fitted proportions, G V(θ) G': Roberts (2.19)."""
        return self._table._by_proportion(self._fit.fitted_covariance())

    @recorded
    def residual_vcov(self) -> pd.DataFrame:
        """The covariance of the residuals P - g(θ): Roberts (2.20)."""
        return self._table._by_proportion(self._fit.residual_covariance())

    @recorded
    def smoothed(self, level: str | int | bool | None = None) -> pd.DataFrame:
        """Direct and model-based estimates of one level's proportions (by default, of all), with standard errors and
        coefficients of variation: Roberts, Rao and Kumar, section 3.3. A direct estimate of 0 has no CV."""
        table = self._table
        direct_se = table.se if table.se is not None else _se_from_deffs(table)
        parts = {"direct": (table.proportions, direct_se), "smoothed": (self.fitted, self.fitted_se)}
        columns: dict[str, pd.DataFrame] = {}
        for name, (estimate, se) in parts.items():
            columns |= {name: estimate, f"{name}_se": se, f"{name}_cv": se / estimate.where(estimate > 0)}
        return smoothed_frame({name: each.to_numpy() for name, each in columns.items()}, table, level)

    @recorded
    def predict(self, newdata: Any = None, type: str = "probs") -> CategoryPrediction:
        """The probabilities, or with `type="link"` the linear predictors, of the table's cells or of `newdata`."""
        link = _prediction.wants_link(type)
        rows = columns_of(self._table) if newdata is None else Table.of(new_frame(newdata))
        values, levels = cell_values(self._variables, rows, self._memory), list(self.fitted.columns)
        found = _prediction.predict(
            self._fit.regression.on, values, rows, self._fit.theta, self._fit.vcov, levels, link
        )
        return _prediction.prediction(*found, self.fitted.index if newdata is None else rows.index())

    @recorded
    def diagnostics(self, statistic: str = "likelihood_ratio") -> pd.DataFrame:
        """Residuals, leverage and deletion measures, a row a cell: Roberts, Rao and Kumar, section 2.4.

        Each cell is deleted in turn and the model refitted exactly. `fitted_sensitivity` is (G̃²(-l) - G²)/δ.,
        `fit_sensitivity` is (G² - G²(-l))/δ., and `delta[name]` is (β - β(-l))/se. `statistic="pearson"` uses X².
        """
        measures = _diagnostics.diagnostics(self._fit, choose("statistic", statistic, DISTANCES))
        return _diagnostics.diagnostics_frame(measures, self.fitted, list(self.coef.index))

    def plot_diagnostics(
        self, coefficients: Sequence[str] | None = None, statistic: str = "likelihood_ratio"
    ) -> Figure:
        """The figures of Roberts, Rao and Kumar, with notable cells numbered, as one matplotlib figure.

        `coefficients` chooses the coefficients that get a panel; by default, the twelve most sensitive.
        """
        from pysvycat.plots._diagnostics import draw

        names = None if coefficients is None else list(self.coef.index[positions(coefficients, self.coef.index)])
        return draw(self.diagnostics(statistic), names, statistic, self.fitted.shape[1] - 1, self._description)


def _se_from_deffs(table: CellTable) -> pd.DataFrame:
    srs = (table.proportions * (1 - table.proportions)).div(table.n * table.shares, axis=0)
    return (srs * (np.nan if table.deffs is None else table.deffs.fillna(0))) ** 0.5


def smoothed_frame(columns: Mapping[str, np.ndarray], table: CellTable, level: object) -> pd.DataFrame:
    if level is None:
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index=table._stacked_index())
    levels = list(table.proportions.columns)
    chosen = levels.index(choose("level", level_text(level), levels))
    return pd.DataFrame({name: values[:, chosen] for name, values in columns.items()}, index=table.proportions.index)


def cell_values(variables: Sequence[Node], rows: Table, memory: Memory | None) -> dict[Node, Vector]:
    """An expression that made the table's cells, such as cut(age, ...), is one of its columns."""
    return {
        node: rows[column_name(node)] if column_name(node) in rows else evaluate(node, rows, memory)
        for node in variables
    }


def read_cell_formula(formula: Spec, table: CellTable) -> Formula:
    terms = read_formula(
        formula, columns_of(_checks.instance("table", table, CellTable, "cell_table() or CellTable()")).names
    )
    if terms.response is not None:
        raise SurveyError('The table has the response already. Give a one-sided formula, such as "~age + edu".')
    return terms


def shape_of(model: object, start: object, levels: tuple[str, ...]) -> Shape | None:
    """None for a model of the user's own."""
    if not isinstance(model, str) or (model not in MODELS and not model.isidentifier()):
        if start is None:
            raise SurveyError('A model of your own needs starting values, such as start={"a": 0, "b": 1}.')
        return None
    if choose("model", model, MODELS) not in BINARY:
        return Shape(model, levels)
    if len(levels) != 2:
        raise SurveyError(
            f'The {model} model is for two levels, and the response has {listing(levels)}. Use model="cumulative" '
            'if they are ordered, and "multinomial" if not.'
        )
    return Shape("binary", levels, model)


def describe(formula: Spec, table: CellTable, shape: Shape | None, model: Any) -> dict[str, Any]:
    name = "user-defined" if shape is None else model
    of = f" of level {shape.levels[1]!r}" if shape is not None and shape.kind == "binary" else ""
    return {
        "model": name,
        "_table": table,
        "_description": f"Cell model ({name}{of}), {len(table.shares)} cells: {formula}",
    }


@recorded
def cell_model(
    formula: Spec,
    table: CellTable,
    model: str | Sequence[str] | Callable[..., Any] = "logit",
    start: Mapping[str, float] | Sequence[float] | None = None,
) -> CellModel:
    """Fit P = g(θ) to a table's proportions by pseudo-likelihood, with covariance (G'∇G)⁻¹ G'∇V∇G (G'∇G)⁻¹.

    `model` is "logit", "probit" or "cloglog" for the second of two levels; "cumulative" for logit Pr(≤ j) = ν_j - β'x;
    "multinomial"; or your own. That is a function `g(theta, cells)`, or R expressions in the formula's variables and
    the parameters that `start` names, and gives the probabilities of every level, or of those after the first.
    Roberts, Rao and Kumar (1987), Biometrika 74, 1-12, (2.3) and (2.5); Roberts, (2.7) and (2.17).

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> fit = sc.cell_model("~area", sc.cell_table("satisfaction ~ area", design), model="cumulative")
    >>> tests = fit.goodness_of_fit()
    >>> tests.df, round(tests.pearson, 3), round(tests.mean_deff, 3)
    (1, 0.358, 1.115)
    """
    terms, contents = read_cell_formula(formula, table), table._contents
    shape, counts = shape_of(model, start, contents.levels), contents.proportions.T * contents.sizes
    memory: Memory = {}
    values = cell_values(terms.variables, columns_of(table), memory)
    for node, vector in values.items():
        if vector.has_missing():
            raise SurveyError(f"{deparse(node)} is missing in cell {listing(np.flatnonzero(vector.missing()) + 1)}.")
    if not (seen := counts.any(axis=1)).all():
        raise SurveyError(f"The level {listing(np.array(contents.levels)[~seen])} occurs in no cell. Leave it out.")
    if contents.from_text and shape is not None and shape.kind == "cumulative" and len(shape.levels) > 2:
        warn(
            f"The response is text, so its levels are taken in dictionary order: {listing(shape.levels)}. {ORDER_REMEDY}"
        )
    regression = (
        OwnRegression(model, start, values, counts)
        if shape is None
        else Regression(shape, terms, values, counts, None if start is None else _checks.reals("start", start))
    )
    regression.report()
    fit, names = CellFit(contents, regression), list(regression.terms)
    if contents.covariance is None:
        warn_undefined("The table has no covariance matrix, so the standard errors are NaN; se_srs ignores the design.")
    intercepts = 1 if shape is None else len(contents.levels) - 1
    fitted_se = _prediction.standard_errors(fit.slopes, fit.vcov).reshape(fit.fitted.shape)
    return CellModel(
        **Model._model_fields(names, fit.theta, fit.vcov, contents.degf + intercepts - len(names)),
        **describe(formula, table, shape, model),
        deviance=float(fit.lack_of_fit("likelihood_ratio").sum()),
        aliased=regression.aliased,
        _diverging=regression.solved.diverging(names),
        se_srs=pd.Series(np.sqrt(np.diag(fit.vcov_srs)), pd.Index(names, dtype=object)),
        fitted=pd.DataFrame(fit.fitted, table.proportions.index, table.proportions.columns),
        fitted_se=pd.DataFrame(fitted_se, table.proportions.index, table.proportions.columns),
        _structure=Structure(
            regression.formula, list(regression.terms.values()), fit.vcov_srs, contents.degf, fit.reduced
        ),
        _variables=terms.variables,
        _fit=fit,
        _memory=memory,
    )
