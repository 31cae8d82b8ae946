"""CSV and its relatives, split into columns of text."""

from __future__ import annotations

import itertools
import re

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pysvycat.io._cells import arrow_file
from pysvycat.io._grid import read_grid
from pysvycat.io._header import Record, find_header, is_blank, usual_width
from pysvycat.io._problems import DataFileError
from pysvycat.io._reading import Column, Reading
from pysvycat.io._records import from_line, records, unpad_quotes
from pysvycat.io._text import decode_data, marked_encoding

_SAMPLE = 300
Grid = tuple[list[pa.Array | pa.ChunkedArray], np.ndarray]  # Columns of text, and the line of each row.


def read(raw: bytes, reading: Reading) -> dict[str, Column]:
    options, source = reading.options, reading.source
    text, encoding = decode_data(raw, source, options.encoding)
    delimiter, skipped = options.delimiter, options.skip_rows or 0
    if hint := re.match(r'"?sep=([,;|\t])"?[,;|\t]*\n', text):  # Excel's own way to declare the delimiter.
        delimiter, skipped = delimiter or hint[1], skipped or 1
    text = from_line(text, skipped)
    delimiter = delimiter or _detect_delimiter(text, reading)
    reading.facts.update(encoding=encoding, byte_order_mark=marked_encoding(raw) is not None, delimiter=delimiter)
    text = unpad_quotes(text, delimiter)
    sample = _sample(text, delimiter, skipped + 1)
    if not sample:
        raise DataFileError(f"{source} is empty" + (f" after the {skipped} lines skipped." if skipped else "."))
    sample = sample[find_header(sample, reading) :]
    line, header = sample[0]
    text = from_line(text, line - skipped - 1)
    if _has_row_names(text, sample):
        header = ["", *header]
        reading.facts["row_names"] = True
        reading.note("The header lacks a name for the first column, as R writes row names. That column is named X.")
    grid = _split_fast(text, delimiter, line, len(header)) or _split_carefully(text, line, header, reading)
    return read_grid(header, *grid, reading)


def _sample(text: str, delimiter: str, first_line: int) -> list[Record]:
    filled = (each for each in records(text, delimiter, first_line, "", strict=False) if not is_blank(each[1]))
    return list(itertools.islice(filled, _SAMPLE))


def _detect_delimiter(text: str, reading: Reading) -> str:
    default = "\t" if reading.facts["format"] == "tsv" else ","
    spaces = bool(re.match(r'"[^"\n]*" "', text)) or bool({".txt", ".dat"} & set(reading.path.suffixes))
    scores: dict[str, tuple[bool, bool, float, int]] = {}
    for delimiter in "\t;|, " if spaces else "\t;|,":
        if (delimiter == " " and scores) or not (sample := _sample(text[:1_000_000], delimiter, 1)):
            continue
        width, count = usual_width(sample)
        start = next(i for i, (_, cells) in enumerate(sample) if len(cells) == width)
        # A decimal comma splits every row alike too, but not the header: so ask that the first split row be words.
        named = not any(re.fullmatch(r"\s*[-+]?\d+", cell) for cell in sample[start][1])
        if delimiter == reading.options.decimal and not named:
            default = ";"
        elif width > 1:
            share = count / (len(sample) - start)
            scores[delimiter] = (share >= 0.8, named, share, -start)
        elif len(sample[0][1]) > 1 and delimiter != " ":
            scores[delimiter] = (False, False, 0, 0)  # Only the header splits: ragged, and to be reported.
    best = [delimiter for delimiter, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and not (default == "\t" and default in best):
        raise DataFileError(
            f"{reading.source} can be split into columns at {best[0]!r} or at {best[1]!r}. Say which with delimiter=."
        )
    return best[0] if best else default


def _has_row_names(text: str, sample: list[Record]) -> bool:
    """Whether this is the output of R's write.table: quoted row names, for which the header has no cell."""
    rows = [cells for _, cells in sample[1:]]
    return (
        bool(re.match(r'"[^\n]*\n"', text))
        and all(len(cells) == len(sample[0][1]) + 1 for cells in rows)
        and len({cells[0] for cells in rows}) == len(rows)
        and any(cells[-1].strip() for cells in rows)
    )


def _split_fast(text: str, delimiter: str, header_line: int, width: int) -> Grid | None:
    """The columns, if every line is one whole record; None leaves anything irregular to `_split_carefully`."""
    if delimiter == " " or text.partition("\n")[0].count('"') % 2:
        return None
    # Arrow takes an unclosed quote to run to the end; a closing sentinel row shows whether one did.
    body = (from_line(text, 1).rstrip("\n") + "\n" + delimiter.join("0" * width) + "\n").encode("utf-8", "replace")
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            arrow_file(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    ends = np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n"))
    lines = np.flatnonzero(np.diff(ends, prepend=-1) > 1) + header_line + 1
    return (table.slice(0, len(table) - 1).columns, lines[:-1]) if len(lines) == len(table) else None


def _split_carefully(text: str, header_line: int, header: list[str], reading: Reading) -> Grid:
    delimiter, width = reading.facts["delimiter"], len(header)
    least = max(i for i, name in enumerate(header) if not is_blank([name])) + 1
    rows: list[list[str]] = []
    lines = []
    for line, cells in itertools.islice(records(text, delimiter, header_line, reading.source), 1, None):
        if is_blank(cells):
            continue
        if len(cells) != width:
            if len(cells) < least or not is_blank(cells[width:]):
                raise DataFileError(
                    f"{reading.source}, line {line}, has {len(cells)} cell{'s' * (len(cells) != 1)} where the header "
                    f"(line {header_line}) has {width}. The file may be cut short, or a cell may hold an unquoted "
                    f"{delimiter!r}. Mend the line; or give delimiter= or skip_rows= if either was mistaken, "
                    f"or n_rows={len(rows)} if notes follow the data."
                )
            if len(cells) > width and rows and not reading.facts.get("trailing_delimiters"):
                reading.warn(f"Line {line} has more cells than the header. The last are empty and were dropped.")
            reading.facts["trailing_delimiters"] = True
            cells = [*cells, *[""] * width][:width]
        if width > 1 and any("\n" in cell and cell.count(delimiter) >= width - 1 + (width < 4) for cell in cells):
            _warn_of_swallowed_rows(line, reading)
        rows.append(cells)
        lines.append(line)
        if len(rows) == reading.options.n_rows:
            break
    columns = zip(*rows, strict=True) if rows else [()] * width
    return [pa.array(column, pa.string()) for column in columns], np.array(lines, dtype=int)


def _warn_of_swallowed_rows(line: int, reading: Reading) -> None:
    if not any("stray quotation mark" in note for note in reading.notes):
        reading.warn(
            f"A quoted cell at line {line} runs over several lines and holds a row's worth of delimiters. "
            "Check that a stray quotation mark has not joined rows."
        )
