"""`depends_on`, `share` and `bypass` in the daemon and in each command."""

import asyncio
import csv
import json
from itertools import count

import pytest
from pytest import approx

from agent.config.load import load_config
from agent.core.state import iso
from agent.daemon.daemon import Daemon
from agent.errors import UsageError
from agent.replay.run import Request, replay
from tests.support.agent import AREA, REACTOR, Meter, bedwatch
from tests.support.core import FEED, QUIET, START
from tests.support.modbus import Meters, eventually
from tests.support.sludge import Site, recorded
from tests.web.harness import Running, plant

BYPASS = '[reactors.R1.signals.bypass]\nrole = "bypass"\nunit = "m3/h"\n'
HALF = FEED + "share = 0.5\n"
LIFE = '[reactors.R1.signals.life]\nrole = "other"\nfrozen_after = "{}"\n'
BEHIND = 'depends_on = "life"\n'


def at(address):
    return f'stale_after = "5min"\nmodbus = {{ bus = "plc", address = {address}, type = "uint16" }}\n'


class Plc(Meters):
    """Feed, bypass and a life counter, which counts at each request and soon passes 65535."""

    def __init__(self, feed=400, bypass=20):
        super().__init__("tcp", {1: {0: feed, 1: bypass, 2: 65535}}, self._count)
        self.runs, self._counts = True, count(65532)

    def _count(self, asked, reply):
        if self.runs:
            self.devices[1][2] = next(self._counts) % 65536

    def config(self, frozen_after):
        head = f'[agent]\ninterval = "0.1s"\n[alarms]\non_delay = "0s"\noff_delay = "0s"\n{QUIET}'
        signals = HALF + BEHIND + at(0) + BYPASS + BEHIND + at(1) + LIFE.format(frozen_after) + at(2)
        return f'{head}[modbus.plc]\nurl = "{self.url}"\ntimeout = "30s"\n{REACTOR}{signals}'


async def test_the_daemon_keeps_its_alarm_when_the_plc_stops(tmp_path):
    async with Plc() as plc:
        (tmp_path / "bedwatch.toml").write_text(plc.config("1s"))
        async with Daemon(load_config(tmp_path / "bedwatch.toml")) as daemon:

            def active():
                return {alarm["id"] for alarm in daemon.alarms if alarm["active"]}

            await eventually(lambda: len(plc.asked) > 10 and daemon.tick.state(0)["quality"] == "good")
            assert daemon.tick.state(0)["u_l_m_h"] * AREA == approx(180)
            assert not any("signal_fault" in alarm["id"] for alarm in daemon.alarms)
            plc.runs = False
            plc.devices[1] |= {0: 0, 1: 0}
            while "R1.signal_fault.life" not in active():
                assert "R1.bed_high_high" in active() and daemon.tick.state(0)["u_l_m_h"] != 0
                await asyncio.sleep(0.01)
            assert daemon.tick.state(0)["state"] == "unknown"
            assert active() == {"R1.signal_fault.life", "R1.bed_high", "R1.bed_high_high"}


@pytest.mark.parametrize(
    ("runs", "bypass", "frozen_after", "qualities"),
    [
        (True, 20, "1min", ["good", "good", "good"]),
        (True, 300, "1min", ["good", "degraded", "good"]),
        (False, 20, "0.3s", ["bad", "bad", "bad"]),
        (False, 20, "1min", ["degraded", "degraded", "degraded"]),
    ],
)
async def test_probe_waits_to_see_the_counter_count(runs, bypass, frozen_after, qualities, tmp_path):
    async with Plc(bypass=bypass) as plc:
        plc.runs = runs
        (tmp_path / "bedwatch.toml").write_text(plc.config(frozen_after))
        wait = "0.2s" if qualities[0] == "degraded" else "60s"
        done = await asyncio.to_thread(bedwatch, "probe", "--json", "--wait", wait, cwd=tmp_path)
    rows = json.loads(done.stdout)
    assert [row["quality"] for row in rows] == qualities
    assert (rows[0]["value"], rows[0]["share"]) == (None if "bad" in qualities else 400, 0.5)
    assert done.returncode == ("bad" in qualities)


def test_the_what_if_keeps_share_and_bypass(tmp_path):
    bypass = BYPASS + 'stale_after = "5min"\nmodbus = { bus = "plc", address = 2, type = "float32" }'
    with Meter() as meter:
        meter.set(0, 200)
        meter.set(2, 30)
        with Running(tmp_path, plant(meter, f"share = 0.5\n{bypass}")) as agent:
            path = "/api/v1/reactors/R1/what-if?"
            queries = ("", "recycle=5m3/h", "feed=150m3/h", "bypass=0m3/h", "feed=10m3/h")
            assert [agent.get(path + query)["liquid_flow_m3_h"] for query in queries] == approx(
                [70, 75, 120, 100, 0]
            )
            assert 'name="bypass"' in agent.get("/reactors/R1")
            meter.set(2, 150)
            agent.wait_state(lambda state: state["quality"] == "bad")
            assert "more than the feed" in agent.request(path)[1]["error"]


def test_predict_takes_off_a_bypass_and_shares_a_constant(tmp_path):
    loop = '[reactors.R1.signals.loop]\nrole = "recycle"\nvalue = "40 m3/h"\nshare = 0.5\n'
    site = Site(tmp_path, REACTOR + FEED + loop + BYPASS + 'value = "30 m3/h"')
    assert site.json("predict", "--feed", "100 m3/h")["u_l_m_h"] * AREA == approx(90)
    assert site.json("predict", "--feed", "100 m3/h", "--bypass", "10 m3/h")["u_l_m_h"] * AREA == approx(110)


@pytest.mark.parametrize("thinned", [False, True])
def test_observe_finds_the_flow_by_the_share_of_its_time(tmp_path, thinned):
    site = recorded(tmp_path, HALF + BYPASS, (60, {"feed": 16 * AREA, "bypass": 2 * AREA}), thinned=thinned)
    site.edit("share = 0.5", "share = 0.9")
    asked = "observe", "--height", "6.5 m", "--time", iso(START + 55 * 60_000), "--dry-run"
    assert site.json(*asked)["u_l_m_h"] == approx(6, rel=1e-4)
    typed = site.json(*asked, "--feed", "100 m3/h", "--bypass", "20 m3/h")
    assert typed["u_l_m_h"] * AREA == approx(80, rel=1e-4)
    with pytest.raises(UsageError, match="give it with --bypass"):
        site.json(*asked, "--feed", "100 m3/h")


def replayed(folder, signals, header, rows, step):
    (folder / "bedwatch.toml").write_text(QUIET + REACTOR + signals)
    lines = (",".join(map(str, (iso(START + i * step * 1000), *row))) for i, row in enumerate(rows))
    (folder / "in.csv").write_text("\n".join((header, *lines)))
    summary = replay(
        load_config(folder / "bedwatch.toml"), Request(folder / "in.csv", out=folder / "out.csv")
    )
    with (folder / "out.csv").open() as file:
        return [
            row["u_l_m_h"] and round(float(row["u_l_m_h"]) * AREA) for row in csv.DictReader(file)
        ], summary


def test_an_hourly_file_does_not_lag_behind_its_counter(tmp_path):
    rows = [
        (200, 10, 1),
        (100, 20, 2),
        (60, 0, 3),
        (400, 20, 4),
        (0, 0, 5),
        (0, 0, 5),
        (400, 20, 6),
        (80, 0, 7),
    ]
    signals = HALF + BEHIND + BYPASS + BEHIND + LIFE.format("10s")
    flows, _ = replayed(tmp_path, signals, "time,feed,bypass,life", rows, 3600)
    assert flows == [90, 30, 30, 180, "", "", 180, 40]


@pytest.mark.parametrize("period", [1, 4])
def test_a_replayed_stop_clears_nothing(tmp_path, period):
    rows = [(180 * (i < 60), min(i, 60) // period) for i in range(1500)]
    flows, summary = replayed(tmp_path, FEED + BEHIND + LIFE.format("10s"), "time,feed,life", rows, 1)
    assert set(flows) == {180, ""} and flows[-1] == ""
    assert {episode["id"]: episode["end"] for episode in summary["episodes"]} == dict.fromkeys(
        ["R1.bed_high", "R1.bed_high_high", "R1.signal_fault.life"]
    )


def test_a_file_without_the_counter_is_replayed_with_a_note(tmp_path):
    flows, summary = replayed(tmp_path, FEED + BEHIND + LIFE.format("10s"), "time,feed", [(50,), (0,)], 1)
    assert flows == [50, 0]
    assert any("even while a PLC stands" in note for note in summary["notes"])
