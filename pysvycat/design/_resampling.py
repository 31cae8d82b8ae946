"""Replicate weights made from a design's strata and PSUs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pysvycat import _checks, _limits
from pysvycat._calls import recorded
from pysvycat._errors import SurveyError, choose, warn
from pysvycat.design._design import Design
from pysvycat.design._hadamard import hadamard
from pysvycat.design._memory import in_memory
from pysvycat.design._replicate import ReplicateDesign, Scheme
from pysvycat.design._replicate_weights import WeightFactors
from pysvycat.design._stages import CENSUS, Stage
from pysvycat.design._taylor import TaylorDesign
from pysvycat.formula._collation import dictionary_key

TYPES = ("auto", "JK1", "JKn", "BRR", "Fay", "bootstrap", "subbootstrap")
Resampling = tuple[np.ndarray, float, np.ndarray]
"""The replicates × PSUs factors, the scale, and each replicate's own scale."""


class _Psus:
    """The PSUs that have rows, in order of first appearance."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.of_row, units = pd.factorize(stage.unit)
        self.stratum = stage.stratum[units]
        self.size = np.bincount(self.stratum)[self.stratum]  # of each PSU's stratum
        self.fraction = np.minimum(stage.fraction[self.stratum] * self.size / stage.sampled[self.stratum], 1)

    def __len__(self) -> int:
        return len(self.stratum)

    def by_stratum(self) -> list[np.ndarray]:
        order = np.argsort(self.stratum, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.stratum[order])) + 1)

    def ones(self, replicates: int) -> np.ndarray:
        remedy = 'Use type="bootstrap" with fewer replicates, or keep the design as it is.'
        _limits.require_within(
            replicates * len(self), _limits.MATRIX_ENTRIES // 5, "The number of replicates times PSUs", remedy
        )
        return np.ones((replicates, len(self)))

    def refuse(self, psu: int, problem: str) -> SurveyError:
        return SurveyError(f"Replicates cannot be made: {self.stage.describe(self.stratum[psu])} has {problem}")


def _jackknife(psus: _Psus, lonely_psu: str) -> Resampling:
    """Each replicate leaves out one PSU, and its stratum's others make up the weight."""
    sampled = 1 - psus.fraction >= CENSUS
    lonely = sampled & (psus.size == 1)
    if lonely_psu == "fail" and lonely.any():
        raise psus.refuse(int(np.argmax(lonely)), "only one PSU. Merge it, or give svydesign() a lonely_psu rule.")
    order = np.argsort(pd.factorize(psus.stratum)[0], kind="stable")
    dropped = order[(sampled & (~lonely | (lonely_psu == "adjust")))[order]]
    if not len(dropped):
        raise SurveyError("Replicates cannot be made: no stratum has sampled PSUs to leave out.")
    factors = psus.ones(len(dropped))
    peers = np.where(lonely, len(np.unique(psus.stratum)), psus.size)[dropped]
    for row, psu, count in zip(factors, dropped, peers, strict=True):
        row[lonely[psu] | (psus.stratum == psus.stratum[psu])] = count / max(count - 1, 1)
        row[psu] = 0
    scale = 1 + lonely.sum() / len(dropped) if lonely_psu == "average" else 1.0
    return factors, scale, np.where(lonely, 1, 1 - psus.fraction)[dropped] * (peers - 1) / peers


def _given_signs(signs: Any) -> np.ndarray:
    """As in R, a pair's first PSU is left out where the matrix has the value of its first entry."""
    positive = _checks.reals("hadamard_matrix", signs, dimensions=2) > 0
    return np.where(positive == positive[:1, :1], -1, 1)


def _half_samples(psus: _Psus, rho: float, signs: Any) -> Resampling:
    """McCarthy's (1969) balanced half-samples, with Fay's factor for the other half. Larger strata are split in pairs."""
    if (psus.size % 2).any():
        raise psus.refuse(int(np.argmax(psus.size % 2)), 'an odd number of PSUs, which do not pair. Use type="JKn".')
    if psus.fraction.any():
        warn("Half-samples take no account of the finite population correction.")
    strata = psus.by_stratum()
    if psus.stage.naming:  # R deals the matrix's rows to strata in the order of their labels as text
        labels = psus.stage.naming[0][1].labels()
        strata.sort(key=lambda members: dictionary_key(labels[psus.stratum[members[0]]] or ""))
    pairs = np.concatenate(strata).reshape(-1, 2)
    psus.ones(len(pairs))
    matrix = hadamard(len(pairs)) if signs is None else _given_signs(signs)
    if len(matrix) <= len(pairs) or not np.array_equal(matrix @ matrix.T, matrix.shape[1] * np.eye(len(matrix))):
        raise SurveyError(f"hadamard_matrix must have orthogonal rows, more than {len(pairs)} of them.")
    factors, swing = psus.ones(matrix.shape[1]), (1 - rho) * matrix[1 : len(pairs) + 1].T
    factors[:, pairs[:, 0]] += swing
    factors[:, pairs[:, 1]] -= swing
    return factors, 1 / (len(factors) * (1 - rho) ** 2), np.ones(len(factors))


def _draws(psus: _Psus, lonely_psu: str, replicates: int, seed: int, rescaled: bool) -> np.ndarray:
    """How often each replicate draws each PSU.

    Rao and Wu's (1988) bootstrap of n - 1 PSUs if `rescaled`; else Canty and Davison's (1999), which heeds the fpc.
    """
    if (lonely := (psus.size == 1) & (1 - psus.fraction >= CENSUS)).any():
        if lonely_psu == "fail":
            raise psus.refuse(int(np.argmax(lonely)), "only one PSU. Merge it, or give svydesign() a lonely_psu rule.")
        if lonely_psu in ("adjust", "average"):
            warn(
                f'The bootstrap takes a lonely PSU as a certainty; lonely_psu="{lonely_psu}" holds only for type="JKn".'
            )
    rng, counts = np.random.default_rng(seed), psus.ones(replicates).astype(np.int32)
    for members in psus.by_stratum():
        size, fraction = len(members), psus.fraction[members[0]]
        if size > 1 and (rescaled or size > 1e8 * fraction):
            draws = size - rescaled
            counts[:, members] = rng.multinomial(draws, np.full(size, 1 / size), replicates)
        elif size > 1:  # sample again from a population made of copies of the sample
            copies, spare = divmod(round(size / fraction), size)
            for row in counts:
                row[members] = rng.multivariate_hypergeometric(copies + (rng.permutation(size) < spare), size)
    return counts


def _bootstrap(psus: _Psus, counts: np.ndarray, rescaled: bool) -> Resampling:
    if (typical := 1 / np.mean([1 / len(members) for members in psus.by_stratum()])) == 1:
        raise SurveyError("Replicates cannot be made: every stratum has only one PSU.")
    factors = counts * psus.size / np.maximum(psus.size - rescaled, 1)
    return factors, (1 if rescaled else typical / (typical - 1)) / (len(counts) - 1), np.ones(len(counts))


@recorded
def as_svrepdesign(
    design: Design,
    type: str = "auto",
    fay_rho: float = 0,
    *,
    mse: bool = False,
    replicates: int = 50,
    seed: int = 1,
    hadamard_matrix: Any = None,
) -> Design:
    """Make replicate weights from a design's first stage.

    `type` is "JK1", "JKn" (for strata; "auto" chooses), "BRR", "Fay" (with `fay_rho`), "bootstrap" or "subbootstrap".
    The bootstraps draw `replicates` samples from `seed`. Calibrate afterwards, not before.

    >>> import pysvycat as sc
    >>> design = sc.svydesign("~neighborhood", strata="~area", weights="~w", data=sc.load_dataset("housing"))
    >>> sc.degf(sc.as_svrepdesign(design))
    33
    """
    source = in_memory(design, "as_svrepdesign()")
    if not isinstance(source, TaylorDesign):
        raise SurveyError("The design has replicate weights already.")
    if source._projections:
        raise SurveyError("The design is calibrated. Make the replicates first, then calibrate them.")
    psus, stratified = _Psus(source._stages[0]), bool(source._stages[0].naming)
    if choose("type", type, TYPES) == "auto":
        type = "JKn" if stratified else "JK1"
    if type in ("JK1", "JKn") and stratified != (type == "JKn"):
        raise SurveyError('Use type="JKn" for a design with strata, and type="JK1" for one without.')
    if not source._is_whole_sample:
        warn("The replicates are made from this domain's PSUs alone. Make them first, then take the subset.")
    if len(source._stages) > 1:
        warn("Replicates use the first stage only; the later stages' finite population corrections are dropped.")
    rho = _checks.real("fay_rho", fay_rho, 0, 1 - 1e-9)
    counts = None
    if type in ("JK1", "JKn"):
        factors, scale, rscales = _jackknife(psus, source._lonely_psu)
    elif type in ("BRR", "Fay"):
        factors, scale, rscales = _half_samples(psus, rho if type == "Fay" else 0, hadamard_matrix)
    else:
        number, seed = _checks.whole("replicates", replicates, 2), _checks.whole("seed", seed, 0, 2**53)
        counts = _draws(psus, source._lonely_psu, number, seed, rescaled=type == "subbootstrap")
        factors, scale, rscales = _bootstrap(psus, counts, rescaled=type == "subbootstrap")
    scheme = Scheme(type, scale, rscales, _checks.flag("mse", mse), draws=counts)
    return ReplicateDesign(source._table, source._weights, WeightFactors(factors, psus.of_row, source._weights), scheme)
