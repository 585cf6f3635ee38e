"""Bytes to metrics, within bounds on size, number and nesting; and the one payload that bedwatch sends."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from drivers.sparkplug.schema import MESSAGES

MOST_METRICS = 50_000
"""In one payload, with the members of its templates."""
DEEPEST = 8
"""Templates inside templates. The members of a deeper one are not read."""
GOOD = 192
BOOLEAN = 11
_COMPRESSED = b"SPBV1.0_COMPRESSED"
_VALUE_FIELDS = frozenset(("int", "long", "float", "double", "boolean", "string"))


class Unreadable(Exception):
    """The text says what is wrong with the payload, and what to do."""


class Metric(NamedTuple):
    """As it was sent. What it means depends on the birth."""

    name: str
    """Empty if it has none."""
    alias: int | None
    datatype: int
    """0 if it has none."""
    timestamp: int | None
    historical: bool
    null: bool
    value: int | float | bool | str | None
    """An integer is unsigned, as on the wire."""
    quality: int | None
    """None if it states one that is no number."""
    unit: str
    members: tuple["Metric", ...] | None
    """Of an instance of a template."""


class Payload:
    """Raises Unreadable. `limit` is in bytes, and holds before and after decompression."""

    def __init__(self, data: bytes, limit: int) -> None:
        if len(data) > limit:
            raise Unreadable(f"it has {len(data)} bytes; raise max_payload, which is {limit}")
        message = _parse("Payload", data)
        if message.uuid == _COMPRESSED:
            message = _parse("Payload", _inflate(message.body, limit))
            if message.uuid == _COMPRESSED:
                raise Unreadable("it is compressed twice; turn off the node's compression")
        self.seq: int | None = message.seq if message.HasField("seq") else None
        self._message, self._room = message, 0

    def metrics(self) -> tuple[Metric, ...]:
        """Raises Unreadable."""
        self._room = MOST_METRICS
        return self._read(self._message.metrics, 0)

    def _read(self, encoded: Any, depth: int) -> tuple[Metric, ...]:
        self._room -= len(encoded)
        if self._room < 0:
            raise Unreadable(f"it has over {MOST_METRICS} metrics; spread them over several devices")
        found = []
        for data in encoded:
            fields = {field.name: value for field, value in _parse("Metric", data).ListFields()}
            members = None
            if "template" in fields:
                template = _parse("Template", fields["template"])
                if template.is_definition:  # its values are defaults, not measurements
                    continue
                members = self._read(template.metrics, depth + 1) if depth < DEEPEST else ()
            found.append(_metric(fields, members))
        return tuple(found)


def rebirth_request(time_ms: int) -> bytes:
    """A command has no sequence number, and this one goes by name, never by alias."""
    metric = MESSAGES["Metric"](
        name=b"Node Control/Rebirth", timestamp=time_ms, datatype=BOOLEAN, boolean=True
    )
    return bytes(
        MESSAGES["Payload"](timestamp=time_ms, metrics=[metric.SerializeToString()]).SerializeToString()
    )


def _parse(message: str, data: bytes) -> Any:
    try:
        return MESSAGES[message].FromString(data)
    except DecodeError:
        raise Unreadable("it is not Sparkplug B; check what publishes on the node's topics") from None


def _inflate(body: bytes, limit: int) -> bytes:
    inflater = zlib.decompressobj(32 + zlib.MAX_WBITS)  # DEFLATE or GZIP, by the body's own header
    try:
        data = inflater.decompress(body, limit + 1)
    except zlib.error:
        data = b""
    if len(data) > limit:
        raise Unreadable(f"it is too large when decompressed; raise max_payload, which is {limit}")
    if not inflater.eof:
        raise Unreadable("its compressed body is damaged; turn off the node's compression")
    return data


def _text(data: bytes) -> str:
    return data.decode(errors="replace")


def _metric(fields: dict[str, Any], members: tuple[Metric, ...] | None) -> Metric:
    values = [fields[name] for name in _VALUE_FIELDS & fields.keys()]
    value = values[0] if len(values) == 1 else None
    quality, unit = _properties(fields["properties"]) if "properties" in fields else (GOOD, "")
    return Metric(
        name=_text(fields.get("name", b"")),
        alias=fields.get("alias"),
        datatype=fields.get("datatype", 0),
        timestamp=fields.get("timestamp"),
        historical=fields.get("is_historical", False),
        null=fields.get("is_null", False),
        value=_text(value) if isinstance(value, bytes) else value,
        quality=quality,
        unit=unit,
        members=members,
    )


def _properties(data: bytes) -> tuple[int | None, str]:
    """The quality and the unit."""
    properties = _parse("PropertySet", data)
    quality: int | None = GOOD
    unit, values = "", iter(properties.values)
    for key in properties.keys:
        value = next(values, b"")
        if key.lower() == b"quality" and quality == GOOD:
            code = _parse("PropertyValue", value)
            numbers = (getattr(code, field) for field in ("int", "long") if code.HasField(field))
            quality = None if code.is_null else next(numbers, None)
        elif key == b"engUnit":
            unit = _text(_parse("PropertyValue", value).string)
    return quality, unit


def session_number(metrics: Iterable[Metric]) -> object:
    """The bdSeq of a birth or a death, which pairs the two. None if it has none."""
    return next((metric.value for metric in metrics if metric.name == "bdSeq"), None)
