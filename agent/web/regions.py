"""The operating map: which pairs of u_l and u_g leave the bed where."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from agent.core.state import COLUMN, rounded
from agent.daemon.daemon import Daemon
from agent.judge.gauges import GAS_UPFLOW, LIQUID_UPFLOW
from agent.judge.reactor import reaching
from agent.units import HOUR
from agent.web import live
from agent.web.conditions import Conditions, present_conditions

ROWS, COLUMNS = 17, 64


def round_up(value: float) -> float:
    """The next number at which an axis can end."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.2, 1.6, 2, 2.4, 3, 4, 6, 8, 10) if step * decade >= value)


def _limits(conditions: Conditions) -> tuple[float, float]:
    """The u_l and u_g in m/h at which the separator's alarms trip. Infinite if there is none."""
    judge = conditions.predictor.judges[conditions.reactor]
    return judge.first(LIQUID_UPFLOW)[0] * HOUR, judge.first(GAS_UPFLOW)[0] * HOUR


@lru_cache(maxsize=8)
def _borders(conditions: Conditions, most_u_l: float, most_u_g: float) -> dict[str, Any]:
    predictor, name = conditions.predictor, conditions.reactor
    # Rows lie closer at little gas, where the borders bend most.
    u_l, u_g = np.linspace(0, most_u_l, COLUMNS), most_u_g * np.linspace(0, 1, ROWS) ** 2
    liquid_limit, gas_limit = _limits(conditions)
    if gas_limit < most_u_g:  # the border of the alarms turns a corner there
        u_g = np.union1d(u_g, gas_limit * np.array([0.9999, 1.0001]))
    rows, _ = conditions.evaluate(np.tile(u_l, len(u_g)) / HOUR, np.repeat(u_g, COLUMNS) / HOUR)
    by_gas, top = rows.reshape(len(u_g), COLUMNS, -1), predictor.config.reactors[name].separator_height
    u_mf, u_mt = rows[0, COLUMN["u_mf_m_h"]], rows[0, COLUMN["u_mt_m_h"]]
    separator = [reaching(u_l, states[:, COLUMN["bed_height_m"]] - top) for states in by_gas]
    borders = {
        "fluidized": np.clip(u_mf - u_g, 0, None),
        "separator": np.fmin(separator, most_u_l),
        "washout": np.clip(u_mt - u_g, 0, most_u_l),
    }
    judged = (predictor.judges[name].borders(states, conditions.discount) for states in by_gas)
    alarms = np.array([[at for check, at in found if check.gauge.flow != "lowers"] for found in judged])
    if alarms.size:
        borders["alarm"] = np.fmin.reduce(alarms, axis=1, initial=most_u_l)
    return {
        "most_u_l_m_h": most_u_l,
        "upflow_limit_m_h": rounded(liquid_limit),
        "gas_limit_m_h": rounded(gas_limit),
        "u_g_m_h": u_g.round(5).tolist(),
        "from_u_l_m_h": {region: border.round(4).tolist() for region, border in borders.items()},
    }


def _map(conditions: Conditions, points: Sequence[dict[str, Any]]) -> dict[str, Any]:
    u_mt = points[0]["u_mt_m_h"] or conditions.evaluate(0.0, 0.0)[0][0, COLUMN["u_mt_m_h"]]
    liquid_limit, gas_limit = _limits(conditions)
    most_u_l = round_up(
        max(min(1.1 * u_mt, 2 * liquid_limit), *(1.05 * (point["u_l_m_h"] or 0) for point in points))
    )
    gas = max(1.3 * (point["u_g_m_h"] or 0) for point in points)
    return _borders(
        conditions,
        most_u_l,
        2.0 ** math.ceil(math.log2(max(gas, 2, 1.1 * gas_limit if gas_limit < math.inf else 0))),
    )


async def operating_map(daemon: Daemon, name: str, *others: dict[str, Any]) -> dict[str, Any]:
    """The u_l at which each region begins, for a run of u_g. It holds the live point and the `others`."""
    exact = present_conditions(daemon, name)
    # Rounded by less than can be seen, so that a page's next update finds the map already made.
    amount = tuple(round(value, 3) if value > 0 else 0.0 for value in exact.amount)
    near = replace(exact, temperature=round(exact.temperature, 1), age=0.0, amount=amount)
    return await asyncio.to_thread(_map, near, [live.state(daemon, name), *others])
