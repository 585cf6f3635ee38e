"""The backlog for InfluxDB, against servers that take their time on a clock of the test's own."""

import asyncio
import math
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from agent.config.services import InfluxDB
from agent.core.state import FIELDS, Layout, Tick
from agent.outputs import influx
from drivers.influx.writer import WriteFailed
from tests.support.agent import HIGH, Meter
from tests.support.process import wait_for
from tests.support.store import opened
from tests.web.harness import Running, plant

REACTORS, BACKLOG = 2, 60
CONFIG = InfluxDB.model_validate({"url": "http://127.0.0.1:1", "bucket": "b", "alarm_after": "100s"})


class TimeIsUp(Exception):
    pass


class Server:
    """Stands in for the writer. The agent goes on ticking while an answer is awaited."""

    def __init__(self, store, interval, answers_at):
        self.store, self.answers_at = store, answers_at
        self.layout = Layout("x", interval, ("R1", "R2"), (9,) * REACTORS, ())
        self.now, self.got, self.timeouts, self.faults = 0.0, set(), 0, set()

    async def tick_until(self, moment):
        self.now, states = moment, np.zeros((REACTORS, len(FIELDS)), np.float32)
        while (number := self.store.ticks.last + 1) <= BACKLOG + moment / self.layout.interval:
            await self.store.commit(Tick(number, self.layout, states, np.empty(0), np.empty(0, np.uint8)))

    async def write(self, lines):
        if self.now > 200:
            raise TimeIsUp
        answer = self.answers_at(self.now, len(lines) // REACTORS)
        late = answer > self.now + CONFIG.timeout
        await self.tick_until(min(answer, self.now + CONFIG.timeout))
        self.faults |= {text for text in self.output.faults().values() if text}
        if late:
            self.timeouts += 1
            raise WriteFailed("no answer")
        self.got |= {int(line.rpartition(" ")[2]) for line in lines}
        if len(self.got) == self.store.ticks.last:  # the output would wait for the next tick
            await self.tick_until(self.now + self.layout.interval)
        return []


@pytest.mark.parametrize(
    ("interval", "batch_ticks", "answers_at"),
    [
        (0.5, 10, lambda now, ticks: math.floor(now) + 1),
        (1, 1, lambda now, ticks: math.floor(now) + 1),
        (1, 10, lambda now, ticks: now + 6),
        (2, 100, lambda now, ticks: now + ticks / 2),
    ],
    ids=["a flush each second", "and a tick fills a batch", "six seconds for any write", "a slow link"],
)
async def test_the_backlog_drains(tmp_path, monkeypatch, interval, batch_ticks, answers_at):
    async with opened(tmp_path) as store:
        server = Server(store, interval, answers_at)
        monkeypatch.setattr(influx, "BATCH_LINES", batch_ticks * REACTORS)
        monkeypatch.setattr(influx, "writer_for", lambda _: nullcontext(server))
        monkeypatch.setattr(influx, "time", SimpleNamespace(monotonic=lambda: server.now, time=lambda: 0))
        monkeypatch.setattr(influx.InfluxOutput, "_pause", lambda *_: asyncio.sleep(0))
        store.owe_ticks(True)
        store.keep({influx.CURSOR: 0})
        await server.tick_until(0)
        server.output = influx.InfluxOutput(CONFIG, "x", store)
        with pytest.raises(TimeIsUp):
            await server.output.run()
        in_flight = 4 * answers_at(0, 1) / interval  # two rounds of a live and a backlog write
        assert server.got >= set(range(1, int(store.ticks.last - in_flight)))
        assert (server.timeouts, server.faults, store.dropped) == (0, set(), 0)


def test_a_backlog_that_a_reload_gives_up_is_counted(tmp_path, webhook):
    webhook.status, section = 503, f'[influxdb]\nurl = "{webhook.url}"\napi = "v1"\nbucket = "b"'
    with Meter() as meter:
        meter.set(0, HIGH)
        with Running(tmp_path, plant(meter, section)) as agent:
            store = agent.daemon.store
            wait_for(lambda: store.ticks.last >= 5 and store.events.last)
            owed = store.ticks.last + store.events.last
            agent.reload(plant(meter))
            assert owed <= store.dropped <= store.ticks.last + store.events.last
            assert "[influxdb] was taken out" in agent.wait_alarm("agent_fault.dropped")["message"]
