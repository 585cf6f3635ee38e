"""The values of a reactor's config on which a fit rests, and how they have changed since."""

import math
from collections.abc import Mapping
from typing import Any

from agent.config.reactor import Reactor
from agent.units import HOUR

Basis = Mapping[str, Any]
"""By config key, in SI. The washout data do not bear on a fit."""

USUAL_PEAK = "usual_peak"
"""No config key. An entry's basis keeps under it the u_l, u_g and temperature that the history had then."""

_SHOWN = {
    "diameter": (1, "m"),
    "settled_bed_height": (1, "m"),
    "liquid.density": (1, "kg/m3"),
    "liquid.viscosity": (1e3, "mPa*s"),
    "sludge.granule_diameter": (1e3, "mm"),
    "sludge.granule_density": (1, "kg/m3"),
    "sludge.settling_velocity": (HOUR, "m/h"),
    "sludge.vesilind.velocity": (HOUR, "m/h"),
    "sludge.power_law.velocity": (HOUR, "m/h"),
}
_SLUDGE_KEYS = ("granule_diameter", "granule_density", "vss_tss", "settled_voidage", "settling_velocity")


def basis_of(reactor: Reactor) -> Basis:
    sludge = reactor.sludge
    values = {
        "model": reactor.model,
        "diameter": reactor.width,
        "settled_bed_height": reactor.settled_bed_height,
        "liquid.density": reactor.liquid.density,
        "liquid.viscosity": reactor.liquid.viscosity,
        "gas.weight": reactor.gas.weight,
        "gas.share": reactor.gas_share if reactor.gas_share < 1 else None,
        **{f"sludge.{key}": getattr(sludge, key) for key in _SLUDGE_KEYS},
        **{f"sludge.uncertainty.{key}": value for key, value in sludge.uncertainty},
    }
    if sludge.granule_diameter and sludge.granule_density:
        del values["sludge.vss_tss"]
    if reactor.model in ("vesilind", "power_law"):
        values |= {f"sludge.{reactor.model}.{key}": value for key, value in getattr(sludge, reactor.model)}
    return {key: value for key, value in values.items() if value is not None}


def fit_basis_of(reactor: Reactor) -> Basis:
    """An estimate also ends at the top of the tank, and heights past the separator's limits prove nothing."""
    limits = {"max_upflow": reactor.upflow_limit, "max_gas_upflow": reactor.gas_upflow_limit}
    return {
        **basis_of(reactor),
        "separator_height": reactor.separator_height,
        "liquid_height": reactor.liquid_level,
        **{key: limit for key, limit in limits.items() if limit},
    }


def same(old: Any, new: Any) -> bool:
    """The same value in another unit is no change."""
    numbers = isinstance(old, int | float) and isinstance(new, int | float)
    return math.isclose(old, new, rel_tol=1e-6) if numbers else bool(old == new)


def differences(old: Basis, new: Basis) -> list[str]:
    """Such as "sludge.granule_diameter from 1.2 mm to 1 mm"."""
    return [
        f"{key} from {_shown(key, old.get(key))} to {_shown(key, new.get(key))}"
        for key in {**old, **new}
        if key != USUAL_PEAK and not same(old.get(key), new.get(key))
    ]


def _shown(key: str, value: Any) -> str:
    if not isinstance(value, int | float):
        return value or "unset"
    factor, unit = _SHOWN.get(key, (1, ""))
    return f"{value * factor:.6g} {unit}".strip()
