"""Means and totals, with their design effects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing, warn_undefined
from pysvycat._results import Estimate
from pysvycat.design._design import Design, require_design
from pysvycat.design._rows import WEIGHT
from pysvycat.design._tally import Tally
from pysvycat.estimates._quotients import Columns, Quotients, constant_columns, data_columns
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.formula._tree import Node

_CONSTANT = 1e-14  # a standard deviation below this share of the mean is rounding error


def check_deff(deff: object) -> bool | str:
    if isinstance(deff, bool | np.bool_) or (isinstance(deff, str) and deff == "replace"):
        return deff if isinstance(deff, str) else bool(deff)
    raise SurveyError(f'deff must be True, False or "replace"; got {deff!r}.')


def sums_of_squares(tally: Tally, columns: Columns, domain: np.ndarray, domains: int) -> np.ndarray:
    """Σ w (x - mean)² for each column in each domain: the spread between cells plus that within them."""
    weights = tally.weights
    population = np.bincount(domain, weights, domains)
    squares = np.empty((len(columns.names), domains))
    indicators = columns.linear[WEIGHT].tocsc() if WEIGHT in columns.linear else None
    for index, (node, *_) in enumerate(columns.variables):
        if tally.is_numeric(node) or indicators is None:
            totals, within = tally.totals(node), np.nan_to_num(tally.scatter(node))
        else:
            totals, within = weights * indicators[:, [index]].toarray().ravel(), np.zeros(len(tally))
        means = np.bincount(domain, totals, domains) / population
        between = np.where(weights != 0, (totals - weights * means[domain]) ** 2 / weights, 0)
        spread = np.bincount(domain, between + within, domains)
        squares[index] = np.where(np.abs(spread) <= _CONSTANT**2 * population * means**2, 0, spread)
    return squares


def srs_variances(tally: Tally, squares: np.ndarray, domain: np.ndarray, domains: int, deff: bool | str) -> np.ndarray:
    """The variance of a mean in a simple random sample of the same size, from its weighted sums of squares."""
    population, sampled = np.bincount(domain, tally.weights, domains), np.bincount(domain, tally.sample_sizes, domains)
    variances = squares / population / (sampled - 1)
    if deff == "replace":
        return variances
    if ((population <= sampled) & (population != 0)).any():
        warn_undefined(
            'There is no design effect where the weights sum to no more than the sample size. Give deff="replace".',
            "deff",
        )
    return variances * np.where(population >= sampled, 1 - sampled / population, np.nan)


def summary_fields(
    statistic: str,
    tally: Tally,
    variables: Sequence[Node],
    deff: bool | str,
    domain: np.ndarray | None = None,
    labels: Sequence[str] = ("",),
    covariances: bool = False,
) -> tuple[dict[str, Any], list[str]]:
    """The fields of a "mean" or "total" in each of some labelled domains, and the names of its columns."""
    columns = data_columns(tally, variables)
    cell_domain = np.zeros(len(tally), dtype=np.intp) if domain is None else domain
    denominator = constant_columns(tally, len(columns.names)) if statistic == "mean" else None
    names = columns.names if domain is None else names_by_domain(columns.names, labels)
    fields = Quotients(tally, columns, denominator, cell_domain, len(labels)).fields(names, covariances=covariances)
    if deff:
        squares = sums_of_squares(tally, columns, cell_domain, len(labels))
        reference = srs_variances(tally, squares, cell_domain, len(labels), deff)
        if statistic == "total":
            reference *= np.bincount(cell_domain, tally.weights, len(labels)) ** 2
        answered = np.tile(np.bincount(cell_domain, tally.counts, len(labels)) > 0, len(columns.names))
        if not answered.all():
            warn_undefined(f"{listing(np.asarray(names)[~answered])} has no values, and so no design effect.", "deff")
        if (constant := answered & (squares.ravel() == 0) & (fields["se"].to_numpy() == 0)).any():
            warn_undefined(f"{listing(np.asarray(names)[constant])} does not vary, so it has no design effect.", "deff")
        fields["deff"] = pd.Series(fields["se"].to_numpy() ** 2 / reference.ravel(), fields["se"].index)
    return fields | {"statistic": statistic}, columns.names


def names_by_domain(columns: Sequence[str], labels: Sequence[str]) -> list[str]:
    return list(labels) if len(columns) == 1 else [f"{label}:{column}" for column in columns for label in labels]


def _summarise(statistic: str, x: Spec, design: Design, na_rm: bool, deff: bool | str, replicates: bool) -> Estimate:
    variables = read_variables(x, require_design(design).columns, "x")
    tally = design._tally([], variables)
    if _checks.flag("na_rm", na_rm):
        tally = tally.complete()
    fields = summary_fields(statistic, tally, variables, check_deff(deff))[0]
    return Estimate(**fields, _shows_replicates=_checks.flag("return_replicates", replicates))


@recorded
def svymean(
    x: Spec, design: Design, na_rm: bool = False, deff: bool | str = False, *, return_replicates: bool = False
) -> Estimate:
    """Weighted means Σwx / Σw. A factor, text or logical column gives the proportion at each level.

    `na_rm` restricts to the rows complete in all of `x`. `deff=True` adds design effects against sampling without
    replacement, and `deff="replace"` against sampling with it.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.svymean("~satisfaction", design).coef.round(3).to_dict()
    {'satisfactionUS': 0.44, 'satisfactionS': 0.463, 'satisfactionVS': 0.097}
    """
    return _summarise("mean", x, design, na_rm, deff, return_replicates)


@recorded
def svytotal(
    x: Spec, design: Design, na_rm: bool = False, deff: bool | str = False, *, return_replicates: bool = False
) -> Estimate:
    """Horvitz-Thompson totals Σwx. The arguments are those of `svymean`.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.svytotal("~satisfaction", design).coef.tolist()
    [77.0, 81.0, 17.0]
    """
    return _summarise("total", x, design, na_rm, deff, return_replicates)
