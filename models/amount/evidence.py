"""The measurements by hand, and what can be said of them before the filter runs: repeats and flow tests."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from models import band
from models.amount import forecast, kalman
from models.amount.findings import Verdict
from models.amount.ledger import Ledger
from models.amount.records import DAY, Height
from models.arrays import floats
from models.bed import Bed
from models.calibration import Report, calibration_report
from models.calibration.measurements import DEFAULT_ERROR, FLOW_SPREAD, LEAST_ERROR, SHAPE_POINTS

REPEAT = 600.0
"""The same number again within this time is a repeated entry and no second measurement."""
TEST_SPAN = 2 * DAY
"""Heights at three or more flows within this time are a flow test."""
SAME_FLOW = 0.05
"""Flows that differ by less than this share count as one."""

_YEAR = 365 * DAY


def error_of(height: Height) -> float:
    """The 90% half-width of ln(height)."""
    stated = height.error is not None and height.bound is None
    return max(math.log1p((height.error or 0) / height.height if stated else DEFAULT_ERROR), LEAST_ERROR)


class FlowTest(NamedTuple):
    """Heights of one amount of sludge, which check each other in the fit of models.calibration."""

    rows: list[int]
    report: Report

    @classmethod
    def of(cls, bed: Bed, heights: Sequence[Height], rows: list[int]) -> Self:
        chosen = [heights[row] for row in rows]
        u_l, u_g, temperature, height = np.transpose(
            [(h.u_l, h.u_g, h.temperature, h.height) for h in chosen]
        )
        error = [math.nan if h.error is None else h.error for h in chosen]
        return cls(rows, calibration_report(bed, u_l, u_g, temperature, height, error=error))

    @property
    def kept(self) -> list[int]:
        return [row for place, row in enumerate(self.rows) if place not in self.report.calibration.outliers]

    @property
    def holds(self) -> bool:
        return 2 * len(self.kept) > len(self.rows)


@dataclass(frozen=True)
class Evidence:
    bed: Bed
    heights: Sequence[Height]
    """In the order of time."""
    ledger: Ledger
    alarm_heights: Sequence[float]
    deviation: float
    """Of ln of the configured settled height."""
    files: Sequence[FlowTest]
    ruled: dict[int, Verdict]
    """Repeats, and rows of a flow test that have checked each other."""
    together: frozenset[int] = frozenset()
    """Rows that continue a flow test: what they miss is the curve's doing, for the bed has not changed."""
    scatters: dict[int, float] = field(default_factory=dict)
    """For the rows of a flow test, what its curve leaves unexplained."""
    by_sensor: dict[int, float] = field(default_factory=dict)
    """ln of each height over what a level sensor said at about that time."""

    @classmethod
    def of(cls, bed: Bed, heights: Sequence[Height], ledger: Ledger, alarm_heights: Sequence[float]) -> Self:
        ruled: dict[int, Verdict] = {}
        batches, recent = defaultdict(list), list[Height]()
        for row, height in enumerate(heights):
            recent = [other for other in recent if height.time - other.time < REPEAT]
            if height.batch is not None and not height.bound:
                batches[height.batch].append(row)
            if any(_repeats(height, other) for other in recent):
                ruled[row] = "repeat"
            else:
                recent.append(height)
        tests = [FlowTest.of(bed, heights, rows) for rows in batches.values() if len(rows) >= SHAPE_POINTS]
        files, deviation = [test for test in tests if test.holds], float(band.prior_deviations(bed)[3])
        return reduce(cls.with_test, files, cls(bed, heights, ledger, alarm_heights, deviation, files, ruled))

    def start(self, time: float, curve_numbers: int = 0) -> kalman.Belief:
        """The belief before the first measurement."""
        settled, spread = forecast.unmeasured(self.ledger, floats([time]))
        return kalman.first_belief(time, settled[0], math.hypot(self.deviation, spread[0]), curve_numbers)

    def best_test(self, without: Collection[int] = ()) -> FlowTest | None:
        """The largest flow test with no change of sludge in it, a newer one counting more."""
        rows = self._largest_run(without)
        for file in self.files:
            if 2 * len(set(file.rows) & set(rows)) >= len(rows) > 0:
                return file
        if not rows:
            return None
        test = FlowTest.of(self.bed, self.heights, rows)
        return test if test.holds and _rise_with_flow([self.heights[row] for row in test.kept]) else None

    def corrects_a_guess(self, row: int) -> bool:
        """Whether the granules were guessed from VSS/TSS, and this height has room for the configured amount.

        As a first height it has only that guess against it, and needs no second.
        """
        bed, height = self.bed, self.heights[row]
        guessed = bed.from_vss_tss and bed.settling_velocity is None and bed.tested_curve is None
        return guessed and not height.bound and height.height >= bed.settled_height

    def is_file(self, test: FlowTest) -> bool:
        return any(test is file for file in self.files)

    def with_test(self, test: FlowTest) -> Self:
        """Outside a file, the filter decides about a stray row and about the last."""
        kept = test.kept
        ruled: dict[int, Verdict] = {row: "counts" if row in kept else "slip" for row in test.rows}
        if not self.is_file(test):
            ruled = {row: "counts" for row in kept if row != test.rows[-1]}
        return replace(
            self,
            ruled=ruled | self.ruled,
            together=self.together.union(kept[1:]),
            scatters=self.scatters | dict.fromkeys(test.rows, test.report.calibration.scatter),
        )

    def _largest_run(self, without: Collection[int]) -> list[int]:
        usable = [
            row
            for row, height in enumerate(self.heights)
            if not (height.bound or self.ruled.get(row) == "repeat" or row in without)
        ]
        times, u_l = np.reshape(
            [(self.heights[row].time, self.heights[row].u_l) for row in usable], (-1, 2)
        ).T
        changes = self.ledger.times
        latest_change = np.append(-np.inf, changes)[changes.searchsorted(times, "right")]
        best, most = [], 0.0
        for last, first in enumerate(times.searchsorted(np.maximum(times - TEST_SPAN, latest_change))):
            flows = np.sort(u_l[first : last + 1])
            worth = len(flows) * math.exp(max((times[last] - times[-1]) / _YEAR, -100))
            between = (flows > (1 + SAME_FLOW) * flows[0]) & (flows < (1 - SAME_FLOW) * flows[-1])
            if worth >= most and between.any() and flows[0] < (1 - FLOW_SPREAD) * flows[-1]:
                best, most = usable[first : last + 1], worth
        return best


def _repeats(height: Height, other: Height) -> bool:
    one_file = height.batch is not None and height.batch == other.batch
    same_flow = abs(height.u_l - other.u_l) <= FLOW_SPREAD * max(height.u_l, other.u_l)
    same = (height.height, height.bound, height.mass) == (other.height, other.bound, other.mass)
    return same and same_flow and not one_file


def _rise_with_flow(heights: Sequence[Height]) -> bool:
    """Whether none is far lower than one at the same or a lower flow, as after a loss of sludge."""
    u_l, logs, errors = np.transpose([(h.u_l, math.log(h.height), error_of(h)) for h in heights])
    order = u_l.argsort()
    floors = np.maximum.accumulate((logs - 2 * errors)[order])
    reach = u_l[order].searchsorted(u_l * (1 + SAME_FLOW), "right") - 1
    return bool((logs + 2 * errors >= floors[reach]).all())
