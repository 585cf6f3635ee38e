"""A calibration as a picture."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from agent.core.knowledge import Knowledge
from agent.knowledge.estimate.stored import amount_at
from agent.knowledge.records.journal import now
from agent.knowledge.records.reactor import Subject
from agent.lab.figure import draw
from agent.units import HOUR, ZERO_CELSIUS
from models.fleet import Fleet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS = {
    "used": ("o", "black", "measured"),
    "repeat": (".", "gray", "repeated entry"),
    "outlier": ("X", "tab:red", "outlier"),
    "waiting": ("s", "tab:orange", "waits for a second measurement"),
}


def plot_calibration(path: Path, subject: Subject, known: Knowledge, points: list[dict[str, Any]]) -> None:
    """`points` are the `measurements` of `report.calibration_object`."""

    def column(key: str, status: str | None = None) -> list[float]:
        return [point[key] for point in points if status in (None, point["status"])]

    def marks(axes: "Axes", x: str, y: str, bars: str) -> None:
        for status, (marker, colour, label) in _MARKS.items():
            if column(x, status):
                error: dict[str, Any] = {bars: column("error_m", status)}
                axes.errorbar(
                    column(x, status),
                    column(y, status),
                    fmt=marker,
                    color=colour,
                    label=label,
                    lw=0.8,
                    **error,
                )

    def curves(axes: "Axes") -> None:
        bed, reactor = known.bed, subject.reactor
        u_g = float(np.median(column("u_g_m_h") or [0.0]))
        degrees = float(np.median(column("temperature_c") or [reactor.liquid.temperature - ZERO_CELSIUS]))
        u_l = np.linspace(0, 1.3 * max([*column("u_l_m_h"), 0.0]) or 10, 200)
        today, flows = amount_at(known, now()), (u_l / HOUR, u_g / HOUR, degrees + ZERO_CELSIUS)
        plain = Fleet([reactor.bed()]).evaluate(0, *flows)
        fitted = Fleet([bed]).evaluate(
            0, *flows, settled_scale=today.scale, drift=today.drift, reach=today.reach
        )
        axes.plot(u_l, plain.height, "--", color="gray", label="config alone")
        axes.fill_between(u_l, fitted.low, fitted.high, alpha=0.2, label="90% band")
        if bed.calibration:
            axes.plot(u_l, fitted.height, label=f"calibrated ({bed.calibration.curve})")
        axes.axhline(reactor.separator_height, color="tab:red", lw=1, label="separator")
        axes.axhline(subject.limit, color="tab:red", lw=1, ls=":", label="first bed alarm")
        marks(axes, "u_l_m_h", "bed_height_m", "yerr")
        axes.set(xlabel="Liquid upflow u_l (m/h)", ylabel="Bed height (m)")
        axes.set_title(f"Curves for today's sludge at u_g {u_g:.3g} m/h and {degrees:.3g} °C", size="medium")

    def agreement(axes: "Axes") -> None:
        ends = min(column("bed_height_m")), max(column("bed_height_m"))
        axes.plot(ends, ends, color="gray", lw=1)
        axes.plot(column("bed_height_m"), column("uncalibrated_m"), "+", color="gray", label="config alone")
        marks(axes, "bed_height_m", "fitted_m", "xerr")
        axes.set(xlabel="Measured (m)", ylabel="Model (m)")
        axes.set_title("Each height at its own gas, temperature and sludge", size="medium")

    draw(path, f"{subject.name}: calibration", curves, *([agreement] if points else []))
