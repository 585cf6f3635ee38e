"""`sludge.db`, and the way from an observation to a running agent."""

import asyncio
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from agent.errors import UsageError, WorkError
from agent.knowledge import load_knowledge, remote, revision
from agent.knowledge.observation import observe
from agent.knowledge.records import file
from agent.knowledge.records.reactor import Subject
from drivers.tables.options import Options
from models.fleet import Fleet
from tests.support.agent import AREA, REACTOR, Agent, Meter, plant
from tests.support.sludge import Site, light_height, liu_height

SAMPLE = Path(__file__).parent / "samples" / "sludge-format-1.sql"


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def execute(site, script):
    site.data_dir.mkdir(exist_ok=True)
    with closing(sqlite3.connect(site.data_dir / "sludge.db")) as db:
        db.executescript(script)


def test_a_file_of_format_1_opens_and_can_be_added_to(site):
    execute(site, SAMPLE.read_text())
    assert site.statuses() == ["counts", "counts", "undone", "counts"]
    assert site.known.measured_at == 1_741_944_600_000
    assert site.height(8) == approx(light_height(8), rel=0.01)  # the withdrawal has long grown back
    site.run("calibrate", "--undo")
    assert site.height(8) == approx(light_height(8), rel=0.01)


def test_the_taps_of_format_1_are_read_again(site):
    execute(site, SAMPLE.read_text())
    execute(
        site, "UPDATE entries SET source = '1 m: 320 g/L, 6.5 m: 40 g/L, 7 m: 25 g/L' WHERE kind = 'taps'"
    )
    last = site.json("calibrate")["measurements"][-1]
    assert (last["bed_height_m"], last["bound"]) == (7, "at_least")


def test_a_program_that_uses_the_released_modules_gets_the_estimate(site):
    from agent.knowledge import actions, heights_file, learning, report, samples, standing, status, wording

    execute(site, SAMPLE.read_text())
    subject, seen = Subject.of(site.config, "R1"), []
    assert standing.knowledge_of(subject.reactor, actions.journal_of(subject)).doubtful is False
    assert report.journal_object(subject, actions.journal_of(subject))["calibration"]["points"] == 5

    path = site.file("h.csv", "u_l (m/h),bed_height (m)", (7, round(light_height(7), 2)))
    actions.add(subject, heights_file.read_heights(subject, path, Options(), "u")[0], check=seen.append)
    outcome = actions.add(subject, actions.new_entry(subject, "withdrawn", "u", volume=-AREA))
    assert isinstance(seen[0], standing.Standing) and len(seen[0].measuring) == 2
    assert outcome.was.settled_at() - outcome.standing.settled_at() == approx(1, abs=0.001)
    assert Fleet([site.known.bed]).evaluate(0, 7 / 3600, 0, 303.15).height == approx(
        light_height(7, 4), rel=0.01
    )
    assert "The settled height goes from" in wording.consequences(subject, outcome)[0]
    assert (
        len(samples.samples_of(outcome.standing))
        == learning.learn(outcome.standing, 7.65).report.calibration.points
    )
    assert status.orphans(site.config, {"R0": actions.journal_of(subject)})[0].startswith("There are records")


def test_a_file_of_format_2_opens_with_every_kind_of_record(site):
    execute(site, SAMPLE.with_name("sludge-format-2.sql").read_text())
    journal = file.read(site.data_dir, points=True)["R1"]
    logbook, taps, sample = journal.entries
    assert [(point.height, point.bound) for point in (*logbook.points, *taps.points)] == [
        (6.3, None), (6.5, None), (6.9, None), (6.0, "at_least"),
    ]  # fmt: skip
    assert logbook.points[1].taps == ((1, 60), (6, 40), (7, 1))
    assert [change.volume for change in logbook.changes] == [-6]
    assert [reading.value for reading in (*logbook.effluent, *sample.effluent)] == approx(
        [0.0015, 0.002, 0.12]
    )
    assert [(day.gas, day.level and day.level.height) for day in journal.days] == [
        (0.002, 6.4),
        (0.003, None),
    ]
    assert not [words for words in site.json("check")["warnings"] if "R0" in words]  # it was retired
    assert site.observe(7, 6)["after"]["bed_height_m"] == approx(7, rel=0.03)


@pytest.mark.parametrize("result", ["NULL", "'{}'", "json_set(result, '$.estimator', 0)"])
def test_a_stored_result_that_cannot_be_used_is_worked_out_again(site, result):
    site.calibrate()
    site.run("observe", "--added", "10 m3")
    height = site.height(6)
    execute(site, f"UPDATE fits SET result = {result}")
    assert (site.height(6), site.known.doubtful) == (approx(height), False)


def test_the_revision_changes_with_each_write_and_not_with_a_read(site):
    seen = [revision(site.config)]
    for command in (["observe", "--added", "1 m3"], ["calibrate", "--undo"], ["calibrate", "--redo"]):
        site.run(*command)
        seen.append(revision(site.config))
    assert len(set(seen)) == 4
    site.statuses(), site.height(6), site.run("backup", site.folder / "copy")
    assert revision(site.config) == seen[-1]
    assert [path.name for path in site.data_dir.iterdir()] == ["sludge.db"]

    shutil.rmtree(site.data_dir)
    (site.folder / "copy").rename(site.data_dir)
    assert site.height(0) == approx(5 + 1 / AREA)


def test_a_newer_format_is_refused_untouched(site):
    site.calibrate()
    execute(site, "PRAGMA user_version = 3")
    stored = (site.data_dir / "sludge.db").read_bytes()
    with pytest.raises(WorkError, match="format 3, from a newer bedwatch"):
        load_knowledge(site.config)
    with pytest.raises(UsageError, match="format 3"):
        site.run("observe", "--added", "1 m3")
    assert (site.data_dir / "sludge.db").read_bytes() == stored


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE fits SET calibration = '{\"format\": 1}'",
        "UPDATE fits SET basis = '[1]'",
        "UPDATE entries SET volume = 'much'",
        "UPDATE entries SET kind = 'other'",
        "DELETE FROM fits",
        "DROP TABLE entries",
        None,
    ],
)
def test_damage_is_an_error_and_never_a_quiet_return_to_the_config(site, damage):
    site.calibrate()
    if damage:
        execute(site, damage)
    else:
        (site.data_dir / "sludge.db").write_bytes(b"no database" * 100)
    with pytest.raises(WorkError, match=r"sludge\.db.*restore it"):
        site.height(6)
    with pytest.raises(WorkError):
        site.run("observe", "--added", "1 m3")


def test_a_commit_that_was_cut_off_is_rolled_back(site):
    site.run("observe", "--added", "1 m3")
    crash = """
import os, sqlite3, sys
db = sqlite3.connect(sys.argv[1], isolation_level=None)
db.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE entries SET volume = 9, comment = zeroblob(500000)")
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", crash, site.data_dir / "sludge.db"], check=True)
    assert (site.data_dir / "sludge.db-journal").stat().st_size
    assert site.height(0) == approx(5 + 1 / AREA)


def test_writers_at_the_same_time_lose_nothing(site):
    subject = Subject.of(site.config, "R1")
    with ThreadPoolExecutor(4) as pool:
        done = list(pool.map(lambda volume: observe(subject, {"added": f"{volume} m3"}, "u"), (1, 2, 3, 4)))
    assert sorted(result["entry"] for result in done) == [1, 2, 3, 4]
    assert site.height(0) == approx(5 + 10 / AREA)


def test_predict_loads_no_fitting_and_no_plotting(site):
    site.calibrate()
    command = [sys.executable, "-X", "importtime", "-m", "agent", "predict", "--u-l", "6 m/h"]
    loaded = subprocess.run(command, cwd=site.folder, capture_output=True, text=True, check=True).stderr
    assert "agent.knowledge" in loaded
    assert not [name for name in ("scipy", "matplotlib", "models.calibration") if name in loaded]


async def test_the_worker_records_and_is_given_no_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("BEDWATCH_INFLUXDB__TOKEN", "s3cret-token")
    influx = '[influxdb]\nurl = "http://127.0.0.1:9"\nbucket = "b"\norg = "o"\n'
    site, handed = Site(tmp_path, influx + REACTOR), []
    start, ask = asyncio.create_subprocess_exec, remote._ask_worker
    monkeypatch.setattr(remote, "_ask_worker", lambda request: handed.append(request) or ask(request))
    monkeypatch.setattr(
        asyncio, "create_subprocess_exec", lambda *a, **k: handed.append((a, k["env"])) or start(*a, **k)
    )
    result = await remote.record(site.config, "R1", {"withdrawn": "5 m3", "comment": "a\x1b[2Jb"}, "shift-a")
    assert "The settled height goes from 5.00 to 4.60 m" in result["summary"]
    assert len(handed) == 2 and "s3cret" not in repr(handed)
    (entry,) = site.json("calibrate", "--list")["reactors"][0]["entries"]
    assert (entry["user"], entry["comment"]) == ("shift-a", "a [2Jb")

    with pytest.raises(UsageError, match="is not in the history, so the height cannot be used"):
        await remote.record(site.config, "R1", {"height": "6 m"}, "shift-a")


def test_the_form_may_give_flows_and_leave_fields_empty(site):
    taps = [{"height": "1 m", "solids": "60 g/L"}, {"height": "6 m", "solids": "40 g/L"}]
    told = {"taps": taps, "feed": "50 m3/h", "recycle": "25 m3/h", "biogas": "", "cone": "", "time": None}
    answer = observe(Subject.of(site.config, "R1"), told, "u")
    assert (answer["u_l_m_h"], answer["bound"]) == (approx(75 / AREA), "at_least")
    answer = observe(Subject.of(site.config, "R1"), {"effluent_solids": "700 mg/L", "feed": "50 m3/h"}, "u")
    assert answer["solids_loss_kg_d"] == approx(0.5 * 50 * 24)


async def test_a_worker_that_takes_too_long_is_stopped(site, monkeypatch):
    monkeypatch.setattr(remote, "TIMEOUT", 0)
    with pytest.raises(WorkError, match="was stopped"):
        await remote.record(site.config, "R1", {"added": "1 m3"}, "u")


@pytest.mark.parametrize(
    "entry",
    [
        {},
        {"height": 6.2},
        {"depth": "6 m"},
        {"taps": "many"},
        {"taps": [{"height": "1 m"}]},
        {"added": ["1 m3"]},
        {"added": "1 m3", "time": 5},
        {"added": "1 m3", "comment": 5},
        {"cone": 2},
        {"height": "6 m", "feed": 50},
        {"height": "6 m", "u_l": "6 m/h", "biogas": ["5 m3/h"]},
    ],
)
def test_a_malformed_entry_is_the_users_fault(site, entry):
    with pytest.raises(UsageError):
        observe(Subject.of(site.config, "R1"), entry, "u")


def test_a_running_agent_follows_the_journal(tmp_path):
    with Meter() as meter:
        meter.set(0, 6 * AREA)
        with Agent(tmp_path, plant(meter)) as agent:
            site = Site(tmp_path, agent.config.read_text())
            agent.wait_state(lambda state: state["bed_height_m"] == approx(liu_height(6), abs=0.005))
            assert site.json("observe", "--height", "6.8 m")["u_l_m_h"] == approx(6)
            agent.wait_state(lambda state: state["bed_height_m"] == approx(6.8, abs=0.1))
