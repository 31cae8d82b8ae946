"""A design at a glance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysvycat._calls import recorded
from pysvycat._results import Result
from pysvycat.design._design import Design
from pysvycat.design._memory import in_memory
from pysvycat.design._replicate import ReplicateDesign
from pysvycat.design._taylor import TaylorDesign
from pysvycat.output._layout import show


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DesignSummary(Result):
    """Of the rows that have weight: `strata` counts them, their PSUs and the PSUs sampled, and sums their weights.

    A design without strata, or with `replicates`, has one row there. `weights` has the extremes, quartiles and mean, and
    `kish_deff` is n Σw² / (Σw)², the design effect that unequal weights alone would have.
    """

    rows: int
    population: float
    degf: float
    replicates: int
    kish_deff: float
    weights: pd.Series
    strata: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self.strata

    def _title(self) -> str:
        replicates = f", {self.replicates} replicates" * bool(self.replicates)
        size = f"{self.rows} rows for a population of {show(self.population)}"
        return f"Survey design: {size}{replicates}, {self.degf:g} degrees of freedom"

    def _notes(self) -> list[str]:
        weights = ", ".join(f"{name} {show(value)}" for name, value in self.weights.items())
        return [f"Weights: {weights}", f"Kish's design effect of the weights: {show(self.kish_deff)}"]


def _strata(design: TaylorDesign) -> pd.DataFrame:
    stage, counted = design._stages[0], design._weights != 0
    of_row, size = stage.stratum[stage.unit], len(stage.sampled)
    names = stage.naming[0][1].labels() if stage.naming else ["all"]
    columns = {"rows": np.bincount(of_row[counted], minlength=size), "psus": stage.units_present(counted)}
    columns |= {"psus_sampled": stage.sampled.astype(int), "population": np.bincount(of_row, design._weights, size)}
    return pd.DataFrame(columns, pd.Index(names, name="stratum", dtype=object))[columns["rows"] > 0]


@recorded
def design_summary(design: Design) -> DesignSummary:
    """The size of a design or domain, the rows and PSUs of each stratum, and the spread of the weights.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> design.summary().strata["psus"].to_dict()
    {'metropolitan': 17, 'non-metropolitan': 18}
    """
    source = in_memory(design, "summary()")
    weights = source._weights[source._weights != 0]
    least, lower, median, upper, most = np.quantile(weights, [0, 0.25, 0.5, 0.75, 1])
    whole = pd.DataFrame(
        {"rows": len(weights), "population": weights.sum()}, pd.Index(["all"], name="stratum", dtype=object)
    )
    return DesignSummary(
        rows=len(weights),
        population=float(weights.sum()),
        degf=source._degf(None),
        replicates=len(source._replicates) if isinstance(source, ReplicateDesign) else 0,
        kish_deff=float(len(weights) * (weights**2).sum() / weights.sum() ** 2),
        weights=pd.Series(
            {"min": least, "q1": lower, "median": median, "mean": weights.mean(), "q3": upper, "max": most}
        ),
        strata=_strata(source) if isinstance(source, TaylorDesign) else whole,
    )
