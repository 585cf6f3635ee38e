"""What a fit gives, and what a change to the journal did."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from agent.core.knowledge import Knowledge
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.journal import Entry, Point
from models.amount import Check, Loss
from models.fleet import Fleet

if TYPE_CHECKING:
    from models.calibration import Report

PUBLISHED = ("liu2006", "chen2010")
"""Models whose curve only `bedwatch calibrate` may begin to fit."""


@dataclass(frozen=True, eq=False)
class Sample:
    """A height that was measured by hand."""

    entry: Entry
    point: Point
    settled_scale: float
    """The sludge then over that of the estimate's bed."""

    @property
    def place(self) -> str:
        return f"entry {self.entry.id}" + (f", line {self.point.line}" if self.point.line else "")


class Expected(NamedTuple):
    height: float
    low: float
    high: float

    def side(self, point: Point) -> Literal["above", "below"] | None:
        """Where a measurement lies if it is outside the band by more than its own error."""
        if point.height - point.error > self.high and point.bound != "at_most":
            return "above"
        return "below" if point.height + point.error < self.low and point.bound != "at_least" else None


def expected(known: Knowledge, samples: Sequence[Sample]) -> list[Expected]:
    """What `known` gives for each sample, with the sludge and the band of the sample's time."""
    points = [sample.point for sample in samples]
    flows = [[getattr(point, name) for point in points] for name in ("u_l", "u_g", "temperature")]
    if known.course:
        amount = known.course.at([point.time / 1000 for point in points])
        result = Fleet([known.bed]).evaluate(
            0, *flows, settled_scale=amount.scale, drift=amount.drift, reach=amount.reach
        )
    else:
        ages = [abs(point.time - (known.measured_at or point.time)) / 1000 for point in points]
        scales = [sample.settled_scale for sample in samples]
        result = Fleet([known.bed]).evaluate(0, *flows, age=ages, settled_scale=scales)
    return list(map(Expected, result.height.tolist(), result.low.tolist(), result.high.tolist()))


@dataclass(frozen=True)
class Learnt:
    known: Knowledge
    samples: list[Sample]
    used: list[Sample]
    """Those in the fit, in the order of `report`."""
    held: list[Sample]
    report: "Report | None"
    checks: Mapping[Sample, Check] = field(default_factory=dict)
    losses: Sequence[Loss] = ()

    @property
    def outliers(self) -> list[Sample]:
        return [sample for sample, check in self.checks.items() if check.verdict == "slip"]


@dataclass(frozen=True)
class Outcome:
    entry: Entry | None
    """The entry that was added, undone or restored. None if the journal did not change."""
    saved: bool
    before: Knowledge
    after: Knowledge
    was: Counted
    standing: Counted
    """The records before and after."""
    learnt: Learnt
