"""R's numbers in the layouts of our results.

The library has its own code for each of these. Sharing it would let one fault put both engines' numbers in the same
wrong place, where no comparison could see it.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import CategoryPrediction
from pysvycat._internal.formulas import Node, label
from pysvycat._internal.results import positions


def limits_table(limits: Any, rows: pd.Index, level: float) -> pd.DataFrame:
    """`limits` has the lower and the upper limit in each row."""
    tail = 50 * (1 - level)
    return pd.DataFrame(np.asarray(limits, dtype=float), rows, [f"{tail:.10g} %", f"{100 - tail:.10g} %"])


def count_table(counts: Any, axes: Sequence[pd.Index]) -> pd.Series | pd.DataFrame:
    """R lists a table's counts with the first variable fastest."""
    array = np.reshape(counts, [len(axis) for axis in axes], order="F")
    if array.ndim == 2:
        return pd.DataFrame(array, *axes)
    return pd.Series(array.ravel(), pd.MultiIndex.from_product(axes) if array.ndim > 1 else axes[0], name="Freq")


def category_table(value: Mapping[str, Any], rows: pd.Index, levels: Sequence[str]) -> CategoryPrediction:
    def table(part: str) -> pd.DataFrame:
        return pd.DataFrame(np.reshape(value[part], (len(rows), -1)), rows, pd.Index(list(levels), dtype=object))

    return CategoryPrediction(coef=table("coef"), se=table("se"))


def table_by_level(matrices: Mapping[str, Any], like: pd.DataFrame, level: str | None) -> pd.DataFrame:
    """Matrices of cells × levels as columns: of one level, or of every cell and level."""
    frames = {name: pd.DataFrame(np.asarray(each), like.index, like.columns) for name, each in matrices.items()}
    return pd.DataFrame(
        {name: each.stack(future_stack=True) if level is None else each[level] for name, each in frames.items()}
    )


def diagnostics_table(measures: Mapping[str, Any], like: pd.DataFrame, coefficients: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame({"cell": range(1, len(like) + 1)}, like.index)
    columns = []
    for name, values in measures.items():
        if np.ndim(values) < 2:
            columns.append(pd.Series(values, like.index, name=name))
        elif name != "delta" and len(like.columns) == 2:
            columns.append(pd.Series(values[:, -1], like.index, name=name))
        else:
            parts = coefficients if name == "delta" else like.columns
            columns.append(pd.DataFrame(values, like.index, [f"{name}[{part}]" for part in parts]))
    return pd.concat([table, *columns], axis=1)


def equation(multipliers: Sequence[float], names: Sequence[str], value: float) -> str:
    said = ""
    for size, name in zip(multipliers, names, strict=True):
        if size:
            sign = (" - " if said else "-") if size < 0 else " + " * bool(said)
            said += sign + (name if abs(size) == 1 else f"{abs(size):g} * {name}")
    return f"{said or 0} = {value or 0:g}"


def variance_labels(variables: Sequence[Node]) -> list[str]:
    """R lists a covariance matrix column by column, without names."""
    pairs = itertools.product(map(label, variables), repeat=2)
    return [":".join(dict.fromkeys([row, column])) for column, row in pairs]


def rows_asked_for(parm: Any, names: pd.Index) -> list[int]:
    positions(parm, names)  # refuses unknown names
    asked = [parm] if isinstance(parm, str) else parm
    return list(range(len(names))) if parm is None else [list(names).index(each) for each in asked]
