"""Samples of the effluent, each against the usual level of those before it."""

from collections.abc import Sequence
from statistics import median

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
    lowest: dict[str, dict[int, float]] = {"cone": {}, "solids": {}}
    for reading, packed in zip(ordered, (amount.mass / amount.settled / area).tolist(), strict=True):
        factor = 1.0 if reading.method == "solids" else packed if packed > 0 else SETTLED_SOLIDS
        days, day = lowest[reading.method], reading.time // DAY
        usual = _usual([factor * value for value in list(days.values())[-MOST_DAYS:]])
        found.append(
            (reading, EffluentSample(reading.time, reading.time + HOLDS, factor * reading.value, usual))
        )
        days[day] = min(reading.value, days.get(day, reading.value))
    return found


def _usual(days: list[float]) -> float:
    """Of each day its lowest sample counts, so that the many samples of a bad day do not become the rule."""
    if len(days) >= LEAST_DAYS:
        return median(days)
    return min([*days, ASSUMED_USUAL])
