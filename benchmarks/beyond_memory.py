"""A table test and a logit on a Parquet file of 80 replicate weights, through DuckDB: python benchmarks/beyond_memory.py

It writes the file to a temporary folder (set TMPDIR to choose the disk), and removes it afterwards.
"""

from __future__ import annotations

import argparse
import concurrent.futures
import multiprocessing
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from _measure import machine, peak_megabytes, print_table, timed, verdict
from _surveys import fay, logit, survey

import pysvycat as sc

_BLOCK_ROWS = 250_000


def write(path: Path, rows: int) -> None:
    """Weights are whole numbers, as in the American Community Survey's files."""
    writer = None
    for seed, start in enumerate(range(0, rows, _BLOCK_ROWS)):
        block = survey(min(_BLOCK_ROWS, rows - start), replicates=True, seed=seed)
        table = pa.table(block.astype({name: "int32" for name in block if name == "w" or name.startswith("rw")}))
        writer = writer or pq.ParquetWriter(path, table.schema)
        writer.write_table(table)
    if writer is not None:
        writer.close()


def analyse(path: Path) -> list[list[str]]:
    rows = []
    for name, job in {
        "svychisq, age × edu": lambda d: sc.svychisq("~age + edu", d),
        "logit on four factors": logit,
    }.items():
        seconds, _ = timed(lambda: path, lambda file, job=job: job(fay(file)), 1)
        rows.append([name, f"{seconds:.1f} s", f"{peak_megabytes():,.0f} MB ({verdict(peak_megabytes() < 2000)})"])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=16_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "survey.parquet", rows)
        print(f"{machine()}; {rows:,} rows, {path.stat().st_size / 1e9:.1f} GB of Parquet\n")
        with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            print_table(
                ["Job", "Time", "Peak memory of the process (target 2 GB)"], process.submit(analyse, path).result()
            )


if __name__ == "__main__":
    main()
