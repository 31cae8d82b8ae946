"""Population variances and covariances, and unweighted counts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pysvycat import _checks, _limits
from pysvycat._calls import recorded
from pysvycat._errors import listing, warn_undefined
from pysvycat._results import Estimate
from pysvycat.design._design import Design, require_design
from pysvycat.design._rows import WEIGHT, Slot
from pysvycat.estimates._ratios import as_number
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.formula._tree import Literal, Node, apply, label


def variance_names(variables: Sequence[Node]) -> list[str]:
    names = [label(variable) for variable in variables]
    return [row if row == column else f"{row}:{column}" for column in names for row in names]


@recorded
def svyvar(x: Spec, design: Design, na_rm: bool = False) -> Estimate:
    """Population variances Σw(x - x̄)²/Σw × n/(n - 1). Several variables give their matrix, column by column.

    >>> import pandas as pd, pysvycat as sc
    >>> design = sc.svydesign("~1", weights="~w", data=pd.DataFrame({"x": [1, 2, 6], "w": [10, 10, 10]}))
    >>> sc.svyvar("~x", design).coef.round(6).to_dict()
    {'x': 7.0}
    """
    variables = read_variables(x, require_design(design).columns, "x")
    _limits.require_within(
        len(variables) ** 2, _limits.COVARIANCE_SIDE // 5, "The number of covariances", "Name fewer variables."
    )
    measures, names = [as_number(variable) for variable in variables], variance_names(variables)
    whole = design._tally([], measures)
    first = whole.complete()
    sampled = first.sample_sizes.sum()
    lacks_values = not _checks.flag("na_rm", na_rm) and whole.counts.sum() > first.counts.sum() > 0
    if lacks_values or sampled < 2 or not first.counts.any():
        cause = "has missing values. Give na_rm=True to leave them out" if lacks_values else "has fewer than two values"
        warn_undefined(f"The variance is NaN: {listing(map(label, variables))} {cause}.")
        return Estimate(
            **Estimate._fields(names, np.full(len(names), np.nan), np.full((len(names),) * 2, np.nan)),
            statistic="variance",
        )
    # Centring first keeps the digits that Σwx² - (Σwx)²/Σw would lose.
    centred: list[Node] = [
        apply("-", each, Literal("number", first.totals(each).sum() / first.weights.sum())) for each in measures
    ]
    pairs = [
        (centred[min(row, column)], centred[max(row, column)])
        for column in range(len(centred))
        for row in range(len(centred))
    ]
    products = [apply("*", *pair) for pair in pairs]
    tally, correction = design._tally([], [*centred, *products]).complete(), sampled / (sampled - 1)

    def covariances(totals: Mapping[Slot, np.ndarray]) -> np.ndarray:
        means = {slot: values.sum(axis=-1) / totals[WEIGHT].sum(axis=-1) for slot, values in totals.items()}
        return correction * np.stack(
            [means[each] - means[a] * means[b] for each, (a, b) in zip(products, pairs, strict=True)], axis=-1
        )

    slots: list[Slot] = [WEIGHT, *centred, *products]
    estimate, population = covariances({slot: tally.totals(slot) for slot in slots}), tally.weights.sum()
    slopes = {slot: correction * np.array([slot == each for each in products]) for slot in slots} | {WEIGHT: -estimate}
    variance = tally.variance(
        estimate, {slot: np.tile(row / population, (len(tally), 1)) for slot, row in slopes.items()}, covariances
    )
    return Estimate(
        **Estimate._fields(names, estimate, variance.matrix), statistic="variance", _replicates=variance.replicates
    )


@recorded
def unwtd_count(x: Spec, design: Design) -> Estimate:
    """The number of rows that have weight and all of `x`. Meant for `svyby`.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.unwtd_count("~satisfaction", design).coef.to_dict()
    {'counts': 175.0}
    """
    count = require_design(design)._tally([], read_variables(x, design.columns, "x")).complete().counts.sum()
    return Estimate(**Estimate._fields(["counts"], np.array([count]), np.zeros((1, 1))), statistic="counts")
