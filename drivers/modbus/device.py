"""One meter on a bus: reads its blocks of registers and turns them into readings."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from time import monotonic
from typing import NamedTuple

from drivers.modbus import plan
from drivers.modbus.codec import Words
from drivers.modbus.link import Link
from drivers.modbus.point import NoValue, Point, Span
from drivers.modbus.request import NoAnswer, Refused, Request
from drivers.reading import Reading, Sink

_SPLIT_ON = (2, 3)  # an address that does not exist; a count that is too large


class Backoff:
    """When to try again: at once after one failure, then after 2, 4, 8 ... seconds."""

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self.failures = 0
        self.failed_at = 0.0
        self.due = 0.0

    def fail(self) -> None:
        self.failed_at = monotonic()
        self.due = self.failed_at + (min(2 ** min(self.failures, 20), self._longest) if self.failures else 0)
        self.failures += 1

    def reset(self) -> None:
        self.failures = 0
        self.due = 0.0


class _Block:
    """One request and the outcome of this cycle: words, or a refusal, or neither if no answer came."""

    def __init__(self, device: int, spans: list[Span], max_backoff: float) -> None:
        self.spans, whole = spans, plan.hull(spans)
        self.start, self.request = whole.start, Request.of(device, whole)
        self.words: Words | None = None
        self.refusal: str | None = None
        self.at = 0.0
        self.backoff = Backoff(max_backoff)

    def part(self, span: Span) -> slice:
        return slice(span.start - self.start, span.end - self.start)


class _Reader(NamedTuple):
    key: Hashable
    value_of: Callable[[Words, Sequence[Words]], float]
    block: _Block
    part: slice
    others: list[tuple[_Block, slice]]
    torn: bool
    """Its exponent, the first of `others`, is in another request, and so of another moment."""


class Device:
    def __init__(
        self, number: int, name: str, points: Mapping[Hashable, Point], link: Link, sink: Sink
    ) -> None:
        self.number, self.name = number, name
        self.backoff = Backoff(link.options.max_backoff)
        self.silence = ""
        """Why the last request that got no answer got none."""
        self._points, self._link, self._sink = points, link, sink
        sets = [spans for point in points.values() for spans in _sets(point)]
        groups = plan.group_sets(sets, link.options.max_registers, link.options.max_gap)
        # A status or an exponent goes after the values, so that it tells of a change while they were read.
        values = {point.spans[0] for point in points.values()}
        groups.sort(key=values.isdisjoint)
        self._exponents: dict[Hashable, Words | None] = {}
        self._blocks = [_Block(number, group, link.options.max_backoff) for group in groups]
        self._bind()

    @property
    def requests(self) -> list[Request]:
        """Those of one poll."""
        return [block.request for block in self._blocks]

    async def read(self) -> bool:
        """Deliver a reading for each point; or none, and return False, if the device does not answer at all.

        The first request without an answer ends the turn, so that a device costs one timeout at most.
        Raises LinkDown.
        """
        for block in self._blocks:
            block.words = block.refusal = None
        self._link.next_poll(self.number)
        answered, index = False, 0
        while index < len(self._blocks):
            block = self._blocks[index]
            index += 1
            if answered and block.backoff.failures and monotonic() < block.backoff.due:
                continue
            try:
                block.words = await self._link.read(block.request)
            except Refused as refusal:
                if refusal.code in _SPLIT_ON and len(block.spans) > 1:
                    index -= 1
                    self._split(index)
                block.refusal = explain_refusal(refusal.code, block.request)
            except NoAnswer as error:
                # Some devices ignore a request that they dislike. It goes last, so that the others are read.
                self.silence = f"device {self.number}: {error}"
                self._blocks.append(self._blocks.pop(index - 1))
                if (
                    not block.at
                    and len(plan.group(block.spans, plan.MAX_BITS, self._link.options.max_gap)) > 1
                ):
                    self._split(len(self._blocks) - 1)  # it may dislike the addresses up to an exponent
                if answered:
                    block.backoff.fail()
                break
            answered = True
            block.at = self._link.sent_at
            if block.backoff.failures:
                block.backoff.reset()
        if not answered:
            self.backoff.fail()
            return False
        if self.backoff.failures:
            self.backoff.reset()
        await self._deliver()
        return True

    def report_unreachable(self, fault: str, unreachable: str) -> None:
        reading = Reading(None, monotonic(), fault, unreachable)
        for key in self._points:
            self._sink(key, reading)

    async def _deliver(self) -> None:
        sink = self._sink
        for reader in self._readers:
            key, value_of, block, part, others, torn = reader
            extras = [other.words[at] for other, at in others if other.words] if others else []
            if block.words is None or len(extras) < len(others):
                sink(key, self._unread([block, *(other for other, _ in others)]))
                continue
            words, at = block.words[part], block.at
            try:
                if torn and not self._is_setting(key, extras[0], read_after=others[0][0].at > at):
                    words, at = await self._read_again(reader, extras[0])
                reading = Reading(value_of(words, extras), at, None, None, words)
            except NoValue as fault:
                reading = Reading(None, at, str(fault), None, words, fault.at_least)
            except (NoAnswer, Refused) as error:
                reading = Reading(None, monotonic(), f"device {self.number}: {error}", self.name)
            sink(key, reading)

    def _is_setting(self, key: Hashable, exponent: Words, *, read_after: bool) -> bool:
        """Whether an exponent has never changed. Its reading of the last poll then serves as the first."""
        if key not in self._exponents:
            self._exponents[key] = exponent
            return False
        if self._exponents[key] != exponent:
            self._exponents[key] = None
        return read_after and self._exponents[key] is not None

    async def _read_again(self, reader: _Reader, exponent: Words) -> tuple[Words, float]:
        """A value counts only between two readings of its exponent that agree."""
        block, part = reader.others[0]
        words, at = (await self._link.read(reader.block.request))[reader.part], self._link.sent_at
        if (await self._link.read(block.request))[part] != exponent:
            self._exponents[reader.key] = None
            raise NoAnswer("the exponent changed while the value was read")
        return words, at

    def _unread(self, blocks: list[_Block]) -> Reading:
        for block in blocks:
            if block.refusal:
                return Reading(None, block.at, block.refusal)
        return Reading(None, monotonic(), self.silence, self.name)

    def _split(self, index: int) -> None:
        parts = plan.split(self._blocks[index].spans)
        self._blocks[index : index + 1] = [
            _Block(self.number, p, self._link.options.max_backoff) for p in parts
        ]
        self._bind()

    def _bind(self) -> None:
        blocks = {span: block for block in self._blocks for span in block.spans}
        self._readers = []
        for key, point in self._points.items():
            value, *extras = point.spans
            both = (block for block in self._blocks if set(point.spans[:2]) <= set(block.spans))
            own = next(both, blocks[value]) if extras else blocks[value]
            homes = [own if span in own.spans else blocks[span] for span in extras]
            others = [(home, home.part(span)) for home, span in zip(homes, extras, strict=True)]
            torn = point.exponent is not None and homes[0] is not own
            self._readers.append(_Reader(key, point.compile(), own, own.part(value), others, torn))


def _sets(point: Point) -> list[list[Span]]:
    """A value and its exponent change together, so one request reads both."""
    spans, together = point.spans, 2 if point.exponent else 1
    return [spans[:together], *([span] for span in spans[together:])]


def explain_refusal(code: int, request: Request) -> str:
    """What a Modbus exception means for the person who wrote the config."""
    first, last, table = request.address, request.address + request.count - 1, request.table
    where = f"{table} address {first}" + (f" to {last}" if last > first else "")
    if code == 1:
        why = f"cannot read the {table} table; try another"
    elif code == 2:
        why = f"has no {where}; addresses count from 0"
        if first // 10000 in (3, 4) and first % 10000:
            meant = "input" if first < 40000 else "holding"
            why += f", so a manual's {first} may be {meant} address {first % 10000 - 1}"
    elif code == 4:
        why = f"reports a failure of its own at {where}; see its display"
    else:
        why = f"refuses to read {where}"
    return f"device {request.device} {why} (exception {code})"
