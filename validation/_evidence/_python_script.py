"""Python's side of an audit as a script that needs only the pysvycat library."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from validation._evidence._templates import render
from validation._plans._execution import Execution
from validation._plans._python_source import Code, PlanSource, call_source, literal, plan_source


def _reading(execution: Execution, paths: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    return {
        name: {key: Code(f"folder / {literal(paths[file.written])}") for key, file in each.files.items()} | each.options
        for name, each in execution.datasets.items()
    }


def python_source(execution: Execution, paths: Mapping[str, str]) -> PlanSource:
    return plan_source(execution.plan, _reading(execution, paths))


def python_script(source: PlanSource) -> str:
    return render("reproduce.py.j2", source=source, literal=literal)


def export_script(execution: Execution, paths: Mapping[str, str], exported: Mapping[str, str]) -> str:
    """The script that copies, for R, the data that R cannot read itself."""
    reading = _reading(execution, paths)
    return render(
        "export_for_r.py.j2",
        readings={stem: call_source("read_data", reading[name]) for name, stem in exported.items()},
    )
