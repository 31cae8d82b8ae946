"""The complete cases of a model whose response is categorical."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pysvycat import _limits
from pysvycat._errors import SurveyError, listing, warn
from pysvycat.design._design import Design
from pysvycat.design._tally import Tally
from pysvycat.formula._evaluate import Memory
from pysvycat.formula._tree import Node, deparse
from pysvycat.formula._vector import Vector, used_levels, with_levels
from pysvycat.tables._grid import factor_of

_MOST_LEVELS = 200


def categorical_outcome(
    design: Design, predictors: Sequence[Node], response: Node, memory: Memory | None = None
) -> tuple[Tally, Tally, Vector]:
    """The tally, its complete cases, and each of their cells' level among those with weight (-1 for the others)."""
    whole = design._tally([*predictors, factor_of(response)], (), memory)
    tally, name = whole.complete(), deparse(response)
    outcome = tally.cells[factor_of(response)]
    levels = used_levels(outcome.take(np.flatnonzero(tally.counts > 0))).levels
    if not levels:
        raise SurveyError("No row with weight has all of the model's variables.")
    if len(levels) < 2:
        raise SurveyError(f"The response {name} needs at least two levels with data, and has only {listing(levels)}.")
    _limits.require_within(len(levels), _MOST_LEVELS, f"The number of levels of the response {name}")
    if empty := [level for level in outcome.levels if level not in levels]:
        warn(f"The level {listing(empty)} of {name} has no data, and is left out.")
    return whole, tally, Vector("factor", with_levels(outcome, levels).astype(np.intp), levels)
