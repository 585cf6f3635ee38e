"""What a signal is checked against: its keys, with the defaults filled in."""

import math
from dataclasses import dataclass

from agent import units
from agent.config.protocols import PROTOCOLS
from agent.config.reactor import PRESSURE_RANGE, TEMPERATURE_RANGE, Reactor
from agent.config.signal import FLOW_ROLES, LIQUID_ROLES, Signal

MAX_UPFLOW = 1000 / units.HOUR
"""No pump gives this upflow, but a misread register does."""
ZERO_UPFLOW = 0.1 / units.HOUR
LARGEST = 1e30
POLLS_TO_STALE = 5
LEAST_STALE = 3.0
PUSHED_WITHIN = 2.0
SOLIDS_RANGE = (-0.02, 200.0)
"""In kg/m3. A probe in clear water can read a little below zero."""
_SUMS = {**dict.fromkeys(LIQUID_ROLES, "liquid"), "biogas": "gas"}


@dataclass(frozen=True, slots=True)
class Spec:
    """A signal's checks with the defaults filled in. Values are in `unit`; `si = value * factor + offset`."""

    role: str
    unit: str
    factor: float
    offset: float
    normal: bool
    """The SI value is gas in normal cubic metres, not yet at reactor conditions."""
    constant: float | None
    stale_after: float
    low: float
    high: float
    zero_band: float | None
    frozen_after: float | None
    """None for the check that needs no setting."""
    smoothing: float | None
    totaliser: tuple[float | None, float, float] | None
    """Modulus, window and idle time."""
    origin: object
    """Tells a reload whether the readings still come from the same place."""
    top: float = math.inf
    """Of the meter's range. A flow, level or solids probe that reads this much may be higher."""
    possible: tuple[float, float] = (-LARGEST, LARGEST)
    """Beyond this a reading says nothing at all of the process."""
    usual: float | None = None
    share: float = 1.0
    """It is part of `factor`."""
    depends_on: str | None = None
    counter: bool = False
    """It is a life counter."""
    told_within: float = math.inf
    """Seconds within which a change arrives without being asked for."""
    summed: str | None = None
    """The sum that it is part of, if that has several meters and one of them has `depends_on`."""

    @property
    def pushed(self) -> bool:
        """Its readings come when their sender chooses. Those of a recorded file do not count as such."""
        return 0 < self.told_within < math.inf

    @property
    def kind(self) -> tuple[str, bool]:
        """Signals of one kind have SI values that mean the same."""
        return self.role, self.normal


def _summed(signal: Signal, reactor: Reactor) -> str | None:
    name = _SUMS.get(signal.role) if signal.value is None else None
    meters = [s for s in reactor.signals.values() if s.value is None and _SUMS.get(s.role) == name]
    return name if len(meters) > 1 and any(meter.depends_on for meter in meters) else None


def spec_of(signal: Signal, reactor: Reactor, interval: float, period: float | None = None) -> Spec:
    """`period` is the time between the signal's polls, as `Config.period` gives it."""
    polls = POLLS_TO_STALE * (period or interval)
    unit, is_flow = signal.meter_unit, signal.role in FLOW_ROLES
    factor, offset = (unit.factor, unit.offset) if unit else (1.0, 0.0)
    factor *= signal.share * (signal.normal_factor() or 1.0) / (units.HOUR if signal.is_totaliser else 1.0)
    if signal.role == "pressure" and offset:
        offset = reactor.gas.ambient_pressure
    si_ranges = {
        **dict.fromkeys(FLOW_ROLES, (-math.inf, MAX_UPFLOW * reactor.cross_section)),
        "temperature": TEMPERATURE_RANGE,
        "pressure": PRESSURE_RANGE,
        "bed_level": (0.01 * reactor.settled_bed_height, reactor.liquid_level),
        "effluent_solids": SOLIDS_RANGE,
    }
    low, high = ((si - offset) / factor for si in si_ranges.get(signal.role, (-LARGEST, LARGEST)))
    possible = max(low, -LARGEST), min(high, LARGEST)
    given_low, given_high, zero_band = (signal.amount(a) for a in (signal.min, signal.max, signal.zero_band))
    if is_flow and zero_band is None:
        zero_band = 0.02 * given_high if given_high else ZERO_UPFLOW * reactor.cross_section / factor
    if given_low is not None:
        low = max(low, given_low)
    if given_high is not None:
        high = min(high, given_high) if signal.role in ("temperature", "pressure") else given_high
    sampled = is_flow and not (signal.point and signal.point.kept_alive)
    frozen_after = signal.frozen_after if sampled else signal.frozen_after or "off"
    modulus = signal.amount(signal.rollover, signal.unit_text) or (
        signal.point.modulus if signal.point else None
    )
    counting = (modulus, signal.rate_window or max(20 * interval, polls), signal.idle_after)
    tops = (given_high, signal.point.top if signal.point else None)
    least_stale = PROTOCOLS[signal.protocol].stale_after if signal.protocol else LEAST_STALE
    stale_after, counter = signal.stale_after or max(polls, least_stale), reactor.is_life_counter(signal)
    if counter and period is None and isinstance(frozen_after, float):
        stale_after = min(stale_after, frozen_after)  # one that is sent on change falls silent when it stands
    saturates = (is_flow or signal.role in ("bed_level", "effluent_solids")) and signal.value is None
    return Spec(
        role=signal.role,
        unit=signal.shown_unit,
        factor=factor,
        offset=offset,
        normal=signal.normal_factor() is not None,
        constant=signal.amount(signal.value),
        stale_after=stale_after,
        low=low,
        high=min(high, LARGEST),
        zero_band=zero_band,
        frozen_after=math.inf if frozen_after == "off" else frozen_after,
        smoothing=signal.smoothing,
        totaliser=counting if signal.is_totaliser else None,
        origin=signal.point,
        top=min((top for top in tops if top and saturates), default=math.inf),
        possible=possible,
        usual=signal.amount(signal.usual),
        share=signal.share,
        depends_on=signal.depends_on if signal.depends_on in reactor.signals else None,
        counter=counter,
        told_within=math.inf if period else PUSHED_WITHIN,
        summed=_summed(signal, reactor),
    )
