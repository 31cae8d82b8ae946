"""From any call to the rows that it used, and the respondents behind each of its figures."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pysvycat import Design, Result
from pysvycat._internal.arguments import read_counts
from pysvycat._internal.calls import Call, call_of, collect_warnings, members
from pysvycat._internal.columns import sample_table
from validation._evidence._privacy import FEWEST_ROWS
from validation._evidence.respondents import _estimates, _groups, _models, _reporting, _tables
from validation._evidence.respondents._designs import rows_left_out
from validation._evidence.respondents._sample import Sample
from validation._evidence.respondents._support import Support

NO_ROWS = "Rows do not apply: this is computed from numbers that were given, and not from respondents’ rows."
_NOT_COUNTED = "The rows could not be counted ({}), so every figure is flagged. Please report this fault in pysvycat."
_OF_EARLIER = "These are the rows of the earlier result that this one is computed from."
_OWN_STATISTIC = "These rows were given to theta, which itself decides what becomes of a missing value."
_KEEP_THEIR_LABELS = ("confint", "summary", "odds_ratios")


def _support(call: Call, sample: Sample, result: Any) -> Support:
    if call.function == "svyby":
        return _groups.by_group(call, sample, result, _support)
    return COUNTERS[call.function](call, sample, result)


COUNTERS: dict[str, Callable[[Call, Sample, Any], Support]] = {
    "degf": _estimates.degrees_of_freedom,
    "svymean": _estimates.mean,
    "svytotal": _estimates.total,
    "svyratio": _estimates.ratio,
    "svyvar": _estimates.variance,
    "svyquantile": _estimates.quantiles,
    "svyciprop": _estimates.proportion,
    "unwtd_count": _estimates.count,
    "with_replicates": _estimates.own_statistic,
    "nchs_proportion": _groups.nchs,
    "svytable": _tables.table,
    "crosstab": _tables.crosstab,
    "cell_table": _tables.cell_table,
    "svyloglin": _tables.loglinear,
    "summarize": _reporting.summary,
    "table_one": _reporting.table_one,
    "design_summary": _reporting.design,
    "svygofchisq": _tables.goodness_of_fit,
    **dict.fromkeys(["svychisq", "two_by_two", "svykappa"], _tables.two_way),
    **dict.fromkeys(["homogeneity_test", "nested_anova", "nested_design_test"], _tables.clustered),
    **dict.fromkeys(["svyglm", "svyttest", "svyranktest", "svyolr", "svymultinom"], _models.model),
}
"""For each function that reads respondents' rows. With svyby, these are all of them."""


@dataclass(frozen=True)
class Basis:
    """`rows` splits the data's rows into those used and those left out. It is None, as `note` says, if there are none."""

    rows: dict[str, int] | None
    support: Support | None
    note: str | None = None

    @property
    def has_small_part(self) -> bool:
        return self.support is not None and self.support.fewest < FEWEST_ROWS

    def is_small(self, quantity: str) -> bool:
        return self.has_small_part and self.support is not None and self.support.of_quantity(quantity) < FEWEST_ROWS


def _of_rows(call: Call, result: Any, sample: Sample, left_out: dict[str, int]) -> Basis:
    support = _support(call, sample, result)
    missing = left_out["total"] - left_out["outside_domain"] - left_out["zero_weight"] - support.used
    note = _OWN_STATISTIC if call.function == "with_replicates" else None
    return Basis(left_out | {"missing": missing, "used": support.used}, support, note)


def _of_earlier(call: Call, result: Any, earlier: list[Basis]) -> Basis:
    counted = [(each.rows, each.support) for each in earlier if each.support is not None]
    if not counted:
        return Basis(None, None, NO_ROWS)
    rows, support = counted[0]
    if call.function == "without" and rows is not None:
        support = _tables.without_cells(support, result)
        dropped = rows["used"] - support.used
        rows = rows | {"outside_domain": rows["outside_domain"] + dropped, "used": support.used}
    elif call.function not in _KEEP_THEIR_LABELS:  # a contrast or a prediction can single out any part
        support = dataclasses.replace(support, fewest=min(each.fewest for _, each in counted), by_label={})
    return Basis(rows, support, _OF_EARLIER)


def _basis(call: Call, result: Any) -> Basis:
    design, data = call.arguments.get("design"), call.arguments.get("data")
    if isinstance(design, Design):
        if call.arguments.get("subset") is not None:
            design = design.subset(call.arguments["subset"])
        return _of_rows(call, result, Sample.of(design), rows_left_out(design))
    if data is not None and call.get("response") is not None:
        table = sample_table(data)
        left_out = {"total": table.length, "outside_domain": 0, "zero_weight": 0}
        return _of_rows(call, result, Sample.unweighted(table), left_out)
    if isinstance(data, pd.DataFrame):  # a file of counts, which unlike those in a plan are not in the bundle
        counts = read_counts(data).to_numpy()
        return Basis(None, Support(int(counts.sum()), int(counts.min())), NO_ROWS)
    given = (
        (call_of(each), each)
        for value in call.arguments.values()
        for each in members(value)
        if isinstance(each, Result)
    )
    found = _of_earlier(call, result, [_basis(made, each) for made, each in given if made is not None])
    if found.support is not None and (groups := _reporting.fewest_in_new_groups(call)) is not None:
        return dataclasses.replace(found, support=Support(found.support.used, min(found.support.fewest, groups)))
    return found


def basis_of(call: Call, result: Any) -> Basis:
    try:
        with collect_warnings():  # the analysis has given them already
            return _basis(call, result)
    except Exception as error:  # its message could quote the data
        return Basis(None, Support(0, 0), _NOT_COUNTED.format(type(error).__name__))
