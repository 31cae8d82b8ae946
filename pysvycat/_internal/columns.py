"""Columns of data, as R's kinds of vector."""

from pysvycat.design._arguments import design_columns, given_columns, sample_table
from pysvycat.design._memory import row_values
from pysvycat.formula._columns import Source, Table, level_text, new_frame, to_series, to_vector
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._vector import Vector, number
from pysvycat.io._factors import spell
from pysvycat.io._source import as_path
from pysvycat.io._text import decode_text

__all__ = [
    "Source",
    "Table",
    "Vector",
    "as_path",
    "decode_text",
    "design_columns",
    "evaluate",
    "given_columns",
    "level_text",
    "new_frame",
    "number",
    "row_values",
    "sample_table",
    "spell",
    "to_series",
    "to_vector",
]
