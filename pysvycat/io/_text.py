"""Bytes into text, whichever editor or spreadsheet saved them."""

from __future__ import annotations

import codecs

from pysvycat._errors import warn
from pysvycat.io._problems import DataFileError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def decode_text(raw: bytes, source: str) -> str:
    """The text of a plan or script, with no byte-order mark and with \\n for every line end.

    Such a file has nowhere to declare a code page, so one that is not Unicode is read as Windows-1252, with a warning.
    """
    encoding = marked_encoding(raw) or _unmarked_utf16(raw)
    if encoding is None:
        try:
            raw.decode("utf-8")
        except UnicodeDecodeError as error:
            encoding = "cp1252"
            warn(
                f"{source} is not UTF-8 (see line {_line(raw, error.start, 'utf-8')}) and was read as Windows-1252. "
                "If its accented letters come out wrong, save it as UTF-8."
            )
    return _decode(raw, source, encoding or "utf-8", "Save it as UTF-8 text.")


def decode_data(raw: bytes, source: str, encoding: str | None) -> tuple[str, str]:
    """The text of a data file and its encoding. A byte-order mark outranks `encoding`; a code page is never guessed."""
    if known := marked_encoding(raw) or encoding or _unmarked_utf16(raw):
        return _decode(raw, source, known, "The file is damaged, or needs another encoding= or format=."), known
    remedy = (
        'Give the code page that it was saved in: encoding="cp1252" for Windows in western Europe and the Americas, '
        '"cp1250" in central Europe, "cp1251" for Cyrillic, "mac_roman" for old Macs. If not text, give format=.'
    )
    return _decode(raw, source, "utf-8", remedy), "utf-8"


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((name for mark, name in _MARKS if raw.startswith(mark)), None)


def _unmarked_utf16(raw: bytes) -> str | None:
    # Delimiters, digits and Latin letters put a zero in every other byte.
    even, odd = raw[0:2000:2], raw[1:2000:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 4 and others.count(0) <= zeros.count(0) / 20:
            return name
    return None


def _decode(raw: bytes, source: str, encoding: str, remedy: str) -> str:
    try:
        text = raw.decode(encoding)
    except UnicodeError as error:
        line = _line(raw, getattr(error, "start", 0), "latin-1" if encoding in ("idna", "punycode") else encoding)
        raise DataFileError(f"{source}, line {line}, is not valid {encoding.upper()}. {remedy}") from None
    text = _unix_lines(text.lstrip("\ufeff").rstrip("\x1a"))  # Ctrl-Z ends some files from DOS programs.
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise DataFileError(f"{source}, line {line}, holds a zero byte, so it is damaged or is not text. {remedy}")
    return text


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _line(raw: bytes, position: int, encoding: str) -> int:
    return _unix_lines(raw[:position].decode(encoding, "replace")).count("\n") + 1
