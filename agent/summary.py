"""What follows from a config: its velocities, the flow at which each alarm trips, and what to look at."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from agent import schedule
from agent.config.alarms import MOST_SHARE
from agent.config.root import Config
from agent.config.signal import FLOW_ROLES
from agent.core.predictor import Predictor
from agent.core.state import rounded
from agent.store.codec import minute_bytes, tick_bytes
from agent.store.upkeep import FILL
from agent.units import HOUR

DAY = 86400


def reactor_summary(predictor: Predictor, name: str) -> dict[str, Any]:
    """With today's sludge, without gas, at the configured temperature. Flows are feed plus recycle."""
    reactor = predictor.config.reactors[name]
    at_rest, area = predictor.predict(name, 0, 0.0), reactor.cross_section
    fastest = max(at_rest["u_t_m_h"], MOST_SHARE * at_rest["u_mt_m_h"])
    u_l = np.append(np.linspace(0, at_rest["u_t_m_h"], 4001), 1.01 * fastest)
    index = np.full(len(u_l), predictor.rows[name])
    amount = predictor.amounts.of(predictor.rows[name], time.time() * 1000)
    rows, _ = predictor.evaluate(index, u_l / HOUR, 0.0, reactor.liquid.temperature, amount=amount)
    trips = {
        check.record.name: {
            "condition": check.condition,
            "u_l_m_h": rounded(upflow),
            "flow_m3_h": rounded(upflow * area),
        }
        for check, upflow in predictor.judges[name].borders(rows, (amount.scale / amount.alarm_scale).item())
    }
    velocities = {key: at_rest[key] for key in ("u_t_m_h", "u_mf_m_h", "u_mt_m_h")}
    return {"reactor": name, "model": reactor.model, "area_m2": rounded(area), **velocities, "alarms": trips}


def store_summary(config: Config) -> dict[str, float]:
    """How long an InfluxDB outage can last before data is dropped, once the history has filled up."""
    counts = len(config.reactors), sum(1 for _ in config.signals())
    interval, room = config.agent.interval, FILL * config.store.max_size
    ticks, minutes = tick_bytes(*counts) * DAY / interval, minute_bytes(*counts) * DAY / max(60, interval)
    history = min(minutes * config.store.retention / DAY, room / 2)
    return {
        "bytes_per_day": round(ticks + minutes),
        "outage_days": round((room - history) / ticks, 1),
        "history_days": round(min(config.store.retention / DAY, room / minutes), 1),
    }


def _signal_notes(config: Config, name: str) -> Iterator[str]:
    signals = config.reactors[name].signals
    for key, signal in signals.items():
        if signal.role in FLOW_ROLES and (signal.amount(signal.min) or 0) < 0:
            yield (
                f"{key} has a negative min, which has no effect: a flow below its zero_band is a fault. "
                'A flow that is to be taken off the feed has role = "bypass".'
            )
        unchecked = signal.frozen_after in (None, "off") and signal.min is None and signal.max is None
        if signal.role == "other" and unchecked and any(s.depends_on == key for s in signals.values()):
            yield (
                f"{key} stays good when its PLC stops, and so does what depends on it. "
                "Give a life counter frozen_after, and a run bit min = 1."
            )


def warnings(config: Config, reactors: list[dict[str, Any]]) -> list[str]:
    found = (
        []
        if config.notify
        else ["There is no [[notify]] target, so alarms show only in the console and the log."]
    )
    if store_summary(config)["history_days"] < round(config.store.retention / DAY, 1):
        found.append("store.max_size does not hold store.retention; a full store will raise agent_fault.")
    for summary in reactors:
        name = summary["reactor"]
        signals = config.reactors[name].signals
        roles = {signal.role for signal in signals.values()}
        if "feed" not in roles:
            found.append(f"{name} has no feed signal, which `run` and `replay` need.")
        elif "biogas" not in roles:
            found.append(f"{name} has no biogas signal, so its bed is computed without gas.")
        if sourceless := [
            key for key, signal in signals.items() if not signal.point and signal.value is None
        ]:
            found.append(f"{name}: {', '.join(sourceless)} has no source, which `run` needs.")
        found += [f"{name}: {note}" for note in _signal_notes(config, name)]
        found += [
            f"{name}: {alarm} trips with no flow at all, since the settled bed is above its limit."
            for alarm, trip in summary["alarms"].items()
            if trip["flow_m3_h"] == 0
        ]
    return [*found, *schedule.warnings(config)]
