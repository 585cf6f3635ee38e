"""Signal checks: a meter's readings go in, and a value with a quality and a reason comes out."""

import math
from dataclasses import dataclass

from agent import units
from agent.config.protocols import PROTOCOLS
from agent.config.reactor import PRESSURE_RANGE, TEMPERATURE_RANGE, Reactor
from agent.config.signal import FLOW_ROLES, LIQUID_ROLES, Signal
from agent.core.state import BAD, DEGRADED, GOOD
from agent.core.totaliser import Totaliser
from drivers.reading import Reading

MAX_UPFLOW = 1000 / units.HOUR
"""No pump gives this upflow, but a misread register does."""
ZERO_UPFLOW = 0.1 / units.HOUR
LARGEST = 1e30
POLLS_TO_STALE = 5
LEAST_STALE = 3.0
PUSHED_WITHIN = 2.0
SOLIDS_RANGE = (-0.02, 200.0)
"""In kg/m3. A probe in clear water can read a little below zero."""
_NEARLY = 1 - 1e-6  # the top of a range may have been through float32

# Without `frozen_after`, a flow is suspect only when it was lively and then stood perfectly still.
LIVELY_CHANGES = 20
LIVELY_HOLD = 60.0
SUSPECT_AFTER = 3600.0
SUSPECT_READINGS = 30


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

    @property
    def kind(self) -> tuple[str, bool]:
        """Signals of one kind have SI values that mean the same."""
        return self.role, self.normal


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
    frozen_after = signal.frozen_after if is_flow else signal.frozen_after or "off"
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
    )


def _only_explains(reading: Reading) -> bool:
    return reading.unused is not None and reading.value is None and reading.fault is None


class Checker:
    """One signal. After `update`, `value` is NaN unless `quality` is GOOD or DEGRADED."""

    __slots__ = (
        "_changed_at", "_changes", "_last", "_link_fault", "_lively", "_rate_at",
        "_repeats", "_started", "_totaliser", "_unsmoothed",
        "at", "at_least", "at_most", "blamed", "held", "quality", "reason", "spec", "unreachable", "value",
        "waiting",
    )  # fmt: skip

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.value, self.quality, self.reason = math.nan, BAD, "waiting for the first reading"
        self.waiting = True
        """There is no value yet, and that is no fault."""
        self.held = math.nan
        """The last usable value, in SI."""
        self.at_least = self.at_most = math.nan
        """What a reading at or beyond an end of the meter's range says of the value."""
        self.at = math.nan
        """When the last reading with a number was taken."""
        self.unreachable: str | None = None
        self.blamed: Checker | None = None
        """The signal that this one depends on, while that is why it is bad."""
        self._link_fault: str | None = None
        self._changes = 0
        self._last: Reading | None = None
        self._started: float | None = None
        self._unsmoothed, self._changed_at, self._repeats, self._lively = math.nan, 0.0, 0, 0
        self._rate_at: float | None = None
        self._totaliser = None
        if spec.totaliser:
            modulus, window, idle_after = spec.totaliser
            self._totaliser = Totaliser(
                modulus=modulus,
                max_rate=spec.high / units.HOUR,
                zero_band=(spec.zero_band or 0) / units.HOUR,
                window=window,
                idle_after=idle_after,
            )

    @property
    def reading(self) -> Reading | None:
        """The newest."""
        return self._last

    @property
    def least(self) -> float:
        """In SI, for a unit without an offset: the value, or else a lower bound on it, or else NaN."""
        return (self.at_least if self.quality == BAD else self.value) * self.spec.factor

    def update(self, reading: Reading | None, now: float) -> None:
        spec = self.spec
        if spec.constant is not None:
            self._accept(spec.constant, now)
            return
        if reading is not None and reading is not self._last:
            self._last = reading
            self._take(reading)
        if not now - self.at <= spec.stale_after:
            self._overdue(now)

    def _overdue(self, now: float) -> None:
        if self._started is None:
            self._started = now
        last = self._last
        if last is not None and last.value is None and not (last.unreachable or _only_explains(last)):
            self.at_least = math.nan
            return  # the meter's own fault says more than its age
        age = now - (self._started if math.isnan(self.at) else self.at)
        if age > self.spec.stale_after or self._link_fault:
            self._void(self._link_fault or self._silence(age, now))

    def _silence(self, age: float, now: float) -> str:
        unused, span = self._last and self._last.unused, units.format_duration(age)
        if unused and (now - unused.at <= self.spec.stale_after or math.isnan(self.at)):
            return f"no fresh value for {span}: {unused.why}"
        return f"no reading for {span}; check the meter and its link"

    def _void(self, reason: str, *, waiting: bool = False) -> None:
        self.value, self.quality, self.reason, self.waiting = math.nan, BAD, reason, waiting
        self.at_least = self.at_most = math.nan

    def _bound(self, value: float, *, above: bool) -> None:
        """After `_void`, for a reading beyond the meter's range."""
        spec = self.spec
        if not spec.possible[0] <= value <= spec.possible[1]:
            return
        if not above:
            self.at_most = value
            return
        self.at_least = value
        if spec.role in FLOW_ROLES:
            self.held = value * spec.factor

    def _take(self, reading: Reading) -> None:
        value = reading.value
        self.unreachable = reading.unreachable
        self._link_fault = reading.fault if reading.unreachable else None
        if (reading.unreachable and not reading.void) or _only_explains(reading):
            return
        if value is None or not math.isfinite(value):
            self._void(reading.fault or f"the meter sent {value}; check its status and the register's type")
            if reading.at_least is not None and not self._totaliser:
                self.at = reading.at
                self._bound(reading.at_least, above=True)
        elif self._totaliser:
            self._count(self._totaliser, value, reading.at)
        else:
            self._accept(value, reading.at)
        if reading.note and self.quality == GOOD:
            self.quality, self.reason = DEGRADED, reading.note

    def _count(self, totaliser: Totaliser, total: float, at: float) -> None:
        if at - self.at > 2 * self.spec.stale_after:
            totaliser.resume(total)
        if not totaliser.update(total, at):
            return
        if totaliser.rate is not None:
            self._rate_at = at
            self._accept(totaliser.rate * units.HOUR, at)
            if not totaliser.settled and self.quality == GOOD:
                self.quality, self.reason, self.waiting = (
                    DEGRADED,
                    "the totaliser's first rate is rough",
                    True,
                )
            return
        self.at, self._rate_at = at, at if self._rate_at is None else self._rate_at
        fault = totaliser.fault
        waited = at - self._rate_at
        if not fault and waited > 2 * totaliser.idle_after + self.spec.stale_after:
            fault = "the totaliser gives no rate; check `max`, and that readings come within `stale_after`"
        elif not fault and self.spec.role in LIQUID_ROLES and waited > self._usual_wait(totaliser):
            idle = units.format_duration(totaliser.idle_after)
            fault = f"the totaliser has no rate until it has stepped twice, or has stood still for {idle}"
        self._void(fault or "waiting for the totaliser to step", waiting=not fault)
        if rate := totaliser.over_range(at):
            self._bound(rate * units.HOUR, above=True)

    def _usual_wait(self, totaliser: Totaliser) -> float:
        """A running counter has a rate by then. The bed is unwatched meanwhile, so a longer wait is told."""
        return max(totaliser.window, 2 * self.spec.stale_after)

    def _accept(self, value: float, at: float) -> None:
        spec, elapsed = self.spec, at - self.at
        self.at = at
        if value < 0 and spec.zero_band is not None:
            if value < -spec.zero_band:
                cause = "a reverse flow; check the meter's direction and zero"
                if spec.role == "feed":
                    cause += ', or give a flow that is to be subtracted the role "bypass"'
                if value < -spec.high:
                    cause = "no flow; check the register's address, type and order"
                self._void(f"{self._worded(value)} is {cause}")
                return
            value = 0.0
        if not spec.low <= value <= spec.high:
            self._void(self._out_of_range(value))
            self._bound(value, above=value > spec.high)
            return
        quality, reason, topped = GOOD, "", value >= spec.top * _NEARLY
        if value != self._unsmoothed:
            lively = self._repeats < 2 or at - self._changed_at <= LIVELY_HOLD
            self._lively = self._lively + 1 if lively else 0
            self._unsmoothed, self._changed_at, self._repeats = value, at, 0
            self._changes += 1
        elif quality := self._frozen(value, at):
            still = units.format_duration(at - self._changed_at)
            advice = "check that the PLC runs" if spec.counter else "check the meter, or set frozen_after"
            reason = f"frozen at {f'{value:.6g} {spec.unit}'.rstrip()} for {still}; {advice}"
            if quality == BAD and not topped:
                self._void(reason)
                return
        self.at_least, self.at_most = value if topped else math.nan, math.nan
        if topped:
            quality, reason = DEGRADED, f"{self._worded(value)} is the top of its range, so it may be more"
        if spec.smoothing and self.quality != BAD:
            value += (self.value - value) * math.exp(-max(elapsed, 0) / spec.smoothing)
        self.value, self.quality, self.reason, self.waiting = value, quality, reason, False
        self.held = value * spec.factor + spec.offset
        if spec.counter and self._changes < 2:
            self.quality, self.reason, self.waiting = DEGRADED, "waiting for it to count", True

    def _frozen(self, value: float, at: float) -> int:
        spec, still = self.spec, at - self._changed_at
        self._repeats += 1
        stopped = spec.zero_band is not None and value <= spec.zero_band
        if stopped or spec.constant is not None or self._totaliser:
            return GOOD
        if spec.frozen_after is not None:
            return BAD if still >= spec.frozen_after else GOOD
        suspect = self._lively >= LIVELY_CHANGES and still >= SUSPECT_AFTER
        return DEGRADED if suspect and self._repeats >= SUSPECT_READINGS else GOOD

    def _out_of_range(self, value: float) -> str:
        spec = self.spec
        side, bound = ("below", spec.low) if value < spec.low else ("above", spec.high)
        gauge = spec.role == "pressure" and value < spec.low and not spec.offset
        advice = (
            "if it is gauge pressure, give a unit such as mbarg" if gauge else "check the meter and its scale"
        )
        return f"{self._worded(value)} is {side} the plausible {units.format_number(bound)}; {advice}"

    def _worded(self, value: float) -> str:
        return f"{units.format_number(value)} {self.spec.unit}".rstrip()
