"""The text of a Table 1 or a regression table, read back cell by cell against the numbers that were compared with R."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pysvycat as sc
from validation._checking._fields import Entry

_NUMERAL = re.compile(r"([<>]?)(-?\d[\d,]*(?:\.(\d+))?)(?![\d.])")
_TRENDS = {"linear": ".L", "quadratic": ".Q", "cubic": ".C"}
_BY_SPREAD = {"sd": ["sd"], "se": ["se"], "ci": ["lower", "upper"]}
_UNEXPECTED = "an unexpected cell"


def _shows(numeral: tuple[str, str, str], value: float) -> bool:
    sign, text, decimals = numeral
    number = float(text.replace(",", ""))
    if sign:
        return value < number if sign == "<" else value > number
    return abs(number - value) <= 0.5000001 * 10.0 ** -len(decimals)


def _misprints(text: str, names: Sequence[str], known: Mapping[str, Entry]) -> Iterator[Entry]:
    """A cell must show the finite ones of these quantities, in order, and nothing else."""
    numerals = _NUMERAL.findall(text.replace(", ", "; "))
    wanted = [name for name in names if name in known and math.isfinite(known[name].value)]
    for place, name in enumerate(wanted):
        if place >= len(numerals) or not _shows(numerals[place], known[name].value):
            yield Entry(f"{name} as printed", math.inf, 0, known[name].field, twin=name)
    if len(numerals) > len(wanted):
        yield Entry(f"{names[0] if names else _UNEXPECTED} as printed", math.inf, 0, _UNEXPECTED)


def _agrees_with_its_printouts(result: sc.Result, rows: Sequence[Sequence[str]]) -> Iterator[Entry]:
    for printout in (
        str(result),
        re.sub(r"<[^>]*>", " ", result._repr_html_()).replace("&lt;", "<").replace("&gt;", ">"),
    ):
        place = 0
        for cell in (cell for row in rows for cell in row[1:] if cell):
            if (place := printout.find(cell, place)) < 0:
                yield Entry(f"{_UNEXPECTED} as printed", math.inf, 0, _UNEXPECTED)
                return
            place += len(cell)


def _table_one_rows(table: sc.TableOne, call: Any, group: str) -> Iterator[tuple[str | None, list[str], str | None]]:
    """Each row's own text if it names a level, the quantities in one group's cell, and the variable that it opens."""
    count = {"unweighted": "n", "weighted": "total"}[
        call.get("counts") or ("weighted" if call.get("like") else "unweighted")
    ]
    spread = _BY_SPREAD[call.get("spread")]
    yield None, [f"sizes[{group}, {count}]"], None
    for name in table._style.labels:
        if levels := list(dict.fromkeys(level for variable, level, _ in table.categories.index if variable == name)):
            is_one_row = [each.lower() for each in levels] in (["false", "true"], ["0", "1"], ["no", "yes"])
            if not is_one_row:
                yield None, [], name
            for level in levels[is_one_row:]:
                columns = [count, "percent"] if spread == ["sd"] else ["percent", *spread]
                if table.categories.loc[name, level, group].get("suppress", False):
                    columns = [each for each in columns if each == count]
                names = [f"categories[{name}, {level}, {group}, {each}]" for each in columns]
                yield (None, names, name) if is_one_row else (level, names, None)
        for part, columns in (("means", ["mean", *spread]), ("medians", ["median", "q1", "q3"]), ("missing", [count])):
            if (name, group) in getattr(table, part).index:
                names = [f"{part}[{name}, {group}, {each}]" for each in columns]
                yield ("Missing", names, None) if part == "missing" else (None, names, name)


def _in_table_one(table: sc.TableOne, frame: Any, known: Mapping[str, Entry]) -> Iterator[Entry]:
    groups, rows = list(table.sizes.index), frame.to_numpy().tolist()
    beside = ["tests.{}.pvalue"] * bool(table.tests) + ["smd[{}]"] * bool(len(table.smd))
    for column, group in enumerate(groups, 1):
        expected = list(_table_one_rows(table, table._call, group))
        if len(expected) != len(rows) or not _reads_as(frame.columns[column], group):
            yield Entry(f"the column {group} as printed", math.inf, 0, _UNEXPECTED)
            return
        for row, (level, names, variable) in zip(rows, expected, strict=True):
            is_named = level is None or _reads_as(row[0], level) or (level, row[0].strip()) == ("NA", "Missing")
            is_named &= variable is None or _reads_as(row[0], table._style.labels[variable], at_start=True)
            yield from _misprints(row[column] * is_named, names, known)
            for cell, name in zip(row[len(groups) + 1 :], beside, strict=True):
                yield from _misprints(cell, [name.format(variable)] * (variable is not None), known)


def _reads_as(printed: str, label: str, *, at_start: bool = False) -> bool:
    """But for the characters that cannot be printed."""
    printed, label = (re.sub(r"\W", "", each) for each in (printed, label))
    return printed.startswith(label) if at_start else printed.endswith(label)


def _names_coefficient(row_name: str, coefficient: str) -> bool:
    pieces = [re.escape(re.sub(r"\W", "", _TRENDS.get(each, each))) for each in row_name.strip().split(" × ")]
    return not row_name.startswith("  ") or bool(re.search(".*".join(pieces), re.sub(r"\W", "", coefficient)))


def _in_regression_table(table: sc.RegressionTable, frame: Any, known: Mapping[str, Entry]) -> Iterator[Entry]:
    """The library says which row each coefficient has; that row must name it, and no other row may hold a number."""
    rows, texts = table._rows(), iter(frame.to_numpy().T.tolist())
    row_names, headers = next(texts), list(frame.columns[1:])
    for model, places in table._style.places.items():
        for outcome in dict.fromkeys(each.outcome for each in places.values()):
            owners = {(each.term, each.detail): name for name, each in places.items() if each.outcome == outcome}
            estimates, pvalues, headers = next(texts), next(texts), headers[2:]
            for row, row_name, estimate, pvalue in zip(rows, row_names, estimates, pvalues, strict=False):
                own = [owners[row]] if row in owners and _names_coefficient(row_name, owners[row]) else []
                stems = [f"estimates[{model}, {name}, " for name in own]
                yield from _misprints(
                    estimate, [stem + each for stem in stems for each in ("estimate]", "lower]", "upper]")], known
                )
                yield from _misprints(pvalue, [stem + "pvalue]" for stem in stems], known)
                if (estimate == "Reference") != (f"references[{model}, {row[0]}, {row[1]}]" in known):
                    yield Entry(f"the reference level of {row[0]} as printed", math.inf, 0, _UNEXPECTED)
            yield from _misprints("".join(estimates[len(rows) :]), [f"nobs[{model}]"], known)
        if headers and headers[0].endswith("p, term"):
            headers = headers[1:]
            for (term, detail), text in zip(rows, next(texts), strict=False):
                yield from _misprints(text, [f"tests.{model}.{term}.pvalue"] * (not detail), known)


def published_entries(result: sc.TableOne | sc.RegressionTable, known: Mapping[str, Entry]) -> dict[str, Entry]:
    """An entry, which cannot agree, for each number that is printed wrongly."""
    frame = result.to_frame()
    found = (
        _in_table_one(result, frame, known)
        if isinstance(result, sc.TableOne)
        else _in_regression_table(result, frame, known)
    )
    return {each.name: each for each in [*found, *_agrees_with_its_printouts(result, frame.to_numpy().tolist())]}
