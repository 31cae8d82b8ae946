"""Switches that make one computation follow a habit of R's survey, or make R avoid one.

Only the cross-check sets them, to confirm that a known difference is the whole cause of a disagreement.
"""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Iterator

_active: contextvars.ContextVar[frozenset[str]] = contextvars.ContextVar("conventions", default=frozenset())


def active() -> frozenset[str]:
    return _active.get()


def follows(name: str) -> bool:
    return name in _active.get()


@contextlib.contextmanager
def following(*names: str) -> Iterator[None]:
    token = _active.set(_active.get() | set(names))
    try:
        yield
    finally:
        _active.reset(token)
