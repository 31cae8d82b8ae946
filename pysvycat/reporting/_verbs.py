"""What `summarize` can be asked for. The names, arguments and defaults are those of R's srvyr."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec

from pysvycat import _checks
from pysvycat._calls import bind
from pysvycat._errors import SurveyError, choose, suggest
from pysvycat.estimates._means import check_deff
from pysvycat.estimates._proportions import METHODS
from pysvycat.estimates._quantiles import INTERVALS, RULES

P = ParamSpec("P")
Vartype = str | Sequence[str] | None
Level = float | Sequence[float]
VARTYPES = ("se", "ci", "var", "cv")


@dataclass(frozen=True)
class Request:
    """One verb, with its arguments checked. `interval` is the method for a proportion or a quantile, if it is one."""

    statistic: str
    expressions: tuple[str, ...] = ()
    na_rm: bool = False
    vartypes: tuple[str, ...] = ()
    levels: tuple[float, ...] = (0.95,)
    df: float | None = None
    deff: bool | str = False
    interval: str | None = None
    quantiles: tuple[float, ...] = ()
    qrule: str = "math"


class Verb(dict[str, Any]):
    """A verb's name, under "call", and the arguments that it was given: the form that it has in a plan too."""

    def __repr__(self) -> str:
        return f"{self['call']}({', '.join(f'{key}={value!r}' for key, value in self.items() if key != 'call')})"


VERBS: dict[str, Callable[..., Request]] = {}


def _verb(reader: Callable[P, Request]) -> Callable[P, Verb]:
    VERBS[reader.__name__] = reader

    @functools.wraps(reader)
    def made(*args: P.args, **kwargs: P.kwargs) -> Verb:
        given = bind(reader, args, kwargs).arguments
        reader(*args, **kwargs)
        return Verb(call=reader.__name__, **given)

    return made


def read_verb(name: str, verb: Any) -> Request:
    if not isinstance(verb, Mapping) or "call" not in verb:
        raise SurveyError(f'{name} must be made by a verb, as in {name}=survey_mean("age"); got {type(verb).__name__}.')
    reader = VERBS[choose("call", verb["call"], VERBS)]
    parameters, options = inspect.signature(reader).parameters, {key: verb[key] for key in verb if key != "call"}
    for key in options.keys() - parameters.keys():
        raise SurveyError(f"{name}: {verb['call']} does not take {key!r}. {suggest(key, parameters)}")
    for key in (key for key, each in parameters.items() if each.default is each.empty and key not in options):
        raise SurveyError(f"{name}: {verb['call']} needs {key!r}.")
    return reader(**options)


def _request(
    statistic: str, expressions: Sequence[Any], na_rm: bool, vartype: Vartype, level: Level, df: Any, **more: Any
) -> Request:
    if not all(isinstance(each, str) for each in expressions):
        raise SurveyError('Give a column\'s name, or an R expression, as text: "age" or "age > 65".')
    kinds = [] if vartype is None else vartype if isinstance(vartype, list | tuple) else [vartype]
    levels = [_checks.real("level", each, 0, 1, strict=True) for each in _checks.reals("level", level)]
    return Request(
        statistic,
        tuple(expressions),
        _checks.flag("na_rm", na_rm),
        tuple(dict.fromkeys(choose("vartype", each, VARTYPES) for each in kinds)),
        tuple(dict.fromkeys(levels)),
        None if df is None else _checks.real("df", df, 0),
        **more,
    )


def _mean(
    x: Any, na_rm: bool, vartype: Vartype, level: Level, proportion: bool, method: str, deff: Any, df: Any
) -> Request:
    choose("prop_method", method, METHODS)
    interval = method if _checks.flag("proportion", proportion) else None
    if check_deff(deff) and interval:
        raise SurveyError("As in srvyr, a design effect needs proportion=False.")
    return _request("mean", [] if x is None else [x], na_rm, vartype, level, df, deff=deff, interval=interval)


@_verb
def survey_mean(
    x: str | None = None,
    na_rm: bool = False,
    vartype: Vartype = "se",
    level: Level = 0.95,
    proportion: bool = False,
    prop_method: str = "logit",
    deff: bool | str = False,
    df: float | None = None,
) -> Request:
    """The mean of `x`; or without it, each group's share of the groups that differ from it only in the last of `by`.

    `vartype` adds columns: "se", "ci" (`_low` and `_upp`), "var" and "cv", or None. Intervals are from t on `df`, by
    default the whole design's. `proportion=True` takes them from `svyciprop` instead, by `prop_method`; for an `x`, the
    default `df` is then each group's own.
    """
    return _mean(x, na_rm, vartype, level, proportion, prop_method, deff, df)


@_verb
def survey_prop(
    vartype: Vartype = "se",
    level: Level = 0.95,
    proportion: bool = True,
    prop_method: str = "logit",
    deff: bool | str = False,
    df: float | None = None,
) -> Request:
    """Each group's share within the last grouping: `survey_mean()`, but with logit intervals by default."""
    return _mean(None, False, vartype, level, proportion, prop_method, deff, df)


@_verb
def survey_total(
    x: str | None = None,
    na_rm: bool = False,
    vartype: Vartype = "se",
    level: Level = 0.95,
    deff: bool | str = False,
    df: float | None = None,
) -> Request:
    """The total of `x`; or without it, the estimated number of people in the group."""
    return _request("total", [] if x is None else [x], na_rm, vartype, level, df, deff=check_deff(deff))


@_verb
def survey_ratio(
    numerator: str,
    denominator: str,
    na_rm: bool = False,
    vartype: Vartype = "se",
    level: Level = 0.95,
    deff: bool | str = False,
    df: float | None = None,
) -> Request:
    """The ratio of two totals."""
    return _request("ratio", [numerator, denominator], na_rm, vartype, level, df, deff=check_deff(deff))


def _quantile_options(quantiles: Any, interval_type: str, qrule: str) -> dict[str, Any]:
    points = tuple(
        dict.fromkeys(_checks.real("quantiles", each, 0, 1) for each in _checks.reals("quantiles", quantiles))
    )
    return {
        "quantiles": points,
        "interval": choose("interval_type", interval_type, INTERVALS),
        "qrule": choose("qrule", qrule, RULES),
    }


@_verb
def survey_quantile(
    x: str,
    quantiles: float | Sequence[float],
    na_rm: bool = False,
    vartype: Vartype = "se",
    level: float = 0.95,
    interval_type: str = "mean",
    qrule: str = "math",
    df: float | None = None,
) -> Request:
    """Quantiles from `svyquantile`, in columns that end in `_q25`, `_q50` and so on. `df` is by default each group's own."""
    options = _quantile_options(quantiles, interval_type, qrule)
    return _request("quantile", [x], na_rm, vartype, _checks.real("level", level), df, **options)


@_verb
def survey_median(
    x: str,
    na_rm: bool = False,
    vartype: Vartype = "se",
    level: float = 0.95,
    interval_type: str = "mean",
    qrule: str = "math",
    df: float | None = None,
) -> Request:
    """The median, as `survey_quantile` gives it."""
    options = _quantile_options(0.5, interval_type, qrule)
    return _request("median", [x], na_rm, vartype, _checks.real("level", level), df, **options)


@_verb
def survey_var(
    x: str, na_rm: bool = False, vartype: Vartype = "se", level: Level = 0.95, df: float | None = None
) -> Request:
    """The variance of `x` in the population."""
    return _request("variance", [x], na_rm, vartype, level, df)


@_verb
def survey_sd(x: str, na_rm: bool = False) -> Request:
    """The standard deviation of `x` in the population, with no standard error."""
    return _request("sd", [x], na_rm, None, 0.95, None)


@_verb
def unweighted(expression: str) -> Request:
    """One number from the group's rows, whatever their weights but 0: "n()", "mean(age)" or "sum(is.na(income))"."""
    return _request("unweighted", [expression], False, None, 0.95, None)
