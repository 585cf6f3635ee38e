"""A reactor's flows and temperature before a moment, from the agent's history."""

from typing import NamedTuple

import numpy as np

from agent import units
from agent.core.state import COLUMN, FIELDS
from agent.errors import WorkError
from agent.knowledge.records.reactor import Subject
from agent.store.format import HISTORY_FILE
from agent.store.history import READ_ERRORS, Extremes, History
from agent.store.upkeep import MINUTE
from models.arrays import Array, floats

WINDOW = 240 * MINUTE
DETAIL = 10 * MINUTE
"""How far back the history is read, and how far back tick by tick, where the ticks are still kept."""
GAP = 2 * MINUTE
"""A value holds for this long, or for two intervals if that is longer."""


class Recorded(NamedTuple):
    """One value a tick or a minute, in SI. NaN is unknown."""

    time: Array
    gap: Array
    u_l: Array
    u_g: Array
    temperature: Array
    swing: Array
    """Half the range of u_l within a minute of which only the extremes are kept."""

    def known_until(self, time: int, *names: str) -> "Recorded":
        """The unbroken stretch up to `time` in which these values are known. It is empty if there is none."""
        known = ~np.isnan([getattr(self, name) for name in names]).any(axis=0)
        rows = np.array(self)[:, known]
        breaks = np.flatnonzero(np.diff(rows[0], append=time) > rows[1])
        return Recorded(*rows[:, breaks[-1] + 1 if breaks.size else 0 :])


def recorded_before(subject: Subject, time: int) -> Recorded:
    minutes: list[Extremes] = []
    runs: list[Extremes] = []
    if (subject.data_dir / HISTORY_FILE).exists():
        try:
            with History(subject.data_dir) as history:
                minutes = history.minutes(subject.name, time - WINDOW, time + 1)
                thinned_to = max((int(run.times.max()) + MINUTE for run in minutes), default=time - WINDOW)
                runs = history.detail(subject.name, min(time - DETAIL, thinned_to), time + 1)
        except READ_ERRORS as error:
            raise WorkError(f"cannot read the history in {subject.data_dir}: {error}") from None
    until = min((int(run.times.min()) for run in runs), default=time + 1)
    coarse = [table[:, table[0] < until] for table in (_table(subject, run) for run in minutes)]
    rows = np.hstack([np.empty((len(Recorded._fields), 0)), *coarse, *(_table(subject, r) for r in runs)])
    return Recorded(*rows[:, rows[0].argsort(kind="stable")])


def _table(subject: Subject, run: Extremes) -> Array:
    """The fields of Recorded. Of a minute's extremes, the middle stands for the minute."""
    low, high = run.low.astype(float), run.high.astype(float)
    middle = (low + high) / 2
    signals = [run.layout.signals[i] for i in run.layout.signals_of[subject.name]]

    def values(kind: units.Kind, *roles: str) -> Array:
        found = [
            floats(units.parse_unit(signal.unit, kind).to_si(middle[:, len(FIELDS) + i]))
            for i, signal in enumerate(signals)
            if signal.role in roles
        ]
        return np.array(found).reshape(len(found), len(middle))

    # The meters' own values stay right when the tank's size is corrected; the stored velocities do not.
    flows, stored = values("flow", "feed", "recycle"), middle[:, COLUMN["u_l_m_h"]] / units.HOUR
    u_l = np.where(np.isnan(stored), np.nan, flows.sum(axis=0) / subject.reactor.cross_section)
    running = (stored > 0) & (u_l > 0)
    narrowing = float(np.median(u_l[running] / stored[running])) if running.any() else 1.0
    u_g = middle[:, COLUMN["u_g_m_h"]] / units.HOUR * narrowing
    if not any(signal.role == "biogas" for signal in signals):
        u_g[:] = np.nan

    kelvins = values("temperature", "temperature")
    live = (~np.isnan(kelvins)).sum(axis=0)
    temperature = np.nansum(kelvins, axis=0) / np.where(live, live, np.nan)
    swing = (high - low)[:, COLUMN["u_l_m_h"]] / 2 / units.HOUR
    gap = np.full(len(middle), max(GAP, 2000 * run.layout.interval))
    return floats(np.array([run.times, gap, u_l, u_g, temperature, swing]))
