"""Plant faults in the estimators' source, one at a time, and count how many the cross-check catches. Prints Markdown.

OPENBLAS_NUM_THREADS=1 python benchmarks/mutation.py --seed 1

It needs R and Linux, and exits with 1 if a changed number passes. docs/mutation.md has the method.
"""

from __future__ import annotations

import argparse
import collections
import gc
import random
import re
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import track

if not __package__:  # run as a script
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import rbridge
from benchmarks._measure import machine, print_table
from benchmarks._mutation.catalogue import catalogue
from benchmarks._mutation.edits import Mutant, all_mutants
from benchmarks._mutation.replies import Replies
from benchmarks._mutation.study import Finding, Study
from benchmarks._mutation.trials import Outcome

CAUGHT = (Outcome.DISAGREE, Outcome.UNCHECKED)
NOT_CAUGHT = (Outcome.MISSED, Outcome.AS_IN_R, Outcome.MISLABELLED, Outcome.NO_VERDICT)
PASSED_BY_RIGHT = (Outcome.DECLARED, Outcome.OTHER_DRAWS)


def _row(finding: Finding) -> list[str]:
    cells = finding.mutant, finding.worst.outcome.name.lower(), finding.worst.case, finding.worst.detail
    return [str(each).replace("|", r"\|") for each in cells]


def report(findings: Sequence[Finding], listed: Sequence[Outcome]) -> None:
    counts = collections.Counter(each.worst.outcome for each in findings)
    print_table(["Outcome", "Mutants"], ([each.value, f"{counts[each]:,}"] for each in Outcome))
    caught, others = (sum(counts[each] for each in outcomes) for outcomes in (CAUGHT, NOT_CAUGHT))
    if changing := caught + others:
        share = 1000 * caught // changing / 10  # rounded down, so that 100% means all
        print(f"The cross-check caught {caught:,} of the {changing:,} number-changing mutants ({share:g}%).\n")
    if rows := [_row(each) for outcome in listed for each in findings if each.worst.outcome is outcome]:
        print_table(["Mutant", "Outcome", "Case", "Quantity"], rows)


def _shown_as_found(study: Study, mutants: Sequence[Mutant], seed: int) -> Iterator[Finding]:
    console = Console(stderr=True)
    for mutant in track(mutants, "Mutants", console=console, auto_refresh=False):  # no thread may run across a fork
        yield (finding := study.run(mutant, seed))
        if finding.worst.outcome in NOT_CAUGHT:
            console.out(*_row(finding), sep="; ", highlight=False)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1, help="chooses the mutants and the random cases")
    parser.add_argument("--mutants", type=int, default=1300, help="how many to draw")
    parser.add_argument("--only", type=re.compile, default="", metavar="REGEX", help="draw where file:line matches")
    parser.add_argument("--all", action="store_true", help="list every mutant, not only those that pass")
    options, started = parser.parse_args(), time.monotonic()
    possible = [each for each in all_mutants() if options.only.search(f"{each.path}:{each.line}")]
    if not possible or options.mutants < 1:
        parser.error("--only and --mutants leave no mutant to run")
    drawn = random.Random(options.seed).sample(possible, len(possible))[: options.mutants]
    versions, cases = rbridge.versions(), catalogue(options.seed)
    rbridge.shutdown()
    with Replies() as replies:
        study = Study(cases, replies)
        gc.freeze()  # or each child would copy the memory that its collector walks through
        findings = list(_shown_as_found(study, drawn, options.seed))
    print(
        f"Seed {options.seed}: {len(drawn):,} of {len(possible):,} possible mutants, on {len(study.baselines)} simulated "
        f"cases, {sum(each.is_awkward for each in study.baselines)} of them awkward. R {versions['R']}, "
        f"survey {versions['survey']}; {machine()}; {(time.monotonic() - started) / 60:.0f} minutes.\n"
    )
    report(findings, list(Outcome) if options.all else (*NOT_CAUGHT, *PASSED_BY_RIGHT))
    return int(any(each.worst.outcome in NOT_CAUGHT for each in findings))


if __name__ == "__main__":
    sys.exit(main())
