"""Granules from VSS/TSS, and their density from a pycnometer, after Vlyssides et al."""

from typing import TYPE_CHECKING

import numpy as np

from agent.config.reactor import Liquid
from agent.errors import UsageError
from agent.lab.finding import Finding, Item, density_line
from agent.lab.reading import blaming
from agent.units import HOUR
from models import settling, vlyssides, water

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UPFLOWS = (0.5, 1.0, 2.0, 4.0, 6.0, 10.0)
_DIAMETERS = (0.5, 1.0, 1.5, 2.0, 3.0)


def live_settling_velocity(diameter: np.ndarray, density: float, temperature: float) -> np.ndarray:
    """As the monitor computes it with the default liquid."""
    liquid = Liquid().density
    viscosity = water.WASTEWATER_VISCOSITY_RATIO * water.viscosity(temperature)
    return settling.terminal_velocity(diameter, max(density - liquid, 0.0), liquid, viscosity)


def from_vss_tss(share: float, u_l: float | None) -> Finding:
    if not 0.1 <= share <= 0.97:
        raise UsageError(f"VSS/TSS is {share:.1%}, and the correlations hold from 10% to 97%")
    density, diameter = vlyssides.granule_density(share), vlyssides.granule_diameter(share)
    upflows = _UPFLOWS if u_l is None else (u_l * HOUR,)

    def porosities(upflows: tuple[float, ...] | np.ndarray) -> list[float]:
        with blaming("--u-l"):
            return [vlyssides.bed_porosity(u / HOUR, diameter, density) for u in upflows]

    shares = np.linspace(0.1, 0.97, 100)

    def density_panel(axes: "Axes") -> None:
        axes.plot(100 * shares, [vlyssides.granule_density(each) for each in shares])
        axes.plot(100 * share, density, "ko", label="this sludge")
        axes.set(xlabel="VSS/TSS (%)", ylabel="Granule density (kg/m³)")

    def diameter_panel(axes: "Axes") -> None:
        axes.plot(100 * shares, [1e3 * vlyssides.granule_diameter(each) for each in shares])
        axes.plot(100 * share, 1e3 * diameter, "ko", label="this sludge")
        axes.set(xlabel="VSS/TSS (%)", ylabel="Granule diameter (mm)")

    def porosity_panel(axes: "Axes") -> None:
        span = np.linspace(0, max(10, *upflows), 100)
        axes.plot(span, porosities(span))
        axes.plot(upflows, porosities(upflows), "ko")
        axes.set(xlabel="Liquid upflow (m/h)", ylabel="Bed porosity")

    return Finding(
        title="Granules from VSS/TSS (Vlyssides)",
        figures=[
            Item("vss_tss_pct", "VSS/TSS (%)", 100 * share),
            Item("granule_density_kg_m3", "Granule density (kg/m3)", density),
            Item("granule_diameter_mm", "Granule diameter (mm)", 1e3 * diameter),
        ],
        columns=[
            Item("u_l_m_h", "Upflow (m/h)", upflows),
            Item("porosity", "Bed porosity", porosities(upflows)),
        ],
        sludge_lines=[f'vss_tss = "{100 * share:.4g}%"'],
        notes=[
            "The diameter is rough, so this line gets a wide band. A granule_diameter or granule_density in "
            "the config wins over it: remove those unless they were measured."
        ],
        panels=[density_panel, diameter_panel, porosity_panel],
    )


def from_pycnometer(
    empty: float, with_water: float, with_sludge: float, with_both: float, water_density: float
) -> Finding:
    if not 950 <= water_density <= 1050:
        raise UsageError("--water-density: must be from 950 to 1050 kg/m3")

    def weighed(both: float) -> float:
        with blaming("the weighings"):
            return vlyssides.pycnometer_density(
                empty, with_water, with_sludge, both, water_density=water_density
            )

    density, temperature = weighed(with_both), Liquid().temperature

    def settles(millimetres: tuple[float, ...] | np.ndarray) -> np.ndarray:
        return np.asarray(HOUR * live_settling_velocity(np.array(millimetres) / 1e3, density, temperature))

    def panel(axes: "Axes") -> None:
        span = np.linspace(0.1, 4, 100)
        axes.plot(span, settles(span), label=f"{density:.1f} kg/m³, in wastewater at 30 °C")
        axes.set(xlabel="Granule diameter (mm)", ylabel="Settling velocity (m/h)")

    return Finding(
        title="Granule density by pycnometer",
        figures=[
            Item("granule_density_kg_m3", "Granule density (kg/m3)", density),
            Item("water_density_kg_m3", "Water density (kg/m3)", water_density),
            Item("sludge_mass_g", "Wet sludge (g)", 1e3 * (with_sludge - empty)),
        ],
        columns=[
            Item("diameter_mm", "Diameter (mm)", _DIAMETERS),
            Item("u_t_m_h", "Settles at (m/h, 30 degC)", settles(_DIAMETERS)),
        ],
        sludge_lines=[density_line(density)],
        notes=[
            "What lifts the bed is the difference from [reactors.NAME.liquid] density, 1000 kg/m3 unless set."
        ],
        panels=[panel],
    )
