"""Tables and tests of association."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pysvycat import Crosstab, RiskMeasures
from pysvycat._internal.arguments import ASSOCIATION_TESTS, choose, one_variable
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Apply, Name, Node, apply, label, parse, read_formula
from rbridge._adapters._layouts import count_table
from rbridge._adapters._shared import build_estimate, build_test, formula_of
from rbridge._errors import RError
from rbridge._program import ADAPTERS, Adapter, Program, given, r_call


def _table_formula(call: Call, program: Program) -> Node:
    tree = formula_of(call, program, "formula")
    if not call.get("add_na"):
        return tree
    formula = read_formula(call.get("formula"), call.get("design").columns)
    levelled = tuple(r_call("addNA", each, ifany=True) for each in formula.variables)
    return apply("~", *filter(None, [formula.response]), levelled[0] if len(levelled) == 1 else Apply("+", levelled))


def _svytable(call: Call, program: Program) -> Node:
    tree = _table_formula(call, program)
    return r_call(
        "svytable", tree, design=program.refer(call.get("design")), Ntotal=call.get("ntotal"), **given(call, "round")
    )


def _axes(call: Call, value: dict[str, Any]) -> list[pd.Index]:
    names = [label(each) for each in read_formula(call.get("formula"), call.get("design").columns).variables]
    if len(names) != len(value["levels"]):
        raise RError(f"R made a table of {len(value['levels'])} variables from a formula of {len(names)}.")
    return [pd.Index(levels, name=name, dtype=object) for levels, name in zip(value["levels"], names, strict=True)]


def _build_table(call: Call, value: dict[str, Any]) -> pd.Series | pd.DataFrame:
    return count_table(value["counts"], _axes(call, value))


def table_columns(call: Call, program: Program) -> tuple[Node, Node]:
    """The formula and design for an R function that wants plain columns: each expression becomes one."""
    tree, design = formula_of(call, program, "formula"), program.refer(call.get("design"))
    variables = read_formula(call.get("formula"), call.get("design").columns).variables
    if all(isinstance(variable, Name) for variable in variables):
        return tree, design
    names = tuple(f".margin{index + 1}" for index in range(len(variables)))
    return apply("~", Apply("+", tuple(map(Name, names)))), Apply("update", (design, *variables), (None, *names))


def _svychisq(call: Call, program: Program) -> Node:
    statistic = choose("statistic", call.get("statistic"), ASSOCIATION_TESTS)
    function = "likelihood_ratio_test" if statistic.startswith("LR") else "svychisq"
    tree, design = table_columns(call, program)
    return r_call(function, tree, design=design, **given(call, "statistic", "na_rm"))


def _svykappa(call: Call, program: Program) -> Node:
    """svykappa wants two columns that are factors."""
    formula_of(call, program, "formula")
    first, second = (
        r_call("as.factor", each) for each in read_formula(call.get("formula"), call.get("design").columns).variables
    )
    design = Apply("update", (program.refer(call.get("design")), first, second), (None, ".first", ".second"))
    return r_call("svykappa", parse("~.first + .second"), design=design)


def _unreported(call: Call) -> tuple[str, ...]:
    return ("eigenvalues", "df", "ddf") if call.get("statistic") in ("saddlepoint", "lincom") else ("eigenvalues",)


def _svygofchisq(call: Call, program: Program) -> Node:
    design, p = call.get("design"), call.get("p")
    formula_of(call, program, "formula")
    variable = one_variable(call.get("formula"), design)
    if isinstance(p, Mapping | pd.Series):  # R takes them in level order
        variable, p = (
            r_call("factor", variable, levels=[str(level) for level, _ in p.items()]),
            [share for _, share in p.items()],
        )
    tree = apply("~", apply("as.factor", variable))
    return r_call("svygofchisq", tree, p, design=program.refer(design), **given(call, "na_rm"))


def _crosstab(call: Call, program: Program) -> Node:
    return r_call("crosstab_of", _table_formula(call, program), design=program.refer(call.get("design")))


def _build_crosstab(call: Call, value: dict[str, Any]) -> Crosstab:
    cells = value["cells"].set_axis(pd.MultiIndex.from_product(_axes(call, value)))
    return Crosstab(
        cells=cells, **{name: build_test(call, value[name] or {}) for name in ("pearson", "likelihood_ratio")}
    )


def _two_by_two(call: Call, program: Program) -> Node:
    return r_call(
        "two_by_two_of", formula_of(call, program, "formula"), program.refer(call.get("design")), call.get("level")
    )


def _build_risks(call: Call, value: dict[str, Any]) -> RiskMeasures:
    exposure, outcome = _axes(call, value)
    said = f"Risk of {outcome.name} = {outcome[1]}, for {exposure.name} = {exposure[1]} against {exposure[0]}"
    return RiskMeasures(measures=value["measures"], df=value["df"], comparison=said)


ADAPTERS["svykappa"] = Adapter(_svykappa, "read_estimate", build_estimate("kappa"))
ADAPTERS["svygofchisq"] = Adapter(_svygofchisq, "read_gof", build_test)
ADAPTERS["crosstab"] = Adapter(_crosstab, "identity", _build_crosstab, lambda call: ("eigenvalues",))
ADAPTERS["two_by_two"] = Adapter(_two_by_two, "identity", _build_risks)
ADAPTERS["svytable"] = Adapter(_svytable, "read_table", _build_table)
ADAPTERS["svychisq"] = Adapter(_svychisq, "read_htest", build_test, _unreported)
