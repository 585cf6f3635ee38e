"""Fetches a URL while ticks go on, so that someone notices when the box itself has died."""

import asyncio
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from agent.alarms.event import Event
from agent.core.state import Tick
from agent.outputs.base import Output
from drivers.notify import SendFailed, ping

log = logging.getLogger(__name__)


class HeartbeatOutput(Output):
    def __init__(self, url: str, every: float, ca_file: Path | None = None) -> None:
        self._url, self._every, self._ca_file = url, every, ca_file
        self._ticked = asyncio.Event()

    def show(self, tick: Tick | None, alarms: Sequence[dict[str, Any]], events: Sequence[Event]) -> None:
        if tick is not None:
            self._ticked.set()

    async def run(self) -> None:
        failing = False
        while True:
            self._ticked.clear()
            await self._ticked.wait()
            try:
                await ping(self._url, ca_file=self._ca_file)
                failing = False
            except SendFailed as error:
                if not failing:
                    log.warning("The heartbeat failed: %s", error)
                failing = True
            await asyncio.sleep(self._every)
