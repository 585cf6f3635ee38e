"""The running values that must outlive a restart: each signal's last value, and each bed's surface.

Without them a dead gas meter would count as no gas, and a bed on its way down as one that has arrived.
"""

import math
from collections.abc import Mapping
from typing import Any

from agent.core.monitor import Monitor
from agent.core.signals import Checker
from agent.core.surface import Surface

EVERY = 60.0
"""They are renewed after this many seconds, and whenever an alarm moves or a signal fails."""

Checkers = Mapping[tuple[str, str], Checker]


def remember(checkers: Checkers, monitors: Mapping[str, Monitor], time: int) -> dict[str, Any]:
    return {
        "time": time,
        "held": [[*key, *c.spec.kind, c.held] for key, c in checkers.items() if math.isfinite(c.held)],
        "beds": {name: monitor.bed.kept() for name, monitor in monitors.items() if monitor.bed.height},
    }


def recall(kept: Mapping[str, Any], checkers: Checkers, monitors: Mapping[str, Monitor], then: float) -> None:
    """`then` is the time of `remember` on the present monotonic clock."""
    for reactor, signal, role, normal, held in kept["held"]:
        if (checker := checkers.get((reactor, signal))) and checker.spec.kind == (role, normal):
            checker.held = held
    for name, bed in kept["beds"].items():
        if name in monitors:
            monitors[name].bed = Surface.from_kept(bed, then)
