"""Puts a node's messages in the order of their sequence numbers, and notices one that is missing."""

from collections import deque
from typing import Generic, TypeVar

T = TypeVar("T")

MODULUS = 256
MOST_WAITING = 64
"""Messages that may overtake a missing one."""


class Gap(Exception):
    """The text says what happened to the sequence."""


class Sequence(Generic[T]):
    """Begins after a birth, whose number may be any."""

    def __init__(self, birth: int, timeout: float) -> None:
        self.expected, self._timeout = (birth + 1) % MODULUS, timeout
        self._waiting: dict[int, tuple[float, T]] = {}
        self._recent: deque[tuple[int, int]] = deque(maxlen=MOST_WAITING)

    def put(self, seq: int, fingerprint: int, message: T, now: float) -> list[T]:
        """The messages whose turn has come. One that is delivered twice counts once. Raises Gap."""
        seq %= MODULUS
        if (seq, fingerprint) in self._recent:
            return []
        self._recent.append((seq, fingerprint))
        if seq in self._waiting or (seq - self.expected) % MODULUS > MOST_WAITING:
            raise Gap(f"message {seq} came in place of {self.expected}")
        self._waiting[seq] = now, message
        ready = []
        while self.expected in self._waiting:
            ready.append(self._waiting.pop(self.expected)[1])
            self.expected = (self.expected + 1) % MODULUS
        return ready

    def check(self, now: float) -> None:
        """Raises Gap when a message has waited too long for the one before it."""
        if self._waiting and now - min(since for since, _ in self._waiting.values()) >= self._timeout:
            raise Gap(f"message {self.expected} never came")
