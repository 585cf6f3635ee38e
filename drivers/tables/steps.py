"""The spacing of a series' times."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from drivers.tables.parse import Block


class Steps:
    """The spacing of a run of times, in milliseconds."""

    def __init__(self) -> None:
        self._last: int | None = None
        self.earliest, self.latest = 2**62, -(2**62)
        self._sizes: Counter[int] = Counter()
        self.rows = 0
        self.holds = 0.0
        """Seconds for which a value holds at least, where the file says so."""
        self.count = {1: 0, -1: 0}
        self.longest = {1: (0, 0), -1: (0, 0)}
        """The size and the line of the longest step forward (1) and back (-1)."""

    def add(self, rows: Block) -> None:
        times: NDArray[np.int64] = rows["time"]
        steps = np.diff(times, prepend=times[0] if self._last is None else self._last)
        self._last, self.rows = int(times[-1]), self.rows + len(times)
        self.earliest, self.latest = min(self.earliest, int(times.min())), max(self.latest, int(times.max()))
        for way in (1, -1):
            i = int(np.argmax(way * steps))
            self.count[way] += int(np.count_nonzero(way * steps > 0))
            if way * steps[i] > self.longest[way][0]:
                self.longest[way] = way * int(steps[i]), int(rows["line"][i])
        sizes = np.abs(steps[steps != 0])
        scale = 10 ** np.maximum(np.log10(sizes).astype(np.int64) - 3, 0)  # four digits bound the count
        self._sizes.update((sizes // scale * scale).tolist())

    def quantile(self, share: float) -> float:
        """In seconds; 0 when all times are the same."""
        left = int(share * (self._sizes.total() - 1))
        for size in sorted(self._sizes):
            left -= self._sizes[size]
            if left < 0:
                return size / 1000
        return 0.0

    @property
    def usual(self) -> float:
        return self.quantile(0.5)

    @property
    def longest_usual(self) -> float:
        """Rows further apart than this have a gap between them. Uneven rows get more room."""
        usual = self.usual
        regular = sum(count for size, count in self._sizes.items() if abs(size / 1000 - usual) <= usual / 5)
        return max(1.5 * usual if 2 * regular >= self._sizes.total() else 3 * self.quantile(0.9), self.holds)

    @property
    def gaps(self) -> int:
        limit = self.longest_usual * 1000
        return sum(count for size, count in self._sizes.items() if size > limit)
