"""Which records count: those that are not undone or set aside, each once, under the present config."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import chain

from agent.config.reactor import Reactor
from agent.knowledge.records.journal import CHANGES, DAY, Change, Day, Effluent, Entry, Point
from agent.knowledge.records.order import R, after_heights, misdated, redated
from agent.knowledge.records.settings import USUAL_PEAK, basis_of, same
from agent.knowledge.records.taps import read_again

Record = Point | Change | Effluent

MOST_POINTS = 1000
"""A fit takes this many of the newest heights."""
PEAK_LASTS = 14 * DAY


class Counted:
    """One reactor's records, as a fit takes them."""

    def __init__(self, reactor: Reactor, entries: Sequence[Entry], days: Sequence[Day] = ()) -> None:
        self.reactor, self.basis, self.entries, self.days = reactor, basis_of(reactor), entries, days
        active = [entry for entry in entries if entry.undone_at is None]
        start = max((i + 1 for i, entry in enumerate(active) if entry.kind == "reset"), default=0)
        self.live = active[start:]
        """The entries since the last reset that are not undone."""
        self.misdated = made = misdated(self.live)

        points = _each_once((entry, self._points_in(entry)) for entry in self.live)
        samples = _each_once((entry, entry.effluent) for entry in self.live)
        volumes = _each_once((entry, changes_in(entry)) for entry in self.live)
        heights = redated(points, made)
        newest = set(sorted(range(len(heights)), key=lambda i: heights[i][1].time)[-MOST_POINTS:])
        self.heights = [
            (entry, self._as_of_today(point, entry))
            for i, (entry, point) in enumerate(heights)
            if i in newest
        ]
        """Like `changes` and `effluent`: each with its entry, in the order of recording."""
        self.effluent = redated(samples, made)
        aside = [(e.time, e.recorded_at) for e in self.live if e.kind == "sensor_fault"]
        aside += [(0, active[start - 1].time)] if start else []
        read = [day for day in days if day.level and not any(a <= day.level.time < b for a, b in aside)]
        self.levels = [self._in_this_tank(day.level, day.diameter, 1.0) for day in read if day.level]

        # An edited settled_bed_height is the settled height at the last record under the value before.
        configured = reactor.settled_bed_height
        earlier = [e for e in self.live if not same(e.basis["settled_bed_height"], configured)]
        times = [made.get(entry.id, max(entry.time, entry.recorded_at)) for entry in earlier]
        times += [day.end for day in read if not same(day.settled_bed_height, configured)]
        self.edited_at = max(times, default=None)
        """None if settled_bed_height has had its value since the records began."""
        values = [(entry.recorded_at, entry.basis["settled_bed_height"]) for entry in self.live[:1]]
        values += [(day.end, day.settled_bed_height) for day in read[:1]]
        self.first_configured: float = min(values, default=(0, configured))[1]
        """The settled_bed_height that the records began with."""

        measured = [point.time for point in (*(point for _, point in self.heights), *self.levels)]
        first, last = min(measured, default=float("inf")), earlier[-1].id if earlier else 0
        changes = after_heights(redated(volumes, made), heights)
        self.changes = [(e, change) for e, change in changes if e.id > last or change.time >= first]
        """Without those that an edited settled_bed_height includes, and that no measurement came before."""
        self.records: list[tuple[Entry, Record]] = [*points, *volumes, *samples]
        """Each once, with the time that it was recorded with."""

    def _points_in(self, entry: Entry) -> Sequence[Point]:
        return [read_again(self.reactor, p) for p in entry.points] if entry.kind == "taps" else entry.points

    def usual_peak(self, entry: Entry, point: Point) -> Point | None:
        """`point` at the usual daily peak of its time, if the history knew one when it was recorded."""
        if USUAL_PEAK not in entry.basis or abs(entry.recorded_at - point.time) > PEAK_LASTS:
            return None
        u_l, u_g, temperature = entry.basis[USUAL_PEAK]
        peak = replace(
            point, u_l=u_l, u_g=u_g, temperature=temperature, u_l_from_flow=True, u_g_from_flow=True
        )
        return self._as_of_today(peak, entry)

    def _as_of_today(self, point: Point, entry: Entry) -> Point:
        return self._in_this_tank(point, entry.basis["diameter"], entry.basis.get("gas.share", 1.0))

    def _in_this_tank(self, point: Point, diameter: float, gas_share: float) -> Point:
        """Its velocities were worked out with that diameter and that share of the gas."""
        narrowing = (diameter / self.reactor.width) ** 2
        return replace(
            point,
            u_l=point.u_l * (narrowing if point.u_l_from_flow else 1),
            u_g=point.u_g * (narrowing * self.reactor.gas_share / gas_share if point.u_g_from_flow else 1),
        )


def changes_in(entry: Entry) -> tuple[Change, ...]:
    return (Change(time=entry.time, volume=entry.volume),) if entry.kind in CHANGES else entry.changes


def records_in(entry: Entry) -> tuple[Record, ...]:
    return (*entry.points, *changes_in(entry), *entry.effluent)


def identity(point: Record) -> tuple[Hashable, ...]:
    """Equal for a row that is read twice, also in other units. It begins with the time, if there is one."""
    if isinstance(point, Change):
        return point.time, "change", f"{point.volume:.6g}"
    if isinstance(point, Effluent):
        return point.time, point.method, f"{point.value:.6g}"
    values = (point.height,) if point.dated else (point.height, point.u_l, point.u_g)
    numbers = (f"{value:.6g}" for value in chain(values, *point.taps))
    return point.time if point.dated else None, point.bound, *numbers


def _each_once(entries: Iterable[tuple[Entry, Sequence[R]]]) -> list[tuple[Entry, R]]:
    """Of a record that two entries hold, the later counts. A volume that was typed twice was meant twice."""
    found: dict[Hashable, tuple[Entry, R]] = {}
    typed: Counter[Hashable] = Counter()
    for entry, records in entries:
        repeats = typed if entry.kind in CHANGES else Counter()
        for record in records:
            repeats[identity(record)] += 1
            key = identity(record), repeats[identity(record)]
            first = found.get(key, (entry, record))[1].time  # a row without a date gets no younger
            found[key] = entry, replace(record, time=first) if record.time - first > DAY else record
    return list(found.values())
