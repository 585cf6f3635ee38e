"""Drives the core on a clock of the test's own."""

import json
import tomllib

from agent.config.root import Config
from agent.core.state import Frame
from agent.core.step import Core
from drivers.reading import Reading
from tests.support.agent import REACTOR

START = 1_767_225_600_000
"""2026-01-01T00:00:00Z."""
FEED = '[reactors.R1.signals.feed]\nrole = "feed"\nunit = "m3/h"\n'
GAS = '[reactors.R1.signals.gas]\nrole = "biogas"\nunit = "m3/h"\n'
QUIET = "[alarms.bed_uncertain]\nenabled = false\n"


def config_of(text):
    return Config.model_validate(tomllib.loads(text))


def reactor(*lines):
    """REACTOR with more keys."""
    return REACTOR.replace("]\n", "]\n" + "".join(f"{line}\n" for line in lines), 1)


class Rig:
    """Reactor R1 with the signals in `extra`. `run(seconds, feed=50)` gives it one reading a step."""

    def __init__(self, extra=FEED, *, head=QUIET, step=1.0, knowledge=None, reactor=REACTOR):
        self.config = config_of(head + reactor + extra)
        self.core, self.step, self.now, self.events = Core(self.config, knowledge), step, 0.0, []
        self.kept, self.faults, self.knowledge = {}, {}, knowledge

    @property
    def time(self):
        return START + round(self.now * 1000)

    def frame(self, values):
        """A value is a number, a function of the time, or the arguments of a failed Reading."""
        self.now += self.step
        readings = {}
        for name, value in values.items():
            value = value(self.now) if callable(value) else value
            key = tuple(name.split("__")) if "__" in name else ("R1", name)
            failed = isinstance(value, tuple)
            readings[key] = Reading(None, self.now, *value) if failed else Reading(value, self.now)
        return Frame(self.time, self.now, readings, self.faults)

    def run(self, seconds, **values):
        """Returns the last state of R1."""
        self.ticks = self.core.advance([self.frame(values) for _ in range(round(seconds / self.step))])
        self._collect([event for tick in self.ticks for event in tick.events])
        return self.ticks[-1].state(0)

    def _collect(self, events):
        self.events += events
        self.kept = {k: v for k, v in (self.kept | self.core.changes(events)).items() if v is not None}

    def act(self, method, *args):
        getattr(self.core.board, method)(*args)
        self._collect(self.core.board.take_events())

    def restart(self, after=5.0):
        self.now += after
        kept = json.loads(json.dumps(self.kept))
        self.core = Core(self.config, self.knowledge, kept=kept, time=self.time, now=self.now)

    def alarm(self, id):
        return self.core.board.alarms[id]

    def sent(self):
        """What operators were told, as (alarm id, event)."""
        return [(event.id, event.event) for event in self.events if event.notify]

    def values(self, name="feed"):
        position = [signal.name for signal in self.core.layout.signals].index(name)
        return [float(tick.values[position]) for tick in self.ticks]

    def reason(self, name="feed"):
        return self.core.checkers["R1", name].reason
