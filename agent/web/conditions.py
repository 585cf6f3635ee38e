"""A reactor's model under its present conditions, for flows other than the present ones."""

from dataclasses import dataclass

import numpy as np

from agent.core.predictor import Predictor
from agent.daemon.daemon import Daemon
from agent.web import live
from models.arrays import Array, Numbers


@dataclass(frozen=True)
class Conditions:
    """Taken on the event loop. Nothing in it changes afterwards, so a thread may evaluate it."""

    predictor: Predictor
    reactor: str
    temperature: float
    scale: float
    """What a level sensor has made of the settled height."""
    age: float = 0.0

    @property
    def discount(self) -> float:
        return min(self.scale, 1.0)

    def evaluate(self, u_l: Numbers, u_g: Numbers) -> tuple[Array, Array]:
        index = np.full(np.size(u_l), self.predictor.rows[self.reactor])
        return self.predictor.evaluate(index, u_l, u_g, self.temperature, self.age, self.scale)


def present_conditions(daemon: Daemon, name: str) -> Conditions:
    predictor, monitor = daemon.core.predictor, daemon.core.monitors[name]
    level, known = monitor.level, predictor.knowledge[predictor.rows[name]]
    age = known.age(live.now(), level.agreed_at if level else None)
    return Conditions(predictor, name, monitor.inputs().temperature, level.scale if level else 1.0, age)
