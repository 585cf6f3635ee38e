"""Typical plants, all made up: a config, a day's flows, and one measured height."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from agent.knowledge import load_knowledge
from tests.support.core import START, Rig
from tests.support.gas import STEP, Digestion, weekends
from tests.support.sludge import Site

HOUR, DAY = 3600, 86400


@dataclass(frozen=True)
class Plant:
    """Flows are what the meters show, in m3/h: the means of a working day."""

    tank: str
    sludge: str
    celsius: float
    feed: float
    gas: float
    height: float
    """As measured at these flows."""
    recycle: float = 0.0
    swing: float = 0.15
    """Of the feed over a day, either way."""
    weekend: float = 1.0
    """The share of the feed that goes on."""
    digestion: Digestion = field(default_factory=lambda: Digestion(4, delay=1))
    cells: int = 1
    """So many reactors share the feed and gas meters."""

    @property
    def names(self):
        return [f"R{n + 1}" for n in range(self.cells)]

    @property
    def config(self):
        text, part = "", f", share = {1 / self.cells}" * (self.cells > 1)
        for name in self.names:
            text += f"[reactors.{name}]\n{self.tank}\nsludge = {{ {self.sludge} }}\n"
            text += f'liquid = {{ temperature = "{self.celsius} degC" }}\n[reactors.{name}.signals]\n'
            text += f'feed = {{ role = "feed", unit = "m3/h"{part} }}\n'
            text += f'gas = {{ role = "biogas", unit = "m3/h"{part} }}\n'
            text += 'celsius = { role = "temperature", unit = "degC" }\n'
            text += 'recycle = { role = "recycle", unit = "m3/h" }\n' * (self.recycle > 0)
        return text

    @property
    def means(self):
        flows = {"feed": self.feed, "gas": self.gas, "celsius": self.celsius}
        return flows | ({"recycle": self.recycle} if self.recycle else {})

    def measured(self, folder):
        """Its site, after each bed has been measured once, a day before a rig's start."""
        site = Site(folder, self.config)
        for name in self.names:
            flows = {"feed": self.feed / self.cells, "biogas": self.gas / self.cells, "recycle": self.recycle}
            given = [word for role, flow in flows.items() if flow for word in (f"--{role}", f"{flow} m3/h")]
            given += ["--temperature", f"{self.celsius} degC", "--time", "2025-12-31T00:00:00Z"]
            site.json("observe", "--reactor", name, "--height", f"{self.height} m", *given)
        return site


def tank(kind, size, settled, separator, more=""):
    key = "area" if size.endswith("2") else "diameter"
    heights = f'settled_bed_height = "{settled} m"\nseparator_height = "{separator} m"'
    return f'type = "{kind}"\n{key} = "{size}"\n{heights}\n{more}'


def granules(mm, density):
    return f'granule_diameter = "{mm} mm", granule_density = "{density} kg/m3"'


PLANTS = {
    # u_l 0.7 and u_g 0.1 m/h
    "sewage UASB": Plant(
        tank("uasb_flocculent", "400 m2", 1.8, 3.2), 'vss_tss = "60%"', 24, 280, 40, 2.2, swing=0.45
    ),
    # u_l 1 and u_g 1.5 m/h
    "brewery UASB": Plant(
        tank("uasb", "150 m2", 2.5, 4.2), granules(1.5, 1040), 35, 110, 225, 2.8, recycle=40, weekend=0
    ),
    # u_l 0.5 and u_g 2 m/h
    "thermophilic UASB": Plant(
        tank("uasb", "10 m", 3, 5.5), granules(1.0, 1050), 55, 40, 157, 3.5, digestion=Digestion(2)
    ),
    # u_l 8 and u_g 5 m/h
    "EGSB": Plant(
        tank("egsb", "5 m", 7, 12.5), granules(1.5, 1040), 35, 60, 98, 8.7, recycle=97, weekend=0.5
    ),
    # u_l 7 m/h, and a fifth of 15 m/h of gas
    "IC": Plant(
        tank("ic", "6 m", 9, 20, 'max_upflow = "12 m/h"\nmax_gas_upflow = "6 m/h"'),
        granules(2.0, 1060),
        35,
        150,
        424,
        11,
        recycle=48,
    ),
    # u_l 6 and u_g 3 m/h
    "calcified paper-mill EGSB": Plant(
        tank("egsb", "8 m", 6, 12), 'vss_tss = "40%"', 36, 200, 150, 6.8, recycle=100
    ),
    # u_l 4 and u_g 0.5 m/h
    "laboratory column": Plant(
        tank("egsb", "0.1 m", 0.4, 1),
        granules(1.14, 1052),
        30,
        0.0014,
        0.004,
        0.47,
        recycle=0.03,
        swing=0.02,
        digestion=Digestion(6, delay=2, pulsed=True),
    ),
    # u_l 0.9 and u_g 1 m/h in each
    "cells that share a meter": Plant(
        tank("uasb", "100 m2", 2.4, 4.5), granules(1.2, 1045), 32, 180, 200, 2.7, cells=2
    ),
}


class Life:
    """A plant's core, after one measured height. The rig starts on a Thursday."""

    def __init__(self, plant, site):
        self.plant = plant
        self.rig = Rig(
            "", head="", step=STEP * HOUR, knowledge=load_knowledge(site.config), reactor=plant.config
        )
        assert START // 1000 // DAY % 7 == 0

    @cached_property
    def _month(self):
        """The feed has a daily cycle, and its strength wanders by a tenth from day to day."""
        plant, t, random = self.plant, np.arange(0, 31 * 24, STEP), np.random.default_rng(1)
        feed = (1 + plant.swing * np.sin(2 * np.pi * t / 24)) * weekends(t + 72, plant.weekend)
        strength = np.interp(t / 24, np.arange(32), random.uniform(0.9, 1.1, 32))
        shares = {
            "feed": feed * random.normal(1, 0.02, len(t)),
            "recycle": random.normal(1, 0.01, len(t)),
            "gas": plant.digestion.gas(feed * strength, noise=0.04) / 3,
            "celsius": 1 + np.sin(2 * np.pi * t / 24) / plant.celsius,
        }
        return {name: (mean * shares[name]).tolist() for name, mean in plant.means.items()}

    def _run(self, seconds, step, values):
        self.rig.step = step
        named = {f"{cell}__{name}": value for cell in self.plant.names for name, value in values.items()}
        return self.rig.run(seconds, **named)

    def ordinary(self, days):
        def meter(values):
            return lambda now: values[math.floor(now / HOUR / STEP)]

        return self._run(days * DAY, STEP * HOUR, {name: meter(v) for name, v in self._month.items()})

    def steady(self, seconds, step=120, **changed):
        """At the mean flows, but for those that are given. They waver, or the meters would look frozen."""
        values = self.plant.means | changed
        wavering = {name: lambda now, at=at: at * (1 + 1e-5 * math.sin(now)) for name, at in values.items()}
        return self._run(seconds, step, wavering)

    def tripped(self):
        """Every alarm above low priority that has tripped."""
        return {e.id for e in self.rig.events if e.event == "trip" and e.priority != "low"}

    def calling(self):
        """The messages of R1's alarms above low priority that operators have before them."""
        alarms = self.rig.core.board.alarms.values()
        return {
            alarm.name: alarm.message
            for alarm in alarms
            if alarm.active and alarm.state != "suppressed" and alarm.reactors == ("R1",)
            if alarm.settings.priority != "low"
        }
