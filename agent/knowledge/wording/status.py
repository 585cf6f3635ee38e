"""What is in use for a reactor, for `check`, `predict` and `calibrate`. It loads none of the fitting."""

from collections.abc import Mapping
from typing import Any

from agent.config.reactor import Reactor
from agent.config.root import Config
from agent.core.predictor import Knowledge
from agent.core.state import iso, rounded
from agent.knowledge.records.journal import Journal
from agent.units import HOUR, ZERO_CELSIUS
from models.fitted import Calibration


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def fit_object(fit: Calibration) -> dict[str, Any]:
    return {
        "curve": fit.curve,
        "points": fit.points,
        "outliers": len(fit.outliers),
        "held_out_error_pct": None if fit.held_out_error is None else rounded(100 * fit.held_out_error),
        "u_l_range_m_h": [rounded(u * HOUR) for u in fit.u_l_range],
        "u_g_range_m_h": [rounded(u * HOUR) for u in fit.u_g_range],
        "temperature_range_c": [rounded(kelvin - ZERO_CELSIUS) for kelvin in fit.temperature_range],
    }


def fitted_range(fit: Calibration) -> str:
    def span(values: tuple[float, float], factor: float = HOUR, offset: float = 0.0) -> str:
        return " to ".join(dict.fromkeys(f"{value * factor - offset:.3g}" for value in values))

    return (
        f"u_l {span(fit.u_l_range)} m/h, u_g {span(fit.u_g_range)} m/h and "
        f"{span(fit.temperature_range, 1, ZERO_CELSIUS)} degC"
    )


def known_object(known: Knowledge) -> dict[str, Any]:
    fit = known.bed.calibration
    return {
        "calibration": fit_object(fit) if fit else None,
        "measured_at": iso(known.measured_at) if known.measured_at else None,
        "settled_bed_height_m": rounded(known.bed.settled_height),
        "mismatch": known.mismatch,
    }


def in_use(reactor: Reactor, known: Knowledge) -> list[str]:
    """How the bed in use differs from the config's, as sentences."""
    words, settled = [], known.bed.settled_height
    if fit := known.bed.calibration:
        words.append(f"Calibrated on {count(fit.points, 'height')} at {fitted_range(fit)}.")
    if settled != reactor.settled_bed_height:
        words.append(
            f"With the sludge added and withdrawn, the settled height is {settled:.2f} m "
            f"(config: {reactor.settled_bed_height:g} m)."
        )
    return words


def orphans(config: Config, journals: Mapping[str, Journal]) -> list[str]:
    """A renamed reactor must not lose its calibration unnoticed."""
    return [
        f"There are records for a reactor {name!r}, which the config lacks. They count under that name only."
        for name, journal in journals.items()
        if name not in config.reactors and any(entry.undone_at is None for entry in journal.entries)
    ]
