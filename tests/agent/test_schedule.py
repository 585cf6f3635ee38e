"""A connection that is polled less often than the agent ticks, and the warnings of `check`."""

import asyncio
import json

import pytest

from agent import schedule
from agent.sources import build_sources
from drivers import pacing
from tests.support.agent import REACTOR, bedwatch
from tests.support.core import QUIET, Rig, config_of
from tests.support.modbus import Meters, counting


def bus(keys="", url="tcp://127.0.0.1:1"):
    return f'[modbus.plc]\nurl = "{url}"\n{keys}\n'


def flow(keys="", name="feed", device=1):
    point = f'bus = "plc", device = {device}, address = 50, type = "uint16"'
    return f'[reactors.R1.signals.{name}]\nrole = "feed"\nunit = "m3/h"\nmodbus = {{ {point} }}\n{keys}\n'


@pytest.mark.parametrize(
    ("every", "ticks", "polled"),
    [
        ("10s", range(35), [0, 10, 20, 30]),
        ("10s", [0.02, 9.01, 10.0, 19.03, 19.99, 21.0], [0.02, 10.0, 19.99]),
        ("2.5s", range(11), [0, 3, 5, 8, 10]),
        ("10s", [0, 95, 96, 104, 105], [0, 95, 105]),
    ],
)
async def test_a_bus_is_polled_at_its_own_interval(every, ticks, polled, monkeypatch):
    seen, now = [], 0
    monkeypatch.setattr(pacing, "monotonic", lambda: now)
    async with Meters("tcp", {1: counting()}) as meters:
        config = config_of(bus(f'poll_interval = "{every}"\ntimeout = "30s"', meters.url) + REACTOR + flow())
        sources = build_sources(config, lambda _, r: seen.append((now, r.value)), identity="a", daemon=True)
        source = sources["modbus.plc"]
        running = asyncio.create_task(source.run())
        for now in ticks:  # noqa: B007
            await source.poll()
        running.cancel()
    assert seen == [(time, 50) for time in polled]
    assert source.counters()["requests"] == len(meters.asked) == len(polled)


def test_the_default_stale_after_is_five_of_its_polls():
    rig = Rig(flow(), head=QUIET + bus('poll_interval = "30s"'))
    rig.run(1, feed=50)
    assert rig.run(150)["quality"] == "good"
    assert rig.run(1)["quality"] == "bad"


def test_a_totaliser_that_is_polled_seldom_gives_its_rate():
    rig = Rig(flow().replace("m3/h", "m3"), head=QUIET + bus('poll_interval = "30s"'))
    for _ in range(12):
        rig.run(1, feed=lambda t: round(t / 100, 3))
        rig.run(29)
    assert rig.values() == pytest.approx([36] * 29)
    assert rig.sent() == []


def warned(text):
    return list(schedule.warnings(config_of(text)))


@pytest.mark.parametrize("keys", ["", 'poll_interval = "1min"', 'timeout = "3s"'])
@pytest.mark.parametrize("url", ["tcp://127.0.0.1:1", "rtu:///dev/null?baud=9600"])
def test_a_schedule_that_holds_gets_no_warning(keys, url):
    assert warned(bus(keys, url) + REACTOR + flow()) == []


@pytest.mark.parametrize(
    ("keys", "own", "words"),
    [
        ('poll_interval = "30s"', 'stale_after = "10s"', "R1.feed will go stale between polls"),
        ('poll_interval = "30s"', 'stale_after = "45s"', "then gets 60 s old. Set stale_after to 61 s"),
        ('timeout = "10s"', "", "one lost reply makes R1.feed stale, since a reading then gets 11 s old"),
        ('poll_interval = "100ms"', "", "is below agent.interval, so it is polled every 1 s"),
    ],
)
def test_a_schedule_that_cannot_keep_a_signal_fresh_is_named(keys, own, words):
    (warning,) = warned(bus(keys) + REACTOR + flow(own))
    assert warning.startswith("modbus.plc") and words in warning


def test_check_counts_the_bytes_on_a_slow_line(tmp_path):
    """A request of 8 bytes, a reply of 7 and a gap of 3.5, at 10 bits a byte and 1200 baud: 154 ms."""
    meters = "".join(flow(name=f"f{n}", device=n) for n in range(1, 41))
    (tmp_path / "bedwatch.toml").write_text(bus(url="rtu:///dev/null?baud=1200") + REACTOR + meters)
    told = " ".join(json.loads(bedwatch("check", "--json", cwd=tmp_path).stdout)["warnings"])
    assert "one poll takes at least 6.17 s" in told
    assert "R1.f1, R1.f2, R1.f3 and 37 more will go stale between polls" in told
