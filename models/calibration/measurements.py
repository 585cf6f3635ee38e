"""Measured heights, checked, and what they can identify."""

from dataclasses import dataclass

import numpy as np

from models import band, chen, water
from models.arrays import Array, Flags, Numbers, columns, floats, not_negative, positive
from models.bed import Bed

DEFAULT_ERROR = 0.03
"""The 90% half-width of a measured height, as a share of it, where none is stated."""
LEAST_ERROR = 1e-3

SHAPE_POINTS = 3
FLOW_SPREAD = 0.25
GAS_SPREAD = 0.05e-3
"""A flow varies if it spans this share of its largest value; gas must also span this many m/s."""


@dataclass(frozen=True)
class Measurements:
    u_l: Array
    u_g: Array
    temperature: Array
    height: Array
    settled_scale: Array
    deviation: Array
    """Of ln(height): the measurement's own error, and the drift between it and the newest one."""

    def flow_varies(self, used: Flags) -> bool:
        return bool(np.ptp(self.u_l[used]) > FLOW_SPREAD * self.u_l[used].max())

    def gas_varies(self, used: Flags) -> bool:
        felt = np.minimum(self.u_g[used], chen.GAS_RANGE[1])
        return bool(np.ptp(felt) > max(FLOW_SPREAD * felt.max(), GAS_SPREAD))


def checked(
    bed: Bed,
    u_l: Numbers,
    u_g: Numbers,
    temperature: Numbers,
    height: Numbers,
    settled_scale: Numbers,
    error: Numbers | None,
    age: Numbers,
) -> Measurements:
    stated = floats(np.nan if error is None else error)
    not_negative("error", stated[~np.isnan(stated)])
    u_l, u_g, temperature, height, settled_scale, stated, age = columns(
        u_l=not_negative("u_l", u_l),
        u_g=not_negative("u_g", u_g),
        temperature=positive("temperature", temperature),
        height=positive("height", height),
        settled_scale=positive("settled_scale", settled_scale),
        error=stated,
        age=not_negative("age", age),
    )
    coldest, warmest = water.TEMPERATURE_RANGE
    if temperature.min() < coldest or temperature.max() > warmest:
        raise ValueError(f"temperature must be from {coldest:g} to {warmest:g} K")
    if height.max() > bed.liquid_height:
        raise ValueError(
            f"measurement {height.argmax() + 1} puts the bed at {height.max():g} m, "
            f"above the liquid level of {bed.liquid_height:g} m"
        )
    relative = np.where(np.isnan(stated), DEFAULT_ERROR, stated / height)
    deviation = np.hypot(np.log1p(relative).clip(min=LEAST_ERROR), band.drift(age - age.min())) / band.Z90
    return Measurements(u_l, u_g, temperature, height, settled_scale, deviation)
