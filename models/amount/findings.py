"""What the estimator finds in the records."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from models.amount.course import Course
from models.amount.losses import Loss
from models.fitted import Calibration

Verdict: TypeAlias = Literal["counts", "waits", "slip", "repeat"]
Side: TypeAlias = Literal["above", "below"]


@dataclass(frozen=True)
class Check:
    """One measurement by hand, against the others."""

    expected: float
    low: float
    high: float
    """The height at its flows, and the 90% band, by the measurements before it."""
    verdict: Verdict
    side: Side | None
    """Where it lies if it is outside that band by more than its own error."""
    fitted: float
    """The height at its time and flows by all the records."""
    held_out: float
    """As predicted by the rest of its flow test, or else `expected`. NaN for the first measurement."""


@dataclass(frozen=True)
class Estimate:
    calibration: Calibration | None
    """For `Bed.calibration`. None while the curve is the configured one."""
    course: Course
    checks: tuple[Check | None, ...]
    """One for each record, in the order given. None for all but heights by hand."""
    losses: tuple[Loss, ...]
    mismatch: str | None
    """Why measurements by hand keep missing the band, as a clause."""
    unconfirmed: float
    """How many times higher the bed would stand without the newest measurement, if that is low and alone."""
    held_out_errors: dict[str, float]
    """The mean relative error of `Check.held_out` for every family of curve that was tried."""
