"""Any result, as a flat list of named numbers."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from pysvycat import Estimate, RegressionTable, Result, TableOne
from pysvycat._internal.calls import Call, call_of
from rbridge._answer import derived_in_r
from validation._checking._derived import derived_by_r, derived_by_us
from validation._checking._fields import Entry, field_entries
from validation._checking._printed import printed_entries
from validation._checking._published import published_entries
from validation._checking._tidy_tables import tidy_entries

__all__ = ["Entry", "entries"]


def _misprints_of_owner(call: Call) -> dict[str, Entry]:
    """Both engines tidy some results from their `to_frame`, so a fault in that must not pass."""
    owner = call.arguments.get("self")
    found = {} if owner is None or isinstance(owner, Estimate) or derived_in_r(owner) is not None else entries(owner)
    return {
        name: replace(each, value=math.inf, twin=None) for name, each in found.items() if name.endswith(" as printed")
    }


def entries(result: Any) -> dict[str, Entry]:
    """Every number that a result holds, gives or prints, by a name such as "coef[age]" or "wald.pvalue"."""
    if (call := call_of(result)) is not None and call.function in ("summarize", "tidy"):
        return tidy_entries(result, call) | _misprints_of_owner(call)
    found = field_entries(result)
    if not isinstance(result, Result):
        return found
    if (figures := derived_in_r(result)) is not None:
        return found | derived_by_r(result, figures, found)
    found |= derived_by_us(result, found)
    if isinstance(result, TableOne | RegressionTable):
        return found | published_entries(result, found)
    return found | printed_entries(result, found)
