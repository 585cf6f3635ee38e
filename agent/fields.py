"""The fields of a reactor's state, in the order of a row."""

NUMBERS = (
    "u_l_m_h", "u_g_m_h", "u_t_m_h", "u_mf_m_h", "u_mt_m_h",
    "bed_height_m", "bed_height_low_m", "bed_height_high_m", "bed_height_now_m",
    "expansion_pct", "headroom_m", "time_to_separator_s", "safe_flow_m3_h",
    "gas_holdup", "sludge_capacity_m3", "contact_time_s", "washout_fraction",
)  # fmt: skip
FIELDS = ("quality", "state", *NUMBERS, "extrapolated")
"""The columns of `Tick.states`. `quality` and `state` index QUALITIES and STATES; NaN is unknown."""
COLUMN = {name: i for i, name in enumerate(FIELDS)}
