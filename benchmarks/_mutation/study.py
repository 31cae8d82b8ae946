"""Each mutant is run on a few of the cases that reach it, and gets the worst of their outcomes."""

from __future__ import annotations

import collections
import functools
import itertools
import random
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks._mutation.cases import Case
from benchmarks._mutation.edits import ROOT, Mutant
from benchmarks._mutation.replies import Replies
from benchmarks._mutation.sandbox import Sandbox
from benchmarks._mutation.trials import Baseline, Check, Outcome, Trial, baselines, crosscheck, trials

_CASES_FOR_A_MUTANT = 8
_CASES_FOR_A_LINE = 2  # of each kind, awkward and plain


@dataclass(frozen=True)
class Finding:
    mutant: Mutant
    trials: list[Trial]

    @property
    def worst(self) -> Trial:
        order = list(Outcome)
        return min(self.trials, key=lambda each: order.index(each.outcome), default=Trial("", Outcome.UNREACHED))


def _in_turn(groups: Sequence[Sequence[Baseline]]) -> list[Baseline]:
    return [each for turn in itertools.zip_longest(*groups) for each in turn if each is not None]


class Study:
    def __init__(self, cases: Sequence[Case], replies: Replies, check: Check = crosscheck) -> None:
        self._sandbox, self._check = Sandbox(replies), check
        self.baselines, finished = self._sandbox.run(functools.partial(baselines, cases, _CASES_FOR_A_LINE, check))
        if not finished or not self.baselines:
            raise RuntimeError("The unmutated code did not get through the cases, or passed none of them.")

    def _reaching(self, mutant: Mutant) -> list[Baseline]:
        """For an edit that acts at import: the cases that run its file or, if it has no functions, all of them."""
        path = str(ROOT / mutant.path)
        if mutant.lines:
            lines = {(path, line) for line in mutant.lines}
            return [each for each in self.baselines if not each.lines.isdisjoint(lines)]
        return [each for each in self.baselines if any(file == path for file, _ in each.lines)] or self.baselines

    def _chosen(self, mutant: Mutant, rng: random.Random) -> list[Baseline]:
        """Awkward and plain cases in turn, and among each as many different functions as there are."""
        reaching = self._reaching(mutant)
        kinds: dict[bool, dict[str, list[Baseline]]] = {kind: collections.defaultdict(list) for kind in (True, False)}
        for each in rng.sample(reaching, len(reaching)):
            kinds[each.is_awkward][each.case.function].append(each)
        return _in_turn([_in_turn(list(by_function.values())) for by_function in kinds.values()])[:_CASES_FOR_A_MUTANT]

    def run(self, mutant: Mutant, seed: int) -> Finding:
        """The same mutant and seed give the same cases."""
        chosen = self._chosen(mutant, random.Random(f"{seed} {mutant.path} {mutant.position} {mutant.variant}"))
        if not chosen:
            return Finding(mutant, [])
        found, _ = self._sandbox.run(functools.partial(trials, chosen, self._check), mutant)
        if not found:
            raise RuntimeError(f"The harness could not plant {mutant}.")
        return Finding(mutant, list({each.case: each for each in found}.values()))
