"""The groups that some factors define, in R's order: the first factor fastest."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pysvycat._errors import SurveyError, listing
from pysvycat.design._design import Design
from pysvycat.design._memory import MemoryDesign
from pysvycat.design._tally import Tally
from pysvycat.formula._tree import Literal, Node, apply, label
from pysvycat.formula._vector import MissingLevel, combine_codes


def _is_level(factor: Node, level: str | None) -> Node:
    if isinstance(level, MissingLevel):
        return apply("is.na", apply("as.character", factor))
    return apply("==", factor, Literal("text", level))


class Groups:
    """The groups that have weight. `tally` is cut down to them, and `of_cell` gives each of its cells' group."""

    def __init__(
        self, design: Design, by: Sequence[Node], measures: Sequence[Node] = (), groups: Sequence[Node] = ()
    ) -> None:
        self.design, self.keys = design, [apply("as.factor", variable) for variable in by]
        tally: Tally = design._tally([*self.keys, *groups], measures).complete(self.keys)
        factors = [tally.cells[key] for key in reversed(self.keys)]
        key, size, decode = combine_codes(
            [each.data for each in factors], [len(each.levels) for each in factors], len(tally)
        )
        used = np.bincount(key, tally.counts, size) > 0
        if not used.any():
            raise SurveyError(f"No row with weight has a value of {listing(map(label, by))}.")
        self.tally, self.of_cell = tally.where(used[key]), (np.cumsum(used) - 1)[key[used[key]]]
        codes = zip(by, reversed(factors), reversed(decode(np.flatnonzero(used))), strict=True)
        self.frame = pd.DataFrame(
            {label(each): pd.Categorical.from_codes(code, list(factor.levels)) for each, factor, code in codes}
        )
        self.labels = [
            ".".join(levels) for levels in zip(*(self.frame[name].tolist() for name in self.frame), strict=True)
        ] or [""]

    def domain(self, group: int) -> Design:
        """One group as a design of its own."""
        if not self.keys:
            return self.design
        if isinstance(self.design, MemoryDesign):
            return self.design._subset(self.tally.spread_to_rows(self.of_cell == group, False))
        example = np.flatnonzero(self.of_cell == group)[:1]
        tests = [_is_level(key, self.tally.cells[key].take(example).labels()[0]) for key in self.keys]
        return self.design._subset(functools.reduce(functools.partial(apply, "&"), tests))
