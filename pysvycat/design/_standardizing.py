"""Direct standardization: every domain is given the same distribution of, say, age."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _limits
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing, warn
from pysvycat.design._design import Design
from pysvycat.design._margins import Margin
from pysvycat.design._memory import MemoryDesign, in_memory
from pysvycat.design._raking import post_stratified
from pysvycat.formula._columns import level_text
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._factors import interaction
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.formula._tree import Node, label
from pysvycat.formula._vector import Vector, as_factor


def _crossed(design: MemoryDesign, variables: Sequence[Node]) -> Vector:
    """Every combination of the variables' levels, the first fastest."""
    factors = [as_factor(evaluate(each, design._table)) for each in variables]
    for variable, factor in zip(variables, factors, strict=True):
        if (factor.missing() & (design._weights != 0)).any():
            raise SurveyError(f"{label(variable)} has missing values. Name it in excluding_missing to leave them out.")
    _limits.require_within(math.prod(len(each.levels) for each in factors), _limits.TABLE_CELLS, "The number of groups")
    return interaction(*factors) if factors else Vector("factor", np.zeros(design._table.length, np.intp), ("",))


def _shares(population: Any, groups: Vector, occupied: np.ndarray) -> np.ndarray:
    """The standard's share for each level. Names are matched; a plain list has all the levels, or those with rows."""
    levels = np.array(groups.levels, dtype=object)
    if isinstance(population, Mapping) or (
        isinstance(population, pd.Series) and not isinstance(population.index, pd.RangeIndex)
    ):
        named = {level_text(key): value for key, value in population.items()}
        if set(levels[occupied]) - named.keys() or named.keys() - set(levels):
            raise SurveyError(
                f"population is for {listing(named)}, but the levels of by are {listing(levels)}. "
                "Give it their names, or give a list in their order."
            )
        population = [named.get(level, 0) for level in levels]
    counts = _checks.reals("population", np.ravel(population, order="F"))
    if len(counts) == occupied.sum() < len(levels):
        counts = np.where(occupied, counts[np.cumsum(occupied) - 1], 0)
    if len(counts) != len(levels):
        raise SurveyError(
            f"population has {len(counts)} numbers for the {len(levels)} levels of by: {listing(levels)}."
        )
    if (counts < 0).any() or (counts[occupied] == 0).any():
        raise SurveyError(
            "population must be positive for every level that has rows. Leave the others out with subset()."
        )
    return counts / counts.sum()


@recorded
def svystandardize(
    design: Design, by: Spec, over: Spec = "~1", population: Any = None, excluding_missing: Spec | None = None
) -> Design:
    """Reweight each domain of `over` to the `population`'s distribution of `by`, and keep its estimated size.

    `population` has counts or shares: a list in the order of the levels (the first variable fastest), or a dict by
    level. `us_standard_population` gives one. Name the outcome in `excluding_missing`, so that the rows that have it
    are the ones standardized. Standard errors are those of post-stratification, as in R.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.svytable("~area", sc.svystandardize(design, by="~area", population=[3, 1])).round(2).tolist()
    [131.25, 43.75]
    """
    source = in_memory(design, "svystandardize()")
    if population is None:
        raise SurveyError("Give the standard as population=, such as us_standard_population([20, 40, 60]).")
    if excluding_missing is not None:
        needed = read_variables(excluding_missing, source.columns, "excluding_missing")
        source = source._subset(~np.any([evaluate(each, source._table).missing() for each in needed], axis=0))
    groups = _crossed(source, read_variables(by, source.columns, "by"))
    domains = _crossed(source, read_variables(over, source.columns, "over", at_least=0))
    width, size = len(groups.levels), len(groups.levels) * len(domains.levels)
    _limits.require_within(size, _limits.TABLE_CELLS, "The number of groups")
    # Rows that lack a level have no weight, and get a cell of their own.
    cell = np.where((groups.data < 0) | (domains.data < 0), size, domains.data.astype(np.intp) * width + groups.data)
    sums = np.bincount(cell, source._weights, size + 1)[:size].reshape(-1, width)
    targets = sums.sum(axis=1)[:, None] * _shares(population, groups, np.asarray(sums.any(axis=0)))

    def describe(number: int) -> str:
        return " in ".join(filter(None, [groups.levels[number % width], domains.levels[number // width]]))

    if (empty := np.flatnonzero((sums == 0) & (targets != 0))).size:
        warn(
            f"No row has {listing(map(describe, empty.tolist()))}. As in R, the standard is taken over the other levels there, so "
            "such a domain is not comparable with the rest. Merge sparse levels."
        )
    return post_stratified(source, Margin(cell, np.append(targets, 0), describe))
