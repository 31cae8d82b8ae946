"""Linear hypotheses written as text, such as "stypeH = stypeM, 2 * ell - meals = 1".

Coefficients are named as models print them, such as `factor(race)2` or `agecat(19,39]`, which is not R syntax. So
the known names are picked out of the text first, the longest first, and R's grammar reads what remains.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np

from pysvycat import _limits
from pysvycat._errors import SurveyError, suggest
from pysvycat.formula._parser import parse
from pysvycat.formula._tree import Apply, Literal, Name, Node, apply, quote_name

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def _tokens(text: str, names: Sequence[str]) -> Iterator[str]:
    """R source for each name, number and operator; "=" between sides, and ";" between equations."""
    spelled = (
        name for name in sorted(names, key=len, reverse=True) if name.strip() and not re.fullmatch(_NUMBER, name)
    )
    scanner = re.compile(
        rf"(?P<name>{'|'.join(map(re.escape, spelled)) or '(?!)'})(?![\w.])|`(?P<quoted>[^`]+)`"
        rf"|(?P<plain>{_NUMBER}(?![\w.])|[-+*/()])|(?P<equals>==?)|(?P<end>[,;\n])|[^\S\n]+|(?P<unknown>[^\s=,;+*/-]+)"
    )
    for found in scanner.finditer(text):
        if found.lastgroup in ("name", "quoted"):
            yield quote_name(found[found.lastgroup])
        elif found.lastgroup == "unknown":
            if found[0][0] in "<>!":
                raise SurveyError(f"L takes equations, not {found[0][0]!r}: every test here is two-sided.")
            yield quote_name(found[0])  # refused later, with the nearest coefficient
        elif found.lastgroup is not None:
            yield {"equals": "=", "end": ";"}.get(found.lastgroup, found[0])


def _split(tokens: Sequence[str], mark: str) -> list[list[str]]:
    parts: list[list[str]] = [[]]
    for token in tokens:
        if token == mark:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _side(tokens: list[str], text: str, names: Sequence[str]) -> Node:
    try:
        return parse(" ".join(tokens))
    except SurveyError:
        known = {quote_name(name) for name in names}
        strange = [each for each in tokens if each not in known and not re.fullmatch(rf"{_NUMBER}|[-+*/()]", each)]
        hint = f"{strange[0].strip('`')!r} is not a coefficient. {suggest(strange[0], names)}" if strange else ""
        raise SurveyError(
            f"Cannot read the hypothesis {text[:200]!r}. " + (hint or 'Write it as in "2 * a - b = 1".')
        ) from None


def read_equations(text: str, names: Sequence[str]) -> list[tuple[Node, bool]]:
    """Each equation as its left side less its right, and whether it had a right side. `a = b = c` is two."""
    _limits.require_within(len(text), _limits.FORMULA_CHARACTERS, "The length of L", "Give it as a matrix.")
    equations: list[tuple[Node, bool]] = []
    for tokens in filter(None, _split(list(_tokens(text, names)), ";")):
        sides = [_side(side, text, names) for side in _split(tokens, "=")]
        equations += [(apply("-", left, apply("(", right)), True) for left, right in itertools.pairwise(sides)]
        if len(sides) == 1:
            equations.append((sides[0], False))
    return equations


def variables_and_constant(node: Node, columns: dict[str, int]) -> np.ndarray:
    """The multiplier of each coefficient in an expression, then its constant."""
    if isinstance(node, Name | Literal):
        form = np.zeros(len(columns) + 1)
        if isinstance(node, Name):
            form[columns[node.id]] = 1
        else:
            form[-1] = node.value
        return form
    assert isinstance(node, Apply)
    parts = [variables_and_constant(argument, columns) for argument in node.args]
    if node.function in ("+", "("):
        return np.sum(parts, axis=0)
    if node.function == "-":
        return -parts[0] if len(parts) == 1 else parts[0] - parts[1]
    if node.function in ("*", "/") and not parts[1][:-1].any():
        return parts[0] * parts[1][-1] if node.function == "*" else parts[0] / parts[1][-1]
    if node.function == "*" and not parts[0][:-1].any():
        return parts[1] * parts[0][-1]
    raise SurveyError("L must be linear in the coefficients: add them, and multiply or divide them only by numbers.")
