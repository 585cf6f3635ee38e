"""What one metric says: a value, or why it has none."""

from typing import NamedTuple

from drivers.sparkplug.payload import GOOD, Metric

TYPES = {
    1: "Int8", 2: "Int16", 3: "Int32", 4: "Int64", 5: "UInt8", 6: "UInt16", 7: "UInt32", 8: "UInt64",
    9: "Float", 10: "Double", 11: "Boolean", 12: "String", 13: "DateTime", 14: "Text", 15: "UUID",
    16: "DataSet", 17: "Bytes", 18: "File", 19: "Template",
}  # fmt: skip
_CARRIERS = {"Float": float, "Double": float, "Boolean": bool, "String": str, "Text": str}
_QUALITIES = {0: "bad (0)", 500: "stale (500)", None: "unreadable"}


class Sample(NamedTuple):
    value: int | float | bool | str | None
    fault: str | None = None
    """Without a value: the rest of a sentence that begins with the metric's name."""


def type_name(datatype: int) -> str:
    return TYPES.get(datatype, f"type {datatype}")


def is_readable(datatype: int) -> bool:
    return type_name(datatype) in _CARRIERS or "Int" in type_name(datatype)


def doubt(metric: Metric) -> str | None:
    """Why the node itself does not vouch for the metric."""
    if metric.historical:
        return "has only a stored value, not the present one; check the node's link to the meter"
    if metric.quality != GOOD:
        quality = _QUALITIES.get(metric.quality, metric.quality)
        return f"has the quality {quality}; check the meter and its link to the node"
    if metric.null:
        return "is null; check the meter and its link to the node"
    return None


def sample(metric: Metric, datatype: int) -> Sample:
    """`datatype` is the birth's. Data need not repeat it."""
    datatype, value = metric.datatype or datatype, metric.value
    name = type_name(datatype)
    if fault := doubt(metric):
        return Sample(None, fault)
    if not is_readable(datatype):
        return Sample(None, f"is no number ({name}); choose another metric")
    if value is None:
        return Sample(None, "came without a value; check the node")
    if type(value) is _CARRIERS.get(name):
        return Sample(value)
    if type(value) is int and "Int" in name and (number := _integer(value, name)) is not None:
        return Sample(number)
    return Sample(None, f"has a value that does not fit its type, {name}; check the type in the node")


def _integer(wire: int, name: str) -> int | None:
    """Senders extend the sign to the type's own width, to 32 bits or to 64. None if other bits are set."""
    width = int(name.partition("Int")[2])
    number: int = wire % 2**width
    signed: int = number - 2**width if number >> (width - 1) else number
    if wire not in (number, signed % 2 ** max(width, 32), signed % 2**64):
        return None
    return number if name.startswith("U") else signed
