"""Confirming runs: a disagreement is explained only if it vanishes when R is asked without its supposed cause."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import rbridge
from pysvycat import SurveyError
from pysvycat._internal.calls import collect_warnings
from validation._checking._comparison import (
    AGREE,
    DISAGREE,
    EXPLAINED,
    UNCHECKED,
    UNDEFINED,
    Quantity,
    compare,
    with_reference,
)
from validation._checking._inquiry import Inquiry, Replies, Run, author
from validation._checking._limits import ARBITRARY, FAR, STOPS, has_rs_finite_part, with_limits, without_empty_passes
from validation._checking._releases import nearest_tested
from validation._checking.differences import DIFFERENCES, Case, Difference, Effect

_MOST_RUNS, _MOST_LAST_RESORTS = 150, 12
_WITHHELD, GIVEN_UP = "withheld", "given up"
Causes = tuple[Difference, ...]


@dataclass
class Explanation:
    """`faults` names the entries whose own code failed, each with its exception's type. Those confirm nothing.

    Where no run confirmed anything, `nearest` tells of the closest.
    """

    quantities: list[Quantity]
    causes: Sequence[Difference] = ()
    runs: tuple[Run, ...] = ()
    faults: list[str] = field(default_factory=list)
    nearest: str | None = None


def _inquiries(case: Case, causes: Causes, replies: Replies) -> dict[str, Inquiry]:
    """One confirming run; or where a cause has a limit, one for each stop on the way to it."""
    names = ", ".join(each.name for each in causes)
    rewrites = {each.name: each.rewrite for each in causes if each.rewrite}
    if not any(each.limit for each in causes):
        return {FAR: Inquiry(case.call, rewrites, f"Confirming run: {names}", replies)}
    return {
        stop: Inquiry(
            case.call,
            rewrites | {f"{each.name} ({stop})": each.limit(stop) for each in causes if each.limit},
            f"Confirming run: {names} ({stop})",
            replies,
        )
        for stop in STOPS
    }


def _holds_no_number(quantity: Quantity) -> bool:
    return quantity.python is None or not math.isfinite(quantity.python)


def _is_clear(quantities: Sequence[Quantity]) -> bool:
    return all(each.verdict != DISAGREE for each in quantities)


def _confirmed(case: Case, causes: Causes, replies: Replies) -> Explanation | None:
    """The user's numbers beside R's with the causes taken away; None if R gives none."""
    inquiries = _inquiries(case, causes, replies)
    main = inquiries[FAR]
    try:
        with collect_warnings():
            quantities = compare(case.call, case.ours, main.entries)
            if len(inquiries) > 1:
                stops = {stop: each.entries for stop, each in inquiries.items()}
                quantities = with_limits(case.call, quantities, case.ours, stops)
                if _is_clear(quantities) and not has_rs_finite_part(case.python, main.r, quantities[0].tolerance):
                    quantities = [
                        replace(each, verdict=DISAGREE)
                        if each.name.startswith("coef[") and each.verdict == UNDEFINED
                        else each
                        for each in quantities
                    ]
            no_value = {name for each in causes if each.no_value for name in each.no_value(main)}
            given_up = {name for each in causes if each.unchecked for name in each.unchecked(case, main)}
    except (SurveyError, rbridge.BridgeError):
        return None

    def settled(quantity: Quantity) -> Quantity:
        if quantity.verdict == DISAGREE and quantity.name in no_value and _holds_no_number(quantity):
            return replace(quantity, verdict=EXPLAINED, note=_WITHHELD)
        is_open = quantity.note == ARBITRARY and any(each.limit and each.unchecked for each in causes)
        if is_open or (quantity.verdict == DISAGREE and quantity.name in given_up):
            return replace(quantity, verdict=UNCHECKED, note=GIVEN_UP)
        return quantity

    quantities = list(map(settled, quantities))
    # Where R refused, there is nothing to explain unless it now gives a number.
    if case.r is None and not any(each.verdict in (AGREE, EXPLAINED, DISAGREE) for each in quantities):
        return None
    runs = tuple(run for each in inquiries.values() for run in each.runs)
    return Explanation(with_reference(case.call, quantities, author(case.call, main.rewrites)), causes, runs)


def _candidates(suspects: Sequence[Difference]) -> Iterator[Causes]:
    """Sets of causes, the smallest first; among those of one size, first those that this release is known to have."""
    distinct = _distinct(suspects)
    release = nearest_tested()
    for size in range(1, len(distinct) + 1):
        sets = itertools.combinations(distinct, size)
        yield from sorted(sets, key=lambda causes: sum(release not in cause.releases for cause in causes))


def _disagreeing(found: Explanation) -> list[str]:
    return [each.name for each in found.quantities if each.verdict == DISAGREE]


def _attempts(suspects: Sequence[Difference], failed: Sequence[Explanation]) -> Iterator[Causes]:
    """Whatever can confirm a number is tried before anything that gives up on it. `failed` grows meanwhile."""
    confirming = [each for each in suspects if not each.unchecked]
    smallest = list(itertools.islice(_candidates(confirming), _MOST_RUNS))
    yield from smallest
    if len(smallest) == _MOST_RUNS:  # many causes may be at work at once, and one or two rewrites may be in the way
        distinct = _distinct(confirming)
        for left_out in range(3):
            yield from itertools.combinations(distinct, len(distinct) - left_out)
    closest = [tuple(each.causes) for each in sorted(failed, key=lambda each: len(_disagreeing(each)))]
    for others in dict.fromkeys([(), *closest[:_MOST_LAST_RESORTS], *smallest[:_MOST_LAST_RESORTS]]):
        yield from ((*others, last_resort) for last_resort in suspects if last_resort.unchecked)


def _gist(quantities: Sequence[Quantity]) -> str:
    return repr([(each.name, each.r, each.verdict) for each in quantities])


def _has_an_idle_rewrite(causes: Causes, gists: Mapping[frozenset[Difference], str]) -> bool:
    """One that changed no digit of R's answer, alone or beside any one of the others, is not worth a further run."""

    def is_idle(cause: Difference, beside: frozenset[Difference]) -> bool:
        return beside in gists and gists.get(beside | {cause}) == gists[beside]

    contexts = [frozenset[Difference](), *(frozenset([each]) for each in causes)]
    rewrites = (each for each in causes if not (each.limit or each.no_value or each.unchecked))
    return any(all(is_idle(cause, beside) for beside in contexts) for cause in rewrites)


def _needed(case: Case, found: Explanation, replies: Replies) -> Explanation:
    """Without the causes that the confirmation holds without, so that none is named in vain."""
    for cause in found.causes if len(found.causes) > 2 else ():
        fewer = _confirmed(case, tuple(each for each in found.causes if each is not cause), replies)
        found = fewer if fewer and _is_clear(fewer.quantities) else found
    return found


def _sharing_its_rewrite(cause: Difference, suspects: Sequence[Difference]) -> list[Difference]:
    """One run takes all of these away, so it cannot tell them apart."""
    return [each for each in suspects if each is cause or (cause.rewrite is not None and each.rewrite is cause.rewrite)]


def _distinct(suspects: Sequence[Difference]) -> list[Difference]:
    """The first of each group that shares a rewrite."""
    return [each for each in suspects if each is _sharing_its_rewrite(each, suspects)[0]]


def marked(first: Quantity, again: Quantity | None, names: str, was_asked_again: bool) -> Quantity:
    """A quantity beside R's plain answer, with what the confirming run made of it."""
    if again is None:  # we have no such number, and now neither has R
        return replace(first, verdict=EXPLAINED, note=names) if first.verdict == DISAGREE else first
    if first.verdict == AGREE and again.verdict != UNDEFINED and (again.digits is not None or again.note != GIVEN_UP):
        return first
    found = replace(first, digits=None, reference=again.reference, confirming=again.r if was_asked_again else None)
    if again.verdict == AGREE:
        return replace(found, verdict=EXPLAINED, note=names, digits=again.digits)
    if again.note == GIVEN_UP:
        return replace(found, verdict=UNCHECKED, note=names)
    if _holds_no_number(again) and first.verdict == DISAGREE:
        return replace(found, verdict=EXPLAINED, note=names)
    note = f"{names}: {again.note}" if again.verdict == UNDEFINED else again.note
    return replace(found, verdict=again.verdict, note=note, confirming=None)


def _nearest(failed: Sequence[Explanation]) -> str | None:
    """What the confirming run that came closest left unexplained."""
    if not failed:
        return None
    names, causes = min(((_disagreeing(each), each.causes) for each in failed), key=lambda pair: len(pair[0]))
    more = ", and more" * (len(names) > 3)
    return f"Asked again without {', '.join(each.name for each in causes)}, R differs from us in {', '.join(names[:3])}{more}."


def explain(case: Case, quantities: list[Quantity]) -> Explanation:
    """A case's quantities with the confirmed differences marked, and the fewest known causes that account for them."""
    suspects, faults = [], []
    for difference in DIFFERENCES:
        try:
            if (difference.effect is not Effect.R_STOPS or case.r_falls_short) and difference.applies(case):
                suspects.append(difference)
        except Exception as error:  # its message could quote the data
            faults.append(f"{difference.name} ({type(error).__name__})")
    replies: Replies = {(case.call, None): SurveyError("R refused.") if case.r is None else case.r}
    failed: list[Explanation] = []
    gists = {frozenset[Difference](): _gist(quantities)}
    for tried in _attempts(suspects, failed):
        if _has_an_idle_rewrite(tried, gists):
            continue
        try:
            if (found := _confirmed(case, tried, replies)) is None:
                continue
            if not _is_clear(found.quantities):
                failed.append(found)
                gists[frozenset(tried)] = _gist(found.quantities)
                continue
            found = _needed(case, found, replies)
        except Exception as error:
            faults.append(f"{tried[-1].name} ({type(error).__name__})")
            continue
        causes = [each for cause in found.causes for each in _sharing_its_rewrite(cause, suspects)]
        again, names = {each.name: each for each in found.quantities}, ", ".join(cause.name for cause in causes)
        asked = any(each.rewrite or each.limit for each in causes)
        settled = [marked(each, again.get(each.name), names, asked) for each in quantities]
        return Explanation(without_empty_passes(settled, case.ours), causes, found.runs)
    return Explanation(quantities, faults=list(dict.fromkeys(faults)), nearest=_nearest(failed))
