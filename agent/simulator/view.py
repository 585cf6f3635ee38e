"""The demo's live view in the terminal."""

from collections.abc import Sequence
from typing import Any

from rich.console import Group
from rich.text import Text

from agent.core.state import Tick
from agent.terminal import table

BAR = 20
_STYLES = {"high": "bold red", "medium": "yellow", "low": "cyan"}


def _number(value: float | None, digits: int) -> str:
    return "?" if value is None else f"{value:.{digits}f}"


def _bar(height: float | None, separator: float) -> str:
    filled = min(BAR, round(BAR * (height or 0) / separator))
    return f"{'#' * filled:.<{BAR}}| {separator:g} m" if height else "unknown"


def screen(heading: str, tick: Tick, alarms: Sequence[dict[str, Any]]) -> Group:
    rows = [
        (
            state["reactor"],
            state["state"],
            _number(state["u_l_m_h"], 1),
            _number(state["u_g_m_h"], 1),
            _number(state["bed_height_m"], 2),
            _bar(state["bed_height_m"], separator),
        )
        for state, separator in zip(tick.all_states(), tick.layout.separators, strict=True)
    ]
    lines = [
        Text(f"{alarm['priority'].upper()} {alarm['alarm']}: {alarm['message']}", _STYLES[alarm["priority"]])
        for alarm in alarms
        if alarm["active"] and alarm["state"] in ("unacknowledged", "acknowledged")
    ]
    cleared = [
        alarm["id"] for alarm in alarms if not alarm["active"] and alarm["state"] == "returned_unacknowledged"
    ]
    lines = lines or [Text("No active alarms.")]
    lines += [Text(f"Cleared, not yet acknowledged: {', '.join(cleared)}", "dim")] if cleared else []
    headers = ["Reactor", "State", "u_l m/h", "u_g m/h", "Bed m", "Bed | separator"]
    return Group(Text(heading), table(headers, rows), *lines)


def one_line(tick: Tick) -> str:
    """For output that is not a terminal."""
    return "; ".join(
        f"{s['reactor']} u_l {_number(s['u_l_m_h'], 1)} m/h, bed {_number(s['bed_height_m'], 2)} m"
        for s in tick.all_states()
    )
