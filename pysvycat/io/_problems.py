"""The error for a file that cannot be read, with a wording that holds no microdata."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from pysvycat._errors import SurveyError


class DataFileError(SurveyError):
    """A data file that cannot be read as it stands.

    `str(error)` may show the one offending cell; `error.redacted` is the same message without it.
    """

    def __init__(self, message: str, *, detail: str = "") -> None:
        super().__init__(f"{message} {detail}" if detail else message)
        self.redacted = message


def showing(cell: object) -> str:
    """The sentence that shows a cell, cut short because a stray quote can put whole rows in one."""
    text = str(cell)
    first = text.partition("\n")[0][:30]
    return f"The cell holds {first!r}{'' if first == text else '...'}."


@contextlib.contextmanager
def parsing(source: str, kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into a DataFileError."""
    try:
        yield
    except (SurveyError, KeyboardInterrupt, SystemExit):
        raise
    except ImportError as error:
        raise DataFileError(f"Reading {source} needs the package {error.name!r}. Install it with pip.") from None
    except MemoryError:
        raise DataFileError(f"{source} is damaged, or too large for this machine's memory.") from None
    except BaseException as error:  # A panic in a Rust library is not an Exception.
        # The library's own words may quote the data, so they stay out of the redacted message.
        raise DataFileError(
            f"{source} cannot be read as {kind}: it is cut short, damaged or of another kind. "
            "Fetch or export it again, or give format= if it is of another kind.",
            detail=f"({type(error).__name__}: {str(error).partition(chr(10))[0][:100]})",
        ) from None
