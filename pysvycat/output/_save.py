"""Writing tables and figures to a file, in the format that its name gives."""

from __future__ import annotations

import os
import re
import secrets
from collections.abc import Sequence
from pathlib import Path

from pysvycat._errors import SurveyError, listing
from pysvycat.output import _html, _office, _text
from pysvycat.output._layout import Layout
from pysvycat.output._picture import Part, Picture

FORMATS = (".csv", ".md", ".html", ".tex", ".xlsx", ".docx")
_OFFICE = {".xlsx": (_office.workbook, "openpyxl"), ".docx": (_office.word_document, "python-docx")}


def _with_pictures_beside(parts: Sequence[Part], path: Path) -> dict[Path, bytes]:
    files, texts, is_latex = dict[Path, bytes](), [], path.suffix.lower() == ".tex"
    for part in parts:
        if isinstance(part, Layout):
            texts.append((_text.latex if is_latex else _text.markdown)(part))
            continue
        name = f"{re.sub('[^A-Za-z0-9]+', '-', path.stem)}-figure-{len(files) + 1}.png"
        files[path.with_name(name)] = part.png
        texts.append((_text.latex_picture if is_latex else _text.markdown_picture)(part, name))
    return files | {path: "\n".join(texts).encode()}


def _contents(parts: Sequence[Part], path: Path) -> dict[Path, bytes]:
    ending = path.suffix.lower()
    if ending in _OFFICE:
        write, package = _OFFICE[ending]
        try:
            return {path: write(parts)}
        except ModuleNotFoundError:
            raise SurveyError(f'A {ending} file needs {package}. Install it, or all of "pysvycat[office]".') from None
    if ending == ".csv":
        if len(parts) > 1 or not isinstance(parts[0], Layout):
            raise SurveyError("A CSV file holds one table and no figure. Save each by itself, or choose .xlsx.")
        return {path: _text.comma_separated(parts[0]).encode("utf-8-sig")}  # the mark tells Excel the encoding
    if ending in (".html", ".htm"):
        pieces = [_html.html_picture(part) if isinstance(part, Picture) else _html.html_table(part) for part in parts]
        return {path: _html.html_page(path.stem, pieces).encode(errors="replace")}
    if ending not in FORMATS:
        raise SurveyError(f"The name {path.name!r} does not say which format to write. End it in {listing(FORMATS)}.")
    return _with_pictures_beside(parts, path)


def _replace(path: Path, content: bytes) -> None:
    """An earlier file stays whole if this one cannot be written."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        draft.write_bytes(content)
        if path.is_file():
            draft.chmod(path.stat().st_mode)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def save_parts(parts: Sequence[Part], path: str | os.PathLike[str]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise SurveyError(f'path must be the name of a file, such as "table1.docx"; got {type(path).__name__}.')
    for file, content in _contents(parts, Path(path).expanduser()).items():
        try:
            _replace(file, content)
        except (OSError, ValueError) as error:
            cause = (
                "its folder does not exist"
                if isinstance(error, FileNotFoundError)
                else getattr(error, "strerror", error)
            )
            hint = " Is it open in another program?" * isinstance(error, PermissionError)
            raise SurveyError(f"Cannot write {str(file)!r}: {cause}.{hint}") from None
