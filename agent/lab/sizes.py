"""Size distributions from an upflow test or a stack of sieves."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from agent.config.reactor import Liquid
from agent.errors import UsageError
from agent.lab.finding import Finding, Item, density_line, diameter_line
from agent.lab.granules import live_settling_velocity
from agent.lab.reading import LabTable, blaming, read_test
from agent.tables import Want
from agent.units import HOUR
from drivers.tables.options import Options
from models import sizes, vlyssides, water
from models.arrays import Array, floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MASS = Want(aliases=("tss", "retained", "fraction", "mass_g", "mass_pct", "weight"))
_UPFLOW = {
    "upflow": Want("velocity", aliases=("u_l", "velocity")),
    "mass": _MASS,
    "vss_tss": Want(required=False, aliases=("VSS/TSS",)),
    "density": Want("density", required=False),
}
_SIEVE = {"opening": Want("length", aliases=("sieve", "mesh_size", "size")), "mass": _MASS}
_PAPERS_TEMPERATURE = 303.15
_PAPERS_WATER = {
    "vlyssides": (vlyssides.WATER_DENSITY, vlyssides.KINEMATIC_VISCOSITY * vlyssides.WATER_DENSITY),
    "dohdoh": (995.0, 8.777e-4),
}
"""Density and viscosity."""


def from_upflow_test(path: Path, options: Options, density: float | None, temperature: float) -> Finding:
    test = read_test(path, _UPFLOW, options, may_be_zero=("mass",))
    _refuse_running_sum(test, test["upflow"], "at its own upflow")
    velocity, densities = test["upflow"], _densities(test, density)
    test.require(np.diff(velocity, prepend=0) > 0, "the upflow must rise from row to row")
    test.require(densities > Liquid().density, "granules of this density would float")
    thinning = float(water.viscosity(temperature) / water.viscosity(_PAPERS_TEMPERATURE))
    with blaming(path):
        by_regime, by_allen = (
            sizes.upflow_test(
                velocity,
                test["mass"],
                density=densities,
                method=name,
                liquid_density=rho,
                viscosity=mu * thinning,
            )
            for name, (rho, mu) in _PAPERS_WATER.items()
        )
    left = 100 * by_regime.fraction.cumsum()
    live = sizes.Distribution(
        _live_diameters(velocity, densities, temperature), by_regime.fraction, densities
    )
    mean_density = live.mean_density or 0.0
    notes = [
        *test.notes,
        *_total(test),
        "Each paper gives a fraction the diameter of its largest granules. The config lines take the middle "
        "of each step of upflow instead, so that washout_fraction gives back this test.",
    ]
    if by_allen.extrapolated.any():
        notes.append("Dohdoh's equation holds for Re from 0.2 to 500, and some fractions lie outside that.")

    def washout(axes: "Axes") -> None:
        axes.plot([0, *velocity * HOUR], [0, *left], "ko-")
        axes.set(xlabel="Upflow (m/h)", ylabel="Mass that has left (%)")

    def diameters(axes: "Axes") -> None:
        for found, label in ((by_regime, "Vlyssides"), (by_allen, "Dohdoh, Eq. 9"), (live, "config lines")):
            order = found.diameter.argsort()
            axes.plot(1e3 * found.diameter[order], 100 * found.fraction[order].cumsum(), "o-", label=label)
        axes.set(xlabel="Diameter (mm)", ylabel="Mass up to this size (%)")

    return Finding(
        title=f"Upflow test: {path.name}",
        figures=[
            Item("vlyssides_mean_mm", "Mean diameter by mass, Vlyssides (mm)", 1e3 * by_regime.mass_mean),
            Item("dohdoh_mean_mm", "Mean diameter by mass, Dohdoh (mm)", 1e3 * by_allen.mass_mean),
            Item("mean_density_kg_m3", "Mean density (kg/m3)", mean_density),
        ],
        columns=[
            Item("upflow_m_h", "Upflow\n(m/h)", velocity * HOUR),
            Item("mass_pct", "Mass\n(%)", 100 * by_regime.fraction),
            Item("left_pct", "Has left\n(%)", left),
            Item("density_kg_m3", "Density\n(kg/m3)", densities),
            Item("vlyssides_mm", "Vlyssides\n(mm)", 1e3 * by_regime.diameter),
            Item("dohdoh_mm", "Dohdoh\n(mm)", 1e3 * by_allen.diameter),
        ],
        sludge_lines=[diameter_line(live.mass_mean), density_line(mean_density), *_class_lines(live)],
        notes=notes,
        panels=[washout, diameters],
    )


def _densities(test: LabTable, given: float | None) -> Array:
    if given is not None:
        return np.full(len(test.lines), given)
    if "density" in test.columns:
        return test["density"]
    if "vss_tss" not in test.columns:
        raise UsageError(
            f"{test.path}: there is no column 'vss_tss (%)' or 'density (kg/m3)'; or pass --density"
        )
    return floats([vlyssides.granule_density(share) for share in test.shares("vss_tss")])


def _live_diameters(velocity: Array, densities: Array, temperature: float) -> Array:
    """What the monitor's own settling law needs for each fraction to leave in the middle of its step."""
    middles = velocity - np.diff(velocity, prepend=0) / 2
    span = np.geomspace(1e-7, 1.0, 2000)
    return floats(
        [
            np.interp(middle, live_settling_velocity(span, density, temperature), span)
            for middle, density in zip(middles, densities, strict=True)
        ]
    )


def _refuse_running_sum(test: LabTable, order: Array, own: str) -> None:
    """By its header, or as shares that only rise or only fall, with the whole at one end."""
    mass, unit = test["mass"][order.argsort()], test.unit_texts["mass"] or ""
    steps, top = np.diff(mass), mass.max()
    whole = 95 <= top <= 100.5 if "%" in unit else not unit and top in (1, 100)
    by_shape = (
        whole and mass.sum() > 1.1 * top and len(mass) > 2 and ((steps >= 0).all() or (steps <= 0).all())
    )
    if by_shape or re.search(r"[ck]um|passing|finer|coarser|(under|over)size|durchgang", unit, re.IGNORECASE):
        raise UsageError(
            f"{test.path}: line {test.lines[int(test['mass'].argmax())]}: the masses are a running sum, "
            f"up to {top:g}. Give each row only the mass {own}, under a header such as "
            "'mass (g)' or 'mass (%)'"
        )


def _total(test: LabTable) -> list[str]:
    total = test["mass"].sum()
    if test.unit_texts["mass"] != "%" or abs(total - 100) <= 3:
        return []
    return [f"The masses add up to {total:.4g}%, and are scaled to 100%. Is a row missing?"]


def _class_lines(found: sizes.Distribution) -> list[str]:
    lines = []
    for diameter, density, fraction in found.size_classes:
        own = "" if density is None else f' density = "{density:.1f} kg/m3",'
        if fraction:
            size, share = f"{diameter * 1e3:.4g} mm", f"{100 * fraction:.4g}%"
            lines.append(f'  {{ diameter = "{size}",{own} fraction = "{share}" }},')
    return ["size_classes = [", *lines, "]"]


def from_sieves(path: Path, options: Options, largest: float | None) -> Finding:
    test = read_test(path, _SIEVE, options, may_be_zero=_SIEVE.keys(), zero_words=("pan",))
    _refuse_running_sum(test, test["opening"], "on its own sieve")
    with blaming(path):
        found = sizes.sieve_test(test["opening"], test["mass"], largest=largest)
    opening = np.sort(test["opening"])
    top = 2 * found.diameter[-1] - opening[-1]
    notes = [*test.notes, *_total(test)]
    if opening[0] > 0:
        notes.append(
            "There is no pan, a row with an opening of 0. Without the fines, washout is understated."
        )
    if largest is None and found.fraction[-1] > 0:
        notes.append(
            f"The largest granule is taken as {top * 1e3:.3g} mm, twice the coarsest sieve (--largest)."
        )

    def panel(axes: "Axes") -> None:
        edges = 1e3 * np.append(opening, top)
        axes.stairs(100 * found.fraction, edges, fill=True, alpha=0.4, label="in the class")
        axes.plot(edges, [0, *100 * found.fraction.cumsum()], "ko-", label="finer")
        axes.axvline(1e3 * found.mass_mean, ls="--", color="tab:red", label="mean by mass")
        axes.set(xlabel="Diameter (mm)", ylabel="Mass (%)")

    return Finding(
        title=f"Sieve analysis: {path.name}",
        figures=[
            Item("mass_mean_mm", "Mean diameter by mass (mm)", 1e3 * found.mass_mean),
            Item("sauter_mean_mm", "Sauter mean (mm)", 1e3 * found.sauter_mean),
            *(Item(f"d{p}_mm", f"d{p} (mm)", 1e3 * found.percentile(p)) for p in (10, 50, 90)),
        ],
        columns=[
            Item("opening_mm", "Opening (mm)", 1e3 * opening),
            Item("diameter_mm", "Class diameter (mm)", 1e3 * found.diameter),
            Item("mass_pct", "Mass (%)", 100 * found.fraction),
            Item("cumulative_pct", "Cumulative (%)", 100 * found.fraction.cumsum()),
        ],
        sludge_lines=[diameter_line(found.mass_mean), *_class_lines(found)],
        notes=notes,
        panels=[panel],
    )
