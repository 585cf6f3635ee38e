"""The most probable parameters of one candidate, for every cross-validation fold at once.

The prior is normal. Errors of ln(height) follow Student's t, so a stray point has little pull. The scatter
that the curve cannot explain is not known, so each fold is fitted for a ladder of scatters and the Laplace
evidence picks one. That is some 70 small problems for each family: they are solved side by side by
Levenberg-Marquardt on arrays, where a library solver would take them one at a time.
"""

from typing import NamedTuple

import numpy as np

from models import band
from models.arrays import Array, Flags, floats
from models.calibration.candidate import Candidate

DEGREES_OF_FREEDOM = 4
SCATTERS = 0.01 * 2.0 ** np.arange(6)
"""Each doubling starts out e times less probable."""

REACH = {1: band.Z90, 2: 3.0}
"""So few points cannot check each other. Each counts as lying within this many deviations of the prior."""

AGREEMENT = 0.5
"""Two misses agree if the lesser is this share of the greater."""

_STEP = 1e-5
_MOST_ITERATIONS = 60
_STARTS = np.concatenate([np.zeros((1, 5)), band.SCORES.T, 2.5 * band.SCORES.T])


class Posterior(NamedTuple):
    """One row a fold."""

    scores: Array
    covariance: Array
    """Of the scores. It includes the parameters that were held: not fitting one does not make it known."""
    scatter: Array
    free: Flags


def prior_interval(candidate: Candidate, deviations: float) -> tuple[Array, Array]:
    """ln(height) this many standard deviations below and above what the prior expects of each point."""
    expected = candidate.log_heights(np.zeros(5))
    variants = candidate.log_heights(band.SCORES.T.clip(candidate.least, candidate.most))
    sides = np.quantile(variants, [0.05, 0.95], axis=0, method="hazen") - expected
    below, above = deviations * np.hypot(sides / band.Z90, candidate.data.deviation)
    return expected - below, expected + above


def amount_deviation(candidate: Candidate) -> float:
    """A prior of the amount that is wide enough to believe what the measurements agree on, or zero.

    They agree if all but the quarter at either end miss the band by about one factor. One alone is believed
    only if it is high.
    """
    measured, stated = np.log(candidate.data.height), float(candidate.deviations[3])
    low, high = prior_interval(candidate, band.Z90)
    outside = (measured > high) | ((measured < low) & (len(measured) > 1))
    misses = np.sort(outside * (measured - candidate.log_heights(np.zeros(5))))
    ends = (len(misses) - 1) // 4
    least, most = sorted(misses[[ends, -1 - ends]].tolist(), key=abs)
    agree = most != 0 and least / most >= AGREEMENT
    return abs(least) if agree and 0 < stated < abs(least) else 0.0


def believed(candidate: Candidate, count: int) -> Array:
    """ln(height) of each measurement, as far as one of `count` points is believed."""
    measured = floats(np.log(candidate.data.height))
    return measured.clip(*prior_interval(candidate, REACH[count])) if count in REACH else measured


def solve(candidate: Candidate, folds: Flags) -> Posterior:
    """Each row of `folds` marks the measurements of one fit. Axes below are fold, scatter, then the rest."""
    used = folds[:, None, :]
    free = np.array([candidate.identifiable(fold) for fold in folds])
    target = np.array([believed(candidate, int(fold.sum())) for fold in folds])[:, None, :]
    deviation = np.hypot(candidate.data.deviation, SCATTERS[:, None])
    nu = DEGREES_OF_FREEDOM

    def cost(scores: Array) -> Array:
        misfit = (candidate.log_heights(scores) - target) / deviation
        return floats(((nu + 1) * (used * np.log1p(misfit**2 / nu)).sum(-1) + (scores**2).sum(-1)) / 2)

    def slopes(scores: Array) -> tuple[Array, Array]:
        logs = candidate.log_heights(scores[..., None, :] + _STEP * np.eye(6, 5, k=-1))
        misfit = (logs[..., 0, :] - target) / deviation
        jacobian = (logs[..., 1:, :] - logs[..., :1, :]) / (_STEP * deviation[:, None, :])
        weighted = jacobian * (used * (nu + 1) / (nu + misfit**2))[..., None, :]
        gradient = (weighted * misfit[..., None, :]).sum(-1) + scores
        return gradient, weighted @ np.swapaxes(jacobian, -1, -2) + np.eye(5)

    # A curve is flat before the bed lifts and after it is carried off, so the search starts from a survey.
    starts = (_STARTS[:, None, None, :] * free[:, None, :]).clip(candidate.least, candidate.most)
    parts = min(1 + folds.size // 200, len(starts))  # bounds the memory for long series
    surveyed = np.concatenate([cost(part) for part in np.array_split(starts, parts)])
    scores = starts[surveyed.argmin(axis=0), np.arange(len(folds))[:, None], 0]
    best = surveyed.min(axis=0)
    damping = np.full(best.shape, 1e-2)
    settled = np.zeros(best.shape, dtype=bool)
    for _ in range(_MOST_ITERATIONS):
        gradient, hessian = slopes(scores)
        pinned = ((scores <= candidate.least) & (gradient > 0)) | (
            (scores >= candidate.most) & (gradient < 0)
        )
        moving = free[:, None, :] & ~pinned
        damped = hessian * (1 + damping[..., None, None] * np.eye(5))
        system = np.where(moving[..., None] & moving[..., None, :], damped, np.eye(5))
        step = np.linalg.solve(system, (gradient * moving)[..., None])[..., 0]
        trial = (scores - step.clip(-2, 2)).clip(candidate.least, candidate.most)
        gain = best - cost(trial)
        better = (gain > 0) & ~settled
        scores, best = np.where(better[..., None], trial, scores), best - gain * better
        settled |= (np.abs(gain) < 1e-5) & (damping < 1e-3) | (damping > 1e4)
        damping = np.where(better, damping / 5, damping * 4).clip(1e-9, 1e5)
        settled |= np.abs(step).max(-1) < 1e-4
        if settled.all():
            break

    _, hessian = slopes(scores)
    surprise = best + np.linalg.slogdet(hessian)[1] / 2 + (used * np.log(deviation)).sum(-1)
    surprise += np.arange(len(SCATTERS))
    odds = np.exp(surprise.min(axis=1, keepdims=True) - surprise)
    chosen = np.arange(len(folds)), surprise.argmin(axis=1)
    scatter = np.exp(odds @ np.log(SCATTERS) / odds.sum(axis=1))
    return Posterior(scores[chosen], floats(np.linalg.inv(hessian[chosen])), scatter, free)
