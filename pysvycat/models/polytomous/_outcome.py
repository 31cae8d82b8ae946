"""The complete cases of a model whose response is categorical."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pysvycat import _limits
from pysvycat._errors import SurveyError, listing, warn
from pysvycat.design._design import Design
from pysvycat.design._tally import Tally
from pysvycat.formula._evaluate import Memory
from pysvycat.formula._tree import Name, Node, deparse
from pysvycat.formula._vector import Vector, as_factor, used_levels, with_levels

_MOST_LEVELS = 200
ORDER_REMEDY = 'Give the order, with a pandas Categorical or with factor(y, levels = c("low", "mid", "high")).'


def is_text(design: Design, response: Node) -> bool:
    """Whether the response is a column of text, whose levels have no order of their own. A tally shows it as a factor."""
    return isinstance(response, Name) and response.id in design.columns and design._is_text(response.id)


def categorical_outcome(
    design: Design,
    predictors: Sequence[Node],
    response: Node,
    memory: Memory | None = None,
    beside: Sequence[Node] = (),
) -> tuple[Tally, Tally, Vector]:
    """All rows, the complete cases, and each complete cell's level among those with weight (-1 for the others).

    The variables `beside` divide the cells further, and leave no row out.
    """
    whole = design._tally([*predictors, response, *beside], (), memory)
    tally, name = whole.complete([*predictors, response]), deparse(response)
    outcome = as_factor(tally.cells[response])
    levels = used_levels(outcome.take(np.flatnonzero(tally.counts > 0))).levels
    if not levels:
        raise SurveyError("No row with weight has all of the model's variables.")
    if len(levels) < 2:
        raise SurveyError(f"The response {name} needs at least two levels with data, and has only {listing(levels)}.")
    _limits.require_within(len(levels), _MOST_LEVELS, f"The number of levels of the response {name}")
    if empty := [level for level in outcome.levels if level not in levels]:
        warn(f"The level {listing(empty)} of {name} has no data, and is left out.")
    return whole, tally, Vector("factor", with_levels(outcome, levels).astype(np.intp), levels)
