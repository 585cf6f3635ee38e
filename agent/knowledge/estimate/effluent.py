"""Samples of the effluent, each against the usual level of those before it."""

from collections.abc import Sequence
from statistics import median_low

from agent.core.effluent import is_high
from agent.core.knowledge import EffluentSample
from agent.knowledge.records.journal import DAY, Effluent
from models.amount import Course

SETTLED_SOLIDS = 50.0
"""The kg/m3 in what settles in a cone, unless a tap profile has given those of the bed. A rule of thumb."""
ASSUMED_USUAL = 0.2
"""In kg/m3: the most that the usual level is taken to be, until there are samples of LEAST_DAYS days."""
LEAST_DAYS, MOST_DAYS = 3, 30
HOLDS = DAY


def judged(
    readings: Sequence[Effluent], course: Course, area: float
) -> list[tuple[Effluent, EffluentSample]]:
    """Oldest first. A cone is held only against cones, since it does not see what will not settle."""
    ordered, found = sorted(readings, key=lambda reading: reading.time), []
    amount = course.at([reading.time / 1000 for reading in ordered])
    lowest: dict[str, dict[int, tuple[float, bool]]] = {"cone": {}, "solids": {}}
    """Of each day its lowest sample, so that the many of a bad day count once; and whether that was high."""
    for reading, packed in zip(ordered, (amount.mass / amount.settled / area).tolist(), strict=True):
        factor = 1.0 if reading.method == "solids" else packed if packed > 0 else SETTLED_SOLIDS
        days, day, solids = lowest[reading.method], reading.time // DAY, factor * reading.value
        usual = _usual([(factor * value, high) for value, high in list(days.values())[-MOST_DAYS:]])
        found.append((reading, EffluentSample(reading.time, reading.time + HOLDS, solids, usual)))
        own = reading.value, is_high(solids, usual)
        days[day] = min(own, days.get(day, own))
    return found


def _usual(days: list[tuple[float, bool]]) -> float:
    """A high level becomes the usual one only when hardly any other is left to go by."""
    for chosen in ([solids for solids, high in days if not high], [solids for solids, _ in days]):
        if len(chosen) >= LEAST_DAYS:
            return median_low(chosen)
    return min([ASSUMED_USUAL, *(solids for solids, _ in days)])
