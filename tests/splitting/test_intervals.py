import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.errors import InputError
from birefringe.execution import Context, ThreadExecutor
from birefringe.splitting.intervals import fit_intervals
from birefringe.splitting.stripping import strip_intervals
from tests.splitting.synthetic import arrivals_beneath, column_above

DEPTHS = np.arange(60, 901, 30.0)
THREE = [(280, 170, 0.011), (330, 35, 0.009), (290, 80, 0.012)]


def survey(intervals, depths=DEPTHS, noise=0.03, frequency=25):
    return arrivals_beneath([column_above(depth, intervals) for depth in depths], frequency, noise)


def assert_intervals(table, bottoms, azimuths, delays_ms, degrees=1.5, ms=0.4):
    np.testing.assert_allclose(table["bottom_m"], bottoms, atol=15)
    np.testing.assert_allclose(
        axis_difference(table["fast_azimuth_deg"], azimuths), 0 * np.array(azimuths), atol=degrees
    )
    np.testing.assert_allclose(table["delay_ms"], delays_ms, atol=ms)


def test_three_strikes_are_found_in_any_order_of_levels_and_on_any_executor():
    table = fit_intervals(survey(THREE), DEPTHS).tables["intervals"]
    assert_intervals(table, [280, 610, 900], [170, 35, 80], [11, 9, 12])
    assert list(table["quality"]) == ["good"] * 3 and table["top_m"][0] == 0
    assert (
        np.abs(axis_difference(table["fast_azimuth_deg"], [170, 35, 80])) < 4 * table["fast_azimuth_error_deg"]
    ).all()
    order = np.random.default_rng(0).permutation(len(DEPTHS))
    again = fit_intervals(survey(THREE)[order], DEPTHS[order], context=Context(ThreadExecutor(2))).tables["intervals"]
    np.testing.assert_array_equal(again["delay_ms"], table["delay_ms"])


@pytest.mark.parametrize("noise", [0, 0.1])
def test_one_strike_is_one_interval_however_unevenly_its_delay_grows(noise):
    found = fit_intervals(
        survey([(150, 62, 0.008), (250, 62, 0.002), (200, 0, 0), (300, 62, 0.006)], noise=noise), DEPTHS
    )
    assert_intervals(found.tables["intervals"], [900], [62], [16], ms=0.6)
    assert len(found.tables["profile"]["delay_ms"]) > 2


def test_a_turn_of_ninety_degrees_is_an_interval_of_its_own():
    table = fit_intervals(survey([(500, 20, 0.014), (400, 110, 0.006)]), DEPTHS).tables["intervals"]
    assert_intervals(table, [500, 900], [20, 110], [14, 6])


@pytest.mark.parametrize("trace", [-1e-4, 0, 1e-4])
def test_rock_without_splitting_is_null(trace):
    gap = (300, 10 if trace > 0 else 100, abs(trace))
    table = fit_intervals(survey([(300, 10, 0.008), gap, (300, 70, 0.008)]), DEPTHS).tables["intervals"]
    assert_intervals(table, [300, 600, 900], [10, np.nan, 70], [8, 0, 8])
    assert table["quality"][1] == "null"


def test_an_isotropic_survey_is_one_null():
    assert list(fit_intervals(survey([(900, 0, 0)]), DEPTHS).tables["intervals"]["quality"]) == ["null"]


def test_a_turn_above_the_top_level_is_found_but_given_no_depth():
    deep = np.arange(600, 901, 20.0)
    found = fit_intervals(survey([(300, 140, 0.012), (600, 15, 0.02)], deep), deep)
    assert_intervals(found.tables["intervals"], [np.nan, 900], [140, 15], [12, 20])
    assert "changes above the top receiver" in found.warnings[0]


def test_stripping_at_the_true_boundaries():
    table = strip_intervals(survey(THREE), DEPTHS, [610, 280]).tables["intervals"]
    assert_intervals(table, [280, 610, 900], [170, 35, 80], [11, 9, 12])


def test_what_cannot_be_done_says_why():
    with pytest.raises(InputError, match="no level lies between 0 and 20 m"):
        strip_intervals(survey(THREE), DEPTHS, [20])
    with pytest.raises(InputError, match="three depths or more"):
        fit_intervals(survey(THREE, DEPTHS[:2]), DEPTHS[:2])
    with pytest.raises(InputError, match="two horizontal sources"):
        fit_intervals(arrivals_beneath([[(30, 0.01)]] * 3, sources=1), DEPTHS[:3])
