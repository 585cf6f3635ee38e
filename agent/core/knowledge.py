"""What the core is told of each reactor's sludge."""

from dataclasses import dataclass

from models.bed import Bed


@dataclass(frozen=True)
class Knowledge:
    """What is known of one reactor's sludge: the config, improved by what the plant has measured."""

    bed: Bed
    measured_at: int | None = None
    """Wall time of the last measured height, in milliseconds."""
    mismatch: str | None = None
    """Why `model_mismatch` should stand, as a clause: "the last 3 measured heights lie above the band"."""
    doubtful: bool = False
    """A calibration may exist that cannot be read, so results are degraded."""

    def age(self, time: int, confirmed_at: int | None = None) -> float:
        last = max(self.measured_at or 0, confirmed_at or 0)
        return max(0, time - last) / 1000 if last else 0.0
