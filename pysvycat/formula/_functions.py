"""The fixed list of R functions that an expression may call. Parameters carry R's names, with `_` for `.`."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pysvycat._errors import SurveyError, warn
from pysvycat.formula import _bases, _factors
from pysvycat.formula._factors import flag
from pysvycat.formula._operators import common_length, scalar, sequence, truth
from pysvycat.formula._vector import (
    Vector,
    as_factor,
    as_text,
    coded_text,
    logical,
    number,
    recode,
    with_levels,
)

_DECIMAL = re.compile(r"\s*[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|Inf|inf|NaN)\s*")
_TRUTHS = {"TRUE": 1, "true": 1, "True": 1, "T": 1, "FALSE": 0, "false": 0, "False": 0, "F": 0}


def as_numeric(x: Vector) -> Vector:
    if x.kind == "factor":
        return number(np.where(x.data < 0, np.nan, x.data + 1.0))
    if x.kind != "text":
        return number(x.numbers().ravel(order="F"))
    values = [float(word) if _DECIMAL.fullmatch(word) else np.nan for word in x.levels]
    result = number(np.append(values, np.nan)[x.data])
    if lost := int(np.count_nonzero(result.missing() & ~x.missing())):
        warn(f"as.numeric() made {lost} values NA, because they are not numbers.")
    return result


def as_logical(x: Vector) -> Vector:
    if x.kind in ("text", "factor"):
        codes = recode(x.data, [_TRUTHS.get(word, -1) for word in x.levels])
        return logical(codes, codes < 0)
    return logical(truth(x, "as.logical()"))


def _unify(vectors: list[Vector]) -> tuple[list[np.ndarray], Vector]:
    """The data of several vectors in their common kind, and a pattern of that kind. Factors count as their codes."""
    vectors = [replace(as_numeric(each), integer=True) if each.kind == "factor" else each for each in vectors]
    if any(each.kind == "text" for each in vectors):
        words = [word for each in vectors for word in as_text(each).levels]
        pattern = coded_text(np.zeros(0, dtype=int), words)
        return [with_levels(each, pattern.levels) for each in vectors], pattern
    if all(each.kind == "logical" for each in vectors):
        return [each.data for each in vectors], logical([])
    whole = all(each.integer or each.kind == "logical" for each in vectors)
    return [each.numbers().ravel(order="F") for each in vectors], number([], integer=whole)


def concatenate(*parts: Vector) -> Vector:
    if not parts:
        raise SurveyError("c() needs at least one value.")
    data, pattern = _unify(list(parts))
    return replace(pattern, data=np.concatenate(data))


def ifelse(test: Vector, yes: Vector, no: Vector) -> Vector:
    if common_length("ifelse()", test, yes, no) != len(test):
        raise SurveyError("The test of ifelse() is one value, so R would give one value. Test a column.")
    codes = truth(test, "ifelse()")
    if "factor" in (yes.kind, no.kind):
        warn("ifelse() gives the codes of a factor, not its labels. Wrap the factor in as.character().")
    # As in R, a branch that is never taken has no say in the result's kind.
    branches = [each if (codes == taken).any() else logical([0]) for each, taken in ((yes, 1), (no, 0))]
    (when_true, when_false), pattern = _unify(branches)
    chosen = np.where(codes == 1, when_true, when_false)
    return replace(pattern, data=np.where(codes < 0, -1 if pattern.categorical else np.nan, chosen))


def _elementwise(name: str, function: Callable[[np.ndarray], np.ndarray]) -> Callable[[Vector], Vector]:
    def evaluate(x: Vector) -> Vector:
        common_length(f"{name}()", x)
        result = number(function(x.numbers(f"The argument of {name}()")))
        if lost := int(np.count_nonzero(result.missing() & ~x.missing())):
            warn(f"{name}() is undefined for {lost} values, which became NaN.")
        return result

    return evaluate


def log(x: Vector, base: Vector | None = None) -> Vector:
    radix = np.e if base is None else scalar(base, "base=")
    exact = {np.e: np.log, 2.0: np.log2, 10.0: np.log10}
    return _elementwise("log", exact.get(radix) or (lambda values: np.log(values) / np.log(radix)))(x)


def round_half_even(x: Vector, digits: Vector | None = None) -> Vector:
    """The nearer of the two neighbouring decimals, measured in doubles as R 4 does; a tie goes to the even one."""
    common_length("round()", x)
    values = x.numbers("The argument of round()")
    power = 10.0 ** np.clip(np.floor((0 if digits is None else scalar(digits, "digits=")) + 0.5), -300, 300)
    lower = np.floor(values * power)
    below, above = lower / power, np.ceil(values * power) / power
    down = (values - below < above - values) | ((values - below == above - values) & (lower % 2 == 0))
    return number(np.where(np.isfinite(lower), np.where(down, below, above), values), integer=x.integer)


def _parallel(name: str, strict: np.ufunc, lenient: np.ufunc) -> Callable[..., Vector]:
    def evaluate(first: Vector, *others: Vector, na_rm: Vector | None = None) -> Vector:
        common_length(f"{name}()", first, *others)
        columns = np.broadcast_arrays(*(each.numbers(f"An argument of {name}()") for each in (first, *others)))
        return number((lenient if flag(na_rm, False, "na.rm=") else strict).reduce(columns))

    return evaluate


def _present(x: Vector, na_rm: Vector | None, name: str) -> np.ndarray:
    values = x.numbers(f"The argument of {name}()").ravel()
    return values[~np.isnan(values)] if flag(na_rm, False, "na.rm=") else values


def _summary(name: str, function: Callable[[np.ndarray], Any], fewest: int = 1) -> Callable[..., Vector]:
    def evaluate(state: dict[str, Any], x: Vector, *, na_rm: Vector | None = None) -> Vector:
        values = _present(x, na_rm, name)
        return state.setdefault("value", number(function(values) if len(values) >= fewest else np.nan))

    return evaluate


def quantile(state: dict[str, Any], x: Vector, probs: Vector | None = None, na_rm: Vector | None = None) -> Vector:
    values = _present(x, na_rm, "quantile")
    points = np.linspace(0, 1, 5) if probs is None else probs.numbers("probs=").ravel()
    if not state:
        if not len(values) or np.isnan(values).any() or not ((points >= 0) & (points <= 1)).all():
            raise SurveyError("quantile() needs probs from 0 to 1, and na.rm = TRUE where values are missing.")
        state["value"] = number(np.quantile(values, points))
    return state["value"]


def seq(from_: Vector, to: Vector, by: Vector | None = None) -> Vector:
    return sequence(scalar(from_, "from="), scalar(to, "to="), None if by is None else scalar(by, "by="))


def xor(x: Vector, y: Vector) -> Vector:
    common_length("xor()", x, y)
    first, second = truth(x, "xor()"), truth(y, "xor()")
    return logical(first != second, (first < 0) | (second < 0))


def is_na(x: Vector) -> Vector:
    common_length("is.na()", x)
    return logical(x.missing())


def cbind(first: Vector, *others: Vector) -> Vector:
    common_length("cbind()", first, *others)
    columns = np.broadcast_arrays(*(each.numbers("An argument of cbind()") for each in (first, *others)))
    return Vector("matrix", np.column_stack(columns), tuple(str(index + 1) for index in range(len(columns))))


_MATHEMATICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    name: getattr(np, name)
    for name in ("exp", "expm1", "log2", "log10", "log1p", "sqrt", "abs", "floor", "trunc", "sign", "sin", "cos", "tan")
} | {"ceiling": np.ceil, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}

FUNCTIONS: dict[str, Callable[..., Vector]] = {
    "I": lambda x: x,
    "offset": lambda object: object,
    "c": concatenate,
    "cbind": cbind,
    "seq": seq,
    "ifelse": ifelse,
    "is.na": is_na,
    "xor": xor,
    "factor": _factors.factor,
    "ordered": _factors.ordered,
    "as.factor": lambda x: as_factor(x),
    "as.ordered": lambda x: x if x.ordered else _factors.ordered(x),
    "addNA": _factors.add_na,
    "droplevels": _factors.droplevels,
    "relevel": _factors.relevel,
    "interaction": _factors.interaction,
    "cut": _factors.cut,
    "as.numeric": as_numeric,
    "as.double": as_numeric,
    "as.integer": lambda x: number(
        np.where(np.abs(values := as_numeric(x).data) < 2**31, np.trunc(values), np.nan), integer=True
    ),
    "as.character": lambda x: as_text(x),
    "as.logical": as_logical,
    "log": log,
    "round": round_half_even,
    "pmin": _parallel("pmin", np.minimum, np.fmin),
    "pmax": _parallel("pmax", np.maximum, np.fmax),
    **{name: _elementwise(name, function) for name, function in _MATHEMATICS.items()},
}

# These look at all the rows, unweighted as in R, and keep what they saw for prediction.
LEARNING_FUNCTIONS: dict[str, Callable[..., Vector]] = {
    "poly": _bases.poly,
    "scale": _bases.scale,
    "ns": _bases.ns,
    "bs": _bases.bs,
    "quantile": quantile,
    "mean": _summary("mean", np.mean),
    "median": _summary("median", np.median),
    "sd": _summary("sd", lambda values: np.std(values, ddof=1), fewest=2),
    "sum": _summary("sum", np.sum, fewest=0),
    "min": _summary("min", np.min),
    "max": _summary("max", np.max),
}
