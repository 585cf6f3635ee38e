"""The report: one HTML page with no script and nothing to fetch."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from agent.config.root import Config
from agent.replay import chart, wording
from agent.replay.trace import (
    BAND_HIGH,
    BAND_LOW,
    HEIGHT,
    PERIODS,
    TRANSPORT,
    UNKNOWN,
    UPFLOW,
    WASHOUT_VELOCITY,
    Trace,
)
from agent.units import format_duration


def _charts(config: Config, name: str, low: chart.Values, high: chart.Values) -> list[dict[str, Any]]:
    top = config.reactors[name].separator_height
    judge = config.judge(name)
    limits, first_limit = judge.bed_limits, judge.first_height
    # Far above the separator a height means only that the bed is leaving, so the axis stops there.
    bed = chart.Scale(min(max(float(np.fmax.reduce(high[:, BAND_HIGH], initial=0)), 1.1 * top), 1.3 * top))
    peak = float(np.fmax.reduce(high[:, UPFLOW], initial=0.01))
    limit = float(np.fmin.reduce(low[:, WASHOUT_VELOCITY]))
    flow = chart.Scale(1.1 * (limit if peak < limit < 2 * peak else peak))
    unknown = chart.bars((high[:, UNKNOWN] != 0) & np.isnan(high[:, UPFLOW]))
    shared = {"unknown": unknown, "partly_unknown": chart.bars(high[:, UNKNOWN] != 0)}
    washout = np.where(low[:, WASHOUT_VELOCITY] < flow.top, low[:, WASHOUT_VELOCITY], np.nan)
    return [
        shared
        | {
            "title": "Bed height, m",
            "ticks": bed.ticks(),
            "band": bed.area(low[:, BAND_LOW], high[:, BAND_HIGH]),
            "line": bed.area(low[:, HEIGHT], high[:, HEIGHT]),
            "abnormal": bed.area(
                np.maximum(low[:, HEIGHT], first_limit),
                np.where(high[:, HEIGHT] >= first_limit, high[:, HEIGHT], np.nan),
            ),
            "transport": chart.bars(high[:, TRANSPORT] == 1),
            "separator": (float(bed.y(top)), f"separator {top:g} m"),
            "limits": [(float(bed.y(limit)), f"{alarm} {limit:.3g} m") for alarm, limit in limits.items()],
        },
        shared
        | {
            "title": "Upflow of liquid and gas, m/h",
            "small": True,
            "ticks": flow.ticks(),
            "line": flow.area(low[:, UPFLOW], high[:, UPFLOW]),
            "washout": flow.area(washout, washout),
        },
    ]


def render(config: Config, summary: Mapping[str, Any], trace: Trace) -> str:
    zone = config.agent.zone
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "local": partial(wording.local, zone=zone),
        "closest": partial(wording.closest, zone=zone),
        "upflow": partial(wording.upflow, zone=zone),
        "share": wording.share,
        "missing": wording.missing,
        "duration": format_duration,
        "count": "{:,}".format,
    }
    return environment.get_template("report.html").render(
        summary,
        name=Path(summary["file"]).name,
        zone=config.agent.timezone,
        periods=PERIODS,
        time_ticks=chart.time_ticks(trace.start, trace.end, zone),
        charts={
            name: _charts(config, name, trace.low[:, row], trace.high[:, row])
            for row, name in enumerate(config.reactors)
        },
        load=wording.load_rows(summary["alarm_load"]),
    )
