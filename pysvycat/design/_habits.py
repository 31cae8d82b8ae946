"""The small ways in which R's survey treats replicate designs unlike Taylor designs. We follow each."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Habits:
    counts_rows_without_weight: bool  # in the n of a population variance or a design effect
    table_tails_use_degf: bool  # the saddlepoint and lincom tests of association allow for an estimated variance
    tables_sum_to_population: bool  # svytable scales up for the rows that it leaves out as missing
    model_degf_counts_missing_rows: bool


TAYLOR = Habits(
    counts_rows_without_weight=False,
    table_tails_use_degf=True,
    tables_sum_to_population=False,
    model_degf_counts_missing_rows=False,
)
REPLICATE = Habits(
    counts_rows_without_weight=True,
    table_tails_use_degf=False,
    tables_sum_to_population=True,
    model_degf_counts_missing_rows=True,
)
