"""The respondents behind tables, and behind what is computed from a whole table."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Name, Node, apply, names_in, read_formula, read_model
from validation._evidence.respondents._estimates import variables_of
from validation._evidence.respondents._sample import Cell, Sample, has_empty_cell, nonzero, with_missing_level
from validation._evidence.respondents._support import Support


def _factors(variables: Sequence[Node]) -> list[Node]:
    return [apply("as.factor", variable) for variable in variables]


def _with_missing_levels(call: Call, variables: Sequence[Node]) -> Sequence[Node]:
    return list(map(with_missing_level, variables)) if call.get("add_na") else variables


def _counts(sample: Sample, variables: Sequence[Node]) -> dict[Cell, int]:
    factors = _factors(variables)
    return {cell: len(rows) for cell, rows in sample.complete(factors).cells(factors).items()}


def _fewest(counts: dict[Cell, int]) -> int:
    return 0 if has_empty_cell(counts) else min(counts.values(), default=0)


def _whole(sample: Sample, variables: Sequence[Node]) -> Support:
    """A test or model of a table can give away any one of its cells."""
    counts = _counts(sample, variables)
    return Support(sum(counts.values()), _fewest(counts))


def two_way(call: Call, sample: Sample, result: Any) -> Support:
    return _whole(sample, variables_of(call, "formula", sample))


def goodness_of_fit(call: Call, sample: Sample, result: Any) -> Support:
    """Unlike the other tests, it keeps a level that has no rows."""
    counts = _counts(sample, variables_of(call, "formula", sample))
    return Support(sum(counts.values()), min(counts.values()) if len(counts) == len(call.get("p")) else 0)


def loglinear(call: Call, sample: Sample, result: Any) -> Support:
    variables = read_formula(call.get("formula"), sample.table.names).variables
    return _whole(sample, [Name(name) for name in dict.fromkeys(names_in(*variables))])


def clustered(call: Call, sample: Sample, result: Any) -> Support:
    """The tests that take unweighted rows, in a data frame."""
    given = [argument for argument in ("response", "group") if call.get(argument) is not None]
    return _whole(sample, [variable for argument in given for variable in variables_of(call, argument, sample)])


def table(call: Call, sample: Sample, result: Any) -> Support:
    formula = read_formula(call.get("formula"), sample.table.names)
    factors, measure = _factors(_with_missing_levels(call, formula.variables)), formula.response
    sample = sample.complete(factors if measure is None else [*factors, measure])
    cells = sample.cells(factors)
    counts = {cell: len(rows) if measure is None else nonzero(rows[measure]) for cell, rows in cells.items()}
    if measure is None and call.get("ntotal") is not None:  # the cells are shares, which have complements
        counts = {cell: min(count, len(sample) - count) for cell, count in counts.items()}
    found = Support.labelled(len(sample), ((", ".join(cell), count) for cell, count in counts.items()))
    return dataclasses.replace(found, fewest=0) if len(cells) < math.prod(result.shape) else found


def crosstab(call: Call, sample: Sample, result: Any) -> Support:
    counts = _counts(sample, _with_missing_levels(call, variables_of(call, "formula", sample)))
    rows: collections.Counter[str] = collections.Counter()
    columns: collections.Counter[str] = collections.Counter()
    for (row, column), count in counts.items():
        rows[row] += count
        columns[column] += count
    labelled = []
    for row, column in ((row, column) for row in rows for column in columns):
        count = counts.get((row, column), 0)
        labelled.append((f"{row}, {column}", count))
        for share, whole in (
            ("percent", rows.total()),
            ("row_percent", rows[row]),
            ("column_percent", columns[column]),
        ):
            labelled += [(f"{row}, {column}, {name}", whole - count) for name in (share, f"{share}_se")]
    return Support.labelled(rows.total(), labelled, fields=["cells"])


def cell_table(call: Call, sample: Sample, result: Any) -> Support:
    """A cell's proportions add up to 1, so they count as few as its rarest level."""
    response, terms = read_model(call.get("formula"), sample.table.names)
    counts = _counts(sample, [*terms.predictors, response])
    levels, cells = {key[-1] for key in counts}, {key[:-1] for key in counts}
    by_cell = {", ".join(cell): [counts.get((*cell, level), 0) for level in levels] for cell in cells}
    rarest = ((label, min(each)) for label, each in by_cell.items())
    found = Support.labelled(sum(counts.values()), rarest, fields=["proportions", "shares", "se", "deffs"])
    return dataclasses.replace(found, rows_by_cell={label: sum(each) for label, each in by_cell.items()})


def without_cells(whole: Support, result: Any) -> Support:
    labels = [", ".join(key) if isinstance(key, tuple) else key for key in result.shares.index]
    rows = {label: whole.rows_by_cell[label] for label in labels}
    found = Support.labelled(sum(rows.values()), ((label, whole.by_label[label]) for label in labels), whole.fields)
    return dataclasses.replace(found, rows_by_cell=rows)
