"""A lazy frame or Parquet file, seen through Narwhals."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import narwhals as nw
import pandas as pd

from pysvycat._errors import SurveyError, warn
from pysvycat.formula._columns import Source, unknown_column
from pysvycat.formula._vector import Vector, as_factor, with_levels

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


@contextlib.contextmanager
def _engine_errors() -> Iterator[None]:
    try:
        yield
    except (SurveyError, MemoryError):
        raise
    except Exception as error:  # each engine has exceptions of its own
        raise SurveyError(f"The engine that holds the data failed: {error}") from error


class LazySource:
    def __init__(self, data: Any) -> None:
        self.path = Path(data).absolute() if isinstance(data, str | os.PathLike) else None
        self._coded_factors: dict[str, bool] = {}
        if self.path is None:
            self.frame = nw.from_native(data)
        else:
            self._coded_factors = self._read_metadata(self.path)
            self._stamp = self._file_stamp()
        with _engine_errors():
            self.schema = self.frame.collect_schema()
        self.names = list(self.schema)
        self._levels: dict[str, tuple[tuple[str, ...], bool] | None] = {}

    @staticmethod
    def _read_metadata(path: Path) -> dict[str, bool]:
        """The columns that pandas wrote as factors and Parquet holds as plain numbers, and whether each is ordered."""
        import pyarrow
        import pyarrow.parquet

        if path.is_dir():
            raise SurveyError(
                f"{str(path)!r} is a folder. Give a lazy frame of its files, such as polars.scan_parquet(folder)."
            )
        try:
            schema = pyarrow.parquet.read_schema(path)
        except (OSError, pyarrow.ArrowException):
            problem = "is not a Parquet file" if path.exists() else "does not exist"
            raise SurveyError(f"{str(path)!r} {problem}. For other kinds of file, give data=read_data(path).") from None
        factors = [
            each for each in (schema.pandas_metadata or {}).get("columns", []) if each["pandas_type"] == "categorical"
        ]
        return {
            each["field_name"]: bool(each["metadata"]["ordered"])
            for each in factors
            if each["field_name"] in schema.names
            and not pyarrow.types.is_dictionary(schema.field(each["field_name"]).type)
        }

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
        if name in self._coded_factors:
            return "other"
        if dtype.is_nested():
            raise SurveyError(f"Column {name!r} holds lists or records; a column must hold single values.")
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
            if name in self._coded_factors:
                self._levels[name] = self._coded_levels(name)
            elif self.path is not None and self.kind(name) == "text":
                self._levels[name] = self._parquet_levels(name)
            else:
                self._levels[name] = (tuple(dtype.categories), False) if dtype == nw.Enum else None
        return self._levels[name]

    def _coded_levels(self, name: str) -> tuple[tuple[str, ...], bool]:
        warn(
            f"Parquet does not keep the order of the numeric levels of the factor {name!r}; they are taken as ascending."
        )
        found = self.collect(lambda frame: frame.select(name).unique())
        return as_factor(Source(found)[name]).levels, self._coded_factors[name]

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
        with _one_query, _engine_errors():
            return query(self.frame).collect().to_arrow().to_pandas(types_mapper=pd.ArrowDtype)

    def vector(self, found: pd.Series, name: str | None) -> Vector:
        """A collected key as a vector; `name` is the column that it is a plain copy of."""
        vector = Source(found.to_frame(name or "value"))[name or "value"]
        if name is None or (declared := self.levels(name)) is None:
            return vector
        return Vector("factor", with_levels(vector, declared[0]), *declared)
