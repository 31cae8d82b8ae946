"""Excel and OpenDocument workbooks. Cells become text, and then follow the same rules as a CSV file's."""

from __future__ import annotations

import dataclasses
import io
import re
import zipfile
from typing import Any

import numpy as np
import pyarrow as pa

from pysvycat._errors import listing, suggest
from pysvycat.io._factors import spell
from pysvycat.io._grid import read_grid
from pysvycat.io._header import find_header, is_blank
from pysvycat.io._problems import DataFileError, parsing
from pysvycat.io._reading import Column, Reading


def read(raw: bytes, reading: Reading) -> dict[str, Column]:
    with parsing(reading.source, "a workbook"):
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheet = book.get_sheet_by_name(_choose_sheet(book, reading))
        cells = sheet.to_python(skip_empty_area=False)
        merged = getattr(sheet, "merged_cell_ranges", None) or []
        _restore_errors(raw, book.sheet_names.index(sheet.name), cells, reading)
    reading.facts["sheet"], reading.line_word = sheet.name, "sheet row"
    decimal = _settle_decimal(cells, reading)
    rows = [(number, [_text(cell, decimal) for cell in row]) for number, row in enumerate(cells, 1)]
    rows = [row for row in rows[reading.options.skip_rows or 0 :] if not is_blank(row[1])]
    if not rows:
        raise DataFileError(f"{reading.source}: the sheet {sheet.name!r} has no data.")
    (header_row, header), *rows = rows[find_header(rows[:300], reading) :]
    lines = np.array([number for number, _ in rows], dtype=int)[: reading.options.n_rows]
    for (top, left), (bottom, _) in merged:
        if len(lines) and header_row <= top < min(bottom, lines[-1] - 1):
            raise DataFileError(
                f"{reading.source}: sheet rows {top + 1} to {bottom + 1} are merged in column {left + 1}, so all but "
                "the first would be read as missing. Unmerge the cells and fill them in."
            )
    text = [pa.array([row[i] for _, row in rows[: len(lines)]], pa.string()) for i in range(len(header))]
    return read_grid(header, text, lines, reading)


def _choose_sheet(book: Any, reading: Reading) -> str:
    names, wanted = book.sheet_names, reading.options.sheet
    if isinstance(wanted, int) and wanted <= len(names):
        return names[wanted - 1]
    if isinstance(wanted, str) and wanted in names:
        return wanted
    if wanted is not None:
        raise DataFileError(f"{reading.source} has no sheet {wanted!r}. {suggest(wanted, names)}")
    visible = [each.name for each in book.sheets_metadata if str(each.visible).endswith("Visible")]
    sheets = [book.get_sheet_by_name(name) for name in visible] if len(names) > 1 else []
    tables = [each.name for each in sheets if each.height > 1 and each.width > 1]
    filled = tables or [each.name for each in sheets if each.height]
    if len(filled) > 1:
        raise DataFileError(f"{reading.source} has several sheets: {listing(filled)}. Say which with sheet=.")
    chosen = (filled or names)[0]
    if len(names) > 1:
        reading.note(f"Of the {len(names)} sheets, {chosen!r} is the only visible one that holds a table.")
    return chosen


def _settle_decimal(cells: list[list[Any]], reading: Reading) -> str:
    """The mark to write numeric cells with, fixed beforehand so that text elsewhere cannot turn 1.234 into 1234."""
    options = reading.options
    decimal = options.decimal or ("," if options.thousands == "." else ".")
    if not options.decimal and any(type(cell) is float and cell % 1 for row in cells for cell in row):
        reading.options = dataclasses.replace(options, decimal=decimal, thousands=options.thousands or "")
    return decimal


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, str):
        return cell
    return spell(cell).replace(".", decimal) if isinstance(cell, float) else spell(cell)


def _restore_errors(raw: bytes, position: int, cells: list[list[Any]], reading: Reading) -> None:
    """Put back #DIV/0! and formulas never calculated, which calamine reports as empty and so as missing."""
    if not raw.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if "xl/workbook.xml" not in archive.namelist():
        return
    link = re.findall(r'<(?:\w+:)?sheet\s[^>]*?:id="([^"]+)"', archive.read("xl/workbook.xml").decode())[position]
    links = re.findall(r"<Relationship\s[^>]*>", archive.read("xl/_rels/workbook.xml.rels").decode())
    target = re.findall(r'Target="(?:/?xl/)?([^"]+)"', next(each for each in links if f'Id="{link}"' in each))[0]
    xml = archive.read(f"xl/{target}").decode()
    if 't="e"' not in xml and "<f" not in xml:
        return
    for match in re.finditer(r'<c\s(?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>(.*?)</c>', xml, re.DOTALL):
        letters, number, attributes, content = match.groups()
        value = re.search(r"<v>([^<]+)</v>", content)
        if 't="e"' in attributes and value:
            word = "NA" if value[1] == "#N/A" else value[1]
        elif "<f" in content and not value and 't="str"' not in attributes:
            raise DataFileError(
                f"{reading.source}: the formula in cell {letters}{number} has never been calculated. "
                "Open the workbook in a spreadsheet program and save it."
            )
        else:
            continue
        column = sum(26**i * (ord(letter) - 64) for i, letter in enumerate(reversed(letters))) - 1
        cells[int(number) - 1][column] = word
