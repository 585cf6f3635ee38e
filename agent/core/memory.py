"""What the core has learnt while it ran, and must not lose in a restart.

Without it a dead gas meter would count as no gas, a bed on its way down as one that has arrived, and solids
that are high just then as the usual ones.
"""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from agent.core.effluent import Probe
from agent.core.monitor import Monitor
from agent.core.peak import DailyPeak
from agent.core.signals import Checker
from agent.core.surface import Surface

log = logging.getLogger(__name__)

EVERY = 60.0
"""Seconds after which `running` is renewed. It is renewed too when an alarm moves or a signal fails."""
LEARNT_EVERY = 600.0

Checkers = Mapping[tuple[str, str], Checker]


def running(checkers: Checkers, monitors: Mapping[str, Monitor], time: int) -> dict[str, Any]:
    """Each signal's last value, and each bed's surface."""
    return {
        "time": time,
        "held": [[*key, *c.spec.kind, c.held] for key, c in checkers.items() if math.isfinite(c.held)],
        "beds": {name: monitor.bed.kept() for name, monitor in monitors.items() if monitor.bed.height},
    }


def learnt(monitor: Monitor) -> dict[str, Any]:
    """One reactor's daily peaks, usual solids, and what its level sensor has said."""
    return {
        "peaks": monitor.peak.kept(),
        "solids": monitor.probe and monitor.probe.kept(),
        "level": monitor.level and monitor.level.course.sensor_state(),
    }


@contextmanager
def recalling(key: str, damaged: set[str]) -> Iterator[None]:
    """Around a recall. A value of the wrong shape ends it, and its key joins `damaged`.

    So each recall converts its numbers, which would otherwise fail at some later step.
    """
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        log.warning("What was kept as %s is damaged, and begins afresh: %r", key, error)
        damaged.add(key)


def recall_running(
    kept: Mapping[str, Any], checkers: Checkers, monitors: Mapping[str, Monitor], then: float
) -> None:
    """`then` is the time of `running` on the present monotonic clock."""
    for reactor, signal, role, normal, held in kept["held"]:
        if (checker := checkers.get((reactor, signal))) and checker.spec.kind == (role, normal):
            checker.held = float(held)
    for name, bed in kept["beds"].items():
        if name in monitors:
            monitors[name].bed = Surface.from_kept(bed, then)


def recall_learnt(kept: Mapping[str, Any], monitor: Monitor) -> None:
    monitor.peak = DailyPeak.from_kept(kept["peaks"])
    if monitor.probe and kept["solids"]:
        monitor.probe = Probe.from_kept(kept["solids"])
    monitor.hear_level(kept["level"])


def recall_first_release(kept: Mapping[str, Any], monitor: Monitor, time: int) -> None:
    """The key "levels" holds a factor on the settled height. One that raises the bed counts as a reading."""
    if monitor.level and kept["scale"] > 1:
        monitor.level.sample(kept["scale"], 1.0, 1.0, 1.0, 1.0)
        monitor.level.conclude(time)
