"""What a known difference consists of."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import rbridge
from pysvycat._calls import Call
from validation._comparison import Quantity, lineage


@dataclass(frozen=True)
class Case:
    """A call on which the engines differ. `r` is None where R refused."""

    call: Call
    python: Any
    r: Any
    quantities: list[Quantity]
    python_warnings: tuple[str, ...]

    def calls(self) -> list[Call]:
        return list(lineage(self.call))

    def uses(self, *functions: str, **arguments: Any) -> bool:
        """Whether the call, or one behind it, is to one of these functions with these arguments."""
        return any(
            each.function in functions and all(each.get(name) == value for name, value in arguments.items())
            for each in self.calls()
        )

    def warned(self, words: str) -> bool:
        return any(words in message for message in self.python_warnings)


@dataclass(frozen=True)
class Difference:
    """`applies` only raises the suspicion. The confirming run repeats the call with `switch` set, which changes what
    R is given or, if `changes_python`, makes our side follow R's habit; then the two must agree. Where no switch can
    remove the cause, `excuses` runs a check of its own, and names the quantities that the check accounts for."""

    name: str
    releases: str
    cause: str
    confirmation: str
    applies: Callable[[Case], bool]
    switch: str = ""
    changes_python: bool = False
    steady: tuple[str, ...] = ()  # fields of our result that the switch must leave as they were
    excuses: Callable[[Case], Collection[str]] | None = None


def survey_before(major: int, minor: int) -> bool:
    release = rbridge.versions()["survey"].replace("-", ".").split(".")
    return (int(release[0]), int(release[1])) < (major, minor)


DIFFERENCES: list[Difference] = []
