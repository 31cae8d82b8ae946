"""How far the numbers that the script itself got lie from ours.

The audit has R answer our translation of a call, so it cannot see a wrong translation. This comparison can. Where
the numbers differ, the translation stands only if R, given it, returns the script's numbers.
"""

from __future__ import annotations

import contextlib
import dataclasses
from typing import Any

import numpy as np
import pandas as pd

import rbridge
from pysvycat import IntervalEstimate, SurveyError
from pysvycat._internal.calls import Call, collect_warnings
from pysvycat._internal.formulas import Apply, Name, Node
from rbridge._adapters._shared import build_estimate
from rbridge._answer import answer
from rbridge._program import Program, adapter_of, constant
from validation._checking._comparison import AGREE, DISAGREE, EXPLAINED, UNCHECKED, Quantity, compare
from validation._checking._fields import Entry, field_entries
from validation._migration._steps import Step

_NAMED_ANOTHER_WAY = ("svycontrast", "predict", "svyquantile", "with_replicates")
_NOT_IN_EVERY_RESULT = ("vcov", "lower", "upper", "nobs", "rows_left_out")
STOPPED_EARLY = "R stopped iterating sooner. With its default stopping rules, it gives the script's numbers again."
KNOWN_DIFFERENCE = "R gives the script's numbers for our call too; the audit says how they differ from ours."


def script_result(step: Step, call: Call, ours: Any) -> Any:
    """What the script got, in the type of our result."""
    if step.function in ("confint", "summary"):
        table = pd.DataFrame(step.read)
        return table.set_axis(ours.columns[: table.shape[1]], axis=1)
    build = build_estimate("link") if step.function == "predict" else adapter_of(call).build
    with np.errstate(all="ignore"):
        return build(call, step.read)


def _by_field(result: Any) -> dict[str, dict[str, Entry]]:
    fields: dict[str, dict[str, Entry]] = {}
    for name, entry in field_entries(result).items():
        fields.setdefault(entry.field, {})[name] = entry
    return fields


def _compared(step: Step, call: Call, result: Any, script: Any) -> list[Quantity]:
    """By name; or in order, where our names are known to be other than R's. What the script left out is left out."""
    in_order = any(each.spelled or each.function in _NAMED_ANOTHER_WAY for each in step.lineage() if not each.is_design)
    in_order |= isinstance(call.arguments.get("self"), IntervalEstimate)
    mine, its = _by_field(result), _by_field(script)
    ours: dict[str, Entry] = {}
    theirs: dict[str, Entry] = {}
    not_asked = step.read.get("not_asked", ()) if isinstance(step.read, dict) else ()
    for field in dict.fromkeys([*mine, *its]):
        own, other = mine.get(field, {}), its.get(field, {})
        if field in not_asked or (not other and (step.function == "summary" or field in _NOT_IN_EVERY_RESULT)):
            continue
        if in_order and len(own) == len(other) and own.keys() != other.keys():
            other = dict(zip(own, other.values(), strict=True))
        ours |= own
        theirs |= other
    return compare(call, ours, theirs)


def _is_faithful(compared: list[Quantity]) -> bool:
    return bool(compared) and all(each.verdict != DISAGREE for each in compared)


def _with_default_stopping(call: Call, node: Node, program: Program) -> Node:
    """The bridge makes R converge. This takes that back."""
    if not isinstance(node, Apply):
        return node
    pairs = [(name, _with_default_stopping(call, each, program)) for name, each in node.named_args()]
    if Name("fit_to_convergence") in node.args:
        pairs = [(name, each) for name, each in pairs if name not in ("method", "control")]
    elif node.function in ("calibrate", "calibrate_in_groups"):
        pairs = [(name, constant(call.get(name)) if name in ("epsilon", "maxit") else each) for name, each in pairs]
    function = "svyolr" if node.function == "svyolr_to_convergence" else node.function
    return Apply(function, tuple(each for _, each in pairs), tuple(name for name, _ in pairs) if node.names else ())


def _answer_with_default_stopping(call: Call) -> Any:
    return answer(call, rewrites={"R stops by its own rules": _with_default_stopping})


@dataclasses.dataclass(frozen=True)
class ScriptCheck:
    verdict: str
    quantities: list[Quantity]
    note: str = ""

    @property
    def digits(self) -> float | None:
        return min((each.digits for each in self.quantities if each.digits is not None), default=None)


def check_script(step: Step, call: Call, ours: Any) -> ScriptCheck:
    try:
        if step.read is None:
            raise ValueError
        script = script_result(step, call, ours)
    except (ValueError, KeyError, TypeError, AttributeError):
        return ScriptCheck(UNCHECKED, [], "The script's own result is not in a form that we can compare.")
    compared = _compared(step, call, ours, script)
    quantities = [each for each in compared if each.verdict != UNCHECKED]  # the rest are NA in both
    if _is_faithful(compared):
        return ScriptCheck(AGREE, quantities, "" if quantities else "The script got NA, and so do we.")
    if not compared:
        return ScriptCheck(UNCHECKED, [], "The script got no number.")
    for again, note in ((answer, KNOWN_DIFFERENCE), (_answer_with_default_stopping, STOPPED_EARLY)):
        with contextlib.suppress(SurveyError, rbridge.BridgeError), collect_warnings():
            if _is_faithful(_compared(step, call, again(call), script)):
                return ScriptCheck(EXPLAINED, quantities, note)
    return ScriptCheck(
        DISAGREE, quantities, "The script's numbers are not ours, nor R's for our translation of the call."
    )
