"""The bed over months: growth, withdrawals, losses, bounds and mass."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from models import taps
from models.amount import Change, Gas
from models.fleet import Fleet
from tests.models.beds import HOUR
from tests.models.plants import DAY, EGSB, TEMPERATURE, UASB, when, withdrawal

MONTHLY = [withdrawal(30 * month, 15) for month in range(1, 7)]
FULL = replace(EGSB, bed=replace(EGSB.bed, separator_height=10.1))
"""A bed of 8.7 m is past its first alarm's 8.585 m."""


def test_without_records_the_configured_bed_stays():
    reactor = EGSB.given()
    configured = Fleet([EGSB.bed]).evaluate(0, 8 / HOUR, 5 / HOUR, TEMPERATURE)
    for day in (-9000, 0, 9000):
        state, amount = reactor.state(day), reactor.amount(day)
        assert (state.height, state.low, state.high) == (configured.height, configured.low, configured.high)
        assert (amount.settled, amount.low, amount.high) == approx((7, 7 / 1.1, 7.7))
        assert math.isnan(amount.growth) and math.isnan(amount.mass)
    assert reactor.found.calibration is reactor.found.course.due is None


def test_withdrawals_that_balance_growth_do_not_empty_an_unmeasured_bed():
    reactor = EGSB.given(EGSB.height(0, 8.7), *MONTHLY)
    assert reactor.state(np.arange(0, 400)).height == approx(8.7, rel=0.15)
    flows = np.linspace(8, 20, 200)
    surge = np.interp(12, EGSB.given(EGSB.height(0, 8.7)).state(0, flows).height, flows)
    assert reactor.stands_at(180, surge) > EGSB.limits[1]


@pytest.mark.parametrize("measured", [[], [EGSB.height(0, 8.72)]])
def test_an_unmeasured_withdrawal_lowers_the_bed_for_a_while(measured):
    reactor = EGSB.given(*measured, withdrawal(10, 15))
    before, after, later = reactor.amount([9.99, 10, 100]).settled
    assert before - after == approx(15 / 19.635, rel=1e-3)
    assert later == approx(before)
    assert reactor.amount(100).low < after


def test_two_withdrawals_in_a_day_both_count_and_an_addition_stays():
    assert EGSB.given(withdrawal(0, 10), withdrawal(0.1, 10)).amount(0.1).settled == approx(5.98, abs=0.01)
    assert EGSB.given(Change(when(0), 19.635)).amount(500).settled == approx(8, abs=0.001)


def test_steady_heights_between_withdrawals_tell_the_growth():
    reactor = EGSB.given(*EGSB.every(30, [8.7] * 7), *MONTHLY)
    assert reactor.stands_at(180) == approx(8.7, rel=0.01)
    assert reactor.amount(180).growth * DAY == approx(15 / 19.635 / 30, rel=0.05)
    assert reactor.amount(119.9).settled - reactor.amount(120).settled == approx(0.764, abs=0.01)
    assert not reactor.found.losses


@pytest.mark.parametrize("saw", [0.03, 0, -0.03])
def test_years_of_heights_at_one_flow_do_not_trade_the_amount_for_the_curve(saw):
    weeks = np.arange(260)
    noise = np.random.default_rng(5).lognormal(0, 0.02, len(weeks))
    heights = EGSB.every(7, 8.72 * (1 + saw * (weeks % 4 - 1.5) / 4) * noise)
    reactor = EGSB.given(*heights, *(withdrawal(7 * week - 1, 4) for week in weeks[4::4]))
    assert reactor.stands_at(7 * 259) / reactor.amount(7 * 259).settled == approx(8.72 / 7, rel=0.02)
    assert not reactor.found.losses


def test_a_growing_bed_is_followed_and_its_alarm_foretold():
    heights = UASB.every(30, [2.6, 2.9, 3.2, 3.5, 3.8, 4.1])
    assert UASB.given(*heights).stands_at(150) == approx(4.1, rel=0.01)
    early = UASB.given(*heights[:3])
    settled_at_limit = UASB.limits[0] * early.amount(60).settled / early.stands_at(60)
    assert early.found.course.reaches(settled_at_limit, when(60)) == approx(when(97), abs=8 * DAY)
    assert early.found.course.reaches(1.0, when(60)) == when(60)
    assert math.isnan(UASB.given(heights[0]).found.course.reaches(settled_at_limit, when(0)))


def test_growth_is_carried_forward_for_ninety_days_and_then_only_the_band_grows():
    amount = UASB.given(*UASB.every(30, [2.6, 2.7, 2.8, 2.9])).amount([90, 179, 181, 400])
    assert amount.settled[1] - amount.settled[0] == approx(0.3, rel=0.2)
    assert amount.settled[3] == approx(amount.settled[2])
    assert np.isnan(amount.growth).tolist() == [False, False, True, True]
    assert (np.diff(amount.drift) > 0).all()


def test_a_date_for_a_withdrawal_stands_after_the_growth_has_become_unknown():
    course = UASB.given(*UASB.every(30, [2.5, 2.65, 2.8, 2.95])).found.course
    settled_at_limit = UASB.limits[0] / UASB.given().stands_at(0) * 2.5
    date = course.reaches(settled_at_limit, when(90))
    assert date == approx(when((3.57 - 2.5) / 0.005), abs=15 * DAY)
    for day in (179, 181, 205):
        assert course.reaches(settled_at_limit, when(day)) == approx(date, abs=60)
    assert course.reaches(settled_at_limit, when(340)) == when(340)


def test_gas_gives_growth_its_timing():
    heights = EGSB.every(30, [7.5, 8.0, 8.5, 9.0])
    gas = [Gas(when(day), 100.0 * (day < 90)) for day in range(120)]
    assert EGSB.given(*heights).stands_at(120) == approx(9.5, abs=0.1)
    assert EGSB.given(*heights, *gas).stands_at(120) == approx(9.0, abs=0.1)
    assert EGSB.given(*heights, *gas).amount(120).growth == approx(0, abs=1e-12)


def test_a_real_loss_is_told_by_the_second_low_height():
    heights = EGSB.every(7, [8.5, 8.5, 8.5, 6.5, 4.5, 3.5, 3.5, 3.5])
    first = EGSB.given(*heights[:4])
    assert (first.verdicts[-1], first.standing, first.found.course.due) == ("waits", [], when(21))
    assert first.stands_at(21) == approx(8.5, rel=0.01)
    (loss,) = EGSB.given(*heights[:5]).standing
    assert (loss.start, loss.told, loss.sensor_only) == (when(14), when(28), False)
    third = EGSB.given(*heights[:6])
    assert third.stands_at(35) == approx(3.5, rel=0.03)
    assert third.amount(35).settled < 0.6 * 7
    assert third.standing[0].share == approx(1 - 3.5 / 8.5, abs=0.03)
    assert [loss.stands for loss in EGSB.given(*heights).found.losses] == [False]


def test_a_slow_decline_is_a_loss_and_a_recorded_withdrawal_is_none():
    assert EGSB.given(*EGSB.every(7, 8.7 * 0.975 ** np.arange(12))).standing
    halved = EGSB.given(*EGSB.every(7, [8.7, 8.7, 4.4, 4.4]), withdrawal(10, 3.5 * 19.635))
    assert (halved.verdicts, halved.found.losses) == (["counts"] * 4, ())


def test_a_bed_that_was_configured_too_high_has_lost_nothing():
    reactor = EGSB.given(*EGSB.every(1, [5.0, 5.1]))
    assert (reactor.stands_at(1), reactor.found.losses) == (approx(5.05, rel=0.02), ())


def test_a_lone_height_that_would_end_an_alarm_waits():
    before = FULL.every(7, [8.7, 8.7, 8.7])
    for typed, verdict in ((7.8, "slip"), (8.5, "counts")):
        reactor = FULL.given(*before, FULL.height(15, typed))
        assert (reactor.verdicts[-1], reactor.stands_at(15)) == ("waits", approx(8.7, abs=0.01))
        put_right = FULL.given(*before, FULL.height(15, typed), FULL.height(16, 8.7))
        assert put_right.verdicts[-2:] == [verdict, "counts"]
        assert put_right.stands_at(16) >= FULL.limits[0]
        assert FULL.given(*before, *FULL.every(1, [typed] * 2, start=15)).stands_at(16) < FULL.limits[0]


@pytest.mark.parametrize("typed", [0.87, 6.2])
@pytest.mark.parametrize("earlier", [0, 3])
def test_one_low_height_does_not_take_back_a_high_one(typed, earlier):
    small = replace(FULL, bed=replace(FULL.bed, settled_height=4))
    reactor = small.given(*small.every(7, [5.0] * earlier + [8.7, typed * 0.8]))
    assert reactor.stands_at(7 * earlier + 7) * reactor.found.unconfirmed == approx(8.7, rel=0.04)


def test_it_takes_two_heights_to_overrule_a_high_one():
    records = [*EGSB.every(30, [8.5] * 4 + [10.4]), EGSB.height(121, 8.4)]
    one = EGSB.given(*records)
    assert (one.verdicts[-2:], one.found.course.due) == (["counts", "waits"], when(121))
    assert one.stands_at(121) == approx(10.4, rel=0.03)
    assert one.stands_at(121, 12) > EGSB.limits[0]
    for third, verdicts in ((8.5, ["slip", "counts"]), (9.2, ["slip", "counts"]), (10.3, ["counts", "slip"])):
        two = EGSB.given(*records, EGSB.height(122, third))
        assert (two.verdicts[4:6], two.found.losses) == (verdicts, ())
        assert two.stands_at(122) == approx(third, rel=0.03)


def test_a_height_waits_against_the_estimate_that_was_shown():
    reactor = FULL.given(*FULL.every(7, [8.1] * 6 + [8.7, 8.1]))
    assert (reactor.verdicts[-1], reactor.stands_at(42) >= FULL.limits[0]) == ("waits", True)


def test_a_slip_at_the_end_of_a_flow_test_waits_and_bends_no_curve():
    test = [EGSB.height(0, 9.5), EGSB.height(0.1, 10.2, 10)]
    reactor = EGSB.given(*test, EGSB.height(0.2, 4.8, 4))
    assert reactor.verdicts[-1] == "waits"
    assert reactor.state(0.2, [4, 10]).height == approx(
        EGSB.given(*test).state(0.2, [4, 10]).height, rel=0.005
    )


def test_a_first_height_that_two_others_refute_is_a_slip_and_no_loss():
    reactor = EGSB.given(*EGSB.every(7, [14.7, 8.7, 8.6]))
    assert (reactor.verdicts, reactor.found.losses) == (["slip", "counts", "counts"], ())


def test_the_same_number_twice_in_ten_minutes_is_one_measurement():
    before = EGSB.height(0, 8.7)
    assert EGSB.given(before, *EGSB.every(9 / 1440, [6, 6], start=1)).verdicts[1:] == ["waits", "repeat"]
    assert EGSB.given(before, *EGSB.every(11 / 1440, [6, 6], start=1)).verdicts[1:] == ["counts", "counts"]


def test_a_height_just_past_an_alarm_takes_the_estimate_past_it():
    assert FULL.given(*FULL.every(7, [8.3] * 6 + [8.6])).stands_at(42) >= FULL.limits[0]


def test_a_lone_low_height_inside_the_band_counts_but_is_unconfirmed():
    before = EGSB.every(7, [8.7] * 4)
    reactor = EGSB.given(*before, EGSB.height(28, 8.2))
    assert reactor.stands_at(28) < 8.55
    assert reactor.stands_at(28) * reactor.found.unconfirmed == approx(8.7, rel=0.005)
    assert EGSB.given(*before, *EGSB.every(1, [8.2, 8.2], start=28)).found.unconfirmed == 1
    assert EGSB.given(*before, EGSB.height(28, 9.0)).found.unconfirmed == 1


def test_each_check_holds_what_was_expected_before_it():
    records = [withdrawal(3, 5), EGSB.height(7, 10.5), EGSB.height(0, 8.5)]
    none, second, first = EGSB.given(*records).found.checks
    assert none is None
    assert first.expected == approx(EGSB.given().stands_at(0))
    assert second.expected == approx(EGSB.given(records[0], records[2]).stands_at(7), rel=0.01)
    assert (first.side, second.side, second.fitted) == (None, "above", approx(10.5, rel=0.02))


def test_heights_that_keep_missing_the_band_are_a_mismatch():
    heights = EGSB.every(1, [8.7, 10.2, 12, 14])
    assert EGSB.given(*heights[:3]).found.mismatch is None
    assert "3 measured heights lie above" in EGSB.given(*heights).found.mismatch


def test_every_tap_in_the_sludge_is_a_lower_bound():
    reactor = UASB.given(UASB.taps(0, [1, 2, 3, 4], [60, 55, 50, 45]))
    assert 4 <= reactor.stands_at(0) < 4.3
    assert reactor.state(0).low > 3.9


def test_the_band_stays_open_beyond_a_bound_until_a_height_closes_it():
    bound = UASB.height(0, 3, bound="at_least")
    reactor = UASB.given(bound)
    assert reactor.found.checks[0].side == "above"
    assert (reactor.state(0).low, reactor.state(0).high > 4.5) == (approx(3, rel=0.03), True)
    assert reactor.amount(0).high > 4.5
    assert UASB.given(bound, UASB.height(1, 3.2)).state(1).high < 3.5
    assert UASB.given(*UASB.every(7, [2.98] * 4, start=-28), bound).state(0).high < 3.5
    clear = UASB.given(*UASB.every(1, [1.5, 1.5], bound="at_most")).state(1)
    assert (clear.low < 1, clear.high) == (True, approx(1.5, rel=0.08))


def test_a_bound_that_holds_changes_little_and_refutes_a_slip():
    before = EGSB.every(7, [8.7] * 3)
    bound = EGSB.height(15, 7.9, bound="at_least")
    assert EGSB.given(*before, bound).stands_at(15) == approx(8.7, rel=0.005)
    weekly = EGSB.every(7, [4.0] * 50, start=20, bound="at_least")
    assert EGSB.given(*before, *weekly, *MONTHLY).stands_at(370) == approx(8.7, rel=0.03)
    assert EGSB.given(*before, EGSB.height(14.5, 5), bound).verdicts[-2] == "slip"
    assert EGSB.given(*before, EGSB.height(14.5, 5), replace(bound, height=2)).verdicts[-2] == "waits"


@pytest.mark.parametrize("lowest", [0, 1])
def test_no_tap_in_the_sludge_waits_and_is_then_a_loss(lowest):
    records = [UASB.height(0, 2.6), *(UASB.taps(day, [lowest, 2], [0.5, 0.2]) for day in (7, 8))]
    assert UASB.given(*records[:2]).verdicts[-1] == "waits"
    assert UASB.given(*records).stands_at(8) <= max(lowest, 0.05)
    assert UASB.given(*records).standing
    assert UASB.given(*records).found.unconfirmed == 1


def test_a_tap_is_in_the_bed_by_its_own_solids():
    heights, solids = [1, 4, 7, 9, 11, 12.5], [320, 70, 45, 30, 27, 25]
    assert taps.profile(heights, solids, 1)[:3] == (12.5, 0, "at_least")
    assert EGSB.given(EGSB.taps(0, heights, solids)).stands_at(0) >= 12.5


def test_a_weak_profile_shows_in_the_mass_and_is_a_loss():
    strong, weak = UASB.taps(0, [1, 2, 3], [80, 70, 1]), UASB.taps(7, [1, 2, 3], [6, 3, 1])
    assert UASB.given(strong).amount(0).mass == approx(150 * (1.5 * 80 + 70), rel=0.05)
    reactor = UASB.given(strong, weak)
    assert reactor.amount(7).mass / reactor.amount(0).mass == approx(0.06, abs=0.005)
    assert [(loss.by, loss.share) for loss in reactor.standing] == [("solids", approx(0.94, abs=0.005))]
    assert not UASB.given(strong, weak, replace(strong, time=when(8))).found.losses
    assert np.isnan(reactor.amount([-1, 400]).mass).all()


def test_the_mass_follows_a_withdrawal():
    reactor = UASB.given(UASB.taps(0, [1, 2, 3], [80, 70, 1]), withdrawal(1, 75))
    assert reactor.amount(1).mass / reactor.amount(0).mass == approx(0.8, abs=0.01)


@pytest.mark.parametrize("dated", [False, True])
def test_a_flow_test_gives_the_curve_and_later_heights_the_amount(dated):
    def truth(u_l):
        return 2.7 / np.log(13 / np.asarray(u_l))

    fine = replace(UASB, bed=replace(EGSB.bed, settled_height=1), u_g=0.0, u_l=4.0)
    test = [fine.height(dated * u / 24, truth(u), u, batch=None if dated else 1) for u in range(1, 9)]
    reactor = fine.given(*test, *fine.every(30, truth(4) * np.array([1.1, 1.2, 1.3]), start=30))
    assert (reactor.found.calibration.curve, reactor.found.losses) == ("vesilind", ())
    assert reactor.state(90, [2, 7]).height == approx(1.3 * truth([2, 7]), rel=0.03)
    assert reactor.state(0, [2, 7]).height == approx(truth([2, 7]), rel=0.03)


@pytest.mark.parametrize("factor", [0.4, 2, 3])
@pytest.mark.parametrize("flows", [(8, 8, 8), (3, 5, 7, 9, 11)])
def test_rows_of_a_file_that_agree_win_against_the_config(factor, flows):
    small = replace(EGSB, bed=replace(EGSB.bed, settled_height=3))
    heights = factor * small.given().state(0, flows).height
    reactor = small.given(*(small.height(0, h, u, batch=1) for h, u in zip(heights, flows, strict=True)))
    assert reactor.state(0, flows).height == approx(heights, rel=0.02)


def test_a_high_bed_at_a_new_flow_is_not_refuted_at_the_usual_one():
    usual = EGSB.every(7, [8.7] * 4)
    reactor = EGSB.given(*usual, EGSB.height(24, 14, 13), EGSB.height(28, 8.7), EGSB.height(35, 8.7))
    assert (reactor.verdicts[4], reactor.found.losses) == ("counts", ())
    assert reactor.stands_at(35) == approx(8.7, rel=0.03)
    assert reactor.stands_at(35, 13) > 1.1 * EGSB.given(*usual).stands_at(35, 13)


def test_heights_correct_a_config_by_which_the_bed_would_be_washed_out():
    fine = replace(EGSB, bed=replace(EGSB.bed, granule_diameter=0.18e-3, from_vss_tss=True))
    assert fine.given().stands_at(0) == fine.bed.liquid_height
    first = fine.given(fine.height(0, 8.7))
    assert (first.stands_at(0), first.found.unconfirmed) == (approx(8.7, rel=0.03), 1)
    assert fine.given(fine.height(0, 0.87)).verdicts == ["waits"]
    reactor = fine.given(*fine.every(7, [8.7, 8.6, 8.7]))
    assert (reactor.stands_at(14), reactor.found.mismatch) == (approx(8.67, rel=0.02), None)
    assert reactor.amount(14).settled > 0.6 * 7
    assert "washed out" in fine.given(*fine.every(7, [8.7, 8.6]), keep_curve=True).found.mismatch


def test_a_height_at_rest_tells_the_amount_from_the_curve():
    running = EGSB.height(0, 10.5)
    before = EGSB.given(running).amount(0)
    after = EGSB.given(running, replace(EGSB.height(0.1, 7.7, 0), u_g=0)).amount(0.1)
    assert after.settled == approx(7.7, rel=0.025)
    assert after.high / after.low < 1.12 < 1.25 < before.high / before.low


def test_a_published_curve_is_kept_while_the_amount_is_followed():
    liu = replace(EGSB, bed=replace(EGSB.bed, model="liu2006"))
    reactor = liu.given(*liu.every(7, [9.5, 9.5]), keep_curve=True)
    assert reactor.found.calibration is None
    assert reactor.stands_at(7) == approx(9.5, rel=0.02)
    assert reactor.state(7, [4, 11]).expansion == approx(liu.given().state(7, [4, 11]).expansion)


@pytest.mark.parametrize("model", ["liu2006", "chen2010"])
@pytest.mark.parametrize("factor", [1.07, 1.3, 2])
def test_one_height_moves_the_amount_under_a_published_curve(model, factor):
    published = replace(EGSB, bed=replace(EGSB.bed, model=model, settled_height=4))
    height = factor * published.given().stands_at(0)
    state = published.given(published.height(0, height), keep_curve=True).state(0)
    assert state.height == approx(height, rel=0.05)
    assert state.low <= height <= state.high


def test_a_lone_jump_asks_for_a_second_measurement_at_once():
    before = UASB.every(30, [2.6] * 4)
    for jump in (UASB.height(120, 4.6), UASB.height(120, 4, bound="at_least")):
        assert UASB.given(*before, jump).found.course.due == when(120)
        assert UASB.given(*before, jump, replace(jump, time=when(121))).found.course.due == when(128)
    assert UASB.given(UASB.height(0, 4.6)).found.course.due == when(7)
    assert UASB.given(*before, UASB.height(120, 2.52)).found.course.due > when(140)
    lower = EGSB.given(EGSB.height(0, 8.7), EGSB.height(60, 7.6)).found
    assert (lower.unconfirmed > 1.1, lower.course.due) == (True, when(60))


def test_the_same_bound_again_confirms_a_jump_and_proves_that_much_sludge():
    bounds = EGSB.every(3, [11, 11], start=120, bound="at_least")
    lone, twice = (EGSB.given(*EGSB.every(30, [8.7, 9, 9.3, 9.6]), *bounds[:n]) for n in (1, 2))
    assert (lone.found.course.due, lone.found.course.floor) == (when(120), ())
    assert twice.found.course.due == when(130)
    lift = twice.stands_at(123) / twice.amount(123).settled
    assert twice.found.course.floor == (when(123), approx(11 / lift, rel=0.005))


def test_a_bound_that_holds_is_a_measurement_for_the_time_being():
    late = EGSB.given(EGSB.height(0, 8.7), EGSB.height(50, 7, bound="at_least"))
    assert late.found.course.due == when(57)


def test_the_next_measurement_is_due_sooner_where_little_room_is_left():
    def days(heights):
        return (UASB.given(*UASB.every(30, heights)).found.course.due - when(150)) / DAY

    assert days([2.6] * 6) > 45
    assert days([3.5] * 6) <= 14
    assert days(np.linspace(2.9, 3.4, 6)) < (3.57 - 3.4) / 0.1 * 30


def test_the_next_measurement_is_due_sooner_while_the_growth_is_unknown():
    assert when(7) < EGSB.given(EGSB.height(0, 8.7)).found.course.due < when(30)
    assert when(150 + 30) < EGSB.given(*EGSB.every(30, [8.7] * 6)).found.course.due <= when(150 + 60)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: EGSB.given(withdrawal(0, 1), EGSB.height(0, 16)), "record 2 .* above the liquid level"),
        (lambda: EGSB.height(0, 0), "height"),
        (lambda: EGSB.height(0, 5, u_l=-1), "u_l"),
        (lambda: EGSB.height(0, 5, error=math.nan), "error"),
        (lambda: EGSB.height(0, 5, bound="about"), "unknown bound"),
        (lambda: Change(0, math.inf), "volume"),
        (lambda: Gas(0, -1), "gas flow"),
    ],
)
def test_a_bad_record_is_refused_with_the_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
