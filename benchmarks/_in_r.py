"""An R process that holds a benchmark's data as `data`, so that R's own time can be taken inside it."""

from __future__ import annotations

import math
from typing import Any, Self

import pandas as pd

from pysvycat.formula._columns import Source
from pysvycat.formula._tree import Literal, Name, apply
from rbridge import _wire
from rbridge._session import Worker


class RSession:
    def __init__(self, frame: pd.DataFrame) -> None:
        self._worker, source = Worker(timeout=math.inf), Source(frame)
        self._worker.call("keep_columns", "data", {name: _wire.column(source[name]) for name in source.names})
        self.run("data <- list2DF(held_columns$data); NULL")
        assert self._worker._process is not None
        self.pid = self._worker._process.pid

    def run(self, code: str) -> Any:
        call = apply("eval", apply("parse", text=Literal("text", code)), Name(".GlobalEnv"))
        return self._worker.call("eval", _wire.language(call))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._worker.stop()
