"""The options that every command which writes evidence has."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pysvycat import SurveyError
from validation._evidence._signature import SIGNING, tried_key


@dataclass(frozen=True)
class Choices:
    """What the person who runs an audit asks of its evidence, whichever command writes it."""

    sign: Path | None = None
    run_by: str | None = None
    withhold_small: bool = False

    def __post_init__(self) -> None:
        if self.run_by is not None and not (isinstance(self.run_by, str) and self.run_by.strip()):
            raise SurveyError("To record who ran the audit, give a name as text. Otherwise leave it out.")

    @functools.cached_property
    def _fingerprint(self) -> str | None:
        return None if self.sign is None else tried_key(self.sign)

    def try_key(self, progress: Callable[[str], None]) -> str | None:
        """The signing key's fingerprint. Call this before any long work, since it is what refuses a bad key."""
        if self.sign:
            progress(SIGNING)
        return self._fingerprint
