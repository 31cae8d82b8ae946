"""The cause of a number that neither engine has. Without one, the number stays unchecked."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

from pysvycat._internal.calls import Call, Cause
from validation._checking._comparison import UNCHECKED, UNDEFINED, UNDEFINED_IN_BOTH, Quantity
from validation._checking._quantities import Entry

_FIELDS = {
    "deff": ("deff",),
    "interval": ("lower", "upper", "%", "se", "variance", "cv", "effective_n"),
    "neff": ("table",),
}


def _covers(cause: Cause, entry: Entry) -> bool:
    if cause.of is None or (cause.of == "pvalue" and entry.is_pvalue):
        return True
    return entry.field.endswith(_FIELDS.get(cause.of, ()))


def _cause(entry: Entry, ours: Mapping[str, Entry], warnings: Sequence[str]) -> str | None:
    """The test's own reason; or else the warning that covers the number, and names its row if any does."""
    if (
        entry.name.endswith("_cv]")
        and (estimate := ours.get(entry.name.removesuffix("_cv]") + "]"))
        and estimate.value == 0
    ):
        return "An estimate of 0 has no coefficient of variation."
    if entry.field == "replicates":
        return "This replicate gives no estimate."
    test = ours.get("wald.statistic", entry) if entry.field == "working_wald" else entry
    causes = [each for each in warnings if isinstance(each, Cause) and _covers(each, entry)]
    row = entry.name.partition("[")[2].rstrip("]").split(", ")[0]
    return test.reason or min(causes, key=lambda each: repr(row) not in each, default=None)


def with_causes(
    call: Call, quantities: Sequence[Quantity], ours: Mapping[str, Entry], warnings: Sequence[str]
) -> list[Quantity]:
    if call.function == "adjust_pvalues":
        warnings = [Cause("The p-value that was given is missing.")]

    def named(quantity: Quantity) -> Quantity:
        if (quantity.verdict, quantity.note) != (UNCHECKED, UNDEFINED_IN_BOTH):
            return quantity
        # What R alone lists, and only as NA, is no number of the user's.
        entry = ours.get(quantity.name)
        cause = "R lists it without a value, and we leave it out." if entry is None else _cause(entry, ours, warnings)
        return (
            quantity
            if cause is None
            else dataclasses.replace(quantity, verdict=UNDEFINED, note=f"{UNDEFINED_IN_BOTH}: {cause}")
        )

    return list(map(named, quantities))
