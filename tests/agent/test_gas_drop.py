"""`gas_drop`, on made-up plants whose gas follows the feed otherwise than the detector assumes."""

import csv
import json
import math
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from tests.agent.test_damage_kept import spoilt
from tests.support.core import FEED, GAS, QUIET, Rig, reactor
from tests.support.gas import Digestion, during, episodes, hours, weekends
from tests.support.sludge import Site

HOUR, DAY, DROP = 3600, 86400, "R1.gas_drop"
T = hours(24)
STEADY, CYCLE = np.ones(len(T)), 1 + 0.5 * np.sin(2 * np.pi * T / 24)
QUICK, PULSED, SLOW = Digestion(2), Digestion(6, delay=2, pulsed=True), Digestion(12, delay=4)


def rain(first_day, last_day, flow):
    """The feed, and its strength: the water brings no food."""
    feed = CYCLE + during(T, first_day, last_day, 1 + flow) - 1
    return feed, CYCLE / feed


LIVES = {
    "a daily cycle of flow and strength": (CYCLE, 1 + 0.25 * np.sin(2 * np.pi * T / 24)),
    "a batch every four hours": (4.0 * (T % 4 < 1), STEADY),
    "a batch a day": (24.0 * (T % 24 < 1), STEADY),
    "one shift a day": (3.0 * (T % 24 // 8 == 1), STEADY),
    "weekends without feed": (weekends(T, 0), STEADY),
    "weekends at a third of the feed": (weekends(T, 0.3), STEADY),
    "weekends with a feed that is 30% weaker": (STEADY, weekends(T, 0.7)),
    "a week's stop": (during(T, 5.3, 12.6, 0), STEADY),
    "a storm": rain(9.6, 11.1, 2),
    "a wet week": rain(7, 14, 1),
    "a doubled feed": (during(T, 10, 99, 2), STEADY),
    "five days of twice the strength": (STEADY, during(T, 8, 13, 2)),
}


@pytest.mark.parametrize("digestion", [QUICK, PULSED, SLOW], ids=["quick", "pulsed", "slow"])
@pytest.mark.parametrize("life", LIVES)
def test_ordinary_life_is_quiet_and_a_souring_trips_once_and_clears(life, digestion):
    feed, strength = LIVES[life]
    ((tripped, cleared),) = episodes(feed, digestion.gas(feed * strength) * during(T, 15.4, 22, 0.3))
    assert 15.4 < tripped < 16.4
    assert 22 < cleared < 23.5


def test_with_a_steady_feed_it_takes_about_three_hours():
    ((tripped, _),) = episodes(STEADY, SLOW.gas(STEADY) * during(T, 4.4, 99, 0.3))
    assert tripped - 4.4 < 3.5 / 24


def test_a_very_weak_weekend_feed_trips_only_the_first_time_and_hides_no_souring():
    found = episodes(STEADY, PULSED.gas(weekends(T, 0.4)) * during(T, 19.5, 99, 0.3))
    assert [(math.floor(tripped), cleared > 24) for tripped, cleared in found] == [(5, False), (19, True)]


def test_a_souring_is_not_taken_for_a_weekly_dip():
    assert [cleared for _, cleared in episodes(STEADY, QUICK.gas(during(T, 4, 99, 0.4)))] == [math.inf]


@pytest.mark.parametrize("days", [10, 60])
def test_a_slow_souring_is_not_learnt_as_normal(days):
    t = hours(10 + days + 30)
    strength = np.interp(t / 24, [10, 10 + days], [1, 0.4])
    tripped, cleared = episodes(np.ones(len(t)), SLOW.gas(strength))[-1]
    assert np.interp(tripped, t / 24, strength) > 0.5
    assert cleared == math.inf


def test_the_seasons_are_followed():
    t = np.arange(0, 24 * 300, 3.0)
    assert episodes(np.ones(len(t)), 1 + 0.28 * np.cos(2 * np.pi * (t / 24 - 30) / 365), step=3) == []


def test_what_was_learnt_on_a_trickle_is_dropped():
    feed = during(T, 0, 9, 0.01)
    found = episodes(feed, QUICK.gas(feed + 0.1) * during(T, 21, 99, 0.3))
    assert [math.floor(tripped) for tripped, _ in found] == [21]


def test_cutting_the_feed_does_not_clear_it():
    feed = during(T, 8.5, 99, 0.4) * during(T, 12, 15, 0)
    assert [cleared for _, cleared in episodes(feed, SLOW.gas(feed * during(T, 7, 99, 0.3)))] == [math.inf]


@pytest.mark.parametrize("meter", [0, 1], ids=["feed", "gas"])
def test_a_dead_meter_neither_trips_nor_clears_it(meter):
    flows = [CYCLE.copy(), SLOW.gas(CYCLE) * during(T, 12, 99, 0.3)]
    flows[meter] *= during(T, 5.2, 8.7, math.nan) * during(T, 15, 18, math.nan)
    assert [(math.floor(tripped), cleared) for tripped, cleared in episodes(*flows)] == [(12, math.inf)]


def test_an_agent_that_is_down_while_the_feed_stops_and_starts_is_quiet():
    feed = during(T, 6, 8.9, 0)
    assert episodes(feed, SLOW.gas(feed), restarts=[(5.5, 9), (12, 12.02)]) == []


def test_a_stated_yield_is_judged_without_learning():
    assert episodes(STEADY, 2 * STEADY, stated=3.0) == []
    assert episodes(STEADY, 1.5 * STEADY, stated=3.0)[0][0] < 2


TYPED = reactor('type = "egsb"')


def typed(head=""):
    rig = Rig(FEED + GAS, head=QUIET + head, step=900, reactor=TYPED)
    rig.run(3 * DAY, feed=20, gas=30)
    return rig


def test_it_outlives_a_restart_and_says_what_to_check():
    rig = typed()
    rig.restart(after=2 * HOUR)
    rig.run(5 * HOUR, feed=20, gas=9)
    assert rig.alarm(DROP).message == (
        "R1: each m3 of feed gives 0.45 m3 of gas, 30% of the usual 1.5. Check the feed's strength, pH and "
        "VFA, and the gas meter; if the reactor is souring, cut the feed."
    )
    rig.restart()
    rig.run(2 * DAY, feed=20, gas=9)
    assert rig.alarm(DROP).active
    rig.run(DAY, feed=20, gas=30)
    assert [event for _, event in rig.sent() if event in ("trip", "clear")] == ["trip", "clear"]


def test_a_failed_gas_meter_is_only_a_signal_fault():
    rig = typed()
    rig.run(2 * DAY, feed=20, gas=("no reply",))
    rig.run(DAY, feed=20, gas=30)
    assert {alarm for alarm, _ in rig.sent()} == {"R1.signal_fault.gas"}


def test_it_is_on_with_a_type_or_when_turned_on():
    assert DROP not in Rig(FEED + GAS).core.board.alarms
    assert DROP in Rig(FEED + GAS, head="[alarms.gas_drop]\nenabled = true\n").core.board.alarms
    assert DROP not in typed("[alarms.gas_drop]\nenabled = false\n").core.board.alarms


def test_the_manual_says_how_often_it_trips_on_a_real_digester(field_data, tmp_path):
    """Schroer and Just, doi:10.25820/data.006715. Volumes are gallons a day, and the gas is ft3/min."""
    with (field_data / "muscatine_daily.csv").open(encoding="utf-8-sig") as file:
        days = list(csv.DictReader(file))
    site = Site(tmp_path, QUIET + TYPED + FEED + GAS)
    rows = [
        (
            f"{date(int(day['Year']), int(day['Month']), int(day['Day']))}T00:00:00Z",
            sum(float(day[f"V-{kind}_gal"]) for kind in ("TWAS", "PS", "HSW")) * 0.003785 / 24,
            float(day["Biogas"]) * 0.02832 * 60,
        )
        for day in days
    ]
    found = site.json("replay", site.file("days.csv", "time,feed,gas", *rows), "--out", tmp_path / "out.csv")
    (drop,) = (alarm for alarm in found["alarms"] if alarm["alarm"] == "gas_drop")
    manual = " ".join((Path(__file__).parents[2] / "docs/reactors.md").read_text().split())
    trips, stood = drop["episodes"], drop["seconds"] / DAY
    assert f"In {len(days):,} days it tripped {trips} times, and stood for {stood:.0f} days" in manual


def test_no_damaged_part_of_what_it_has_learnt_stops_the_core():
    rig = typed()
    rig.run(6 * HOUR, feed=20, gas=9)
    sound = json.loads(json.dumps(rig.kept))
    for gas in spoilt(sound["learnt"]["R1"]["gas"]):
        rig.kept = sound | {"learnt": {"R1": sound["learnt"]["R1"] | {"gas": gas}}}
        rig.restart()
        assert rig.run(HOUR, feed=20, gas=9)["bed_height_m"] > 5
