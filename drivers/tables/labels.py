"""Finds the columns that part a table's rows into series, by how they change as time goes on."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from operator import itemgetter
from statistics import median_high

from drivers.tables.cells import Kind, Row, cells_of, folded
from drivers.tables.dates import DAY
from drivers.tables.header import Column
from drivers.tables.long import TAG
from drivers.tables.options import MAX_TAGS

TimeOf = Callable[[list[str]], int | None]
_CHANGES = 2000
"""Of labels from row to row, which are enough to judge by."""


def could_be_label(column: Column, head: Sequence[Row]) -> bool:
    numbered = column.kind is Kind.NUMBER and re.fullmatch(
        rf"(.*[\W_])?(id|no|nr)|line|device|station|node|{TAG}", folded(column.name)
    )
    cells = list(filter(None, cells_of(column.index, head)))
    return (column.kind is Kind.WORD or bool(numbered and all(map(str.isdecimal, cells)))) and 2 * len(
        cells
    ) >= len(head)


def find_labels(
    labels: Sequence[Column],
    known: Sequence[Column],
    head: Sequence[Row],
    rows: Callable[[], Iterable[Row]],
    time_of: TimeOf,
    share: float,
) -> list[Column]:
    """Those of `labels` that part into series the rows which the `known` tags leave together.

    A label does so if time stands still or starts again where it changes, if it keeps changing within a day,
    in `share` of the rows, or if its single rows come between the usual times. The name of a shift or of a
    mode does none of this.
    """
    if not any((time_of(cells) or 0) % DAY for _, cells in head):  # then 6h-7h is the time of day
        hours = [c for c in labels if any(re.match(r"\d\d?(?!\d)", text) for text in cells_of(c.index, head))]
        labels = [column for column in labels if column.kind is Kind.NUMBER or column not in hours]
    found: list[Column] = []
    while labels:
        scores = _scores(labels, [*known, *found], rows(), time_of, share)
        if not any(scores.values()):
            break
        found.append(max(scores, key=scores.__getitem__))
        labels = [label for label in scores if label != found[-1]]
    return found


def _scores(
    labels: Sequence[Column], tags: Sequence[Column], rows: Iterable[Row], time_of: TimeOf, share: float
) -> Counter[Column]:
    """For each label that changes; 0 if it parts no series."""
    key_of = itemgetter(*(tag.index for tag in tags)) if tags else len
    labels_of = itemgetter(*(label.index for label in labels))
    last: dict[object, list[str]] = {}
    changes: list[tuple[list[str], list[str], int, int]] = []
    steps: list[int] = []
    followed = 0
    for _, new in rows:
        key = key_of(new)
        old, last[key] = last.get(key), new
        if old and followed > _CHANGES and labels_of(old) == labels_of(new):
            followed += 1
            continue
        if len(last) > MAX_TAGS or len(changes) == _CHANGES:
            break
        followed += old is not None
        if old and (a := time_of(old)) and (b := time_of(new)):
            steps.append(b - a)
            changes += [(old, new, a, b)] * (labels_of(old) != labels_of(new))
    usual = median_high([step for step in steps if step] or [1])
    scores: Counter[Column] = Counter()
    for label in labels:
        i = label.index
        if own := [change for change in changes if folded(change[0][i]) != folded(change[1][i])]:
            meetings = sum((b - a) * usual <= 0 for _, _, a, b in own)
            recurs = 2 * len({new[i] for _, new, _, _ in own}) <= len(own) + 2
            within_days = 2 * sum(a // DAY == b // DAY for _, _, a, b in own) >= len(own)
            between = sum(
                new is old and min(abs(b - a), abs(d - c)) < 0.6 * abs(usual)
                for (_, new, a, b), (old, _, c, d) in pairwise(own)
            )
            takes_turns = (
                recurs and within_days and (len(own) >= max(share * followed, 3) or 3 * between >= len(own))
            )
            scores[label] = meetings + 1 if takes_turns or 3 * meetings >= len(own) else 0
    return scores
