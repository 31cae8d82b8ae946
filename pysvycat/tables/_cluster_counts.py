"""Unweighted microdata, collapsed to the count of each category in each cluster."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _limits
from pysvycat._errors import SurveyError, warn
from pysvycat.design._arguments import sample_table
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._terms import read_variables
from pysvycat.formula._tree import Node, label
from pysvycat.formula._vector import as_factor, combine_codes, distinct_codes, distinct_numbers


@dataclass(frozen=True, eq=False)
class ClusterCounts:
    """`counts` has a row for each cluster with data. `outer` and `inner` are the codes of its two identifiers."""

    counts: np.ndarray
    categories: pd.Index
    outer: np.ndarray
    inner: np.ndarray
    outer_levels: pd.Index | None


def one_variable(spec: Any, columns: Collection[str], argument: str) -> Node:
    if spec is None:
        raise SurveyError(f"Give {argument}= the name of a column.")
    variables = read_variables(spec, columns, argument)
    if len(variables) > 1:
        raise SurveyError(f'{argument} must be one column. To combine two, write "interaction(a, b)".')
    return variables[0]


def sum_by(codes: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    return np.column_stack([np.bincount(codes, column, size) for column in rows.T])


def cluster_counts(data: Any, factors: Mapping[str, Any], clusters: Mapping[str, Any]) -> ClusterCounts:
    """Count the first of `factors` by the other columns, of which there are one or two, the second nested in the first.

    A row with a missing factor is left out; a missing cluster is an error.
    """
    table = sample_table(data)
    nodes = {name: one_variable(spec, table.names, name) for name, spec in {**factors, **clusters}.items()}
    if len(set(nodes.values())) < len(nodes):
        raise SurveyError(f"{', '.join(nodes)} must be different columns.")
    coded = [as_factor(evaluate(nodes[name], table)) for name in factors]
    levels = [
        pd.Index(each.levels, name=label(nodes[name]), dtype=object) for name, each in zip(factors, coded, strict=True)
    ]
    _limits.require_within(len(levels[0]), _limits.MODEL_COLUMNS, f"The number of categories of {levels[0].name}")
    complete = np.all([each.data >= 0 for each in coded], axis=0)
    if not complete.all():
        absent = " or ".join(str(each.name) for each in levels)
        if not complete.any():
            raise SurveyError(f"Every row has a missing {absent}.")
        warn(f"{np.count_nonzero(~complete)} of the {table.length} rows have a missing {absent}, and are left out.")
    keys = [(each.data, len(each.levels)) for each in coded[1:]]
    for name in clusters:
        keys.append(distinct_codes(evaluate(nodes[name], table)))
        if (unknown := complete & (keys[-1][0] < 0)).any():
            raise SurveyError(
                f"{label(nodes[name])!r} in {name} is missing, first in row {table.row_number(int(np.argmax(unknown)))}. "
                "Fill it in, or leave those rows out of the data."
            )
    key, _, decode = combine_codes([codes[complete] for codes, _ in keys], [size for _, size in keys], complete.sum())
    cluster, found = distinct_numbers(key)
    shape = len(found), len(levels[0])
    _limits.require_within(shape[0] * shape[1], _limits.MATRIX_ENTRIES // 10, "Clusters times categories")
    cells = cluster.astype(np.intp) * shape[1] + coded[0].data[complete]
    counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(float)
    identifiers = decode(found.astype(np.intp))
    return ClusterCounts(counts, levels[0], identifiers[0], identifiers[-1], levels[1] if len(levels) > 1 else None)


def multinomial_covariance(shares: np.ndarray) -> np.ndarray:
    """The covariance of one unit's indicators."""
    return np.diag(shares) - np.outer(shares, shares)


def scatter(counts: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Σ m (p - centre)(p - centre)' over clusters of m units with proportions p."""
    sizes = counts.sum(axis=1, keepdims=True)
    deviations = counts / sizes - centres
    return (sizes * deviations).T @ deviations
