"""A point: the registers behind one signal, and how they become a number or a fault."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from drivers.modbus.codec import WIDTHS, DataType, Order, Words, decoder, float_fault, is_bcd

Table = Literal["holding", "input", "coil", "discrete"]
FUNCTIONS: dict[Table, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
BIT_TABLES = ("coil", "discrete")
ADDRESSES = 65536
MAX_REGISTERS = 125
"""The most that one request may ask for."""
WIDE = 2 * ADDRESSES
"""Where spans of 32-bit registers begin: register n is the two words from WIDE + 2 n, far from all others."""


class NoValue(Exception):
    """The meter answered, and its answer is no measurement. The message says why."""

    at_least: float | None = None
    """Set when the answer means that the value is over the meter's range."""


class Span(NamedTuple):
    """Addresses that must be read in one request."""

    table: Table
    start: int
    end: int


@dataclass(frozen=True)
class Cell:
    """One number in a device."""

    table: Table
    address: int
    type: DataType
    order: Order = "ABCD"
    wide: bool = False
    """Each address holds 32 bits, as in Enron's Modbus."""

    @property
    def span(self) -> Span:
        start = WIDE + 2 * self.address if self.wide else self.address
        return Span(self.table, start, start + WIDTHS[self.type])

    @property
    def last_address(self) -> int:
        return self.address + WIDTHS[self.type] // (1 + self.wide) - 1

    def number(self, words: Words, start: int | None = None) -> float:
        """Its number, out of `words` that begin at the `start` of a span, by default its own."""
        first = 0 if start is None else self.span.start - start
        return decoder(self.type, self.order)(words[first : first + WIDTHS[self.type]])


@dataclass(frozen=True)
class Status:
    """A register whose bits under `mask` equal `good` while the meter is well."""

    cell: Cell
    mask: int
    good: int = 0
    bits: Mapping[int, str] = field(default_factory=dict)

    def check(self, words: Words) -> None:
        status = int(self.cell.number(words))
        if wrong := (status & self.mask) ^ self.good:
            names = ", ".join(name for bit, name in sorted(self.bits.items()) if wrong >> bit & 1)
            where = f"status {status:#06x} at address {self.cell.address}"
            raise NoValue(f"the meter reports a fault: {f'{names} ({where})' if names else where}")


@dataclass(frozen=True)
class Exponent:
    """A register n that multiplies the value by 10 ** (n + offset)."""

    cell: Cell
    offset: int = 0

    def factor(self, words: Words) -> float:
        power = self.cell.number(words) + self.offset
        if abs(power) > 10:
            raise NoValue(f"the exponent at address {self.cell.address} makes a factor of 10^{power}")
        return math.pow(10, power)


@dataclass(frozen=True)
class Point:
    """The steps run in the order of the fields, except that the status comes first."""

    device: int
    cell: Cell
    sentinels: frozenset[Words] = frozenset()
    bit: int | None = None
    fraction: Cell | None = None
    exponent: Exponent | None = None
    scale: float = 1.0
    offset: float = 0.0
    loop_range: tuple[float, float] | None = None
    """The values at 4 and 20 mA, when the scaled number is a current in mA."""
    status: Status | None = None

    @property
    def spans(self) -> list[Span]:
        """What must be read: the value, then its exponent and status if it has them."""
        value = self.cell.span
        if self.fraction:  # in one request, or a carry could fall between the two parts
            other = self.fraction.span
            value = Span(value.table, min(value.start, other.start), max(value.end, other.end))
        return [value, *(extra.cell.span for extra in (self.exponent, self.status) if extra)]

    def compile(self) -> Callable[[Words, Sequence[Words]], float]:
        """The function from the words of the first span and of the others to the value, or NoValue."""
        cell, sentinels, scale, offset = self.cell, self.sentinels, self.scale, self.offset
        bit, fraction, exponent = self.bit, self.fraction, self.exponent
        loop_range, status, start = self.loop_range, self.status, self.spans[0].start
        decode, is_float = decoder(cell.type, cell.order), cell.type.startswith("float")
        is_decimal = is_bcd(cell.type)
        own = slice(cell.span.start - start, cell.span.end - start)

        def value_of(words: Words, others: Sequence[Words]) -> float:
            if status:
                status.check(others[-1])
            own_words = words[own]
            number = decode(own_words)
            if sentinels and own_words in sentinels:
                raise NoValue(f"the meter sends {number:.10g}, a mark for no value; see its display")
            if is_float and not 1e-37 < abs(number) < 1e38 and (fault := float_fault(number, cell.type)):
                raise NoValue(fault)
            if is_decimal and math.isnan(number):
                shown = " ".join(f"{word:04X}" for word in own_words)
                raise NoValue(f"the meter sends {shown}, which is no BCD number; check type and address")
            if bit is not None:
                number = int(number) >> bit & 1
            if fraction:
                number += _fraction(fraction, words, start)
            if exponent:
                number *= exponent.factor(others[0])
            number = number * scale + offset
            if loop_range:
                number = from_current(number, *loop_range)
            if not math.isfinite(number):
                raise NoValue("the scaled value is too large; check scale")
            return number

        return value_of


def _fraction(cell: Cell, words: Words, start: int) -> float:
    part = cell.number(words, start)
    if not -1 <= part <= 1:
        raise NoValue(f"the total's fraction at address {cell.address} is {part:.6g}, not within -1 to 1")
    return part


def from_current(milliamps: float, at_4: float, at_20: float) -> float:
    """The value of a 4-20 mA loop. NAMUR NE 43: 3.8 to 20.5 mA measures; 3.6 and 21 mA signal failure."""
    level = round(milliamps, 4)
    if level <= 3.6:
        raise NoValue(f"the loop carries {level:.4g} mA: a broken wire or a failed transmitter")
    if level >= 21:
        raise NoValue(f"the loop carries {level:.4g} mA: a short circuit or a failed transmitter")
    if not 3.8 <= level <= 20.5:
        fault = NoValue(f"the loop carries {level:.4g} mA: the value is outside the transmitter's range")
        fault.at_least = max(at_4, at_20) if (level > 20) == (at_20 > at_4) else None
        raise fault
    return at_4 + (milliamps - 4) / 16 * (at_20 - at_4)
