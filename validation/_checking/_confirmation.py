"""Confirming runs: a disagreement is explained only if it vanishes when R is asked without its supposed cause."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import rbridge
from pysvycat import SurveyError
from pysvycat._internal.calls import Call, call_of, collect_warnings
from rbridge._answer import answer
from rbridge._program import Rewrite, adapter_of
from validation._checking._comparison import AGREE, DISAGREE, EXPLAINED, UNCHECKED, Quantity, compare_results
from validation._checking._releases import nearest_tested
from validation._checking.differences import DIFFERENCES, Case, Difference

_MOST_RUNS = 150
_EXCUSED = "excused"


@dataclasses.dataclass(frozen=True)
class Run:
    """A further run of R on which a verdict rests: the statements of `call` under `rewrites`, read by `reader`."""

    purpose: str
    call: Call
    rewrites: Mapping[str, Rewrite]
    reader: str


@dataclasses.dataclass
class Explanation:
    """`faults` names the entries whose own code failed, each with its exception's type. Those confirm nothing."""

    quantities: list[Quantity]
    causes: list[Difference] = dataclasses.field(default_factory=list)
    faults: list[str] = dataclasses.field(default_factory=list)
    runs: tuple[Run, ...] = ()


def rerun(call: Call) -> Any:
    """The native result, with every design and earlier result behind it made again."""
    remade = {name: rerun(earlier) for name, value in call.arguments.items() if (earlier := call_of(value))}
    return call.changed(**remade).run()


def _confirmed(case: Case, causes: Sequence[Difference], answers: dict[tuple[str, ...], Any]) -> list[Quantity] | None:
    """The user's numbers beside R's with the causes taken away, if none of them disagrees.

    `answers` keeps what R gave under each set of rewrites, or None where it refused.
    """
    rewrites = {cause.name: cause.rewrite for cause in causes if cause.rewrite is not None}
    try:
        with collect_warnings():
            if (asked := tuple(rewrites)) not in answers:
                answers[asked] = None
                answers[asked] = answer(case.call, rewrites=rewrites)
            if (r := answers[asked]) is None:
                return None
            quantities = compare_results(case.call, case.python, r)
            again = dataclasses.replace(case, r=r, quantities=quantities, rewrites=rewrites)
            excused = {name for cause in causes if cause.excuses is not None for name in cause.excuses(again)}
    except (SurveyError, rbridge.BridgeError):
        return None
    verdict = UNCHECKED if any(cause.leaves_unchecked for cause in causes) else EXPLAINED
    quantities = [
        dataclasses.replace(each, verdict=verdict, note=_EXCUSED)
        if each.name in excused and each.verdict == DISAGREE
        else each
        for each in quantities
    ]
    verdicts = {quantity.verdict for quantity in quantities}
    # Where R refused, there is nothing to explain unless it now gives a number.
    return quantities if DISAGREE not in verdicts and (case.r is not None or verdicts & {AGREE, EXPLAINED}) else None


def _candidates(suspects: Sequence[Difference]) -> Iterator[tuple[Difference, ...]]:
    """Sets of causes, the smallest first; among those of one size, first those that this release is known to have."""
    distinct = _distinct(suspects)
    release = nearest_tested()
    for size in range(1, len(distinct) + 1):
        sets = itertools.combinations(distinct, size)
        yield from sorted(sets, key=lambda causes: sum(release not in cause.releases for cause in causes))


def _runs(suspects: Sequence[Difference]) -> Iterator[tuple[Difference, ...]]:
    """Whatever can confirm a number is tried before anything that gives up on it."""
    confirming = [each for each in suspects if not each.leaves_unchecked]
    smallest = list(itertools.islice(_candidates(confirming), _MOST_RUNS))
    yield from smallest
    if len(smallest) == _MOST_RUNS:  # many causes may be at work at once, and one or two rewrites may be in the way
        distinct = _distinct(confirming)
        for left_out in range(3):
            yield from itertools.combinations(distinct, len(distinct) - left_out)
    for last_resort in (each for each in suspects if each.leaves_unchecked):
        for others in itertools.islice(itertools.chain([()], _candidates(confirming)), _MOST_RUNS):
            yield (*others, last_resort)


def _needed(
    case: Case, causes: tuple[Difference, ...], confirming: list[Quantity], answers: dict[tuple[str, ...], Any]
) -> tuple[tuple[Difference, ...], list[Quantity]]:
    """Without the causes that the confirmation holds without, so that none is named in vain."""
    for cause in causes if len(causes) > 2 else ():
        fewer = tuple(each for each in causes if each is not cause)
        if (again := _confirmed(case, fewer, answers)) is not None:
            causes, confirming = fewer, again
    return causes, confirming


def _sharing_its_rewrite(cause: Difference, suspects: Sequence[Difference]) -> list[Difference]:
    """One run takes all of these away, so it cannot tell them apart."""
    return [each for each in suspects if each is cause or (cause.rewrite is not None and each.rewrite is cause.rewrite)]


def _distinct(suspects: Sequence[Difference]) -> list[Difference]:
    """The first of each group that shares a rewrite."""
    return [each for each in suspects if each is _sharing_its_rewrite(each, suspects)[0]]


def _marked(first: Quantity, again: Quantity | None, names: str) -> Quantity:
    if first.verdict == AGREE:
        return first
    if again is not None and again.verdict == AGREE:
        return dataclasses.replace(
            first, verdict=EXPLAINED, note=names, digits=again.digits, confirming=again.r, reference="adjusted"
        )
    if again is not None and again.note == _EXCUSED:
        return dataclasses.replace(first, verdict=again.verdict, note=names)
    if first.verdict == DISAGREE:  # we have no such number, and now neither has R
        return dataclasses.replace(first, verdict=EXPLAINED, note=names)
    return first if again is None else again


def explain(case: Case) -> Explanation:
    """A case's quantities with the confirmed differences marked, and the fewest known causes that account for them."""
    suspects, faults = [], []
    for difference in DIFFERENCES:
        try:
            if difference.applies(case):
                suspects.append(difference)
        except Exception as error:  # its message could quote the data
            faults.append(f"{difference.name} ({type(error).__name__})")
    answers: dict[tuple[str, ...], Any] = {(): case.r}
    for tried in _runs(suspects):
        try:
            if (confirming := _confirmed(case, tried, answers)) is None:
                continue
            needed, confirming = _needed(case, tried, confirming, answers)
        except Exception as error:
            faults.append(f"{tried[-1].name} ({type(error).__name__})")
            continue
        causes = [each for cause in needed for each in _sharing_its_rewrite(cause, suspects)]
        by_name, names = {each.name: each for each in confirming}, ", ".join(cause.name for cause in causes)
        rewrites = {cause.name: cause.rewrite for cause in needed if cause.rewrite is not None}
        runs = (Run(f"Confirming run: {names}", case.call, rewrites, adapter_of(case.call).reader),) * bool(rewrites)
        marked = [_marked(each, by_name.get(each.name), names) for each in case.quantities]
        return Explanation(marked, causes, runs=runs)
    return Explanation(case.quantities, faults=list(dict.fromkeys(faults)))
