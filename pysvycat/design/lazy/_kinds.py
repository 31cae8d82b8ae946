"""The two kinds of lazy design: strata and clusters, and replicate weights."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import narwhals as nw
import numpy as np

from pysvycat import _checks
from pysvycat._errors import SurveyError, listing, warn
from pysvycat.design._arguments import report_unknown_weights
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.design._replicate_types import replicate_columns, replicate_scheme, warn_if_mismatched
from pysvycat.design._replicate_weights import WeightColumns
from pysvycat.design._stages import build_stages
from pysvycat.design._taylor import TaylorDesign, check_stages, inclusion_chances
from pysvycat.design.lazy._design import LazyDesign
from pysvycat.design.lazy._query import Query, floats
from pysvycat.design.lazy._source import LazySource
from pysvycat.design.lazy._summed_rows import Totals
from pysvycat.formula._evaluate import evaluate
from pysvycat.formula._tree import label


class LazyTaylorDesign(LazyDesign):
    def __init__(
        self,
        data: Any,
        columns: dict[str, Any],
        *,
        check_nesting: bool,
        lonely_psu: str,
        adjust_domain_lonely: bool,
        na_weights: str,
    ) -> None:
        super().__init__(LazySource(data))
        self._columns = {argument: self._variables(spec, argument) for argument, spec in columns.items()}
        self._check_nesting, self._rules = check_nesting, (lonely_psu, adjust_domain_lonely)
        if columns["weights"] is not None and columns["probs"] is not None:
            raise SurveyError("Give weights or probs, not both.")
        unweighted = columns["weights"] is None and columns["probs"] is None
        self._weights_from_fpc = unweighted and bool(self._columns["fpc"])
        if unweighted and not self._weights_from_fpc:
            warn("No weights or probabilities were given, so every row has weight 1.")
        if not self._columns["fpc"]:  # later stages then play no part
            self._columns |= {
                argument: self._columns[argument][:1] for argument in ("ids", "strata") if len(self._columns["ids"]) > 1
            }
        self._drops_unknown_weights = na_weights != "fail"
        if self._drops_unknown_weights:
            unknown = self._product(self._columns["weights"], Query(self._source, {}), "weights").is_nan()
            found = self._source.collect(
                lambda frame: frame.select(unknown=unknown.cast(nw.Int64).sum(), rows=nw.len())
            )
            report_unknown_weights(
                int(floats(found, "unknown")[0]), int(floats(found, "rows")[0]), warns=na_weights == "warn"
            )
        self._tally([])  # so that a fault in the design shows now

    def _weights_in(self, query: Query) -> tuple[Any, list[Any]]:
        for argument in ("ids", "strata", "fpc"):
            for variable in self._columns[argument]:
                query.rewritten(variable)
        if self._columns["probs"]:
            return 1.0 / self._product(self._columns["probs"], query, "probs"), []
        weight = self._product(self._columns["weights"], query, "weights")
        if self._drops_unknown_weights:
            query.filters.append(~weight.is_nan())
        return weight, []

    def _of_totals(self, totals: Totals) -> TaylorDesign:
        query, table = totals.query, totals.query.table(totals.grouped)
        ids, strata, fpc = (
            {label(each): evaluate(query.rewritten(each), table) for each in self._columns[argument]}
            for argument in ("ids", "strata", "fpc")
        )
        if incomplete := [name for name, vector in (ids | strata | fpc).items() if vector.has_missing()]:
            raise SurveyError(f"{listing(incomplete)}, which describes the design, has missing values.")
        corrections = {name: vector.numbers(f"{name!r} in fpc") for name, vector in fpc.items()}
        members = floats(totals.grouped, "rows")
        stages = check_stages(
            build_stages(ids, strata, corrections, table.length, check_nesting=self._check_nesting, members=members)
        )
        if self._weights_from_fpc:
            totals.factor = 1 / inclusion_chances(stages)
        return TaylorDesign(table, floats(totals.grouped, "weight") * totals.factor, stages, *self._rules)


class LazyReplicateDesign(LazyDesign):
    _can_drop_rows = True

    def __init__(self, data: Any, options: dict[str, Any]) -> None:
        super().__init__(LazySource(data))
        self._weight = self._variables(options["weights"], "weights")
        self._replicates = self._variables(
            replicate_columns(options["repweights"], options["weights"], self.columns), "repweights"
        )
        self._combined = _checks.flag("combined_weights", options["combined_weights"])
        if len(self._weight) > 1:
            raise SurveyError("weights must be one column.")
        if not self._weight:
            warn("No sampling weights were given, so every row has weight 1.")
        query = Query(self._source, {})
        columns = [self._weight_column(each, query, "repweights") for each in self._replicates]
        guesses = not self._combined and options["type"] in ("JK1", "JKn")
        largest = (
            self._source.collect(lambda frame: frame.select(**{f"r{i}": each.max() for i, each in enumerate(columns)}))
            if guesses
            else None
        )
        self._scheme = replicate_scheme(
            options, len(columns), None if largest is None else largest.to_numpy(dtype=float)[0]
        )
        first = query.sample(
            {"weight": self._product(self._weight, query, "weights"), "replicate": columns[0]}, (), 10_000
        )
        if len(first):
            warn_if_mismatched(floats(first, "weight").mean(), floats(first, "replicate").mean(), self._combined)

    def _with_degf(self, value: float) -> Self:
        return self._copy(_scheme=replace(self._scheme, degf=value))

    def _weights_in(self, query: Query) -> tuple[Any, list[Any]]:
        weight = self._product(self._weight, query, "weights")
        columns = [self._weight_column(each, query, "repweights") for each in self._replicates]
        return weight, columns if self._combined else [column * weight for column in columns]

    def _of_totals(self, totals: Totals) -> ReplicateDesign:
        columns = totals.replicate_columns()
        if faulty := [
            label(name) for name, column in zip(self._replicates, columns, strict=True) if not np.isfinite(column).all()
        ]:
            raise SurveyError(f"The replicate weight {listing(faulty)} has missing or infinite values.")
        table = totals.query.table(totals.grouped)
        return ReplicateDesign(table, floats(totals.grouped, "weight"), WeightColumns(columns), self._scheme)
