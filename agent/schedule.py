"""Whether each bus and server is polled often enough to keep its signals fresh."""

import math
from collections.abc import Iterator

from agent.config.connection import Cycle, Polled
from agent.config.root import Config
from agent.core.signals import spec_of
from agent.sources import points_by_connection
from agent.units import format_duration


def warnings(config: Config) -> Iterator[str]:
    connections, interval = dict(config.connections()), config.agent.interval
    for key, points in points_by_connection(config).items():
        connection, name = connections[key], ".".join(key)
        if not isinstance(connection, Polled):
            continue
        if (connection.poll_interval or interval) < interval:
            yield f"{name}.poll_interval is below agent.interval, so it is polled every {_time(interval)}."
        cycle, period = connection.cycle(points), connection.period(interval)
        if cycle.usual > period:
            yield (
                f"{name}: one poll takes at least {_time(cycle.usual)} by the line's speed and pauses, so it "
                f"cannot be polled every {_time(period)}. Raise poll_interval or the baud rate."
            )
        usual, after_loss = _ages(cycle, period, interval)
        lives = {
            f"{reactor}.{own}": spec_of(signal, config.reactors[reactor], interval, period).stale_after
            for (reactor, own), signal in config.signals()
            if (reactor, own) in points
        }
        advice = f"Set stale_after to {_time(math.ceil(after_loss + interval))} or more"
        if stale := [signal for signal, life in lives.items() if life < usual]:
            yield (
                f"{name}: {_some(stale)} will go stale between polls, since a reading gets "
                f"{_time(usual)} old. {advice}, or poll more often."
            )
        if frail := [signal for signal, life in lives.items() if usual <= life < after_loss]:
            yield (
                f"{name}: one lost reply makes {_some(frail)} stale, since a reading then gets "
                f"{_time(after_loss)} old. {advice}, or shorten timeout."
            )


def _ages(cycle: Cycle, period: float, interval: float) -> tuple[float, float]:
    """The age of a reading when the next one replaces it: as a rule, and after a lost reply."""
    period = interval * math.ceil(period / interval - 1e-9)  # polls begin at ticks
    usual = max(period, cycle.usual)
    return usual, usual + max(period, cycle.usual + cycle.lost)


def _time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 1000 else format_duration(seconds)


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
