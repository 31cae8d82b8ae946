"""The variance of any statistic, by replicate weights."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError
from pysvycat._results import Estimate
from pysvycat.design._design import Design
from pysvycat.design._memory import in_memory
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.design._variance import Replicates
from pysvycat.formula._columns import snapshot
from pysvycat.formula._evaluate import evaluate_summary
from pysvycat.formula._parser import parse
from pysvycat.formula._vector import number


def theta_names(count: int) -> list[str]:
    return ["theta"] if count == 1 else [f"theta{index + 1}" for index in range(count)]


@recorded
def with_replicates(
    design: Design,
    theta: str | Callable[[np.ndarray, pd.DataFrame], Any],
    *,
    scale_weights: bool = False,
    return_replicates: bool = False,
) -> Estimate:
    """Compute a statistic with the sampling weights and with each replicate's, and from these its variance.

    `theta` is a function of the weights and the data frame, or an R expression in the columns and `.weights`; only
    an expression can be cross-checked. `scale_weights` divides each set of weights by its own sum.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> share = 'sum(.weights * (satisfaction == "US")) / sum(.weights)'
    >>> sc.with_replicates(sc.as_svrepdesign(design), share).coef.round(2).to_dict()
    {'theta': 0.44}
    """
    source = in_memory(design, "with_replicates()")
    if not isinstance(source, ReplicateDesign):
        raise SurveyError("with_replicates() needs replicate weights. Make them with as_svrepdesign().")
    frame = source.variables if callable(theta) else None
    is_scaled = _checks.flag("scale_weights", scale_weights)

    def statistic(weights: np.ndarray) -> Any:
        weights = weights / (weights.sum() if is_scaled else 1)
        if callable(theta):
            return theta(weights, snapshot(frame))
        return evaluate_summary(parse(theta), source._table.with_column(".weights", number(weights))).numbers("theta")

    def numbers(value: Any) -> np.ndarray:
        return _checks.reals(
            "The value of theta", list(value.values()) if isinstance(value, dict) else np.ravel(value), finite=False
        )

    full = statistic(source._weights)
    estimate, values = (
        numbers(full),
        [numbers(statistic(source._replicates.column(each))) for each in range(len(source._replicates))],
    )
    if any(len(each) != len(estimate) for each in values):
        raise SurveyError("theta must give the same number of values for every set of weights.")
    names = (
        [str(key) for key in dict(full.items())] if isinstance(full, dict | pd.Series) else theta_names(len(estimate))
    )
    replicates = Replicates(np.array(values), source._scheme.covariance)
    fields = Estimate._fields(names, estimate, replicates.rule(estimate, replicates.values))
    return Estimate(
        **fields,
        statistic="theta",
        _replicates=replicates,
        _shows_replicates=_checks.flag("return_replicates", return_replicates),
    )
