"""The cases, all on simulated data: the register's examples, a tour of the options, and seeded random calls."""

from __future__ import annotations

import contextlib
import random
from collections.abc import Iterator

import numpy as np

from benchmarks._mutation.cases import Case
from benchmarks._mutation.tour import tour
from pysvycat import SurveyError
from pysvycat._internal.arguments import ReplicateDesign
from pysvycat._internal.calls import Call, call_of, collect_warnings
from tests.papers import awkward
from tests.polytomous.cases import random_calls
from tests.releases import cases as releases
from validation._campaign._calls import RECIPES
from validation._campaign._dice import Dice
from validation._campaign._model_calls import MODEL_RECIPES
from validation._campaign._reporting_calls import REPORTING_RECIPES
from validation._campaign._samples import random_design
from validation._checking.differences import DIFFERENCES

_CAMPAIGN_TRIALS, _CATEGORY_MODELS, _PAPER_TRIALS = 360, 20, 12
_MOST_REPLICATES = 24  # R refits a model in each, for each known cause that it tries
_CALLS_OF_AN_EXAMPLE = 3  # some are long lists of like calls, in search of one rounding error


def _register(seed: int) -> Iterator[Case]:
    for entry in DIFFERENCES:
        example = entry.example()
        calls = list(enumerate(example if isinstance(example, list) else [call_of(example)]))
        for number, call in random.Random(seed).sample(calls, min(len(calls), _CALLS_OF_AN_EXAMPLE)):
            yield Case.of(f"register: {entry.name}" + f" ({number + 1})" * bool(number), call, is_awkward=True)


def _grid() -> Iterator[Case]:
    for design, make in releases.DESIGNS.items():
        for name, call in releases.CALLS.items():
            yield Case.of(f"grid: {design}, {name}", call_of(call(make())))


def _campaign(seed: int) -> Iterator[Case]:
    for number in range(1, _CAMPAIGN_TRIALS + 1):
        dice = Dice(seed, number)
        with contextlib.suppress(SurveyError):
            recipe, design = dice.pick(*RECIPES, *MODEL_RECIPES, *REPORTING_RECIPES), random_design(dice)
            if not isinstance(design, ReplicateDesign) or design.replicate_weights.shape[1] <= _MOST_REPLICATES:
                recipe(dice, design)
                yield Case.of(f"campaign: seed {seed}, trial {number}", dice.last)


def _category_models(seed: int) -> Iterator[Case]:
    for number in range(_CATEGORY_MODELS):
        with contextlib.suppress(SurveyError):
            for step, make in enumerate(random_calls([seed, number])):
                yield Case.of(f"category models: [{seed}, {number}], call {step}", call_of(make()))


def _papers(seed: int) -> Iterator[Case]:
    for kind, draw in awkward.CASES.items():
        for number in range(_PAPER_TRIALS):
            with contextlib.suppress(SurveyError):
                function, arguments = draw(np.random.default_rng([seed, number]))
                (call := Call(function.__name__, arguments)).run()
                yield Case.of(f"{kind}: [{seed}, {number}]", call)


def catalogue(seed: int) -> list[Case]:
    with collect_warnings():
        drawn = [*_grid(), *_campaign(seed), *_category_models(seed), *_papers(seed)]
        random.Random(seed).shuffle(drawn)  # the later ones are the likelier to be left out as adding nothing
        return [*_register(seed), *(Case.of(f"tour: {name}", call) for name, call in tour()), *drawn]
