"""Serves the results as read-only Modbus registers. docs/data.md has the map."""

import asyncio
import logging
import math
import struct
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from agent.alarms.event import Event
from agent.alarms.machine import State
from agent.config.services import Registers, split_listen
from agent.core.state import BAD, FIELDS, Tick
from agent.fields import ADDED_NUMBERS, FIRST_NUMBERS
from agent.judge.catalogue import ALARMS
from agent.outputs.base import Output
from drivers.modbus.server import RegisterServer

log = logging.getLogger(__name__)

MAP_VERSION = 1
FIRST_BLOCK, BLOCK = 100, 50
SECOND_AREA, SECOND_BLOCK = 51_000, 14
"""For the numbers that a block has no room for. It lies past the blocks of 1,000 reactors, and its own
blocks are as large as Modbus's 65,536 addresses then allow."""
UNKNOWN = 0xFFFF
ALARM_BITS = tuple(sorted(ALARMS, key=lambda name: ALARMS[name].bit))
OTHER_BIT = 15
"""Set for any alarm whose own bit is in the second word."""
_NOTHING_YET = [float(BAD), *[math.nan] * (len(FIELDS) - 1)]
_SPARE = [math.nan] * (SECOND_BLOCK // 2 - len(ADDED_NUMBERS))


def _words(numbers: Sequence[float]) -> tuple[int, ...]:
    return struct.unpack(f">{2 * len(numbers)}H", struct.pack(f">{len(numbers)}f", *numbers))


def _bits(alarm: str) -> int:
    bit = ALARMS[alarm].bit if alarm in ALARMS else OTHER_BIT
    return 1 << bit | (bit > OTHER_BIT) << OTHER_BIT


class RegistersOutput(Output):
    def __init__(self, config: Registers, reactors: Sequence[str]) -> None:
        self._config, self._reactors = config, config.reactors or list(reactors)
        self._server: RegisterServer | None = None
        self._blocks_end = FIRST_BLOCK + BLOCK * len(self._reactors)
        self._second_area = SECOND_AREA if self._blocks_end <= SECOND_AREA else 0
        self._heartbeat = 0
        self._tick: Tick | None = None
        self._alarms: Sequence[dict[str, Any]] = ()

    async def run(self) -> None:
        size, gap = self._blocks_end, range(self._blocks_end, self._second_area)
        if self._second_area:
            size = SECOND_AREA + SECOND_BLOCK * len(self._reactors)
        else:
            log.warning("The registers of so many reactors leave no room for %s", ", ".join(ADDED_NUMBERS))
        server = self._server = RegisterServer(
            *split_listen(self._config.listen), {self._config.device: size}, gap=gap
        )
        self._fill(server)  # before it listens: empty registers would read as good zeros
        async with server:
            await asyncio.Event().wait()

    def show(self, tick: Tick | None, alarms: Sequence[dict[str, Any]], events: Sequence[Event]) -> None:
        if tick is not None:
            self._heartbeat, self._tick = (self._heartbeat + 1) % 65536, tick
        self._alarms = alarms
        if self._server:
            self._fill(self._server)

    def _fill(self, server: RegisterServer) -> None:
        active: dict[str | None, int] = defaultdict(int)
        unacknowledged: dict[str | None, int] = defaultdict(int)
        for alarm in self._alarms:
            for reactor in alarm["reactors"] or [None]:
                bit = _bits(alarm["alarm"])
                active[reactor] |= bit * alarm["active"]
                unacknowledged[reactor] |= bit * (alarm["state"] in (State.UNACKNOWLEDGED, State.RETURNED))
        tick, device = self._tick, self._config.device
        seconds = divmod(tick.time // 1000 % 2**32, 65536) if tick else (0, 0)
        server.set(
            device, 0, [MAP_VERSION, self._heartbeat, len(self._reactors), bool(active[None]), *seconds]
        )
        server.set(device, 6, [self._second_area])
        rows = dict(zip(tick.layout.reactors, tick.states.tolist(), strict=True)) if tick else {}
        for block, reactor in enumerate(self._reactors):
            quality, state, *numbers, extrapolated = rows.get(reactor, _NOTHING_YET)
            codes = [UNKNOWN if math.isnan(code) else int(code) for code in (quality, state, extrapolated)]
            start = FIRST_BLOCK + BLOCK * block
            second, first = zip(*(divmod(of[reactor], 65536) for of in (active, unacknowledged)), strict=True)
            server.set(device, start, [*codes, *first, *second])
            server.set(device, start + 10, _words(numbers[: len(FIRST_NUMBERS)]))
            if self._second_area:
                added = numbers[len(FIRST_NUMBERS) :] + _SPARE
                server.set(device, SECOND_AREA + SECOND_BLOCK * block, _words(added))
