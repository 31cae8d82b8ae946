"""How often each test rejects a true null hypothesis at 5%, on seeded simulated surveys. Prints Markdown tables.

OPENBLAS_NUM_THREADS=1 python benchmarks/levels.py
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

if not __package__:  # run as a script
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import pysvycat as sc
from benchmarks.level_families import FOR_ANY_DESIGN, FOR_SELF_WEIGHTING, Sample
from benchmarks.level_samples import Scenario, draw

ALPHA = 0.05
SAMPLES = {Scenario(12): 500, Scenario(12, 6): 500, Scenario(120): 2000, Scenario(120, 30): 2000}


def study(scenario: Scenario, samples: int, seed: int = 1, only: Collection[str] | None = None) -> pd.DataFrame:
    """For each test: its rejection `rate` where it is defined, the Monte Carlo `error`, and the share `undefined`."""
    families = FOR_ANY_DESIGN | (FOR_SELF_WEIGHTING if scenario.strata == 1 else {})
    rng, rows = np.random.default_rng([seed, scenario.psus, scenario.strata]), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.SurveyWarning)
        for _ in range(samples):
            sample = Sample(scenario, draw(scenario, rng))
            results = {family: run(sample) for family, run in families.items() if only is None or family in only}
            rows.append({(family, test): p for family, found in results.items() for test, p in found.items()})
    pvalues = pd.DataFrame([list(row.values()) for row in rows], columns=pd.MultiIndex.from_tuples(rows[0]))
    defined = pvalues.count()
    rate = (pvalues < ALPHA).sum() / defined
    return pd.DataFrame(
        {"rate": rate, "error": np.sqrt(rate * (1 - rate) / defined), "undefined": 1 - defined / samples}
    )


def _cell(table: pd.DataFrame, key: tuple[str, str]) -> str:
    if key not in table.index:
        return ""
    rate, error, undefined = 100 * table.loc[[key]].iloc[0]
    if np.isnan(rate):
        return "undefined"
    return f"{rate:.1f} ± {error:.1f}" + (f" ({undefined:.0f}% undefined)" if undefined >= 0.5 else "")


def markdown(tables: dict[Scenario, pd.DataFrame]) -> str:
    lines = [["Function", "Test", *(scenario.name for scenario in tables)], ["---"] * (2 + len(tables))]
    previous = None
    for family, test in dict.fromkeys(key for table in tables.values() for key in table.index):
        lines.append(
            [family * (family != previous), test, *(_cell(table, (family, test)) for table in tables.values())]
        )
        previous = family
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of samples")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=[*FOR_ANY_DESIGN, *FOR_SELF_WEIGHTING], help="run these functions")
    options = parser.parse_args()
    sizes = {scenario: max(round(samples * options.scale), 1) for scenario, samples in SAMPLES.items()}
    tables = {
        scenario: study(scenario, samples, options.seed, options.only)
        for scenario, samples in sizes.items()
        if scenario.strata == 1 or not options.only or set(options.only) & set(FOR_ANY_DESIGN)
    }
    print(markdown(tables))
    print(f"\nSamples: {', '.join(str(sizes[each]) for each in tables)}. CPU time: {time.process_time():.0f} s.")


if __name__ == "__main__":
    main()
