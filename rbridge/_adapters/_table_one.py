"""Table 1, put together from survey's estimates and tests."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import SurveyError, TableOne
from pysvycat._internal.calls import Call
from pysvycat._internal.columns import evaluate, to_series
from pysvycat._internal.formulas import Node, apply, label, read_variables
from pysvycat._internal.reporting import TABLE_ONE_AXES, table_style
from rbridge._adapters._designs import table_of
from rbridge._adapters._parts import Read, once_for_each_call, source, with_t_limits, written
from rbridge._adapters._shared import test_in_table
from rbridge._program import ADAPTERS, Adapter, Program, r_call

_SHOWN = {"sd": ["sd"], "se": ["se"], "ci": ["lower", "upper"]}
_TESTS = {"svychisq": "Rao-Scott F test", "svyranktest": "rank test"}


def _specs(call: Call, argument: str) -> list[Any]:
    spec = call.get(argument)
    return [] if spec is None or isinstance(spec, bool) else [spec] if isinstance(spec, str) else list(spec)


def _named(call: Call, argument: str) -> list[Node]:
    columns = call.get("design").columns
    return list(
        dict.fromkeys(each for spec in _specs(call, argument) for each in read_variables(spec, columns, argument))
    )


class _Plan:
    """The design with a column for each variable and for the groups, and the parts of each variable."""

    def __init__(self, call: Call) -> None:
        self.call, self.by, design = call, _named(call, "by"), call.get("design")
        self.groupings = [".all"] * call.get("overall") + [".by"] * bool(self.by)
        columns = {".all": "1"}
        if self.by:
            columns |= {".bylabel": f"as.factor({source(self.by[0])})", ".by": "factor(as.integer(.bylabel))"}
            if call.get("like") != "tableone" and self._values(self.by[0], design).isna().any():
                design = design.subset(f"!is.na({source(self.by[0])})")
        kinds = {each: self._kind(each, design) for each in _named(call, "variables") if each not in self.by}
        for number, (variable, kind) in enumerate(kinds.items(), 1):
            if kind != "categories":
                columns[f".x{number}_"] = f"+({source(variable)})"
                continue
            factor = "addNA({}, ifany = TRUE)" if call.get("missing") == "level" else "as.factor({})"
            columns |= {
                f".label{number}": factor.format(source(variable)),
                f".x{number}_": f"factor(as.integer(.label{number}))",
            }
        self.design = design.update(**columns)
        self.degf = Call("degf", {"design": self.design})
        self.variables = [self._variable(number, *each) for number, each in enumerate(kinds.items(), 1)]
        # Whatever changes the weights alone shows in no share, so a total is among the parts.
        self.total = Call("svytotal", {"x": "~.all", "design": self.design})

    def _values(self, variable: Node, design: Any) -> pd.Series:
        return to_series(evaluate(variable, table_of(design)))[design.weights.to_numpy() != 0]

    def _kind(self, variable: Node, design: Any) -> str:
        call, values = self.call, self._values(variable, design)
        is_median = variable in _named(call, "median")
        if not (is_median or variable in _named(call, "continuous")):
            has_few = call.get("like") != "tableone" and values.nunique() < 10
            if values.dtype.kind not in "iuf" or has_few or variable in _named(call, "categorical"):
                return "categories"
        for_all = call.get("like") == "gtsummary" if call.get("median") is None else call.get("median") is True
        return "medians" if is_median or for_all else "means"

    def _by_group(self, formula: str, grouping: str, fun: str, **options: Any) -> Call:
        return Call(
            "svyby",
            {"formula": formula, "by": f"~{grouping}", "design": self.design, "fun": fun, "na_rm": True} | options,
        )

    def _reads(self, column: str, kind: str, grouping: str) -> dict[str, Any]:
        call, formula = self.call, f"~{column}"
        if kind == "categories":
            is_constant = len(table_of(self.design)[column].levels) == 1  # which svymean refuses in a factor
            shares = self._by_group(f"~as.numeric({column})" if is_constant else formula, grouping, "svymean")
            standard = Call("nchs_proportion", {"formula": formula, "design": self.design, "by": f"~{grouping}"})
            return {
                "estimate": Read(shares),
                "nchs": Read(standard) if call.get("nchs") or call.get("spread") == "ci" else None,
            }
        mean, needs_moments = self._by_group(formula, grouping, "svymean"), call.get("smd") and grouping == ".by"
        shows_sd = kind == "means" and call.get("spread") == "sd"
        reads: dict[str, Any] = {
            "variance": Read(self._by_group(formula, grouping, "svyvar")) if shows_sd or needs_moments else None
        }
        if kind == "medians":
            rule = "hf4" if call.get("like") == "tableone" else "math"
            quartiles = self._by_group(formula, grouping, "svyquantile", quantiles=[0.25, 0.5, 0.75], qrule=rule)
            return reads | {"estimate": Read(quartiles), "mean": Read(mean) if needs_moments else None}
        if call.get("spread") == "ci":
            mean, (reads["limits"],) = with_t_limits(mean, [0.95], None, self.degf)
        return reads | {"estimate": Read(mean)}

    def _test(self, column: str, kind: str) -> Read:
        if kind == "categories":
            return Read(Call("svychisq", {"formula": f"~{column} + .by", "design": self.design}))
        arguments = {"formula": f"{column} ~ .by", "design": self.design}
        is_ranked = kind == "medians" or self.call.get("like") == "gtsummary"
        if is_ranked:
            return Read(Call("svyranktest", arguments))
        try:
            fit = (model := Call("svyglm", arguments)).run()
        except SurveyError:
            return Read(model, "read_group_test")
        return Read(Call("reg_term_test", {"model": fit, "test_terms": "~.by"}))

    def _variable(self, number: int, variable: Node, kind: str) -> dict[str, Any]:
        call, column, is_category = self.call, f".x{number}_", kind == "categories"
        shown, missing = _SHOWN[call.get("spread")], call.get("missing")
        if is_category:
            shown = [each for each in shown if each != "sd"] + ["suppress", "review"] * call.get("nchs")
        return {
            "name": label(variable),
            "kind": kind,
            "column": column,
            "labels": f".label{number}" if is_category else None,
            "shown": shown,
            "missing": ("no" if is_category else "ifany") if missing == "level" else missing,
            "smd": call.get("smd") or None,
            "test": self._test(column, kind) if call.get("tests") else None,
        } | {grouping: self._reads(column, kind, grouping) for grouping in self.groupings}


_plan = once_for_each_call(lambda call: (call.run(), _Plan(call))[1])  # the run refuses bad input


def _table_one(call: Call, program: Program) -> Node:
    plan, design = _plan(call), call.get("design")
    for spec in (*_specs(call, "variables"), *_specs(call, "by")):
        program.formula(spec, design.columns)
    program.part(plan.total)
    left_out = r_call("rows_lacking", program.refer(design), apply("~", plan.by[0])) if plan.by else 0
    return r_call(
        "table_one_of", program.refer(plan.design), plan.groupings, written(plan.variables, program), left_out
    )


def _build(call: Call, value: dict[str, Any]) -> TableOne:
    def frame(part: str) -> pd.DataFrame:
        axes = list(TABLE_ONE_AXES[part])
        table = value.get(part, pd.DataFrame(columns=axes)).set_index(axes)
        flags = table.columns.intersection(["suppress", "review"])
        return table.astype(dict.fromkeys(flags, bool)) if table[flags].notna().all(axis=None) else table

    asked = zip(_plan(call).variables, value["tests"], strict=True)
    tests = {
        each["name"]: test_in_table(found, _TESTS.get(each["test"].call.function, "Wald F test"))
        for each, found in asked
        if each["test"]
    }
    options = {name: call.get(name) for name in inspect.signature(call.native()).parameters}
    return TableOne(
        sizes=value["sizes"].set_index("group"),
        **{part: frame(part) for part in TABLE_ONE_AXES},
        tests=tests,
        smd=pd.Series({name: np.float64(each) for name, each in value.get("smd", {}).items()}, dtype=float),
        rows_left_out=int(value["rows_left_out"]),
        _style=table_style(call.get("design"), call.get("variables"), call.get("by"), options),
    )


ADAPTERS["table_one"] = Adapter(_table_one, build=_build, has_parts=True)
