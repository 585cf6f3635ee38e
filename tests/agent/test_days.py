"""The history, condensed into the records. The real core and store write it, at one tick in five minutes."""

import sqlite3
from contextlib import closing

import pytest
from pytest import approx

from agent.core.state import iso
from agent.knowledge.estimate import changes
from agent.knowledge.records.days import thinned
from agent.knowledge.records.journal import DAY, Day, Point
from agent.knowledge.records.reactor import Subject
from tests.support.agent import AREA
from tests.support.core import FEED, GAS, START
from tests.support.sludge import FAILED, LEVEL, liu_height, recorded

HOURS = 60
STEP = 300.0


def condense(site, days):
    subject = Subject.of(site.config, "R1")
    changes.bring_up_to_date(subject, START + days * DAY)
    return changes.journal_of(subject).days


def test_each_day_gives_its_gas_and_one_steady_reading(tmp_path):
    def at(u_l, gas, times=1.1):
        return {"feed": u_l * AREA, "gas": gas, "level": times * liu_height(u_l)}

    site = recorded(
        tmp_path,
        FEED + GAS + LEVEL,
        (12 * HOURS, at(6, 0)),
        (2 * HOURS, at(6, 0) | {"level": 10}),  # foam
        (4 * HOURS, at(9, 0)),
        (6 * HOURS, at(6, 0.4)),
        (24 * HOURS, at(6, 0) | {"gas": FAILED}),
        (24 * HOURS, at(6, 0.3) | {"level": FAILED}),
        (5 * HOURS, at(6, 0.3)),
        step=STEP,
    )
    first, no_gas, no_level = days = condense(site, 3)
    assert [day.start for day in days] == [START, START + DAY, START + 2 * DAY]
    assert [day.gas and day.gas * 3600 for day in days] == [
        approx(0.1, rel=0.03),
        None,
        approx(0.3, rel=0.03),
    ]
    assert (first.level.height, first.level.u_l * 3600) == approx((1.1 * liu_height(6), 6), rel=0.005)
    assert (no_gas.level, no_level.level) == (None, None)
    assert site.height(6) == approx(1.1 * liu_height(6), rel=0.05)


def test_days_are_caught_up_once_and_outlive_the_history(tmp_path):
    flows = {"feed": 6 * AREA, "level": 6.9}
    site = recorded(tmp_path, FEED + LEVEL, (72 * HOURS, flows), step=STEP)
    assert len(condense(site, 1)) == 1
    assert len(condense(site, 30)) == 3
    stored = (site.data_dir / "sludge.db").read_bytes()
    (site.data_dir / "bedwatch.db").unlink()
    assert len(condense(site, 31)) == 3
    assert (site.data_dir / "sludge.db").read_bytes() == stored
    with closing(sqlite3.connect(site.data_dir / "sludge.db")) as db:
        assert db.execute("SELECT count(*) FROM fits").fetchone() == (1,)

    assert "has added 3 readings of the level sensor" in site.run("calibrate", "--list").stdout
    site.run("calibrate", "--reset")
    assert site.height(6) == approx(liu_height(6), abs=0.005)


def test_a_faulty_sensors_days_are_set_aside_and_the_others_stay(tmp_path):
    spells = [(48 * HOURS, {"feed": 6 * AREA, "level": level}) for level in (6.9, 8.8)]
    site = recorded(tmp_path, FEED + LEVEL, *spells, step=STEP)
    condense(site, 4)
    site.run("calibrate", "--sensor-faulty-since", iso(START + 2 * DAY)[:10])
    assert site.height(6) == approx(6.9, rel=0.02)
    site.run("calibrate", "--undo")
    assert site.height(6) == approx(8.8, rel=0.05)


def test_gas_is_recorded_only_for_a_bed_that_has_been_measured(tmp_path):
    site = recorded(tmp_path, FEED + GAS, (72 * HOURS, {"feed": 6 * AREA, "gas": 5}), step=STEP)
    assert condense(site, 3) == () and not (site.data_dir / "sludge.db").exists()
    site.run("observe", "--height", "6.8 m", "--time", iso(START + DAY + 3_600_000))
    assert [day.start for day in condense(site, 3)] == [START + DAY, START + 2 * DAY]


def test_the_usual_peak_and_the_outflow_are_the_historys(tmp_path):
    site = recorded(tmp_path, FEED, (HOURS, {"feed": 60}), (HOURS, {"feed": 100}), (HOURS, {"feed": 60}))
    answer = site.json("observe", "--effluent-solids", "700 mg/L", "--time", iso(START + 170 * 60_000))
    assert answer["solids_loss_kg_d"] == approx(0.5 * 60 * 24)
    assert answer["peak"] == {"u_l_m_h": approx(100 / AREA, rel=0.01), "u_g_m_h": 0, "source": "history"}


@pytest.mark.parametrize("years", [1, 30])
def test_old_days_become_weeks_and_the_oldest_go(years):
    def day(number):
        start = number * DAY
        level = Point(time=start, height=6 + number % 7, error=0.2, u_l=0, u_g=0, temperature=300)
        return Day(
            start=start, end=start + DAY, settled_bed_height=5, diameter=4, gas=number % 7, level=level
        )

    kept = thinned(map(day, range(364 * years)))
    weeks = [each for each in kept if each.end - each.start > DAY]
    assert (len(kept) - len(weeks), len(weeks)) == (126, min(52 * years - 18, 260))
    assert {(week.gas, week.level.height) for week in weeks} == {(3, 9)}
    assert kept[-1] == day(364 * years - 1) and thinned(kept) == kept
