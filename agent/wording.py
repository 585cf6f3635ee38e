"""The API's values in an operator's words, the same on a page and in the terminal."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from agent.judge import catalogue
from agent.units import format_duration, round_down

duration = format_duration
UNKNOWN = "unknown"
BED_STATES = {
    "unfluidized": "Unfluidized",
    "fluidized": "Fluidized",
    "transport": "Washing out",
    "unknown": "Unknown",
}
ALARMS = {name: record.label for name, record in catalogue.ALARMS.items()}
ALARM_STATES = {"returned_unacknowledged": "cleared, unacknowledged", "out_of_service": "out of service"}
EVENTS = {
    "trip": "tripped",
    "clear": "cleared",
    "ack": "acknowledged",
    "shelve": "shelved",
    "unshelve": "unshelved",
    "expire": "shelving ended",
    "suppress": "superseded",
    "unsuppress": "no longer superseded",
    "remove": "taken out of service",
    "restore": "back in service",
    "remind": "reminder",
    "escalate": "escalated",
    "retire": "removed from the config",
}


def number(value: float | None, decimals: int | None = None, unit: str = "") -> str:
    """Without `decimals`, about four significant digits."""
    if value is None:
        return UNKNOWN
    if decimals is None and not 1e-3 <= abs(value) < 1e9:
        return f"{value:.3g} {unit}".rstrip()
    if decimals is None:
        decimals = max(0, 3 - math.floor(math.log10(abs(value))))
    return f"{value:z.{decimals}f} {unit}".rstrip()


def band(state: Mapping[str, Any]) -> str:
    low, high = state["bed_height_low_m"], state["bed_height_high_m"]
    return UNKNOWN if low is None or high is None else f"{low:.2f} to {high:.2f} m"


def safe_flow(state: Mapping[str, Any], unit: str = "m³/h") -> str:
    flow = state["safe_flow_m3_h"]
    if not flow:
        return UNKNOWN if state["state"] == UNKNOWN else "none"
    return f"{round_down(flow):g} {unit}".rstrip()


def time_left(state: Mapping[str, Any]) -> str:
    left = state["time_to_separator_s"]
    if left is None and state["state"] == "transport":
        return "washing out"
    if left is None:
        return UNKNOWN if state["bed_height_now_m"] is None else "not at these flows"
    return duration(left) if left else "there now"


def age(signal: Mapping[str, Any]) -> str:
    if signal["age_s"] is None:
        return "constant" if signal["constant"] else "never read"
    return "under 2 s" if signal["age_s"] < 2 else duration(signal["age_s"])


def alarm_name(alarm: Mapping[str, Any]) -> str:
    name = ALARMS.get(alarm["alarm"]) or alarm["alarm"].replace("_", " ").capitalize()
    return f"{name}: {alarm['subject']}" if alarm.get("subject") else str(name)


def alarm_state(alarm: Mapping[str, Any], timezone: str) -> str:
    state = str(ALARM_STATES.get(alarm["state"], alarm["state"]))
    if alarm["shelved_until"]:
        state += f" until {clock(alarm['shelved_until'], timezone)}"
    if alarm["state"] in ("shelved", "suppressed", "out_of_service"):
        state += ", still active" if alarm["active"] else ", not active"
    return state


def clock(time: str | None, timezone: str, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    return datetime.fromisoformat(time).astimezone(ZoneInfo(timezone)).strftime(form) if time else "never"


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}{'' if clause.endswith(('.', '?')) else '.'}"


def load_rows(load: Mapping[str, Any]) -> list[tuple[str, str, str, bool | None]]:
    """Each measure of the alarm load: its name, value and target, and whether it meets that."""
    target = load["targets"]
    shares, wanted = (" / ".join(f"{n:.0f}" for n in of["priority_pct"].values()) for of in (load, target))
    rate, peak, flood = load["per_10_min"], load["peak_10_min"], load["flood_pct"]
    about = f"about {target['per_10_min']:g}, at most {target['per_10_min_limit']:g}"
    return [
        ("Alarms in 10 minutes, on average", f"{rate:.2f}", about, rate <= target["per_10_min_limit"]),
        (
            "Most in any 10 minutes",
            str(peak),
            f"at most {target['peak_10_min']}",
            peak <= target["peak_10_min"],
        ),
        ("Time in flood", f"{flood:.1f}%", f"under {target['flood_pct']:g}%", flood < target["flood_pct"]),
        ("Chattering alarms", ", ".join(load["chattering"]) or "none", "none", not load["chattering"]),
        ("Low / medium / high priority", f"{shares}%", f"about {wanted}%", None),
    ]
