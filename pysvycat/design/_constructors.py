"""The functions with which users describe a sample."""

from __future__ import annotations

from typing import Any

from pysvycat import _checks
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose
from pysvycat.design._arguments import is_lazy, rows_with_known_weight, sample_table
from pysvycat.design._design import Design
from pysvycat.design._lonely import RULES
from pysvycat.design._replicate_types import replicate_design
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
    na_weights: str = "fail",
) -> Design:
    """Describe a stratified, multistage sample.

    `ids` gives the clusters of each stage from the largest down ("~1" for none), `strata` the strata of each stage,
    and `fpc` each stage's population size or sampling fraction. Give `weights` or `probs`; with neither, they follow
    from `fpc`. `nest=True` says that PSUs are numbered within strata. `lonely_psu` says what a stratum with one PSU
    adds to the variance: "fail", "remove", "certainty", "adjust" or "average". `adjust_domain_lonely` extends the
    last two to strata in which a domain has one PSU. `na_weights="allow"` or "warn" takes rows whose weight is missing
    as no part of the sample. `data` is a pandas, Polars or Arrow frame; or, to leave the rows where they are, a Parquet
    path or a lazy DuckDB, Polars or Spark frame.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.degf(design)
    33
    """
    if ids is None:
        raise SurveyError('ids is needed: the cluster columns, or "~1" for no clusters.')
    check = not _checks.flag("nest", nest) and (check_strata is None or _checks.flag("check_strata", check_strata))
    rules: dict[str, Any] = {
        "check_nesting": check,
        "lonely_psu": choose("lonely_psu", lonely_psu, RULES),
        "adjust_domain_lonely": _checks.flag("adjust_domain_lonely", adjust_domain_lonely),
    }
    columns = {"ids": ids, "probs": probs, "strata": strata, "fpc": fpc, "weights": weights}
    drops_rows = choose("na_weights", na_weights, ("fail", "warn", "allow")) != "fail" and weights is not None
    if is_lazy(data):
        from pysvycat.design.lazy._kinds import LazyTaylorDesign

        return LazyTaylorDesign(data, columns, na_weights=na_weights if drops_rows else "fail", **rules)
    table = sample_table(data)
    if drops_rows:
        table, columns = rows_with_known_weight(table, columns, warns=na_weights == "warn")
    return taylor_design(table, **columns, **rules)


@recorded
def svrepdesign(
    variables: Any = None,
    repweights: Any = None,
    weights: Any = None,
    data: Any = None,
    type: str = "BRR",
    *,
    combined_weights: bool = True,
    rho: float | None = None,
    bootstrap_average: float | None = None,
    scale: float | None = None,
    rscales: Any = None,
    fpc: Any = None,
    fpctype: str = "fraction",
    mse: bool | None = None,
    degf: float | None = None,
) -> Design:
    """Describe a sample that comes with replicate weights.

    `repweights` is a regular expression for their columns, a formula, a list of names or a matrix. `type` is "BRR",
    "Fay" (with `rho`), "JK1", "JKn", "JK2", "bootstrap", "ACS", "successive-difference" or "other". The variance is
    `scale` Σ `rscales` (θ_r - centre)², centred on the estimate if `mse` (the default for "ACS" alone) and otherwise
    on the replicates' mean. `degf` overrides the degrees of freedom. `variables` is R's other name for `data`.

    >>> import pandas as pd, pysvycat as sc
    >>> frame = pd.DataFrame({"y": [1, 3], "w": [1, 1], "r1": [2, 0], "r2": [0, 2]})
    >>> sc.svymean("~y", sc.svrepdesign(data=frame, weights="~w", repweights="r[0-9]", type="BRR")).se.tolist()
    [1.0]
    """
    options = dict(locals())
    if variables is not None and data is not None:
        raise SurveyError("Give the data frame once, as data=. Every column is kept, so variables= is not needed.")
    if is_lazy(data := variables if data is None else data):
        from pysvycat.design.lazy._kinds import LazyReplicateDesign

        return LazyReplicateDesign(data, options)
    return replicate_design(sample_table(data), options)
