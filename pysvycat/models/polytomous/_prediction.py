"""Predicted probabilities and linear predictors, with standard errors by the delta method."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat._errors import SurveyError, choose, warn_undefined
from pysvycat._results import Result
from pysvycat.formula._columns import Table
from pysvycat.formula._tree import Node
from pysvycat.formula._vector import Vector
from pysvycat.models.polytomous._responses import Linear, Multinomial, Response

_BLOCK_ROWS = 20_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CategoryPrediction(Result):
    """Predictions `coef` and their standard errors `se`: a row for each row of data, a column for each level."""

    coef: pd.DataFrame
    se: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return pd.concat([self.coef, self.se.add_prefix("SE ")], axis=1)


def wants_link(kind: object) -> bool:
    if isinstance(kind, str) and kind == "class":
        raise SurveyError("The likeliest level has no standard error. It is predict().coef.idxmax(axis=1).")
    return choose("type", kind, ("probs", "response", "link")) == "link"


def standard_errors(jacobian: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(((jacobian @ covariance) * jacobian).sum(axis=-1), 0))


def predict(
    model_on: Callable[[Mapping[Node, Vector], int], tuple[Response, np.ndarray]],
    values: Mapping[Node, Vector],
    table: Table,
    theta: np.ndarray,
    covariance: np.ndarray,
    levels: Sequence[str],
    link: bool,
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The predictions for the rows of a table, their standard errors, and the names of their columns."""
    absent = np.any([np.zeros(table.length, dtype=bool), *(vector.missing() for vector in values.values())], axis=0)
    if absent.all():
        raise SurveyError("No row has all of the model's predictors, so there is nothing to predict.")
    rows = np.flatnonzero(~absent)
    response, estimable = model_on({node: vector.take(rows) for node, vector in values.items()}, len(rows))
    if link and not isinstance(response, Linear):
        raise SurveyError('A model of your own has no link. Use type="probs".')
    names = list(levels) if not link else list(levels[1:]) if isinstance(response, Multinomial) else ["link"]
    found, errors = np.full((2, table.length, len(names)), np.nan)
    step = _BLOCK_ROWS if isinstance(response, Linear) else len(rows)
    for span in (slice(start, start + step) for start in range(0, len(rows), step)):
        part = response.rows(span) if isinstance(response, Linear) else response
        value, slope = (
            part.predictors(theta) if link and isinstance(part, Linear) else (part.at(theta), part.jacobian(theta))
        )
        found[rows[span]], errors[rows[span]] = value, standard_errors(slope, covariance)
    if absent.any():
        warn_undefined(f"{absent.sum()} rows have a missing predictor, so their predictions are NaN.")
    if not estimable.all():
        warn_undefined(
            f"{(~estimable).sum()} rows need an aliased coefficient, which has no estimate, so their predictions are NaN."
        )
        found[rows[~estimable]] = errors[rows[~estimable]] = np.nan
    return found, errors, names


def prediction(found: Any, errors: Any, names: Sequence[str], index: pd.Index) -> CategoryPrediction:
    shape, columns = (len(index), len(names)), pd.Index(list(names), dtype=object)
    coef, se = (pd.DataFrame(np.reshape(each, shape), index, columns) for each in (found, errors))
    return CategoryPrediction(coef=coef, se=se)
