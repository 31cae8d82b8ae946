"""Known population counts, matched with the rows of a sample."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._errors import SurveyError, listing, suggest, warn
from pysvycat.design._arguments import design_columns
from pysvycat.design._memory import MemoryDesign
from pysvycat.formula._columns import to_vector
from pysvycat.formula._vector import as_factor, combine_codes, with_levels


def population_frame(population: Any, names: list[str]) -> pd.DataFrame:
    """A row for each post-stratum, with its count in the last column."""
    if isinstance(population, Mapping):
        try:
            population = pd.DataFrame(population) if set(names) <= set(population) else pd.Series(population)
        except ValueError:
            raise SurveyError("The columns of the population must be lists of the same length.") from None
    if isinstance(population, pd.DataFrame) and {population.index.name, population.columns.name} == set(names) != {
        None
    }:
        population = population.stack()
    if isinstance(population, pd.Series):
        if population.index.nlevels == len(names) and not any(population.index.names):
            population = population.rename_axis(names)
        population = population.rename(".count").reset_index()
    if not isinstance(population, pd.DataFrame):
        raise SurveyError(f"The population must be a table with the columns {listing(names)} and one of counts.")
    for name in names:
        if name not in population.columns:
            raise SurveyError(f"The population has no column {name!r}. {suggest(name, population.columns)}")
    counts = [name for name in population.columns if name not in names]
    if len(counts) != 1 or not population.columns.is_unique:
        raise SurveyError(
            f"Besides {listing(names)}, the population needs one column, of counts; it has {len(counts)}."
        )
    return population[names].assign(Freq=_checks.reals("The population's counts", population[counts[0]]))


@dataclass(frozen=True, eq=False)
class Margin:
    """Each row's post-stratum, and the population count of each. `describe` names the post-stratum of a number."""

    stratum: np.ndarray
    counts: np.ndarray
    describe: Callable[[int], str]

    def totals(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.stratum, weights, len(self.counts))

    def misfit(self, weights: np.ndarray) -> np.ndarray:
        """By what share of its count each post-stratum misses it. One without weight is left to other checks."""
        sums = self.totals(weights)
        return np.abs(
            np.divide(sums - self.counts, self.counts, out=np.zeros(len(sums)), where=sums * self.counts != 0)
        )

    def adjusted(self, weights: np.ndarray) -> np.ndarray:
        sums = self.totals(weights)
        return weights * np.divide(self.counts, sums, out=np.zeros(len(sums)), where=sums != 0).take(self.stratum)


def match_margin(design: MemoryDesign, strata: Any, population: Any, partial: bool | None = None) -> Margin:
    """`partial` is None for a caller that has no such option."""
    columns = {name: as_factor(vector) for name, vector in design_columns(strata, design._table, "strata").items()}
    if not columns:
        raise SurveyError('Name the post-stratifying variables, as in "~sex + age".')
    frame = population_frame(population, list(columns))
    known = {name: as_factor(to_vector(frame[name], name)) for name in columns}
    counts, rows = frame.iloc[:, -1].to_numpy(), design._table.length
    if (counts < 0).any() or any(vector.has_missing() for vector in known.values()):
        raise SurveyError("The population must have no negative count and no missing level.")
    codes = [
        np.r_[with_levels(columns[name], vector.levels), vector.data].astype(np.intp) + 1
        for name, vector in known.items()
    ]
    key, size, _ = combine_codes(codes, [len(vector.levels) + 1 for vector in known.values()], rows + len(frame))

    def describe(source: Mapping[str, Any], row: np.ndarray) -> str:
        return ", ".join(f"{name} = {vector.take(row[:1]).labels()[0]}" for name, vector in source.items())

    if (repeated := np.flatnonzero(np.bincount(key[rows:])[key[rows:]] > 1)).size:
        raise SurveyError(f"The population lists {describe(known, repeated)} more than once.")
    position = np.full(size, len(frame))
    position[key[rows:]] = np.arange(len(frame))
    stratum, counts = position[key[:rows]], np.append(counts, 0)
    if (stray := np.flatnonzero((counts[stratum] == 0) & (design._weights != 0))).size:
        raise SurveyError(
            f"The sample has {describe(columns, stray)}, but the population has no count for it, or one of 0."
        )
    if (unseen := np.flatnonzero((np.bincount(stratum, design._weights != 0, len(counts)) == 0) & (counts > 0))).size:
        message = f"The population has {describe(known, unseen)}, but no row of the sample has."
        if not partial:
            other_way = "" if partial is None else ", or give partial=True"
            raise SurveyError(f"{message} Merge it with another post-stratum{other_way}.")
        warn(f"{message} It is left out.")
    return Margin(stratum, counts, lambda number: describe(known, np.array([number])))
