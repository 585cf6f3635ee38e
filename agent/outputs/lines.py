"""Ticks and alarm events as InfluxDB lines."""

import math
from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter

import numpy as np

from agent.alarms.event import Event
from agent.config.alarms import PRIORITIES
from agent.core.state import BAD, COLUMN, FIELDS, HEALTH, NUMBERS, QUALITIES, STATES, Layout, Tick, rounded
from drivers.influx.lines import line, series

_BITS = np.array([1 << i for i in range(len(FIELDS))])
_QUALITY_FIELDS = [f'quality="{name}",quality_code={code}' for code, name in enumerate(QUALITIES)]
_STATE_FIELDS = [f'state="{name}",state_code={code}' for code, name in enumerate(STATES)]
_UNKNOWN_STATE = 'state="unknown",state_code=-1'


@lru_cache(maxsize=256)
def _numbers(known: int) -> tuple[str, Callable[[list[float]], object]]:
    """The template and the getter for a state whose known columns are the bits of `known`."""
    names = [name for name in NUMBERS if known >> COLUMN[name] & 1]
    getter = itemgetter(*(COLUMN[name] for name in names)) if names else lambda row: ()
    return "".join(f",{name}=%.7g" for name in names), getter


class Lines:
    """Turns ticks into lines. Names are escaped once for each layout, as this runs for every tick."""

    def __init__(self) -> None:
        self._layout: Layout | None = None

    def _prepare(self, layout: Layout) -> None:
        self._layout, site = layout, {"site": layout.site}
        self._reactors = [
            f"{series('reactor', {'reactor': name, **site})} separator_height_m={separator:.7g}"
            for name, separator in zip(layout.reactors, layout.separators, strict=True)
        ]
        self._signals = [
            series("signal", {"reactor": s.reactor, "signal": s.name, **site}) for s in layout.signals
        ]
        self._agent = series("agent", site)

    def of_tick(self, tick: Tick) -> list[str]:
        """Its `reactor`, `signal` and `agent` lines. Its events are not among them."""
        if tick.layout is not self._layout:
            self._prepare(tick.layout)
        time, lines = tick.time, []
        masks = (np.isfinite(tick.states) @ _BITS).tolist()
        for start, row, known in zip(self._reactors, tick.states.tolist(), masks, strict=True):
            template, getter = _numbers(known)
            if math.isnan(row[1]):
                state = _UNKNOWN_STATE
            else:
                state = f"{_STATE_FIELDS[int(row[1])]},extrapolated={'true' if row[-1] else 'false'}"
            lines.append(f"{start},{_QUALITY_FIELDS[int(row[0])]},{state}{template % getter(row)} {time}")
        ends = [f"{fields} {time}" for fields in _QUALITY_FIELDS]
        for start, value, quality in zip(
            self._signals, tick.values.tolist(), tick.qualities.tolist(), strict=True
        ):
            lines.append(
                f"{start} {ends[BAD]}" if quality == BAD else f"{start} value={value:.7g},{ends[quality]}"
            )
        health = dict(zip(HEALTH, map(rounded, tick.health), strict=False))
        return lines + ([own] if (own := line(self._agent, health, time)) else [])


def event_line(site: str, event: Event) -> str:
    tags = {
        "alarm": event.alarm,
        "reactor": event.reactor or "",
        "site": site,
        "subject": event.subject or "",
    }
    fields: dict[str, float | bool | str | None] = {
        "id": event.id,
        "event": event.event,
        "state": event.state,
        "active": event.active,
        "priority": event.priority,
        "priority_code": float(PRIORITIES.index(event.priority) + 1),
        "message": event.message,
        "operator": event.user,
        "comment": event.comment,
    }
    return line(series("alarm", tags), fields, event.time) or ""
