"""What a test of homogeneity is given: each group's counts, and its clusters or its published design effects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _limits
from pysvycat._errors import SurveyError, listing, warn
from pysvycat.formula._columns import level_text
from pysvycat.inference._labels import has_labels
from pysvycat.tables._cluster_counts import cluster_counts, sum_by


@dataclass(frozen=True, eq=False)
class GroupSamples:
    """`counts` and `deffs` are groups × categories. `clusters` holds each group's counts by cluster."""

    counts: pd.DataFrame
    clusters: list[np.ndarray] | None
    deffs: np.ndarray | None


def _labels(given: Any) -> pd.Index:
    return pd.Index([level_text(each) for each in given], name=getattr(given, "name", None), dtype=object)


def _numbered(size: int) -> pd.Index:
    return _labels(range(1, size + 1))


def _table(argument: str, given: Any) -> tuple[np.ndarray, pd.Index | None, pd.Index | None]:
    """A table's numbers, and the labels of its groups and categories where it has them."""
    groups = categories = None
    if isinstance(given, Mapping | pd.Series):
        rows = dict(given.items())
        groups, given = _labels(list(rows)), list(rows.values())
        if given and all(isinstance(row, Mapping | pd.Series) for row in given):
            given = pd.DataFrame([dict(row.items()) for row in given])
            categories = _labels(given.columns)
        elif not any(isinstance(row, list | tuple | np.ndarray) for row in given):
            given = [[row] for row in given]
    elif isinstance(given, pd.DataFrame):
        groups, categories = map(_labels, given.axes)
    if any(labels is not None and not labels.is_unique for labels in (groups, categories)):
        raise SurveyError(f"{argument} names a group or a category twice.")
    try:
        return _checks.reals(argument, given, finite=False, dimensions=2), groups, categories
    except SurveyError:
        raise SurveyError(
            f"{argument} must be a table of numbers: a row for each group, a column for each category."
        ) from None


def read_counts(given: Any) -> pd.DataFrame:
    values, groups, categories = _table("A table of counts (microdata need response= and group=)", given)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise SurveyError("The counts must be 0 or more, with none missing.")
    totals = values.sum(axis=1)
    if ((totals > 0) & (totals < 1.5)).any():
        raise SurveyError("A group's counts add up to 1 or less. Multiply proportions by the group's sample size.")
    return pd.DataFrame(
        values,
        _numbered(len(values)) if groups is None else groups,
        _numbered(values.shape[1]) if categories is None else categories,
    )


def _positions(given: pd.Index | None, size: int, declared: pd.Index, used: pd.Index, what: str) -> np.ndarray:
    """Where the groups or categories with data stand along one side of the table of design effects."""
    if given is None:
        if size not in (len(declared), len(used)):
            raise SurveyError(
                f"deffs must be a table with a row for each group and a column for each category. It has {size} for "
                f"the {len(used)} {what} {listing(used)}."
            )
        given = used if size == len(used) else declared
    if len(absent := used.difference(given, sort=False)):
        raise SurveyError(f"deffs lacks the {what} {listing(absent)}. Name them as in the data, or pass .to_numpy().")
    return given.get_indexer(used)


def _read_deffs(given: Any, declared: pd.DataFrame, used: pd.DataFrame) -> np.ndarray:
    values, groups, categories = _table("deffs", given)
    if isinstance(given, pd.DataFrame):  # 0, 1, 2, ... are labels only if the data have them too
        groups, categories = (
            _labels(axis) if has_labels(axis) or wanted.isin(_labels(axis)).all() else None
            for axis, wanted in zip(given.axes, used.axes, strict=True)
        )
    if values.shape == (1, 1) and groups is None:
        values = np.full(used.shape, values[0, 0])
    elif values.shape[1] == 1 and categories is None:
        values = values.repeat(used.shape[1], axis=1)
    rows = _positions(groups, len(values), declared.index, used.index, "groups")
    values = values[np.ix_(rows, _positions(categories, values.shape[1], declared.columns, used.columns, "categories"))]
    if not (np.isfinite(values) & (values > 0)).all():
        raise SurveyError("Every design effect in deffs must be above 0, with none missing.")
    return values


def _with_data(counts: pd.DataFrame) -> pd.DataFrame:
    for axis, what in enumerate(("groups", "categories")):
        labels, totals = counts.axes[axis], counts.to_numpy().sum(axis=1 - axis)
        if np.count_nonzero(totals) < 2:
            raise SurveyError(
                f"The test needs at least two {what} with data, and has {listing(labels[totals > 0]) or 'none'}."
            )
        if not totals.all():
            warn(f"Among the {what}, {listing(labels[totals == 0])} has no data, and is left out.")
            counts = counts.drop(labels[totals == 0], axis=axis)
    return counts


def read_samples(data: Any, response: Any, group: Any, cluster: Any, deffs: Any, counts: Any) -> GroupSamples:
    is_table = response is None and group is None and cluster is None
    if (data is None) == (counts is None) or (counts is not None and not is_table):
        raise SurveyError("Give either microdata, with response=, group= and cluster=, or counts= with deffs=.")
    if deffs is None and cluster is None:
        raise SurveyError(
            "Give response=, group= and cluster= with microdata, or else published design effects as deffs= "
            "(deffs=1 for simple random samples)."
        )
    if is_table:
        declared = read_counts(data if counts is None else counts)
    else:
        found = cluster_counts(
            data, {"response": response, "group": group}, {} if cluster is None else {"cluster": cluster}
        )
        assert found.outer_levels is not None
        _limits.require_within(
            len(found.outer_levels) * len(found.categories), _limits.COVARIANCE_SIDE, "Groups times categories"
        )
        declared = pd.DataFrame(
            sum_by(found.outer, found.counts, len(found.outer_levels)), found.outer_levels, found.categories
        )
    used, clusters = _with_data(declared), None
    if cluster is not None:
        if len(np.unique(found.inner)) < len(found.inner):
            warn(
                "Some cluster labels occur in more than one group, and are taken as different clusters. If a cluster "
                "really spans groups, their samples are not independent as these tests require: use svychisq()."
            )
        by_cluster = found.counts[:, declared.columns.get_indexer(used.columns)]
        clusters = [by_cluster[found.outer == code] for code in declared.index.get_indexer(used.index)]
    return GroupSamples(used, clusters, None if deffs is None else _read_deffs(deffs, declared, used))
