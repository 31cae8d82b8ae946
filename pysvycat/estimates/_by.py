"""Estimates in each of several domains."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks
from pysvycat._calls import FUNCTIONS, recorded
from pysvycat._errors import SurveyError, choose, collect_warnings, suggest, warn_again
from pysvycat._results import Estimate
from pysvycat.design._design import Design, require_design
from pysvycat.design._variance import Replicates
from pysvycat.estimates._groups import Groups
from pysvycat.estimates._means import check_deff, names_by_domain, summary_fields
from pysvycat.estimates._ratios import as_number, ratio_fields
from pysvycat.formula._terms import Spec, read_variables
from pysvycat.formula._tree import Node

ESTIMATORS = ("svymean", "svytotal", "svyratio", "svyvar", "svyquantile", "svyciprop", "unwtd_count", "svyglm")
VARTYPES = ("se", "ci", "cv", "cvpct", "var")
Found = tuple[Groups, dict[str, Any], list[str]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupEstimate(Estimate):
    """The result of `svyby`. `groups` has a row for each group; `lower` and `upper` are there if `vartype` has "ci"."""

    groups: pd.DataFrame
    lower: pd.Series | None = None
    upper: pd.Series | None = None
    _columns: Sequence[str] = ()
    _vartype: Sequence[str] = ("se",)

    def to_frame(self) -> pd.DataFrame:
        """R's layout: a row for each group."""
        kinds = {"se": {"se": self.se}, "ci": {"ci_l": self.lower, "ci_u": self.upper}, "cv": {"cv": self.cv}}
        kinds |= {"cvpct": {"cv%": 100 * self.cv}, "var": {"var": self.se**2}}
        blocks = {"": self.coef} | {
            name: each for kind in VARTYPES if kind in self._vartype for name, each in kinds[kind].items()
        }
        parts = [self.groups]
        for prefix, values in (blocks | ({} if self.deff is None else {"DEff": self.deff})).items():
            names = [
                prefix if prefix and len(self._columns) == 1 else f"{prefix}.{each}" if prefix else each
                for each in self._columns
            ]
            parts.append(pd.DataFrame(np.asarray(values).reshape(len(names), -1).T, self.groups.index, names))
        return pd.concat(parts, axis=1)

    def _labels(self) -> pd.DataFrame:
        groups = self.groups.iloc[np.tile(np.arange(len(self.groups)), len(self._columns))].reset_index(drop=True)
        return pd.concat([groups, pd.Series(np.repeat(self._columns, len(self.groups)), name="term")], axis=1)


def estimator(fun: Any, options: dict[str, Any]) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The function that `fun` stands for, and its own arguments. R's spelling FUN= serves too."""
    options = dict(options)
    fun = options.pop("FUN", None) if fun is None else fun
    if getattr(fun, "__module__", None) == "rbridge":
        fun = fun.__name__
    function = fun if callable(fun) else FUNCTIONS[choose("fun", fun, ESTIMATORS)]
    if function in FUNCTIONS.values():
        parameters = list(inspect.signature(function).parameters.values())[1:]
        if function.__name__ == "unwtd_count":
            options.pop("na_rm", None)
        if options.get("separate"):
            raise SurveyError("svyby does not take separate=True. Add the strata to by.")
        for name in options.keys() - {each.name for each in parameters}:
            if name == "deff":
                raise SurveyError(f"{function.__name__} has no design effect. Leave deff out, or use svymean for it.")
            valid = [*(each.name for each in parameters), *inspect.signature(svyby).parameters]
            raise SurveyError(f"Neither svyby nor {function.__name__} takes {name!r}. {suggest(name, valid)}")
        for each in parameters:
            if each.default is each.empty and each.name not in {"design", *options}:
                raise SurveyError(f"svyby with {function.__name__} needs {each.name}=.")
    return function, options


def _all_at_once(
    name: str, formula: Spec, by: list[Node], design: Design, options: dict[str, Any], covmat: bool
) -> Found:
    variables = read_variables(formula, design.columns, "formula")
    bottoms = read_variables(options["denominator"], design.columns, "denominator") if name == "svyratio" else []
    measures = [*map(as_number, variables + bottoms)] if bottoms else variables
    groups = Groups(design, by, measures)
    keep = ~groups.tally.missing(measures if _checks.flag("na_rm", options.get("na_rm", name == "unwtd_count")) else [])
    tally, domain = groups.tally.where(keep), groups.of_cell[keep]
    if name == "unwtd_count":
        counts = np.bincount(domain, tally.counts, len(groups.labels))
        return groups, Estimate._fields(groups.labels, counts, np.zeros(len(counts))), ["counts"]
    if bottoms:
        return groups, *ratio_fields(tally, variables, bottoms, domain, groups.labels, covmat)
    statistic, deff = name.removeprefix("svy"), options.get("deff", False)
    return groups, *summary_fields(statistic, tally, variables, deff, domain, groups.labels, covmat)


def _in_group(
    function: Callable[..., Any], formula: Spec, groups: Groups, index: int, options: dict[str, Any], ci: bool
) -> tuple[Estimate, Any]:
    where = f"In the group {groups.labels[index]!r}: " * bool(groups.keys)
    with collect_warnings() as warned:
        try:
            domain = groups.domain(index)
            found = (
                function(formula, design=domain, **options)
                if function in FUNCTIONS.values()
                else function(formula, domain, **options)
            )
            result = _checks.instance("The value of fun", found, Estimate, "svymean() or another estimator")
            limits = result.confint() if ci else None
        except SurveyError as error:
            raise SurveyError(f"{where}{error}") from None
    for message in warned:
        warn_again(where, message)
    return result, limits


def one_by_one(
    function: Callable[..., Any], formula: Spec, groups: Groups, options: dict[str, Any], covmat: bool, ci: bool
) -> Found:
    results, limits = zip(
        *(_in_group(function, formula, groups, index, options, ci) for index in range(len(groups.labels))), strict=True
    )
    columns = list(results[0].coef.index)
    for name, result in zip(groups.labels, results, strict=True):
        if list(result.coef.index) != columns:
            raise SurveyError(
                f"The groups {groups.labels[0]!r} and {name!r} have different coefficients. Analyse them with subset()."
            )

    def joined(parts: Any) -> np.ndarray:
        """Groups fastest."""
        stacked = np.stack([np.asarray(part) for part in parts], axis=-1)
        return stacked.reshape(*stacked.shape[:-2], -1)

    fields = Estimate._fields(
        names_by_domain(columns, groups.labels),
        joined(each.coef for each in results),
        joined(each.se**2 for each in results),
    )
    index = fields["coef"].index
    if results[0].deff is not None:
        fields["deff"] = pd.Series(joined(each.deff for each in results), index)
    if ci:
        fields |= {
            name: pd.Series(joined(each.iloc[:, side] for each in limits), index)
            for side, name in enumerate(("lower", "upper"))
        }
    if covmat:
        if any(each._replicates is None for each in results):
            raise SurveyError(
                "covmat=True is offered for means, totals and ratios, and with replicate weights for models and variances."
            )
        replicates = fields["_replicates"] = Replicates(
            joined(each._replicates.values for each in results), results[0]._replicates.rule
        )
        fields["_covariance"] = replicates.rule(fields["coef"].to_numpy(), replicates.values)
    return groups, fields, columns


def vartypes(vartype: Any) -> list[str]:
    return [choose("vartype", each, VARTYPES) for each in (vartype if isinstance(vartype, list | tuple) else [vartype])]


@recorded
def svyby(
    formula: Spec,
    by: Spec,
    design: Design,
    fun: Any = None,
    *,
    deff: bool | str = False,
    vartype: str | Sequence[str] = "se",
    covmat: bool = False,
    return_replicates: bool = False,
    **options: Any,
) -> GroupEstimate:
    """Run an estimator in each group of `by`, each a true domain. Other keywords go to the estimator.

    `fun` is the function or its name. `vartype` chooses the columns of `to_frame()`: "se", "ci", "cv", "cvpct",
    "var". `covmat=True` adds the covariances between groups, which `svycontrast` needs. Rows missing `by` are in no group.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> design = design.update(unsatisfied='as.numeric(satisfaction == "US")')
    >>> sc.svyby("~unsatisfied", "~area", design, sc.svymean).coef.round(3).to_dict()
    {'metropolitan': 0.353, 'non-metropolitan': 0.522}
    """
    factors, kinds = read_variables(by, require_design(design).columns, "by"), vartypes(vartype)
    function, options = estimator(fun, options | ({"deff": deff} if check_deff(deff) else {}))
    jointly = _checks.flag("covmat", covmat) | _checks.flag("return_replicates", return_replicates)
    name = function.__name__ if function in FUNCTIONS.values() else ""
    if name in ("svymean", "svytotal", "unwtd_count") or (name == "svyratio" and not deff):
        groups, fields, columns = _all_at_once(name, formula, factors, design, options, jointly)
        if "ci" in kinds:
            limits = Estimate(**fields).confint()
            fields |= {"lower": limits.iloc[:, 0].rename(None), "upper": limits.iloc[:, 1].rename(None)}
    else:
        groups, fields, columns = one_by_one(
            function, formula, Groups(design, factors), options, jointly, "ci" in kinds
        )
    if not jointly:
        fields["_covariance"] = None
    frame = groups.frame.set_axis(pd.Index(groups.labels, dtype=object))
    return GroupEstimate(**fields, groups=frame, _columns=columns, _vartype=kinds, _shows_replicates=return_replicates)
