"""Groups the addresses wanted from a device into requests."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from drivers.modbus.point import BIT_TABLES, Span

MAX_BITS = 2000


def group(spans: Iterable[Span], max_registers: int, max_gap: int) -> list[list[Span]]:
    """The spans of each request. A span is never cut: half of a number from each of two moments is none."""
    groups: list[list[Span]] = []
    start = end = 0
    for span in sorted(set(spans)):
        limit = MAX_BITS if span.table in BIT_TABLES else max_registers
        same_table = bool(groups) and groups[-1][0].table == span.table
        if same_table and span.start <= end + max_gap and max(end, span.end) - start <= limit:
            groups[-1].append(span)
            end = max(end, span.end)
        else:
            groups.append([span])
            start, end = span.start, span.end
    return groups


def hull(spans: Sequence[Span]) -> Span:
    return Span(spans[0].table, min(span.start for span in spans), max(span.end for span in spans))


def group_sets(sets: Iterable[Sequence[Span]], max_registers: int, max_gap: int) -> list[list[Span]]:
    """Like `group`, but the spans of a set, which are in one table, share a request if they fit one."""
    inside: dict[Span, set[Span]] = defaultdict(set)
    for spans in sets:
        whole = hull(spans)
        for span in spans:
            inside[whole if whole.end - whole.start <= max_registers else span].add(span)
    groups = group(inside, max_registers, max_gap)
    return [sorted(set().union(*(inside[whole] for whole in wholes))) for wholes in groups]


def split(spans: Sequence[Span]) -> list[list[Span]]:
    """The parts of a refused group of two or more spans: without its gaps if it has any, else in halves."""
    adjacent = group(spans, MAX_BITS, 0)
    middle = len(spans) // 2
    return adjacent if len(adjacent) > 1 else [list(spans[:middle]), list(spans[middle:])]
