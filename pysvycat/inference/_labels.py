"""Telling labelled pandas objects from those that go by position."""

from __future__ import annotations

import pandas as pd


def has_labels(axis: pd.Index) -> bool:
    """False only for pandas' default 0, 1, 2, ...: evenly spaced labels, such as 3, 2, 1, may be a RangeIndex too."""
    return not (isinstance(axis, pd.RangeIndex) and axis.start == 0 and axis.step == 1)
