"""What must not grow faster than it has to: python benchmarks/scaling.py"""

from __future__ import annotations

import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from _measure import machine, print_table, timed, verdict
from _surveys import LEVELS, LOGIT, logit, survey, taylor

import pysvycat as sc
import rbridge

ROWS = 1_000_000
JOBS: dict[str, tuple[Callable[[Any], Any], list[str]]] = {
    "svychisq": (lambda d: sc.svychisq("~age + edu", d), ["age", "edu"]),
    "logit on four factors": (logit, ["y", *LEVELS]),
    "the same plus income": (lambda d: logit(d, f"{LOGIT} + income"), ["y", "income", *LEVELS]),
}


def _seconds(data: Any, job: Callable[[Any], Any], ids: str = "~psu", repeats: int = 5) -> float:
    return timed(lambda: taylor(data, ids), job, repeats)[0]


def _ten_times_the_rows(small: Any) -> Iterator[list[str]]:
    large = survey(10 * ROWS)
    one, ten = (
        timed(lambda: None, lambda _, data=data: np.bincount(data["psu"], data["w"]), 9)[0] for data in (small, large)
    )
    yield ["the floor: one bincount", f"{one:.3f} s", f"{ten:.3f} s", f"{ten / one:.1f}×", ""]
    for name, (job, columns) in JOBS.items():
        one, ten = (
            timed(lambda: None, lambda _, data=data, job=job: job(taylor(data)), 5)[0] for data in (small, large)
        )
        tracemalloc.start()
        job(taylor(large))
        working = tracemalloc.get_traced_memory()[1] / large[["stratum", "psu", "w", *columns]].memory_usage().sum()
        tracemalloc.stop()
        yield [
            f"design and {name}",
            f"{one:.3f} s",
            f"{ten:.3f} s",
            f"{ten / one:.1f}× ({verdict(ten <= 12 * one)})",
            f"{working:.1f}× ({verdict(working <= 3)})",
        ]


def _other_shapes(data: Any) -> Iterator[list[str]]:
    text = data.astype(dict.fromkeys(LEVELS, "str"))
    for name, (job, _) in JOBS.items():
        yield [
            name,
            *(f"{_seconds(frame, job, ids):.3f} s" for frame, ids in ((data, "~psu"), (data, "~1"), (text, "~psu"))),
        ]


def _single_jobs(data: Any) -> Iterator[list[str]]:
    grouped = data.assign(group=np.random.default_rng(2).integers(0, 3000, len(data)))
    seconds = _seconds(grouped, lambda d: sc.svyby("~income", "~group", d, sc.svymean))
    yield ["svyby, a mean in 3,000 groups", f"{seconds:.3f} s", ""]
    seconds = _seconds(data, lambda d: sc.cell_model(LOGIT[2:], sc.cell_table(LOGIT, d)).diagnostics(), repeats=3)
    yield ["a 600-cell model with all its deletion diagnostics", f"{seconds:.3f} s", ""]

    def starting(modules: str) -> float:
        return timed(
            lambda: None, lambda _: subprocess.run([sys.executable, "-c", f"import {modules}"], check=True), 9
        )[0]

    ours, theirs = starting("pysvycat"), starting("numpy, scipy.special, pandas")
    yield [
        "import pysvycat, over numpy, scipy.special and pandas",
        f"{ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f}×",
        f"1.5×: {verdict(ours <= 1.5 * theirs)}",
    ]
    if rbridge.is_available():
        added = _bridge_overhead(data)
        yield [
            "what the bridge adds to R's own time, design and svyglm",
            f"{added:.2f} s",
            f"1 s: {verdict(added <= 1)}",
        ]


def _bridge_overhead(data: Any) -> float:
    """The whole call, less the time that R spends evaluating its statements and reading the result."""
    from rbridge._session import shared_worker

    worker, design = shared_worker(), taylor(data)
    start = time.perf_counter()
    rbridge.svyglm(LOGIT, design, family="quasibinomial")
    return time.perf_counter() - start - worker.call("seconds_in_last_program")


def main() -> None:
    warnings.simplefilter("ignore", sc.SurveyWarning)
    print(machine(), "\n")
    data = survey(ROWS)
    headings = [
        "Job",
        "1 million rows",
        "10 million",
        "Time (target 12×)",
        "Working memory over the columns used (target 3×)",
    ]
    print_table(headings, _ten_times_the_rows(data))
    print_table(
        ["A million rows", "2,000 PSUs", "A PSU for each row", "Text in place of categoricals"], _other_shapes(data)
    )
    print_table(["A million rows", "Measured", "Target"], _single_jobs(data))


if __name__ == "__main__":
    main()
