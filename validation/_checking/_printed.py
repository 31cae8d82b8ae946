"""What a result's table and printout show. Most of it repeats a field; whatever does not is a quantity of its own."""

from __future__ import annotations

import collections
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

import pysvycat as sc
from validation._checking._derived import MEAN_DEFF, SCALED_STATISTIC
from validation._checking._fields import Entry, label_of
from validation._checking._tolerances import TOLERANCES

UNKNOWN = "printed column"
"""The field of a column that we cannot trace to a quantity. It is listed as not compared."""

_ROWS_PRINTED_AT_EACH_END = 100
_NUMERAL = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[+-]\d+)?")
_ESTIMATE_COLUMNS = {"SE": "se", "Std. Error": "se", "DEff": "deff", "t value": "t value", "Pr(>|t|)": "pvalues"}
_ESTIMATE_COLUMNS |= {name: name for name in ("t", "df", "missing_information")}
_GROUP_BLOCKS = {
    "se": "se",
    "ci_l": "lower",
    "ci_u": "upper",
    "cv": "cv",
    "cv%": "cv%",
    "var": "variance",
    "DEff": "deff",
}
_TABLE_FIELDS = {
    sc.Crosstab: "cells",
    sc.RiskMeasures: "measures",
    sc.PresentedProportions: "table",
    sc.DesignSummary: "strata",
}
_IN_PROSE = {
    sc.LoglinearModel: r"deviance|df_deviance",
    sc.Model: r"deviance|df_resid|nobs|rows_left_out",
    sc.PooledEstimate: r"nobs",
    sc.Margins: r"df",
    sc.Comparisons: r"df",
    sc.DesignSummary: r"rows|population|degf|kish_deff|weights\[.*",
    sc.Crosstab: r"(pearson|likelihood_ratio)\.(statistic|df|ddf|pvalue)",
    sc.RiskMeasures: r"df",
    sc.NestedDesignTest: r"rho_psu|rho_segment|mean_deff",
    sc.NestedAnova: r"rho_psu|rho_segment|psus|segments",
    sc.CorrectedTests: r"pearson|likelihood_ratio|mean_deff|cv|bound|df",
    sc.CellTable: r"n",
    sc.LinearHypothesis: r"rows\[.*",
}
"""The quantities that are printed outside the result's own table."""
_IN_TABLE = {
    sc.PooledEstimate: r"coef|se|df|pvalues|missing_information",
    sc.Estimate: r"coef|se|deff|lower|upper|pvalues|t value|t",
    sc.DesignSummary: r"strata\..*",
    sc.Test: r"statistic|df|ddf|pvalue|estimate|lower|upper",
    sc.Crosstab: r"cells\..*",
    sc.RiskMeasures: r"measures\..*",
    sc.PresentedProportions: r"table\.(?!suppress|review).*",
    sc.CategoryPrediction: r"(coef|se)\..*",
    sc.CellTable: r"shares|(proportions|se)\..*",
    sc.NestedAnova: r"counts",
    sc.Result: r"(?!rows\.).+\.(statistic|df|ddf|pvalue)",
}
"""The fields that the table must not leave out. For svyby that depends on `vartype`."""


def _group_source(result: sc.GroupEstimate, row: str, column: str, position: int) -> str | None:
    variables = list(result._columns)
    block, place = divmod(position - result.groups.shape[1], len(variables))
    variable = variables[place] if block else column
    field = (
        _GROUP_BLOCKS.get(column.removesuffix(f".{variable}") if len(variables) > 1 else column) if block else "coef"
    )
    return field and f"{field}[{row}{f':{variable}' * (len(variables) > 1 or variable not in variables)}]"


def _estimate_source(result: sc.Estimate, row: str, column: str) -> str | None:
    if column.endswith(" %"):
        call, percent = result._call, float(column.removesuffix(" %"))
        tail = 50 * (call.get("alpha") or 1 - call.get("level")) if call else min(percent, 100 - percent)
        side = {math.isclose(percent, tail): "lower", math.isclose(percent, 100 - tail): "upper"}.get(True, column)
        return f"{side}[{row}]"
    field = "coef" if column == result.statistic else _ESTIMATE_COLUMNS.get(column)
    return field and f"{field}[{row}]"


def _source(result: sc.Result, row: str, column: str, position: int) -> str | None:
    """The quantity that a cell of the result's table claims to show."""
    match result:
        case sc.GroupEstimate():
            return _group_source(result, row, column, position)
        case sc.Estimate():
            return _estimate_source(result, row, column)
        case sc.Test():
            return column
        case sc.AnovaTable():
            return f"tests.{row}.{column}"
        case sc.CorrectedTests() if column == "size":
            return f"sizes[{row}]"
        case (
            sc.CorrectedTests()
            | sc.LoglinearAnova()
            | sc.LinearHypothesis()
            | sc.HomogeneityTest()
            | sc.NestedDesignTest()
        ):
            return f"{row}.{column}"
        case sc.NestedAnova():
            return f"counts[{row}]" if column == "count" else f"{column}[{row}, {row}]"
        case sc.CellTable() if position == 0:
            return f"shares[{row}]"
        case sc.CellTable() | sc.CategoryPrediction():
            field = "coef" if isinstance(result, sc.CategoryPrediction) else "proportions"
            is_error = position >= len(getattr(result, field).columns) + (field == "proportions")
            return f"se[{row}, {column.removeprefix('SE ')}]" if is_error else f"{field}[{row}, {column}]"
    table = _TABLE_FIELDS.get(type(result))
    return table and f"{table}[{row}, {column}]"


def _cells(result: sc.Result) -> Iterator[tuple[int, str | None, str, float]]:
    """Each number of the result's table, after its row's position, its source and its column."""
    frame, repeats = result.to_frame(), collections.Counter[str | None]()
    rows = [label_of(row) for row in frame.index]
    for position, column in enumerate(map(label_of, frame.columns)):
        if (values := frame.iloc[:, position]).dtype.kind in "iuf":
            for row, value in enumerate(values.to_numpy(dtype=float, na_value=np.nan).tolist()):
                source = _source(result, rows[row], column, position)
                repeats[source] += 1
                if source is not None and repeats[source] > 1:
                    source = f"{source} #{repeats[source]}"
                yield row, source, column, value


def _fields_in_table(result: sc.Result) -> str:
    if isinstance(result, sc.GroupEstimate) and result._call is not None:
        asked = map(str, np.ravel(result._call.get("vartype")))
        return "|".join(["coef", "deff", *({"ci": "lower|upper"}.get(each, each) for each in asked)])
    return next(pattern for kind, pattern in _IN_TABLE.items() if isinstance(result, kind))


def _left_out(result: sc.Result, sources: Collection[str | None], known: Mapping[str, Entry]) -> Iterator[Entry]:
    fields = re.compile(_fields_in_table(result))
    for name, each in known.items():
        if name not in sources and math.isfinite(each.value) and fields.fullmatch(each.field):
            yield _copy(name, math.nan, known)


def _copy(source: str, value: float, known: Mapping[str, Entry], *, is_rounded: bool = False) -> Entry:
    if source not in known:
        return Entry(source, value, 0, source.partition("[")[0], is_rounded=is_rounded)
    return Entry(f"{source} as printed", value, 0, known[source].field, twin=source, is_rounded=is_rounded)


def _in_note(result: sc.Result) -> dict[str, Entry]:
    """A test against a weighted sum prints the mean of the weights, and its statistic divided by that."""
    test = result.deviance if isinstance(result, sc.LoglinearAnova) else result
    if not isinstance(test, sc.Test) or test.reason or not test._note:
        return {}
    mean = np.mean(result.eigenvalues)
    noted = {MEAN_DEFF: float(mean), SCALED_STATISTIC: float(test.statistic / mean)}
    return {name: Entry(name, value, 0, name) for name, value in noted.items() if math.isfinite(value)}


def _in_title(result: sc.Result) -> dict[str, float]:
    """Counts that follow from the fields."""
    if isinstance(result, sc.NestedAnova):
        return {"units": float(result.counts.sum())}
    if isinstance(result, sc.DesignSummary) and result.replicates:
        return {"replicates": result.replicates}
    return {"cells": len(result.proportions)} if isinstance(result, sc.CellTable) else {}


def _numerals(text: str) -> list[float]:
    return list(map(float, _NUMERAL.findall(text)))


def _is_printed_as(value: float, numeral: float) -> bool:
    return abs(numeral - value) <= TOLERANCES["printed"].value * abs(value)


def _in_table(
    numerals: Sequence[float], cells: Iterable[tuple[str, float]], known: Mapping[str, Entry]
) -> Iterator[Entry]:
    """The cells must be printed in their order. Where the first is not, the numeral in its place stands for it."""
    place = 0
    for name, value in cells:
        found = next((at for at in range(place, len(numerals)) if _is_printed_as(value, numerals[at])), None)
        if found is None:
            yield _copy(name, numerals[place] if place < len(numerals) else math.inf, known, is_rounded=True)
            return
        place = found + 1


def _in_prose(result: sc.Result, numerals: Sequence[float], known: Mapping[str, Entry]) -> Iterator[Entry]:
    """Each number that should be printed is sought among the numerals. If it is not there, the nearest stands for it."""
    prose = next((pattern for kind, pattern in _IN_PROSE.items() if isinstance(result, kind)), "")
    undefined = tuple(name.partition(".")[0] + "." for name, each in known.items() if each.reason)
    spoken = {
        name: each.value
        for name, each in known.items()
        if name in (MEAN_DEFF, SCALED_STATISTIC) or (re.fullmatch(prose, name) and not name.startswith(undefined))
    }
    printed = np.array([math.inf, *numerals])
    for name, value in (spoken | _in_title(result)).items():
        if math.isfinite(value):
            nearest = float(printed[np.abs(printed - value).argmin()])
            if not _is_printed_as(value, nearest):
                yield _copy(name, nearest, known, is_rounded=True)


def _printed(result: sc.Result, known: Mapping[str, Entry]) -> Iterator[Entry]:
    shown, rows, in_table = [], len(result.to_frame()), list(_cells(result))
    yield from _left_out(result, {source for _, source, _, _ in in_table}, known)
    for row, source, column, value in in_table:
        if source is None:
            yield Entry(f"{UNKNOWN} {column}", value, 0, f"{UNKNOWN} {column}")
            continue
        if math.isfinite(value) and min(row, rows - 1 - row) < _ROWS_PRINTED_AT_EACH_END:
            shown.append((row, source, value))
        held = known[source].value if source in known else math.nan
        if value != held and (math.isfinite(value) or (source in known and math.isnan(value) != math.isnan(held))):
            yield _copy(source, value, known)
    cells = [(source, value) for _, source, value in sorted(shown, key=lambda cell: cell[0])]
    for text in (str(result), re.sub(r"<[^>]*>", " ", result._repr_html_())):
        yield from _in_table(numerals := _numerals(text), cells, known)
        yield from _in_prose(result, numerals, known)


def printed_entries(result: sc.Result, known: Mapping[str, Entry]) -> dict[str, Entry]:
    with np.errstate(all="ignore"):
        noted = _in_note(result)
        return noted | {each.name: each for each in _printed(result, {**known, **noted})}
