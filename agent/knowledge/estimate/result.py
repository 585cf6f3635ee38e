"""What a fit gives, and what a change to the journal did."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from agent.core.knowledge import Knowledge
from agent.knowledge.records.counting import Standing
from agent.knowledge.records.heights import Sample
from agent.knowledge.records.journal import Entry, Point
from models.fleet import Fleet

if TYPE_CHECKING:
    from models.calibration import Report

PUBLISHED = ("liu2006", "chen2010")
"""Models that only `bedwatch calibrate` may begin to fit."""


class Expected(NamedTuple):
    height: float
    low: float
    high: float

    def side(self, point: Point) -> Literal["above", "below"] | None:
        """Where a measurement lies if it is outside the band by more than its own error."""
        if point.height - point.error > self.high:
            return "above"
        return "below" if point.height + point.error < self.low else None


def expected(known: Knowledge, samples: Sequence[Sample]) -> list[Expected]:
    """What `known` gives for each sample, with the band as wide as at the sample's time."""
    points = [sample.point for sample in samples]
    result = Fleet([known.bed]).evaluate(
        0,
        [point.u_l for point in points],
        [point.u_g for point in points],
        [point.temperature for point in points],
        age=[abs(point.time - (known.measured_at or point.time)) / 1000 for point in points],
        settled_scale=[sample.settled_scale for sample in samples],
    )
    return list(map(Expected, result.height.tolist(), result.low.tolist(), result.high.tolist()))


@dataclass(frozen=True)
class Learnt:
    known: Knowledge
    samples: list[Sample]
    used: list[Sample]
    """Those in the fit, in the order of `report`."""
    held: list[Sample]
    report: "Report | None"

    @property
    def outliers(self) -> list[Sample]:
        return [self.used[i] for i in self.report.calibration.outliers] if self.report else []


@dataclass(frozen=True)
class Outcome:
    entry: Entry | None
    """The entry that was added, undone or restored. None if the journal did not change."""
    saved: bool
    before: Knowledge
    after: Knowledge
    was: Standing
    standing: Standing
    learnt: Learnt
