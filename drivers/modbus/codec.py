"""The number types that registers hold, and the four byte orders."""

import math
import struct
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Literal

Words = tuple[int, ...]
DataType = Literal[
    "int16",
    "uint16",
    "int32",
    "uint32",
    "int64",
    "uint64",
    "float32",
    "float64",
    "bool",
    "bcd16",
    "bcd32",
    "bcd64",
]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]
"""A is the most significant byte. A 64-bit CDAB has all four words reversed, a 16-bit BADC its two bytes."""

_FORMATS: dict[DataType, str] = {
    "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q",
    "float32": "f", "float64": "d", "bool": "H", "bcd16": "H", "bcd32": "I", "bcd64": "Q",
}  # fmt: skip
# The endianness with which the words are laid out as bytes, and with which those bytes are a number.
_ENDIANS: dict[Order, tuple[str, str]] = {
    "ABCD": (">", ">"), "CDAB": ("<", "<"), "BADC": ("<", ">"), "DCBA": (">", "<"),
}  # fmt: skip

WIDTHS: dict[DataType, int] = {name: struct.calcsize(f">{code}") // 2 for name, code in _FORMATS.items()}
"""Addresses that each type takes."""


def is_integer(type: DataType) -> bool:
    return "int" in type


def is_bcd(type: DataType) -> bool:
    """Binary-coded decimal: each four bits hold one decimal digit."""
    return type.startswith("bcd")


def _from_bcd(bits: int) -> float:
    digits = f"{bits:x}"
    return int(digits) if digits.isdecimal() else math.nan


@lru_cache(maxsize=128)
def decoder(type: DataType, order: Order) -> Callable[[Words], float]:
    """The function from a value's words, in address order, to its number. NaN for what is no BCD."""
    of_words, of_number = _ENDIANS[order]
    pack = struct.Struct(f"{of_words}{WIDTHS[type]}H").pack
    unpack = struct.Struct(of_number + _FORMATS[type]).unpack
    if is_bcd(type):
        return lambda words: _from_bcd(unpack(pack(*words))[0])
    return lambda words: unpack(pack(*words))[0]


def encode(value: float, type: DataType = "float32", order: Order = "ABCD") -> Words:
    """The words that hold `value`. Raises ValueError if the type cannot hold it."""
    of_words, of_number = _ENDIANS[order]
    try:
        if not type.startswith("float") and value == int(value):
            value = int(value)
        bits = int(str(value), 16) if is_bcd(type) else value
        return struct.unpack(f"{of_words}{WIDTHS[type]}H", struct.pack(of_number + _FORMATS[type], bits))
    except (struct.error, OverflowError, ValueError):
        raise ValueError(f"{value} does not fit the type {type}") from None


def usual_sentinels(type: DataType) -> tuple[int, ...]:
    """The ends of an integer's range, with which meters and PLCs say "no value" or "overflow"."""
    half = 1 << (16 * WIDTHS[type] - 1)
    if not is_integer(type):
        return ()
    return (2 * half - 1,) if type.startswith("u") else (-half, half - 1)


def sentinel_words(sentinels: Iterable[float], type: DataType, order: Order) -> frozenset[Words]:
    """The words of "no value" markers. Manuals give them as numbers or as bit patterns, so both count."""
    signed, unsigned = _integers_as_wide_as(type)
    found: set[Words] = set()
    for sentinel in sentinels:
        forms: list[tuple[float, DataType]] = [(sentinel, type)]
        if is_integer(type):
            forms += [(sentinel, signed), (sentinel, unsigned)]
        elif is_bcd(type):
            forms += [] if _encode_if_fits(sentinel, type, order) else [(sentinel, unsigned)]
        elif isinstance(sentinel, int) and sentinel > 0:
            forms.append((sentinel, unsigned))
        elif sentinel == 0:
            forms = [(0.0, type), (-0.0, type)]
        fitting = {words for form in forms if (words := _encode_if_fits(*form, order))}
        if not fitting:
            raise ValueError(f"{sentinel} does not fit the type {type}")
        found |= fitting
    return frozenset(found)


def _integers_as_wide_as(type: DataType) -> tuple[DataType, DataType]:
    signed, unsigned = (name for name in WIDTHS if is_integer(name) and WIDTHS[name] == WIDTHS[type])
    return signed, unsigned


def _encode_if_fits(value: float, type: DataType, order: Order) -> Words | None:
    try:
        return encode(value, type, order)
    except ValueError:
        return None


def float_fault(number: float, type: DataType) -> str | None:
    """Why a float is no measurement, or None if it may be one."""
    if math.isnan(number):
        return "the meter sends NaN, its mark for no value; see its display"
    if abs(number) >= 1e38:
        return f"the meter sends {number:.3g}, a mark for no value; see its display"
    # A round number with its words swapped is a subnormal, which would pass for zero flow. Smaller
    # subnormals are left alone: a filter in a PLC comes to rest on them.
    smallest = 2.0**-149 if type == "float32" else 2.0**-1074
    if 0x3000 * smallest <= abs(number) <= 0xFFFF * smallest:
        return f"{number:.3g} looks like swapped words; check order, type and address with `bedwatch probe`"
    return None
