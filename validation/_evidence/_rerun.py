"""An analysis computed again, beside the numbers that its audit recorded."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from validation._checking._comparison import (
    AGREE,
    DISAGREE,
    EXPLAINED,
    UNCHECKED,
    UNDEFINED,
    Quantity,
    compare,
    worst,
)
from validation._checking._quantities import Entry, entries
from validation._evidence._records import Record, deciding_side, pooled
from validation._evidence._report import counted
from validation._evidence.respondents import basis_of
from validation._plans._execution import Outcome

_NOTES = {
    AGREE: "",
    EXPLAINED: "differs from R as the audit explained",
    UNCHECKED: "R did not check all of it in the audit",
    DISAGREE: "the audit itself found a disagreement",
}


@dataclass(frozen=True)
class Rerun:
    """An analysis computed again, with the fewest digits that it shares with each engine's recorded numbers."""

    name: str
    verdict: str
    python_digits: float | None = None
    r_digits: float | None = None
    note: str = ""


def _against(
    outcome: Outcome, now: dict[str, Entry], recorded: list[Record], value_of: Callable[[Record], float | str | None]
) -> list[Quantity]:
    """Only what was recorded is compared, so that a later release may report more."""
    assert outcome.call is not None
    ours: dict[str, Entry] = {}
    then: dict[str, Entry] = {}
    for each in recorded:
        if (value := value_of(each)) is None:
            continue
        entry = dataclasses.replace(now.get(name := each["name"], Entry("", 0, 0, "")), twin=None)
        ours |= {name: entry} if name in now else {}
        # Only R's side gives a floor to a derived number, such as a t value.
        then[name] = dataclasses.replace(entry, value=float(value), floor=entry.floor or float(each.get("scale") or 0))
    return [each for each in compare(outcome.call, ours, then) if each.verdict != UNCHECKED]  # undefined then and now


def _entries(outcome: Outcome, withheld: bool) -> dict[str, Entry]:
    assert outcome.call is not None
    now = entries(outcome.result)
    if not withheld:
        return now
    fields = pooled(compare(outcome.call, now, None))
    kinds = {name.partition("[")[0]: entry.field for name, entry in now.items()}
    return {
        each.name: Entry(each.name, each.python, 0, kinds[each.name.rpartition(" (")[0]])
        for each in fields
        if each.python is not None
    }


def _digits(quantities: list[Quantity]) -> float | None:
    fewest = min((each.digits or 0 for each in quantities), default=math.inf)
    return None if math.isinf(fewest) else fewest


def _of_python(quantity: Record) -> float | str | None:
    """A number that has no finite value is recorded as where the iterations stopped, which another machine need not repeat."""
    return None if quantity["verdict"] == UNDEFINED and isinstance(quantity["python"], float) else quantity["python"]


def _of_r(quantity: Record) -> float | str | None:
    """The value that decided the verdict, if one did."""
    side = deciding_side(quantity)
    is_decided = quantity["verdict"] in (AGREE, DISAGREE) or (
        quantity["verdict"] == EXPLAINED and side != "r" and quantity["digits"] is not None
    )
    return quantity[side] if is_decided else None


def _unrecorded(outcome: Outcome, now: dict[str, Entry], recorded: Record) -> list[str]:
    assert outcome.call is not None
    names = {each["name"] for each in recorded["quantities"]}
    new = {name: entry for name, entry in now.items() if name not in names}
    return [each.name for each in compare(outcome.call, new, None)]


def _count_faults(outcome: Outcome, recorded: Record) -> Iterator[str]:
    assert outcome.call is not None
    basis = basis_of(outcome.call, outcome.result)
    if recorded["rows"] not in (None, basis.rows):
        yield f"its rows are {basis.rows} now; the audit recorded {recorded['rows']}"
    for each in recorded["quantities"]:
        if each["small"] != (small := basis.is_small(each["name"])) or (each["withheld"] and not small):
            yield f"{each['name']} rests on {'fewer than five' if small else 'five or more'} respondents, unlike its record"


def rerun_of(outcome: Outcome, recorded: Record, *, same_code: bool) -> Rerun:
    """The code that wrote a record must give all of it again, and no more. Other code need only give its numbers."""
    if recorded["error"]:
        return Rerun(outcome.name, UNCHECKED, note="it failed in the audit, so nothing was recorded")
    if outcome.error is not None:
        return Rerun(outcome.name, DISAGREE, note=f"it now fails: {outcome.error}")
    quantities = recorded["quantities"]
    small = sum(each.get("withheld", False) for each in quantities)
    if recorded["withheld"] and not small and all(each["python"] is None for each in quantities):
        verdict = worst([recorded["verdict"], UNCHECKED])
        return Rerun(outcome.name, verdict, note="its numbers were withheld, so there are none to compare with")
    now = _entries(outcome, recorded["withheld"])
    python, r = (_against(outcome, now, quantities, side) for side in (_of_python, _of_r))
    faults = [
        f"{each.name} is {each.python} now; {engine} recorded {each.r}"
        for engine, found in (("Python", python), ("R", r))
        for each in found
        if each.verdict == DISAGREE
    ]
    unrecorded = _unrecorded(outcome, now, recorded)
    if same_code:
        faults += [f"{name} is missing from the record" for name in unrecorded]
        faults += _count_faults(outcome, recorded)
    if faults:
        note = faults[0] + f" (and {len(faults) - 1} more)" * (len(faults) > 1)
        return Rerun(outcome.name, DISAGREE, _digits(python), _digits(r), note)
    left_out = {"withheld": small, "reported now but not recorded": len(unrecorded)}
    notes = [
        f"not compared: {counted(count, 'quantity', 'quantities')} {why}" for why, count in left_out.items() if count
    ]
    note = "; ".join(filter(None, [_NOTES[recorded["verdict"]], *notes]))
    return Rerun(outcome.name, recorded["verdict"], _digits(python), _digits(r), note)
