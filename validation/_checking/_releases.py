"""The releases of survey that we have been tested against, and where the installed one stands among them."""

from __future__ import annotations

import re

import rbridge

OLDEST, MIDDLE, NEWEST = TESTED = ("4.1-1", "4.4-2", "4.5")


def _numbers(release: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", release)))


def installed() -> str:
    return str(rbridge.versions()["survey"])


def survey_before(release: str) -> bool:
    return _numbers(installed()) < _numbers(release)


def nearest_tested() -> str:
    """The latest tested release that is not newer than the installed one; failing that, the oldest."""
    return next((release for release in reversed(TESTED) if not survey_before(release)), OLDEST)


def caution(release: str) -> str | None:
    """What a user should know of a release outside the range that we have tested."""
    if _numbers(release) > _numbers(NEWEST):
        side = f"newer than any that this pysvycat was tested against (the newest is {NEWEST})"
    elif _numbers(release) < _numbers(OLDEST):
        side = f"older than any that this pysvycat was tested against (the oldest is {OLDEST})"
    else:
        return None
    return f"survey {release} is {side}. Every number is still compared, but a change in survey may show as a disagreement."
