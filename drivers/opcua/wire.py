"""Takes the values out of the answer to a Read (OPC UA part 6, section 5.2), within bounds.

asyncua decodes all other answers. Here a PLC program decides what comes, and asyncua would fail every value
for one structure that it cannot parse, and build an array of any length that five bytes claim.
"""

import struct
from typing import Any, NamedTuple

MAX_DEPTH = 16
MAX_PARTS = 50_000
"""Values, and elements of arrays other than numbers, in one answer."""

NUMBERS = {
    1: ("bool", "?"), 2: ("int8", "b"), 3: ("uint8", "B"), 4: ("int16", "h"), 5: ("uint16", "H"),
    6: ("int32", "i"), 7: ("uint32", "I"), 8: ("int64", "q"), 9: ("uint64", "Q"),
    10: ("float32", "f"), 11: ("float64", "d"),
}  # fmt: skip
_OTHERS = {
    0: "null", 12: "text", 13: "time", 14: "GUID", 15: "bytes", 16: "XML", 17: "node id", 18: "node id",
    19: "status code", 20: "name", 21: "text", 22: "structure", 23: "data value", 24: "variant",
    25: "diagnostics",
}  # fmt: skip
_SKIPPED = {0: 0, 13: 8, 14: 16, 19: 4}
_READ_RESPONSE, _ENGINEERING_UNIT = (0, 634), (0, 889)


class Malformed(ValueError):
    """The answer breaks the standard, or a bound."""


class Value(NamedTuple):
    status: int = 0
    type: str = "null"
    content: Any = None
    """A number, text, or a tuple for an array. An engineering unit is its symbol, and all else is None."""


def read_response(data: bytes) -> tuple[int, list[Value]]:
    """The status of the service, and the values."""
    reader = _Reader(data)
    if reader.node_id() != _READ_RESPONSE:
        raise Malformed("it is no answer to a read")
    reader.take(12)  # the time and the request's handle
    status = reader.number("I")
    reader.diagnostics(0)
    reader.array(12, 0)
    reader.structure()
    return status, [reader.data_value(0) for _ in range(reader.length())]


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at, self._parts = data, 0, 0

    def take(self, size: int) -> bytes:
        if size > len(self._data) - self._at:
            raise Malformed("it is cut short")
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self, code: str) -> Any:
        return struct.unpack(f"<{code}", self.take(struct.calcsize(f"<{code}")))[0]

    def length(self) -> int:
        """-1 stands for null."""
        length: int = self.number("i")
        if length < -1:
            raise Malformed("it has a negative length")
        return max(length, 0)

    def text(self) -> str:
        return self.take(self.length()).decode(errors="replace")

    def _enter(self, depth: int) -> None:
        self._parts += 1
        if depth > MAX_DEPTH:
            raise Malformed(f"it is nested more than {MAX_DEPTH} deep")
        if self._parts > MAX_PARTS:
            raise Malformed(f"it has more than {MAX_PARTS} parts")

    def data_value(self, depth: int) -> Value:
        self._enter(depth)
        has = self.number("B")
        value = self.variant(depth) if has & 1 else Value()
        status = self.number("I") if has & 2 else 0
        self.take(sum(size for bit, size in ((4, 8), (8, 8), (16, 2), (32, 2)) if has & bit))  # timestamps
        return value._replace(status=status)

    def variant(self, depth: int) -> Value:
        head = self.number("B")
        kind = 15 if 26 <= head & 63 <= 31 else head & 63  # reserved kinds are to be read as bytes
        if kind > 31:
            raise Malformed(f"it has a value of the unknown type {kind}")
        content = self.array(kind, depth) if head & 128 else self.scalar(kind, depth)
        if head & 64:
            self.array(6, depth)  # the dimensions
        return Value(0, NUMBERS[kind][0] if kind in NUMBERS else _OTHERS[kind], content)

    def array(self, kind: int, depth: int) -> tuple[Any, ...]:
        length = self.length()
        if kind in NUMBERS:
            code = NUMBERS[kind][1]
            data = self.take(length * struct.calcsize(f"<{code}"))
            return struct.unpack(f"<{length}{code}", data)
        return tuple(self.scalar(kind, depth) for _ in range(length))

    def scalar(self, kind: int, depth: int) -> Any:
        self._enter(depth)
        if kind in NUMBERS:
            return self.number(NUMBERS[kind][1])
        match kind:
            case 12:
                return self.text()
            case 20:
                self.take(2)
                return self.text()
            case 21:
                return self.localized()
            case 22:
                return self.structure()
            case 15 | 16:
                self.take(self.length())
            case 17 | 18:
                self.node_id()
            case 23:
                self.data_value(depth + 1)
            case 24:
                self.variant(depth + 1)
            case 25:
                self.diagnostics(depth + 1)
            case _:
                self.take(_SKIPPED[kind])
        return None

    def localized(self) -> str:
        has = self.number("B")
        if has & 1:
            self.text()
        return self.text() if has & 2 else ""

    def node_id(self) -> tuple[int, int | None]:
        """The namespace, and the identifier if it is a number."""
        head = self.number("B")
        form, identifier = head & 63, None
        if form > 5:
            raise Malformed(f"it has a node id of the unknown form {form}")
        namespace = self.number("B" if form == 1 else "H") if form else 0
        if form <= 2:
            identifier = self.number("BHI"[form])
        else:
            self.take(16 if form == 4 else self.length())
        if head & 128:
            self.text()
        if head & 64:
            self.take(4)
        return namespace, identifier

    def structure(self) -> str | None:
        kind, encoding = self.node_id(), self.number("B")
        body = _Reader(self.take(self.length()) if encoding else b"")
        if kind != _ENGINEERING_UNIT or encoding != 1:
            return None
        try:
            body.text()
            body.take(4)
            return body.localized()
        except Malformed:
            return None

    def diagnostics(self, depth: int) -> None:
        self._enter(depth)
        has = self.number("B")
        self.take(4 * (has & 15).bit_count())
        if has & 16:
            self.text()
        if has & 32:
            self.take(4)
        if has & 64:
            self.diagnostics(depth + 1)
