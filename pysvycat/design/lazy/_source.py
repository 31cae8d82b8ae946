"""A lazy frame or Parquet file, seen through Narwhals."""

from __future__ import annotations

import importlib.util
import os
import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import narwhals as nw
import pandas as pd

from pysvycat._errors import SurveyError
from pysvycat.formula._columns import Source, unknown_column
from pysvycat.formula._vector import Vector, with_levels

_one_query = threading.RLock()  # a DuckDB connection serves one thread at a time


def _scan_parquet(path: Path) -> Any:
    if importlib.util.find_spec("duckdb"):
        import duckdb

        # The cache would keep what was read of the file in memory, and a path is not to be taken as a pattern.
        connection = duckdb.connect(config={"enable_external_file_cache": False})
        connection.execute("SET enable_progress_bar = false")
        return connection.read_parquet("".join(f"[{char}]" if char in "*?[" else char for char in str(path)))
    if importlib.util.find_spec("polars"):
        import polars

        return polars.scan_parquet(path, glob=False)
    raise SurveyError(
        "A Parquet path is read in place, which needs DuckDB: pip install duckdb. Or load it with read_data()."
    )


class LazySource:
    def __init__(self, data: Any) -> None:
        self.path = Path(data).absolute() if isinstance(data, str | os.PathLike) else None
        if self.path is None:
            self.frame = nw.from_native(data)
        else:
            self._check_parquet(self.path)
            self._stamp = self._file_stamp()
        self.schema = self.frame.collect_schema()
        self.names = list(self.schema)
        self._levels: dict[str, tuple[tuple[str, ...], bool] | None] = {}

    @staticmethod
    def _check_parquet(path: Path) -> None:
        import pyarrow
        import pyarrow.parquet

        try:
            pyarrow.parquet.read_schema(path)
        except (OSError, pyarrow.ArrowException):
            problem = "is not a Parquet file" if path.exists() else "does not exist"
            raise SurveyError(f"{str(path)!r} {problem}. For other kinds of file, give data=read_data(path).") from None

    def _file_stamp(self) -> tuple[int, int] | None:
        return (
            None
            if self.path is None or not self.path.exists()
            else (self.path.stat().st_size, self.path.stat().st_mtime_ns)
        )

    @cached_property
    def frame(self) -> Any:
        assert self.path is not None
        return nw.from_native(_scan_parquet(self.path))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "frame" or self.path is None}

    def kind(self, name: str) -> str:
        """number, logical, text (factors included) or other."""
        if name not in self.schema:
            raise unknown_column(name, self.names)
        dtype = self.schema[name]
        if dtype.is_numeric() or dtype == nw.Boolean:
            return "number" if dtype.is_numeric() else "logical"
        return "text" if dtype in (nw.String, nw.Categorical, nw.Enum) else "other"

    def column(self, name: str) -> Any:
        """The column, with NaN as missing and a factor as its labels."""
        kind, column = self.kind(name), nw.col(name)
        if kind == "number" and not self.schema[name].is_integer():
            return column.cast(nw.Float64).fill_nan(None)
        return column.cast(nw.String) if kind == "text" else column

    def levels(self, name: str) -> tuple[tuple[str, ...], bool] | None:
        """A factor's levels and whether they are ordered. Engines read Parquet's factors as text, so Arrow is asked."""
        if name not in self._levels:
            dtype = self.schema[name]
            declared = (tuple(dtype.categories), False) if dtype == nw.Enum else None
            self._levels[name] = declared if self.path is None else self._parquet_levels(name)
        return self._levels[name]

    def _parquet_levels(self, name: str) -> tuple[tuple[str, ...], bool] | None:
        import pyarrow.parquet

        with pyarrow.parquet.ParquetFile(self.path) as file:
            stored = file.schema_arrow.field(name).type
            if not pyarrow.types.is_dictionary(stored):
                return None
            chunks = (
                chunk for group in range(file.num_row_groups) for chunk in file.read_row_group(group, [name])[0].chunks
            )
            return tuple(
                dict.fromkeys(str(level) for chunk in chunks for level in chunk.dictionary.to_pylist())
            ), stored.ordered

    def collect(self, query: Callable[[Any], Any]) -> pd.DataFrame:
        """Run a query, and give its small result with Arrow's types, which keep long integers and nulls apart."""
        if self.path is not None and self._file_stamp() != self._stamp:
            raise SurveyError(f"{str(self.path)!r} has changed since the design was made. Make the design again.")
        with _one_query:
            return query(self.frame).collect().to_arrow().to_pandas(types_mapper=pd.ArrowDtype)

    def vector(self, found: pd.Series, name: str | None) -> Vector:
        """A collected key as a vector; `name` is the column that it is a plain copy of."""
        vector = Source(found.to_frame(name or "value"))[name or "value"]
        if name is None or self.kind(name) != "text" or (declared := self.levels(name)) is None:
            return vector
        return Vector("factor", with_levels(vector, declared[0]), *declared)
