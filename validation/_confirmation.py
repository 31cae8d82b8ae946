"""Confirming runs: a disagreement is explained only if it vanishes when its supposed cause is taken away."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import rbridge
from pysvycat import SurveyError, _conventions
from pysvycat._calls import Call, call_of
from pysvycat._errors import collect_warnings
from rbridge._answer import answer
from validation._comparison import AGREE, DISAGREE, EXPLAINED, Quantity, compare_results
from validation._differences import DIFFERENCES, Case, Difference


def rerun(call: Call) -> Any:
    """The native result, with every design and earlier result behind it made again."""
    remade = {name: rerun(earlier) for name, value in call.arguments.items() if (earlier := call_of(value))}
    return call.changed(**remade).run()


def _confirmed(case: Case, causes: Sequence[Difference]) -> list[Quantity] | None:
    """The comparison with the causes taken away, if nothing in it disagrees."""
    try:
        with _conventions.following(*(cause.switch for cause in causes)), collect_warnings():
            python = rerun(case.call) if any(cause.changes_python for cause in causes) else case.python
            r = answer(case.call)
            quantities = compare_results(case.call, python, r)
            again = dataclasses.replace(case, python=python, r=r, quantities=quantities)
            excused = {name for cause in causes if cause.excuses is not None for name in cause.excuses(again)}
    except (SurveyError, rbridge.BridgeError):
        return None
    steady = tuple(f"{field}[" for cause in causes for field in cause.steady)
    if any(
        each.verdict == DISAGREE and each.name.startswith(steady)
        for each in compare_results(case.call, case.python, python)
    ):
        return None
    quantities = [dataclasses.replace(each, verdict=EXPLAINED) if each.name in excused else each for each in quantities]
    verdicts = {quantity.verdict for quantity in quantities}
    return quantities if DISAGREE not in verdicts and verdicts & {AGREE, EXPLAINED} else None


def _is_repeatable(case: Case) -> bool:
    """Whether the call gives this result again, and so whether a second run of ours can speak for it."""
    with collect_warnings():
        return all(each.verdict != DISAGREE for each in compare_results(case.call, case.python, rerun(case.call)))


def explain(case: Case) -> tuple[list[Quantity], list[Difference]]:
    """A case's quantities with the confirmed differences marked, and the fewest known causes that account for them."""
    suspects = [difference for difference in DIFFERENCES if difference.applies(case)]
    if any(suspect.changes_python for suspect in suspects) and not _is_repeatable(case):
        suspects = [suspect for suspect in suspects if not suspect.changes_python]
    for causes in itertools.chain(*(itertools.combinations(suspects, size) for size in range(1, len(suspects) + 1))):
        if (confirming := _confirmed(case, causes)) is None:
            continue
        by_name, names = {each.name: each for each in confirming}, ", ".join(cause.name for cause in causes)
        marked = []
        for quantity in case.quantities:
            again = by_name.get(quantity.name)
            if quantity.verdict != AGREE and again is not None and again.verdict in (AGREE, EXPLAINED):
                digits = f"; {again.digits:.1f} digits in the confirming run" if again.verdict == AGREE else ""
                quantity = dataclasses.replace(quantity, verdict=EXPLAINED, note=names + digits)
            elif quantity.verdict == DISAGREE:  # absent or undefined on both sides once the cause is gone
                quantity = dataclasses.replace(quantity, verdict=EXPLAINED, note=names)
            marked.append(quantity)
        return marked, list(causes)
    return case.quantities, []
