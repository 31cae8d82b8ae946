"""Cell tables and cell models, answered by their formulas in r/cells.R on survey's covariances."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import CategoryPrediction, CellModel, CellTable, CorrectedTests, SurveyError
from pysvycat._internal.arguments import (
    CELL_STATISTICS,
    DISTANCES,
    checked_real,
    choose,
    column_name,
    parameter_formula,
    read_cell_formula,
    read_cells,
    read_expressions,
    read_start,
    shape_of,
)
from pysvycat._internal.calls import Call, call_of, collect_warnings
from pysvycat._internal.columns import Table, level_text, new_frame, to_series
from pysvycat._internal.formulas import Formula, Node, apply, formula_tree
from pysvycat._internal.results import (
    CORRECTED_TESTS,
    SIZED_TESTS,
    Contents,
    describe_cell_model,
)
from rbridge._adapters import _category_models as shared
from rbridge._adapters._clustered import named_tests
from rbridge._adapters._given import given_numbers
from rbridge._adapters._glm import model_fields, tested_terms
from rbridge._adapters._layouts import diagnostics_table, table_by_level
from rbridge._adapters._shared import on_design
from rbridge._program import ADAPTERS, Adapter, Program, constant, given, r_call


def _checked_natively(call: Call) -> Any:
    """Bare numbers are refused in the same words by both engines. R is given none of what this computes."""
    with collect_warnings():
        return call.run()


def _published(call: Call, program: Program) -> Node:
    levels = list(_checked_natively(call).proportions.columns)
    cells = pd.DataFrame({name: to_series(each) for name, each in read_cells(call.get("cells")).items()})
    arrays = {}
    for name in ("proportions", "shares", "vcov", "deffs", "eigenvalues"):
        if (value := new_frame(call.get(name))) is not None:
            named = name == "deffs" and isinstance(value, pd.DataFrame) and set(value.columns) == set(levels)
            arrays[name] = np.array(value[levels] if named else value, dtype=float, ndmin=1)
    return r_call("CellTable", cells, **arrays, **given(call, "n", "degf"), levels=levels)


def _build_table(call: Call, value: dict[str, Any]) -> CellTable:
    cells, eigenvalues = Table.of(value["cells"]), value["eigenvalues"]
    contents = Contents(
        {name: cells[name] for name in cells.names},
        tuple(value["levels"]),
        np.asarray(value["p"]),
        np.ravel(value["w"]),
        float(value["n"]),
        value["degf"],
        value["v"],
        None if value["deffs"] is None else np.asarray(value["deffs"]),
        None if eigenvalues is None else np.ravel(eigenvalues),
    )
    names = pd.DataFrame({name: vector.labels() for name, vector in contents.cells.items()}, dtype=object)
    rows = pd.MultiIndex.from_frame(names) if names.shape[1] > 1 else pd.Index(names.iloc[:, 0], dtype=object)
    levels = pd.Index(value["levels"], dtype=object, name="level")
    by_cell = {"proportions": value["p"], "se": value.get("se"), "deffs": value["deffs"]}
    table = object.__new__(CellTable)  # its constructor takes a published table, and computes
    vars(table).update(
        {
            name: None if each is None else pd.DataFrame(np.asarray(each), rows, levels)
            for name, each in by_cell.items()
        },
        cells=pd.DataFrame({name: to_series(each) for name, each in contents.cells.items()}).set_axis(
            pd.RangeIndex(1, len(rows) + 1, name="cell")
        ),
        shares=pd.Series(contents.shares, rows, name="share"),
        n=contents.n,
        degf=contents.degf,
        eigenvalues=contents.eigenvalues,
        _contents=contents,
    )
    return table


def _without(call: Call, program: Program) -> Node:
    call.get("self")._others(call.get("cells"))  # only to refuse bad numbers
    return r_call("without_cells", program.refer(call.get("self")), given_numbers(call.get("cells")))


def _shape(call: Call) -> Any:
    read_cell_formula(call.get("formula"), call.get("table"))
    return shape_of(call.get("model"), call.get("start"), call.get("table")._contents.levels)


def _cell_model(call: Call, program: Program) -> Node:
    shape, table, model = _shape(call), call.get("table"), call.get("model")
    variables, columns = read_cell_formula(call.get("formula"), table).variables, list(table.cells.columns)
    for variable in variables:  # an expression that made the table was checked then
        if column_name(variable) not in columns:
            program.expression(column_name(variable), columns)
    arguments = formula_tree(call.get("formula"), columns), program.refer(table)
    if shape is not None:
        return r_call("cell_model", *arguments, shape.kind, shape.link)
    if callable(model):
        raise SurveyError("R cannot run a Python function. Give the model as R expressions, as text.")
    start = read_start(call.get("start"))
    quoted = [r_call("quote", tree) for tree in read_expressions(model, list(start), list(map(column_name, variables)))]
    return r_call("cell_model", *arguments, "own", expressions=r_call("list", *quoted), start=start)


def _by_cell(values: Any, table: CellTable) -> pd.DataFrame:
    return pd.DataFrame(np.asarray(values), table.proportions.index, table.proportions.columns)


def _build_model(call: Call, value: dict[str, Any]) -> CellModel:
    table = call.get("table")
    return CellModel(
        **model_fields(value) | describe_cell_model(call.get("formula"), table, _shape(call), call.get("model")),
        se_srs=pd.Series(np.ravel(value["se_srs"]), value["coef"].index),
        fitted=_by_cell(value["fitted"], table),
        fitted_se=_by_cell(value["fitted_se"], table),
    )


def _formula(model: CellModel) -> Formula:
    made = call_of(model)
    assert made is not None
    if _shape(made) is None:
        return parameter_formula(list(read_start(made.get("start"))))
    return read_cell_formula(made.get("formula"), made.get("table"))


def _tests(call: Call, program: Program) -> Node:
    model, statistic = call.get("self"), choose("statistic", call.get("statistic"), CELL_STATISTICS)
    terms = [tested_terms(_formula(model), call.get("test_terms"), program)] if call.function == "nested_test" else []
    alpha = checked_real("alpha", call.get("alpha"), 0, 1, strict=True)
    return r_call(call.function, program.refer(model), *terms, statistic, alpha)


def _corrected_tests(call: Call, program: Program) -> Node:
    _checked_natively(call)
    return apply(
        "corrected_tests", **{name: constant(value) for name, value in call.arguments.items() if value is not None}
    )


def _build_tests(call: Call, value: dict[str, Any]) -> CorrectedTests:
    value = {name: each for name, each in value.items() if each is not None}
    fields: dict[str, Any] = (
        value
        | named_tests(value, CORRECTED_TESTS)
        | {"sizes": pd.Series(value["sizes"], pd.Index(SIZED_TESTS, dtype=object))}
    )
    if "eigenvalues" in value:
        fields["eigenvalues"] = np.ravel(value["eigenvalues"])
    if call.is_method:
        fields["standardized_residuals"] = _by_cell(value["standardized_residuals"], call.get("self")._table)
    fields["df"] = int(value["df"])
    return CorrectedTests(**fields)


def _diagnostics(call: Call, program: Program) -> Node:
    statistic = choose("statistic", call.get("statistic"), DISTANCES)
    fit = program.refer(call.get("self"))
    return r_call(
        "list",
        measures=r_call("cell_diagnostics", fit, statistic),
        coefficients=r_call("as.list", r_call("names", r_call("coef", fit))),
    )


def _build_diagnostics(call: Call, value: dict[str, Any]) -> pd.DataFrame:
    return diagnostics_table(value["measures"], call.get("self").fitted, value["coefficients"])


def _build_prediction(call: Call, value: dict[str, Any]) -> CategoryPrediction:
    model = call.get("self")
    levels = list(model.fitted.columns)
    return shared.build_prediction(call, value, levels, model.model == "multinomial", lambda: model.fitted.index)


def _of_model(function: str) -> Callable[[Call, Program], Node]:
    return lambda call, program: r_call(function, program.refer(call.get("self")))


def _build_covariance(call: Call, value: np.ndarray) -> pd.DataFrame:
    labels = call.get("self").fitted.stack(future_stack=True).index
    return pd.DataFrame(np.asarray(value), labels, labels)


def _build_smoothed(call: Call, value: dict[str, Any]) -> pd.DataFrame:
    fitted, level = call.get("self").fitted, call.get("level")
    return table_by_level(value, fitted, None if level is None else choose("level", level_text(level), fitted.columns))


_ANSWERS: dict[str, tuple[Any, str, Any]] = {
    "cell_table": (on_design("cell_table", "formula"), "read_cell_table", _build_table),
    "CellTable": (_published, "read_cell_table", _build_table),
    "CellTable.without": (_without, "read_cell_table", _build_table),
    "cell_model": (_cell_model, "read_cell_model", _build_model),
    "corrected_tests": (_corrected_tests, "identity", _build_tests),
    "CellModel.goodness_of_fit": (_tests, "identity", _build_tests),
    "CellModel.nested_test": (_tests, "identity", _build_tests),
    "CellModel.diagnostics": (_diagnostics, "identity", _build_diagnostics),
    "CellModel.predict": (shared.write_prediction("predict_categories"), "identity", _build_prediction),
    "CellModel.fitted_vcov": (_of_model("fitted_vcov"), "identity", _build_covariance),
    "CellModel.residual_vcov": (_of_model("residual_vcov"), "identity", _build_covariance),
    "CellModel.smoothed": (_of_model("smoothed_estimates"), "identity", _build_smoothed),
}
ADAPTERS.update({name: Adapter(*parts) for name, parts in _ANSWERS.items()})
# Printed summaries give no Wald test, in either engine.
ADAPTERS["corrected_tests"] = dataclasses.replace(ADAPTERS["corrected_tests"], unreported=lambda call: ("wald",))
shared.register_tables("CellModel")
shared.register_term_test("CellModel", "formula_term_test", _formula)
