"""The whole config."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import Field, model_validator

from agent.config.alarms import PlantAlarms, Settings, resolve
from agent.config.base import Name, Problems, did_you_mean
from agent.config.connection import Connection
from agent.config.protocols import PROTOCOLS, Connections
from agent.config.reactor import Reactor
from agent.config.services import Agent, InfluxDB, Notify, Registers, Storage
from agent.config.signal import Signal
from agent.config.web import Web
from agent.errors import UsageError
from agent.judge.reactor import Judge


def _table() -> Any:
    """A table that may be left out. Its defaults are then read as if it were empty, paths included."""
    return Field(default_factory=dict)


class Config(Connections):
    """Only `reactors` is required."""

    agent: Agent = _table()
    store: Storage = _table()
    web: Web = _table()
    influxdb: InfluxDB | None = None
    notify: list[Notify] = Field(default_factory=list)
    registers: Registers | None = None
    alarms: PlantAlarms = _table()
    reactors: dict[Name, Reactor] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problems := dict([*self._shared_endpoints(), *self._point_problems(), *self._limit_problems()]):
            raise Problems(problems)
        for _, connection in self.connections():
            connection.place(self.agent.data_dir)
        return self

    def _shared_endpoints(self) -> Iterator[tuple[str, str]]:
        first: dict[object, str] = {}
        for (protocol, name), connection in self.connections():
            key = protocol, connection.exclusive
            if connection.exclusive is not None and first.setdefault(key, name) != name:
                what = PROTOCOLS[protocol].connection_key
                yield (
                    f"{protocol}.{name}.url",
                    f"is also {protocol}.{first[key]}; one {what} serves all devices",
                )

    def _point_problems(self) -> Iterator[tuple[str, str]]:
        for (reactor, name), signal in self.signals():
            connection = self.connection_of(signal)
            for key, problem in connection.problems(signal.point) if connection else ():
                yield f"reactors.{reactor}.signals.{name}.{signal.protocol}.{key}", problem

    def _limit_problems(self) -> Iterator[tuple[str, str]]:
        for name in self.reactors:
            for alarm, problem in self.judge(name).problems():
                yield f"reactors.{name}.alarms.{alarm}.limit", problem

    def judge(self, reactor: str) -> Judge:
        """The alarms of one reactor, with their limits."""
        return Judge(self.reactors[reactor], lambda alarm: self.alarm(alarm, reactor))

    def alarm(self, name: str, reactor: str | None = None) -> Settings:
        """The settings of one alarm, of a reactor or of the plant."""
        tank = self.reactors[reactor] if reactor else None
        return resolve(name, self.alarms, tank.alarms if tank else None, reactor=tank)

    def signals(self) -> Iterator[tuple[tuple[str, str], Signal]]:
        """Every signal with its key, (reactor, signal)."""
        for reactor_name, reactor in self.reactors.items():
            for name, signal in reactor.signals.items():
                yield (reactor_name, name), signal

    def connection_of(self, signal: Signal) -> Connection | None:
        if signal.protocol is None or signal.point is None:
            return None
        found: Connection | None = getattr(self, signal.protocol).get(signal.point.connection)
        return found

    def period(self, signal: Signal) -> float | None:
        """Seconds between a signal's readings. None if they are pushed."""
        connection = self.connection_of(signal)
        return connection.period(self.agent.interval) if connection else self.agent.interval

    def choose_reactor(self, name: str | None) -> str:
        """The reactor that `--reactor` names, or the only one."""
        if name is None and len(self.reactors) == 1:
            return next(iter(self.reactors))
        if name is None:
            raise UsageError(f"choose a reactor with --reactor: {', '.join(self.reactors)}")
        if name not in self.reactors:
            hint = did_you_mean(name, self.reactors) or f"; there are {', '.join(self.reactors)}"
            raise UsageError(f"there is no reactor {name!r}{hint}")
        return name
