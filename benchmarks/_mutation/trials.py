"""What happens inside a child process: a case is run and read and, if a number has changed, cross-checked."""

from __future__ import annotations

import enum
import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from benchmarks._mutation.cases import Case
from benchmarks._mutation.changes import Change, apart_from, changes, only_relabel, pair_of
from benchmarks._mutation.draws import Choice, are_equally_valid, choices
from benchmarks._mutation.edits import ROOT
from benchmarks._mutation.reading import Reading, read
from benchmarks._mutation.replies import Request, install_relay
from benchmarks._mutation.sandbox import AskR, OutOfTime, time_limit
from validation._checking._tolerances import TOLERANCES

Line = tuple[str, int]
Check = Callable[[Any, Any], Any]
"""From a call and its result to their `Crosscheck`."""

_CASE_SECONDS, _CHECK_SECONDS = 5, 60
_MOST_QUESTIONS = {True: 30, False: 8}  # to R, for a case to be quick enough; by whether it is awkward by construction
_REPEATING = ("print", "html", "to_frame()", "vcov")  # paths that repeat a field, or its square
_MOST_REFUSALS = 3  # a refusal is slow: the cross-check first tries every known cause


class Outcome(enum.Enum):
    """A mutant's outcome is the first of these that any of its cases has."""

    MISSED = "**Missed**: a changed number passes"
    AS_IN_R = "**Missed**: the fault undoes a known difference, and gives R's own answer"
    MISLABELLED = "**Missed**: the same values pass under another label, or a numeral comes or goes in the printed text"
    NO_VERDICT = "No verdict: the cross-check raises an error, runs out of time or dies"
    DISAGREE = "Caught: `disagree`"
    UNCHECKED = "Caught: `unchecked`"
    DECLARED = "Changes only numbers marked `undefined` or listed in `not_compared`"
    OTHER_DRAWS = "Changes only which equally valid bootstrap draws or Hadamard matrix are taken"
    WITHIN_TOLERANCE = "Changes numbers by less than the tolerance"
    LOUD = "Raises an error, hangs or dies"
    UNCHANGED = "Changes no number"
    UNREACHED = "In a line that no case reaches"


@dataclass(frozen=True)
class Trial:
    case: str
    outcome: Outcome
    detail: str = ""


@dataclass(frozen=True)
class Baseline:
    """A case that passes on the unmutated code, with what it gave and the lines that it ran."""

    case: Case
    is_awkward: bool
    lines: frozenset[Line]
    reading: Reading
    choices: list[Choice]
    tolerances: dict[float, float]  # by the value that was compared
    undefined: dict[str, float | None]
    not_compared: frozenset[str]
    differing_in_r: list[float]  # R's plain answers, where a known difference explains ours

    def tolerance(self, change: Change) -> float:
        return self.tolerances.get(change.old or 0) or self.tolerances[np.inf]


def crosscheck(call: Any, result: Any) -> Any:
    from validation._checking._crosscheck import check  # here, to get the freshly imported package

    return check(call, result)


def _traced(work: Callable[[], Any]) -> tuple[Any, frozenset[Line]]:
    seen: set[Line] = set()
    library = str(ROOT / "pysvycat")

    def note(frame: FrameType, event: str, argument: Any) -> Any:
        seen.add((frame.f_code.co_filename, frame.f_lineno))
        return note

    sys.settrace(lambda frame, event, argument: note if frame.f_code.co_filename.startswith(library) else None)
    try:
        return work(), frozenset(seen)
    finally:
        sys.settrace(None)


def _undefined(found: Any) -> dict[str, float | None]:
    return {each.name: each.python for each in found.quantities if each.verdict == "undefined"}


def _run_and_read(case: Case) -> tuple[list[tuple[Any, Any]], Reading]:
    made = case.run()
    return made, read(made[-1][1], case.function)


def _rationed(ask_r: AskR, most: int) -> AskR:
    """A count, unlike a time, leaves out the same cases on every machine."""
    asked = itertools.count(1)

    def ask(request: Request) -> bytes:
        if request[0] == "run_program" and next(asked) > most:
            raise OutOfTime
        return ask_r(request)

    return ask


def baselines(cases: Sequence[Case], enough: int, check: Check, ask_r: AskR) -> Iterator[Baseline]:
    """The cases that pass without long search, less the ordinary ones whose every line is reached by `enough` others already."""
    from pysvycat._internal.calls import collect_warnings

    reached: dict[tuple[Line, bool], int] = {}
    for case in cases:
        with collect_warnings() as warned:
            (made, reading), lines = _traced(lambda case=case: _run_and_read(case))  # type: ignore[misc]
        is_awkward = case.is_awkward or bool(warned)
        if not case.is_awkward and all(reached.get((line, is_awkward), 0) >= enough for line in lines):
            continue
        install_relay(_rationed(ask_r, _MOST_QUESTIONS[case.is_awkward]))
        try:
            found = check(*made[-1])
        except OutOfTime:
            continue
        if not found:
            continue
        reached |= {(line, is_awkward): reached.get((line, is_awkward), 0) + 1 for line in lines}
        by_tolerance = sorted(found.quantities, key=lambda each: -each.tolerance)
        tolerances = {each.python: each.tolerance for each in by_tolerance} | {np.inf: by_tolerance[-1].tolerance}
        is_awkward |= any(each.verdict != "agree" for each in found.quantities)
        yield Baseline(
            case,
            is_awkward,
            lines,
            reading,
            choices(made),
            tolerances,
            _undefined(found),
            frozenset(found.not_compared),
            [each.r for each in found.quantities if each.verdict == "explained" and each.r is not None],
        )


def _declared(baseline: Baseline, found: Any, changed: list[Change]) -> list[Change]:
    """The changes in numbers that the cross-check disowns both with the fault and without: no fault earns an excuse."""
    undefined = _undefined(found)
    both = {name: (value, undefined[name]) for name, value in baseline.undefined.items() if name in undefined}
    pairs = {pair_of(*values) for values in both.values()}
    squared_errors = ([each and each * each for each in values] for name, values in both.items() if name[:3] == "se[")
    pairs |= {pair_of(*values) for values in squared_errors}  # the diagonal of vcov
    still_listed = baseline.not_compared.intersection(found.not_compared)

    def is_listed(change: Change) -> bool:
        fields = baseline.not_compared if change.new is None else still_listed  # what is gone is listed no more
        return not fields.isdisjoint({change.path, f"{change.path}.{change.place.rpartition(', ')[2]}"})

    return [each for each in changed if each.pair in pairs or is_listed(each)]


def _of_a_pass(baseline: Baseline, found: Any, made: list[tuple[Any, Any]], large: list[Change]) -> tuple[Outcome, str]:
    if found.shared and are_equally_valid(baseline.choices, choices(made)):
        return Outcome.OTHER_DRAWS, str(large[0])
    if not (passed := apart_from(large, _declared(baseline, found, large))):
        return Outcome.DECLARED, str(large[0])
    detail = f"{passed[0]} ({len(passed)} in all); verdict `{found.verdict}`"
    if only_relabel(passed):
        return Outcome.MISLABELLED, detail
    is_as_in_r = found.verdict == "agree" and _gives_plain_answers(passed, baseline.differing_in_r)
    return Outcome.AS_IN_R if is_as_in_r else Outcome.MISSED, detail


def _gives_plain_answers(passed: list[Change], differing_in_r: Sequence[float]) -> bool:
    """Whether each changed number is now, to the printed digits, one that R gave where it differed from ours."""
    new = np.array([np.nan if each.new is None else each.new for each in passed if each.path not in _REPEATING])
    matches = np.isclose(new[:, None], differing_in_r, rtol=TOLERANCES["printed"].value, atol=0)
    return bool(len(new) and matches.any(axis=1).all())


def _trial(baseline: Baseline, check: Check, ask_r: AskR) -> Iterator[tuple[Outcome, str]]:
    """Before each stage, the outcome should the process die in it; and last, the case's outcome."""
    yield Outcome.LOUD, "the process died"
    try:
        with time_limit(_CASE_SECONDS):
            made, reading = _run_and_read(baseline.case)
    except (Exception, OutOfTime) as error:
        yield Outcome.LOUD, type(error).__name__
        return
    yield Outcome.NO_VERDICT, "the process died, in the cross-check or the harness"
    changed = changes(baseline.reading, reading)
    small = [each for each in changed if each.is_within(baseline.tolerance(each))]
    if not (large := apart_from(changed, small)):
        is_loud = reading.raised > baseline.reading.raised
        yield Outcome.WITHIN_TOLERANCE if changed else Outcome.LOUD if is_loud else Outcome.UNCHANGED, ""
        return
    install_relay(ask_r)
    try:
        with time_limit(_CHECK_SECONDS):
            found = check(*made[-1])
    except (Exception, OutOfTime) as error:
        yield Outcome.NO_VERDICT, f"{large[0]}; {type(error).__name__}"
        return
    if found:
        yield _of_a_pass(baseline, found, made, large)
    else:
        yield Outcome.DISAGREE if found.verdict == "disagree" else Outcome.UNCHECKED, str(large[0])


def trials(chosen: Sequence[Baseline], check: Check, ask_r: AskR) -> Iterator[Trial]:
    """The last trial of each case stands. The cases run on after a mutant is caught, since it may pass on another."""
    refusals = 0
    for baseline in chosen:
        for outcome, detail in _trial(baseline, check, ask_r):
            yield Trial(baseline.case.name, outcome, detail)
        refusals += outcome in (Outcome.DISAGREE, Outcome.UNCHECKED, Outcome.NO_VERDICT)
        if outcome is Outcome.MISSED or refusals == _MOST_REFUSALS or detail == OutOfTime.__name__:
            return
