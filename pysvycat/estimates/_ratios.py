"""Ratios of totals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError
from pysvycat._results import Estimate
from pysvycat.design._design import Design, require_design
from pysvycat.design._memory import in_memory
from pysvycat.design._tally import Tally
from pysvycat.design._taylor import TaylorDesign
from pysvycat.estimates._groups import Groups
from pysvycat.estimates._means import check_deff, names_by_domain, summary_fields
from pysvycat.estimates._quotients import Columns, Quotients, data_columns
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.formula._tree import Literal, Name, Node, apply, label


def as_number(variable: Node) -> Node:
    """A logical counts as 0 and 1, and a factor is refused."""
    return apply("+", variable)


def ratio_fields(
    tally: Tally,
    tops: Sequence[Node],
    bottoms: Sequence[Node],
    domain: np.ndarray | None = None,
    labels: Sequence[str] = ("",),
    covariances: bool = False,
) -> tuple[dict[str, Any], list[str]]:
    """As `summary_fields`, for every numerator over every denominator, the numerators fastest."""
    over, under = np.tile(np.arange(len(tops)), len(bottoms)), np.repeat(np.arange(len(bottoms)), len(tops))
    numerator = data_columns(tally, [*map(as_number, tops)]).take(over)
    denominator = data_columns(tally, [*map(as_number, bottoms)]).take(under)
    columns = [
        f"{label(tops[top])}/{label(bottoms[bottom])}"
        for top, bottom in zip(over.tolist(), under.tolist(), strict=True)
    ]
    needs = [top + bottom for top, bottom in zip(numerator.variables, denominator.variables, strict=True)]
    cell_domain = np.zeros(len(tally), dtype=np.intp) if domain is None else domain
    quotients = Quotients(
        tally, Columns(columns, numerator.linear, needs), denominator.linear, cell_domain, len(labels)
    )
    names = columns if domain is None else names_by_domain(columns, labels)
    return quotients.fields(names, covariances=covariances) | {"statistic": "ratio"}, columns


def _separate_ratios(design: Design, top: Node, bottom: Node, na_rm: bool) -> Estimate:
    source = in_memory(design, "svyratio(separate=True)")
    if not isinstance(source, TaylorDesign) or not (stage := source._stages[0]).naming:
        raise SurveyError("separate=True needs a design made by svydesign() with strata. Otherwise use svyby().")
    strata, name = stage.naming[0][1].take(stage.stratum[stage.unit]), Name(".stratum")
    key = apply("as.character", name) if strata.categorical else name  # R sorts a factor's strata as text
    groups = Groups(source._with_column(name.id, strata), [key], measures := [as_number(top), as_number(bottom)])
    keep = ~groups.tally.missing(measures if na_rm else [])
    fields = ratio_fields(groups.tally.where(keep), [top], [bottom], groups.of_cell[keep], groups.labels)[0]
    fields["_covariance"] = np.diag(fields["se"].to_numpy() ** 2)
    return Estimate(**fields)


@recorded
def svyratio(
    numerator: Spec,
    denominator: Spec,
    design: Design,
    *,
    na_rm: bool = False,
    deff: bool | str = False,
    return_replicates: bool = False,
    separate: bool = False,
) -> Estimate:
    """Ratios Σwy / Σwx of every numerator to every denominator, named "y/x".

    `separate=True` gives one ratio in each stratum, named by it; as in R, they count as independent. `svycontrast`
    with the strata's totals of x then gives the separate ratio estimate of the total of y (Cochran 1977, §6.10).

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> design = design.update(very='satisfaction == "VS"', content='satisfaction != "US"')
    >>> sc.svyratio("~very", "~content", design).coef.round(4).to_dict()  # 17 of 98
    {'very/content': 0.1735}
    """
    tops = read_variables(numerator, require_design(design).columns, "numerator")
    bottoms = read_variables(denominator, design.columns, "denominator")
    if _checks.flag("separate", separate):
        if len(tops + bottoms) > 2 or check_deff(deff):
            raise SurveyError("separate=True takes one numerator, one denominator and no deff. For more, use svyby().")
        return _separate_ratios(design, tops[0], bottoms[0], _checks.flag("na_rm", na_rm))
    tally = design._tally([], [*map(as_number, tops + bottoms)])
    fields = ratio_fields(tally.complete() if _checks.flag("na_rm", na_rm) else tally, tops, bottoms)[0]
    if check_deff(deff):  # that of the total of the residuals y - Rx
        ratios = np.nan_to_num(fields["coef"].to_numpy()).tolist()
        pairs = [(top, bottom) for bottom in bottoms for top in tops]
        residuals = [
            apply("-", y, apply("*", Literal("number", ratio), x)) for (y, x), ratio in zip(pairs, ratios, strict=True)
        ]
        tally = design._tally([], residuals)
        totals = summary_fields("total", tally.complete() if na_rm else tally, residuals, deff)[0]
        fields["deff"] = pd.Series(totals["deff"].to_numpy(), fields["coef"].index)
    return Estimate(**fields, _shows_replicates=_checks.flag("return_replicates", return_replicates))
