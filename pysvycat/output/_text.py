"""A table for a terminal, and as CSV, Markdown and LaTeX. Whatever a label holds, it stays text."""

from __future__ import annotations

import csv
import io
import itertools
import re
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from pysvycat.output._layout import Cell, Layout
from pysvycat.output._picture import Picture

_GAP = "  "
_LONG_TABLE = 40  # more rows than fit on a page
_LONG_LABEL = 36
_NUMBER = re.compile(r"[-+]?[\d,]*\.?\d+")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|#&~$^@{}]|^[-+=]|:(?=\S)")
_LATEX = str.maketrans(
    {each: "\\" + each for each in "&%$#_{}"}
    | {each: f"{{{each}}}" for each in "[]*`"}  # after \\, a bracket or a star would be read as its option
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\texttt{\char34}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\ufffd": "?"}
    | {"≤": r"$\leq$", "≥": r"$\geq$", "−": "$-$", "χ": r"$\chi$", "δ": r"$\delta$", "μ": r"$\mu$", "β": r"$\beta$"}
)


def _padded(text: str, width: int, left: bool) -> str:
    space = " " * (width - cell_len(text))
    return text + space if left else space + text


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(cell_len, column)) for column in zip(*rows, strict=True)]


def _aligned(row: Sequence[str], widths: Sequence[int], stubs: int) -> list[str]:
    return [_padded(text, width, place < stubs) for place, (text, width) in enumerate(zip(row, widths, strict=True))]


def terminal(table: Layout) -> str:
    rows = [table.headers, *table.text_rows("  ")]
    widths, headings = _widths(rows), []
    for heading, first, count in table.spans():
        room = sum(widths[first : first + count]) + len(_GAP) * (count - 1)
        widths[first] += max(0, cell_len(heading) - room)
        spare = max(0, room - cell_len(heading))
        headings.append(" " * (spare // 2) + heading + " " * (spare - spare // 2))
    header, *body = (_GAP.join(_aligned(row, widths, table.stubs)) for row in rows)
    rule = "-" * cell_len(header)
    notes = [textwrap.fill(note, max(len(rule), 60)) for note in table.notes]
    lines = [table.title, rule, _GAP.join(headings), header, rule, *body, rule, *notes]
    return "\n".join(line.rstrip() for line in lines if line)


def _for_spreadsheets(cell: Cell) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell) else cell


def comma_separated(table: Layout) -> str:
    """The headings and the rows alone, so that a program can read it."""
    rows = [[*row] for row in table.rows]
    for number in table.indented:
        rows[number][0] = f"  {rows[number][0]}"
    rows.insert(0, [*table.joined_headers()])
    csv.writer(text := io.StringIO()).writerows(map(_for_spreadsheets, row) for row in rows)
    return text.getvalue()


def markdown_text(text: str) -> str:
    if _NUMBER.fullmatch(text):
        return text
    escaped = _MARKDOWN.sub(lambda found: "\\" + found[0], text.strip())
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", escaped)  # which would start a list


def markdown(table: Layout) -> str:
    rows = [list(map(markdown_text, row)) for row in [table.joined_headers(), *table.text_rows()]]
    for number in table.indented:
        rows[number + 1][0] = "&emsp;" + rows[number + 1][0]
    widths = [max(width, 3) for width in _widths(rows)]
    rows.insert(
        1, [":".ljust(each, "-") if at < table.stubs else ":".rjust(each, "-") for at, each in enumerate(widths)]
    )
    grid = "\n".join(f"| {' | '.join(_aligned(row, widths, table.stubs))} |" for row in rows)
    title = [f"**{markdown_text(table.title)}**"] * bool(table.title)
    return "\n\n".join([*title, grid, *map(markdown_text, table.notes)]) + "\n"


def markdown_picture(picture: Picture, file: str) -> str:
    caption = f"**{markdown_text(picture.caption)}**\n\n" * bool(picture.caption)
    return f"{caption}![{markdown_text(picture.description)}]({file})\n"


def latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))


def _latex_caption(title: str) -> list[str]:
    unnumbered = re.sub(r"^(Table|Figure) \d+[.:] +", "", title)  # LaTeX numbers them
    return [rf"\caption{{{latex_text(unnumbered)}}}"] * bool(title)


def latex_picture(picture: Picture, file: str) -> str:
    lines = [r"% Needs \usepackage{graphicx}", r"\begin{figure}[htbp]"]
    lines += [rf"\centerline{{\includegraphics[width=\linewidth]{{{file}}}}}", *_latex_caption(picture.caption)]
    return "\n".join([*lines, r"\end{figure}", ""])


def latex(table: Layout) -> str:
    """A fragment for \\input. Long labels wrap, and a table of one page shrinks to the width of the line."""
    rows = [list(map(latex_text, row)) for row in [table.headers, *table.text_rows()]]
    for number in table.indented:
        rows[number + 1][0] = r"\quad " + rows[number + 1][0]
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    spans = list(table.spans())
    over = " & ".join(rf"\multicolumn{{{count}}}{{c}}{{{latex_text(text)}}}" for text, _, count in spans) + r" \\"
    rules = "".join(rf"\cmidrule(lr){{{first + 1}-{first + count}}}" for text, first, count in spans if text)
    head = [r"\toprule", *[over, rules] * bool(spans), header, r"\midrule"]
    widths = _widths([table.headers, *table.text_rows()])
    stubs = (
        rf">{{\raggedright\arraybackslash}}p{{{_LONG_LABEL / 2:g}em}}" if each > _LONG_LABEL else "l" for each in widths
    )
    columns = "".join(itertools.islice(stubs, table.stubs)) + "r" * (len(table.headers) - table.stubs)
    caption = _latex_caption(table.title)
    notes = [rf"\par\noindent{{\footnotesize {latex_text(note)}\par}}" for note in table.notes]
    if len(body) > _LONG_TABLE:
        lines = [r"% Needs \usepackage{array, booktabs, longtable}", rf"{{\small\begin{{longtable}}{{{columns}}}"]
        lines += [*(each + r" \\" for each in caption), *head, r"\endfirsthead", *head, r"\endhead", *body]
        return "\n".join([*lines, r"\bottomrule", r"\end{longtable}}", *notes, ""])
    lines = [
        r"% Needs \usepackage{array, booktabs, graphicx}",
        r"\begin{table}[htbp]",
        r"\small",
        *caption,
        r"\smallskip",
    ]
    lines += [r"\centerline{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
    lines += [rf"\begin{{tabular}}{{{columns}}}", *head, *body, r"\bottomrule", r"\end{tabular}}}"]
    return "\n".join([*lines, r"\smallskip", *notes, r"\end{table}", ""])
