"""One family of curve, with its prior, set against one bed's measurements."""

import math

import numpy as np

from models import band, chen
from models.arrays import Array, Flags, floats
from models.bed import Bed
from models.calibration.measurements import SHAPE_POINTS, Measurements
from models.curves import RICHARDSON_ZAKI, Curve
from models.expansion import VOIDAGE_RANGE, Shape, bed_height, configured_gas_weight, sludge_at
from models.registry import REGISTRY

OTHER_FAMILY_DEVIATIONS = (1.5, 0.7)
"""Of ln U and ln n in a family other than the configured one, about which the config says little."""

_MATCHED_RATIOS = np.array([1.3, 2.5])


class Candidate:
    """Parameters are handled as scores: standard deviations of the prior away from its mean."""

    def __init__(self, bed: Bed, curve: Curve, data: Measurements, temperature: float | None = None) -> None:
        model = REGISTRY[bed.model]
        self.curve = curve
        self.data = data
        self.temperature = temperature or float(data.temperature.mean())
        self._settled = bed.settled_height * data.settled_scale
        self._configured = curve is model.curve

        sludge = sludge_at(bed, data.temperature)
        each, typical = model.constants(sludge), model.constants(sludge_at(bed, self.temperature))
        self._velocity_trend = each.velocity / typical.velocity
        self._exponent_trend = each.exponent / typical.exponent if self._configured else floats(1.0)
        u_mf = chen.minimum_fluidization_velocity(
            sludge.diameter, sludge.excess_density, sludge.viscosity, bed.settled_voidage
        )
        self._wake = model.wake(data.u_l, data.u_g, u_mf)

        self.deviations = band.prior_deviations(bed)
        log_velocity, exponent = math.log(typical.velocity), float(typical.exponent)
        if not self._configured:
            # ln u = ln U + n g(R) in every family, so two points of the configured curve fix U and n.
            solids = 1 - bed.settled_voidage
            log_u = log_velocity + np.log(model.curve.velocity(_MATCHED_RATIOS, exponent, solids))
            exponent, log_velocity = np.polyfit(np.log(curve.velocity(_MATCHED_RATIOS, 1, solids)), log_u, 1)
            self.deviations[:2] = OTHER_FAMILY_DEVIATIONS
        self.mean = floats(
            [log_velocity, math.log(exponent), bed.settled_voidage, 0.0, configured_gas_weight(bed)]
        )
        unit = np.maximum(self.deviations, 1e-12)
        self.least = ([-np.inf, -np.inf, VOIDAGE_RANGE[0], -np.inf, 0.0] - self.mean) / unit
        self.most = ([np.inf, np.inf, VOIDAGE_RANGE[1], np.inf, 1.0] - self.mean) / unit

    def parameters(self, scores: Array) -> Array:
        return self.mean + self.deviations * scores

    def log_heights(self, scores: Array) -> Array:
        """ln(height) at every measurement: the last axis goes from five scores to one value a point."""
        velocity, exponent, voidage, settled, weight = np.moveaxis(self.parameters(scores), -1, 0)[..., None]
        shape = Shape(
            np.exp(velocity) * self._velocity_trend,
            np.exp(exponent) * self._exponent_trend,
            1 - voidage,
            np.exp(settled) * self._settled,
            weight.clip(min=0),
        )
        return floats(np.log(bed_height(self.curve, shape, self.data.u_l, self._wake)))

    def identifiable(self, used: Flags) -> Flags:
        """Which parameters the `used` measurements may move."""
        shape = self.data.flow_varies(used) and (used.sum() >= SHAPE_POINTS or not self._configured)
        wanted = [True, shape, shape and self.curve is RICHARDSON_ZAKI, True, self.data.gas_varies(used)]
        return np.logical_and(wanted, self.deviations > 0, dtype=np.bool_)
