"""Condenses a `bed_level` sensor's readings for the estimator, which `models.amount.sensor` describes."""

import math
from dataclasses import dataclass, field
from statistics import median

from models.amount import Course
from models.bed import Bed

PERIOD = 600.0
PERIOD_FRAMES = 30
"""A period ends after this long and this many steps, so that a replay can compute in batches."""
LOWEST, HIGHEST, DOWN_GAIN, STRIKES = 0.9, 1.5, 0.1, 3
"""Released names. Nothing reads them."""

_ANY_BED = Bed(
    diameter=1,
    settled_height=1,
    separator_height=5,
    liquid_height=5,
    granule_diameter=1e-3,
    granule_density=1040,
)
"""For a tracker on its own, which deals only in ratios."""


@dataclass
class LevelTracker:
    scale: float = 1.0
    """The `settled_scale` that the model has at the next sample."""
    strikes: int = 0
    mismatch: str | None = None
    agreed_at: int | None = None
    """Wall time at which the sensor last lay in the band."""
    samples: list[tuple[float, float, float]] = field(default_factory=list)
    course: Course = field(default_factory=lambda: Course.configured(_ANY_BED))
    """The reactor's, with all that the sensor has said."""

    def sample(self, measured: float, now: float, height: float, low: float, high: float) -> None:
        """Compare with the present height. `low` and `high` are the band about `height`."""
        self.samples.append((measured / now, low / height, high / height))

    def conclude(self, time: int) -> None:
        """End a period. Its samples are ratios to the model, which hold across a withdrawal within it."""
        if not self.samples:
            return
        ratio, low, high = (median(column) for column in zip(*self.samples, strict=True))
        self.samples.clear()
        amount = self.course.at(time / 1000)
        settled = ratio * self.scale * amount.settled.item() / amount.scale.item()
        self.course = self.course.after(time / 1000, settled, math.log(max(high, 1 / low)))
        self.scale, self.mismatch = self.course.at(time / 1000).scale.item(), self.course.sensor_mismatch
        self.strikes = self.course.track.strikes if self.course.track else 0
        self.agreed_at = self.agreed_at if self.strikes else time
