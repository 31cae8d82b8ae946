"""The papers whose data are not in print: the figures that follow from their other figures."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from typing import Any

import pysvycat as sc
from validation._qualification.worked_examples._figure import Figure, Rounded, Section, over_rounding

ROBERTS_RAO_KUMAR = "Roberts, Rao and Kumar"


def _corrected(part: Callable[[sc.CorrectedTests], Any], df: int, statistic: str, *summaries: str) -> Rounded:
    """Part of `corrected_tests`, from a printed statistic and its printed δ., cv and bound."""
    return over_rounding(lambda x, *others: part(sc.corrected_tests(x, df, *others)), statistic, *summaries)


def _critical_value(df: int, alpha: float = 0.05) -> Rounded:
    return over_rounding(lambda: sc.corrected_tests(1, df, 1, alpha=alpha).critical_value)


def _wald(coef: float, se: float) -> float:
    return sc.linear_hypothesis(L=[1], coef=[coef], vcov=[[se**2]]).wald_chisq.statistic


def roberts_rao_kumar() -> Iterator[Figure]:
    section, first_order = Section(ROBERTS_RAO_KUMAR, "3.1"), operator.attrgetter("first_order.statistic")
    for name, printed, df, statistic, mean_deff in (
        ("X²/δ.", "52.5", 55, "98.9", "1.88"),
        ("G²/δ.", "53.7", 55, "101.2", "1.88"),
        ("G²(2|1)/δ., no education effect", "172.1", 2, "282.2", "1.64"),
        ("G²(2|1)/δ., no quadratic effects", "106.3", 2, "242.2", "2.28"),
    ):
        yield section.reproduces(name, printed, _corrected(first_order, df, statistic, mean_deff))
    pvalue = _corrected(lambda tests: tests.first_order.pvalue, 55, "101.2", "1.88")
    yield section.reproduces("p-value of the fit", "0.52", pvalue, "The printed p-value is that of G², not of X².")
    yield section.differs("5% point of χ²(55)", "77.3", _critical_value(55), "73.3", "The text misprints the 5% point.")
    yield section.reproduces("5% point of χ²(53)", "71.0", _critical_value(53))
    yield section.reproduces("1% point of χ²(2)", "9.21", _critical_value(2, 0.01))
    table = Section(ROBERTS_RAO_KUMAR, "Table 1")
    yield table.reproduces("Wald, age²", "157.3", over_rounding(_wald, "-0.00217", "0.000173"))
    yield table.reproduces("Wald, education²", "0.45", over_rounding(_wald, "0.00276", "0.0041"))


_TABLE_1 = {  # df; X², δ., cv and c; then X²/δ., X²/c, three sizes and the critical value; X²_S printed and by formula
    "fit": (
        12,
        ("35.88", "1.69", "0.94", "2.50"),
        ("21.21", "14.38", "0.40", "0.10", "0.01", "21.03"),
        ("15.84", "18.03"),
    ),
    "nested": (
        2,
        ("6.58", "1.92", "0.40", "5.36"),
        ("3.43", "1.23", "0.21", "0.06", "0.0004", "5.99"),
        ("3.29", "3.25"),
    ),
}
_PARTS: dict[str, Callable[[sc.CorrectedTests], Any]] = {
    "X²/δ.": lambda tests: tests.first_order.statistic,
    "X²/c": lambda tests: tests.conservative.statistic,
    "size of X²": lambda tests: tests.sizes["naive"],
    "size of X²/δ.": lambda tests: tests.sizes["first_order"],
    "size of X²/c": lambda tests: tests.sizes["conservative"],
    "critical value": lambda tests: tests.critical_value,
}


def roberts() -> Iterator[Figure]:
    section = Section("Roberts", "Table 1")
    for test, (df, inputs, outputs, (satterthwaite, by_formula)) in _TABLE_1.items():
        for name, printed in zip(("X²", "δ.", "cv", "c"), inputs, strict=True):
            yield section.unpublished(f"{name}, {test}", printed)
        for (name, part), printed in zip(_PARTS.items(), outputs, strict=True):
            computed = _corrected(part, df, *inputs)
            if (name, test) == ("size of X²/c", "nested"):
                reason = "No rounding of the inputs brings it below 0.00045; the print may be cut short, not rounded."
                yield section.differs(f"{name}, {test}", printed, computed, "0.0005", reason)
            else:
                yield section.reproduces(f"{name}, {test}", printed, computed)
        rescaled = _corrected(lambda tests: tests.rescaled_second_order, df, *inputs)
        reason = "The paper does not say how it rescaled X²_S; the ratio of critical values does not give its figure."
        yield section.differs(f"X²_S rescaled, {test}", satterthwaite, rescaled, by_formula, reason)
