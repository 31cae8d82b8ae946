"""Time and memory."""

from __future__ import annotations

import gc
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any


def timed(prepare: Callable[[], Any], job: Callable[[Any], Any], repeats: int) -> tuple[float, Any]:
    """The median time of a job, each time on what `prepare` has made afresh, and its last result."""
    seconds, result = [], None
    for _ in range(repeats):
        prepared = prepare()
        gc.collect()
        start = time.perf_counter()
        result = job(prepared)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def reset_peak(pid: int | str = "self") -> None:
    if (path := Path(f"/proc/{pid}/clear_refs")).exists():
        path.write_text("5")


def peak_megabytes(pid: int | str = "self") -> float:
    """The most memory that a process has held since `reset_peak`. Only Linux tells."""
    if not (path := Path(f"/proc/{pid}/status")).exists():
        return float("nan")
    return next(int(line.split()[1]) for line in path.read_text().splitlines() if line.startswith("VmHWM")) / 1024


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next(
        (line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine()
    )
    return f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(headings) + " |\n|" + "---|" * len(headings), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"
