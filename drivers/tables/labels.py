"""Finds the columns that part a table's rows into series, by how they change as time goes on."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from operator import itemgetter
from statistics import median_high

from drivers.tables.beside import VALUE
from drivers.tables.cells import Kind, Row, cells_of, folded, match_number
from drivers.tables.dates import DAY
from drivers.tables.header import Column
from drivers.tables.long import TAG
from drivers.tables.notes import quoted
from drivers.tables.options import MAX_TAGS

TimeOf = Callable[[list[str]], int | None]
_CHANGES = 2000
"""Of labels from row to row, which are enough to judge by."""
_SERIES = rf"(.*[\W_])?(id|no|nr)|(line|device|station|node|{TAG})(id)?"


def could_be_label(column: Column, head: Sequence[Row]) -> bool:
    numbered = column.kind is Kind.NUMBER and re.fullmatch(_SERIES, folded(column.name))
    cells = list(filter(None, cells_of(column.index, head)))
    return (column.kind is Kind.WORD or bool(numbered and all(map(str.isdecimal, cells)))) and 2 * len(
        cells
    ) >= len(head)


def could_be_id(column: Column, head: Sequence[Row]) -> bool:
    """Whole numbers that keep coming back, under any name. What is often 0 is a switch or a count."""
    if column.kind is not Kind.NUMBER or column.unit:
        return False
    cells = cells_of(column.index, head)
    return all(map(str.isdecimal, cells)) and "0" not in cells and 1 < len(set(cells)) <= len(cells) / 2


def _size(cell: str) -> float | None:
    """Roughly, since the column's decimal mark is not known yet."""
    match = match_number(cell)
    return match and float(re.sub(r"[^\d.]|\.(?=.*\.)", "", match["digits"].replace(",", ".")))


def _follow(label: Column, rows: Iterable[tuple[object, list[str], float | None]]) -> bool:
    """Whether numbers lie clearly nearer to the last of their own label than to that of the row before."""
    last: dict[object, float] = {}
    to_any = to_own = 0.0
    for key, cells, number in rows:
        if number is None:
            continue
        if (own := (key, cells[label.index])) in last:
            to_any += (number - last[key,]) ** 2
            to_own += (number - last[own]) ** 2
        last[key,] = last[own] = number
    return to_any > 2 * to_own


def find_labels(
    labels: Sequence[Column],
    known: Sequence[Column],
    head: Sequence[Row],
    rows: Callable[[], Iterable[Row]],
    time_of: TimeOf,
    share: float,
    values: Sequence[Column] = (),
    say: Callable[[str], object] = lambda note: None,
) -> list[Column]:
    """Those of `labels` that part into series the rows which the `known` tags leave together.

    A label does so if time stands still or starts again where it changes, if it keeps changing within a day,
    in `share` of the rows, or if its single rows come between the usual times. The name of a shift or of a
    mode does none of this.

    The wind or the lead pump keeps changing too. So that needs a further sign: a name that speaks of series,
    steps of time that come in bursts or follow the label, or `values` that follow it. A column that could be
    a measured value needs two.
    """
    if not any((time_of(cells) or 0) % DAY for _, cells in head):  # then 6h-7h is the time of day
        hours = [c for c in labels if any(re.match(r"\d\d?(?!\d)", text) for text in cells_of(c.index, head))]
        labels = [column for column in labels if column.kind is Kind.NUMBER or column not in hours]
    found: list[Column] = []
    while labels:
        scores = _scores(labels, [*known, *found], rows(), time_of, share, values, head, say)
        if not any(scores.values()):
            break
        found.append(max(scores, key=scores.__getitem__))
        labels = [label for label in scores if label != found[-1]]
    return found


def _scores(
    labels: Sequence[Column],
    tags: Sequence[Column],
    rows: Iterable[Row],
    time_of: TimeOf,
    share: float,
    values: Sequence[Column],
    head: Sequence[Row],
    say: Callable[[str], object],
) -> Counter[Column]:
    """For each label that changes; 0 if it parts no series."""
    key_of = itemgetter(*(tag.index for tag in tags)) if tags else len
    labels_of = itemgetter(*(label.index for label in labels))
    last: dict[object, list[str]] = {}
    changes: list[tuple[list[str], list[str], int, int]] = []
    steps: list[int] = []
    seen: list[tuple[object, list[str], int]] = []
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
            seen.append((key, new, b - a))
            changes += [(old, new, a, b)] * (labels_of(old) != labels_of(new))
    usual = median_high([step for step in steps if step] or [1])
    short = sum(map(abs, steps)) / max(len(steps), 1) / 5
    is_long = any(re.fullmatch(VALUE, folded(value.name)) for value in values)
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
            plain = could_be_label(label, head)
            often = recurs and within_days and len(own) >= max((share if plain else 0.4) * followed, 3)
            signs = often and (
                (is_long or bool(re.fullmatch(_SERIES, folded(label.name))))
                + (3 * sum(0 < abs(b - a) < short for _, _, a, b in own) >= len(own) or _follow(label, seen))
                + any(
                    _follow(label, ((key, cells, _size(cells[value.index])) for key, cells, _ in seen))
                    for value in values
                    if value.index != i
                )
            )
            by_times = (recurs and within_days and 3 * between >= len(own)) or 3 * meetings >= len(own)
            scores[label] = meetings + 1 if signs > 1 or (plain and (signs or by_times)) else 0
            if often and plain and not scores[label]:
                say(
                    f"the values do not follow column {quoted(label.header)}, so it parts no series "
                    "(see --tag-column)"
                )
    return scores
