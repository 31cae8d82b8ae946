"""The numbers of a cell table, and the checks of those that a user copies from a report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _limits, _linalg
from pysvycat._errors import SurveyError, warn
from pysvycat.formula._columns import Table, level_text, new_frame
from pysvycat.formula._vector import Vector

_ROUNDING = 0.005  # what printing to two decimals can do to one number


@dataclass(frozen=True, eq=False)
class Contents:
    """`proportions` and `deffs` are cells × levels, and `covariance` has a row for each of those entries."""

    cells: dict[str, Vector]
    levels: tuple[str, ...]
    proportions: np.ndarray
    shares: np.ndarray
    n: float
    degf: float
    covariance: np.ndarray | None = None
    deffs: np.ndarray | None = None
    eigenvalues: np.ndarray | None = None
    from_text: bool = False  # the levels are then in dictionary order, which a cumulative model should doubt

    @property
    def sizes(self) -> np.ndarray:
        return self.n * self.shares

    def of_cells(self, keep: np.ndarray) -> Contents:
        """Published eigenvalues stay, since by interlacing they bound those of fewer cells."""
        entries = np.arange(self.proportions.size).reshape(self.proportions.shape)[keep].ravel()
        share = self.shares[keep].sum()
        return Contents(
            {name: vector.take(keep) for name, vector in self.cells.items()},
            self.levels,
            self.proportions[keep],
            self.shares[keep] / share,
            float(self.n * share),
            self.degf,
            None if self.covariance is None else self.covariance[np.ix_(entries, entries)],
            None if self.deffs is None else self.deffs[keep],
            None if self.eigenvalues is None else self.eigenvalues[: len(entries) - len(keep)],
            self.from_text,
        )


def read_cells(cells: Any) -> dict[str, Vector]:
    frame = new_frame(cells)
    if isinstance(frame, list | tuple | np.ndarray | str | pd.Series):
        raise SurveyError('cells must be a data frame or a dict of lists, such as {"age": [17, 22, 27]}.')
    table = Table.of(frame)
    columns = {name: table[name] for name in table.names}
    if not columns or not table.length or any(vector.has_missing() for vector in columns.values()):
        raise SurveyError("cells needs a row for each cell and a column for each variable, with no missing value.")
    if len(set(zip(*(vector.labels() for vector in columns.values()), strict=True))) < table.length:
        raise SurveyError("Two rows of cells are alike. Add the variable that tells them apart.")
    return columns


def _by_level(argument: str, values: Any, cells: int, *, finite: bool = True) -> tuple[np.ndarray, list[str] | None]:
    """A row for each cell, and the names of the columns if they have any."""
    values = new_frame(values)
    names = [level_text(name) for name in values.columns] if isinstance(values, pd.DataFrame) else None
    flat = np.asarray(values, dtype=object).ndim < 2
    array = _checks.reals(argument, values, finite=finite, dimensions=1 if flat else 2)
    if len(array) != cells:
        raise SurveyError(f"{argument} has {len(array)} rows, but there are {cells} cells.")
    return array.reshape(cells, -1), names


def _read_proportions(given: Any, levels: Sequence[str] | None, cells: int) -> tuple[np.ndarray, tuple[str, ...]]:
    values, names = _by_level("proportions", given, cells)
    if values.min() < 0 or values.max() > 1:
        raise SurveyError("proportions must lie from 0 to 1. Divide percentages by 100.")
    if values.shape[1] == 1:
        values, names = np.hstack([1 - values, values]), None
    count, sums = values.shape[1], values.sum(axis=1)
    if (wrong := np.abs(sums - 1) > min(_ROUNDING * count, 0.1) + 1e-12).any():
        raise SurveyError(
            f"The proportions of cell {wrong.argmax() + 1} add up to {sums[wrong][0]:.4g}. Give a column for every level."
        )
    if levels is not None:
        chosen = [level_text(level) for level in levels] if isinstance(levels, list | tuple) else []
        if names is not None and chosen != names:
            raise SurveyError("levels differs from the names of the columns of proportions. Give one or the other.")
        names = chosen
    names = [str(number) for number in range(count)] if names is None else names
    if len(names) != count or len(set(names)) != count:
        raise SurveyError(f"The response needs a list of {count} different names for its levels.")
    return values / sums[:, None], tuple(names)


def _read_covariance(vcov: Any, cells: int, levels: int) -> np.ndarray:
    matrix = _checks.reals("vcov", vcov, dimensions=2)
    if matrix.shape not in [(side, side) for side in (cells * (levels - 1), cells * levels)]:
        raise SurveyError(
            f"vcov must be square, with {cells * (levels - 1)} rows (or {cells * levels}, with each cell's last level); "
            f"it is {matrix.shape[0]} by {matrix.shape[1]}."
        )
    scaled = _linalg.unit_diagonal(matrix)[0]
    if np.abs(scaled - scaled.T).max() > _ROUNDING:
        raise SurveyError("vcov is not symmetric. Fill in both triangles.")
    values = np.linalg.eigvalsh(scaled)
    if np.diag(matrix).min() < 0 or values[0] < -2 * _ROUNDING * values[-1]:
        raise SurveyError("vcov gives some combination of the proportions a negative variance. Check its entries.")
    if np.diag(matrix).max() > 1:
        raise SurveyError("vcov is too large for proportions. Divide it by n, or by 10,000 if it is for percentages.")
    matrix = (matrix + matrix.T) / 2
    if len(matrix) == cells * levels:
        sums = matrix.reshape(len(matrix), cells, levels)
        if np.abs(sums.sum(axis=2)).max() > 10 * _ROUNDING * levels * np.abs(matrix).max():
            raise SurveyError(
                "vcov lets the sum of a cell's proportions vary. Order it cell by cell, level within cell."
            )
        return matrix
    completion = np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])
    blocks = matrix.reshape(cells, levels - 1, cells, levels - 1)
    return np.einsum("aj,ijkl,bl->iakb", completion, blocks, completion, optimize=True).reshape(cells * levels, -1)


def _read_deffs(deffs: Any, proportions: np.ndarray, levels: tuple[str, ...]) -> np.ndarray:
    values, names = _by_level("deffs", deffs, len(proportions), finite=False)
    if names is not None and sorted(names) == sorted(levels):
        values = values[:, [names.index(level) for level in levels]]
    if values.shape[1] == 1 and len(levels) == 2:
        values = np.repeat(values, 2, axis=1)
    if values.shape != proportions.shape:
        raise SurveyError(f"deffs needs a column for each of the {len(levels)} levels: the bound uses them all.")
    varies = (proportions > 0) & (proportions < 1)
    if not (np.isfinite(values) & (values >= 0))[varies].all():
        raise SurveyError("deffs must be 0 or more, and may be missing only where a proportion is 0 or 1.")
    return np.where(varies, values, np.nan)


def read_published(
    cells: Any, proportions: Any, shares: Any, n: Any, vcov: Any, deffs: Any, eigenvalues: Any, levels: Any, degf: Any
) -> Contents:
    columns = read_cells(cells)
    size = len(next(iter(columns.values())))
    values, names = _read_proportions(proportions, levels, size)
    _limits.require_within(values.size, _limits.COVARIANCE_SIDE, "The number of proportions in the table")
    weights = _checks.reals("shares", shares)
    if len(weights) != size or weights.min() <= 0:
        raise SurveyError(f"shares needs a positive number for each of the {size} cells. Leave empty cells out.")
    if vcov is None and deffs is None and eigenvalues is None:
        warn(
            "With no vcov, deffs or eigenvalues, nothing can allow for the design: the tests are those of a simple sample."
        )
    if eigenvalues is not None:
        eigenvalues = np.sort(_checks.reals("eigenvalues", eigenvalues))[::-1]
        if eigenvalues[-1] < 0 or eigenvalues[0] == 0 or len(eigenvalues) > values.size - size:
            raise SurveyError(f"eigenvalues must be at most {values.size - size} numbers, none negative and not all 0.")
    return Contents(
        columns,
        names,
        values,
        weights / weights.sum(),
        _checks.real("n", n, 0, np.inf, strict=True),
        _checks.real("degf", degf, 0),
        None if vcov is None else _read_covariance(vcov, *values.shape),
        None if deffs is None else _read_deffs(deffs, values, names),
        eigenvalues,
    )
