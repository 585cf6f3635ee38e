"""The measured heights that count, each once, as the fit needs them."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace

from agent.errors import UsageError
from agent.knowledge.records.counting import Standing
from agent.knowledge.records.journal import Entry, Point

MOST_POINTS = 1000
"""A fit takes this many of the newest heights."""


@dataclass(frozen=True, eq=False)
class Sample:
    entry: Entry
    point: Point
    settled_scale: float
    """The sludge then over the sludge now."""

    @property
    def place(self) -> str:
        return f"entry {self.entry.id}" + (f", line {self.point.line}" if self.point.line else "")


def identity(point: Point) -> Hashable:
    """Equal for a row that is read twice, also in other units."""
    values = (point.height,) if point.dated else (point.height, point.u_l, point.u_g)
    return point.time if point.dated else None, *(f"{value:.6g}" for value in values)


def samples_of(standing: Standing) -> list[Sample]:
    """In the order of recording. Of a height that was recorded twice, the later record's flows count."""
    found: dict[Hashable, tuple[Entry, Point]] = {}
    for entry in standing.measuring:
        repeats: Counter[Hashable] = Counter()
        for point in entry.points:
            repeats[identity(point)] += 1
            key = identity(point), repeats[identity(point)]
            first = found.get(key, (entry, point))[1]
            found[key] = entry, replace(point, time=first.time)
    samples = [_sample(standing, entry, point) for entry, point in found.values()]
    newest = set(sorted(samples, key=lambda sample: sample.point.time)[-MOST_POINTS:])
    return [sample for sample in samples if sample in newest]


def _sample(standing: Standing, entry: Entry, point: Point) -> Sample:
    reactor = standing.reactor
    narrowing = (entry.basis["diameter"] / reactor.width) ** 2
    point = replace(
        point,
        u_l=point.u_l * (narrowing if point.u_l_from_flow else 1),
        u_g=point.u_g * (narrowing if point.u_g_from_flow else 1),
    )
    sample = Sample(entry, point, standing.settled_at(point.time) / standing.bed().settled_height)
    if point.height > reactor.liquid_level:
        raise UsageError(
            f"{sample.place} puts the bed at {point.height:g} m, above the liquid level of "
            f"{reactor.liquid_level:g} m: correct the config, or undo that entry"
        )
    if standing.is_empty_at(point.time):
        raise UsageError(
            f"by the recorded sludge changes the reactor was empty at the time of {sample.place}"
        )
    return sample
