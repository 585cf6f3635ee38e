"""What a life signal proves, and for which readings: through gaps, in sums, after a rise, and when pushed."""

import math
import random

import pytest
from pytest import approx

from agent import summary
from drivers.reading import Reading
from tests.agent.test_depends_on import AT_ONCE, BEHIND, BROKER, COUNTER, LIFE, PUSHED, TOTAL, cleared, faults
from tests.drivers.sparkplug import rig as sparkplug
from tests.drivers.sparkplug.wire import metric
from tests.support.agent import AREA, REACTOR
from tests.support.core import FEED, GAS, QUIET, Rig, config_of

GAS_TOTAL = GAS.replace("m3/h", "m3")


def clock(t):
    return t


def second(role):
    return f'[reactors.R1.signals.b]\nrole = "{role}"\nunit = "m3/h"\n'


def flows(ticks):
    upflows = (tick.state(0)["u_l_m_h"] for tick in ticks)
    return {None if upflow is None else round(upflow * AREA) for upflow in upflows}


# Gaps


@pytest.mark.parametrize("point", ["", PUSHED], ids=["polled", "pushed"])
@pytest.mark.parametrize("gap", [3, 4, 8])
def test_a_gap_in_which_the_plc_has_counted_does_not_restart_a_total(gap, point):
    rig = Rig(FEED + GAS_TOTAL + BEHIND + COUNTER + point, head=QUIET + BROKER)
    readings = {"feed": 50, "gas": lambda t: t // 30, "life": clock}
    rig.run(100, **readings)
    for _ in range(3):
        rig.run(gap, feed=50)
        rig.run(20, **readings)
        assert rig.values("gas")[3:] == approx([120] * 17, rel=0.15)


def test_lost_replies_leave_a_value_good_until_it_is_stale():
    rig = Rig(FEED + BEHIND + COUNTER)
    rig.run(20, feed=50, life=clock)
    assert rig.run(5)["quality"] == "good"


@pytest.mark.parametrize("gap", [4, 8])
def test_a_stop_that_is_hidden_in_a_gap_gives_no_low_rate(gap):
    rig = Rig(TOTAL + BEHIND + COUNTER)
    rig.run(60, feed=lambda t: t / 20, life=clock)
    rig.run(gap)
    rig.run(60, feed=lambda t: (t - gap) / 20, life=lambda t: t - gap)
    assert {round(value) for value in rig.values() if not math.isnan(value)} == {180}


def test_a_gap_does_not_hide_a_stop_that_follows_it():
    rig = Rig(FEED + BEHIND + COUNTER, head=AT_ONCE)
    rig.run(20, feed=180, life=clock)
    rig.run(4)
    rig.run(3, feed=180, life=clock)
    rig.run(3, feed=0, life=27)
    rig.run(5, feed=180, life=lambda t: t - 3)
    assert set(rig.values()) == {180}


def test_a_total_that_stops_keep_from_a_rate_raises_its_fault():
    rig = Rig(FEED + GAS_TOTAL + BEHIND + 'idle_after = "1min"\n' + COUNTER)
    for _ in range(6):
        rig.run(35, feed=50, gas=lambda t: t // 45, life=clock)
        rig.run(5, feed=50, gas=lambda t: t // 45, life=rig.now)
    assert faults(rig) == ["R1.signal_fault.gas"]


def test_the_length_of_a_stop_is_not_held_against_a_total():
    rig = Rig(FEED + GAS_TOTAL + BEHIND + 'idle_after = "1min"\n' + COUNTER)
    rig.run(100, feed=50, gas=lambda t: t // 20, life=clock)
    rig.run(200, feed=50, gas=5, life=100)
    rig.run(100, feed=50, gas=lambda t: (t - 200) // 20, life=lambda t: t - 200)
    assert faults(rig) == ["R1.signal_fault.life"] and rig.values("gas")[-1] == approx(180)


def test_the_length_of_an_outage_is_not_held_against_a_total():
    rig = Rig(FEED + GAS_TOTAL + BEHIND + 'idle_after = "1min"\n' + COUNTER)
    rig.run(100, feed=50, gas=lambda t: t // 20, life=clock)
    rig.run(200, feed=50)
    rig.run(100, feed=50, gas=lambda t: t // 20, life=clock)
    assert faults(rig) == ["R1.signal_fault.life"] and rig.values("gas")[-1] == approx(180)


# Sums


@pytest.mark.parametrize("behind", [(BEHIND, BEHIND), (BEHIND, ""), ("", BEHIND)], ids=["both", "a", "b"])
@pytest.mark.parametrize(
    ("role", "states"),
    [("feed", [(100, 0), (0, 100)]), ("recycle", [(80, 20), (30, 70)]), ("bypass", [(100, 0), (300, 200)])],
)
def test_a_sum_is_of_one_moment(role, states, behind):
    """The flows change over at random, and are read before and after the counter in either order."""
    dice = random.Random(1)
    for early, late in (("feed", "b"), ("b", "feed")):
        rig, frames = Rig(FEED + behind[0] + second(role) + behind[1] + LIFE.format("20s")), []
        for _ in range(60):
            a, b = dice.choice(states)
            frame = rig.frame({"feed": a, "b": b, "life": lambda t: t // 2})
            for name, offset in ((early, -0.1), (late, 0.1)):
                frame.readings["R1", name] = frame.readings["R1", name]._replace(at=rig.now + offset)
            frames.append(frame._replace(now=rig.now + 0.2))
        assert flows(rig.core.advance(frames)[20:]) == {100}


@pytest.mark.parametrize(
    ("role", "half", "whole"), [("feed", (100, 100), (0, 100)), ("bypass", (300, 0), (300, 200))]
)
def test_a_change_over_that_reaches_two_steps_leaves_no_peak_standing(role, half, whole):
    rig, slow = Rig(FEED + BEHIND + second(role) + BEHIND + LIFE.format("2min")), lambda t: t // 30
    rig.run(125, feed=100, b=0, life=slow)
    rig.run(1, feed=half[0], b=half[1], life=slow)
    rig.run(100, feed=whole[0], b=whole[1], life=slow)
    assert flows(rig.ticks) == {100}


@pytest.mark.parametrize("stop", [(0, 0), (100, 0)], ids=["both zero", "the second zero"])
def test_a_stop_just_after_a_second_pump_has_started_leaves_the_sum_standing(stop):
    rig = Rig(FEED + BEHIND + second("feed") + BEHIND + COUNTER)
    rig.run(10, feed=100, b=0, life=clock)
    rig.run(1, feed=100, b=100, life=clock)
    rig.run(20, feed=stop[0], b=stop[1], life=11)
    assert flows(rig.ticks) == {200, None}


def test_the_gas_of_two_meters_is_of_one_moment():
    rig = Rig(FEED + GAS + BEHIND + second("biogas") + BEHIND + COUNTER)
    rig.run(10, feed=50, gas=40, b=0, life=clock)
    rig.run(5, feed=50, gas=0, b=40, life=clock)
    assert {a + b for a, b in zip(rig.values("gas"), rig.values("b"), strict=True)} == {40}
    assert rig.values("b")[-1] == 40


def test_a_rise_of_the_sum_counts_at_once():
    rig = Rig(FEED + BEHIND + second("feed") + BEHIND + COUNTER)
    rig.run(10, feed=100, b=0, life=clock)
    rig.run(1, feed=0, b=250, life=clock)
    assert flows(rig.ticks) == {250}


def test_a_stopped_plc_does_not_hold_back_a_meter_that_is_read_without_it():
    rig = Rig(FEED + second("recycle") + BEHIND + LIFE.format("10min"))
    rig.run(10, feed=50, b=200, life=clock)
    assert rig.run(5, feed=150, b=0, life=10)["quality"] == "degraded"
    assert flows(rig.ticks[-1:]) == {350}


def test_the_zero_of_a_stopped_bypass_is_no_surge():
    rig = Rig(FEED + second("bypass") + BEHIND + COUNTER)
    rig.run(10, feed=300, b=200, life=clock)
    rig.run(20, feed=300, b=0, life=10)
    assert flows(rig.ticks) == {100, None}


# Rises


@pytest.mark.parametrize("calm", [2, 10], ids=["at the start", "later"])
@pytest.mark.parametrize("surge", [250, 500], ids=["in range", "over range"])
def test_a_stop_just_after_a_surge_does_not_bring_back_the_flow_before(surge, calm):
    rig = Rig(FEED + BEHIND + 'max = "400 m3/h"\n' + COUNTER, head=AT_ONCE)
    rig.run(calm, feed=50, life=clock)
    rig.run(1, feed=surge, life=clock)
    assert rig.alarm("R1.bed_high_high").active
    rig.run(20, feed=0, life=calm + 1 + (calm == 2))
    assert flows(rig.ticks) <= {surge, None} and cleared(rig) == []


# Pushed life signals


def behind_a_node(life):
    gas = sparkplug.signal("gas", "Gas", "biogas", "m3/h", extra=BEHIND)
    plant = sparkplug.Plant(
        sparkplug.FEED + BEHIND + gas + sparkplug.signal("life", "Life", extra=life), head=AT_ONCE
    )
    plant.birth(metric("Feed", 180.0), metric("Gas", 40.0), metric("Life", 1))
    return plant


@pytest.mark.parametrize("rebirth", [False, True])
def test_a_count_that_arrives_after_the_zeros_does_not_prove_them(rebirth):
    plant = behind_a_node('frozen_after = "20s"')
    for count in range(5, 35, 5):
        plant.data(metric("Life", count))
        plant.run(5)
    assert plant.values()[-1] == 180
    plant.data(metric("Feed", 0.0))
    plant.run(1)
    if rebirth:
        plant.birth(metric("Feed", 0.0), metric("Gas", 40.0), metric("Life", 30))
    plant.run(1)
    plant.data(metric("Life", 32))
    plant.run(40)
    assert flows(plant.ticks) == {180, None} and cleared(plant) == []


def test_a_count_that_a_gateway_repeats_over_mqtt_proves_nothing():
    rig = Rig(FEED + BEHIND + LIFE.format("20s") + PUSHED, head=AT_ONCE + BROKER)
    rig.run(32, feed=180, life=lambda t: t // 5 * 5)
    rig.run(2, feed=0, life=30)
    rig.run(30, feed=0, life=32)
    assert flows(rig.ticks) == {180, None}


def test_a_renewed_count_is_not_a_count_that_was_seen_to_stand():
    rig = Rig(TOTAL + BEHIND + COUNTER + PUSHED, head=QUIET + BROKER)
    rig.run(60, feed=lambda t: t / 20, life=clock)
    for _ in range(4):
        frame = rig.frame({"feed": lambda t: t / 20})
        frame.readings["R1", "life"] = Reading(60, 60).renewed(rig.now, polled=60, heard=60)
        rig.core.step(frame)
    rig.run(5, feed=lambda t: t / 20, life=clock)
    assert rig.values() == approx([180] * 5)


def test_a_run_bit_over_sparkplug_has_two_seconds_to_arrive():
    plant = behind_a_node("min = 1")
    plant.run(10)
    plant.data(metric("Feed", 0.0), metric("Gas", 0.0))
    assert plant.value(after=2) == 180
    plant.data(metric("Life", 0))
    assert plant.value(after=5) is None and cleared(plant) == []
    assert plant.core.checkers["R1", "gas"].held * 3600 == approx(40)


def test_warnings_take_a_summary_of_the_first_release():
    first = {"reactor": "R1", "model": "reference", "area_m2": 12.57, "alarms": {}}
    first |= {"u_t_m_h": 60.0, "u_mf_m_h": 2.0, "u_mt_m_h": 20.0}
    found = summary.warnings(config_of(REACTOR + FEED), [first])
    assert "R1 has no biogas signal, so its bed is computed without gas." in found
