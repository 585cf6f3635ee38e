"""The course as the daemon uses it: stored, read each tick, and carried on by a level sensor."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from models.amount import Course, Courses
from tests.models.plants import DAY, EGSB, UASB, when, withdrawal

PERIOD = 600 / DAY
MEASURED = EGSB.every(7, [8.72] * 3, start=-14)


def reading(course, start, settled, step=PERIOD):
    """The course after one reading a step, and the day of the last."""
    for i, value in enumerate(settled):
        course = course.after(when(start + i * step), value)
    return course, start + i * step


def judged(course, day):
    amount = course.at(when(day))
    return (amount.settled * amount.alarm_scale / amount.scale).item()


def settled(course, day):
    return course.at(when(day)).settled.item()


def stored(state):
    return json.loads(json.dumps(state, allow_nan=False))


@pytest.fixture(params=["unmeasured", "measured"])
def watched(request):
    """A sensor has read 7 m for two hours before day 1."""
    course = EGSB.given(*MEASURED * (request.param == "measured")).found.course
    return reading(course, 1 - 12 * PERIOD, [7.0] * 12)[0]


def test_a_higher_bed_is_followed_at_once(watched):
    for height in (7.4, 9.0, 14.0):
        assert settled(watched.after(when(1), height), 1) == approx(height, rel=0.035)


def test_a_steady_sensor_is_followed_fully_where_nothing_else_is_known():
    course, day = reading(Course.configured(EGSB.bed), 0, [7.3] * 6)
    assert settled(course, day) == approx(7.3, abs=0.01)


def test_a_fall_is_a_loss_within_the_hour_and_the_alarms_keep_the_old_height(watched):
    assert reading(watched, 1, [2.0, 2.0, 7.0, 2.0])[0].sensor_loss is None
    course, day = reading(watched, 1, [2.0] * 6)
    loss = course.sensor_loss
    assert (loss.sensor_only, loss.stands, loss.share) == (True, True, approx(5 / 7, abs=0.01))
    assert (settled(course, day), judged(course, day)) == approx((2, 7), rel=0.02)
    assert "below the model" in course.sensor_mismatch
    recovered, _ = reading(course, 2, [7.0] * 6)
    assert (recovered.sensor_loss, recovered.sensor_mismatch) == (None, None)


def test_a_sensor_that_drifts_low_lowers_no_alarm_and_is_told(watched):
    course, day = reading(watched, 1, np.linspace(7, 4.5, 240), step=0.25)
    assert settled(course, day) < 5
    assert min(judged(course, day), judged(course, day + 60)) > 6.9
    assert course.sensor_loss


def test_a_sensor_that_sticks_in_a_surge_keeps_the_height_that_it_had_shown(watched):
    grown, day = reading(watched, 1, [9.0] * 20, step=0.25)
    course, day = reading(grown, day + PERIOD, [9.0 / 1.4] * 6)
    assert judged(course, day) == approx(9, rel=0.02)
    assert course.sensor_loss


def test_a_noisy_sensor_tells_the_growth_and_no_loss():
    days = np.arange(0, 60, 0.1)
    readings = (7 + 0.02 * days) * np.random.default_rng(1).lognormal(0, 0.015, len(days))
    course, day = reading(Course.configured(EGSB.bed), 0, readings, step=0.1)
    assert settled(course, day) == approx(8.2, rel=0.02)
    assert course.at(when(day)).growth * DAY == approx(0.02, rel=0.25)
    assert course.sensor_loss is None
    assert len(course.table) < 100


def test_a_sensor_that_reads_low_from_the_start_is_a_mismatch_and_no_loss():
    course, day = reading(Course.configured(EGSB.bed), 0, [3.0] * 12)
    assert (course.sensor_loss, judged(course, day)) == (None, approx(7))
    assert course.sensor_mismatch


def test_the_sensors_state_outlives_a_restart():
    fresh = EGSB.given(*MEASURED).found.course
    course, _ = reading(fresh, 1, [7.0] * 6 + [2.0] * 6)
    assert len(json.dumps(course.sensor_state())) < 1500
    resumed = Course.from_dict(stored(fresh.to_dict())).resumed(stored(course.sensor_state()))
    assert resumed.sensor_loss == course.sensor_loss
    assert resumed.after(when(2), 2.1).sensor_state() == course.after(when(2), 2.1).sensor_state()
    assert fresh.sensor_state() is None and fresh.resumed(None) is fresh


def test_a_withdrawal_that_is_recorded_late_explains_the_fall():
    course, day = reading(EGSB.given(*MEASURED).found.course, 1, [7.0] * 6 + [5.0] * 6)
    refit = EGSB.given(*MEASURED, withdrawal(1.04, 2 * 19.635)).found.course.resumed(course.sensor_state())
    assert course.sensor_loss and not refit.sensor_loss
    assert (settled(refit, day), judged(refit, day)) == approx((5, 5), rel=0.02)


def test_an_edit_of_the_curve_neither_makes_nor_ends_a_loss():
    lighter = Course.configured(replace(EGSB.bed, granule_diameter=0.8e-3))
    for last, lost in ((7.0, False), (2.0, True)):
        course, day = reading(Course.configured(EGSB.bed), 0, [7.0] * 6 + [last] * 6)
        course, _ = reading(lighter.resumed(course.sensor_state()), day + PERIOD, [0.7 * last] * 6)
        assert bool(course.sensor_loss) == lost


def test_a_height_by_hand_overrules_a_fouled_sensor_until_it_is_cleaned():
    course, day = reading(EGSB.given(*MEASURED).found.course, 1, [7.0] * 6 + [2.0] * 6)
    refit = EGSB.given(*MEASURED, EGSB.height(day - 0.01, 8.72)).found.course.resumed(course.sensor_state())
    assert refit.sensor_mismatch
    fouled, day = reading(refit, day + PERIOD, [2.0] * 12)
    assert (fouled.sensor_loss, settled(fouled, day)) == (None, approx(7, rel=0.03))
    assert fouled.sensor_mismatch
    cleaned, day = reading(fouled, day + PERIOD, [7.0] * 6)
    assert (cleaned.sensor_mismatch, settled(cleaned, day)) == (None, approx(7, rel=0.03))


def test_a_mismatch_outlasts_a_new_fit_unless_a_height_by_hand_sides_with_the_sensor():
    course, day = reading(EGSB.given(*MEASURED).found.course, 1, [7.0] * 6 + [4.4] * 6)
    state = course.sensor_state()
    assert (
        EGSB.given(*MEASURED, EGSB.height(day + 0.1, 5.5, sensor=True))
        .found.course.resumed(state)
        .sensor_mismatch
    )
    agreeing = EGSB.given(*MEASURED, *EGSB.every(0.1, [5.5, 5.5], start=day)).found.course
    assert agreeing.resumed(state).sensor_mismatch is None
    long_after = EGSB.given(*MEASURED, EGSB.height(day + 5, 8.72)).found.course.resumed(state)
    assert (long_after.sensor_mismatch, long_after.sensor_loss) == (None, None)


FALLING = EGSB.every(1, [8.7] * 20 + [2.5] * 3, sensor=True)


def test_daily_readings_tell_a_loss_that_the_sensor_could_also_explain():
    reactor = EGSB.given(*FALLING)
    assert [loss.sensor_only for loss in reactor.standing] == [True]
    assert (reactor.stands_at(10), reactor.stands_at(22)) == approx((8.7, 2.5), rel=0.02)
    assert (reactor.found.calibration, judged(reactor.found.course, 22)) == (None, approx(7, rel=0.01))


def test_one_height_by_hand_settles_what_the_sensor_saw():
    confirmed = EGSB.given(*FALLING, EGSB.height(22.5, 2.55))
    assert [loss.sensor_only for loss in confirmed.standing] == [False]
    assert judged(confirmed.found.course, 23) < 2.5
    refuted = EGSB.given(*FALLING, EGSB.height(22.5, 8.7), *EGSB.every(1, [2.5] * 3, start=23, sensor=True))
    assert (refuted.standing, refuted.stands_at(25)) == ([], approx(8.7, rel=0.03))


@pytest.mark.parametrize("measured", [[], MEASURED])
def test_foam_at_the_sensor_is_no_loss_once_a_height_by_hand_is_as_usual(measured):
    readings = EGSB.every(1, [8.7] * 3 + [13] * 2 + [8.7] * 3, start=1, sensor=True)
    assert EGSB.given(*measured, *readings).standing
    assert EGSB.given(*measured, *readings, EGSB.height(8.5, 8.7)).found.losses == ()


def test_a_loss_that_the_sensor_saw_first_ends_with_an_unchanged_height_a_week_later():
    readings = EGSB.every(1, [8.7] * 3 + [5.5] * 13, start=1, sensor=True)
    for day, stands in ((9.5, True), (16.5, False)):
        found = EGSB.given(*MEASURED, *readings, EGSB.height(6.5, 5.5), EGSB.height(day, 5.5)).found
        assert [(loss.told, loss.stands) for loss in found.losses] == [(when(6.5), stands)]


def test_a_lone_height_below_the_sensor_is_unconfirmed():
    reactor = EGSB.given(*MEASURED, *EGSB.every(1, [8.7, 11, 11, 11], sensor=True), EGSB.height(3.5, 8.7))
    assert reactor.stands_at(3.5) * reactor.found.unconfirmed == approx(11, rel=0.03)


def test_a_clock_that_is_set_back_does_not_silence_the_sensor(watched):
    assert settled(watched.after(when(-400), 9.0), -400) == approx(9, rel=0.03)


def test_many_courses_give_what_each_gives():
    each = [
        Course.configured(EGSB.bed),
        EGSB.given(*EGSB.every(30, [8, 8.4, 8.8]), withdrawal(45, 10), withdrawal(70, 10)).found.course,
        UASB.given(UASB.taps(0, [1, 2, 3], [80, 70, 1])).found.course,
    ]
    courses = Courses(each)
    for day in (-5, 0, 0.5, 44.9, 45, 100, 20, 5000):
        each[0] = courses[0] = each[0].after(when(day), 7.5)
        expected = np.concatenate([course.at(when(day)) for course in each], axis=1)
        np.testing.assert_allclose(courses.at(when(day)), expected)


@pytest.mark.parametrize(
    "damage",
    [
        {"format": 2},
        {"table": []},
        {"table": [[0, None, 0, 0, 1, 0]]},
        {"frame": [1]},
        {"track": {"a": 1}},
        {"ledger": [[1], [], [], []]},
    ],
)
def test_a_damaged_course_is_refused(damage):
    with pytest.raises(ValueError, match="stored course"):
        Course.from_dict(Course.configured(EGSB.bed).to_dict() | damage)


@pytest.mark.parametrize("damage", [{"format": 2}, {"track": None}, {"by_hand": 0}, {"curve": [1, 2]}])
def test_a_damaged_state_is_refused(watched, damage):
    with pytest.raises(ValueError, match="stored state"):
        watched.resumed(watched.sensor_state() | damage)


def test_the_course_needs_no_scipy():
    code = "import sys, models.amount; print({'scipy', 'models.calibration'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
