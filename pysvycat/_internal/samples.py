"""What an account of a sample needs: the rows of a design, its structure, and the terms behind a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from pysvycat.design._design import Design
from pysvycat.design._memory import in_memory
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.design._taylor import TaylorDesign
from pysvycat.estimates._by import GroupEstimate
from pysvycat.formula._columns import Table
from pysvycat.formula._terms import Term
from pysvycat.formula._tree import format_number
from pysvycat.formula._vector import Vector, as_factor
from pysvycat.models._model import Model
from pysvycat.models._term_tests import structure_of

__all__ = [
    "as_factor",
    "coefficient_terms",
    "columns_by_group",
    "format_number",
    "row_strata",
    "rows_of",
    "structure",
    "term_labels",
]


def rows_of(design: Design) -> Table:
    return in_memory(design, "Counting rows")._table


def structure(design: Design) -> dict[str, Any]:
    """The first stage's strata and PSUs that have weight; or else the number and type of the replicates."""
    if isinstance(design, ReplicateDesign):
        return {"replicates": len(design._replicates), "replicate_type": design._scheme.type}
    assert isinstance(design, TaylorDesign)
    psus = design._stages[0].units_present(design._weights != 0)
    return {"strata": int(np.count_nonzero(psus)), "psus": int(psus.sum())}


def row_strata(design: Design) -> Vector:
    """Each row's value of the column that gives the first stage's strata."""
    assert isinstance(design, TaylorDesign)
    stage = design._stages[0]
    return stage.naming[0][1].take(stage.stratum[stage.unit])


def coefficient_terms(model: Model) -> dict[str, Term]:
    """The term of each coefficient. That of an intercept or a threshold is empty."""
    return dict(zip(model.coef.index, structure_of(model).terms, strict=True))


def columns_by_group(result: GroupEstimate) -> list[str]:
    """The names of the estimates that each group has."""
    return list(result._columns)


def term_labels(model: Any) -> list[str]:
    """The terms that have a coefficient."""
    found = structure_of(model)
    return [found.formula.term_label(term) for term in found.formula.terms if term in found.terms]
