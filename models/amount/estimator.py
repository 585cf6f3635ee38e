"""From a reactor's records to its estimate. The theory is in models.amount. This module loads scipy."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import root

from models.amount import due, losses, sensor, solids
from models.amount.course import SETTLED, TIME, Course, curve_mark, rows_at
from models.amount.curve import NUMBERS, Curve
from models.amount.evidence import Evidence, FlowTest
from models.amount.findings import Check, Estimate
from models.amount.history import History
from models.amount.kalman import CURVE
from models.amount.ledger import Ledger
from models.amount.records import DAY, Change, Gas, Height, Record
from models.amount.sifting import Sifting
from models.amount.summary import calibration_of, checks_of, mismatch_of, unconfirmed_of
from models.arrays import Array, floats
from models.bed import Bed

_MOST_PASSES = 12


def estimate(
    bed: Bed, records: Sequence[Record], alarm_heights: Sequence[float] = (), keep_curve: bool = False
) -> Estimate:
    """What `records`, in any order, say of the configured `bed`. Any calibration that it has is ignored.

    A lone height that would take the bed below one of `alarm_heights` waits for a second. With `keep_curve`
    the curve and its band stay as configured, and only the amount is followed.
    """
    bed = replace(bed, calibration=None)
    changes, gas = [r for r in records if isinstance(r, Change)], [r for r in records if isinstance(r, Gas)]
    ledger = Ledger.of(changes, gas, bed.area * bed.settled_height)
    places, heights, readings = _measurements(bed, records)
    checks: list[Check | None] = [None] * len(records)
    if not heights and not readings:
        return Estimate(None, Course.configured(bed, ledger), tuple(checks), (), None, 1.0, {})

    evidence = Evidence.of(bed, heights, ledger, alarm_heights)
    test = None if keep_curve else evidence.best_test()
    if test and not evidence.is_file(test) and test.rows[-1] == len(heights) - 1:
        # A height that waits must not shape the curve that it is held against.
        shorter = evidence.best_test(without=test.rows[-1:])
        if _sifted(bed, evidence, readings, shorter)[2].judged[-1].verdict == "waits":
            test = shorter
    curve, numbers, sifting = _sifted(bed, evidence, readings, test)
    if keep_curve:
        numbers = np.zeros(len(NUMBERS))

    course, whole = _course(bed, curve, numbers, sifting)
    fitted = np.exp(curve.log_heights(numbers)[: len(heights)])
    fitted *= rows_at(course.table, floats([h.time for h in heights]))[:, SETTLED]
    own_checks = checks_of(bed, curve, sifting, np.minimum(fitted, bed.liquid_height), test, keep_curve)
    for place, check in zip(places, own_checks, strict=True):
        checks[place] = check

    calibration, errors, found = None, dict[str, float](), []
    if sifting.steps:
        counted = [sifting.sightings[taken.row] for taken in sifting.taken]
        found = losses.in_heights(sifting.steps, counted, ledger, bed.settled_height, sifting.seconded_at)
        found = losses.with_falls(found, whole.confirmed, sifting.steps[-1].after.time, bed.settled_height)
        course, calibration, errors = calibration_of(
            course, curve, numbers, sifting, own_checks, test, keep_curve
        )
    course = replace(course, curve=curve_mark(replace(bed, calibration=calibration)))
    course = replace(course, floor=_floor(course, heights, own_checks))
    course, found = solids.with_mass(course, heights, own_checks, found)
    if sensor_loss := course.sensor_loss:
        found.append(sensor_loss)
    unconfirmed = unconfirmed_of(sifting, whole.lowered)
    return Estimate(
        calibration=calibration,
        course=replace(course, due=due.next_height(course, sifting, own_checks, found, unconfirmed)),
        checks=tuple(checks),
        losses=tuple(sorted(found, key=lambda loss: loss.told)),
        mismatch=mismatch_of(sifting, own_checks, curve.carries_off(numbers)),
        unconfirmed=unconfirmed,
        held_out_errors=errors,
    )


def _measurements(bed: Bed, records: Sequence[Record]) -> tuple[list[int], list[Height], list[Height]]:
    """The places of the heights by hand, those heights, and the sensor's readings, in the order of time.

    A file's rows go by rising flow, since the slowest says most of the amount.
    """
    found = [(place, record) for place, record in enumerate(records) if isinstance(record, Height)]
    for place, record in found:
        if record.height > bed.liquid_height and not record.sensor:
            raise ValueError(
                f"record {place + 1} puts the bed at {record.height:g} m, "
                f"above the liquid level of {bed.liquid_height:g} m"
            )
    firsts = {record.batch: place for place, record in reversed(found)}
    found.sort(key=lambda f: (f[1].time, f[0] if f[1].batch is None else firsts[f[1].batch], f[1].u_l))
    by_hand = [(place, record) for place, record in found if not record.sensor]
    return [place for place, _ in by_hand], [h for _, h in by_hand], [h for _, h in found if h.sensor]


def _sifted(
    bed: Bed, evidence: Evidence, readings: list[Height], test: FlowTest | None
) -> tuple[Curve, Array, Sifting]:
    """The first stage: the curve's numbers that the filter gives back when it is linear about them."""
    heights = evidence.heights
    curve = Curve(bed, [*heights, *readings], test, len(heights))
    if test:
        evidence = evidence.with_test(test)
    if heights and readings:
        evidence = replace(evidence, by_sensor=_against_sensor(curve, len(heights)))
    by_hand = curve.first(len(heights))
    free = curve.candidate.deviations[NUMBERS] > 0
    passes: list[tuple[float, Array, Sifting]] = []

    def change(trial: Array) -> Array:
        numbers = curve.scores(trial)[NUMBERS]
        sightings = by_hand.sightings(numbers, free) if heights else []
        newest = passes[-1][2].newest if passes else len(heights) - 1
        sifting = Sifting(evidence, sightings, newest, curve.wander)
        last = sifting.taken[-1].row if sifting.taken else newest
        if last != newest:
            sifting = Sifting(evidence, sightings, last, curve.wander)
        found = curve.scores(sifting.steps[-1].after.mean[CURVE])[NUMBERS] if sifting.steps else 0 * numbers
        gap = trial - found
        size = float(np.linalg.norm(gap))
        passes.append((size, found if size < 0.3 else numbers, sifting))
        return floats(gap / max(size / 2, 1.0))

    with np.errstate(divide="ignore"):  # scipy divides by the change in the gap, and then limits its step
        root(
            change,
            by_hand.holding_start() if heights else curve.start,
            method="df-sane",
            options={"fatol": 0.05, "ftol": 0.0, "maxfev": _MOST_PASSES, "sigma_eps": 0.3},
        )
    _, numbers, sifting = min(passes, key=lambda tried: tried[0])
    return curve, numbers, sifting


def _against_sensor(curve: Curve, by_hand: int) -> dict[int, float]:
    sightings = curve.sightings(curve.start)
    readings = sightings[by_hand:]
    times, apart = floats([reading.time for reading in readings]), {}
    for row, seen in enumerate(sightings[:by_hand]):
        nearest = readings[np.abs(times - seen.time).argmin()]
        if abs(nearest.time - seen.time) <= sensor.NEARBY:
            apart[row] = math.log(seen.settled / nearest.settled)
    return apart


def _course(bed: Bed, curve: Curve, numbers: Array, sifting: Sifting) -> tuple[Course, History]:
    """The second stage, without the sensor and with it. The history is that with it."""
    evidence, heights = sifting.evidence, sifting.evidence.heights
    sightings = curve.sightings(numbers)
    readings = sightings[len(heights) :]
    hand, whole = History(evidence), History(evidence)
    pending = iter(readings)
    reading = next(pending, None)
    for taken in sifting.taken:
        seen = sightings[taken.row]
        while reading and reading.time <= seen.time:
            whole.by_sensor(reading)
            reading = next(pending, None)
        if readings:
            whole.by_hand(seen, taken, hand.expects(seen.time))
        hand.by_hand(seen, taken)
    while reading:
        whole.by_sensor(reading)
        reading = next(pending, None)

    course = Course.configured(bed, evidence.ledger)
    if hand.track:
        table, measured_at = hand.table(), hand.track.belief.time
        ahead = table[table[:, TIME] >= measured_at]
        course = replace(course, table=table, by_hand=ahead, track=hand.track, measured_at=measured_at)
    if whole.steps:
        course = replace(course, table=whole.table(course.table), track=whole.track)
    since = course.track.belief.time if course.track else -math.inf
    return replace(course, ledger=evidence.ledger.since(since - 7 * DAY)), whole


def _floor(course: Course, heights: list[Height], checks: list[Check]) -> tuple[float, ...]:
    given = [(h, check) for h, check in zip(heights, checks, strict=True) if check.verdict != "repeat"]
    for last, check in given[-1:]:
        if last.bound == "at_least" and check.verdict == "counts" and last.time != course.measured_at:
            return last.time, course.at(last.time).settled.item() * last.height / check.fitted
    return ()
