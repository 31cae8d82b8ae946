"""Linear and nonlinear functions of estimates."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing, suggest, warn_undefined
from pysvycat._results import Estimate, positions
from pysvycat.design._variance import Replicates
from pysvycat.formula._parser import parse
from pysvycat.formula._tree import Literal, Name, Node, deparse

Function = Callable[[np.ndarray], np.ndarray]
_FUNCTIONS: dict[str, tuple[Function, Function]] = {  # each with its derivative
    "(": (np.positive, np.ones_like),
    "+": (np.positive, np.ones_like),
    "-": (np.negative, lambda x: -np.ones_like(x)),
    "exp": (np.exp, np.exp),
    "expm1": (np.expm1, np.exp),
    "log": (np.log, np.reciprocal),
    "log1p": (np.log1p, lambda x: 1 / (1 + x)),
    "log2": (np.log2, lambda x: 1 / (x * math.log(2))),
    "log10": (np.log10, lambda x: 1 / (x * math.log(10))),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda x: -np.sin(x)),
    "tan": (np.tan, lambda x: np.cos(x) ** -2),
    "asin": (np.arcsin, lambda x: (1 - x**2) ** -0.5),
    "acos": (np.arccos, lambda x: -((1 - x**2) ** -0.5)),
    "atan": (np.arctan, lambda x: 1 / (1 + x**2)),
    "pnorm": (special.ndtr, lambda x: np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)),
}
Dual = tuple[np.ndarray, np.ndarray]
"""Values, for the estimate and then each replicate; and the gradient at the estimate."""


def _combined(operator: str, left: Dual, right: Dual) -> Dual:
    (a, da), (b, db) = left, right
    if operator in "+-":
        return (a + b, da + db) if operator == "+" else (a - b, da - db)
    if operator == "*":
        return a * b, da * b[0] + a[0] * db
    if operator == "/":
        return a / b, (da - a[0] / b[0] * db) / b[0]
    return a**b, b[0] * a[0] ** (b[0] - 1) * da + (a[0] ** b[0] * np.log(a[0]) * db if db.any() else 0)


def coefficient_name(name: Any, names: pd.Index) -> Any:
    """R's name for a variance in a contrast is `x:x`, where `svyvar` calls it x."""
    half = str(name)[: len(str(name)) // 2]
    return half if name not in names and name == f"{half}:{half}" and half in names else name


def _differentiate(node: Node, names: pd.Index, values: np.ndarray) -> Dual:
    if isinstance(node, Literal) and isinstance(node.value, float):
        return np.full(len(values), node.value), np.zeros(len(names))
    if isinstance(node, Name):
        position = positions(coefficient_name(node.id, names), names)[0]
        return values[:, position], (np.arange(len(names)) == position).astype(float)
    if isinstance(node, Literal):
        raise SurveyError(f"{deparse(node)} is not a number. Put a coefficient's name in backticks, not quotes.")
    parts = [_differentiate(arg, names, values) for arg in node.args]
    if node.function in ("+", "-", "*", "/", "^") and len(parts) > 1:
        return functools.reduce(functools.partial(_combined, node.function), parts)
    if node.function not in _FUNCTIONS or len(parts) != 1:
        known = [name for name in _FUNCTIONS if name.isalnum()]
        raise SurveyError(
            f"A contrast cannot use {deparse(node)}: its functions take one argument. {suggest(node.function, known)}"
        )
    function, derivative = _FUNCTIONS[node.function]
    return function(parts[0][0]), derivative(parts[0][0][:1]) * parts[0][1]


def named_contrasts(contrasts: Any) -> dict[str, Any]:
    """Each contrast as an expression, or as multipliers in a list or by name."""

    def is_number(value: object) -> bool:
        return isinstance(value, int | float | np.number)

    if isinstance(contrasts, Mapping) and contrasts and not all(map(is_number, contrasts.values())):
        return {str(name): contrast for name, contrast in contrasts.items()}
    if isinstance(contrasts, list | tuple) and not all(map(is_number, contrasts)):
        return {f"contrast{index + 1}": contrast for index, contrast in enumerate(contrasts)}
    return {"contrast": contrasts}


def _linear(contrast: Any, names: pd.Index, values: np.ndarray) -> Dual:
    if isinstance(contrast, Mapping | pd.Series):
        given, multipliers = dict(contrast.items()), np.zeros(len(names))
        places = positions([coefficient_name(name, names) for name in given], names)
        np.add.at(multipliers, places, _checks.reals("A contrast", list(given.values())))
    elif len(multipliers := _checks.reals("A contrast", contrast)) != len(names):
        raise SurveyError(
            f"A contrast needs a multiplier for each of the {len(names)} coefficients, or names for them."
        )
    return values[:, multipliers != 0] @ multipliers[multipliers != 0], multipliers


@recorded
def svycontrast(stat: Estimate, contrasts: Any, add: bool = False) -> Estimate:
    """Functions of estimates, with their covariance by the delta method.

    `contrasts` maps each new name to multipliers (a list, or a dict by coefficient) or to an R expression in the
    coefficients' names. Where `stat` was made with `return_replicates=True`, its replicates are transformed instead.
    `add=True` keeps the old estimates too. In a result of `svyvar`, the variance of x may be written `x:x`, as in R.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> totals = sc.svytotal("~satisfaction", design)
    >>> sc.svycontrast(totals, {"odds": "satisfactionVS/satisfactionUS"}).coef.round(4).to_dict()  # 17/77
    {'odds': 0.2208}
    """
    names, asked = (
        _checks.instance("stat", stat, Estimate, "svymean() or another estimator").coef.index,
        named_contrasts(contrasts),
    )
    replicates = stat._replicates if stat._shows_replicates else None
    values = np.vstack([stat.coef.to_numpy(), *([] if replicates is None else [replicates.values])])
    labels, duals = [], []
    for name, contrast in asked.items():
        labels.append(name)
        duals.append(
            _differentiate(parse(contrast), names, values)
            if isinstance(contrast, str)
            else _linear(contrast, names, values)
        )
    if _checks.flag("add", add):
        labels += list(names)
        duals += [_linear(row, names, values) for row in np.eye(len(names))]
    results, gradients = np.column_stack([each for each, _ in duals]), np.array([each for _, each in duals])
    if replicates is not None:
        covariance, replicates = replicates.rule(results[0], results[1:]), Replicates(results[1:], replicates.rule)
    else:
        known = stat.vcov.to_numpy()
        blank = np.where((gradients[:, ~np.isfinite(np.diag(known))] != 0).any(axis=1), np.nan, 0)
        covariance = gradients @ np.where(np.isfinite(known), known, 0) @ gradients.T + blank + blank[:, None]
    if (undefined := ~np.isfinite(results[0])).any():
        warn_undefined(f"{listing(np.array(labels)[undefined])} is not finite at these estimates.")
    fields = Estimate._fields(labels, results[0], covariance)
    return Estimate(**fields, statistic="contrast", _replicates=replicates, _shows_replicates=replicates is not None)


def check_contrast(text: str, names: pd.Index) -> Node:
    """The tree of a contrast, once it is known to use only coefficients and functions on our list."""
    tree = parse(text)
    with np.errstate(all="ignore"):
        _differentiate(tree, names, np.ones((1, len(names))))
    return tree
