"""Every small fault that can be planted in the estimators' source."""

from __future__ import annotations

import ast
import copy
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType

ROOT = Path(__file__).resolve().parents[2]
_SOURCES = (
    "design/*.py",
    "estimates/*.py",
    "inference/*.py",
    "tables/*.py",
    "models/**/*.py",
    "reporting/*.py",
    "output/_layout.py",
    "_results.py",
    "_linalg.py",
)

_OPERATORS: dict[type, type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
}
_COMPARISONS: dict[type, tuple[type, ...]] = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
}
_PAIRS = ("min max", "minimum maximum", "fmin fmax", "argmin argmax", "any all", "sum mean", "floor ceil", "zeros ones")
_OPPOSITES = {one: other for pair in _PAIRS for one, other in (pair.split(), pair.split()[::-1])}
_DROPPED_FUNCTIONS = ("sqrt", "abs", "log", "log1p", "exp", "expm1", "cumsum", "sort", "nan_to_num", "clip")
_WITHOUT_NUMBERS = ("warn", "warn_undefined", "isinstance")


@dataclass(frozen=True)
class Mutant:
    """One edit of one expression. `lines` must run for it to act; none do for one that acts when it is imported."""

    path: str
    line: int
    before: str
    after: str
    lines: range
    position: int  # among the file's editable expressions
    variant: int  # among that expression's edits

    def __str__(self) -> str:
        return f"{self.path}:{self.line} `{self.before}` → `{self.after}`"

    def code(self, source: str) -> CodeType:
        tree = ast.parse(source)
        node, _ = list(_editable(tree, range(0)))[self.position]
        replacement = list(_variants(node))[self.variant]

        class Replace(ast.NodeTransformer):
            def visit(self, each: ast.AST) -> ast.AST:
                return ast.copy_location(replacement, node) if each is node else self.generic_visit(each)

        Replace().visit(tree)
        return compile(ast.fix_missing_locations(tree), ROOT / self.path, "exec", dont_inherit=True)


def _changed(node: ast.AST, **fields: object) -> ast.AST:
    edited = copy.copy(node)
    vars(edited).update(fields)
    return edited


def _called(node: ast.AST) -> str | None:
    return getattr(node.func, "attr", getattr(node.func, "id", None)) if isinstance(node, ast.Call) else None


def _other_constants(value: object) -> list[bool | float]:
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value + 1, value - 1] if value else [1]
    return [2 * value or 1.0] if isinstance(value, float) else []


def _variants(node: ast.AST) -> Iterator[ast.AST]:
    if isinstance(node, ast.BinOp | ast.AugAssign | ast.BoolOp) and type(node.op) in _OPERATORS:
        yield _changed(node, op=_OPERATORS[type(node.op)]())
    match node:
        case ast.BinOp(left=left, op=ast.Add() | ast.Mult() | ast.BitAnd() | ast.BitOr(), right=right):
            yield from (left, right)
        case ast.BinOp(left=left, op=ast.Sub() | ast.Div()):
            yield left
        case ast.UnaryOp(operand=inner) | ast.Attribute(value=inner, attr="T"):
            yield inner
        case ast.Compare(ops=operators):
            for at, operator in enumerate(operators):
                for other in _COMPARISONS[type(operator)]:
                    yield _changed(node, ops=[*operators[:at], other(), *operators[at + 1 :]])
        case ast.IfExp(body=body, orelse=otherwise):
            yield from (body, otherwise)
        case ast.Constant(value=value):
            yield from map(ast.Constant, _other_constants(value))
        case ast.Call(func=function) if (name := _called(node)) in _OPPOSITES:
            field = "attr" if isinstance(function, ast.Attribute) else "id"
            yield _changed(node, func=_changed(function, **{field: _OPPOSITES[name]}))
        case ast.Call(args=[first, *_]) if _called(node) in _DROPPED_FUNCTIONS:
            yield first


def _span(node: ast.stmt | ast.expr) -> range:
    return range(node.lineno, (node.end_lineno or node.lineno) + 1)


def _editable(node: ast.AST, lines: range) -> Iterator[tuple[ast.AST, range]]:
    """The nodes outside types and messages, each with the lines of the statement or function in which it acts."""
    if isinstance(node, ast.Raise | ast.Assert) or _called(node) in _WITHOUT_NUMBERS:
        return
    if lines and isinstance(node, ast.stmt):
        lines = _span(node)
    if isinstance(node, ast.Lambda | ast.FunctionDef) and not lines:
        lines = _span(node)
    yield node, lines
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns", "decorator_list"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from _editable(child, lines)


def _shown(node: ast.AST) -> str:
    text = ast.unparse(node)
    return text if len(text) <= 120 else f"{text[:70]} … {text[-45:]}"


def mutants_of(path: str) -> list[Mutant]:
    nodes = _editable(ast.parse((ROOT / path).read_text(encoding="utf-8")), range(0))
    return [
        Mutant(path, getattr(node, "lineno", 0), _shown(node), _shown(edited), lines, position, variant)
        for position, (node, lines) in enumerate(nodes)
        for variant, edited in enumerate(_variants(node))
    ]


def all_mutants() -> list[Mutant]:
    paths = sorted(path for pattern in _SOURCES for path in (ROOT / "pysvycat").glob(pattern))
    return [mutant for path in paths for mutant in mutants_of(path.relative_to(ROOT).as_posix())]
