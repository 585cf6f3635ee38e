"""Looks ahead in a file to see whether a life counter counts on.

The daemon sees that a poll later. A replay that waited for the next row would lag by a whole row.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import repeat

from drivers.tables.series import Sample

MOST_AHEAD = 1000

Fates = dict[int, bool]
"""By channel: True if it counts on after this row, False if it stands too long. Else it is left out."""


def with_fates(rows: Iterable[Sample], frozen_after: Mapping[int, float]) -> Iterator[tuple[Sample, Fates]]:
    """`frozen_after` has the channel of each life counter. At the end of the file they count on."""
    if not frozen_after:
        yield from zip(rows, repeat({}))
        return
    ahead: deque[tuple[Sample, Fates]] = deque()
    last: dict[int, tuple[float, float, Fates]] = {}
    for row in rows:
        (_, now, _, values), fates = row, Fates()
        for channel in frozen_after.keys() & values.keys():
            if channel in last:
                then, count, before = last[channel]
                if abs(values[channel] - count) > 0:
                    before.setdefault(channel, True)
                elif values[channel] == count and now - then >= frozen_after[channel]:
                    before[channel] = fates[channel] = False
            last[channel] = now, values[channel], fates
        ahead.append((row, fates))
        if len(ahead) > MOST_AHEAD:
            yield ahead.popleft()
    for channel, (_, _, fates) in last.items():
        fates.setdefault(channel, True)
    yield from ahead
