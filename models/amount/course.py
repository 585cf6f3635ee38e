"""The settled height over time, past and future: what a fit hands to the daemon."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from models import band
from models.amount import forecast, kalman, sensor
from models.amount.kalman import GROWTH, Belief
from models.amount.ledger import Ledger
from models.amount.losses import Loss
from models.amount.records import DAY
from models.amount.sensor import Track
from models.arrays import Array, Numbers, floats, positive
from models.bed import Bed
from models.expansion import configured_constants, configured_gas_weight

FORMAT = 1
FURTHEST = 730 * DAY
"""`Course.reaches` looks no further ahead."""

MOST_ROWS = 4000
"""Beyond this many rows of the past, `Course.after` thins out the older half."""

_SAME_CURVE = 0.01
_WARM = 303.15

TIME, SETTLED, SPREAD, RATE, JUDGED, BEYOND, TREND, REACH, SOLIDS = range(9)
"""The columns of a table, between whose rows all is straight. Heights are shares of the configured one.

SPREAD is the standard deviation of ln(settled height) with the curve held, RATE the growth a day, JUDGED the
settled height that the alarms take, and SOLIDS the mass of a bed of the configured height. TREND is RATE
without the forecast's horizon, and BEYOND is what that would add to the settled height. REACH is
`Amount.reach`.
"""


class Amount(NamedTuple):
    """One value a time, or a reactor."""

    settled: Array
    low: Array
    high: Array
    """The settled height and its 90% band."""
    growth: Array
    """Net, of the settled height, apart from recorded changes. NaN where the records cannot tell."""
    mass: Array
    """NaN without a tap profile."""
    scale: Array
    drift: Array
    """`settled_scale` and `drift` for Fleet.evaluate, on the bed with the estimate's calibration."""
    alarm_scale: Array
    """`scale` without any discount that only a level sensor vouches for."""
    carried: Array
    trend: Array
    """The settled height that the alarms take, and the growth, if a learnt growth went on for ever."""
    reach: Array
    """For Fleet.evaluate. After a bound it opens the band on one side: upwards if it is positive."""


class Frame(NamedTuple):
    """What turns a table into an Amount."""

    settled_height: float
    """The configured one."""
    most: float
    """The liquid level, as a share of that."""
    factor: float
    """The calibration's `settled_factor`."""
    spread: float
    """How much of SPREAD the calibration's own band holds."""
    doubt: float
    """The standard deviation of ln(settled height) that comes from not knowing the curve."""


@dataclass(frozen=True, eq=False)
class Course:
    frame: Frame
    table: Array
    by_hand: Array
    """The table without a level sensor, from the last measurement by hand."""
    ledger: Ledger
    curve: tuple[float, ...]
    """Enough of the curve to tell that another course has a different one."""
    track: Track | None = None
    measured_at: float | None = None
    """The time of the last measurement by hand that counts."""
    due: float | None = None
    """When the next one should be taken."""
    floor: tuple[float, ...] = ()
    """The time of a lower bound that is newer than `measured_at`, and the settled height that it proves."""

    @classmethod
    def configured(cls, bed: Bed, ledger: Ledger | None = None) -> Self:
        """The course of a bed that has not been measured."""
        ledger = ledger or Ledger.of([], [], 1.0)
        times = forecast.knots(ledger) if ledger.times.size else np.zeros(1)
        table = table_of(times, *forecast.unmeasured(ledger, times))
        factor = bed.calibration.settled_factor if bed.calibration else 1.0
        table[:, [SETTLED, JUDGED]] *= factor
        doubt = float(band.prior_deviations(bed)[3])
        frame = Frame(bed.settled_height, bed.liquid_height / bed.settled_height, factor, 0.0, doubt)
        return cls(frame, table, table, ledger, curve_mark(bed))

    def at(self, times: Numbers) -> Amount:
        return _amount(rows_at(self.table, np.atleast_1d(floats(times))), floats(self.frame))

    def reaches(self, settled_height: float, time: float) -> float:
        """When the bed will have grown to `settled_height` at the rate it has at `time`, with no withdrawal.

        That is `time` itself if it is there already, and NaN if it is not known to be growing towards it.
        """
        now = self.at(time)
        short, growth = settled_height - float(now.carried[0]), float(now.trend[0])
        if short <= 0:
            return time
        return time + short / growth if growth * FURTHEST > short else math.nan

    def after(self, time: float, settled: float, spread: float = 0.1) -> Self:
        """The course after one reading of a level sensor, such as the median of ten minutes.

        `settled` is the settled height that the reading implies: the measured height over the modelled one,
        times the settled height that the model used. `spread` is ln(high / height) of the model's band.
        """
        if not (math.isfinite(time) and 0 <= settled < math.inf and spread >= 0):
            raise ValueError("a reading needs a finite time, and a height and spread that are not negative")
        share = max(settled / self.frame.settled_height, kalman.LEAST_SETTLED)
        hand = rows_at(self.by_hand, floats([time]))[0]
        track = self.track or Track(
            kalman.first_belief(time, float(hand[SETTLED]), math.hypot(self.frame.doubt, hand[SPREAD]))
        )
        if time < track.belief.time:  # the clock was set back, and the sensor must not go unheard
            track = replace(track, belief=track.belief._replace(time=time), read_at=None, low_since=None)
        track, _ = sensor.follow(track, self.ledger, time, share)
        unsure = band.Z90 * math.hypot(hand[SPREAD], sensor.NOISE)
        return self._with(track.compared(math.log(share / hand[SETTLED]), max(spread, unsure)))

    @property
    def sensor_loss(self) -> Loss | None:
        """A loss that stands and that only the level sensor has seen."""
        return self.track.loss(self.frame.settled_height) if self.track else None

    @property
    def sensor_mismatch(self) -> str | None:
        """Why `model_mismatch` should stand on account of the level sensor, as a clause."""
        return self.track.mismatch if self.track else None

    def sensor_state(self) -> dict[str, Any] | None:
        """What `after` has learnt, in plain JSON types, for `resumed`."""
        if self.track is None or self.track.read_at is None:
            return None
        return {
            "format": FORMAT,
            "track": self.track.to_dict(),
            "settled_height": self.frame.settled_height,
            "curve": list(self.curve),
            "measured_at": self.measured_at,
            "by_hand": self._by_hand_at(self.track.belief.time),
        }

    def resumed(self, state: Mapping[str, Any] | None) -> Self:
        """With the `sensor_state` of an earlier course of this reactor. Raises ValueError if that is damaged.

        A withdrawal that was recorded since explains a fall, and a height by hand overrules the sensor.
        """
        if state is None:
            return self
        try:
            _check_format(state)
            units = float(positive("its height", state["settled_height"])) / self.frame.settled_height
            track = Track.from_dict(state["track"]).scaled(units)
            time, by_hand = track.belief.time, float(positive("its height", state["by_hand"]))
            same_curve = np.allclose(state["curve"], self.curve, rtol=0, atol=_SAME_CURVE)
            knew = -math.inf if state["measured_at"] is None else float(state["measured_at"])
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the stored state of the level sensor is damaged: {error}") from None
        if self.track and self.measured_at is not None and self.measured_at > max(knew, time - sensor.NEARBY):
            return replace(self, track=self.track.overruling(track, self.measured_at))
        if self.track and time < self.track.belief.time:
            return replace(self, track=replace(self.track, strikes=track.strikes, apart=track.apart))
        if not same_curve:
            track = replace(track, resets=track.resets or "level")
        elif units == 1 and knew == (-math.inf if self.measured_at is None else self.measured_at):
            track = track.explained(self._by_hand_at(time) - by_hand)
        return self._with(track)

    def _by_hand_at(self, time: float) -> float:
        return float(rows_at(self.by_hand, floats([time]))[0, SETTLED])

    def _with(self, track: Track) -> Self:
        """The past keeps one row a day of what the sensor said."""
        if track.held == 0:
            return replace(self, track=track)
        future = table_ahead(track.belief, self.ledger, track.held, self.by_hand)
        future[:, SOLIDS] = rows_at(self.table, future[:, TIME])[:, SOLIDS]
        past = self.table[self.table[:, TIME] < track.belief.time]
        if self.track is None or self.track.read_at is None:
            past = np.concatenate([past, rows_at(self.table, forecast.just_before(future[:1, TIME]))])
            past = past[past[:, TIME] <= past[-1, TIME]]
        elif len(past) > 2 and past[-1, TIME] == self.track.belief.time != self.measured_at:
            past = past[:-1] if past[-1, TIME] - past[-2, TIME] < DAY else past
        if len(past) > MOST_ROWS:
            past = np.delete(past, slice(1, MOST_ROWS // 2, 2), axis=0)
        return replace(self, table=np.concatenate([past, future]), track=track)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON types only."""
        return {
            "format": FORMAT,
            "frame": list(self.frame),
            "table": _listed(self.table),
            "by_hand": _listed(self.by_hand),
            "ledger": [getattr(self.ledger, field.name).tolist() for field in fields(Ledger)],
            "curve": list(self.curve),
            "track": self.track and self.track.to_dict(),
            "measured_at": self.measured_at,
            "due": self.due,
            "floor": list(self.floor),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. Raises ValueError for anything else."""
        try:
            _check_format(stored)
            frame, ledger = Frame(*map(float, stored["frame"])), Ledger(*map(floats, stored["ledger"]))
            if not (np.isfinite(frame).all() and min(frame[:3]) > 0):
                raise ValueError("its frame is out of range")
            at, due = (None if stored[key] is None else float(stored[key]) for key in ("measured_at", "due"))
            curve, floor = (tuple(map(float, stored[key])) for key in ("curve", "floor"))
            if len(floor) not in (0, 2):
                raise ValueError("its floor needs a time and a height")
            track = Track.from_dict(stored["track"]) if stored["track"] else None
            table, by_hand = _table(stored["table"]), _table(stored["by_hand"])
            return cls(frame, table, by_hand, ledger, curve, track, at, due, floor)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the stored course of the sludge is damaged: {error}") from None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Course):
            return NotImplemented
        return self._small() == other._small() and all(
            np.array_equal(mine, its, equal_nan=True)
            for mine, its in zip(self._large(), other._large(), strict=True)
        )

    def _small(self) -> tuple[object, ...]:
        track = self.track and self.track.to_dict()
        return self.frame, self.curve, self.measured_at, self.due, self.floor, track

    def _large(self) -> list[Array]:
        return [self.table, self.by_hand, *(getattr(self.ledger, field.name) for field in fields(Ledger))]

    def __hash__(self) -> int:
        return hash((self.frame, self.measured_at))


class Courses:
    """The courses of many reactors. It keeps the two rows of each that lie about the time last asked for."""

    def __init__(self, courses: Sequence[Course]) -> None:
        self._courses = list(courses)
        self._frames = np.reshape([course.frame for course in courses], (-1, len(Frame._fields)))
        self._spans = np.full((2, len(courses)), np.nan)
        self._rows = np.zeros((2, len(courses), SOLIDS + 1))

    def __len__(self) -> int:
        return len(self._courses)

    def __getitem__(self, index: int) -> Course:
        return self._courses[index]

    def __setitem__(self, index: int, course: Course) -> None:
        self._courses[index], self._frames[index], self._spans[:, index] = course, course.frame, np.nan

    def at(self, time: float) -> Amount:
        for index in np.flatnonzero(~((self._spans[0] <= time) & (time < self._spans[1]))):
            table = self._courses[index].table
            following = int(table[:, TIME].searchsorted(time, "right"))
            self._rows[:, index] = table[[max(following - 1, 0), min(following, len(table) - 1)]]
            self._spans[0, index] = table[following - 1, TIME] if following else -np.inf
            self._spans[1, index] = table[following, TIME] if following < len(table) else np.inf
        return _amount(_between(self._rows[0], self._rows[1], floats(time)), self._frames.T)


def curve_mark(bed: Bed) -> tuple[float, ...]:
    if fit := bed.calibration:
        return math.log(fit.velocity), math.log(fit.exponent), fit.voidage, fit.gas_weight
    _, velocity, exponent, _ = configured_constants(bed, _WARM)
    return math.log(velocity), math.log(exponent), bed.settled_voidage, configured_gas_weight(bed)


def table_of(times: Array, settled: Array, spread: Array, rate: Numbers = math.nan) -> Array:
    return np.column_stack(
        np.broadcast_arrays(times, settled, spread, rate, settled, 0.0, rate, 0.0, math.nan)
    )


def table_ahead(belief: Belief, ledger: Ledger, held: float = 0.0, by_hand: Array | None = None) -> Array:
    """The rows from the last measurement on. With a sensor, the alarms take `held` and `by_hand` at least."""
    times = forecast.knots(ledger, belief)
    if by_hand is not None:
        times = np.union1d(times, by_hand[by_hand[:, TIME] > belief.time, TIME])
    trend = belief.mean[GROWTH] * ledger.activity(times) if belief.knows_growth else math.nan
    table = table_of(times, *forecast.ahead(belief, ledger, times), trend)
    table[times >= belief.time + forecast.HORIZON, RATE] = math.nan
    table[:, BEYOND] = np.maximum(forecast.carried(belief, ledger, times) - table[:, SETTLED], 0)
    if by_hand is not None:
        hand = rows_at(by_hand, times)[:, SETTLED]
        table[:, JUDGED] = np.maximum(table[:, SETTLED], hand + max(held - hand[0], 0.0))
    return table


def rows_at(table: Array, times: Array) -> Array:
    following = table[:, TIME].searchsorted(times, "right")
    rows = _between(table[np.maximum(following - 1, 0)], table[np.minimum(following, len(table) - 1)], times)
    rows[:, TIME] = times
    return rows


def _between(earlier: Array, later: Array, times: Array) -> Array:
    span = later[:, TIME] - earlier[:, TIME]
    share = ((times - earlier[:, TIME]) / np.where(span > 0, span, 1.0)).clip(0, 1)[:, None]
    return np.where(share > 0, earlier + share * (later - earlier), earlier)


def _amount(rows: Array, frame: Array) -> Amount:
    settled_height, most, factor, held_spread, doubt = frame
    settled, spread = np.minimum(rows[:, SETTLED], most), rows[:, SPREAD]
    below, above = band.sides(band.Z90 * np.hypot(spread, doubt), rows[:, REACH])
    judged = np.clip(rows[:, JUDGED], settled, most)
    return Amount(
        settled=settled_height * settled,
        low=settled_height * settled / np.exp(below),
        high=settled_height * np.minimum(settled * np.exp(above), most),
        growth=settled_height * rows[:, RATE] / DAY,
        mass=settled * rows[:, SOLIDS],
        scale=settled / factor,
        drift=band.Z90 * np.sqrt(np.maximum(spread**2 - held_spread**2, 0)),
        alarm_scale=judged / factor,
        carried=settled_height * np.minimum(judged + rows[:, BEYOND], most),
        trend=settled_height * rows[:, TREND] / DAY,
        reach=rows[:, REACH],
    )


def _check_format(stored: object) -> None:
    if not isinstance(stored, Mapping) or stored.get("format") != FORMAT:
        raise ValueError(f"it is not in format {FORMAT}")


def _listed(table: Array) -> list[list[float | None]]:
    return [[None if math.isnan(value) else value for value in row] for row in table.tolist()]


def _table(listed: Any) -> Array:
    table = floats(listed).reshape(len(listed), SOLIDS + 1)
    sound = len(table) and np.isfinite(table[:, [TIME, SETTLED, SPREAD, JUDGED, BEYOND, REACH]]).all()
    if not sound or table[:, SETTLED].min() <= 0 or (np.diff(table[:, TIME]) < 0).any():
        raise ValueError("its table is out of range or out of order")
    return table
