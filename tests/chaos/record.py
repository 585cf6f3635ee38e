"""What a run did and saw. Times are seconds since 1970."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from tests.chaos.plcs import ROUTES
from tests.support.agent import AREA, HIGH

VICTIMS = ("agent", "influxdb", "broker", "meters", "disk", *(route.victim for route in ROUTES.values()))
SOURCES = {"R1": ("meters",), "R2": ("meters", "broker")} | {
    reactor: (route.victim, *route.through) for reactor, route in ROUTES.items()
}
"""What must be up for the agent to see each reactor."""
ALARM = "bed_high_high"


@dataclass
class Outage:
    """From just before the blow until the victim is known to be back."""

    start: float
    end: float = math.inf
    down: tuple[float, float] = (math.inf, math.inf)
    """The part of it in which the victim was certainly gone."""


@dataclass
class Surge:
    reactor: str
    start: float
    shown: bool = False


class Sample(NamedTuple):
    time: float
    memory: int
    descriptors: int


@dataclass
class Record:
    disk_method: str = ""
    outages: dict[str, list[Outage]] = field(default_factory=lambda: {name: [] for name in VICTIMS})
    surges: list[Surge] = field(default_factory=list)
    states: dict[tuple[str, int], dict] = field(default_factory=dict)
    """Each state that the API showed, by reactor and time in milliseconds."""
    alarms: dict[tuple[str, str, int], dict] = field(default_factory=dict)
    """Each alarm that the API showed, by id, state and `since` in milliseconds."""
    stood: dict[tuple[str, int], int] = field(default_factory=dict)
    """For each trip of ALARM, by reactor and time: the time of a state after which it was still active."""
    samples: list[Sample] = field(default_factory=list)
    """Of one process of the agent, while it was left alive."""
    points: list[dict] = field(default_factory=list)
    journal: list[dict] = field(default_factory=list)
    """The `reactor` and `alarm` measurements of InfluxDB, at the end."""
    messages: list[dict] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """Faults that showed during the run itself."""

    def out(self, victim, start, end):
        """The victim's outages that touch a span of time."""
        return [outage for outage in self.outages[victim] if outage.start <= end and outage.end >= start]


def milliseconds(iso):
    return round(datetime.fromisoformat(iso).timestamp() * 1000)


def surging(state):
    """Whether a state is of a surge, going by the flow alone. None if it does not say."""
    return None if state["quality"] != "good" else state["u_l_m_h"] > HIGH / AREA
