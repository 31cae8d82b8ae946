"""The rows that a model is fitted to, from R's arguments `subset`, `na.action` and `data`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pysvycat._errors import SurveyError, choose, listing, warn
from pysvycat.design._design import Design
from pysvycat.design._memory import MemoryDesign
from pysvycat.formula._columns import Source, is_eager_frame, to_series
from pysvycat.formula._tree import Node, label, names_in

NA_ACTIONS = ("na.omit", "na.exclude", "na.fail", "na.pass")


def _is_designs_own(data: Any, design: Design, names: Sequence[str]) -> bool:
    """Whether the design was made from these rows and values, so that nothing is lost by ignoring them."""
    own = design._table.source if isinstance(design, MemoryDesign) else None
    if own is None or not is_eager_frame(data) or (given := Source(data)).length != own.length:
        return False
    shared = (name for name in names if name in given.names and name in own.names)
    return all(to_series(given[name]).equals(to_series(own[name])) for name in shared)


def model_domain(design: Design, variables: Sequence[Node], subset: Any, na_action: str, data: Any = None) -> Design:
    """survey's fits are the same under na.omit and na.exclude, and stop at a missing value under the other two."""
    if data is not None and not _is_designs_own(data, design, names_in(*variables)):
        warn(
            "As in R, data= is ignored: the model takes its rows and variables from the design."
            + " For a domain, give subset=." * (subset is None)
        )
    domain = design if subset is None else design.subset(subset)
    if choose("na_action", na_action, NA_ACTIONS) in ("na.fail", "na.pass"):
        tally = domain._tally(variables)
        if incomplete := [label(each) for each in variables if tally.counts[tally.missing([each])].any()]:
            raise SurveyError(
                f'{listing(incomplete)} has missing values, and na_action="{na_action}" keeps them from being left out.'
            )
    return domain
