"""A result that holds several tests of one hypothesis."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from pysvycat._results import Result, Test
from pysvycat.inference._tails import chisq_tail


def chisq_test(method: str, statistic: float, df: int, null: str) -> Test:
    return Test(method=method, statistic=float(statistic), df=df, pvalue=chisq_tail(statistic, df), null=null)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Battery(Result):
    """Prints as a table with a row for each field that is a `Test`."""

    def _tests(self) -> dict[str, Test]:
        return {name: value for name, value in self._public_fields().items() if isinstance(value, Test)}

    def _notes(self) -> list[str]:
        return [f"{name} is undefined: {test.reason}" for name, test in self._tests().items() if test.reason]

    def to_frame(self) -> pd.DataFrame:
        tests = self._tests()
        rows = [[each.statistic, each.df, each.ddf or math.nan, each.pvalue] for each in tests.values()]
        frame = pd.DataFrame(rows, list(tests), ["statistic", "df", "ddf", "pvalue"], dtype=float)
        return frame if frame["ddf"].notna().any() else frame.drop(columns="ddf")
