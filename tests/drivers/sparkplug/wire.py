"""Writes payloads byte by byte, without the protobuf library. test_payload.py holds it to the npm client."""

import struct

INT16, INT32, UINT32, UINT64, FLOAT, DOUBLE, BOOLEAN, STRING, TEMPLATE = 2, 3, 7, 8, 9, 10, 11, 12, 19


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if value is None:
        return b""
    if isinstance(value, float):
        return varint(number << 3 | 5) + struct.pack("<f", value)
    if isinstance(value, int):
        return varint(number << 3) + varint(int(value))
    data = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def metric(
    name, value=None, datatype=None, *, alias=None, time=None, historical=None, null=None, quality=None
):
    """`name` may be an alias. A list is the members of a template. With a name it gets a type."""
    if not isinstance(name, str):
        name, alias = None, name
    number, usual = {
        float: (12, FLOAT), int: (11, UINT64), bool: (14, BOOLEAN), str: (15, STRING), list: (18, TEMPLATE),
    }.get(type(value), (12, FLOAT))  # fmt: skip
    if isinstance(value, list):
        value = payload(*value)  # a template has its metrics under the same number
    properties = (
        None if quality is None else field(1, "Quality") + field(2, field(1, INT32) + field(3, quality))
    )
    fields = {1: name, 2: alias, 3: time, 4: datatype or (usual if name else None)}
    fields |= {5: historical, 7: null, 9: properties, number: value}
    return b"".join(field(*pair) for pair in fields.items())


def payload(*metrics, seq=None):
    return b"".join(field(2, each) for each in metrics) + field(3, seq)


def compressed(body):
    return field(4, "SPBV1.0_COMPRESSED") + field(5, body)
