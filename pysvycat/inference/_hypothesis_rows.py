"""The rows of a hypothesis LB = K, read from a matrix, from dicts or from text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _limits
from pysvycat._errors import SurveyError, listing, suggest
from pysvycat.formula._tree import Apply, Node, names_in, walk
from pysvycat.inference._equations import read_equations, variables_and_constant
from pysvycat.inference._labels import has_labels


@dataclass(frozen=True, eq=False)
class Row:
    """multipliers · B + offset = K. `tree` is the expression of a row given as text."""

    multipliers: np.ndarray
    offset: float = 0.0
    tree: Node | None = None
    is_equation: bool = False


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """`given` is K as the user gave it, and `values` is K with the constants of the text moved to its side."""

    names: Sequence[str]
    rows: list[Row]
    given: np.ndarray

    @property
    def matrix(self) -> np.ndarray:
        return np.array([row.multipliers for row in self.rows])

    @property
    def values(self) -> np.ndarray:
        return self.given - [row.offset for row in self.rows]

    def labels(self) -> list[str]:
        return [self._label(row.multipliers, value) for row, value in zip(self.rows, self.values, strict=True)]

    def _label(self, multipliers: np.ndarray, value: float) -> str:
        text = "".join(
            (" - " if size < 0 else " + ") + ("" if abs(size) == 1 else f"{abs(size):g} * ") + name
            for name, size in zip(self.names, multipliers, strict=True)
            if size
        )
        return f"{'-' * text.startswith(' -')}{text[3:] or 0} = {value + 0:g}"


class _Reader:
    def __init__(self, names: Sequence[str], aliased: Sequence[str]) -> None:
        self.names, self.aliased = list(names), list(aliased)
        self.columns = {name: column for column, name in enumerate(names)}

    def _require_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.aliased and name not in self.columns:
                raise SurveyError(f"The hypothesis is not estimable: {name!r} is aliased, and has no estimate.")
            if self.names.count(name) != 1:
                raise SurveyError(f"L names {name!r}, which is not a single coefficient. {suggest(name, self.names)}")

    def _text(self, text: str) -> Iterator[Row]:
        if len(self.columns) < len(self.names):
            raise SurveyError("Some coefficients share a name, so give L as a matrix.")
        for tree, is_equation in read_equations(text, self.names + self.aliased):
            calls = [part.function for part in walk(tree) if isinstance(part, Apply) and part.function not in "+-*/("]
            if calls:
                raise SurveyError(f"L cannot hold {calls[0]}(...): a multiplier needs a *, as in 2 * (a - b).")
            self._require_known(names_in(tree))
            form = variables_and_constant(tree, self.columns)
            if not np.isfinite(form).all():
                raise SurveyError(f"The hypothesis {text[:200]!r} divides by 0, or holds an infinite number.")
            yield Row(form[:-1], float(form[-1]), tree, is_equation)

    def _named(self, row: Mapping[Any, Any] | pd.Series) -> Row:
        multipliers = np.zeros(len(self.names))
        for name, given in row.items():
            size = _checks.real(f"The multiplier of {name!r} in L", given, strict=True)
            if size or name not in self.aliased:
                self._require_known([str(name)])
                multipliers[self.columns[str(name)]] += size
        return Row(multipliers)

    def _numbers(self, row: Any) -> Row:
        multipliers = _checks.reals("A row of L", row)
        if len(multipliers) != len(self.names):
            aliased = f" Aliased columns ({listing(self.aliased)}) have none." if self.aliased else ""
            raise SurveyError(
                f"A row of L has {len(multipliers)} numbers, but needs one for each of the {len(self.names)} "
                f"coefficients: {listing(self.names)}.{aliased}"
            )
        return Row(multipliers)

    def rows(self, given: Any) -> Iterator[Row]:
        if isinstance(given, pd.DataFrame):
            given = given.to_numpy() if not has_labels(given.columns) else [row for _, row in given.iterrows()]
        elif isinstance(given, pd.Series) and not has_labels(given.index):
            given = given.tolist()
        given = given.tolist() if isinstance(given, np.ndarray) else given
        if isinstance(given, str | Mapping | pd.Series):
            given = [given]
        if not isinstance(given, list | tuple):
            raise SurveyError('L must be a matrix, a list of {coefficient: multiplier} rows, or text such as "a = b".')
        is_one_row = given and all(isinstance(each, int | float | np.number) for each in given)
        for row in [given] if is_one_row else given:
            if isinstance(row, str):
                yield from self._text(row)
            else:
                yield self._named(row) if isinstance(row, Mapping | pd.Series) else self._numbers(row)


def read_hypothesis(matrix: Any, values: Any, names: Sequence[str], aliased: Sequence[str] = ()) -> Hypothesis:
    rows = list(_Reader(names, aliased).rows(matrix))
    if not rows:
        raise SurveyError("L has no rows, so there is nothing to test.")
    _limits.require_within(len(rows), _limits.COVARIANCE_SIDE, "The number of rows of L", "Test fewer at once.")
    given = _checks.reals("K", values)
    if len(given) not in (1, len(rows)):
        raise SurveyError(f"K needs one value, or one for each of the {len(rows)} rows of L; it has {len(given)}.")
    given = np.broadcast_to(given, len(rows))
    for number, (row, value) in enumerate(zip(rows, given, strict=True), 1):
        if row.is_equation and value:
            raise SurveyError(f"Row {number} of L has a right side of its own, and K gives it another. Keep one.")
        if not row.multipliers.any():
            raise SurveyError(f"Row {number} of L gives every coefficient the multiplier 0, so it tests nothing.")
    return Hypothesis(names, rows, given)
