"""Nested designs and tests of homogeneity, answered by the papers' formulas in r/clustered.R."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import HomogeneityTest, NestedAnova, NestedDesignTest, Test
from pysvycat._internal.arguments import POOLINGS, choose, nested_variable, read_proportions, read_samples
from pysvycat._internal.calls import Call, collect_warnings
from pysvycat._internal.columns import sample_table
from pysvycat._internal.formulas import Node, apply
from pysvycat._internal.results import HOMOGENEITY_TESTS, NESTED_TESTS
from rbridge._adapters._given import given_deffs, given_numbers, given_table
from rbridge._adapters._shared import test_fields
from rbridge._program import ADAPTERS, Adapter, Program, r_call


def named_tests(value: dict[str, Any], methods: Mapping[str, str]) -> dict[str, Test]:
    """A test that R left out is undefined."""
    tests = {name: test_fields(value.get(name, {}) | {"method": method}) for name, method in methods.items()}
    reason = "its formula has no value for these data."
    return {name: Test(**each, reason=reason if np.isnan(each["pvalue"]) else None) for name, each in tests.items()}


def _microdata(call: Call, program: Program, *needed: str, optional: str) -> dict[str, Node]:
    columns = sample_table(call.get("data")).names
    names = [*needed, *[optional] * (call.get(optional) is not None)]
    variables = {name: apply("~", nested_variable(call.get(name), columns, name)) for name in names}
    for name in names:
        program.formula(call.get(name), columns)  # refuses unknown columns and functions
    return {"data": program.frame(call), **variables}


def _nested(call: Call, program: Program) -> Node:
    p: Any = None
    if call.get("p") is not None:
        values, names = given_numbers(call.get("p")), read_proportions(call.get("p"))[1]
        p = values if names is None else r_call("setNames", values, names)
    return r_call(call.function, **_microdata(call, program, "response", "psu", optional="segment"), p=p)


def _build_anova(call: Call, value: dict[str, Any]) -> NestedAnova:
    fields = {name: value.get(name) for name in NestedAnova.__annotations__}
    return NestedAnova(**fields | {"correlation_psu": value.get("correlation_psu", pd.DataFrame())})  # type: ignore[arg-type]


def _build_nested_test(call: Call, value: dict[str, Any]) -> NestedDesignTest:
    anova = _build_anova(call, value["anova"])
    return NestedDesignTest(
        **named_tests(value, NESTED_TESTS),
        rho_psu=anova.rho_psu,
        rho_segment=anova.rho_segment,
        mean_deff=value["mean_deff"],
        by_dropped_category=value["by_dropped_category"],
        anova=anova,
    )


def _labelled(values: np.ndarray, like: pd.DataFrame) -> Node:
    return r_call("structure", values, dimnames=r_call("list", like.index, like.columns))


def _homogeneity_test(call: Call, program: Program) -> Node:
    with collect_warnings():  # only to check the arguments, and to lay out the user's deffs as a table
        samples = read_samples(*map(call.get, ("data", "response", "group", "cluster", "deffs", "counts")))
    if call.get("response") is None:
        counts = given_table(call.get("data") if call.get("counts") is None else call.get("counts"))
        given = {"counts": _labelled(counts.to_numpy(), counts)}
    else:
        given = _microdata(call, program, "response", "group", optional="cluster")
    deffs = None
    if samples.deffs is not None:
        placed = given_deffs(call.get("deffs"), samples.counts)
        deffs = _labelled(samples.deffs if placed is None else placed, samples.counts)
    pooling = choose("pooling", call.get("pooling"), POOLINGS)
    return r_call("homogeneity_test", **given, deffs=deffs, pooling=pooling)


def _build_homogeneity(call: Call, value: dict[str, Any]) -> HomogeneityTest:
    tables = {name: value[name] for name in ("counts", "proportions", "deffs", "overdispersion")}
    return HomogeneityTest(**named_tests(value, HOMOGENEITY_TESTS), **tables)


def _needs_clusters(call: Call) -> tuple[str, ...]:
    return ("wald",) if call.get("cluster") is None else ()


ADAPTERS["nested_anova"] = Adapter(_nested, build=_build_anova)
ADAPTERS["nested_design_test"] = Adapter(_nested, build=_build_nested_test)
ADAPTERS["homogeneity_test"] = Adapter(_homogeneity_test, build=_build_homogeneity, unreported=_needs_clusters)
