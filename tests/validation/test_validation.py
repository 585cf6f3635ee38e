"""The claims of docs/validation.md."""

import pytest

from tests.validation import held_out, simulated, years
from tests.validation.__main__ import DOCS
from tests.validation.figures import figures
from tests.validation.page import targets


@pytest.mark.parametrize("figure", figures(), ids=lambda figure: figure.name)
def test_a_figure_from_the_papers(figure):
    assert figure.agrees, list(figure.pairs())


@pytest.mark.parametrize("reactor", [1, 2])
def test_held_out_error_on_lius_reactors(reactor):
    result = held_out.liu(reactor)
    assert result.points(result.predicted) <= held_out.MOST_WORSE * held_out.FIXED_AMOUNT[reactor]


def test_calibration_beats_the_published_model_on_lius_first_reactor():
    result = held_out.liu(1)
    assert result.points(result.predicted) < 1.7 < result.points(result.uncalibrated)


def test_held_out_error_on_dohdohs_sludges():
    assert held_out.dohdoh_mean() <= held_out.MOST_WORSE * held_out.FIXED_AMOUNT["dohdoh"]


def test_the_band_covers_simulated_plants():
    least, most = simulated.COVERAGE_TARGET
    assert least <= simulated.trial(0).coverage <= most


def test_five_measurements_halve_the_band_and_it_still_covers():
    """The band is a little wider than its target, as the page says."""
    assert simulated.COVERAGE_TARGET[0] <= simulated.trial(5).coverage < 0.975
    assert simulated.trial(5).width <= simulated.WIDTH_TARGET * simulated.trial(0).width


def test_the_bed_is_followed_through_a_simulated_year():
    """A tenth of the plants that the defaults were set on, so the bounds are looser than the targets."""
    trial = years.trial(20, years.TUNING_SEED)
    assert trial.height.error < 0.055
    assert 0.85 < trial.height.coverage < 0.96
    assert trial.false_losses <= 3
    assert years.losses_told(20, years.TUNING_SEED) >= 17


def test_the_page_states_the_present_results():
    text = (DOCS / "validation.md").read_text(encoding="utf-8")
    for name, target, result, _ in targets():
        assert f"| {name} | {target} | {result} |" in text, "run `python -m tests.validation`"
