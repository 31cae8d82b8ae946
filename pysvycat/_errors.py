"""The exception and warning that users see, and the helpers that word them."""

from __future__ import annotations

import contextlib
import contextvars
import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType
from typing import Literal

Undefined = Literal["deff", "pvalue", "interval", "neff"]


class SurveyError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


class SurveyWarning(UserWarning):
    """A result that deserves a second look."""


_PACKAGES = tuple(
    os.path.join(os.path.dirname(os.path.dirname(__file__)), name, "") for name in ("pysvycat", "rbridge", "validation")
)
_collector: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("collector", default=None)


def warn(message: str, category: type[SurveyWarning] = SurveyWarning) -> None:
    """Issue a SurveyWarning that points at the user's line, or hand it to `collect_warnings`."""
    if (collected := _collector.get()) is not None:
        if message not in collected:
            collected.append(message)
        return
    frame: FrameType | None = sys._getframe()
    depth = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGES):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(str(message), category, stacklevel=depth)


class Cause(str):
    """A warning that says why some numbers are undefined: those `of` one kind, or of any if that is None."""

    of: Undefined | None = None


def warn_undefined(message: str, of: Undefined | None = None) -> None:
    """Warn of numbers that have no value. The cross-check shows the message beside them."""
    cause = Cause(message)
    cause.of = of
    warn(cause)


def warn_again(prefix: str, message: str) -> None:
    """Pass on a collected warning, saying where it arose."""
    if isinstance(message, Cause):
        warn_undefined(prefix + message, message.of)
    else:
        warn(prefix + message)


@contextlib.contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's survey warnings in a list; unlike `warnings.catch_warnings`, safe among threads."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, quoted, for a message."""
    shown = [repr(str(item)) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def suggest(name: object, valid: Iterable[object]) -> str:
    """A sentence that gives the valid name nearest to a mistyped one, or else the choices."""
    names = [str(each) for each in valid if str(each) != name]  # what was given is no remedy
    folded = {each.casefold().replace(".", "_"): each for each in reversed(names)}
    close = difflib.get_close_matches(str(name)[:200].casefold().replace(".", "_"), folded, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Choose from {listing(names, 12)}." if names else "There are none to choose from."


def choose(argument: str, value: object, valid: Iterable[str]) -> str:
    """Return `value` if it is one of the valid choices for `argument`."""
    choices = list(valid)
    if not isinstance(value, str) or value not in choices:
        raise SurveyError(f"{argument}={value!r} is not offered. {suggest(value, choices)}")
    return value
