"""What the core is told of each reactor's sludge. Values are in SI, and times in milliseconds since 1970."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from models.amount import Course
from models.bed import Bed


class KnownLoss(NamedTuple):
    """A loss that measurements by hand have shown."""

    why: str
    """As a clause."""
    since: int
    until: int
    """`sludge_loss` stands between these times."""
    ended: bool = True
    """A measurement has found that the fall is over. Until one does, the alarm does not clear."""


class EffluentSample(NamedTuple):
    """A reading of an Imhoff cone, or the lab's effluent solids."""

    time: int
    until: int
    """It stands for the effluent until then."""
    solids: float
    usual: float
    """Both in kg/m3."""


@dataclass(frozen=True)
class Knowledge:
    """What is known of one reactor's sludge: the config, improved by what the plant has measured."""

    bed: Bed
    measured_at: int | None = None
    """Wall time of the last measured height."""
    mismatch: str | None = None
    """Why `model_mismatch` should stand, as a clause: "the last 3 measured heights lie above the band"."""
    doubtful: bool = False
    """The records cannot be read, or are yet to be fitted under this config, so results are degraded."""
    course: Course | None = None
    """The amount of sludge over time, whose `scale` applies to `bed`. None without any record."""
    unconfirmed: float = 1.0
    """How many times higher the bed would stand without the newest height, if that is low and alone."""
    losses: tuple[KnownLoss, ...] = ()
    effluent: tuple[EffluentSample, ...] = ()
    """Both oldest first."""
    withdrawn_at: int | None = None
    """Wall time of the last withdrawal."""
    proven_by: int | None = None
    """The entry whose height shows the highest upflow that the bed has held."""
    usual_flows: tuple[float, float, float] | None = None
    """The u_l, u_g and temperature of the newest height that was not measured in a surge."""

    @cached_property
    def newest(self) -> int:
        """The time of the newest record by hand, or 0."""
        changes = self.course.ledger.times[-1:] * 1000 if self.course else ()
        samples, losses = (sample.time for sample in self.effluent[-1:]), (loss.since for loss in self.losses)
        return math.ceil(max(self.measured_at or 0, *changes, *samples, *losses, 0))

    def age(self, time: int, confirmed_at: int | None = None) -> float:
        last = max(self.measured_at or 0, confirmed_at or 0)
        return max(0, time - last) / 1000 if last else 0.0

    def loss(self, time: int) -> str | None:
        """Why `sludge_loss` should stand at `time` by the measured heights and taps, as a clause."""
        return next((loss.why for loss in reversed(self.losses) if loss.since <= time < loss.until), None)

    def effluent_at(self, time: int) -> EffluentSample | None:
        """The sample that stands for the effluent at `time`."""
        sample = self.last_effluent(time)
        return sample if sample and time < sample.until else None

    def last_effluent(self, time: int) -> EffluentSample | None:
        """The newest sample up to `time`, however old."""
        found = bisect_right(self.effluent, time, key=lambda sample: sample.time)
        return self.effluent[found - 1] if found else None
