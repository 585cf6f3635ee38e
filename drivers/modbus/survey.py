"""Reads around an address whose type and order are not known yet."""

from contextlib import suppress
from dataclasses import dataclass

from drivers.modbus.codec import Words
from drivers.modbus.device import explain_refusal
from drivers.modbus.link import Link
from drivers.modbus.point import ADDRESSES, BIT_TABLES, Table
from drivers.modbus.request import SEEMS_WIDE, NoAnswer, Refused, Request


@dataclass(frozen=True)
class Place:
    """What begins at one address."""

    address: int
    words: dict[int, Words]
    """By width, for each width that could be read."""
    fault: str | None = None
    """Why none could."""
    wide: bool = False
    """The address holds 32 bits."""


async def survey(link: Link, device: int, table: Table, address: int, around: int) -> list[Place]:
    """The address and its neighbours on both sides. Raises LinkDown, or NoAnswer for a silent device."""
    starts = range(max(address - around, 0), min(address + around + 1, ADDRESSES))
    try:
        places = await _survey(link, device, table, address, starts)
    except NoAnswer as error:
        if SEEMS_WIDE not in str(error):
            raise
        places = [Place(start, {}, str(error)) for start in starts]
    return [
        await _place(link, device, table, place.address, (1, 2), wide=True)
        if SEEMS_WIDE in (place.fault or "")
        else place
        for place in places
    ]


async def _survey(link: Link, device: int, table: Table, address: int, starts: range) -> list[Place]:
    widths = (1,) if table in BIT_TABLES else (1, 2, 4)
    count = min(starts[-1] + widths[-1], ADDRESSES) - starts[0]
    try:
        words = await link.read(Request(device, table, starts[0], count))
    except Refused:
        pass
    except NoAnswer:  # a device may ignore a read of addresses that it lacks; a dead one ignores this too
        with suppress(Refused):
            await link.read(Request(device, table, address, min(len(widths), 2, ADDRESSES - address)))
    else:
        return [
            Place(start, {width: words[i : i + width] for width in widths if i + width <= count})
            for i, start in enumerate(starts)
        ]
    return [await _place(link, device, table, start, widths) for start in starts]


async def _place(
    link: Link, device: int, table: Table, address: int, widths: tuple[int, ...], *, wide: bool = False
) -> Place:
    """Each width is asked for by itself, since some devices serve only whole numbers."""
    words, faults = {}, []
    for request in (Request(device, table, address, w, wide) for w in widths if address + w <= ADDRESSES):
        try:
            words[request.count * (1 + wide)] = await link.read(request)
        except Refused as refusal:
            faults.append(explain_refusal(refusal.code, request))
        except NoAnswer as error:
            faults.append(str(error))
    return Place(address, words, None if words else faults[0], wide)
