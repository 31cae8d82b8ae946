"""The analysis of variance of category indicators in a nested sample.

Choi and Casady, "χ²-testing of categorical data from nested design using the correction factor estimated from
analysis of variance components", National Center for Health Statistics. Equation numbers are theirs.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, listing, warn, warn_undefined
from pysvycat._results import Result
from pysvycat.output._layout import show
from pysvycat.tables._cluster_counts import cluster_counts, scatter, sum_by

_ROUNDING = 1e-13  # the variance of an indicator is at most 1/4, so a component below this is a 0 that was rounded


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NestedAnova(Result):
    """The result of `nested_anova`. Matrices are categories × categories.

    `ms_*` are the mean squares of Table 1. `phi_segment` (Φ_T) is the covariance of two units of one segment,
    `phi_psu` (Φ_C) that of two units of one PSU in different segments, and `phi_error` what they leave of the total.
    `correlation_*` are those covariances as correlations, for the categories that vary, and `rho_*` their averages.
    `segment_pairs`, `psu_pairs` and `size_ratio_sum` are the paper's A, B and E. What concerns segments is None in a
    sample with one level of clusters.
    """

    counts: pd.Series
    psus: int
    segments: int | None
    segment_pairs: float | None
    psu_pairs: float
    size_ratio_sum: float | None
    ms_total: pd.DataFrame
    ms_psu: pd.DataFrame
    ms_segment: pd.DataFrame | None
    ms_error: pd.DataFrame
    phi_psu: pd.DataFrame
    phi_segment: pd.DataFrame | None
    phi_error: pd.DataFrame
    correlation_psu: pd.DataFrame
    correlation_segment: pd.DataFrame | None
    rho_psu: float
    rho_segment: float | None

    def _title(self) -> str:
        segments = f"{self.segments} segments in " if self.segments else ""
        return f"Nested ANOVA: {self.counts.sum():.0f} units in {segments}{self.psus} PSUs"

    def _averages(self) -> str:
        segments = "" if self.rho_segment is None else f", {show(self.rho_segment)} within segments"
        return f"Average intracluster correlation: {show(self.rho_psu)} within PSUs{segments}"

    def _notes(self) -> list[str]:
        constant = self.counts.index.difference(self.correlation_psu.index, sort=False)
        return [self._averages(), *[f"{listing(constant)} does not vary, so has no correlation."] * bool(len(constant))]

    def to_frame(self) -> pd.DataFrame:
        """The diagonal of each matrix: a row a category."""
        matrices = {name: each for name, each in self._public_fields().items() if isinstance(each, pd.DataFrame)}
        diagonals = {name: pd.Series(np.diag(each), each.index) for name, each in matrices.items()}
        return pd.DataFrame({"count": self.counts} | diagonals, index=self.counts.index)


def _mean_squares(segments: np.ndarray, psu_of: np.ndarray, psus: np.ndarray) -> dict[str, np.ndarray]:
    totals, n = psus.sum(axis=0), psus.sum()
    squares = {"ms_total": (np.diag(totals) - np.outer(totals, totals) / n) / (n - 1)}
    squares["ms_psu"] = scatter(psus, totals / n) / (len(psus) - 1)
    if len(segments) > len(psus):
        centres = (psus / psus.sum(axis=1, keepdims=True))[psu_of]
        squares["ms_segment"] = scatter(segments, centres) / (len(segments) - len(psus))
    products = (segments / segments.sum(axis=1, keepdims=True)).T @ segments
    np.fill_diagonal(products, 0)  # each row of the matrix sums to 0, which gives the diagonal without cancellation
    return squares | {"ms_error": (np.diag(products.sum(axis=1)) - products) / (n - len(segments))}


def _components(
    squares: dict[str, np.ndarray], n: float, r: int, a: float, b: float, e: float
) -> dict[str, np.ndarray]:
    """(3.11) to (3.13); with one level of clusters, the one-way estimator."""
    total, psu, error = squares["ms_total"], squares["ms_psu"], squares["ms_error"]
    alpha = (e - r - a / n) / (r - 1)
    if "ms_segment" not in squares:
        return {"phi_psu": (psu - error) / (1 + alpha), "phi_error": error}
    beta, theta, zeta = (n - e - (b - a) / n) / (r - 1), a / (n * (n - 1)), (b - a) / (n * (n - 1))
    determinant = zeta * (1 + alpha) + beta * (1 - theta)
    phi_psu = ((1 - theta) * psu + (alpha + theta) * error - (1 + alpha) * total) / determinant
    phi_segment = (zeta * psu - (zeta + beta) * error + beta * total) / determinant
    return {"phi_psu": phi_psu, "phi_segment": phi_segment, "phi_error": error - phi_psu}


def _clusters(data: Any, response: Any, psu: Any, segment: Any) -> tuple[pd.Index, np.ndarray, np.ndarray, np.ndarray]:
    """The categories, the segments' counts, each segment's PSU, and the PSUs' counts."""
    found = cluster_counts(
        data, {"response": response}, {"psu": psu} | ({} if segment is None else {"segment": segment})
    )
    labels, psu_of = np.unique(found.outer, return_inverse=True)
    segments, psus = found.counts, sum_by(psu_of, found.counts, len(labels))
    if len(found.categories) < 2:
        raise SurveyError(
            f"{found.categories.name} needs at least two categories, and has only {listing(found.categories)}."
        )
    if len(psus) < 2:
        raise SurveyError("The variance between PSUs needs at least two PSUs with data; there is one.")
    if psus.sum() == len(psus):
        raise SurveyError("Every PSU has one unit, so nothing is clustered and there is no correlation to estimate.")
    if segment is not None and len(segments) in (len(psus), psus.sum()):
        cause = "PSU has one segment" if len(segments) == len(psus) else "segment has one unit"
        warn(f"Every {cause}, so the sample has one level of clusters: it is analysed by PSU alone.")
        segments, psu_of = psus, np.arange(len(psus))
    return found.categories, segments, psu_of, psus


@recorded
def nested_anova(data: Any, response: Any, psu: Any, segment: Any = None) -> NestedAnova:
    """The multivariate ANOVA of a categorical response in an unweighted sample of units, in segments, in PSUs.

    Clusters may differ in size, and segments may be numbered within PSUs. Leave out `segment` if there are none.
    The components are Choi and Casady's (3.11)-(3.13), and the average correlations tr Φ / tr(Φ_C + Φ_T + Φ_e) their
    (3.22) and (3.23). Negative estimates are reported as they are.

    >>> import pysvycat as sc
    >>> anova = sc.nested_anova(sc.load_dataset("nested"), response="y", psu="psu", segment="segment")
    >>> round(anova.rho_psu * 41, 9), round(anova.rho_segment, 9)
    (2.0, 1.0)
    """
    categories, segments, psu_of, psus = _clusters(data, response, psu, segment)
    m_ij, m_i, totals = segments.sum(axis=1), psus.sum(axis=1), psus.sum(axis=0)
    a, b, e = float(m_ij @ (m_ij - 1)), float(m_i @ (m_i - 1)), float((m_ij**2 / m_i[psu_of]).sum())
    squares = _mean_squares(segments, psu_of, psus)
    components = _components(squares, totals.sum(), len(psus), a, b, e)
    fields: dict[str, Any] = dict.fromkeys(NestedAnova.__annotations__)
    for name, matrix in (squares | components).items():
        matrix[np.abs(matrix) < _ROUNDING] = 0
        fields[name] = pd.DataFrame(matrix, categories, categories)
    varies = (totals > 0) & (totals < totals.sum())
    if not varies.any():
        warn_undefined(
            f"Every unit has {categories.name} = {listing(categories[totals > 0])}, so its correlations are undefined."
        )
    variances = np.diag(np.sum(list(components.values()), axis=0))[varies]
    for level in ("psu", "segment") if "phi_segment" in components else ("psu",):
        phi = components[f"phi_{level}"][np.ix_(varies, varies)]
        correlations = phi / np.sqrt(np.outer(variances, variances))
        fields[f"correlation_{level}"] = pd.DataFrame(correlations, categories[varies], categories[varies])
        fields[f"rho_{level}"] = float(np.trace(phi) / variances.sum())
    if "phi_segment" in components:
        fields |= {"segments": len(segments), "segment_pairs": a, "size_ratio_sum": e}
    fields |= {"counts": pd.Series(totals, categories), "psus": len(psus), "psu_pairs": b}
    return NestedAnova(**fields)
