"""How a tally gets from rows to cells.

Rows with the same values fall into one *bin*, and sums run over all the bins in one pass. The tally's *cells* are the
bins that are occupied and lie in its domain, so a domain shares the bins and the sums of the whole sample.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Bins:
    count: int
    of_row: np.ndarray | None = None  # each row's bin; None means that every row is a bin of its own
    of_cell: np.ndarray | None = None  # each cell's bin; None means that every bin is a cell

    @property
    def are_rows(self) -> bool:
        return self.of_row is None

    @property
    def cell_count(self) -> int:
        return self.count if self.of_cell is None else len(self.of_cell)

    def restricted_to(self, cells: np.ndarray) -> Bins:
        """The same bins, with only the cells at these positions."""
        return replace(self, of_cell=cells if self.of_cell is None else self.of_cell[cells])

    def sum_rows(self, by_row: np.ndarray) -> np.ndarray:
        """Each bin's sum over its rows."""
        return by_row if self.of_row is None else np.bincount(self.of_row, by_row, self.count)

    def pick_cells(self, by_bin: Any) -> Any:
        """The cells' part of a vector, or of a dense or sparse matrix with a column for each bin."""
        if self.of_cell is None:
            return by_bin
        return by_bin[self.of_cell] if by_bin.ndim == 1 else by_bin[:, self.of_cell]

    def spread_bins(self, by_bin: np.ndarray) -> np.ndarray:
        """For each row, the value of its bin."""
        return by_bin if self.of_row is None else by_bin.take(self.of_row)

    def spread_cells(self, by_cell: np.ndarray, outside: object) -> np.ndarray:
        """For each row, the value of its cell, or `outside` if it is in none."""
        if self.of_cell is None:
            return self.spread_bins(by_cell)
        by_bin = np.full(self.count, outside, dtype=by_cell.dtype)
        by_bin[self.of_cell] = by_cell
        return self.spread_bins(by_bin)
