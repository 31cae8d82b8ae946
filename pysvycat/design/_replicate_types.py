"""Published replicate weights: finding their columns, and the scale that each type implies."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pysvycat import _checks
from pysvycat._errors import SurveyError, choose, listing, warn
from pysvycat.design._arguments import is_formula, numeric_columns
from pysvycat.design._replicate import ReplicateDesign, Scheme
from pysvycat.design._replicate_weights import WeightColumns
from pysvycat.formula._columns import Table
from pysvycat.formula._terms import read_variables
from pysvycat.formula._tree import label

TYPES = ("BRR", "Fay", "JK1", "JKn", "JK2", "bootstrap", "ACS", "successive-difference", "other")
_POSIX_CLASSES = {
    "[:digit:]": "0-9",
    "[:alpha:]": "A-Za-z",
    "[:alnum:]": "0-9A-Za-z",
    "[:upper:]": "A-Z",
    "[:lower:]": "a-z",
}


def is_pattern(repweights: object) -> bool:
    return isinstance(repweights, str) and not repweights.lstrip().startswith("~")


def matching_columns(pattern: str, columns: Sequence[str]) -> list[str]:
    translated = pattern
    for posix, characters in _POSIX_CLASSES.items():
        translated = translated.replace(posix, characters)
    try:
        found = list(filter(re.compile(translated).search, columns))
    except (re.error, RecursionError, OverflowError) as error:
        raise SurveyError(f"repweights={pattern!r} is not a regular expression: {error}.") from None
    if not found:
        raise SurveyError(f"No column matches repweights={pattern!r}. The columns are {listing(columns)}.")
    return found


def replicate_columns(repweights: Any, weights: Any, columns: Sequence[str]) -> Any:
    """A pattern as the list of the columns it matches; anything else as it is."""
    if repweights is None:
        raise SurveyError('repweights is needed: a pattern such as "repwt[0-9]+", a formula or a list of columns.')
    if not is_pattern(repweights):
        return repweights
    found = matching_columns(repweights, columns)
    if is_formula(weights) and (
        both := set(found) & {*map(label, read_variables(weights, columns, "weights", at_least=0))}
    ):
        warn(
            f"repweights={repweights!r} also matches the sampling weight {listing(both)}, which so counts as a replicate."
        )
    return found


def _per_replicate(argument: str, values: Any, count: int) -> np.ndarray:
    found = _checks.reals(argument, values)
    if len(found) not in (1, count) or (found < 0).any():
        raise SurveyError(f"{argument} needs one number, or one for each of the {count} replicates, none negative.")
    return np.broadcast_to(found, count)


def _fixed_scale(type: str, count: int, rho: float | None) -> float | None:
    if type == "Fay":
        if rho is None:
            raise SurveyError(
                'type="Fay" needs rho, the factor for the half-sample that is left out (often 0.3 or 0.5).'
            )
        if _checks.real("rho", rho, 0, 2) == 1:
            raise SurveyError("rho must not be 1: every replicate would be the full sample.")
        return 1 / (count * (1 - rho) ** 2)
    if rho is not None:
        warn(f'rho applies only to type="Fay", and is ignored for type="{type}".')
    return {"BRR": 1 / count, "JK2": 1.0, "ACS": 4 / count, "successive-difference": 4 / count}.get(type)


def _scales(options: dict[str, Any], count: int, largest: np.ndarray | None) -> tuple[float, Any]:
    """`largest` is each replicate's largest factor, known where the weights are not combined."""
    type, scale, rscales = options["type"], options["scale"], options["rscales"]
    if (fixed := _fixed_scale(type, count, options["rho"])) is not None:
        keeps_rscales = type in ("BRR", "Fay")
        if scale is not None or (rscales is not None and not keeps_rscales):
            warn(f'type="{type}" has a scale of its own, so the one given is ignored. To use yours, give type="other".')
        return fixed, rscales if keeps_rscales else None
    if type == "bootstrap" and scale is None:
        average = options["bootstrap_average"]
        scale = (1 if average is None else _checks.real("bootstrap_average", average, 1)) / (count - 1)
    elif type == "JK1" and scale is None:
        scale = (count - 1) / count if largest is None else 1 / largest[0]
        warn(f'No scale was given for type="JK1"; {scale:.6g} is assumed.')
    elif type == "JKn" and rscales is None:
        if largest is None:
            raise SurveyError(
                'type="JKn" needs rscales: (n - 1)/n for each replicate, n being the PSUs in its stratum.'
            )
        rscales = 1 / largest
        warn('No rscales were given for type="JKn"; they are inferred from the weights.')
    elif type == "other" and scale is None and rscales is None:
        warn('Neither scale nor rscales was given for type="other"; both are taken as 1.')
    return 1.0 if scale is None else _checks.real("scale", scale, 0, np.inf, strict=True), rscales


def replicate_scheme(options: dict[str, Any], count: int, largest: np.ndarray | None) -> Scheme:
    """From the arguments of svrepdesign."""
    type, mse, degf = choose("type", options["type"], TYPES), options["mse"], options["degf"]
    if count < 2:
        raise SurveyError(f"A variance needs at least 2 replicate weights; repweights gives {count}.")
    scale, given = _scales(options, count, largest)
    rscales = _per_replicate("rscales", 1 if given is None else given, count)
    if options["fpc"] is not None:
        if type not in ("JK1", "JKn", "other"):
            raise SurveyError('fpc applies only to the types "JK1", "JKn" and "other".')
        fpc = _per_replicate("fpc", options["fpc"], count)
        if (fpc > 1).any():
            raise SurveyError("fpc for replicate weights must lie from 0 to 1.")
        rscales = rscales * (
            1 - fpc if choose("fpctype", options["fpctype"], ("fraction", "correction")) == "fraction" else fpc
        )
    return Scheme(
        type,
        scale,
        rscales,
        type == "ACS" if mse is None else _checks.flag("mse", mse),
        None if degf is None else _checks.real("degf", degf, 0, np.inf, strict=True),
    )


def warn_if_mismatched(weight: float, replicate: float, combined: bool) -> None:
    """Compare the typical sampling weight with the typical replicate weight."""
    if combined and replicate < 5 < weight / max(replicate, 1e-300):
        warn("The replicate weights look like factors, not full weights. If they are, give combined_weights=False.")
    elif not combined and replicate > 5 and weight / replicate < 5:
        warn("The replicate weights look like full weights, not factors. If they are, give combined_weights=True.")


def replicate_design(table: Table, options: dict[str, Any]) -> ReplicateDesign:
    spec = replicate_columns(options["repweights"], options["weights"], table.names)
    columns = list(numeric_columns(spec, table, "repweights", negative=True).values())
    given = list(numeric_columns(options["weights"], table, "weights").values())
    if len(given) > 1 or (given and not given[0].any()):
        raise SurveyError("weights must be one column, and not all zero.")
    if not given:
        warn("No sampling weights were given, so every row has weight 1.")
    weights, combined = (
        given[0] if given else np.ones(table.length),
        _checks.flag("combined_weights", options["combined_weights"]),
    )
    scheme = replicate_scheme(options, len(columns), None if combined else np.array([each.max() for each in columns]))
    warn_if_mismatched(weights.mean(), np.mean([each.mean() for each in columns[:4]]), combined)
    return ReplicateDesign(table, weights, WeightColumns(columns, None if combined else weights), scheme)
