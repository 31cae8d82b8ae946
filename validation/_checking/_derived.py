"""The numbers that a result gives beside its fields: from our own properties, and from R's counterparts of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import CellTable, Estimate, Model, Result, RiskMeasures
from pysvycat._internal.calls import Call, call_of
from validation._checking._fields import Entry, by_name, frame_entries, of_field
from validation._checking._tolerances import FLOORS

_MOST_PROPORTIONS = 60
MEAN_DEFF, SCALED_STATISTIC = "eigenvalues.mean", "statistic over eigenvalues.mean"
QUOTIENTS = {"cv": ("se", "coef"), "cv%": ("se", "coef"), "t value": ("coef", "se")}
"""Each one's numerator and divisor."""


def _size(entry: Entry) -> float:
    return max(abs(entry.value), entry.floor)


def _beside(estimate: Entry, field: str, value: float, floor: float = 0) -> Entry:
    return Entry(field + estimate.name.removeprefix(estimate.field), float(value), floor, field)


def _our_quotients(field: str, values: pd.Series, fields: Mapping[str, Entry]) -> Iterator[Entry]:
    """One that has no value only because a part of it has none, or its divisor is 0, is no further number."""
    numerators, divisors = (of_field(fields, each) for each in QUOTIENTS[field])
    labels = [each.name.partition(" #")[0] for each in of_field(fields, "coef")]
    for label, own, value, numerator, divisor in zip(labels, values.index, values, numerators, divisors, strict=True):
        if math.isfinite(value) or (math.isfinite(numerator.value + divisor.value) and divisor.value):
            entry = _beside(divisor, field, value)
            yield entry if label == f"coef[{own}]" else replace(entry, name=f"{field}[{own}]")


def _diagonal(error: Entry, variance: float) -> Entry:
    name = error.name.removeprefix("se[").rpartition("]")[0]
    return Entry(f"vcov[{name}, {name}]", float(variance), 2 * _size(error) ** 2, "vcov")


def _our_covariances(result: Estimate, fields: Mapping[str, Entry]) -> Iterator[Entry]:
    """The diagonal and the lower triangle of `vcov`, where they do not just repeat `se` and the upper one."""
    if result._covariance is None and len(result.coef) > 1:
        return
    matrix, errors, names = result.vcov.to_numpy(), of_field(fields, "se"), list(result.coef.index)
    for error, variance in zip(errors, np.diag(matrix).tolist(), strict=True):
        if not np.isclose(np.sqrt(np.abs(variance)), error.value, 1e-12, 1e-3 * error.floor, equal_nan=True):
            yield _diagonal(error, variance)
    scales = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
    for row, column in zip(*np.nonzero(np.tril(np.abs(matrix - matrix.T) > 1e-12 * scales)), strict=True):
        twin = f"vcov[{', '.join(sorted((names[row], names[column])))}]"
        yield Entry(f"{twin} below the diagonal", float(matrix[row, column]), 0, "vcov", twin=twin)


def _replicates(values: Any, fields: Mapping[str, Entry]) -> Iterator[Entry]:
    estimates = of_field(fields, "coef")
    for estimate, column in zip(estimates, np.reshape(values, (len(estimates), -1)).tolist(), strict=True):
        for number, value in enumerate(column, 1):
            yield Entry(
                f"replicates[{number}, {estimate.name.removeprefix('coef[')}", value, _size(estimate), "replicates"
            )


def lists_covariances(table: CellTable) -> bool:
    """Their number grows with the square of the table's size. Its errors and eigenvalues are compared in any case."""
    return table.se is not None and table.proportions.size <= _MOST_PROPORTIONS


def _cell_covariances(table: CellTable, matrix: Any) -> Iterator[Entry]:
    labels, matrix = table.proportions.stack(future_stack=True).index, np.asarray(matrix)
    spread = np.sqrt(np.fmax(np.diag(matrix), FLOORS["entry"].value * np.nanmax(matrix, initial=0)))
    floors = np.outer(spread, spread).ravel().tolist()
    found = frame_entries("vcov", pd.DataFrame(matrix, labels, labels))
    return (replace(each, floor=floor, field="vcov") for each, floor in zip(found, floors, strict=True))


def _comparison(result: RiskMeasures) -> Entry:
    """The measures are right only for the levels that the result names, so those words must be R's too."""
    return Entry(f"comparison[{result.comparison}]", 1, 0, "comparison")


def _ours(result: Result, fields: Mapping[str, Entry]) -> Iterator[Entry]:
    if isinstance(result, Estimate):
        yield from _our_quotients("cv", result.cv, fields)
        yield from _our_covariances(result, fields)
        if (replicates := result.replicates) is not None:
            yield from _replicates(replicates.to_numpy().T, fields)
    if isinstance(result, Model):
        yield from _our_quotients("t value", result.to_frame()["t value"], fields)
    if isinstance(result, RiskMeasures):
        yield _comparison(result)
    if isinstance(result, CellTable):
        if result.mean_deff is not None:
            yield Entry("mean_deff", result.mean_deff, 0, "mean_deff")
        if lists_covariances(result):
            yield from _cell_covariances(result, result.vcov)


def derived_by_us(result: Result, fields: Mapping[str, Entry]) -> dict[str, Entry]:
    with np.errstate(all="ignore"):
        return by_name(_ours(result, fields))


def _quotients_in_r(field: str, values: Iterable[float], fields: Mapping[str, Entry]) -> Iterator[Entry]:
    """A quotient may be as far off as the errors that its two parts are allowed make it."""
    for value, numerator, divisor in zip(values, *(of_field(fields, each) for each in QUOTIENTS[field]), strict=True):
        clearance = abs(divisor.value) / _size(divisor) if divisor.value else 0
        unit = 100 if field == "cv%" else 1
        floor = (unit * _size(numerator) / abs(divisor.value) + abs(value) / clearance) if clearance else 0
        yield replace(_beside(divisor, field, value, floor), divisor_clearance=clearance)


def _theirs(result: Result, figures: Mapping[str, Any], fields: Mapping[str, Entry]) -> Iterator[Entry]:
    if isinstance(result, Estimate):
        for field in QUOTIENTS:
            yield from _quotients_in_r(field, np.ravel(figures[field]).tolist(), fields)
        for error, variance in zip(of_field(fields, "se"), np.ravel(figures["variance"]), strict=True):
            yield _beside(error, "variance", variance, 2 * _size(error) ** 2)
        diagonal = figures["variance"] if result._covariance is None else np.diag(result._covariance)
        yield from map(_diagonal, of_field(fields, "se"), np.ravel(diagonal))
        yield from _replicates(figures["replicates"], fields)
    elif isinstance(result, CellTable):
        yield Entry("mean_deff", figures["mean_deff"], FLOORS["entry"].value, "mean_deff")
        if lists_covariances(result):
            yield from _cell_covariances(result, np.reshape(figures["vcov"], (result.proportions.size, -1), order="F"))
    elif isinstance(result, RiskMeasures):
        yield _comparison(result)
    elif "scaled_statistic" in figures:
        mean, scaled = figures["mean_deff"], figures["scaled_statistic"]
        yield Entry(MEAN_DEFF, mean, 0, MEAN_DEFF)
        floor = max(abs(scaled), FLOORS["statistic"].value / abs(mean or 1)) + abs(scaled)  # as for any quotient
        yield Entry(SCALED_STATISTIC, scaled, floor, SCALED_STATISTIC)


def _asks_for_replicates(call: Call | None) -> bool:
    if call is not None and call.function == "svycontrast":
        return _asks_for_replicates(call_of(call.get("stat")))
    return call is not None and bool(call.arguments.get("return_replicates"))


def derived_by_r(result: Result, figures: Mapping[str, Any], fields: Mapping[str, Entry]) -> dict[str, Entry]:
    """Each is there to be compared if our result shows it; and replicates that were asked for must be shown."""
    required = ["replicates"] * _asks_for_replicates(result._call)
    found = by_name(_theirs(result, figures, fields))
    return {name: replace(each, on_demand=each.field not in required) for name, each in found.items()}
