"""From a bed's description to its height: the one formula behind estimate, band, advice and fit."""

import math
from typing import NamedTuple

import numpy as np

from models import water
from models.arrays import Array, Values, floats
from models.bed import Bed
from models.curves import Curve
from models.registry import REGISTRY, Constants, Sludge
from models.wake import Wake

DEFAULT_GAS_WEIGHT = 0.5
VOIDAGE_RANGE = (0.01, 0.99)
MOST_LIFT = 20.0
"""No bed stands at more times its settled height: a curve that says so has carried it off."""


class Shape(NamedTuple):
    """The five numbers that fix a bed's curve, in the order of models.fitted.PARAMETERS."""

    velocity: Array
    exponent: Array
    solids: Array
    """1 - eps0"""
    settled: Array
    gas_weight: Array


def bed_height(curve: Curve, shape: Shape, u_l: Array, wake: Wake) -> Array:
    """The liquid's expansion plus the weighted extra that gas adds. Not yet held at the liquid level."""
    speed = u_l / shape.velocity
    liquid = np.maximum(curve.ratio(speed, shape.exponent, shape.solids), 1.0)
    gassed = np.maximum(curve.ratio(speed * wake.speedup, shape.exponent, shape.solids) / wake.room, 1.0)
    return floats(shape.settled * (liquid + shape.gas_weight * (gassed - liquid)))


def holding_velocity(curve: Curve, shape: Shape, height: Array) -> Array:
    """The upflow of liquid alone that holds the bed at `height`."""
    ratio = np.maximum(height / shape.settled, 1.0)
    return floats(shape.velocity * curve.velocity(ratio, shape.exponent, shape.solids))


def sludge_row(bed: Bed) -> list[float]:
    """A bed's values in the order of Sludge."""
    return [
        bed.granule_diameter,
        bed.granule_density - bed.liquid_density,
        bed.liquid_density,
        bed.viscosity or math.nan,
        bed.diameter,
        bed.settling_velocity or math.nan,
        *(bed.tested_curve or (math.nan, math.nan)),
    ]


def warmed(sludge: Sludge, temperature: Values) -> Sludge:
    """Fill in the viscosity where it is not fixed. Granules are mostly water: their excess density stays."""
    wastewater = water.WASTEWATER_VISCOSITY_RATIO * water.viscosity(temperature)
    return sludge._replace(viscosity=np.where(np.isnan(sludge.viscosity), wastewater, sludge.viscosity))


def sludge_at(bed: Bed, temperature: Values) -> Sludge:
    return warmed(Sludge(*map(floats, sludge_row(bed))), temperature)


def configured_constants(bed: Bed, temperature: Values) -> Constants:
    """What the bed's model gives before any calibration."""
    return REGISTRY[bed.model].constants(sludge_at(bed, temperature))


def configured_gas_weight(bed: Bed) -> float:
    choices = (REGISTRY[bed.model].gas_weight, bed.gas_weight, DEFAULT_GAS_WEIGHT)
    return next(weight for weight in choices if weight is not None)
