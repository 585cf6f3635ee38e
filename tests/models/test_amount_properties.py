"""Measurements are believed, whatever the bed and whatever came before."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from models.amount import Change, Course, Gas
from models.bed import MODELS
from models.fitted import Calibration
from tests.models.beds import beds, plant
from tests.models.plants import EGSB, Reactor, when

quick = settings(max_examples=40, derandomize=True, deadline=None)
reactors = st.builds(
    Reactor,
    st.builds(
        plant,
        model=st.sampled_from(MODELS),
        settled_height=st.floats(0.5, 2.5),
        granule_diameter=st.floats(1e-3, 3e-3),
        from_vss_tss=st.booleans(),
    ),
    st.floats(0.5, 3),
    st.floats(0, 1),
)


@quick
@given(reactors, st.floats(1, 10), st.integers(0, 8), st.booleans())
def test_one_higher_height_is_believed(reactor, multiple, earlier, keep_curve):
    usual = reactor.given().stands_at(0)
    height = min(multiple * usual, reactor.bed.liquid_height)
    records = reactor.every(7, [usual] * earlier + [height])
    state = reactor.given(*records, keep_curve=keep_curve).state(7 * earlier)
    assert state.height == approx(height, rel=0.05)
    assert state.low <= height <= state.high


@pytest.mark.parametrize("multiple", [1.6, 2, 3])
def test_after_one_high_height_the_band_admits_either_explanation(multiple):
    reactor = replace(EGSB, bed=replace(EGSB.bed, settled_height=3), u_g=0.0)
    usual, at_rest = reactor.given().state(0, [8, 0]).height
    state = reactor.given(reactor.height(0, multiple * usual)).state(0, [8, 0])
    measured_width, width_at_rest = state.high / state.low
    assert measured_width < 1.15 < 1.5 < width_at_rest
    assert state.low[1] < 1.3 * at_rest and state.high[1] > multiple * at_rest


@quick
@given(reactors, st.floats(0.1, 0.7) | st.floats(1.4, 3), st.integers(1, 5), st.sampled_from([1, 7, 30]))
def test_a_single_slip_among_good_heights_does_no_lasting_harm(reactor, factor, place, days):
    good = reactor.given().stands_at(0) * np.random.default_rng(place).lognormal(0, 0.015, 8)
    good = good.clip(max=reactor.bed.liquid_height)
    typed = np.where(np.arange(8) == place, good * factor, good).clip(max=reactor.bed.liquid_height)
    clean, slipped = (reactor.given(*reactor.every(days, heights)) for heights in (good, typed))
    assert slipped.stands_at(7 * days) == approx(clean.stands_at(7 * days), rel=0.03)
    assert not slipped.found.losses


@quick
@given(reactors, st.floats(0.1, 3), st.integers(0, 8), st.sampled_from([0.01, 1, 30]))
def test_two_heights_that_agree_always_win(reactor, factor, earlier, days):
    usual = reactor.given().stands_at(0)
    height = min(factor * usual, reactor.bed.liquid_height)
    pair = reactor.every(days, [height, 0.995 * height], start=7 * earlier)
    found = reactor.given(*reactor.every(7, [usual] * earlier), *pair)
    assert found.stands_at(7 * earlier + days) == approx(height, rel=0.05)


@quick
@given(reactors, st.floats(1, 3), st.sampled_from([0, 1, 30, 700]), st.booleans())
def test_a_broken_bound_is_kept_to_and_not_far_passed(reactor, factor, day, upper):
    usual = reactor.given().stands_at(0)
    bound = min(usual / factor if upper else usual * factor, reactor.bed.liquid_height)
    told = reactor.every(1, [bound] * (1 + upper), start=day, bound="at_most" if upper else "at_least")
    beyond = reactor.given(reactor.height(0, usual), *told).stands_at(day + upper) / bound
    assert 0.9 < beyond <= 1.001 if upper else 0.999 <= beyond < 1.1


@quick
@given(reactors, st.floats(0.6, 1.6), st.floats(0.6, 1.6))
def test_the_records_outlive_an_edit_of_the_config(reactor, size, amount):
    height = reactor.given().stands_at(0)
    bed = reactor.bed
    edited = replace(
        bed, granule_diameter=size * bed.granule_diameter, settled_height=amount * bed.settled_height
    )
    found = replace(reactor, bed=edited).given(*reactor.every(7, [height] * 4))
    assert found.stands_at(21) == approx(height, rel=0.03)
    assert not found.found.losses


days = st.integers(0, 3).map(float) | st.floats(0, 2000)
rows = st.tuples(
    days,
    st.floats(0.01, 10.8),
    st.floats(0, 60),
    st.sampled_from(
        [
            {},
            {"sensor": True},
            {"bound": "at_least"},
            {"bound": "at_most"},
            {"error": 0.0},
            {"error": 3, "mass": 1e4},
        ]
    ),
)
others = st.builds(Change, days.map(when), st.floats(-500, 500)) | st.builds(
    Gas, days.map(when), st.floats(0, 9)
)


@quick
@given(beds(), st.lists(rows, max_size=8), st.lists(others, max_size=5), st.booleans())
def test_any_records_give_a_sound_estimate_that_can_be_stored(bed, rows, others, keep_curve):
    reactor = Reactor(bed, 5.0, 1.0)
    heights = [reactor.height(day, height, u_l, **options) for day, height, u_l, options in rows]
    reactor = reactor.given(*heights, *others, keep_curve=keep_curve)
    found, times = reactor.found, np.linspace(-100, 3000, 32)
    assert Course.from_dict(json.loads(json.dumps(found.course.to_dict(), allow_nan=False))) == found.course
    if found.calibration:
        assert Calibration.from_dict(json.loads(json.dumps(found.calibration.to_dict()))) == found.calibration
    amount, state = reactor.amount(times), reactor.state(times)
    assert ((amount.low > 0) & (amount.low <= amount.settled) & (amount.settled <= amount.high)).all()
    assert ((state.low <= state.height) & (state.height <= state.high)).all()
    assert (amount.alarm_scale >= amount.scale).all() and 1 <= found.unconfirmed < np.inf
    assert all(0 < loss.share <= 1 for loss in found.losses)


def test_the_order_of_the_records_does_not_matter():
    records = [
        *EGSB.every(20, [8.5, 8.9, 6.0, 9.4, 8.8]),
        Change(when(70), -20),
        Gas(when(3), 1),
        Gas(when(4), 2),
    ]
    assert EGSB.given(*records).found.course == EGSB.given(*records[::-1]).found.course
