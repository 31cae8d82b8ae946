"""What a known difference consists of."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from pysvycat._internal.calls import Call, call_of
from rbridge._answer import answer
from rbridge._program import Rewrite
from validation._checking._comparison import Quantity, lineage


@dataclass(frozen=True)
class Case:
    """A call on which the engines differ. `r` is None where R refused; in a confirming run, it came by `rewrites`."""

    call: Call
    python: Any
    r: Any
    quantities: list[Quantity]
    python_warnings: tuple[str, ...]
    r_warnings: tuple[str, ...]
    rewrites: Mapping[str, Rewrite] = field(default_factory=dict)

    def answer(self, call: Call) -> Any:
        """R's answer to one of the calls behind this one, asked in the same way."""
        return answer(call, rewrites=self.rewrites)

    def ours(self, call: Call) -> Any:
        """Our result for one of the calls behind this one, as the user holds it."""
        held = (value for each in self.calls() for value in each.arguments.values() if call_of(value) is call)
        return self.python if call is self.call else next(held)

    def calls(self) -> list[Call]:
        return list(lineage(self.call))

    def call_to(self, *functions: str) -> Call:
        """The call, or the first behind it, that is to one of these functions."""
        return next(each for each in self.calls() if each.function in functions)

    def uses(self, *functions: str, **arguments: Any) -> bool:
        """Whether the call, or one behind it, is to one of these functions with these arguments."""
        return any(
            each.function in functions and all(each.get(name) == value for name, value in arguments.items())
            for each in self.calls()
        )

    def runs(self, *estimators: str) -> bool:
        """Whether one of the estimators is called, by itself or within svyby."""
        return any(estimator_of(each) in estimators for each in self.calls())

    @property
    def on_replicates(self) -> bool:
        return self.uses("svrepdesign", "as_svrepdesign")

    def has_rows_without_weight(self, *functions: str) -> bool:
        """Whether the design given to one of these functions has such rows."""
        return any(not each.get("design").weights.all() for each in self.calls() if estimator_of(each) in functions)

    def has_negative_replicate_weights(self, *functions: str) -> bool:
        designs = (each.get("design") for each in self.calls() if estimator_of(each) in functions)
        weights = (each._replicates for each in designs if hasattr(each, "_replicates"))
        return any(each.column(replicate).min() < 0 for each in weights for replicate in range(len(each)))

    def warned(self, words: str) -> bool:
        return any(words in message for message in self.python_warnings)


def estimator_of(call: Call) -> str:
    """The function that a call runs: for svyby, the one that it runs in each group."""
    inner = (call.get("fun") or call.get("FUN")) if call.function == "svyby" else call.function
    return str(getattr(inner, "__name__", inner))


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One way in which survey differs from us.

    `applies` only raises the suspicion. In the confirming run each of R's statements passes through `rewrite`, and the
    user's own numbers must then agree with R's. Where no rewrite can remove the cause, `excuses` names the quantities
    that R's own answer shows to have no value. They are explained or, if `leaves_unchecked`, no more than unchecked.

    `example` gives a result, or a list of calls, that sets the difference off in exactly those of the tested releases
    that are in `releases`, on a machine where `needs` holds. The tests require that of every entry.
    """

    name: str
    releases: tuple[str, ...]
    cause: str
    confirmation: str
    applies: Callable[[Case], bool]
    example: Callable[[], Any]
    rewrite: Rewrite | None = None
    excuses: Callable[[Case], Collection[str]] | None = None
    leaves_unchecked: bool = False
    needs: Callable[[], bool] = lambda: True


DIFFERENCES: list[Difference] = []
