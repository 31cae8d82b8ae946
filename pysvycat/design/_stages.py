"""The stages of a sample: which unit each row is in, and each unit's stratum and sampling fraction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pysvycat._blocks import blocks, example_rows, occurring
from pysvycat._errors import SurveyError
from pysvycat.formula._vector import Vector, combine_codes, distinct_codes, distinct_numbers

CENSUS = 1e-7  # as in R, a stratum with less than this left unsampled counts as complete


@dataclass(frozen=True, eq=False)
class Stage:
    """`unit` has an entry for each row, `stratum` for each unit, and the rest for each stratum.

    A domain takes some of the rows and keeps everything else, so it remembers the whole sample.
    """

    number: int
    unit: np.ndarray
    stratum: np.ndarray
    sampled: np.ndarray
    fraction: np.ndarray  # sampled / population; 0 for sampling with replacement
    parent: np.ndarray  # the unit of the stage before
    reach: np.ndarray  # the product of the earlier stages' fractions
    naming: tuple[tuple[str, Vector], ...]  # the values of the columns that identify each stratum
    members: np.ndarray | None = (
        None  # for lazy data with no clusters: how many sampled units each unit here stands for
    )

    def take(self, rows: np.ndarray) -> Stage:
        return replace(self, unit=self.unit[rows])

    @cached_property
    def lonely(self) -> np.ndarray:
        return (self.sampled == 1) & (1 - self.fraction >= CENSUS)

    def units_present(self, mask: np.ndarray | None) -> np.ndarray:
        """For each stratum, how many of its units have a row in a domain."""
        seen = np.zeros(len(self.stratum), dtype=bool)
        seen[self.unit if mask is None else self.unit[mask]] = True
        return np.bincount(
            self.stratum[seen], None if self.members is None else self.members[seen], len(self.sampled)
        ).astype(int)

    def describe(self, stratum: int) -> str:
        values = [f"{name} = {vector.take(np.array([stratum])).labels()[0]}" for name, vector in self.naming]
        return f"the stratum {', '.join(values)}" if values else "the sample"


def _nested(
    outer: np.ndarray, outer_size: int, inner: np.ndarray, inner_size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Codes without gaps for the inner units within the outer, and each one's outer and inner code."""
    if occurring(inner, inner_size).all():  # inner codes that are unique across the outer ones serve as they are
        owners = outer[example_rows(inner, inner_size)].astype(np.intp)
        if outer_size == 1 or all(np.array_equal(owners.take(inner[rows]), outer[rows]) for rows in blocks(len(inner))):
            return inner.astype(np.intp, copy=False), owners, np.arange(inner_size)
    key, _, decode = combine_codes([outer, inner], [outer_size, inner_size], len(outer))
    codes, found = distinct_numbers(key)
    outer_codes, inner_codes = decode(found)
    return codes, outer_codes, inner_codes


def _fractions(stage: Stage, rows_stratum: np.ndarray, name: str, fpc: np.ndarray, as_sizes: bool) -> np.ndarray:
    given = np.empty(len(stage.sampled))
    given[rows_stratum] = fpc
    if (varies := given[rows_stratum] != fpc).any():
        raise SurveyError(
            f"The fpc column {name!r} varies within {stage.describe(rows_stratum[np.argmax(varies)])}. "
            "It must be that stratum's population size, or its sampling fraction, on every row."
        )
    if as_sizes and (short := given < stage.sampled).any():
        first = int(np.argmax(short))
        raise SurveyError(
            f"The fpc column {name!r} gives {stage.describe(first)} a population of {given[first]:g} at stage "
            f"{stage.number}, but {stage.sampled[first]} units were sampled. Give sizes throughout, or fractions throughout."
        )
    return stage.sampled / given if as_sizes else given


def build_stages(
    ids: Mapping[str, Vector],
    strata: Mapping[str, Vector],
    fpc: Mapping[str, np.ndarray],
    rows: int,
    *,
    check_nesting: bool,
    members: np.ndarray | None = None,
) -> list[Stage]:
    """One stage for each fpc column, or the first alone: without fpc, PSUs carry all the variance."""
    clusters: list[tuple[str, Vector] | None] = [*ids.items()] or [None]
    if len(strata) > len(clusters):
        raise SurveyError(
            f"strata names {len(strata)} columns, one for each stage, but ids has {len(clusters)}. "
            'To cross columns into strata, write strata="~interaction(a, b)".'
        )
    if fpc and len(fpc) != len(clusters):
        raise SurveyError(f"fpc needs a column for each of the {len(clusters)} stages in ids; it has {len(fpc)}.")
    as_sizes = any((column > 1).any() for column in fpc.values())
    stages: list[Stage] = []
    outer: np.ndarray = np.zeros(rows, dtype=np.int8)
    reach = np.ones(1)
    for index, cluster in enumerate(clusters[: max(len(fpc), 1)]):
        rows_stratum, parent = outer, np.arange(len(reach))
        if index < len(strata):
            rows_stratum, parent, _ = _nested(outer, len(reach), *distinct_codes([*strata.values()][index]))
        if cluster is None:
            unit, stratum = np.arange(rows), rows_stratum
        else:
            unit, stratum, own = _nested(rows_stratum, len(parent), *distinct_codes(cluster[1]))
            if check_nesting and index == 0 and (repeats := np.bincount(own)).max() > 1:
                row = np.flatnonzero(own[unit] == np.argmax(repeats))[:1]
                raise SurveyError(
                    f"The PSU {cluster[0]} = {cluster[1].take(row).labels()[0]} appears in {repeats.max()} strata. "
                    "If PSUs are numbered within strata, give nest=True; otherwise correct the data."
                )
        example = example_rows(rows_stratum, len(parent))
        naming = [*[*strata.items()][: index + 1], *[*ids.items()][:index]]
        named = tuple((name, vector.take(example)) for name, vector in naming)
        merged = members if cluster is None else None
        sampled = np.bincount(stratum, merged, len(parent)).astype(int)
        stage = Stage(index + 1, unit, stratum, sampled, np.zeros(len(parent)), parent, reach[parent], named, merged)
        if fpc:
            stage = replace(stage, fraction=_fractions(stage, rows_stratum, *[*fpc.items()][index], as_sizes))
        stages.append(stage)
        outer, reach = unit, (stage.reach * stage.fraction)[stratum] if fpc else reach
    return stages
