"""The 90% band: the 5th and 95th percentile of the heights of 90 fixed variants of the bed.

The variants are a lattice of normal scores, scaled by the uncertainty of the five numbers that fix the
curve: the configured uncertainty at first, the calibration's covariance later. Nothing is random, and the
bend where the bed starts to lift needs no special care.
"""

import math
from dataclasses import asdict, replace
from statistics import NormalDist

import numpy as np

from models import chen
from models.arrays import Array, Values, floats
from models.bed import Bed, Uncertainty
from models.curves import BY_NAME
from models.expansion import MOST_LIFT, VOIDAGE_RANGE, Shape, bed_height, sludge_at
from models.fitted import Calibration
from models.registry import REGISTRY

Z90 = NormalDist().inv_cdf(0.95)
DEFAULTS = Uncertainty(
    diameter=0.2, density_difference=0.25, voidage=0.05, settled_height=0.1, settling_velocity=0.2, model=0.25
)
DEFAULTS_FROM_VSS_TSS = replace(DEFAULTS, diameter=1.0, density_difference=0.5)

SLOW_SIDE = 1.5
"""Stretches the slow side of a computed settling velocity: mixed sizes expand more than their mean would."""

MONTH = 30 * 86400.0
DRIFT_PER_MONTH = 0.1
"""The 90% half-width of ln(height) after a month without a measurement. It grows with the root of time."""
MOST_DRIFT = 0.5

VARIANTS = 90
_TAIL = 4  # (4 + 0.5) / 90 is 5%
_LATTICE = (1, 13, 31, 41, 71)  # of all such lattices, among the least correlated
_TYPICAL_TEMPERATURE = 303.15


def _scores() -> Array:
    levels = floats([NormalDist().inv_cdf((rank + 0.5) / VARIANTS) for rank in range(VARIANTS)])
    # Odd multiples of odd numbers: each row holds every level once, and each variant has its mirror image.
    ranks = np.outer(_LATTICE, 2 * np.arange(VARIANTS) + 1) % (2 * VARIANTS) // 2
    return floats(levels[ranks])


SCORES = _scores()


def prior_deviations(bed: Bed) -> Array:
    """Standard deviations of models.fitted.PARAMETERS before any measurement."""
    defaults = DEFAULTS_FROM_VSS_TSS if bed.from_vss_tss else DEFAULTS
    stated = asdict(defaults) | {k: v for k, v in asdict(bed.uncertainty).items() if v is not None}
    width = {name: math.log1p(value) for name, value in stated.items()}

    model = REGISTRY[bed.model]
    sludge = sludge_at(bed, _TYPICAL_TEMPERATURE)
    steps = np.exp(np.outer([width["diameter"], width["density_difference"]], [1, -1, 0, 0]))
    varied = model.constants(
        sludge._replace(
            diameter=sludge.diameter * steps[0], excess_density=sludge.excess_density * steps[1, ::-1]
        )
    )

    def spread(values: Array) -> float:
        logs = np.broadcast_to(np.log(values), 4)
        return math.hypot(logs[0] - logs[1], logs[2] - logs[3]) / 2

    measured = bed.settling_velocity is not None or bed.tested_curve is not None
    weight_is_open = model.gas_weight is None and bed.gas_weight is None
    half_widths = [
        math.hypot(spread(varied.velocity), width["settling_velocity" if measured else "model"]),
        math.hypot(spread(varied.exponent), width["model"]),
        stated["voidage"],
        width["settled_height"],
        0.5 if weight_is_open else 0.0,
    ]
    return floats(half_widths) / Z90


def offsets(bed: Bed) -> Array:
    """How far each variant lies from the estimate: one row a parameter, one column a variant."""
    if bed.calibration is None:
        prior = prior_deviations(bed)[:, None] * SCORES
        if bed.settling_velocity is None and bed.tested_curve is None:
            prior[0, prior[0] < 0] *= SLOW_SIDE
        return prior
    covariance = np.array(bed.calibration.covariance)
    covariance[3, 3] += bed.calibration.scatter**2
    variances, axes = np.linalg.eigh(covariance)
    found = floats((axes * np.sqrt(variances.clip(min=0))) @ axes.T @ SCORES)
    if bed.calibration.anchor:
        found[3] -= _lift_at_anchor(bed, bed.calibration, found)
    return found


def _lift_at_anchor(bed: Bed, fit: Calibration, offsets: Array) -> Array:
    """ln of each variant's expansion ratio over the estimate's, at the anchor's flows."""
    velocity, exponent, voidage, _, weight = np.append(offsets, np.zeros((len(offsets), 1)), axis=1)
    shape = Shape(
        fit.velocity * np.exp(velocity),
        fit.exponent * np.exp(exponent),
        1 - np.clip(fit.voidage + voidage, *VOIDAGE_RANGE),
        floats(1.0),
        np.clip(fit.gas_weight + weight, 0, 1),
    )
    sludge = sludge_at(bed, fit.temperature)
    u_mf = chen.minimum_fluidization_velocity(
        sludge.diameter, sludge.excess_density, sludge.viscosity, bed.settled_voidage
    )
    u_l, u_g = map(floats, fit.anchor or ())
    ratios = bed_height(BY_NAME[fit.curve], shape, u_l, REGISTRY[bed.model].wake(u_l, u_g, u_mf))
    lifts = np.log(np.minimum(ratios, MOST_LIFT))
    return floats(lifts[:-1] - lifts[-1])


def drift(age: Values) -> Array:
    """The 90% half-width of ln(height) that growth and loss of sludge add in `age` seconds."""
    return floats(np.minimum(DRIFT_PER_MONTH * np.sqrt(np.maximum(age, 0) / MONTH), MOST_DRIFT))


def sides(width: Array, reach: Values) -> tuple[Array, Array]:
    """The half-widths below and above. A positive `reach` adds to the upper, a negative one to the lower."""
    return np.hypot(width, np.minimum(reach, 0)), np.hypot(width, np.maximum(reach, 0))


def interval(
    height: Array, variants: Array, age: Array, widening: Values = 0.0, reach: Values = 0.0
) -> tuple[Array, Array]:
    """The band around `height`, from one row of variants' heights a point. Sorts `variants` in place."""
    variants.sort(axis=1)
    down, up = sides(np.hypot(drift(age), widening), reach)
    below = np.hypot(np.maximum(np.log(height / variants[:, _TAIL]), 0), down)
    above = np.hypot(np.maximum(np.log(variants[:, -1 - _TAIL] / height), 0), up)
    return height * np.exp(-below), height * np.exp(above)


def unmeasured_gas(u_g: Array, holdup: Array) -> Array:
    """A factor on the top of the band for gas beyond the measured range, which the estimate leaves out."""
    return floats(1 + holdup * (np.maximum(u_g / chen.GAS_RANGE[1], 1.0) ** 0.7 - 1))
