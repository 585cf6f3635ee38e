"""Random days of a plant, judged by an oracle that shares no code with the product.

The oracle has Liu's equations, typed from the paper, and integrates the bed's surface by Euler's method.
"""

import math
import random
from contextlib import suppress

import pytest

from agent.alarms.board import Refused
from tests.support.agent import REACTOR
from tests.support.core import QUIET, Rig, config_of

STEP, ON_DELAY, OFF_DELAY, STALE = 3, 15, 60, 6
AREA, SETTLED, LIQUID_LEVEL = math.pi * 4, 5.0, 10.8
U_T = 0.781 * (1.227e-3**1.6 * (1040 - 1002.6) / (1002.6**0.4 * 8.6e-4**0.6)) ** 0.714 * 3600
N = 4.4 * (1002.6 * 1.227e-3 * U_T / 3600 / 8.6e-4) ** -0.1
LIMITS = {"bed_high": 7.65, "bed_high_high": 8.55, "washout_near": 0.32 * U_T, "washout": 0.4 * U_T}
HIGHER = {"bed_high": "bed_high_high", "washout_near": "washout"}
MARGIN = 0.005
TOP = {"feed": 350, "loop": 200}
ALL_PUMPS = 600 / AREA


def plant(density="1002.6", slack=0.0):
    """`slack` changes each signal's checks and nothing of their meaning."""
    roles = {"feed": "feed", "loop": "recycle", "gas": "biogas", "t": "temperature"}
    text = REACTOR.replace("1002.6", density).replace('"9 m"\n', '"9 m"\nmodel = "liu2006"\n')
    for name, role in roles.items():
        unit = "degC" if name == "t" else "m3/h"
        text += f'[reactors.R1.signals.{name}]\nrole = "{role}"\nunit = "{unit}"\nfrozen_after = "off"\n'
        text += f'stale_after = "{STALE + slack}s"\n' + (f'max = "{TOP[name]} m3/h"\n' if name in TOP else "")
    return config_of(QUIET + text)


def resting_height(u):
    voidage = min((u / U_T) ** (1 / N), 0.999)
    return min(max(SETTLED * 0.6 / (1 - voidage), SETTLED), LIQUID_LEVEL)


def moved(height, u, seconds):
    for _ in range(int(seconds)):
        height += (u - U_T * (1 - 0.6 * SETTLED / height) ** N) / 3600
        height = min(max(height, SETTLED), LIQUID_LEVEL)
    return height


class Oracle:
    """Knows the readings, and from them the least that the bed and the upflow can be."""

    def __init__(self, feed):
        self.readings, self.flow, self.last_full = {}, feed / AREA, feed / AREA
        self.surface = self.unseen = self.utmost = resting_height(self.flow)
        """The least; if the last flow known in full went on; and if every pump ran whenever it was unseen."""
        self.most_flow = self.flow
        self.past = dict.fromkeys(LIMITS, 0)
        self.below, self.clear = dict(self.past), dict(self.past)
        """For how long each value has been past its limit, seemed well below it, and surely been below."""

    def pause(self, seconds):
        self.surface, self.flow = moved(self.surface, 0, seconds), 0
        self.readings.clear()
        self.utmost, self.most_flow = moved(self.utmost, ALL_PUMPS, seconds), ALL_PUMPS
        self.past, self.below = dict.fromkeys(LIMITS, 0), dict.fromkeys(LIMITS, 0)

    def take(self, now, values):
        self.surface = moved(self.surface, self.flow, STEP)
        self.unseen = moved(self.unseen, max(self.flow, self.last_full), STEP)
        self.utmost = moved(self.utmost, self.most_flow, STEP)
        self.readings |= {name: (now, value) for name, value in values.items()}
        live = {name: v for name, (at, v) in self.readings.items() if now - at <= STALE and not math.isnan(v)}
        liquid_known = all(live.get(name, math.inf) < top for name, top in TOP.items())
        self.flow = sum(live.get(name, 0) for name in TOP) / AREA
        self.last_full = self.flow if liquid_known else self.last_full
        self.most_flow = self.flow if liquid_known else ALL_PUMPS
        bed, upflow = max(resting_height(self.flow), self.surface), self.flow + live.get("gas", 0) / AREA
        for name, limit in LIMITS.items():
            value = likely = most = upflow
            if "bed" in name:
                value, likely, most = bed, max(bed, self.unseen), max(bed, self.utmost)
            for clock, holds in (
                (self.past, value > limit * (1 + MARGIN)),
                (self.below, liquid_known and "gas" in live and most < 0.93 * limit),
                (self.clear, liquid_known and len(live) == 4 and likely < limit),
            ):
                clock[name] = clock[name] + STEP if holds else 0


def spell(dice):
    """A few minutes of flows and faults, as a function from the time to the readings."""
    base, peak = dice.choice([30, 60, 100, 130, 145, 170, 220, 300]), dice.choice([140, 200, 350, 400])
    period, share = dice.choice([12, 30, 90]), dice.choice([0, 0, 0, 0.2, 0.4, 0.7])
    loop, gas = dice.choice([0, 0, 0, 20, 200]), dice.choice([0, 10, 10, 90])
    faults = {name: dice.choice(["nan", "silent", "flickers"]) for name in TOP | {"gas": 0, "t": 0}}
    faults = {name: fault for name, fault in faults.items() if dice.random() < 0.15}

    def readings(now):
        feed = peak if now % period < share * period else base
        values = {"feed": feed, "loop": loop, "gas": gas, "t": 30}
        for name, fault in faults.items():
            if fault == "silent":
                del values[name]
            elif fault == "nan" or dice.random() < 0.5:
                values[name] = math.nan
        return values

    return readings


def interfere(dice, rig, oracle):
    id, what = f"R1.{dice.choice(list(LIMITS))}", dice.random()
    if what < 0.15:
        downtime = dice.choice([3, 30, 300])
        rig.restart(downtime)
        rig.core.resume(rig.ticks[-1])
        oracle.pause(downtime)
    elif what < 0.3:
        before, rig.config = rig.config, plant(dice.choice(["1002.6", "1002.5"]), dice.choice([0, 0.5]))
        rig.core.configure(rig.config)
        if before.reactors["R1"].signals != rig.config.reactors["R1"].signals:
            oracle.pause(0)
    with suppress(Refused):
        if 0.3 < what < 0.6:
            rig.act("acknowledge", id, "shift-a")
        elif 0.6 < what < 0.7:
            rig.act("shelve", id, "shift-a", "known", dice.choice([30, 600]))
        elif 0.7 < what < 0.75:
            rig.act("unshelve", id, "shift-a")
        elif 0.75 < what < 0.85:
            rig.act("set_maintenance", "R1", dice.random() < 0.3, "shift-a", "cleaning")


@pytest.mark.parametrize("seed", range(30))
def test_no_alarm_is_missed_and_none_clears_without_cause(seed):
    dice, rig, oracle = random.Random(seed), Rig(step=STEP), Oracle(60)
    rig.config = plant()
    rig.core.configure(rig.config)
    rig.run(30, feed=60, loop=0, gas=0, t=30)
    states, active, heard, demanded = {}, {}, {}, 0
    for _ in range(25):
        readings, seconds = spell(dice), dice.choice([9, 30, 90, 300, 900])
        seen = len(rig.events)
        interfere(dice, rig, oracle)
        given = [readings(rig.now + STEP * i) for i in range(seconds // STEP)]
        frames, by_hand = [rig.frame(values) for values in given], rig.events[seen:]
        rig.ticks = rig.core.advance(frames)
        rig._collect([event for tick in rig.ticks for event in tick.events])
        for frame, values, tick in zip(frames, given, rig.ticks, strict=True):
            oracle.take(frame.now, values)
            for event in [e for e in (*by_hand, *tick.events) if e.alarm in LIMITS]:
                if active.get(event.alarm) and not event.active:
                    assert oracle.clear[event.alarm] >= OFF_DELAY, f"cleared without cause: {event}"
                states[event.alarm], active[event.alarm] = event.state, event.active
                heard[event.alarm] = event.active if event.notify else heard.get(event.alarm)
            by_hand = []
            for name in (name for name in LIMITS if oracle.past[name] > ON_DELAY + STEP):
                demanded += 1
                assert active.get(name), f"{name} was missed at {frame.now} s"
                if states[name] == "suppressed":
                    assert active[HIGHER[name]] and heard[HIGHER[name]]
                    assert oracle.below[HIGHER[name]] <= OFF_DELAY + 2 * STEP, f"{name} is hidden"
                elif states[name] not in ("shelved", "out_of_service"):
                    assert heard[name], f"nobody was told of {name}"
    assert demanded > 50
