"""The released place of `agent.wording`."""

from agent.wording import (
    ALARM_STATES,
    ALARMS,
    BED_STATES,
    EVENTS,
    UNKNOWN,
    age,
    alarm_name,
    alarm_state,
    band,
    clock,
    duration,
    load_rows,
    number,
    safe_flow,
    sentence,
    time_left,
)

__all__ = [
    "ALARMS",
    "ALARM_STATES",
    "BED_STATES",
    "EVENTS",
    "UNKNOWN",
    "age",
    "alarm_name",
    "alarm_state",
    "band",
    "clock",
    "duration",
    "load_rows",
    "number",
    "safe_flow",
    "sentence",
    "time_left",
]
