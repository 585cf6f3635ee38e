"""What every meter protocol's two sections have in common. The rest of the agent knows only this."""

from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from agent.config.base import Duration, Section, quantity
from drivers.reading import Sink, Source


class MeterPoint(Section):
    """Where one signal is, behind a connection."""

    @property
    def connection(self) -> str:
        """The name of its connection's table."""
        raise NotImplementedError

    @property
    def parts(self) -> tuple[str, ...]:
        """What lies between the connection and the point and can be out of reach alone, such as a device.

        `Reading.unreachable` names one as "protocol.connection.part".
        """
        return ()

    @property
    def unit(self) -> str | None:
        """The unit, where the point fixes it."""
        return None

    @property
    def modulus(self) -> float | None:
        """The step by which the value falls when it wraps, where its type has one."""
        return None

    @property
    def top(self) -> float | None:
        """The top of the meter's range, where the point states one."""
        return None

    @property
    def negates(self) -> bool:
        """Whether its scale turns the meter's sign round."""
        return False

    @property
    def kept_alive(self) -> bool:
        """Whether the driver repeats a steady value by itself, so that a repeat is no sign of a fault."""
        return False

    def as_counter(self) -> Self:
        """The point for a counter, which passes through every number of its type."""
        return self


class Cycle(NamedTuple):
    """Seconds that one poll of a connection takes at least."""

    usual: float
    lost: float
    """What one lost reply adds."""


class Connection(Section):
    """A connection whose meters push their values.

    One that can list its values also has `async browse(name, query, *, identity)`; see `drivers.browsing`.
    """

    def connect(
        self, name: str, points: Mapping[Hashable, Any], sink: Sink, *, identity: str, daemon: bool = False
    ) -> Source:
        """The source of `points`. `identity` tells this reader from any other on the same computer."""
        raise NotImplementedError

    def place(self, data_dir: Path) -> None:
        """Told once, as the config is read, for a connection that keeps files in `data_dir/certificates`."""

    @property
    def exclusive(self) -> Hashable | None:
        """Two tables of a protocol in which this is equal would get in each other's way."""
        return None

    @property
    def misses_silence(self) -> bool:
        """Whether a sender that leaves without notice keeps its last values good for ever."""
        return False

    def problems(self, point: Any) -> Iterator[tuple[str, str]]:
        """Each key of a point that does not fit this connection, and why."""
        return iter(())

    def period(self, interval: float) -> float | None:
        """Seconds between polls when the agent ticks every `interval`. None if values are pushed."""
        return None

    def cycle(self, points: Mapping[Hashable, Any]) -> Cycle:
        """What the config alone says of the time that a poll takes."""
        return Cycle(0.0, getattr(self, "timeout", 0.0))


class Polled(Connection):
    """A connection that is asked for its values."""

    poll_interval: Duration | None = quantity(None, "The time between polls. Unset: the agent's `interval`.")

    def period(self, interval: float) -> float:
        return max(self.poll_interval or 0.0, interval)
