"""How long a poll of a bus takes, from its settings alone."""

from collections.abc import Hashable, Sequence

from drivers.modbus.device import Device
from drivers.modbus.link import Link
from drivers.modbus.point import Point


def cycle_time(link: Link, points: Sequence[Point]) -> tuple[float, float]:
    """Seconds for all requests if the devices answer at once, and the seconds that one lost reply adds."""
    options, usual = link.options, 0.0
    for number in {point.device for point in points}:
        own: dict[Hashable, Point] = {i: point for i, point in enumerate(points) if point.device == number}
        usual += sum(map(link.least_time, Device(number, "", own, link, lambda *_: None).requests))
    quiet = 0.0 if link.endpoint.mode == "tcp" else options.timeout_pause
    return usual + options.connect_pause * options.close_after_poll, options.timeout + quiet
