"""Passes over many rows, a block at a time, so that temporaries stay in cache however long the data are."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

ROWS = 65_536


def blocks(rows: int, step: int = ROWS) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, rows, step))


def occurring(codes: np.ndarray, size: int) -> np.ndarray:
    """Which of the codes below `size` occur; -1 is passed over. It stops as soon as all have."""
    seen = np.zeros(size + 1, dtype=bool)
    for rows in blocks(len(codes)):
        seen[codes[rows]] = True
        if size <= ROWS and seen[:-1].all():
            break
    return seen[:-1]


def example_rows(codes: np.ndarray, size: int) -> np.ndarray:
    """A row for each code, all of which must occur."""
    found = np.full(size, -1, dtype=np.intp)
    for rows in blocks(len(codes), max(ROWS, size)):
        found[codes[rows]] = np.arange(rows.start, rows.start + len(codes[rows]))
        if found.min() >= 0:
            break
    return found


def two_way_totals(first: np.ndarray, second: np.ndarray, amounts: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    totals = np.zeros(shape[0] * shape[1])
    for rows in blocks(len(amounts)):
        position = np.multiply(first[rows], shape[1], dtype=np.intp)
        position += second[rows]
        np.add.at(totals, position, amounts[rows])
    return totals.reshape(shape)
