"""What the driver needs to know of a point, and how it treats edge nodes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.sparkplug.topics import Address

CURED_AFTER = 6
"""Rebirth intervals without the need for a birth, after which the pause between requests is short again."""


@dataclass(frozen=True)
class Rules:
    """Times are in seconds."""

    request_rebirth: bool
    rebirth_interval: float = 10.0
    reorder_timeout: float = 2.0
    silent_after: float | None = None


@dataclass(frozen=True)
class Point:
    node: Address
    device: str | None
    metric: str
    scale: float = 1.0
    offset: float = 0.0
    sentinels: tuple[float, ...] | None = None
    """None for the extremes of an integer type."""
    words: Mapping[str, float] = field(default_factory=dict)
    """By the word in lower case."""
