"""Totalisers become rates. The true flow is 36 m3/h, 0.01 m3 a second, unless a test says otherwise."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.support.core import Rig

TOTAL = '[reactors.R1.signals.feed]\nrole = "feed"\nunit = "m3"\nmax = "400 m3/h"\n'


def known(rig):
    return [value for value in rig.values() if not math.isnan(value)]


def test_a_steady_count_gives_the_flow_and_is_unknown_before():
    rig = Rig(TOTAL)
    rig.run(60, feed=lambda t: 5000 + t / 100)
    assert math.isnan(rig.values()[0])
    assert known(rig) == approx([36] * 49)
    assert rig.sent() == []


def test_a_counter_wraps_at_its_modulus():
    rig = Rig(TOTAL + 'rollover = "838860.8 m3"')
    rig.run(200, feed=lambda t: (838860.005 + t / 100) % 838860.8)
    assert rig.values()[20:] == approx([36] * 180)


def test_an_integer_register_wraps_by_its_type():
    register = (
        'modbus = { bus = "b", device = 1, address = 0, type = "uint16", table = "holding", scale = 0.001 }'
    )
    rig = Rig(TOTAL + register)
    rig.run(200, feed=lambda t: (65003 + 10 * t) % 65536 / 1000)
    assert rig.values()[20:] == approx([36] * 180)


@pytest.mark.parametrize("rollover", ["", 'rollover = "10000 m3"', 'rollover = "5001 m3"'])
@pytest.mark.parametrize("length", [1, 2, 5, 40])
def test_a_glitch_to_zero_is_not_booked_as_flow(length, rollover):
    rig = Rig(TOTAL + rollover)
    rig.run(95, feed=lambda t: 0 if 30 <= t < 30 + length else 5000 + t / 100)
    assert known(rig) == approx([36] * len(known(rig)))
    assert rig.values()[-1] == approx(36)


def test_a_long_glitch_of_a_small_total_is_not_booked_either():
    rig = Rig(TOTAL)
    rig.run(200, feed=lambda t: 0 if 30 <= t < 90 else 3 + t / 100)
    assert known(rig) == approx([36] * len(known(rig)))


def test_a_reset_gives_no_false_flow_and_no_alarm():
    rig = Rig(TOTAL)
    rig.run(200, feed=lambda t: (5000 + t / 100) if t < 100 else (t - 100) / 100)
    assert known(rig) == approx([36] * len(known(rig)))
    assert len(known(rig)) > 170
    assert rig.sent() == []


def test_a_negative_total_read_as_unsigned_is_no_flow():
    rig = Rig(TOTAL)
    rig.run(100, feed=lambda t: 429496729.5 if t == 50 else t / 100)
    assert known(rig) == approx([36] * len(known(rig)))


def test_a_net_total_may_creep_back():
    rig = Rig(TOTAL)
    assert rig.run(700, feed=lambda t: 100 - t * 1e-5)["u_l_m_h"] == 0
    assert not rig.alarm("R1.signal_fault.feed").active


SURGE = [("R1.bed_high_high", "trip"), ("R1.washout", "trip")]


@pytest.mark.parametrize(("per_second", "more"), [(-0.05, []), (0.5, SURGE), (50, [])])
def test_a_total_that_runs_backwards_or_too_fast_is_a_fault(per_second, more):
    rig = Rig(TOTAL)
    assert rig.run(60, feed=lambda t: 5000 + t * per_second)["state"] == "unknown"
    assert rig.sent() == [("R1.signal_fault.feed", "trip"), *more]


def test_a_coarse_counter_gives_a_steady_flow():
    rig = Rig(TOTAL)
    rig.run(3600, feed=lambda t: 2 * math.floor((t + 150) / 200))
    assert known(rig) == approx([36] * len(known(rig)), rel=0.01)
    assert not math.isnan(rig.values()[260])


@pytest.mark.parametrize(("step", "within"), [(0.001, 25), (2, 650)])
def test_a_pump_that_stops_and_starts_is_followed(step, within):
    def total(t):
        return step * math.floor((min(t, 1000) + max(t - 3000, 0)) / 100 / step + 1e-6)

    rig = Rig(TOTAL)
    rig.run(4000, feed=total)
    assert set(rig.values()[1000 + within : 2990]) == {0}
    assert rig.values()[3000 + within :] == approx([36] * (1000 - within), rel=0.02)
    assert max(known(rig)) < 37


def test_hourly_totals_give_each_hours_flow():
    totals = [0, 30, 70, 70, 70, 120, 130]
    rig = Rig(TOTAL + 'stale_after = "2h"', step=3600)
    rig.run(7 * 3600, feed=lambda t: totals[round(t / 3600) - 1])
    assert rig.values()[1:] == approx([30, 40, 0, 0, 50, 10])


def test_an_outage_is_not_averaged_into_the_present_flow():
    rig = Rig(TOTAL)
    rig.run(60, feed=lambda t: t / 100)
    rig.run(600)
    rig.run(60, feed=lambda t: 50 + t / 100)
    assert known(rig) == approx([36] * len(known(rig)))


@settings(max_examples=40)
@given(flow=st.floats(10, 300), step=st.sampled_from([0.001, 0.01, 0.1, 1.0]), phase=st.floats(0, 1))
def test_any_steady_flow_on_any_counter_is_right_within_timing_error(flow, step, phase):
    rig = Rig(TOTAL)
    rig.run(1000, feed=lambda t: step * math.floor(flow * t / 3600 / step + phase))
    assert known(rig) == approx([flow] * len(known(rig)), rel=0.12)
    assert not math.isnan(rig.values()[-1])


def test_a_stopped_pump_is_still_known_after_an_outage():
    rig = Rig(TOTAL)
    rig.run(700, feed=100)
    rig.run(30)
    assert rig.run(1, feed=100)["u_l_m_h"] == 0


def every(rig, period, total, seconds):
    """A meter that reports only every `period` seconds."""
    ticks = []
    for _ in range(seconds // period):
        rig.run(1, feed=total)
        ticks += rig.ticks
        rig.run(period - 1)
        ticks += rig.ticks
    return [float(tick.values[0]) for tick in ticks if tick.qualities[0] == 0]


@pytest.mark.parametrize("period", [25, 60])
def test_whole_cubic_metres_reported_seldom_give_a_steady_flow(period):
    rig = Rig(TOTAL + 'stale_after = "180s"')
    good = every(rig, period, lambda t: math.floor(138 * t / 3600), 7200)
    assert len(good) > 6400
    assert good == approx([138] * len(good), rel=0.11)
    assert [event for id, event in rig.sent() if id == "R1.bed_high"].count("clear") == 0


def test_a_totaliser_that_never_gives_a_rate_is_a_fault():
    rig = Rig(TOTAL + 'stale_after = "3s"')
    assert every(rig, 10, lambda t: t / 100, 1400) == []
    assert rig.alarm("R1.signal_fault.feed").active


@pytest.mark.parametrize(
    ("total", "more"), [(lambda t: 10 * (t // 60), SURGE), (lambda t: 9000 - t // 100, [])]
)
def test_a_coarse_counter_past_max_or_running_backwards_is_a_fault(total, more):
    rig = Rig(TOTAL)
    rig.run(400, feed=total)
    assert rig.sent() == [("R1.signal_fault.feed", "trip"), *more]


@pytest.mark.parametrize("step", [0.001, 1])
@pytest.mark.parametrize("frozen_after", [30, 1800])
def test_with_frozen_after_a_total_that_stands_is_unknown_and_clears_nothing(step, frozen_after):
    def total(t):
        return step * math.floor((min(t, 300) + max(t - 2400, 0)) / 20 / step + 1e-6)

    rig = Rig(TOTAL + f'frozen_after = "{frozen_after}s"', head='[alarms]\noff_delay = "0s"\n')
    rig.run(300, feed=total)
    assert rig.run(2100, feed=total)["state"] == "unknown"
    assert known(rig) == approx([180] * len(known(rig))) and len(known(rig)) <= 65
    assert "frozen at the total 15 for" in rig.alarm("R1.signal_fault.feed").message
    rig.run(200, feed=total)
    assert known(rig) == approx([180] * len(known(rig))) and rig.values()[-1] == approx(180)
    assert ("R1.bed_high_high", "clear") not in rig.sent() and rig.alarm("R1.bed_high_high").active


def test_with_frozen_after_a_flow_that_falls_is_still_followed():
    rig = Rig(TOTAL + 'frozen_after = "10min"')
    rig.run(300, feed=lambda t: math.floor(t / 2) / 10)
    rig.run(300, feed=lambda t: 15 + math.floor((t - 300) / 20) / 10)
    assert rig.values()[-1] == approx(18)


def test_a_total_that_is_sent_on_change_and_stops_is_unknown_after_idle_after():
    rig = Rig(TOTAL + 'stale_after = "1d"\nidle_after = "2min"')
    assert every(rig, 20, lambda t: t // 20, 600)[-1] == approx(180)
    assert rig.run(100)["quality"] == "good"
    assert rig.run(1)["state"] == "unknown"
    rig.run(3600)
    after = every(rig, 20, lambda t: (t - 3700) // 20, 600)
    assert after == approx([180] * len(after)) and after


def test_a_total_that_comes_hourly_holds_for_the_hour():
    rig = Rig(TOTAL + 'stale_after = "2h"', step=60)
    for _ in range(4):
        rig.run(60, feed=lambda t: t / 100)
        state = rig.run(3540)
    assert state["quality"] == "good"
