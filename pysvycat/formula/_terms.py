"""The algebra of model formulas: which terms `a * b - a`, `(a + b)^2` or `a/b` stands for."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from pysvycat import _limits
from pysvycat._errors import SurveyError, suggest
from pysvycat.formula._parser import parse
from pysvycat.formula._tree import Apply, Literal, Name, Node, deparse, is_call, names_in

Term = frozenset[Node]
Spec = str | Sequence[str]
"""A formula, a column name, or a list of column names."""


@dataclass(frozen=True)
class Formula:
    response: Node | None
    variables: tuple[Node, ...]
    terms: tuple[Term, ...]
    offsets: tuple[Node, ...]
    intercept: bool

    def factors_of(self, term: Term) -> list[Node]:
        return [variable for variable in self.variables if variable in term]

    def term_label(self, term: Term) -> str:
        return ":".join(deparse(variable) for variable in self.factors_of(term))

    @property
    def predictors(self) -> list[Node]:
        used = frozenset().union(*self.terms)
        return [variable for variable in self.variables if variable in used]

    def without(self, dropped: Collection[Term]) -> Formula:
        return replace(self, terms=tuple(term for term in self.terms if term not in dropped))

    def find_terms(self, spec: Spec) -> list[Term]:
        """The terms of this model that a one-sided formula or a list of term labels names."""
        texts = [spec] if isinstance(spec, str) else spec
        if not isinstance(texts, list | tuple) or not all(isinstance(each, str) for each in texts):
            raise SurveyError('Name the terms to test in a formula, such as "~a + a:b".')
        found: list[Term] = []
        for each in texts:
            asked = read_formula(each if each.lstrip().startswith("~") else f"~{each}", ())
            for term in asked.terms:
                if term not in self.terms:
                    wanted = asked.term_label(term)
                    raise SurveyError(
                        f"The model has no term {wanted!r}. {suggest(wanted, map(self.term_label, self.terms))}"
                    )
                found.append(term)
        if not found:
            raise SurveyError("Name at least one term to test.")
        return list(dict.fromkeys(found))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    found: dict[Term, None] = {}
    for term in terms:
        found[term] = None
        _limits.require_within(len(found), _limits.FORMULA_TERMS, "The number of terms", "Use fewer interactions.")
    return list(found)


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(first | second for first in left for second in right)


class _Expander:
    def __init__(self, dot: list[str], response: Node | None) -> None:
        self.dot, self.intercept = dot, True
        self.variables: dict[Node, None] = {} if response is None else {response: None}

    def expand(self, node: Node, adding: bool = True) -> list[Term]:
        if isinstance(node, Literal):
            if isinstance(node.value, str) or node.value not in (0, 1):
                raise SurveyError(
                    f"{deparse(node)} cannot be a term. Put arithmetic inside I(), and column names in backticks."
                )
            self.intercept = bool(node.value) == adding
            return []
        if node == Name("."):
            return [self._variable(Name(name)) for name in self.dot]
        if not isinstance(node, Apply) or node.function not in ("(", "+", "-", "*", ":", "/", "^", "%in%"):
            return [self._variable(node)]
        if node.function in ("(", "+"):
            return _distinct(term for arg in node.args for term in self.expand(arg, adding))
        left = self.expand(node.args[0], adding) if len(node.args) == 2 else []
        if node.function == "-":
            removed = set(self.expand(node.args[-1], not adding))
            return [term for term in left if term not in removed]
        if node.function == "^":
            return self._power(left, node.args[1])
        return self._cross(node.function, left, self.expand(node.args[1], adding))

    def _variable(self, node: Node) -> Term:
        self.variables[node] = None
        return frozenset([node])

    @staticmethod
    def _cross(operator: str, left: list[Term], right: list[Term]) -> list[Term]:
        if operator == ":":
            return _products(left, right)
        if operator == "*":
            return _distinct([*left, *right, *_products(left, right)]) if left else []
        if operator == "/":
            return _distinct([*left, *_products([frozenset().union(*left)], right)]) if left else []
        return _products(left, [frozenset().union(*right)])

    @staticmethod
    def _power(base: list[Term], exponent: Node) -> list[Term]:
        if not isinstance(exponent, Literal) or not isinstance(exponent.value, float) or not exponent.value >= 2:
            raise SurveyError("`^` in a formula crosses terms and needs a number from 2. For a power, write I(x^2).")
        terms = base
        for _ in range(int(min(exponent.value, len(base))) - 1):
            terms = _products(base, terms)
        return terms


def formula_tree(spec: object, columns: Collection[str]) -> Apply:
    """The tree of a formula, whichever way it was given."""
    if isinstance(spec, str):
        if spec in columns or (spec and "~" not in spec and not any(mark in spec for mark in "+(`*:")):
            return Apply("~", (Name(spec) if spec in columns or spec not in ("0", "1") else parse(spec),))
        tree = parse(spec)
        return tree if isinstance(tree, Apply) and tree.function == "~" else Apply("~", (tree,))
    if isinstance(spec, list | tuple) and spec and all(isinstance(name, str) and name for name in spec):
        names = tuple(Name(name) for name in spec)
        return Apply("~", (Apply("+", names) if len(names) > 1 else names[0],))
    raise SurveyError(f'Give a formula such as "~a + b", a column name or a list of names; got {type(spec).__name__}.')


def read_formula(spec: object, columns: Collection[str]) -> Formula:
    tree = formula_tree(spec, columns)
    response = tree.args[0] if len(tree.args) == 2 else None
    taken = [] if response is None else names_in(response)
    expander = _Expander([name for name in columns if name not in taken], response)
    terms = expander.expand(tree.args[-1])
    offsets = tuple(variable for variable in expander.variables if is_call(variable, "offset"))
    terms = [term for term in terms if term != {response} and not term.intersection(offsets)]
    variables = tuple(
        variable for variable in expander.variables if variable != response or any(variable in term for term in terms)
    )
    return Formula(response, variables, tuple(sorted(terms, key=len)), offsets, expander.intercept)


def read_variables(spec: object, columns: Collection[str], argument: str, *, at_least: int = 1) -> list[Node]:
    """The variables of a one-sided formula such as `~a + b`."""
    formula = read_formula(spec, columns)
    if formula.response is not None:
        raise SurveyError(f'{argument} must be a one-sided formula, such as "~a + b".')
    if len(formula.variables) < at_least:
        raise SurveyError(f"{argument} must name at least {at_least} variable{'s' * (at_least > 1)}.")
    return list(formula.variables)


def read_model(spec: object, columns: Collection[str]) -> tuple[Node, Formula]:
    formula = read_formula(spec, columns)
    if formula.response is None:
        raise SurveyError('The formula needs a response on its left, as in "y ~ a + b".')
    return formula.response, formula
