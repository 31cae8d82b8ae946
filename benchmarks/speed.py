"""pysvycat beside R's survey and svy, on the same simulated data in one run: python benchmarks/speed.py

Each engine has a process of its own. Every call gets a fresh design, and R uses its default convergence.
"""

from __future__ import annotations

import argparse
import concurrent.futures
import importlib.metadata
import multiprocessing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from _measure import machine, peak_megabytes, print_table, reset_peak, timed, verdict
from _surveys import LEVELS, LOGIT, REPLICATES, fay, logit, survey, taylor

import pysvycat as sc

Measured = dict[str, tuple[float, float, list[float]]]
"""By job: seconds, peak megabytes, and the numbers that the engines must agree on."""


@dataclass(frozen=True)
class Job:
    """`r` is R code in `d` (the design) and `fit`; `targets` are the least ratios of R's and svy's time to ours."""

    ours: Callable[[Any], Any]
    r: str
    svy: str | None
    targets: tuple[float | None, float | None]
    replicates: bool = False
    needs: str = "design"


R_LOGIT = f"svyglm({LOGIT}, d, family = quasibinomial())"
JOBS = {
    "make the design": Job(
        taylor, "svydesign(~psu, strata = ~stratum, weights = ~w, data = data)", "design", (None, 3), needs="data"
    ),
    "svychisq, age × edu": Job(lambda d: sc.svychisq("~age + edu", d), "svychisq(~age + edu, d)", "table", (300, 300)),
    "logit on four factors": Job(logit, R_LOGIT, "logit", (100, 30)),
    "the same plus income": Job(
        lambda d: logit(d, f"{LOGIT} + income"), R_LOGIT.replace(",", " + income,", 1), "income", (15, 6)
    ),
    "reg_term_test, LRT for edu": Job(
        lambda fit: sc.reg_term_test(fit, "~edu", method="LRT"),
        'regTermTest(fit, ~edu, method = "LRT")',
        None,
        (100, None),
        needs="fit",
    ),
    "svyolr on three factors": Job(
        lambda d: sc.svyolr("health ~ age + edu + sex", d), "svyolr(health ~ age + edu + sex, d)", None, (1000, None)
    ),
    "replicates: svychisq": Job(
        lambda d: sc.svychisq("~age + edu", d), "svychisq(~age + edu, d)", "table", (None, 3), True
    ),
    "replicates: logit on four factors": Job(logit, R_LOGIT, "logit", (150, 50), True),
}


def _data(rows: int, replicates: bool) -> Any:
    return survey(rows // 5, replicates=True) if replicates else survey(rows)


def _numbers(result: Any) -> list[float]:
    """A test's statistic, or a model's coefficients and standard errors in order of size."""
    if isinstance(result, sc.Design):
        return [sc.degf(result)]
    return [result.statistic] if isinstance(result, sc.Test) else [*sorted(result.coef), *sorted(result.se)]


def measure_ours(rows: int, repeats: int) -> Measured:
    found = {}
    for replicates in (False, True):
        data, make = _data(rows, replicates), fay if replicates else taylor
        prepare = {"data": lambda data=data: data, "design": lambda data=data, make=make: make(data)}
        prepare["fit"] = lambda data=data, make=make: logit(make(data))
        for name, job in JOBS.items():
            if job.replicates == replicates:
                reset_peak()
                seconds, result = timed(prepare[job.needs], job.ours, 3 * repeats)
                found[name] = seconds, peak_megabytes(), _numbers(result)
    return found


def measure_svy(rows: int, repeats: int) -> Measured:
    import polars as pl
    import svy

    def variance(sample: Any) -> str:
        return "taylor" if sample.design.rep_wgts is None else "replication"

    def fit(sample: Any, *more: str) -> list[float]:
        model = sample.glm.fit(
            "y", x=[*(svy.Cat(name) for name in LEVELS), *more], family="binomial", method=variance(sample)
        )
        return [*sorted(each.est for each in model.coefs), *sorted(each.se for each in model.coefs)]

    calls = {
        "table": lambda sample: [sample.categorical.tabulate("age", "edu", method=variance(sample)).stats.f.value],
        "logit": fit,
        "income": lambda sample: fit(sample, "income"),
    }
    found = {}
    for replicates in (False, True):
        data = pl.from_pandas(_data(rows, replicates))
        weights = svy.RepWeights(method="BRR", prefix="rw", n_reps=REPLICATES, fay_coef=0.5) if replicates else None
        scheme = {"rep_wgts": weights} if replicates else {"stratum": "stratum", "psu": "psu"}

        def make(data: Any = data, scheme: dict[str, Any] = scheme) -> Any:
            return svy.Sample(data, svy.Design(wgt="w", **scheme))

        for name, job in JOBS.items():
            if job.replicates == replicates and job.svy is not None:
                reset_peak()
                if job.svy == "design":
                    seconds, sample = timed(lambda: None, lambda _, make=make: make(), repeats)
                    numbers = [sample.n_psus - sample.n_strata]
                else:
                    seconds, numbers = timed(make, calls[job.svy], repeats)
                found[name] = seconds, peak_megabytes(), numbers
    return found


def measure_r(rows: int, repeats: int) -> Measured:
    from _in_r import RSession

    found = {}
    for replicates in (False, True):
        make = 'svrepdesign(data = data, weights = ~w, repweights = "^rw", type = "Fay", rho = 0.5)'
        with RSession(_data(rows, replicates)) as session:
            # R keeps nothing in a design between calls, so one design serves them all.
            session.run(
                f"d <- {make if replicates else JOBS['make the design'].r}; fit <- if (!{str(replicates).upper()}) {R_LOGIT}; NULL"
            )
            for name, job in JOBS.items():
                if job.replicates == replicates:
                    session.run("gc(); NULL")
                    reset_peak(session.pid)
                    seconds = session.run(f'system.time(result <- {job.r})[["elapsed"]]')
                    numbers = session.run(
                        'if (inherits(result, "survey.design")) degf(result) else '
                        'if (inherits(result, "htest")) result$statistic else '
                        "if (!is.null(result$chisq)) result$chisq else c(sort(coef(result)), sort(sqrt(diag(vcov(result)))))"
                    )
                    found[name] = seconds, peak_megabytes(session.pid), np.ravel(numbers).tolist()
    return found


def _floor(rows: int) -> list[tuple[str, str]]:
    key, data = np.random.default_rng(1).integers(0, 60, rows), _data(rows, True)
    weights, columns = np.ones(rows), [data[f"rw{index + 1}"].to_numpy() for index in range(REPLICATES)]
    one = timed(lambda: None, lambda _: np.bincount(key, weights), 9)[0]
    many = timed(lambda: None, lambda _: [np.bincount(key[: len(data)], each) for each in columns], 9)[0]
    return [("one bincount over the rows", f"{one:.4f}"), ("80 over the replicate weights", f"{many:.4f}")]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="a fifth as many have replicate weights")
    parser.add_argument("--repeats", type=int, default=3, help="for svy; three times as many for us, and one for R")
    parser.add_argument("--without", action="append", default=[], choices=["R", "svy"])
    options = parser.parse_args()
    from validation._checking._tolerances import TOLERANCES

    engines = {
        name: run
        for name, run in {"pysvycat": measure_ours, "R": measure_r, "svy": measure_svy}.items()
        if name not in options.without
    }
    found: dict[str, Measured] = {"R": {}, "svy": {}}
    for engine, run in engines.items():
        with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            found[engine] = process.submit(run, options.rows, options.repeats).result()
    versions = [
        f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "pandas", *["svy"] * ("svy" in engines))
    ]
    if "R" in engines:
        import rbridge

        versions += [f"{name} {rbridge.versions()[name]}" for name in ("R", "survey")]
    print(f"{machine()}, {', '.join(versions)}; {options.rows:,} rows\n")
    rows, agreed = [], True
    for name, job in JOBS.items():
        seconds, memory, ours = found["pysvycat"][name]
        row = [name, f"{seconds:.4f} s, {memory:.0f} MB"]
        for engine, target in zip(("R", "svy"), job.targets, strict=True):
            if name not in found[engine]:
                row += ["", ""]
                continue
            theirs, their_memory, numbers = found[engine][name]
            error = np.abs(np.subtract(ours, numbers)).max() / np.abs(numbers).max()
            agreed &= (close := bool(error <= TOLERANCES["default convergence"].value))
            goal = f" (target {target:,}×: {verdict(theirs / seconds >= target)})" if target else ""
            row += [
                f"{theirs:.2f} s, {their_memory:,.0f} MB",
                f"{theirs / seconds:,.1f}×{goal}; {'within' if close else '**off by**'} {error:.0e}",
            ]
        rows.append(row)
    print_table(["Job", "pysvycat", "R", "R's time over ours; answers", "svy", "svy's time over ours; answers"], rows)
    print_table(["The floor", "Seconds"], _floor(options.rows))
    return 0 if agreed else 1


if __name__ == "__main__":
    raise SystemExit(main())
