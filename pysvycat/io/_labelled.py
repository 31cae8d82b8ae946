"""Columns that come with value labels and missing codes of their own."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pysvycat.io._cells import TEXT
from pysvycat.io._reading import Column


def declare_missing(values: pd.Series, labels: dict[Any, str], ranges: list[dict[str, Any]]) -> Column:
    """A column whose file's own missing codes, each a range from "lo" to "hi", are gone from its values and labels."""
    text = values.dtype == TEXT
    if not text and values.dtype.kind not in "iuf":
        labels, ranges = {}, []
    # Labels of Stata's .a to .z and SAS's .A to .Z come with letters or NaN for codes.
    labels = {code: label for code, label in labels.items() if isinstance(code, str) == text and code == code}
    for each in ranges:
        values = values.mask(values.between(each["lo"], each["hi"]).fillna(False))
        labels = {code: label for code, label in labels.items() if not each["lo"] <= code <= each["hi"]}
    # JSON has no infinity, so an open end is null.
    ends = [[None if end in (-np.inf, np.inf) else end for end in (each["lo"], each["hi"])] for each in ranges]
    return Column(values, labels, {"missing_in_file": ends} if ends else {})
