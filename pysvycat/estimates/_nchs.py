"""The NCHS presentation standard for proportions (Parker and others 2017, Vital and Health Statistics 2(175))."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat._calls import recorded
from pysvycat._errors import warn_undefined
from pysvycat._results import Result
from pysvycat.design._design import Design
from pysvycat.design._tally import Tally
from pysvycat.estimates._groups import Groups
from pysvycat.estimates._proportions import Share, clopper_pearson, korn_graubard_factor, one_variable, successes
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.formula._tree import deparse

_FEWEST, _FEWEST_DF = 30, 8
_NARROW, _WIDE, _WIDEST_RELATIVE = 0.05, 0.30, 1.30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PresentedProportions(Result):
    """`table` has a row for each proportion; its `decision` is "present", "review" or "suppress", with the `reason`."""

    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def _title(self) -> str:
        return "Proportions with 95% Korn-Graubard intervals, under the NCHS presentation standard"


def _decision(p: float, effective: float, width: float, df: float) -> tuple[str, str]:
    if effective < _FEWEST:
        return "suppress", "effective sample size below 30"
    if math.isnan(width):
        return "suppress", "no interval"
    if width >= _WIDE:
        return "suppress", "interval 0.30 wide or more"
    if width > _NARROW and width > _WIDEST_RELATIVE * p:
        return "suppress", "interval wider than 130% of the proportion"
    if p in (0, 1):
        return "review", "no events, or none without"
    return ("review", "fewer than 8 degrees of freedom") if df < _FEWEST_DF else ("present", "")


def presentation(tally: Tally, success: np.ndarray, df: float) -> dict[str, Any]:
    size = float(tally.counts.sum())
    p, variance = ((share := Share(tally, success)).value, share.variance) if size else (math.nan, math.nan)
    effective = float(np.fmin(size, np.divide(p * (1 - p), variance))) if 0 < p < 1 else size
    adjusted = float(np.minimum(size, effective * korn_graubard_factor(size, df, 0.05))) if 0 < p < 1 else size
    lower, upper = clopper_pearson(p, adjusted, 0.05) if df > 0 and math.isfinite(variance) else (math.nan, math.nan)
    decision, reason = _decision(p, effective, upper - lower, df)
    numbers = {
        "proportion": p,
        "se": math.sqrt(variance),
        "lower": lower,
        "upper": upper,
        "n": size,
        "effective_n": effective,
        "df": df,
    }
    complement = _decision(1 - p, effective, upper - lower, df)[0] == "suppress"
    return numbers | {
        "suppress": decision == "suppress",
        "review": decision == "review",
        "suppress_complement": complement,
        "decision": decision,
        "reason": reason,
    }


@recorded
def nchs_proportion(formula: str, design: Design, by: Spec | None = None) -> PresentedProportions:
    """Proportions with Korn-Graubard intervals, and whether NCHS would present, review or suppress each.

    A 0/1 or logical variable gives one proportion, and a factor one for each level. Rows with a missing value are left
    out, and each domain has its own degrees of freedom. The effective sample size is p(1 - p)/variance, at most n.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.nchs_proportion("~satisfaction", design).table["decision"].tolist()
    ['present', 'present', 'present']
    """
    variable = one_variable(formula, design)
    groups = Groups(design, [] if by is None else read_variables(by, design.columns, "by"), groups=[variable])
    known, rows = ~groups.tally.missing([variable]), {}
    for index, group in enumerate(groups.labels):
        tally = groups.tally.where(known & (groups.of_cell == index))
        vector, df = tally.cells[variable], tally.degf
        if not tally.counts.any():
            warn_undefined(f"No row with weight has a value of {deparse(variable)}{f' in {group!r}' * bool(group)}.")
        elif df <= 0:
            warn_undefined(
                f"There is no interval for {group or deparse(variable)!r}: it has no degrees of freedom.", "interval"
            )
        levels = enumerate(vector.levels) if vector.kind == "factor" else None
        outcomes = (
            {"": successes(tally, variable)}
            if levels is None
            else {level: vector.data == code for code, level in levels}
        )
        for level, success in outcomes.items():
            rows[f"{group}:" * (by is not None) + deparse(variable) + level] = presentation(tally, success, df)
    return PresentedProportions(table=pd.DataFrame.from_dict(rows, orient="index"))
