"""Made-up feed and gas, with other dynamics than `gas_drop` tries, and a rig that judges them."""

import json
import math
from dataclasses import dataclass

import numpy as np

from agent.alarms.trigger import Trigger
from agent.core.gas_yield import GasYield
from agent.judge.catalogue import ALARMS
from agent.judge.view import View

MONDAY = 1_767_571_200
"""2026-01-05T00:00:00Z."""
STEP = 1 / 3
"""Hours."""


def hours(days):
    return np.arange(0, 24 * days, STEP)


def during(t, first_day, last_day, value):
    """`value` between these days, and else 1."""
    return np.where((t >= 24 * first_day) & (t < 24 * last_day), value, 1.0)


def weekends(t, value):
    """From Friday evening to Monday morning."""
    return np.where((t - 114) % 168 < 60, value, 1.0) * 1.0


@dataclass(frozen=True)
class Digestion:
    """A third of the gas comes in one stage and the rest in two, all after a pure delay. In hours."""

    lag: float
    delay: float = 0.0
    pulsed: bool = False

    def gas(self, food, noise=0.1):
        random, age = np.random.default_rng(0), np.arange(0, 8 * self.lag + self.delay, STEP)
        since = np.maximum(age - self.delay, 0) / self.lag
        kernel = (age >= self.delay) * (np.exp(-since) / 3 + 8 / 3 * since * np.exp(-2 * since))
        before = np.full(len(age) - 1, food[: round(24 / STEP)].mean())
        gas = np.convolve(np.append(before, food), kernel / kernel.sum(), "valid")
        if self.pulsed:  # a water seal lets it out in gulps of about 40 minutes' gas
            gulp = 2.1 * gas.mean()
            gas = np.diff(np.floor(np.cumsum(gas) / gulp), prepend=0) * gulp
        return 3 * gas * random.lognormal(0, noise, len(gas))


def episodes(feed, gas, *, restarts=(), stated=None, kelvin=None, step=STEP):
    """The days at which `gas_drop` trips and clears. At each of `restarts`, it is down until the second."""
    record, learnt, view = ALARMS["gas_drop"], GasYield(), View(1.0, 1.0, ())
    trigger, found = Trigger(0, 0, record.deadband), []
    kelvin = np.full(len(feed), math.nan) if kelvin is None else kelvin
    for i, flows in enumerate(zip(feed.tolist(), gas.tolist(), kelvin.tolist(), strict=True)):
        day, now = i * step / 24, round(i * step * 3600)
        if any(first <= day < last for first, last in restarts):
            learnt = GasYield.from_kept(json.loads(json.dumps(learnt.kept(), allow_nan=False)))
            continue
        view.gas_yield = learnt.take(1000 * (MONDAY + now), now, *flows, low=trigger.on, stated=stated)
        if trigger.update(record.gauge.excess(view, record.limit), now):
            found.append((day, math.inf) if trigger.on else (found.pop()[0], day))
    return found
