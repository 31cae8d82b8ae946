"""Excel workbooks through openpyxl, and Word documents through python-docx."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from typing import Any

from pysvycat.output._layout import Layout
from pysvycat.output._picture import Part, Picture

_PAGE_INCHES, _MARGIN_INCHES = (8.5, 11), 1
_CHARACTER = 0.52 / 72  # the width of an average character, in inches for each point of its size
_PADDING_INCHES = 0.16
_PRINTED_NUMBER = re.compile(r"-?(0|[1-9]\d{0,2}(,\d{3}){0,4})(?P<decimals>\.\d{1,10})?", re.ASCII)


def _lengths(table: Layout) -> list[int]:
    """Of each column's longest text. A heading can wrap at its spaces."""
    longest_words = [max(header.split() or [""], key=len) for header in table.headers]
    return [max(map(len, column)) for column in zip(longest_words, *table.text_rows("   "), strict=True)]


def _count_as_number(cell: Any) -> None:
    """If it holds one printed number, and keep its look."""
    if isinstance(cell.value, str) and (found := _PRINTED_NUMBER.fullmatch(cell.value)):
        cell.value, cell.quotePrefix = float(found[0].replace(",", "")), False
        cell.number_format = "#,##0" + re.sub(r"\d", "0", found["decimals"] or "")


def _sheet(sheet: Any, table: Layout) -> None:
    from openpyxl.styles import Alignment, Border, Font, Side
    from openpyxl.utils import get_column_letter

    def put(row: int, column: int, value: Any, *, bold: bool = False, **alignment: Any) -> None:
        cell = sheet.cell(row, column + 1, None if value == "" else value)
        if isinstance(value, str) and value:
            cell.data_type, cell.quotePrefix = "s", value[0] in "=+-@"  # openpyxl would take "=..." for a formula
        cell.font = Font(name="Calibri", bold=bold)
        cell.alignment = Alignment(**{"horizontal": "left" if column < table.stubs else "right"} | alignment)

    if table.title:
        put(1, 0, table.title, bold=True, horizontal="left")
    top = 1 + bool(table.title)
    for heading, first, count in table.spans():
        put(top, first, heading, bold=True, horizontal="center")
        sheet.merge_cells(start_row=top, end_row=top, start_column=first + 1, end_column=first + count)
    header = top + bool(table.spanners)
    last, line = header + len(table.rows), Side("thin")
    for column, (text, length) in enumerate(zip(table.headers, _lengths(table), strict=True)):
        put(header, column, text, bold=True)
        for number, row in enumerate(table.rows):
            put(header + 1 + number, column, row[column], indent=int(column == 0 and number in table.indented))
            if column >= table.stubs:
                _count_as_number(sheet.cell(header + 1 + number, column + 1))
        sheet.column_dimensions[get_column_letter(column + 1)].width = min(max(length, len(text), 8), 70) + 3
        for row_number in {top, header, last}:
            sides = {"top": line if row_number == top else None, "bottom": line if row_number >= header else None}
            sheet.cell(row_number, column + 1).border = Border(**sides)
    for number, note in enumerate(table.notes, last + 1):
        put(number, 0, note, horizontal="left")
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.freeze_panes = f"A{header + 1}"


def workbook(parts: Sequence[Part]) -> bytes:
    """A sheet for each table or figure."""
    from openpyxl import Workbook
    from openpyxl.drawing.image import Image

    book = Workbook()
    book.remove(book.active)
    book.properties.creator = None
    for part in parts:
        kind = "Figure" if isinstance(part, Picture) else "Table"
        sheet = book.create_sheet(f"{kind} {1 + sum(name.startswith(kind) for name in book.sheetnames)}")
        if isinstance(part, Picture):
            sheet["A1"], sheet["A1"].data_type = part.caption, "s"
            image = Image(io.BytesIO(part.png))
            image.width, image.height = 96 * part.inches, 96 * part.inches * image.height / image.width
            sheet.add_image(image, "A2")
        else:
            _sheet(sheet, part)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _element(tag: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})


def _rule(cell: Any, *sides: str) -> None:
    borders = _element("tcBorders")
    borders.extend(_element(side, val="single", sz="6", color="000000") for side in sides)
    cell._tc.get_or_add_tcPr().append(borders)


def _write(paragraph: Any, text: str, points: float, *, bold: bool = False, keep: bool = False) -> None:
    """The size is that of a style, so that an empty cell has it too and does not make its row taller."""
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Pt

    styles, name = paragraph.part.styles, f"TableText{points}"
    if name not in styles:
        style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style, style.font.size, style.paragraph_format.line_spacing = styles["Normal"], Pt(points), 1
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1.5)
    paragraph._p.style, paragraph.paragraph_format.keep_with_next = name, keep
    paragraph.add_run(text).bold = bold


def _fitted(table: Layout, room: float) -> tuple[float, list[float]]:
    """A size of type, and the columns' widths in inches. Labels wrap first, then cells at their spaces; numbers never."""
    lengths, columns = _lengths(table), zip(table.headers, *table.text_rows(), strict=True)
    longest_words = [max(map(len, " ".join(column).split()), default=0) for column in columns]
    for points in (10, 9, 8, 7):
        widths, least = (
            [(length + 1.5) * points * _CHARACTER + _PADDING_INCHES for length in each]
            for each in (lengths, longest_words)
        )
        numbers, labels = sum(widths[table.stubs :]), sum(widths[: table.stubs])
        if numbers + min(labels, room / 4) <= room:
            break
    for_numbers = min(numbers, max(room - min(labels, room / 4), sum(least[table.stubs :])))
    squeeze = min(1, max(room - for_numbers, room / 8) / labels) if labels else 1
    spare = numbers - sum(least[table.stubs :])
    given_up = (numbers - for_numbers) / spare if spare else 0
    widths = [
        width * squeeze if column < table.stubs else width - given_up * (width - least[column])
        for column, width in enumerate(widths)
    ]
    return points, [width * room / sum(widths) for width in widths]


def _word_table(document: Any, table: Layout, room: float) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH as Align
    from docx.shared import Inches

    if table.title:
        _write(document.add_paragraph(), table.title, 10, bold=True, keep=True)
    (points, widths), texts = _fitted(table, room), table.text_rows()
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Inches(width)

    def new_row(*marks: str) -> Any:
        row = grid.add_row()
        row._tr.get_or_add_trPr().extend(map(_element, ["cantSplit", *marks]))
        return row.cells

    cells = new_row("tblHeader") if table.spanners else ()
    for heading, first, count in table.spans():
        merged = cells[first].merge(cells[first + count - 1])
        _write(merged.paragraphs[0], heading, points, bold=True, keep=True)
        merged.paragraphs[0].alignment = Align.CENTER
        _rule(merged, "top", *["bottom"] * bool(heading))
    for number, row in enumerate([table.headers, *texts], -1):
        is_header = number < 0
        for column, (cell, text) in enumerate(zip(new_row(*["tblHeader"] * is_header), row, strict=True)):
            paragraph = cell.paragraphs[0]
            _write(paragraph, text, points, bold=is_header, keep=is_header or number + 1 in table.indented)
            paragraph.alignment = Align.LEFT if column < table.stubs else Align.RIGHT
            if column == 0 and number in table.indented:
                paragraph.paragraph_format.left_indent = Inches(0.15)
            if is_header or number == len(texts) - 1:
                _rule(cell, *["top"] * (is_header and not table.spanners), "bottom")
    for note in table.notes:
        _write(document.add_paragraph(), note, 8)
    document.add_paragraph()


def word_document(parts: Sequence[Part]) -> bytes:
    """The page is turned on its side if a table would not fit otherwise."""
    from docx import Document
    from docx.enum.section import WD_ORIENT
    from docx.shared import Inches

    document, upright = Document(), _PAGE_INCHES[0] - 2 * _MARGIN_INCHES
    is_wide = any(isinstance(part, Layout) and _fitted(part, upright)[0] < 8 for part in parts)
    section, (width, height) = document.sections[0], _PAGE_INCHES[:: -1 if is_wide else 1]
    section.orientation = WD_ORIENT.LANDSCAPE if is_wide else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = Inches(width), Inches(height)
    section.left_margin = section.right_margin = Inches(_MARGIN_INCHES)
    document.styles["Normal"].font.name = "Arial"
    document.core_properties.author = document.core_properties.comments = ""
    room = width - 2 * _MARGIN_INCHES
    for part in parts:
        if isinstance(part, Layout):
            _word_table(document, part, room)
            continue
        if part.caption:
            _write(document.add_paragraph(), part.caption, 10, bold=True, keep=True)
        picture = document.add_picture(io.BytesIO(part.png), width=Inches(min(part.inches, room)))
        if (excess := picture.height / Inches(height - 2 * _MARGIN_INCHES)) > 1:
            picture.width, picture.height = int(picture.width / excess), int(picture.height / excess)
    document.save(content := io.BytesIO())
    return content.getvalue()
