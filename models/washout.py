"""The washout velocity u_mt, and what a bed that was measured in place proves of it.

Heights say little about washout, with one exception: a bed that stands in its place at steady flows is not
being washed out by them. That disproves a computed u_mt below those flows.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array, floats
from models.bed import Bed
from models.expansion import configured_constants

LIFT = 1.5
"""A disproved u_mt becomes this many times the upflow that the bed has held: a rule of thumb. At 80% of it,
where operators are first warned, the upflow is a fifth above any that is known to be safe."""
LEAST_BED = 0.75
"""Of the configured settled height. A lower bed may be what a washout has left."""


class Held(NamedTuple):
    """Steady conditions at which a bed was measured."""

    upflow: float
    """u_l + u_g"""
    temperature: float


def is_in_place(bed: Bed, height: float, limit: float) -> bool:
    """`limit` is the height of the first bed alarm."""
    return LEAST_BED * bed.settled_height <= height < min(limit, bed.separator_height)


def share(bed: Bed, upflow: float | Array, temperature: float | Array) -> Array:
    """Of the u_mt that the config gives at that temperature."""
    return floats(upflow / (bed.settled_voidage * configured_constants(bed, temperature).u_t))


def held_share(bed: Bed) -> float:
    """The upflow that the bed has held, as a share of the configured u_mt. So it follows the temperature."""
    return share(bed, *bed.calibration.held).item() if bed.calibration and bed.calibration.held else 0.0


def lifted_row(bed: Bed) -> tuple[float, float]:
    """As shares of the configured u_mt: a computed u_mt up to the first is raised to the second."""
    held = held_share(bed)
    if bed.from_vss_tss and bed.settling_velocity is None:  # a guess, which needs no disproof
        return LIFT * held, LIFT * held
    # If only a calibration's lower u_mt is disproved, the configured one still stands.
    return held, min(LIFT * held, 1.0 if held < 1 else math.inf)


def velocity(
    u_t: Array, configured_u_t: Array, voidage: Array, disproved: Array, lifted: Array, measured: Array
) -> Array:
    """u_mt, from u_t by the calibration and by the config. A `measured` one, if not NaN, wins."""
    computed, configured = voidage * np.minimum(u_t, configured_u_t), voidage * configured_u_t
    computed = np.where(computed <= disproved * configured, np.minimum(lifted * configured, u_t), computed)
    return np.where(np.isnan(measured), computed, measured)
