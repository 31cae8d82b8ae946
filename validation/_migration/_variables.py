"""The variables of analysis.py. Each of the script's names means there what it meant in the script at that point."""

from __future__ import annotations

import collections
from collections.abc import Iterable

from validation._migration._steps import Data, Step
from validation._plans._python_source import Script


class Variables:
    """`names` are the script's global variables, and `unread` counts the uses that each value has still to come."""

    def __init__(self, names: Iterable[str], unread: collections.Counter[Step | Data], lines: list[str]) -> None:
        self._script, self._unread, self._lines = Script(), unread, lines
        self.globals = {name: self.fresh(name) for name in dict.fromkeys(names)}
        self._others: dict[tuple[str, bool], str] = {}
        self.held: dict[str, Step | Data | None] = {}  # by Python's name
        self.meant: dict[str, int | None] = {}  # the journal's entry, by the script's name

    def fresh(self, stem: str) -> str:
        return self._script.assign(stem, "").text

    def holders(self, value: Step | Data) -> list[str]:
        return [name for name, each in self.held.items() if each is value]

    def local(self, name: str) -> str:
        """A function's variable must not take the place of a global one."""
        if (name, True) not in self._others:
            self._others[name, True] = self.fresh(f"{name}_local" if name in self.globals else name)
        return self._others[name, True]

    def spare(self, stem: str) -> str:
        """A name that is not the script's. It is used again once a design that it holds has had its last use."""
        name = self._others.get((stem, False))
        last = self.held.get(name or "")
        if name is None or not (isinstance(last, Step) and last.is_design) or self._unread[last]:
            name = self._others[stem, False] = self.fresh(stem)
        return name

    def is_last_name(self, name: str) -> bool:
        """Whether the name holds something that is needed later, and has no other."""
        held = self.held.get(name)
        return held is not None and self._unread[held] > 0 and self.holders(held) == [name]

    def give(self, name: str, value: Step | Data | None) -> None:
        """What the name held is first put aside, if it is needed later and has no other name."""
        if (earlier := self.held.get(name)) is not value and self.is_last_name(name):
            self.held[aside := self.fresh(f"{name}_earlier")] = earlier
            self._lines.append(f"{aside} = {name}")
        self.held[name] = value
