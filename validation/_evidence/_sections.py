"""What another command adds to an audit's results.json and report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

ANALYSIS_SCRIPT = "analysis_script"
"""The key of the section that holds the hash of a migration's analysis.py."""


@dataclass(frozen=True)
class Section:
    """A heading, paragraphs, a table and a listing, all plain text. It is kept under `sections` in results.json.

    A `verdict` counts towards the audit's own. `data` is anything else fit for JSON, and is not shown in the report.
    Nothing here is screened for microdata: that is the caller's duty.
    """

    key: str
    title: str
    paragraphs: Sequence[str] = ()
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[str | float | None]] = ()
    listing: str = ""
    verdict: str | None = None
    data: Any = None
