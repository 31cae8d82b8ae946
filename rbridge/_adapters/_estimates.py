"""Means, totals and their intervals."""

from __future__ import annotations

from pysvycat._calls import Call
from pysvycat.formula._tree import Node
from rbridge._adapters._shared import build_estimate, build_interval, on_design
from rbridge._program import ADAPTERS, Adapter, Program, given, r_call


def _confint(call: Call, program: Program) -> Node:
    return r_call("confint", program.refer(call.get("self")), **given(call, "parm", "level", "df"))


for _statistic in ("mean", "total"):
    ADAPTERS[f"svy{_statistic}"] = Adapter(
        on_design(f"svy{_statistic}", "x", "na_rm", "deff"), "read_estimate", build_estimate(_statistic)
    )
ADAPTERS[".confint"] = Adapter(_confint, "read_interval", build_interval)
