"""One random trial, run in both engines and classed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rbridge
from pysvycat import SurveyError
from pysvycat._internal.calls import Call, collect_warnings
from rbridge._answer import answer
from validation._campaign._calls import RECIPES
from validation._campaign._dice import Dice
from validation._campaign._model_calls import MODEL_RECIPES
from validation._campaign._reporting_calls import REPORTING_RECIPES
from validation._campaign._samples import random_design
from validation._checking._comparison import AGREE, DISAGREE, EXPLAINED, UNCHECKED
from validation._checking._crosscheck import FAULT, Crosscheck, check
from validation._checking._quantities import entries
from validation._plans._plan_writer import PlanWriter

OUTCOMES = {
    AGREE: "every number agrees, or is undefined in both for a cause that we name",
    EXPLAINED: "a known difference, confirmed by a second run",
    "partly undefined": "some numbers have no value that could be compared, and stay unchecked",
    "both refuse": "neither engine gives a number",
    "only R refuses": "R stops with an error, so our answer is unchecked",
    "only we refuse": "we stop with a message where R gives numbers",
    DISAGREE: "a difference with no confirmed cause, or a fault of ours",
}


@dataclass(frozen=True)
class Trial:
    """`outcome` is a key of OUTCOMES. `check` is there if we gave an answer."""

    seed: int
    number: int
    call: Call
    outcome: str
    detail: str
    check: Crosscheck | None = None

    @property
    def is_unchecked(self) -> bool:
        return self.outcome in ("partly undefined", "only R refuses")


def _refused(call: Call, error: SurveyError) -> tuple[str, str]:
    try:
        found = answer(call)
    except SurveyError:
        return "both refuse", str(error)
    essentials = [
        each.value for each in entries(found).values() if each.field.endswith(("coef", "statistic", "pvalue"))
    ]
    return "both refuse" if essentials and not any(map(math.isfinite, essentials)) else "only we refuse", str(error)


def _classed(found: Crosscheck) -> tuple[str, str]:
    if found.verdict == DISAGREE:
        first = next(each for each in found.quantities if each.verdict == DISAGREE)
        return DISAGREE, f"{first.name}: {first.python!r} here, {first.r!r} in R"
    if FAULT in (found.reason or ""):
        return DISAGREE, str(found.reason).removesuffix(".")
    causes = ", ".join(each.partition(":")[0] for each in found.explanations)
    if found.verdict != UNCHECKED:
        return found.verdict, causes
    if not any(each.python is not None and math.isfinite(each.python) for each in found.quantities):
        return "both refuse", found.reason or ""
    return ("only R refuses", found.reason) if found.reason and not causes else ("partly undefined", causes)


def run_trial(seed: int, number: int) -> Trial:
    """The same seed and number give the same trial."""
    dice = Dice(seed, number)
    try:
        return _trial(dice, seed, number)
    except rbridge.BridgeError:
        raise
    except Exception as error:  # the other trials still count
        if dice.last is None:
            raise
        return Trial(seed, number, dice.last, DISAGREE, f"a fault in pysvycat, {type(error).__name__}: {error}")


def _trial(dice: Dice, seed: int, number: int) -> Trial:
    with collect_warnings() as warned:
        try:
            result = dice.aside(0.25, dice.pick(*RECIPES, *MODEL_RECIPES), REPORTING_RECIPES)(dice, random_design(dice))
        except SurveyError as error:
            assert dice.last is not None
            return Trial(seed, number, dice.last, *_refused(dice.last, error))
    assert dice.last is not None
    found = check(dice.last, result, tuple(warned))
    return Trial(seed, number, dice.last, *_classed(found), found)


def run_campaign(count: int, seed: int = 1, first: int = 1) -> Iterator[Trial]:
    rbridge.versions()  # without R there is no campaign
    return (run_trial(seed, number) for number in range(first, first + count))


def save_trial(trial: Trial, folder: Path) -> Path:
    """Write a trial's data and a plan that `pysvycat audit` replays, and give the plan's path."""
    stem = f"trial-{trial.seed}-{trial.number}"

    def save_data(frame: Any, name: str) -> dict[str, Any]:
        frame.to_parquet(folder / f"{stem}-{name}.parquet")
        return {"path": f"{stem}-{name}.parquet"}

    folder.mkdir(parents=True, exist_ok=True)
    writer = PlanWriter(f"Simulated trial {trial.number} of seed {trial.seed}", save_data)
    writer.add(trial.call)
    (path := folder / f"{stem}.toml").write_text(writer.toml(), encoding="utf-8")
    return path
