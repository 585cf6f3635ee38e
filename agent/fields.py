"""The fields of a reactor's state, in the order of a row."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

FIRST_NUMBERS = (
    "u_l_m_h", "u_g_m_h", "u_t_m_h", "u_mf_m_h", "u_mt_m_h",
    "bed_height_m", "bed_height_low_m", "bed_height_high_m", "bed_height_now_m",
    "expansion_pct", "headroom_m", "time_to_separator_s", "safe_flow_m3_h",
    "gas_holdup", "sludge_capacity_m3", "contact_time_s", "washout_fraction",
)  # fmt: skip
"""Those of the first release. Their places in CSV files and in the registers are fixed."""
ADDED_NUMBERS = ("settled_height_m", "sludge_mass_kg", "growth_m_d", "withdraw_in_d", "solids_loss_kg_d")
"""A new number goes at the end of these. The store and every output then carry it."""
NUMBERS = (*FIRST_NUMBERS, *ADDED_NUMBERS)
FIRST_FIELDS = ("quality", "state", *FIRST_NUMBERS, "extrapolated")
FIELDS = ("quality", "state", *NUMBERS, "extrapolated")
"""The columns of `Tick.states`. `quality` and `state` index QUALITIES and STATES; NaN is unknown."""
COLUMN = {name: i for i, name in enumerate(FIELDS)}


@lru_cache(maxsize=32)
def _places(names: tuple[str, ...], wanted: tuple[str, ...]) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    places = np.array([names.index(name) if name in names else -1 for name in wanted], np.intp)
    return places, places < 0


def by_name(table: NDArray[Any], names: tuple[str, ...], wanted: tuple[str, ...] = FIELDS) -> NDArray[Any]:
    """Rows with the columns `names`, as rows with the columns `wanted`. One that they lack is NaN."""
    if names == wanted:
        return table
    places, lacking = _places(names, wanted)
    return np.where(lacking, np.nan, table[..., places])


def full_row(row: Sequence[float]) -> Sequence[float]:
    """A row of FIELDS, also from a program that gives only FIRST_FIELDS."""
    return list(by_name(np.array(row), FIRST_FIELDS).tolist()) if len(row) == len(FIRST_FIELDS) else row
