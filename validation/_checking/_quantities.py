"""Any result, as a flat list of named numbers."""

from __future__ import annotations

from typing import Any

from pysvycat import Result
from rbridge._answer import derived_in_r
from validation._checking._derived import derived_by_r, derived_by_us
from validation._checking._fields import Entry, field_entries
from validation._checking._printed import printed_entries

__all__ = ["Entry", "entries"]


def entries(result: Any) -> dict[str, Entry]:
    """Every number that a result holds, gives or prints, by a name such as "coef[age]" or "wald.pvalue"."""
    found = field_entries(result)
    if not isinstance(result, Result):
        return found
    if (figures := derived_in_r(result)) is not None:
        return found | derived_by_r(result, figures, found)
    found |= derived_by_us(result, found)
    return found | printed_entries(result, found)
