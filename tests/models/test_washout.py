"""The washout velocity of a bed that has held an upflow, and the holdup of free bubbles."""

from dataclasses import replace

import pytest
from pytest import approx

from models.calibration import calibrate
from models.fitted import Calibration
from models.fleet import Fleet
from tests.models.beds import HOUR, WARM, plant

U_MT = 0.4 * 50.40
"""Of Liu's first sludge, in m/h."""


def u_mt(held, u_t=60.0, **changes):
    bed = plant(**changes)
    fit = replace(calibrate(bed, 0, 0, WARM, 5), velocity=u_t / HOUR, held=(held / HOUR, WARM))
    fit = Calibration.from_dict(fit.to_dict())
    return Fleet([replace(bed, calibration=fit)]).evaluate(0, 0, 0, WARM).u_mt.item() * HOUR


def test_only_a_disproved_u_mt_is_lifted():
    assert [u_mt(held) for held in (10, 19.5, 22)] == approx([U_MT, U_MT, 33], rel=1e-3)
    assert u_mt(22, washout_velocity=15 / HOUR) == approx(15)


def test_a_disproved_calibration_goes_back_no_further_than_the_configured_u_mt():
    assert [u_mt(held, u_t=30) for held in (11, 13, 16)] == approx([12, 19.5, U_MT], rel=1e-3)


def test_u_mt_is_never_lifted_past_u_t():
    assert u_mt(45, u_t=60) == approx(60, rel=1e-3)


def test_a_guess_from_vss_tss_needs_no_disproof():
    assert [u_mt(held, from_vss_tss=True) for held in (10, 18)] == approx([U_MT, 27], rel=1e-3)


@pytest.mark.parametrize("model", ["auto", "liu2006", "vesilind", "power_law"])
def test_the_gas_holdup_is_that_of_free_bubbles(model):
    result = Fleet([plant(model=model)]).evaluate(0, 1 / HOUR, [u_g / HOUR for u_g in (0, 1, 5, 10)], WARM)
    assert 100 * result.gas_holdup == approx([0, 0.11, 0.55, 1.1], abs=0.006)
    liquid = 1 - 0.6 * 5 / result.height - result.gas_holdup
    assert result.contact_time == approx(9 * liquid * HOUR)
