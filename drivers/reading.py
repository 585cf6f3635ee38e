"""What every meter driver hands to the agent."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, Protocol, Self

EXTREMES = {
    **{f"int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (16, 32, 64)},
    **{f"uint{bits}": (2**bits - 1,) for bits in (16, 32, 64)},
}
"""With these a PLC's analogue input says "overflow" or "broken wire", while its status stays good."""


class Unused(NamedTuple):
    """A message that came for a point and gave it no fresh value."""

    at: float
    why: str


class _Reading(NamedTuple):
    value: float | None
    at: float
    """When the value was true, on the `time.monotonic` clock."""
    fault: str | None = None
    unreachable: str | None = None
    """Set when no answer came, so that the last value may stand until it is stale: the name of what is
    out of reach, such as "modbus.plc" or "modbus.plc.3". Signals that name the same thing share one alarm.
    None when the meter answered, and a fault then voids the last value at once."""
    raw: tuple[int, ...] | bytes | None = None
    """The register words or the payload, for commissioning."""


class Reading(_Reading):
    """One attempt to read one point.

    `value` is scaled but still in the meter's unit. It is None, never 0, when there is no number, and
    `fault` then says why in words that an operator can act on.

    It unpacks and compares as a tuple of its first five fields. The others go by name only.
    """

    at_least: float | None = None
    """With no `value`: the meter says that it is over its range, which ends here."""
    void: bool = False
    """With `unreachable`: it is known to be gone, so the last value is void at once."""
    note: str | None = None
    """With a `value`: why it is in doubt, as when it is forced by hand. The signal is then degraded."""
    unused: Unused | None = None
    """What has come since, to explain a stale signal. With no `value` and no `fault` it says only that."""
    heard: float | None = None
    """Of a value that was `renewed`: when its sender last showed that it lives."""

    def __new__(
        cls,
        value: float | None,
        at: float,
        fault: str | None = None,
        unreachable: str | None = None,
        raw: tuple[int, ...] | bytes | None = None,
        at_least: float | None = None,
        void: bool = False,
        note: str | None = None,
        unused: Unused | None = None,
        heard: float | None = None,
    ) -> Self:
        self = tuple.__new__(cls, (value, at, fault, unreachable, raw))
        if at_least is not None or void or note or unused:
            self.at_least, self.void, self.note, self.unused = at_least, void, note, unused
        if heard is not None:
            self.heard = heard
        return self

    def renewed(self, now: float, polled: float, heard: float) -> Self:
        """A value that is sent on change, for a poll at which its sender is not known to be gone.

        One that came since the poll before keeps its time of arrival, which a totaliser needs.
        """
        return self if self.at > polled else self._replace(at=now, heard=heard)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)


Sink = Callable[[Hashable, Reading], None]
"""Takes a point's key and its newest reading. Called on the event loop; it must not block."""


class Source(Protocol):
    """One connection to meters. The daemon supervises `run` and calls `poll` at each tick."""

    async def run(self) -> None:
        """Keep the connection and deliver readings until cancelled, then close it."""

    async def poll(self) -> None:
        """Ask for fresh readings and return when they are delivered.

        Cancelling this call only ends the wait: a cycle that has begun goes on inside `run`. A source
        whose meters push their values returns at once.
        """

    def counters(self) -> dict[str, int]:
        """Running totals for `/metrics`, such as timeouts and dropped messages."""


def faults_of(source: Source) -> dict[str, str | None]:
    """A source may have `faults()`: what will stop its readings unless somebody acts, for `agent_fault`."""
    return source.faults() if hasattr(source, "faults") else {}
