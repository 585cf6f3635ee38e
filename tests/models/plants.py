"""Two reactors and their records, for the tests of the amount of sludge. Flows are in m/h, times in days."""

import math
from dataclasses import dataclass, replace

import numpy as np

from models import taps
from models.amount import Change, Estimate, Height
from models.amount.estimator import estimate
from models.bed import Bed
from models.fleet import Fleet
from tests.models.beds import HOUR

DAY = 86400.0
START = 1.75e9
TEMPERATURE = 308.15


def when(day):
    return START + np.multiply(day, DAY)


def withdrawal(day, volume):
    return Change(when(day), -volume)


@dataclass(frozen=True)
class Reactor:
    bed: Bed
    u_l: float
    u_g: float
    found: Estimate | None = None

    @property
    def limits(self):
        return 0.85 * self.bed.separator_height, 0.95 * self.bed.separator_height

    def height(self, day, height, u_l=None, **options):
        u_l = self.u_l if u_l is None else u_l
        flows = {"u_l": u_l / HOUR, "u_g": self.u_g / HOUR, "temperature": TEMPERATURE}
        return Height(time=float(when(day)), height=float(height), **flows, **options)

    def every(self, days, heights, start=0, **options):
        return [self.height(start + days * i, height, **options) for i, height in enumerate(heights)]

    def taps(self, day, heights, solids):
        found = taps.profile(heights, solids, self.bed.area)
        return self.height(day, found.height, error=found.error, bound=found.bound, mass=found.mass)

    def given(self, *records, **options):
        return replace(self, found=estimate(self.bed, records, self.limits, **options))

    @property
    def verdicts(self):
        return [check.verdict for check in self.found.checks if check]

    @property
    def standing(self):
        return [loss for loss in self.found.losses if loss.stands]

    def amount(self, day):
        amount = self.found.course.at(when(day))
        return amount._make(values.item() for values in amount) if np.isscalar(day) else amount

    def state(self, day, u_l=None):
        amount, u_l = self.amount(day), self.u_l if u_l is None else u_l
        return Fleet([replace(self.bed, calibration=self.found.calibration)]).evaluate(
            0,
            np.divide(u_l, HOUR),
            self.u_g / HOUR,
            TEMPERATURE,
            settled_scale=amount.scale,
            drift=amount.drift,
            reach=amount.reach,
        )

    def stands_at(self, day, u_l=None):
        return self.state(day, u_l).height.item()


def _bed(diameter, settled, separator):
    return Bed(
        diameter=diameter,
        settled_height=settled,
        separator_height=separator,
        liquid_height=1.2 * separator,
        granule_diameter=1.5e-3,
        granule_density=1040,
    )


EGSB = Reactor(_bed(5.0, 7.0, 12.5), 8.0, 5.0)
UASB = Reactor(_bed(math.sqrt(4 * 150 / math.pi), 2.5, 4.2), 1.0, 1.5)
