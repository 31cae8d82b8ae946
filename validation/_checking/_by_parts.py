"""Confirming a table that R puts together from several answers.

Each part is checked as a call of its own, which finds its causes. R is then asked for the whole table again, each part
under its own rewrites and without the numbers in which R found no value, and the user's table is compared with that.
Our answers to the parts only choose the question: none of them is compared in the place of a cell.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

import rbridge
from pysvycat import Estimate, PresentedProportions, SurveyError, Test
from pysvycat._internal.calls import Call, collect_warnings
from pysvycat._internal.formulas import Apply, Node
from rbridge._answer import answer
from rbridge._program import Program, Rewrite, adapter_of, parts_of, r_call, r_list
from validation._checking._comparison import (
    AGREE,
    DISAGREE,
    EXPLAINED,
    UNCHECKED,
    UNDEFINED,
    UNDEFINED_IN_BOTH,
    Quantity,
    compare,
    lineage,
    with_reference,
)
from validation._checking._confirmation import GIVEN_UP, Explanation, marked
from validation._checking._fields import field_entries
from validation._checking._inquiry import Run, author
from validation._checking._limits import ARBITRARY
from validation._checking._published import MISPRINTED
from validation._checking._quantities import Entry, entries
from validation._checking.differences import DIFFERENCES, Difference

_FIELDS = ("coef", "se", "deff", "lower", "upper", "pvalues", "t", "statistic", "df", "ddf", "pvalue", "estimate")
_EVERY_NUMBER = {"": [True]} | {name: [True] for name in _FIELDS}
_NO_ANSWER = "R does not confirm the part of the table that this rests on"
Places = dict[str, list[Any]]
"""By field of what R reads from a part, the positions of some numbers, from 1. A matrix has the field ""."""


@dataclass
class _Findings:
    """`is_in_doubt` if some part has numbers that were neither confirmed nor found by R to have no value."""

    causes: dict[Difference, None] = field(default_factory=dict)
    scopes: dict[str, tuple[Rewrite, set[Call]]] = field(default_factory=dict)
    blanks: dict[Call, Places] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)
    is_in_doubt: bool = False
    has_unplaced_blanks: bool = False


def _has_number(quantity: Quantity) -> bool:
    return quantity.python is not None and math.isfinite(quantity.python)


def _has_no_value(quantity: Quantity) -> bool:
    return quantity.verdict in (UNDEFINED, UNCHECKED) or (quantity.verdict == EXPLAINED and quantity.digits is None)


def _is_diagnosed(quantity: Quantity) -> bool:
    return quantity.verdict != UNCHECKED or ARBITRARY in quantity.note or quantity.note == UNDEFINED_IN_BOTH


def _places(result: Any, names: Collection[str]) -> Places | None:
    """None for a result whose numbers R does not list as we do."""
    if not isinstance(result, Estimate | Test | PresentedProportions | pd.DataFrame | float | int):
        return None
    if isinstance(result, Test):  # one without a value lacks fields that R's has
        lacking = ["ddf"] * ("statistic" in names and result.ddf is None)
        return {name: [True] for name in _FIELDS if name in names or name in lacking}
    by_field: dict[str, list[str]] = {}
    for name, entry in field_entries(result).items():
        key = entry.field.removeprefix("table.") if isinstance(result, Estimate | PresentedProportions) else ""
        by_field.setdefault(key, []).append(name)
    found = {key: [place for place, name in enumerate(own, 1) if name in names] for key, own in by_field.items()}
    return {key: places for key, places in found.items() if places and key != "vcov"}


def _examine(part: Call, check: Callable[[Call, Any], Any], findings: _Findings) -> None:
    try:
        with collect_warnings():
            found = check(part, result := part.run())
    except SurveyError:  # we refuse the part, so the table has no numbers from it
        findings.blanks[part] = _EVERY_NUMBER
        findings.is_in_doubt |= _is_answered_by_r(part)
        return
    if found.verdict == DISAGREE:
        return
    findings.causes |= dict.fromkeys(found._causes)
    findings.runs += found._runs
    main = next((run for run in found._runs if run.call is part and run.rewrites), None)
    for name, rewrite in main.rewrites.items() if main else ():
        findings.scopes.setdefault(name, (rewrite, set()))[1].update(
            lineage(part), (each.call for each in parts_of(part))
        )
    if loose := [each for each in found.quantities if _has_no_value(each)]:
        findings.is_in_doubt |= not all(map(_is_diagnosed, loose))
        is_judged = found.r is not None or bool(found._causes)  # if not, R may yet answer under another part's rewrites
        places = _places(result, {each.name for each in loose if is_judged or not _has_number(each)})
        findings.has_unplaced_blanks |= places is None
        findings.blanks |= {part: places} if places else {}


def _is_answered_by_r(part: Call) -> bool:
    try:
        with collect_warnings():
            numbers = field_entries(answer(part)).values()
    except (SurveyError, rbridge.BridgeError):
        return False
    return any(math.isfinite(each.value) for each in numbers if each.field in ("coef", "pvalue"))


def _scoped(rewrite: Rewrite, calls: Collection[Call]) -> Rewrite:
    return lambda call, code, program: rewrite(call, code, program) if call in calls else code


def _blanking(table: Call, blanks: Mapping[Call, Places]) -> Rewrite:
    def rewrite(call: Call, code: Node, program: Program) -> Node:
        places = {each.code: blanks[each.call] for each in program.parts if each.call in blanks}

        def blanked(node: Node) -> Node:
            if not isinstance(node, Apply):
                return node
            if node.function == "read_part" and node in places:
                return r_call(
                    "without_values", node, r_list({key or "all": each for key, each in places[node].items()})
                )
            return Apply(node.function, tuple(map(blanked, node.args)), node.names)

        return blanked(code) if call is table else code

    return rewrite


def _rewrites(table: Call, findings: _Findings) -> dict[str, Rewrite]:
    """In the register's order, with the limits last, as in any confirming run."""
    order = [each.name for each in DIFFERENCES]
    names = sorted(findings.scopes, key=lambda name: order.index(name) if name in order else len(order))
    rewrites = {f"{name}, in its parts": _scoped(*findings.scopes[name]) for name in names}
    return rewrites | ({"without what has no value": _blanking(table, findings.blanks)} if findings.blanks else {})


def _settled(first: Quantity, again: Quantity, findings: _Findings) -> Quantity:
    """A cell in the confirming run. One that R leaves empty there passes only if we leave it empty too."""
    if again.verdict == DISAGREE and again.name.endswith(MISPRINTED):  # wrong whatever R has
        return again
    is_empty_in_r = again.r is None or math.isnan(again.r)
    if again.verdict != DISAGREE:
        is_excused = first.verdict == DISAGREE and again.note == UNDEFINED_IN_BOTH
        return replace(again, note=GIVEN_UP) if is_excused and findings.is_in_doubt else again
    if is_empty_in_r and findings.blanks and not _has_number(again) and not findings.is_in_doubt:
        return replace(again, verdict=UNCHECKED, note=UNDEFINED_IN_BOTH)
    is_empty_in_doubt = findings.is_in_doubt and (is_empty_in_r or not _has_number(again))
    if (is_empty_in_r and findings.blanks) or is_empty_in_doubt or findings.has_unplaced_blanks:
        return replace(again, verdict=UNCHECKED, note=GIVEN_UP)
    return again


def _judged(first: Quantity, again: Quantity | None, names: str, was_asked_again: bool) -> Quantity:
    if again is not None and again.verdict == DISAGREE:  # even one that R's plain answer shares
        return replace(again, r=first.r, confirming=again.r if was_asked_again else None)
    return marked(first, again, names, was_asked_again)


def explain_by_parts(
    call: Call, ours: Mapping[str, Entry], quantities: list[Quantity], check: Callable[[Call, Any], Any]
) -> Explanation:
    findings = _Findings()
    for part in dict.fromkeys(each.call for each in parts_of(call)):
        _examine(part, check, findings)
    rewrites = _rewrites(call, findings)
    try:
        with collect_warnings():
            confirming = compare(call, ours, entries(answer(call, rewrites=rewrites)))
    except (SurveyError, rbridge.BridgeError):
        return Explanation(quantities)
    first = {each.name: each for each in quantities}
    confirming = with_reference(call, confirming, author(call, rewrites))
    again = {each.name: _settled(first.get(each.name, each), each, findings) for each in confirming}
    names = ", ".join(each.name for each in findings.causes) or _NO_ANSWER
    found = [_judged(each, again.get(each.name), names, bool(rewrites)) for each in quantities]
    lacking = (each for name, each in again.items() if name not in first)
    found += [each for each in lacking if each.verdict == DISAGREE or each.note == GIVEN_UP]
    if any(each.verdict == EXPLAINED for each in found) and not findings.causes:  # then nothing explains them
        found = [replace(each, verdict=UNCHECKED) if each.verdict == EXPLAINED else each for each in found]
    purpose = f"Confirming run: {names}"
    runs = (Run(purpose, call, rewrites, adapter_of(call).reader), *findings.runs) if rewrites else tuple(findings.runs)
    is_used = any(each.verdict not in (AGREE, DISAGREE) for each in found)
    return Explanation(found, list(findings.causes), runs) if is_used else Explanation(found)
