"""The respondents behind estimates that are made group by group."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pysvycat._internal.arguments import estimator
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import apply
from pysvycat._internal.results import names_by_domain
from pysvycat._internal.samples import columns_by_group
from validation._evidence.respondents._estimates import presented_proportions, variables_of
from validation._evidence.respondents._sample import Sample
from validation._evidence.respondents._support import Support


def _groups(call: Call, sample: Sample) -> Iterator[tuple[str, Sample]]:
    keys = [apply("as.factor", variable) for variable in variables_of(call, "by", sample)]
    return ((".".join(cell), group) for cell, group in sample.complete(keys).cells(keys).items())


def _call_in_each_group(call: Call) -> Call:
    own = inspect.signature(call.native()).parameters.keys() - {"deff"}
    function, options = estimator(
        call.get("fun"), {key: each for key, each in call.arguments.items() if key not in own}
    )
    first = next(iter(inspect.signature(function).parameters))
    return Call(function.__name__, {first: call.get("formula"), "design": call.get("design"), **options})


def by_group(call: Call, sample: Sample, result: Any, support_of: Callable[[Call, Sample, Any], Support]) -> Support:
    inner, columns = _call_in_each_group(call), columns_by_group(result)
    # For the other estimators each group is a design of its own, in which median(x), say, is the group's median.
    at_once = inner.function in ("svymean", "svytotal", "unwtd_count") or (
        inner.function == "svyratio" and not call.get("deff")
    )
    used = 0
    counts: list[tuple[str, int]] = []
    for name, group in _groups(call, sample):
        if not at_once:
            inside = np.zeros(sample.table.length, dtype=bool)
            inside[group.rows] = True
            group = Sample.of(call.get("design").subset(inside))
        found = support_of(inner, group, None)
        used += found.used
        counts += zip(names_by_domain(columns, [name]), map(found.of_label, columns), strict=True)
    return Support.labelled(used, counts)


def nchs(call: Call, sample: Sample, result: Any) -> Support:
    if call.get("by") is None:
        return presented_proportions(call, sample)
    groups = [(name, presented_proportions(call, group)) for name, group in _groups(call, sample)]
    counts = ((f"{name}:{label}", count) for name, each in groups for label, count in each.by_label.items())
    return Support.labelled(sum(each.used for _, each in groups), counts)
