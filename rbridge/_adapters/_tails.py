"""Weighted sums of chi-squared variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from pysvycat._internal.arguments import checked_reals
from pysvycat._internal.calls import Call
from pysvycat._internal.formulas import Node
from rbridge._program import ADAPTERS, Adapter, Program, given, r_call


def _write(call: Call, program: Program) -> Node:
    a, df = checked_reals("a", call.get("a")), checked_reals("df", call.get("df"))
    function = "pFsum" if call.function == "p_fsum" else call.function
    x = checked_reals("x", call.get("x"), finite=False)
    df = df.repeat(len(a)) if len(df) == 1 else df
    if function == "pFsum" and len(df) == len(a) and (df % 1 == 0).all() and 0 < df.min() <= df.max() <= 1000:
        a = a.repeat(df.astype(int))  # pFsum goes wrong unless every df is 1
        df = np.ones(len(a))
    return r_call(function, x, df, a, **given(call, "ddf", "lower_tail", "method"))


def _build(call: Call, value: Any) -> Any:
    return np.ravel(value) if np.ndim(call.get("x")) else float(np.ravel(value)[0])


ADAPTERS["pchisqsum"] = ADAPTERS["p_fsum"] = Adapter(_write, "as.numeric", _build)
