"""Fit each family of curve, choose one by cross-validation, and report it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from models import band
from models.arrays import Array, Flags, Numbers
from models.bed import Bed
from models.calibration.candidate import Candidate
from models.calibration.measurements import SHAPE_POINTS, Measurements, checked
from models.calibration.posterior import REACH, Posterior, amount_deviation, believed, prior_interval, solve
from models.curves import BY_NAME, CURVES
from models.fitted import PARAMETERS, Calibration
from models.registry import REGISTRY

LEAVE_ONE_OUT_POINTS = 12
FOLDS = 5
"""Up to that many points each is left out in turn; more are dealt into this many folds."""

SWITCH_GAIN = 0.7
SWITCH_NOISE = 2.0
"""Another family wins if it cuts the held-out error to this share, from this many times the noise or more."""

LOOSE_SCATTER = 0.15
OUTLIER_DEVIATIONS = 3.5
MOST_DOUBT = 0.3
MEDIAN_TO_DEVIATION = 1.4826
CHANCE_MISS = 3.0
"""Held-out misses up to this many times the noise are put down to the noise and the parameters."""


@dataclass(frozen=True)
class Report:
    """A calibration, with what is needed to show it but is not stored."""

    calibration: Calibration
    fitted_height: Array
    held_out_height: Array
    """Each height as predicted without that measurement. NaN for a single point."""
    held_out_errors: dict[str, float]
    """The mean relative held-out error of every family that was tried."""


def calibration_report(
    bed: Bed,
    u_l: Numbers,
    u_g: Numbers,
    temperature: Numbers,
    height: Numbers,
    *,
    settled_scale: Numbers = 1.0,
    error: Numbers | None = None,
    age: Numbers = 0.0,
) -> Report:
    """As `calibrate`, with the fitted and held-out heights."""
    bed = replace(bed, calibration=None)
    data = checked(bed, u_l, u_g, temperature, height, settled_scale, error, age)
    count = len(data.height)
    everything = np.ones(count, dtype=bool)
    model = REGISTRY[bed.model]
    curves = [model.curve]
    if model.gas_weight is None and count >= SHAPE_POINTS and data.flow_varies(everything):
        curves += [curve for curve in CURVES if curve is not model.curve]

    reports = [_fit(bed, Candidate(bed, curve, data)) for curve in curves]
    chosen = _choose(reports, data)
    if deviation := amount_deviation(Candidate(bed, model.curve, data)):
        # What the measurements agree on may be the amount of sludge, however far it is from the config.
        doubted = replace(
            bed, uncertainty=replace(bed.uncertainty, settled_height=math.expm1(band.Z90 * deviation))
        )
        other = _fit(doubted, Candidate(doubted, model.curve, data))
        if count < SHAPE_POINTS or _choose([chosen, other], data) is other:
            bed, chosen = doubted, other
    chosen = _without_outliers(bed, chosen, data)
    return replace(
        chosen,
        calibration=_widened(chosen, data),
        held_out_errors={
            name: value for r in (*reports, chosen) for name, value in r.held_out_errors.items()
        },
    )


def calibrate(
    bed: Bed,
    u_l: Numbers,
    u_g: Numbers,
    temperature: Numbers,
    height: Numbers,
    *,
    settled_scale: Numbers = 1.0,
    error: Numbers | None = None,
    age: Numbers = 0.0,
) -> Calibration:
    """Fit `bed` to heights measured at steady flows. Any calibration that it already has is ignored.

    Each argument is one value or one a measurement. `settled_scale` is the amount of sludge at that time
    over the configured amount. `error` is the half-width of a 90% interval in metres (None or NaN: 3% of
    the height). `age` is in seconds; a point counts less the older it is than the newest.
    """
    return calibration_report(
        bed, u_l, u_g, temperature, height, settled_scale=settled_scale, error=error, age=age
    ).calibration


def _choose(reports: list[Report], data: Measurements) -> Report:
    """The configured family, unless another is clearly better: they differ most where there are no data."""
    if len(reports) == 1:
        return reports[0]
    weights = 1 / np.hypot(data.deviation, np.median(data.deviation))
    errors = [np.average(np.abs(np.log(r.held_out_height / data.height)), weights=weights) for r in reports]
    # Cross-validation on a few points can favour a family that misses the highest bed altogether.
    sound = [i for i, report in enumerate(reports) if not _fails(report.calibration)] or range(len(reports))
    best = min(sound, key=lambda i: errors[i])
    noise = np.average(data.deviation, weights=weights)
    clear = errors[best] < SWITCH_GAIN * errors[0] and errors[0] > SWITCH_NOISE * noise
    return reports[best if clear or 0 not in sound else 0]


def _fails(fit: Calibration) -> bool:
    """It calls some points outliers, and does not follow the rest either."""
    return bool(fit.outliers) and fit.scatter > LOOSE_SCATTER


def _without_outliers(bed: Bed, report: Report, data: Measurements) -> Report:
    """Fit again with next to no weight on the outliers: among few points, one makes all look rough."""
    fit = report.calibration
    if not fit.outliers or fit.points - len(fit.outliers) <= max(fit.points / 2, SHAPE_POINTS - 1):
        return report
    deviation = data.deviation.copy()
    deviation[list(fit.outliers)] = 1.0
    return _fit(bed, Candidate(bed, BY_NAME[fit.curve], replace(data, deviation=deviation)), fit.outliers)


def _widened(report: Report, data: Measurements) -> Calibration:
    """A flexible curve through a few points looks surer than it is. Its held-out misses show by how much."""
    fit = report.calibration
    if fit.points < SHAPE_POINTS:
        return fit
    typical_miss = MEDIAN_TO_DEVIATION * np.median(np.abs(np.log(report.held_out_height / data.height)))
    unexplained = typical_miss**2 - (CHANCE_MISS * np.median(data.deviation)) ** 2
    return replace(fit, scatter=math.sqrt(max(fit.scatter**2, unexplained)))


def _folds(data: Measurements) -> tuple[Flags, np.ndarray]:
    """The points of each fit, all of them first, and for each point the fit that leaves it out."""
    count = len(data.height)
    folds = count if count <= LEAVE_ONE_OUT_POINTS else FOLDS
    left_out_by = 1 + data.u_l.argsort(kind="stable").argsort() % folds
    return np.arange(folds + 1 if count > 1 else 1)[:, None] != left_out_by, left_out_by


def _fit(bed: Bed, candidate: Candidate, strays: tuple[int, ...] = ()) -> Report:
    data = candidate.data
    count = len(data.height)
    folds, left_out_by = _folds(data)
    posterior = solve(candidate, folds)
    heights = np.minimum(np.exp(candidate.log_heights(posterior.scores)), bed.liquid_height)
    held_out, errors = np.full(1, np.nan), {}
    if count > 1:
        held_out = heights[left_out_by, np.arange(count)]
        errors[candidate.curve.name] = float(np.mean(np.abs(held_out / data.height - 1)))
    calibration = _summary(candidate, posterior, heights[0], errors.get(candidate.curve.name), strays)
    return Report(calibration, heights[0], held_out, errors)


def _summary(
    candidate: Candidate,
    posterior: Posterior,
    fitted: Array,
    held_out_error: float | None,
    strays: tuple[int, ...],
) -> Calibration:
    data = candidate.data
    count = len(data.height)
    measured = np.log(data.height)
    scatter = float(posterior.scatter[0])
    if count in REACH:
        # What was not believed of a measurement stays in the band, as doubt.
        doubt = np.abs(measured - believed(candidate, count)).max() / band.Z90
        scatter = math.hypot(scatter, min(doubt, MOST_DOUBT))
        low, high = prior_interval(candidate, OUTLIER_DEVIATIONS)
        outliers = (measured < low) | (measured > high)
    else:
        outliers = np.isin(np.arange(count), strays)
    outliers |= np.abs(measured - np.log(fitted)) > OUTLIER_DEVIATIONS * np.hypot(data.deviation, scatter)
    kept = ~outliers if not outliers.all() else outliers

    def span(values: Array) -> tuple[float, float]:
        return float(values[kept].min()), float(values[kept].max())

    scores, covariance = posterior.scores[0], posterior.covariance[0]
    informed = posterior.free[0] & ((covariance.diagonal() < 0.99) | (np.abs(scores) > 0.01))
    covariance = (covariance + covariance.T) / 2 * np.outer(candidate.deviations, candidate.deviations)
    velocity, exponent, voidage, settled, weight = candidate.parameters(scores).tolist()
    return Calibration(
        curve=candidate.curve.name,
        velocity=math.exp(velocity),
        exponent=math.exp(exponent),
        voidage=voidage,
        settled_factor=math.exp(settled),
        gas_weight=min(max(weight, 0.0), 1.0),
        temperature=candidate.temperature,
        covariance=tuple(map(tuple, covariance.tolist())),
        scatter=scatter,
        u_l_range=span(data.u_l),
        u_g_range=span(data.u_g),
        temperature_range=span(data.temperature),
        fitted=tuple(name for name, moved in zip(PARAMETERS, informed, strict=True) if moved),
        points=count,
        outliers=tuple(np.flatnonzero(outliers).tolist()),
        held_out_error=held_out_error,
    )
