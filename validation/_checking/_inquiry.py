"""R's side of a confirming run. Nothing here can see a number of ours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import rbridge
from pysvycat import SurveyError
from pysvycat._internal.calls import Call
from rbridge._answer import answer, run
from rbridge._program import Program, Rewrite, adapter_of
from validation._checking._comparison import lineage
from validation._checking._quantities import Entry, entries

Replies = dict[tuple[Any, ...], Any]
"""What R has said so far, or the error with which it refused, by what it was asked."""


@dataclass(frozen=True)
class Run:
    """A further run of R on which a verdict rests: the statements of `call` under `rewrites`, read by `reader`."""

    purpose: str
    call: Call
    rewrites: Mapping[str, Rewrite]
    reader: str


def author(call: Call, rewrites: Mapping[str, Rewrite] | None = None) -> str:
    program = Program(rewrites)
    program.add(call)
    return program.author()


@dataclass(frozen=True)
class Inquiry:
    """R's answer `r` to a call under some rewrites, and further questions put in the same way. `runs` lists them all."""

    call: Call
    rewrites: Mapping[str, Rewrite]
    purpose: str
    replies: Replies
    runs: list[Run] = field(default_factory=list)

    @cached_property
    def r(self) -> Any:
        return self.answer(self.call)

    @cached_property
    def entries(self) -> dict[str, Entry]:
        return entries(self.r)

    def call_to(self, *functions: str) -> Call:
        """The call, or the first behind it, that is to one of these functions."""
        return next(each for each in lineage(self.call) if each.function in functions)

    def answer(self, call: Call, reader: str | None = None) -> Any:
        """R's result for a call, or what the R function `reader` makes of it."""
        if (asked := (call, reader, *self.rewrites)) not in self.replies:
            try:
                self.replies[asked] = self._reply(call, reader)
            except (SurveyError, rbridge.BridgeError) as refusal:
                self.replies[asked] = refusal
        if isinstance(reply := self.replies[asked], Exception):
            raise reply
        is_main = call is self.call and reader is None
        if (self.rewrites or not is_main) and not any(
            each.call is call and reader in (None, each.reader) for each in self.runs
        ):
            purpose = self.purpose if is_main else f"{self.purpose}; R's diagnosis"
            self.runs.append(Run(purpose, call, self.rewrites, reader or adapter_of(call).reader))
        return reply

    def _reply(self, call: Call, reader: str | None) -> Any:
        if reader is None:
            return answer(call, rewrites=self.rewrites)
        program = Program(self.rewrites)
        program.add(call)
        return run(program, reader)
