"""Which measured height proves that its flows do not wash the bed out. `models.washout` says what follows.

A bed that has just begun to leave looks like one that stays, and a flow can be mistyped. So one height proves
only the plant's ordinary flows. Higher ones need heights that agree over time.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from agent.knowledge.estimate.ordinary import ALIKE, MONTH, YEAR, Flows
from agent.knowledge.records.counting import Counted
from agent.knowledge.records.journal import Entry, Point
from models import washout
from models.amount import Check, Loss
from models.arrays import Array, floats
from models.bed import Bed
from models.fleet import Fleet

FALLING = 0.9
"""Below this share of the last month's heights at the same flows, the bed is falling."""
AGREEING = 0.95
"""The newest of the heights at unusual flows must reach this share of the first."""


def proof(
    counted: Counted, bed: Bed, checks: Sequence[Check], losses: Sequence[Loss], limit: float
) -> tuple[Entry, Point] | None:
    """The height at the hardest flows that `bed` has stood in. The first bed alarm trips at `limit`."""
    if not counted.heights or any(loss.stands for loss in losses):
        return None
    flows, points = Flows(counted), [point for _, point in counted.heights]
    verdicts = np.array([check.verdict for check in checks])
    found = (verdicts == "counts") & [not point.bound for point in points]
    amounts = _Amounts(counted, bed, flows)
    # A loss, a fall and a low height that waits take back the proof of all heights up to then.
    ends = [1000 * max(loss.told, loss.end) for loss in losses]
    ends += [*flows.times[verdicts == "waits"], *amounts.falls(found), flows.times.max() - YEAR]
    in_place = [washout.is_in_place(bed, point.height, limit) for point in points]
    sound = found & flows.allowed & in_place & (flows.times > max(ends))
    for i in np.lexsort((-flows.times, -flows.shares)).tolist():
        if sound[i] and (flows.is_ordinary(i) or amounts.agree(flows.repeats(i, sound), found)):
            return counted.heights[int(i)]
    return None


class _Amounts:
    """The settled height that each height stands for, so that those at slightly other flows compare."""

    def __init__(self, counted: Counted, bed: Bed, flows: Flows) -> None:
        heights, *conditions = (
            floats([getattr(point, name) for _, point in counted.heights])
            for name in ("height", "u_l", "u_g", "temperature")
        )
        self._flows, self._settled = flows, heights / (1 + Fleet([bed]).evaluate(0, *conditions).expansion)
        self._withdrawn = np.zeros(len(heights))
        for _, change in counted.changes:
            self._withdrawn[flows.times >= change.time] += max(-change.volume, 0) / bed.area

    def _left(self, earlier: NDArray[np.intp], i: int) -> Array:
        """What each of the earlier heights leaves at the time of `i`, after the withdrawals between."""
        return floats(self._settled[earlier] - (self._withdrawn[i] - self._withdrawn[earlier]))

    def _alike(self, i: int) -> NDArray[np.bool_]:
        shares = self._flows.shares
        return (shares <= ALIKE * float(shares[i])) & (ALIKE * shares >= float(shares[i]))

    def falls(self, found: NDArray[np.bool_]) -> list[float]:
        """The times at which the bed was falling."""
        times, falls = self._flows.times, []
        for i in np.flatnonzero(found & (times > times.max() - YEAR)).tolist():
            earlier = np.flatnonzero(
                found & self._alike(i) & (times < times[i]) & (times >= times[i] - MONTH)
            )
            if earlier.size and self._settled[i] < FALLING * np.median(self._left(earlier, i)):
                falls.append(float(times[i]))
        return falls

    def agree(self, repeats: NDArray[np.intp], found: NDArray[np.bool_]) -> bool:
        """Whether the bed has stayed from the first of them to the newest height at such flows."""
        if not repeats.size:
            return False
        alike = np.flatnonzero(found & self._alike(repeats[-1]))
        newest = int(alike[self._flows.times[alike].argmax()])
        return bool(self._settled[newest] >= AGREEING * self._left(repeats[:1], newest)[0])
