import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.bed import Uncertainty
from models.calibration import Calibration, calibrate, calibration_report
from models.fleet import Fleet
from tests.models.beds import HOUR, WARM, beds, flows, plant

FLOWS = np.linspace(3, 9, 7)


def truth(u_l, u_t=42.12, n=3.3987):
    """Richardson and Zaki with Liu's second sludge, which the configured first one underestimates."""
    return 5 * np.maximum(0.6 / (1 - (np.asarray(u_l) / u_t) ** (1 / n)), 1)


def fit(u_l, height, u_g=0.0, bed=None, **options):
    return calibrate(bed or plant(), np.divide(u_l, HOUR), np.divide(u_g, HOUR), WARM, height, **options)


def at(calibration, u_l, u_g=0.0, temperature=WARM, **changes):
    fleet = Fleet([plant(calibration=calibration, **changes)])
    return fleet.evaluate(0, np.divide(u_l, HOUR), np.divide(u_g, HOUR), temperature)


def test_one_point_helps_at_other_flows_and_tightens_the_band():
    calibration = fit(6, truth(6))
    before, after = at(None, [4, 6, 8]), at(calibration, [4, 6, 8])
    assert (abs(after.height - truth([4, 6, 8])) < abs(before.height - truth([4, 6, 8])) / 3).all()
    assert (after.high - after.low < (before.high - before.low) / 2).all()
    assert calibration.fitted == ("velocity", "settled_factor")
    assert calibration.held_out_error is None


@pytest.mark.parametrize("height", [0.06, 0.6])
def test_one_wild_point_cannot_wreck_the_model(height):
    calibration = fit(4, height)
    before, after = at(None, 4), at(calibration, 4)
    assert calibration.outliers == (0,)
    assert before.low * 0.99 < after.height < before.high * 1.01
    assert after.high > before.high  # a doubtful point never reassures


def test_one_high_point_is_believed():
    calibration = fit(4, 10.7)
    after = at(calibration, 4)
    assert calibration.outliers == ()
    assert after.height == pytest.approx(10.7, rel=0.01)
    assert after.low < 10.7 < after.high


def test_many_points_recover_the_curve():
    calibration = fit(FLOWS, truth(FLOWS))
    assert calibration.curve == "richardson_zaki"
    assert calibration.held_out_error < 0.005
    assert at(calibration, [3.5, 11]).height == pytest.approx(truth([3.5, 11]), rel=0.01)


@pytest.mark.parametrize("count", [4, 7])
@pytest.mark.parametrize("position", [0, 2, -1])
@pytest.mark.parametrize("factor", [0.5, 1.3])
def test_a_stray_point_is_named_and_has_little_pull(count, position, factor):
    u_l = np.linspace(3, 9, count)
    heights = truth(u_l)
    heights[position] *= factor
    calibration = fit(u_l, heights)
    assert calibration.outliers == (position % count,)
    assert at(calibration, u_l).height == pytest.approx(truth(u_l), rel=0.04)


def test_the_gas_weight_is_fitted_only_when_gas_varies():
    assert fit(FLOWS, truth(FLOWS), u_g=1).gas_weight == 0.5
    gas = [0.2, 2, 0.5, 2.2, 0, 1.5, 0.8]
    unmoved = fit(FLOWS, truth(FLOWS), u_g=gas)
    assert "gas_weight" in unmoved.fitted
    assert unmoved.gas_weight < 0.2
    assert fit(FLOWS, truth(FLOWS), u_g=gas, bed=plant(gas_weight=0.8)).gas_weight == 0.8


def test_a_weight_that_was_not_fitted_still_widens_the_band_at_other_gas_flows():
    r = at(fit(FLOWS, truth(FLOWS)), [4, 4], [0, 2.4])
    narrow, wide = r.high - r.low
    assert wide > 2.5 * narrow


def test_the_shape_is_not_fitted_at_one_flow():
    calibration = fit([6] * 5, truth([6] * 5))
    assert calibration.exponent == pytest.approx(3.2606, abs=1e-4)
    assert calibration.voidage == 0.4


@pytest.mark.parametrize(
    ("curve", "heights"),
    [("vesilind", lambda u: 2.7 / np.log(13 / u)), ("power_law", lambda u: 1 + (u / 2.5) ** 1.1)],
)
def test_cross_validation_finds_the_family(curve, heights):
    u_l = np.linspace(1, 8, 8)
    report = calibration_report(plant(settled_height=1), u_l / HOUR, 0, WARM, heights(u_l))
    assert report.calibration.curve == min(report.held_out_errors, key=report.held_out_errors.get) == curve
    assert at(report.calibration, 4.5, settled_height=1).height == pytest.approx(heights(4.5), rel=0.01)
    assert fit(u_l, heights(u_l), bed=plant(model="liu2006", settled_height=1)).curve == "richardson_zaki"


def test_use_outside_the_fitted_range_is_flagged():
    r = at(fit([4, 5, 6], truth([4, 5, 6])), [5, 3, 7, 5, 5], [0, 0, 0, 1, 0], [WARM] * 4 + [293])
    assert r.extrapolated.tolist() == [False, True, True, True, True]


def test_heights_can_lower_the_washout_velocity_but_never_raise_it():
    assert at(fit(FLOWS, truth(FLOWS, u_t=90)), 5).u_mt * HOUR == pytest.approx(0.4 * 50.40, rel=1e-4)
    lighter = fit(FLOWS, truth(FLOWS, u_t=35))
    assert at(lighter, 5).u_mt * HOUR < 17
    assert at(lighter, 5, washout_velocity=25 / HOUR).u_mt * HOUR == pytest.approx(25)


def test_sludge_withdrawn_between_measurements_is_not_mistaken_for_the_curve():
    scale = np.array([1, 1, 1, 0.7, 0.7, 0.7, 0.7])
    calibration = fit(FLOWS, truth(FLOWS) * scale, settled_scale=scale)
    assert at(calibration, FLOWS).height == pytest.approx(truth(FLOWS), rel=0.005)


@pytest.mark.parametrize("doubt", [{"age": [365 * 86400, 0]}, {"error": [1.5, math.nan]}])
def test_an_old_or_rough_point_counts_less(doubt):
    assert at(fit([6, 6], [6.2, 6.6]), 6).height == pytest.approx(6.4, abs=0.03)
    assert at(fit([6, 6], [6.2, 6.6], **doubt), 6).height == pytest.approx(6.6, abs=0.03)


def test_a_calibration_still_follows_temperature():
    calibration = fit(FLOWS, truth(FLOWS), bed=plant(viscosity=None))
    cold, warm = at(calibration, 6, 0, [283.15, WARM], viscosity=None).u_t
    assert cold / warm == pytest.approx((0.797 / 1.306) ** (0.6 * 0.714), rel=1e-3)


def test_recalibrating_starts_from_the_config_again():
    first = fit(FLOWS, truth(FLOWS))
    assert fit(FLOWS, truth(FLOWS), bed=plant(calibration=first)) == first


def test_a_long_series_is_cross_validated_in_folds():
    random = np.random.default_rng(3)
    u_l = random.uniform(3, 9, 300)
    calibration = fit(u_l, truth(u_l) * random.lognormal(0, 0.04, 300))
    assert calibration.held_out_error == pytest.approx(0.04 * math.sqrt(2 / math.pi), rel=0.15)
    assert at(calibration, FLOWS).height == pytest.approx(truth(FLOWS), rel=0.01)


def test_a_bed_stated_as_certain_keeps_its_curve():
    calibration = fit(6, 6.4, bed=plant(uncertainty=Uncertainty(0, 0, 0, 0, 0, 0)))
    assert calibration.fitted == ()
    assert at(calibration, 6).height == pytest.approx(6.2585, rel=1e-4)


@settings(max_examples=40)
@given(beds(), st.lists(st.tuples(flows, flows, st.floats(0.01, 10.8)), min_size=1, max_size=6))
def test_any_data_give_a_storable_calibration_that_the_fleet_reproduces(bed, rows):
    u_l, u_g, height = np.transpose(rows)
    report = calibration_report(bed, u_l, u_g, WARM, height)
    stored = Calibration.from_dict(json.loads(json.dumps(report.calibration.to_dict(), allow_nan=False)))
    assert stored == report.calibration
    r = Fleet([replace(bed, calibration=stored)]).evaluate(0, u_l, u_g, WARM)
    assert r.height == pytest.approx(report.fitted_height, rel=1e-5)
    assert ((r.low <= r.height) & (r.height <= r.high)).all()


STORED = """{"format": 1, "curve": "vesilind", "velocity": 0.003, "exponent": 2.0, "voidage": 0.4,
"settled_factor": 1.1, "gas_weight": 0.5, "temperature": 303.15, "scatter": 0.02,
"covariance": [[0.01,0,0,0,0], [0,0.01,0,0,0], [0,0,0,0,0], [0,0,0,0.001,0], [0,0,0,0,0.09]],
"u_l_range": [0.0005, 0.001], "u_g_range": [0, 0], "temperature_range": [300, 305],
"fitted": ["velocity"], "points": 4, "outliers": [2], "held_out_error": 0.03}"""


def test_the_stored_format_keeps_its_meaning():
    calibration = Calibration.from_dict(json.loads(STORED))
    assert calibration.to_dict() == json.loads(STORED)
    assert at(calibration, 2.7).height == pytest.approx(5 * 1.1 * 2 / math.log(4))


@pytest.mark.parametrize(
    "damage",
    [{"format": 2}, {"curve": "spline"}, {"velocity": None}, {"scatter": math.nan}, {"covariance": [[1]]}],
)
def test_a_damaged_stored_calibration_is_refused(damage):
    with pytest.raises(ValueError, match="stored calibration"):
        Calibration.from_dict(json.loads(STORED) | damage)


@pytest.mark.parametrize(
    ("u_l", "height", "cause"),
    [
        ([], [], "no rows"),
        ([4, 5], [6, 6, 6], "one length"),
        ([4, 5], [6, 600], "measurement 2 .* above the liquid level"),
        ([4, -5], [6, 6], "u_l"),
        ([4, 5], [6, math.nan], "height"),
    ],
)
def test_bad_measurements_are_refused(u_l, height, cause):
    with pytest.raises(ValueError, match=cause):
        fit(u_l, height)
