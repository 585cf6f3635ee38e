"""What a plant can tell of its sludge."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from models.taps import Bound

DAY = 86400.0


@dataclass(frozen=True, kw_only=True)
class Height:
    """A measured height, with the steady flows that would hold the bed there."""

    time: float
    height: float
    u_l: float
    u_g: float
    temperature: float
    error: float | None = None
    """The half-width of a 90% interval. None is 3% of the height."""
    bound: Bound | None = None
    sensor: bool = False
    """From a level sensor, about one a day. Otherwise it was measured by hand."""
    batch: int | None = None
    """The rows of one file without dates share a number, and a time."""
    mass: float | None = None
    """The solids below `height`, from a tap profile."""

    def __post_init__(self) -> None:
        _finite("a height's time", self.time)
        if self.bound not in (None, "at_least", "at_most"):
            raise ValueError(f"unknown bound {self.bound!r}: expected at_least or at_most")
        # Clear water at a tap in the floor is a bound of zero.
        if not (0 < self.height < math.inf or (self.height == 0 and self.bound == "at_most")):
            raise ValueError("height must be finite and above zero")
        if self.mass is not None and not 0 < self.mass < math.inf:
            raise ValueError("mass must be finite and above zero")
        for name in ("u_l", "u_g", "temperature", "error"):
            if not 0 <= (getattr(self, name) or 0) < math.inf:
                raise ValueError(f"{name} must be finite and not negative")


@dataclass(frozen=True)
class Change:
    """Sludge that was added or withdrawn. A height of the same time is taken to follow it."""

    time: float
    volume: float
    """Of settled sludge; negative when it was withdrawn."""

    def __post_init__(self) -> None:
        _finite("a change's time", self.time)
        _finite("a change's volume", self.volume)


@dataclass(frozen=True)
class Gas:
    """The mean biogas flow of the day that starts at `time`. Only its ratio to that of other days counts."""

    time: float
    flow: float

    def __post_init__(self) -> None:
        _finite("a gas flow's time", self.time)
        if not 0 <= self.flow < math.inf:
            raise ValueError("a gas flow must be finite and not negative")


Record: TypeAlias = Height | Change | Gas


def _finite(name: str, value: float) -> None:
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite")
