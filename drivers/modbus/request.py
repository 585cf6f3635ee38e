"""A read request, the only kind that is ever sent, and the ways in which it fails."""

import struct

from drivers.modbus.codec import Words
from drivers.modbus.point import ADDRESSES, BIT_TABLES, FUNCTIONS, WIDE, Span, Table

SEEMS_WIDE = "; if each register holds 32 bits (Enron), set register_bits = 32"


class LinkDown(Exception):
    """The connection cannot be opened."""


class NoAnswer(Exception):
    """The device is silent, or what it sent is not an answer to the request."""


class Refused(Exception):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code}")
        self.code = code


class Request:
    """All that can be worked out before a request is sent, since it is sent again at every poll."""

    def __init__(self, device: int, table: Table, address: int, count: int, wide: bool = False) -> None:
        """With `wide`, each of the `count` registers holds 32 bits."""
        self.wide = wide
        self.device, self.table, self.address, self.count = device, table, address, count
        self.function = FUNCTIONS[table]
        self.is_bits = table in BIT_TABLES
        self.size = (count + 7) // 8 if self.is_bits else (4 if wide else 2) * count
        """Bytes of data in the reply."""
        self.pdu = struct.pack(">BHH", self.function, address, count)
        self.reply_head = bytes([device, self.function, self.size])
        """All that an RTU reply says about its request."""
        self.refusal_head = bytes([device, self.function | 0x80])
        self._unpack = struct.Struct(f">3x{self.size // 2}H").unpack

    @classmethod
    def of(cls, device: int, span: Span) -> "Request":
        if span.start >= WIDE:
            return cls(device, span.table, (span.start - WIDE) // 2, (span.end - span.start) // 2, wide=True)
        return cls(device, span.table, span.start, span.end - span.start)

    def mismatch(self, reply: bytes) -> str | None:
        """Why `reply`, a device number and a PDU, is no answer to this request; None if it is one."""
        if len(reply) == self.size + 3 and reply.startswith(self.reply_head):
            return None
        if len(reply) == 3 and reply.startswith(self.refusal_head):
            return None
        if len(reply) < 3:
            return "the reply is too short"
        if reply[0] != self.device:
            return f"the reply comes from device {reply[0]}"
        if reply[1] & 0x7F != self.function:
            return f"the reply is for function {reply[1] & 0x7F}, not {self.function}"
        sizes = f"{len(reply) - 3} bytes, stated as {reply[2]}, for {self.size}"
        doubled = not (self.is_bits or self.wide) and reply[2] == len(reply) - 3 == 2 * self.size
        return f"the reply has the wrong length: {sizes}{SEEMS_WIDE if doubled else ''}"

    def words(self, reply: bytes) -> Words:
        """The registers or bits in a reply that matches. Raises Refused."""
        if reply[1] != self.function:
            raise Refused(reply[2])
        if self.is_bits:
            return tuple(reply[3 + i // 8] >> i % 8 & 1 for i in range(self.count))
        return self._unpack(reply)

    def with_other_size(self) -> "Request":
        """The smallest read at this address whose reply cannot be taken for this one's."""
        one_unit = 8 if self.is_bits else 1  # as many addresses as the smallest reply holds
        count = one_unit + 1 if self.count <= one_unit else 1
        return Request(self.device, self.table, min(self.address, ADDRESSES - count), count, self.wide)
