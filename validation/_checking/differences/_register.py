"""What a known difference consists of."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pysvycat import LoglinearModel
from pysvycat._internal.calls import Call
from rbridge._program import Rewrite
from validation._checking._comparison import lineage
from validation._checking._fields import field_entries
from validation._checking._inquiry import Inquiry
from validation._checking._quantities import Entry


@dataclass(frozen=True)
class Case:
    """A call on which the engines differ. `ours` lists the numbers of `python`, and `r` is None where R refused."""

    call: Call
    python: Any
    ours: Mapping[str, Entry]
    r: Any
    python_warnings: tuple[str, ...]
    r_warnings: tuple[str, ...]

    @cached_property
    def r_falls_short(self) -> bool:
        """Whether R's plain answer lacks a number. Only then may a run that makes R answer replace its numbers."""
        return self.r is None or not all(math.isfinite(each.value) for each in field_entries(self.r).values())

    def calls(self) -> list[Call]:
        return list(lineage(self.call))

    def uses(self, *functions: str, **arguments: Any) -> bool:
        """Whether the call, or one behind it, is to one of these functions with these arguments."""
        return any(
            each.function in functions and all(each.get(name) == value for name, value in arguments.items())
            for each in self.calls()
        )

    def runs(self, *estimators: str) -> bool:
        """Whether one of the estimators is called, by itself or within svyby."""
        return any(estimator_of(each) in estimators for each in self.calls())

    @property
    def on_replicates(self) -> bool:
        return self.uses("svrepdesign", "as_svrepdesign")

    def has_rows_without_weight(self, *functions: str) -> bool:
        """Whether the design given to one of these functions has such rows."""
        return any(not each.get("design").weights.all() for each in self.calls() if estimator_of(each) in functions)

    def has_negative_replicate_weights(self, *functions: str) -> bool:
        designs = (each.get("design") for each in self.calls() if estimator_of(each) in functions)
        weights = (each._replicates for each in designs if hasattr(each, "_replicates"))
        return any(each.column(replicate).min() < 0 for each in weights for replicate in range(len(each)))

    def beyond_the_estimates(self, diverging: Collection[str] = ()) -> list[str]:
        """What a variance without a value can reach: all but the finite estimates, the deviance and a model's df."""
        lost = {f"coef[{name}]" for name in diverging}
        firm = () if lost and self.call.function == "predict" else ("coef", "deviance", "df_resid", "df_deviance")
        return [name for name, each in self.ours.items() if name in lost or each.field not in firm]

    def warned(self, words: str) -> bool:
        return any(words in message for message in self.python_warnings)


def estimator_of(call: Call) -> str:
    """The function that a call runs: for svyby, the one that it runs in each group."""
    inner = (call.get("fun") or call.get("FUN")) if call.function == "svyby" else call.function
    return str(getattr(inner, "__name__", inner))


def fits_loglinear(call: Call) -> bool:
    return call.function == "svyloglin" or (call.function == "update" and isinstance(call.get("self"), LoglinearModel))


class Topic(enum.StrEnum):
    """The functions of R in which a user meets a difference."""

    DESIGNS = "svydesign"
    REPLICATES = "svrepdesign and as.svrepdesign"
    CALIBRATION = "postStratify, rake, calibrate and svystandardize"
    TRIMMING = "trimWeights"
    MEANS = "svymean, svytotal, svyratio and svyvar"
    GROUPS = "svyby"
    CONTRASTS = "svycontrast, confint and withReplicates"
    PROPORTIONS = "svyciprop and svyttest"
    QUANTILES = "svyquantile"
    TABLES = "svytable, svychisq and svygofchisq"
    GLM = "svyglm"
    ORDINAL = "svyolr and svymultinom"
    LOGLINEAR = "svyloglin"
    RANKS = "svyranktest and svykappa"
    POOLING = "MIcombine"
    TAILS = "pchisqsum and pFsum"


class Effect(enum.Enum):
    """What a user of R gets: a number that is not ours, one where there is none to give, or no answer."""

    ANOTHER_NUMBER = enum.auto()
    NO_VALUE = enum.auto()
    R_STOPS = enum.auto()


@dataclass(frozen=True, kw_only=True)
class Difference:
    """One way in which survey differs from us.

    `applies` only raises the suspicion. What settles it happens in R, which never sees a number of ours:

    - `rewrite` changes each of R's statements, and the user's own numbers must then agree with R's;
    - `limit` gives a rewrite for each stop on the way to a limit, as `_limits` describes;
    - `no_value` names the quantities that R's own answer shows to have none. It covers only those that we withhold.

    Where none of these is possible, `unchecked` names the quantities that get no verdict either way; beside a
    `limit`, those without a value get none either. `shares` tells the
    reader what else a confirming run is given.

    `example` gives a result, or a list of calls, that sets the difference off in exactly those of the tested releases
    that are in `releases`, on a machine where `needs` holds. The tests require that of every entry.
    """

    name: str
    topic: Topic
    effect: Effect
    releases: tuple[str, ...]
    cause: str
    confirmation: str
    applies: Callable[[Case], bool]
    example: Callable[[], Any]
    rewrite: Rewrite | None = None
    limit: Callable[[str], Rewrite] | None = None
    no_value: Callable[[Inquiry], Collection[str]] | None = None
    unchecked: Callable[[Case, Inquiry], Collection[str]] | None = None
    shares: str | None = None
    needs: Callable[[], bool] = lambda: True


DIFFERENCES: list[Difference] = []
