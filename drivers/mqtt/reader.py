"""Decides what a message says about one point, and how old that is. No I/O and no clock."""

import math
from typing import NamedTuple

from drivers.mqtt.paths import BadPayload, Missing
from drivers.mqtt.payload import OtherSender, Payload
from drivers.mqtt.settings import Point
from drivers.reading import Reading, Unused


class Message(NamedTuple):
    data: bytes
    retained: bool
    """The broker replayed it for a new subscription; it may be years old."""
    monotonic: float
    wall: float
    fault: str | None = None
    """Why the payload was not kept."""


class Reader:
    """Follows one point from message to message."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.last: Reading | None = None
        """The newest value or fault."""
        self.unused: Unused | None = None
        """Why the last message gave no fresh value."""
        self._stamp: float | None = None
        self._at = self._voided_at = -math.inf
        self._retained: bytes | None = None
        """What the broker replayed at the last subscription."""

    def read(self, message: Message, payload: Payload) -> Reading | None:
        """None when the message says nothing about the present."""
        self.unused = None
        try:
            reading = self._decode(message, payload)
        except BadPayload as error:
            if isinstance(error, OtherSender) or (self.point.skip_missing and isinstance(error, Missing)):
                self._explain(message, f"messages come, but the last was skipped: {error}")
                return None
            reading = self._fault(message, str(error))
        if reading and message.retained:
            reading = self._replayed(message, reading)
        if reading:
            self.last = reading
            self._voided_at = reading.at if reading.value is None else self._voided_at
        return reading

    def _decode(self, message: Message, payload: Payload) -> Reading | None:
        if message.fault:
            raise BadPayload(message.fault)
        point, before = self.point, self._stamp
        value, at = payload.value(point), self._when(message, payload.times(point))
        if at is None:
            self._explain(message, "messages come, but their time is before that of one already read")
            return None
        if point.on_change:
            return Reading(value, message.monotonic, raw=message.data)
        age = message.monotonic - at
        if message.retained and age > point.clock_tolerance:
            self._explain(message, f"only a retained message has come, and it was {age:.0f} s old")
        elif age > point.clock_tolerance or (before is not None and before == self._stamp):
            advice = "if that is the time of the last change, leave time_path out; else check both clocks"
            self._explain(message, f"messages come, but their own time is {age:.0f} s old; {advice}")
        return Reading(value, at, raw=message.data)

    def _replayed(self, message: Message, reading: Reading) -> Reading | None:
        """What a retained message says. After a break it may be the one that was missed, or years old."""
        point, last = self.point, self.last
        seen_before, self._retained = message.data == self._retained, message.data
        if point.time_path and reading.value is not None and not point.on_change:
            return reading if reading.at >= self._voided_at else None
        if last is not None and last.raw != message.data and (seen_before or reading.value is None):
            stands = last.value is not None
            return self._fault(message, "after a break its retained message is another") if stands else None
        if point.on_change:
            return reading
        if last is None or last.value is None:
            what = reading.fault or f"{reading.value:g}"
            self._explain(message, f"only a retained message has come ({what}), and its age is not known")
            return None
        if reading.value == last.value:
            return last
        note = f"topic {point.topic}: this is the message retained after a break, and its age is not known"
        return reading._replace(at=last.at, note=note)

    def _fault(self, message: Message, why: str) -> Reading:
        return Reading(None, message.monotonic, f"topic {self.point.topic}: {why}", raw=message.data)

    def _explain(self, message: Message, why: str) -> None:
        self.unused = Unused(message.monotonic, f"on topic {self.point.topic} {why}")

    def _when(self, message: Message, stamps: list[float]) -> float | None:
        """The value's time on the monotonic clock, or None when a newer value has been read."""
        if not stamps:
            return message.monotonic
        past = [stamp for stamp in stamps if stamp <= message.wall + self.point.clock_tolerance]
        if not past:
            raise BadPayload(
                f"the payload's time is {stamps[0] - message.wall:.0f} s ahead of this computer's; "
                "check both clocks and the time zone"
            )
        stamp = past[0] if message.retained else past[-1]
        if stamp == self._stamp:
            return self._at  # Saying it again does not make it newer, whatever the wall clock has done.
        at = message.monotonic - max(message.wall - stamp, 0.0)
        if at < self._at:
            return None
        self._stamp, self._at = stamp, at
        return at
