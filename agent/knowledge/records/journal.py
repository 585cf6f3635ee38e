"""What the journal of a reactor's sludge holds. Values are in SI, and times in milliseconds since 1970."""

from dataclasses import dataclass
from typing import Literal

from agent.knowledge.records.settings import Basis
from models.fitted import Calibration

Kind = Literal["file", "height", "taps", "withdrawn", "added", "refit", "reset"]
OBSERVED = ("height", "taps")
MEASURING = ("file", *OBSERVED)
CHANGES = ("withdrawn", "added")


@dataclass(frozen=True, kw_only=True)
class Point:
    """A measured height, with the steady flows that would hold the bed there."""

    time: int
    dated: bool = True
    """A file's row without a time has that of its entry."""
    line: int | None = None
    height: float
    error: float
    """The half-width of a 90% interval."""
    u_l: float
    u_g: float
    temperature: float
    u_l_from_flow: bool = False
    u_g_from_flow: bool = False
    """A velocity that came from a flow is wrong if the tank's cross-section was."""


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One thing that somebody told bedwatch."""

    id: int = 0
    kind: Kind
    time: int
    """When it happened."""
    recorded_at: int
    user: str
    comment: str = ""
    source: str = ""
    """A file's name, or the readings of the taps."""
    basis: Basis
    volume: float = 0.0
    """Of settled sludge; negative when it was withdrawn."""
    undone_at: int | None = None
    undone_by: str | None = None
    points: tuple[Point, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Fit:
    """What followed from the journal after one change to it."""

    id: int = 0
    time: int
    user: str
    cause: str
    basis: Basis
    calibration: Calibration | None
    measured_at: int | None
    mismatch: str | None


@dataclass(frozen=True)
class Journal:
    """One reactor's entries in the order of recording, and the newest fit."""

    entries: tuple[Entry, ...] = ()
    fit: Fit | None = None
    next_id: int = 1
    """Entries are numbered across the reactors."""
