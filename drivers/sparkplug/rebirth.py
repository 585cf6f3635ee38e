"""The rebirth request: the only thing that bedwatch ever sends to a node."""

import math
import time

from drivers.mqtt.connection import Connection
from drivers.sparkplug.payload import rebirth_request
from drivers.sparkplug.settings import CURED_AFTER
from drivers.sparkplug.topics import Address

LONGEST_PAUSE = 30
"""In intervals."""


def request_rebirth(connection: Connection, node: Address) -> None:
    connection.send_once(node.commands, rebirth_request(round(time.time() * 1000)))


class Pace:
    """When one node may be asked. Every host gets the births, so the pause doubles while they do not help."""

    def __init__(self, interval: float) -> None:
        self._interval, self._pauses = interval, 0
        self._asked = self._needed = -math.inf
        self._dead = False

    def hasten(self) -> None:
        """Something has changed, so the next request waits only for the interval."""
        self._pauses = min(self._pauses, 1)

    def is_due(self, now: float, *, needed: bool, dead: bool = False) -> bool:
        """True counts as a request. A dead node is asked too, in case that will was an old one."""
        if dead != self._dead:
            self._dead = dead
            self.hasten()
            if dead:  # it announces itself when it is back
                self._asked, self._pauses = now, 1
        if not needed:
            return False
        if now - self._needed >= CURED_AFTER * self._interval:
            self._pauses = 0
        self._needed = now
        if now - self._asked < max(self._pauses, 1) * self._interval:
            return False
        self._asked, self._pauses = now, min(2 * self._pauses or 1, LONGEST_PAUSE)
        return True
