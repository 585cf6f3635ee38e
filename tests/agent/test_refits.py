"""A running daemon whose config or records change under it. Its worker is the real one."""

import asyncio
import io
import json
import os
import pickle
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from unittest.mock import DEFAULT, Mock

import pytest
from pytest import approx

from agent.config.load import load_config
from agent.daemon import daemon as daemon_module
from agent.daemon import refits
from agent.daemon.daemon import Daemon
from agent.errors import UsageError, WorkError
from agent.knowledge import remote, worker
from agent.knowledge.estimate import changes
from agent.knowledge.records import file
from agent.knowledge.records.journal import DAY
from agent.knowledge.records.reactor import Subject
from tests.support.agent import AREA, REACTOR
from tests.support.core import FEED, QUIET, START
from tests.support.sludge import LEVEL, Site, light_height, recorded
from tests.support.store import SAMPLES

HEAD = f'[agent]\ninterval = "0.05s"\n[alarms]\non_delay = "0s"\noff_delay = "0s"\n{QUIET}'
STEADY = f'{FEED}value = "{8 * AREA} m3/h"\n'
"""By the config alone the bed stands at 6.94 m, and raises no alarm."""


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(daemon_module, "KNOWLEDGE_EVERY", 0.05)


@pytest.fixture
def site(tmp_path):
    """With a bed that is measured past the limit of bed_high_high, 8.55 m."""
    site = Site(tmp_path, HEAD + REACTOR + STEADY)
    site.observe(8.75, 8)
    return site


@pytest.fixture
def in_process(monkeypatch):
    """Spares the worker's start. The list holds the reactors of each request."""
    requests = []

    async def refit(config, names, until=None):
        requests.append(list(names))
        for name in names:
            await asyncio.to_thread(changes.bring_up_to_date, Subject.of(config, name), until)
        return dict.fromkeys(names, remote.Refitted(None, None))

    monkeypatch.setattr(remote, "refit", refit)
    return requests


def live(site):
    return load_config(site.path, live=True)


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


async def ticks(daemon, count=4):
    then = daemon.ticks + count
    await until(lambda: daemon.ticks >= then)


def active(daemon):
    return {alarm["id"] for alarm in daemon.alarms if alarm["active"]}


def state(daemon):
    return daemon.tick.state(0) if daemon.tick else {"quality": None}


async def never_clears_until_good(daemon):
    """From a degraded estimate to a good one."""
    await until(lambda: state(daemon)["quality"] == "degraded")
    while state(daemon)["quality"] != "good":
        assert "R1.bed_high_high" in active(daemon)
        assert state(daemon)["bed_height_m"] == approx(8.75, rel=0.03)
        await asyncio.sleep(0.01)
    await ticks(daemon)
    assert active(daemon) == {"R1.bed_high", "R1.bed_high_high"}
    assert state(daemon)["bed_height_m"] == approx(8.75, rel=0.02)


async def test_an_edit_of_the_config_clears_nothing_on_a_reload_or_a_restart(site):
    async with Daemon(live(site)) as daemon:
        await until(lambda: "R1.bed_high_high" in active(daemon))
        site.edit("1002.6", "1002.5")
        assert await daemon.reload(lambda: live(site))
        await never_clears_until_good(daemon)
    site.edit('"5 m"', '"3 m"')
    async with Daemon(live(site)) as daemon:
        await never_clears_until_good(daemon)
    assert file.read(site.data_dir)["R1"].fit.basis["settled_bed_height"] == 3


def test_the_daemon_loads_no_scipy():
    modules = "agent.service, agent.knowledge.wording.page"
    check = f"import sys, {modules}; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


async def test_a_fit_that_fails_is_a_fault_and_is_tried_again(site, in_process, monkeypatch):
    working, attempts = remote.refit, []

    async def failing(*_):
        attempts.append(time.monotonic())
        raise WorkError("the fit failed")

    monkeypatch.setattr(remote, "refit", failing)
    monkeypatch.setattr(refits, "FIRST_PAUSE", 1000)
    site.edit("1002.6", "1002.5")
    async with Daemon(live(site)) as daemon:
        await until(lambda: "agent_fault.fit" in active(daemon))
        await ticks(daemon, 8)
        assert len(attempts) == 1 and "R1: the fit failed" in daemon.faults()["fit"]
        assert state(daemon)["quality"] == "degraded" and "R1.bed_high_high" in active(daemon)

        monkeypatch.setattr(refits, "FIRST_PAUSE", 0.05)
        site.edit("1002.5", "1002.4")
        await daemon.reload(lambda: live(site))
        await until(lambda: len(attempts) >= 3)
        monkeypatch.setattr(remote, "refit", working)
        await until(lambda: "agent_fault.fit" not in active(daemon) and state(daemon)["quality"] == "good")


def test_the_worker_goes_on_without_a_right_to_be_nice_and_past_a_fit_that_crashes(site, monkeypatch, capsys):
    subject, working = Subject.of(site.config, "R1"), changes.bring_up_to_date
    monkeypatch.setattr(os, "nice", Mock(side_effect=PermissionError))
    monkeypatch.setattr(
        changes, "bring_up_to_date", Mock(wraps=working, side_effect=[ZeroDivisionError, DEFAULT])
    )
    request = pickle.dumps(([replace(subject, name="R0"), subject], None))
    monkeypatch.setattr(sys, "stdin", Mock(buffer=io.BytesIO(request)))
    worker.main()
    out, err = capsys.readouterr()
    assert json.loads(out) == {
        "R0": ["the fit failed, and the agent's log says why", None],
        "R1": [None, None],
    }
    assert "ZeroDivisionError" in err


def format_1(folder):
    """Its withdrawal lowered the released estimate for good, to 7.09 m."""
    site = Site(folder, HEAD + REACTOR + STEADY)
    site.data_dir.mkdir()
    with closing(sqlite3.connect(site.data_dir / "sludge.db")) as db:
        db.executescript((SAMPLES / "sludge-format-1.sql").read_text())
    return site


async def test_a_file_of_format_1_is_fitted_again_with_no_command(tmp_path, in_process):
    site = format_1(tmp_path)
    async with Daemon(live(site)) as daemon:
        await until(lambda: state(daemon)["quality"] == "good")
        assert state(daemon)["bed_height_m"] == approx(light_height(8), rel=0.01)
        await ticks(daemon)
    assert in_process == [["R1"]] and site.statuses() == ["counts", "counts", "undone", "counts"]
    assert file.read(site.data_dir, points=True)["R1"].entries[1].points[0].taps == (
        (1, 60),
        (6.5, 40),
        (7, 1),
    )


async def test_a_fit_that_cannot_be_stored_is_used_all_the_same(tmp_path):
    site = format_1(tmp_path)
    with closing(sqlite3.connect(site.data_dir / "sludge.db")) as db:  # file modes would not stop root
        db.execute(
            "CREATE TRIGGER read_only BEFORE INSERT ON fits BEGIN SELECT RAISE(ABORT, 'read-only'); END"
        )
    stored = (site.data_dir / "sludge.db").read_bytes()
    async with Daemon(live(site)) as daemon:
        await until(lambda: state(daemon)["quality"] == "good")
        assert state(daemon)["bed_height_m"] == approx(light_height(8), rel=0.01)
        assert "fit" not in daemon.faults()
    assert (site.data_dir / "sludge.db").read_bytes() == stored


async def test_the_records_of_a_renamed_reactor_are_a_fault_until_they_are_carried_over(site):
    async with Daemon(live(site)) as daemon:
        await until(lambda: "R1.bed_high_high" in active(daemon))
        site.edit("R1", "North")
        await daemon.reload(lambda: live(site))
        await until(lambda: "agent_fault.records.R1" in active(daemon))
        assert "--renamed-from R1" in daemon.faults()["records.R1"]
        site.run("observe", "--added", "1 m3")
        assert "took over the records of R1" in site.json("calibrate", "--renamed-from", "R1")["summary"]
        await until(lambda: active(daemon) == {"North.bed_high", "North.bed_high_high"})
    assert site.statuses() == ["counts", "counts"]


async def test_a_reactor_that_is_gone_is_retired_and_keeps_its_records(site):
    site.edit("R1", "North")
    async with Daemon(live(site)) as daemon:
        await until(lambda: "agent_fault.records.R1" in active(daemon))
        site.run("calibrate", "--retire", "R1")
        await until(lambda: not active(daemon))
    site.edit("North", "R1")
    assert site.height(8) == approx(8.75, rel=0.02)


def test_only_the_records_of_a_reactor_that_was_renamed_are_carried_over(tmp_path):
    site = Site(tmp_path, REACTOR + REACTOR.replace("R1", "R2"))
    for name in ("R2", "R1"):
        site.run("observe", "--added", "1 m3", "--reactor", name)
    with pytest.raises(UsageError, match="R1 is still in the config"):
        site.run("calibrate", "--renamed-from", "R1", "--reactor", "R2")
    site.path.write_text(REACTOR.replace("R1", "R2"))
    with pytest.raises(UsageError, match="so it is another reactor"):
        site.run("calibrate", "--renamed-from", "R1")
    for flag in ("--renamed-from", "--retire"):
        with pytest.raises(UsageError, match="no records under the name 'R7'"):
            site.run("calibrate", flag, "R7")


@pytest.mark.parametrize("slip", [7.8, 8.45], ids=["below the band", "within the band"])
async def test_one_low_height_ends_no_alarm_and_a_second_does(site, slip):
    async with Daemon(live(site)) as daemon:
        await until(lambda: "R1.bed_high_high" in active(daemon))
        assert "Measure again" in site.observe(slip, 8)["summary"]
        await daemon.refresh_knowledge()
        await ticks(daemon)
        assert "R1.bed_high_high" in active(daemon)
        site.observe(7.85, 8), site.observe(7.8, 8, "--error", "0.1 m")
        await until(lambda: "R1.bed_high_high" not in active(daemon))


async def test_an_unreadable_file_rebuilds_no_models(site):
    (site.data_dir / "sludge.db").write_bytes(b"x" * 9999)
    async with Daemon(live(site)) as daemon:
        predictor = daemon.core.predictor
        await daemon.refresh_knowledge()
        assert daemon.core.predictor is predictor and "calibration" in daemon.faults()


async def test_the_daemon_has_each_day_condensed_once(tmp_path, in_process):
    site = recorded(tmp_path, FEED + LEVEL, (50 * 60, {"feed": 8 * AREA, "level": 7.5}), step=300.0)
    site.path.write_text(f'{HEAD}{REACTOR}{STEADY}{LEVEL}value = "7.5 m"\n{REACTOR.replace("R1", "R2")}')
    site.path.write_text(site.path.read_text() + STEADY.replace("R1", "R2"))
    behind = time.time() - (START + 2.5 * DAY) / 1000
    async with Daemon(live(site), wall=lambda: time.time() - behind) as daemon:
        await until(lambda: daemon.core.predictor.knowledge[0].course)
        await ticks(daemon)
        assert state(daemon)["bed_height_m"] == approx(7.5, rel=0.03)
    assert in_process == [["R1"]]
    assert [day.level.height for day in file.read(site.data_dir, points=True)["R1"].days] == [7.5, 7.5]
