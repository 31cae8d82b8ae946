"""Weighted sums of chi-squared variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from pysvycat import _checks
from pysvycat._calls import Call
from pysvycat.formula._tree import Node
from rbridge._program import ADAPTERS, Adapter, Program, given, r_call


def _write(call: Call, program: Program) -> Node:
    a, df = _checks.reals("a", call.get("a")), _checks.reals("df", call.get("df"))
    function = "pFsum" if call.function == "p_fsum" else call.function
    x = _checks.reals("x", call.get("x"), finite=False)
    return r_call(
        function, x, df.repeat(len(a)) if len(df) == 1 else df, a, **given(call, "ddf", "lower_tail", "method")
    )


def _build(call: Call, value: Any) -> Any:
    return np.ravel(value) if np.ndim(call.get("x")) else float(np.ravel(value)[0])


ADAPTERS["pchisqsum"] = ADAPTERS["p_fsum"] = Adapter(_write, "as.numeric", _build)
