"""The functions with which users describe a sample."""

from __future__ import annotations

from typing import Any

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose
from pysvycat.design._arguments import sample_table
from pysvycat.design._design import Design
from pysvycat.design._lonely import RULES
from pysvycat.design._taylor import taylor_design


@recorded
def svydesign(
    ids: Any,
    probs: Any = None,
    strata: Any = None,
    *,
    fpc: Any = None,
    data: Any = None,
    nest: bool = False,
    check_strata: bool | None = None,
    weights: Any = None,
    lonely_psu: str = "fail",
    adjust_domain_lonely: bool = False,
) -> Design:
    """Describe a stratified, multistage sample.

    `ids` gives the clusters of each stage from the largest down ("~1" for none), `strata` the strata of each stage,
    and `fpc` each stage's population size or sampling fraction. Give `weights` or `probs`; with neither, they follow
    from `fpc`. `nest=True` says that PSUs are numbered within strata. `lonely_psu` says what a stratum with one PSU
    adds to the variance: "fail", "remove", "certainty", "adjust" or "average". `adjust_domain_lonely` extends the
    last two to strata in which a domain has one PSU.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.degf(design)
    33
    """
    if ids is None:
        raise SurveyError('ids is needed: the cluster columns, or "~1" for no clusters.')
    check = not _checks.flag("nest", nest) and (check_strata is None or _checks.flag("check_strata", check_strata))
    return taylor_design(
        sample_table(data),
        ids,
        probs,
        strata,
        fpc,
        weights,
        check_nesting=check,
        lonely_psu=choose("lonely_psu", lonely_psu, RULES),
        adjust_domain_lonely=_checks.flag("adjust_domain_lonely", adjust_domain_lonely),
    )
