"""A table of response proportions by cell, with what is known of their covariance."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pysvycat import _checks, _limits
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing, warn
from pysvycat._results import Result
from pysvycat.design._design import Design, require_design
from pysvycat.design._rows import WEIGHT
from pysvycat.design._tally import Tally
from pysvycat.formula._columns import Table, to_series
from pysvycat.formula._terms import read_model
from pysvycat.formula._tree import Name, Node, deparse
from pysvycat.formula._vector import Vector, combine_codes, distinct_codes
from pysvycat.models.cells._published import Contents, read_published
from pysvycat.models.cells._whitening import design_effects, whitened, whitener
from pysvycat.models.polytomous._outcome import categorical_outcome, is_text


@dataclass(frozen=True, eq=False, repr=False, init=False)
class CellTable(Result):
    """The proportions of a categorical response in each cell. `cell_table` makes one from microdata.

    For a published table, give the `cells` (a data frame or dict of lists, a row a cell), their `proportions` (of
    the second of two levels, or a column a level), their `shares` of the population, the sample size `n`, and any of:

    - `vcov`, the covariance of the proportions, cell by cell, with or without each cell's last level;
    - `deffs`, each proportion's variance over P(1 - P)/(n × share), in the shape of `proportions`;
    - `eigenvalues`, those of ∇Σ in Roberts (3.4), or the largest of them.

    The last two give conservative tests only. `degf` is the design's degrees of freedom.

    >>> import pysvycat as sc
    >>> table = sc.CellTable({"dose": [1, 2, 3]}, [0.2, 0.3, 0.5], [0.4, 0.3, 0.3], 900, deffs=[1.5, 2.0, 1.6])
    >>> round(table.mean_deff, 4)
    1.7
    """

    cells: pd.DataFrame
    proportions: pd.DataFrame
    shares: pd.Series
    n: float
    degf: float
    se: pd.DataFrame | None
    deffs: pd.DataFrame | None
    eigenvalues: np.ndarray | None
    _contents: Contents

    def __init__(
        self,
        cells: Any,
        proportions: Any,
        shares: Any,
        n: float,
        vcov: Any = None,
        deffs: Any = None,
        eigenvalues: Any = None,
        *,
        levels: Sequence[str] | None = None,
        degf: float | None = None,
    ) -> None:
        options = {"vcov": vcov, "deffs": deffs, "eigenvalues": eigenvalues, "levels": levels, "degf": degf}
        given = {name: value for name, value in options.items() if value is not None}
        vars(self).update(vars(published_table(cells, proportions, shares, n, **given)))

    @property
    def vcov(self) -> pd.DataFrame:
        """The covariance of every proportion, cell by cell."""
        if self._contents.covariance is None:
            raise SurveyError("This table was published without its covariance matrix.")
        return self._by_proportion(self._contents.covariance)

    @property
    def mean_deff(self) -> float | None:
        """D. of Roberts (3.6): tr ∇Σ = ΣΣ (1 - P) deff, over the number of free proportions."""
        if self.deffs is None:
            return None
        cells, levels = self.proportions.shape
        return float(np.nansum((1 - self.proportions.to_numpy()) * self.deffs.to_numpy()) / (cells * (levels - 1)))

    def _stacked_index(self) -> pd.Index:
        return self.proportions.stack(future_stack=True).index

    def _by_proportion(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(matrix, self._stacked_index(), self._stacked_index(), copy=True)

    @recorded
    def without(self, cells: int | Sequence[int]) -> CellTable:
        """The table less some cells, numbered from 1 as in the diagnostics. The others keep their sample sizes."""
        return table_of(self._contents.of_cells(self._others(cells)))

    def _others(self, cells: int | Sequence[int]) -> np.ndarray:
        size = len(self.shares)
        numbers = [_checks.whole("A cell's number", each, 1, size) for each in _checks.reals("cells", cells).tolist()]
        if len(set(numbers)) == size:
            raise SurveyError("No cell would be left.")
        return np.setdiff1d(np.arange(size), np.array(numbers) - 1)

    def _title(self) -> str:
        return f"Proportions in {len(self.shares)} cells, n = {self.n:g}"

    def to_frame(self) -> pd.DataFrame:
        errors = [] if self.se is None else [self.se.add_prefix("SE ")]
        return pd.concat([self.shares, self.proportions, *errors], axis=1)


def cell_index(cells: Mapping[str, Vector]) -> pd.Index:
    labels = [pd.Index(vector.labels(), dtype=object, name=name) for name, vector in cells.items()]
    return labels[0] if len(labels) == 1 else pd.MultiIndex.from_arrays(labels)


def table_of(contents: Contents) -> CellTable:
    """The design effects and eigenvalues that were not given are found from the covariance."""
    index, levels = cell_index(contents.cells), pd.Index(contents.levels, dtype=object, name="level")
    proportions, covariance, deffs, eigenvalues = (
        contents.proportions,
        contents.covariance,
        contents.deffs,
        contents.eigenvalues,
    )
    variances = None if covariance is None else np.maximum(np.diag(covariance), 0).reshape(proportions.shape)
    if covariance is not None:
        if deffs is None:
            srs = proportions * (1 - proportions) / contents.sizes[:, None]
            deffs = np.where(srs > 0, variances / srs, np.nan)
        if eigenvalues is None:
            eigenvalues = design_effects(whitened(whitener(proportions, contents.sizes), covariance))
    table = object.__new__(CellTable)
    vars(table).update(
        cells=pd.DataFrame({name: to_series(vector) for name, vector in contents.cells.items()}).set_axis(
            pd.RangeIndex(1, len(index) + 1, name="cell")
        ),
        proportions=pd.DataFrame(proportions, index, levels),
        shares=pd.Series(contents.shares, index, name="share"),
        n=contents.n,
        degf=contents.degf,
        se=None if variances is None else pd.DataFrame(np.sqrt(variances), index, levels),
        deffs=None if deffs is None else pd.DataFrame(deffs, index, levels),
        eigenvalues=eigenvalues,
        _contents=contents,
    )
    table.__post_init__()
    return table


def _published_table(
    cells: Any,
    proportions: Any,
    shares: Any,
    n: float,
    vcov: Any = None,
    deffs: Any = None,
    eigenvalues: Any = None,
    *,
    levels: Sequence[str] | None = None,
    degf: float = math.inf,
) -> CellTable:
    return table_of(read_published(cells, proportions, shares, n, vcov, deffs, eigenvalues, levels, degf))


# Recorded under the class's name, so that plans, reports and the bridge spell the call as users do.
_published_table.__name__ = _published_table.__qualname__ = "CellTable"
_published_table.__doc__ = CellTable.__doc__ and CellTable.__doc__.split(">>>")[0]
published_table = recorded(_published_table)


def column_name(variable: Node) -> str:
    return variable.id if isinstance(variable, Name) else deparse(variable)


def columns_of(table: CellTable) -> Table:
    return Table(None, table._contents.cells, len(table.shares))


def _proportions(tally: Tally, cell: np.ndarray, level: np.ndarray, shape: tuple[int, int]) -> tuple[np.ndarray, ...]:
    """Each cell's weight, its proportions, and their covariance."""
    (cells, levels), rows = shape, np.arange(len(tally))
    placement = sparse.csr_array((np.ones(len(rows)), (rows, cell * levels + level)), shape=(len(rows), cells * levels))
    totals = (tally.weights @ placement).reshape(shape)
    sizes = totals.sum(axis=1)
    if (totals < 0).any() or (sizes <= 0).any():
        raise SurveyError("Negative weights make a proportion negative. Calibrate with bounds, or by raking.")
    estimate = totals / sizes[:, None]
    slopes = (np.eye(levels)[level] - estimate[cell]) / sizes[cell, None]
    places = (np.repeat(rows, levels), (cell[:, None] * levels + np.arange(levels)).ravel())
    influence = sparse.csr_array((slopes.ravel(), places), shape=placement.shape).toarray()  # PSUs fill most cells
    flat = estimate.ravel()
    # Replicates are linearized too, so that one in which a small cell is empty still counts.
    return (
        sizes,
        estimate,
        tally.variance(flat, {WEIGHT: influence}, lambda other: flat + other[WEIGHT] @ influence).matrix,
    )


@recorded
def cell_table(formula: str, design: Design) -> CellTable:
    """The proportions of a response in each cell of some variables, with their design covariance.

    Cells come in level order, the first variable slowest; empty ones are dropped. `n` counts the sampled units with
    complete data and a weight. Roberts, Rao and Kumar (1987), Biometrika 74, 1-12, section 2.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.cell_table("satisfaction ~ area", design).proportions["US"].round(4).tolist()  # 30/85 and 47/90
    [0.3529, 0.5222]
    """
    response, terms = read_model(formula, require_design(design).columns)
    if not terms.predictors or terms.offsets:
        raise SurveyError('Name the variables that make the cells, and nothing else, as in "y ~ age + edu".')
    _, complete, outcome = categorical_outcome(design, terms.predictors, response)
    used = (complete.counts > 0) & (outcome.data >= 0)
    tally, level = complete.where(used), outcome.data[used]
    codes, ranges = zip(*(distinct_codes(tally.cells[variable]) for variable in terms.predictors), strict=True)
    _, first, cell = np.unique(combine_codes(codes, ranges, len(tally))[0], return_index=True, return_inverse=True)
    shape = len(first), len(outcome.levels)
    _limits.require_within(math.prod(shape), _limits.COVARIANCE_SIDE, "The number of proportions in the table")
    cells = {column_name(variable): tally.cells[variable].take(first) for variable in terms.predictors}
    sizes, proportions, covariance = _proportions(tally, cell, level, shape)
    if (alone := tally.in_one_psu(cell, len(first))).any():
        warn(
            f"Cell {listing(np.flatnonzero(alone) + 1)} lies in one PSU, so its variance is too small. Merge sparse cells."
        )
    n = float(tally.counts.sum())
    shares, text = sizes / sizes.sum(), is_text(design, response)
    return table_of(Contents(cells, outcome.levels, proportions, shares, n, tally.degf, covariance, from_text=text))
