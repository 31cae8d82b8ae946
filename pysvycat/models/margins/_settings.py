"""The values to which a model's variables are set."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _limits
from pysvycat._errors import SurveyError, suggest
from pysvycat.formula._columns import level_text
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.formula._tree import label, names_in
from pysvycat.formula._vector import Vector, number
from pysvycat.models.margins._predictors import Predictor


def named_columns(spec: Spec | None, predictor: Predictor, argument: str) -> list[str]:
    """The columns that a formula names: race, whether it is written so or as factor(race)."""
    variables = [] if spec is None else read_variables(spec, predictor.columns, argument, at_least=0)
    names = [
        name for each in variables for name in ([label(each)] if label(each) in predictor.columns else names_in(each))
    ]
    for name in names:
        predictor.column(name)
    return list(dict.fromkeys(names))


def has_levels(predictor: Predictor, name: str) -> bool:
    """A category, a number with two values, or one that the model makes into a factor."""
    column = predictor.column(name)
    in_factor = any(
        name in names_in(node) and each.kind in ("factor", "text") for node, each in predictor.values.items()
    )
    return column.categorical or in_factor or len(observed_values(predictor, name)) <= 2


def observed_values(predictor: Predictor, name: str) -> Vector:
    """The distinct values in the rows with weight, in order, and missing last."""
    column = predictor.column(name).take(np.flatnonzero(predictor.counts))
    _, rows = np.unique(np.where(column.missing(), np.inf, column.data), return_index=True)
    return column.take(rows)


def given_values(predictor: Predictor, at: Any) -> dict[str, Vector]:
    if at is not None and not isinstance(at, Mapping):
        raise SurveyError('at must give values by variable, as in at={"age": [30, 50, 70]}.')
    found = {}
    for name, values in (at or {}).items():
        if not predictor.column(name).categorical:
            found[name] = number(_checks.reals(f"The values of {name}", values))
            continue
        known = observed_values(predictor, name)
        words, wanted = value_labels(known), [level_text(each) for each in np.array(values, dtype=object, ndmin=1)]
        for word in wanted or [""]:
            if word not in words:
                raise SurveyError(f"{name} has no level {word!r} in the model. {suggest(word, words)}")
        found[name] = known.take(np.array(list(map(words.index, wanted))))
    for name, values in found.items():
        if len(set(value_labels(values))) < len(values):
            raise SurveyError(f"at has the same value of {name} twice.")
    return found


def value_labels(values: Vector) -> list[str]:
    return ["NA" if each is None else str(each) for each in values.labels()]


def combinations(values: Mapping[str, Vector]) -> np.ndarray:
    """The positions of the values in every combination of them, a row for each, the first variable fastest."""
    sizes = [len(each) for each in values.values()]
    _limits.require_within(
        math.prod(sizes), _limits.TABLE_CELLS, "The number of combinations of the predictors' values"
    )
    return np.array(list(itertools.product(*map(range, sizes[::-1]))), dtype=np.intp)[:, ::-1]


def grid_frame(levels: Mapping[Any, Sequence[Any]]) -> pd.DataFrame:
    """Every combination, the first variable fastest."""
    size = math.prod(map(len, levels.values()))
    _limits.require_within(size, _limits.COVARIANCE_SIDE // 5, "The number of margins")
    rows = [each[::-1] for each in itertools.product(*reversed(list(levels.values())))]
    return pd.DataFrame(rows, columns=list(levels), index=range(size), dtype=object)
