"""What a signal's checks have found outlasts a gap, a reload and a restart."""

import math
import random

import pytest
from pytest import approx

from tests.support.agent import REACTOR
from tests.support.core import FEED, GAS, QUIET, Rig, config_of

LOOP = '[reactors.R1.signals.loop]\nrole = "recycle"\nunit = "m3"\nmax = "400 m3/h"\n'
SMOOTH = FEED + 'smoothing = "10min"\n'


def interrupt(rig, how, signals):
    """`signals` are those of the changed config."""
    rig.config = config_of(QUIET + REACTOR + signals)
    if how == "restart":
        rig.restart(2)
    elif how == "reload":
        rig.core.configure(rig.config)
    else:
        rig.run(rig.step, feed=math.nan)


def events(rig, kind):
    return [event.id for event in rig.events if event.event == kind]


@pytest.mark.parametrize("how", ["restart", "reload"])
@pytest.mark.parametrize(("keys", "quality"), [('frozen_after = "10min"\n', "bad"), ("", "degraded")])
def test_a_frozen_meter_stays_frozen_until_it_moves(how, keys, quality):
    rig, dice = Rig(FEED + keys, step=20), random.Random(1)
    rig.run(600, feed=lambda t: 60 + dice.random())
    rig.run(4000, feed=60.5)
    interrupt(rig, how, FEED + keys + 'max = "500 m3/h"')
    rig.run(300, feed=60.5)
    assert {tick.state(0)["quality"] for tick in rig.ticks} == {quality}
    assert events(rig, "clear") == []
    assert rig.run(100, feed=lambda t: 60 + dice.random())["quality"] == "good"
    assert events(rig, "clear") == ["R1.signal_fault.feed"]


def test_the_time_without_the_agent_does_not_count_as_frozen():
    rig = Rig(FEED + 'frozen_after = "10min"')
    rig.run(100, feed=60)
    rig.restart(3600)
    assert rig.run(400, feed=60)["quality"] == "good"


@pytest.mark.parametrize("how", ["restart", "reload", "fault"])
@pytest.mark.parametrize(("peak", "on", "phase"), [(340, 30, 32), (400, 10, 0)])
def test_the_mean_of_a_pulsed_pump_runs_on(how, peak, on, phase):
    def pump(t):
        return peak * (t % 60 < on)

    rig = Rig(SMOOTH, step=2)
    rig.run(3600 + phase, feed=pump)
    rig.events.clear()
    interrupt(rig, how, SMOOTH + 'max = "500 m3/h"')
    rig.run(120, feed=pump)
    assert rig.values() == approx([peak * on / 60] * 60, rel=0.08)
    assert rig.events == []


def test_a_mean_that_has_not_settled_clears_nothing():
    rig = Rig(SMOOTH + 'high = "100 m3/h"', step=2)
    rig.run(1200, feed=120)
    rig.run(7200, feed=math.nan)
    assert rig.run(300, feed=0)["quality"] == "degraded"
    assert rig.alarm("R1.signal_high.feed").active
    assert rig.run(200, feed=0)["quality"] == "good"
    assert not rig.alarm("R1.signal_high.feed").active


def test_the_mean_of_another_unit_is_not_taken_over():
    rig = Rig(SMOOTH)
    rig.run(900, feed=50)
    interrupt(rig, "restart", SMOOTH.replace("m3/h", "L/s"))
    rig.run(1, feed=14)
    assert rig.values() == [14]


@pytest.mark.parametrize("garbage", [4294967.295, -3e9, 1e20, 0])
@pytest.mark.parametrize("when", ["live", "before a restart", "during a restart", "during an outage"])
def test_a_total_that_jumps_and_stands_is_no_stopped_pump(garbage, when):
    rig = Rig(FEED + LOOP, step=3)
    rig.run(300, feed=60, loop=lambda t: 1000 + round(t / 30, 3))
    if when == "before a restart":
        rig.run(90, feed=60, loop=garbage)
    rig.restart() if "restart" in when else rig.run(3 if when == "live" else 90, feed=60)
    assert rig.run(2400, feed=60, loop=garbage)["state"] == "unknown"
    assert "has jumped to" in rig.reason("loop")
    assert rig.alarm("R1.bed_high_high").active and rig.alarm("R1.signal_fault.loop").active
    assert rig.run(900, feed=60, loop=1010)["quality"] == "good", "back where it was, it is a stopped pump"


@pytest.mark.parametrize("restart", [False, True])
def test_gas_over_its_range_counts_only_while_it_is_read(restart):
    rig = Rig(FEED + GAS + 'max = "200 m3/h"')
    height = rig.run(60, feed=50, gas=20)["bed_height_m"]
    assert rig.run(1, feed=50, gas=6553.5)["bed_height_m"] > height + 0.1
    if restart:
        rig.restart()
    assert rig.run(60, feed=50, gas=("no answer",))["bed_height_m"] == height
    assert events(rig, "trip") == ["R1.signal_fault.gas"]


@pytest.mark.parametrize("how", ["restart", "reload"])
def test_a_dead_gas_meter_that_is_renamed_keeps_its_last_value(how):
    rig = Rig(FEED + GAS)
    rig.run(100, feed=50, gas=40)
    safe = rig.run(100, feed=50, gas=math.nan)["safe_flow_m3_h"]
    interrupt(rig, how, FEED + GAS.replace("signals.gas", "signals.FT2"))
    assert rig.run(100, feed=50, FT2=math.nan)["safe_flow_m3_h"] == safe
