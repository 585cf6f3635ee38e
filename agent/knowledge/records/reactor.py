"""The part of a config that recording needs. It holds no secret, and so may go to another process."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from agent.config.reactor import Reactor
from agent.config.root import Config


@dataclass(frozen=True)
class Subject:
    name: str
    reactor: Reactor
    data_dir: Path
    timezone: str
    limit: float
    """The height at which the first bed alarm trips."""

    @classmethod
    def of(cls, config: Config, name: str | None) -> Self:
        name = config.choose_reactor(name)
        reactor = config.reactors[name]
        alarms = (config.alarm(alarm, name) for alarm in ("bed_high", "bed_high_high"))
        top = reactor.separator_height
        limit = min((alarm.limit.metres(top) for alarm in alarms if alarm.enabled), default=top)
        return cls(name, reactor, config.agent.data_dir, config.agent.timezone, limit)

    def local(self, time: int) -> datetime:
        return datetime.fromtimestamp(time / 1000, ZoneInfo(self.timezone))

    def when(self, time: int) -> str:
        return f"{self.local(time):%Y-%m-%d %H:%M}"
