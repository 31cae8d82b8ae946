"""Newton's method with step halving, run on a batch of fits at once so that replicates cost little."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pysvycat import _linalg

MAX_ITERATIONS = 300
_CONVERGED = 1e-21  # the squared step, in units of one observation's standard deviation
_ROUNDING = 1e-15  # below this a step that no longer shrinks is rounding error
_FLAT = 1e-10  # a likelihood this flat, with steps that stay long, is rising towards an asymptote
_LONG_STEP = 0.02
_LEAP = 1000  # so long a step can land where the likelihood is flat because it is hopeless
_OUT_OF_SIGHT = 1e5  # a linear predictor this large has lost its information, even under heavy tails
_OVERSHOOT = 0.5  # a step is halved if the likelihood falls at its end by this share of its rise at the start
_MOST_HALVINGS = 40
_UNINFORMED = 1e-8  # the information left in a direction along which a fit diverges
_FINISHING_STEPS = 6


@dataclass(frozen=True, eq=False)
class Slope:
    """For each fit: the score (NaN where the parameters are impossible), the information, and the size of the
    log-likelihood's natural unit (the total weight times the dispersion)."""

    score: np.ndarray
    information: np.ndarray
    unit: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """For each fit: `parameters` (NaN where they are not identified), and the `information` there.

    `diverged` marks fits whose likelihood has no finite maximum, and `last_step` the direction in which it rises.
    """

    parameters: np.ndarray
    information: np.ndarray
    converged: np.ndarray
    diverged: np.ndarray
    last_step: np.ndarray

    def has_saddle(self) -> bool:
        """Whether some fit solves its score equations where the likelihood still rises in some direction."""
        scaled, _ = _linalg.unit_diagonal(self.information[self.converged])
        return bool((np.linalg.eigvalsh(scaled) < -_linalg.SINGULAR).any())


def _steps(slope: Slope, first: bool) -> np.ndarray:
    scaled, scales = _linalg.unit_diagonal(slope.information)
    usable = np.isfinite(slope.score).all(axis=1) & np.isfinite(scaled).all(axis=(1, 2))
    scaled[~usable] = np.eye(scaled.shape[1])
    if first:
        usable &= np.abs(np.linalg.eigvalsh(scaled)).min(axis=1) > _linalg.SINGULAR
        scaled[~usable] = np.eye(scaled.shape[1])
    target = np.where(usable[:, None], slope.score / scales, 0)[..., None]
    try:
        steps = np.linalg.solve(scaled, target)
    except np.linalg.LinAlgError:
        steps = np.linalg.pinv(scaled, hermitian=True) @ target
    return np.where(usable[:, None], steps[..., 0] / scales, np.nan)


def _informed_steps(slope: Slope, reaches: np.ndarray) -> np.ndarray:
    """Newton's steps in the directions that still have information. `reaches` puts the parameters on one scale."""
    scaled = np.nan_to_num(slope.information / np.outer(reaches, reaches) / np.reshape(slope.unit, (-1, 1, 1)))
    values, vectors = np.linalg.eigh(scaled)
    along = np.einsum("fij,fi->fj", vectors, np.nan_to_num(slope.score / reaches / np.reshape(slope.unit, (-1, 1))))
    return np.einsum("fij,fj->fi", vectors, np.where(values > _UNINFORMED, along / values, 0)) / reaches


def maximize(
    slope_at: Callable[[np.ndarray, np.ndarray], Slope],
    likelihood_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: np.ndarray,
    reach: Callable[[np.ndarray], np.ndarray] | None = None,
    *,
    heavy_tails: bool = False,
) -> Solution:
    """Maximize from each row of `start`.

    Both functions take parameters (fits × parameters) and the numbers of those fits. `reach` gives the largest change
    that each step makes to a linear predictor; give it where the maximum may lie at infinity. A link with
    `heavy_tails` approaches that limit so slowly that its information vanishes before the likelihood is flat.
    """
    fits, size = start.shape
    parameters, steps, scores = start.astype(float), np.zeros((fits, size)), np.zeros((fits, size))
    information = np.full((fits, size, size), np.nan)
    converged, diverged = np.zeros(fits, dtype=bool), np.zeros(fits, dtype=bool)
    gains, halvings, active = np.full(fits, np.inf), np.zeros(fits, dtype=int), np.arange(fits)
    for iteration in range(MAX_ITERATIONS):
        trial = parameters[active] + steps[active]
        slope = slope_at(trial, active)
        step = _steps(slope, first=iteration == 0)
        gain = np.abs((step * slope.score).sum(axis=1) / slope.unit)
        rejected = np.isnan(gain)
        stalls = (gain > _FLAT) & ((gain > gains[active] / 2) | (gains[active] > 1))
        leaps = reach(steps[active]) > _LEAP if reach is not None and heavy_tails else False
        if iteration == 0:
            parameters[active[rejected]], halvings[active[rejected]] = np.nan, _MOST_HALVINGS
        elif (doubtful := np.flatnonzero(~rejected & (stalls | leaps))).size:
            # The likelihood costs a logarithm a row, so it is consulted only when Newton's method is not plainly working.
            which = active[doubtful]
            rejected[doubtful] = ~(likelihood_at(trial[doubtful], which) >= likelihood_at(parameters[which], which))
        # Fisher scoring can leap from one side of the maximum to the other for ever, gaining a little each time.
        rise, fall = ((each * steps[active]).sum(axis=1) for each in (scores[active], -slope.score))
        rejected |= (gain > _ROUNDING) & (fall > _OVERSHOOT * rise) & (rise > 0)
        steps[active[rejected]] /= 2
        halvings[active[rejected]] += 1
        moved, gain, step = active[~rejected], gain[~rejected], step[~rejected]
        done = (gain < _CONVERGED) | ((gain < _ROUNDING) & (gain >= gains[moved]))
        if reach is not None and (flat := np.flatnonzero((gain < _FLAT) & (done | (gain > gains[moved] / 10)))).size:
            diverged[moved[flat]] = reach(step[flat]) > _LONG_STEP
            done &= ~diverged[moved]
        parameters[moved], information[moved] = trial[~rejected], slope.information[~rejected]
        if iteration == 0:  # a replicate with the sample's own solution must not differ from it by a last polish
            step[done] = 0
        scores[moved] = slope.score[~rejected]
        steps[moved], gains[moved], halvings[moved], converged[moved] = step, gain, 0, done
        active = np.flatnonzero(~converged & ~diverged & (halvings < _MOST_HALVINGS))
        if not active.size:
            break
    parameters[converged] += steps[converged]
    if reach is not None and not heavy_tails and (stopped := np.flatnonzero(diverged)).size:
        # The coefficients that do have a limit may not be quite there when the others are seen to run off.
        reaches = reach(np.eye(size))
        for _ in range(_FINISHING_STEPS):
            slope = slope_at(parameters[stopped], stopped)
            information[stopped] = slope.information
            parameters[stopped] += _informed_steps(slope, reaches)
    if reach is not None and heavy_tails:
        lost = ~diverged & (reach(parameters) > _OUT_OF_SIGHT)
        steps[lost], converged[lost], diverged[lost] = parameters[lost], False, True
    return Solution(parameters, information, converged, diverged, steps)
