"""What every design offers, whatever its sampling scheme and wherever its data live."""

from __future__ import annotations

import abc
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd

from pysvycat import _checks
from pysvycat._calls import FUNCTIONS, Recorded, recorded
from pysvycat._errors import SurveyError
from pysvycat.design._tally import Tally
from pysvycat.formula._evaluate import Memory
from pysvycat.formula._parser import parse
from pysvycat.formula._terms import Spec
from pysvycat.formula._tree import Name, Node


class Design(Recorded, abc.ABC):
    """A survey's data and sampling scheme. Made by `svydesign` or `svrepdesign`; never changed once made."""

    @property
    @abc.abstractmethod
    def columns(self) -> list[str]:
        """The names of the variables."""

    @property
    @abc.abstractmethod
    def variables(self) -> pd.DataFrame:
        """A copy of the design's rows and columns."""

    @property
    @abc.abstractmethod
    def weights(self) -> pd.Series:
        """The sampling weights, after any calibration."""

    @property
    @abc.abstractmethod
    def replicate_weights(self) -> pd.DataFrame:
        """The full weights of each replicate, after any calibration, in columns from 0: R's `weights(type="analysis")`."""

    @recorded
    def subset(self, condition: Any) -> Self:
        """The domain in which an R expression, or a boolean mask, is true. Missing counts as false.

        Unlike dropping rows from the data, this remembers the whole sample, so standard errors stay right.
        """
        return self._subset(self._expression(condition) if isinstance(condition, str) else condition)

    @recorded
    def update(self, /, **columns: Any) -> Self:
        """A design with new or replaced columns, each an R expression or an array. Later ones see earlier ones."""
        design = self._copy()
        for name, value in columns.items():
            design = design._with_column(name, design._expression(value) if isinstance(value, str) else value)
        return design

    def summarize(self, by: Spec | None = None, **columns: Any) -> Any:
        """A tidy table of estimates, a row for each group: see `pysvycat.summarize`."""
        return FUNCTIONS["summarize"](self, **({} if by is None else {"by": by}), **columns)

    def summary(self) -> Any:
        """The design's size, strata and weights: see `pysvycat.design_summary`."""
        return FUNCTIONS["design_summary"](self)

    def _labels(self) -> Mapping[str, str]:
        """The descriptions that came with the data, by column."""
        return {}

    def _expression(self, text: str) -> Node:
        return Name(text) if text in self.columns else parse(text)

    @abc.abstractmethod
    def _copy(self) -> Self:
        """A copy that can be given a call of its own."""

    def _with_degf(self, value: float) -> Self:
        raise SurveyError(
            "Only a design with replicate weights has degrees of freedom that can be set. For this one, give df= to "
            "confint(), svyciprop() or reg_term_test()."
        )

    @abc.abstractmethod
    def _is_text(self, column: str) -> bool: ...

    @abc.abstractmethod
    def _subset(self, condition: Any) -> Self: ...

    @abc.abstractmethod
    def _with_column(self, name: str, value: Any) -> Self: ...

    @abc.abstractmethod
    def _tally(self, groups: Sequence[Node], measures: Sequence[Node] = (), memory: Memory | None = None) -> Tally:
        """Collapse to the cells of `groups` and of the categorical `measures`, and total the numeric `measures`."""


def needs_collecting(what: str) -> SurveyError:
    return SurveyError(
        f"{what} needs the rows themselves, and this design's data are lazy. "
        "Collect the columns that it uses into a data frame, and make the design from that."
    )


def require_design(design: object) -> Design:
    if isinstance(design, pd.DataFrame):
        raise SurveyError("design is a data frame. Describe the sampling first, with svydesign() or svrepdesign().")
    return _checks.instance("design", design, Design, "svydesign() or svrepdesign()")  # type: ignore[type-abstract]


@recorded
def degf(design: Design) -> float:
    """The design degrees of freedom: PSUs less strata, counting only those of the domain that have weight.

    For replicate weights, the rank of the weights less one, unless `svrepdesign` or `set_degf` gave a number.
    """
    return require_design(design)._tally([]).degf


@recorded
def set_degf(design: Design, value: float) -> Design:
    """A replicate design with the given degrees of freedom: R's `degf(design) <- value`.

    They hold through every later step: domains, calibration and trimming.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.degf(sc.set_degf(sc.as_svrepdesign(design), 20).subset('area == "metropolitan"'))
    20.0
    """
    return require_design(design)._with_degf(_checks.real("value", value, 0, math.inf, strict=True))
