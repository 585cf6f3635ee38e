"""Turns a config's buses and brokers into connections."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from agent.config.connection import Polled
from agent.config.root import Config
from drivers.pacing import Paced
from drivers.reading import Sink, Source


def identity(config: Config) -> str:
    """Text that tells this agent from any other on the same box."""
    return f"{config.agent.site}:{config.agent.data_dir}"


def points_by_connection(config: Config) -> dict[tuple[str, str], dict[Hashable, Any]]:
    """The points of each (protocol, connection), by signal key."""
    points: dict[tuple[str, str], dict[Hashable, Any]] = defaultdict(dict)
    for key, signal in config.signals():
        if signal.protocol and signal.point:
            # A total that is sent on change rests on each number that it passes on the way to its wrap.
            wraps = signal.rollover is not None and signal.point.kept_alive
            counts = wraps or config.reactors[key[0]].is_life_counter(signal)
            point = signal.point.as_counter() if counts else signal.point
            points[signal.protocol, point.connection][key] = point
    return dict(points)


def build_sources(config: Config, sink: Sink, *, identity: str, daemon: bool = False) -> dict[str, Source]:
    """A source for each connection that has a signal, by names such as "modbus.plc".

    Readings reach `sink` under the key (reactor, signal). Only the `daemon` may use an MQTT client id as
    configured, since a broker drops the older of two clients that share one. Only it keeps to
    `poll_interval`.
    """
    sources, connections = {}, dict(config.connections())
    for (protocol, name), points in points_by_connection(config).items():
        connection = connections[protocol, name]
        source = connection.connect(name, points, sink, identity=identity, daemon=daemon)
        if daemon and isinstance(connection, Polled) and connection.poll_interval:
            source = Paced(source, connection.poll_interval)
        sources[f"{protocol}.{name}"] = source
    return sources
