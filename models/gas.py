"""The gas that the bed feels: its volume by a meter's reference volume, and its share of the bed."""

from models.arrays import Array, Values, floats
from models.water import vapour_pressure

BUBBLE_RISE = 0.25
"""In m/s, of bubbles of some millimetres in still water."""


def actual_per_reference(
    temperature: Values,
    pressure: Values,
    reference_temperature: Values = 273.15,
    reference_pressure: Values = 101325.0,
) -> Array:
    """m3 of water-saturated gas in the reactor for one dry reference m3, as an ideal gas.

    (T / T_ref) p_ref / (p - p_vapour(T)), in kelvin and absolute pascals. The liquid must not boil:
    that holds up to 363 K for any pressure from 80 kPa.

    >>> print(f"{actual_per_reference(308.15, 101325.0):.4f}")
    1.1945
    """
    dry = pressure - vapour_pressure(temperature)
    return floats(temperature / reference_temperature * reference_pressure / dry)


def free_holdup(u_l: Values, u_g: Values) -> Array:
    """The share of the volume that free bubbles take, by drift flux: u_g / (1.2 (u_l + u_g) + 0.25 m/s).

    >>> print(f"{free_holdup(0.0, 5 / 3600):.2%}")
    0.55%
    """
    return floats(u_g / (1.2 * (u_l + u_g) + BUBBLE_RISE))
