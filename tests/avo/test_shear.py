from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.avo import shear
from birefringe.avo.rock import Rock
from birefringe.avo.shear import Layer, ShearOptions, measure_shear_amplitudes
from birefringe.errors import InputError
from birefringe.formats.segy.writer import write_survey
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.reflectivity.synthetics import reflectivity_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker

STRIKE, INLINE = 60, 20
THESIS = ((2000, 0), (2500, 5))  # the fast speed and the percent anisotropy of each layer


@cache
def shoot(layers=THESIS):
    """A full-wave zero-offset VSP over a reflector at 500 m, and any base 30 m below it."""
    vs, percent = np.array(layers, dtype=float).T
    rock = Rock.of(1.73 * vs, vs, 2200, 0, 0, ((1 - percent / 100) ** -2 - 1) / 2, STRIKE + 90)
    model = EarthModel(np.array([500.0, 530.0])[: len(layers) - 1], rock.stiffness(), rock.density)
    receivers = np.outer(np.arange(200, 500, 12.5), [0, 0, 1])
    recording = Recording(Ricker(18, 0.08), 0.004, 160, inline_azimuth=INLINE)
    return reflectivity_synthetics(model, Geometry([0, 0, 0], receivers), recording)


def measure(gather, below=2500, **options):
    rocks = {"above": (2000, 2200), "below": (below, 2200)}
    return measure_shear_amplitudes(gather, ShearOptions(**{"reflector_depth": 500, **rocks, **options}))


def noisy(gather, seed):
    size = 0.005 * np.abs(gather.traces).max(axis=(1, 2, 3), keepdims=True)
    return replace(gather, traces=gather.traces + size * np.random.default_rng(seed).normal(size=gather.traces.shape))


def test_a_5_percent_reflector_has_the_published_ratio():
    """Section 7.3.1 of the thesis on the Lost Hills and Austin Chalk VSPs."""
    above, below = Layer(2000, 2200), Layer(2500, 2200)
    assert shear.amplitude_ratio(above, below, [0, 5]) == pytest.approx([1, 0.77], abs=0.005)


def test_the_devine_chalk_is_at_most_1_percent_anisotropic():
    """Its ratio is 1.00 ± 0.03 (section 7.3.2), and the rocks are layers 6 and 7 of table 6.1."""
    found = shear.reflector_anisotropy(Layer(1550, 2500), Layer(2217, 2500), [1, 0.97])
    assert found == pytest.approx([0, 1], abs=0.1)


def test_the_inversion_undoes_the_ratio():
    above, below, percent = Layer(2400, 2500), Layer(1900, 2100), np.linspace(0, 15, 7)
    ratio = shear.amplitude_ratio(above, below, percent, 2)
    np.testing.assert_allclose(shear.reflector_anisotropy(above, below, ratio, 2), percent, atol=1e-10)


@pytest.mark.parametrize("separate", ["median", "fk"])
def test_the_reflector_is_recovered_from_a_full_wave_vsp(separate):
    findings = measure(shoot(), separate=separate)
    assert findings.summary["ratio"] == pytest.approx(0.77, abs=0.005)
    assert findings.summary["anisotropy_percent"] == pytest.approx(5, abs=0.1)
    assert findings.summary["fast_azimuth_deg"] == pytest.approx(STRIKE, abs=0.5)
    assert not findings.warnings


def test_a_faster_reflector_turns_the_polarization_towards_the_strike():
    table = measure(shoot()).tables["polarization"]
    from_strike = np.radians(axis_difference([INLINE, INLINE + 90], STRIKE))
    expected = np.degrees(np.arctan(0.7714 * np.tan(from_strike)) - from_strike)
    np.testing.assert_allclose([table["change_deg"], table["predicted_change_deg"]], [expected] * 2, atol=0.2)


def test_a_slower_reflector_brightens_and_keeps_its_branch():
    summary = measure(shoot(((2000, 0), (1700, 4))), below=1700).summary
    assert summary["ratio"] > 1.2
    assert (summary["anisotropy_percent"], summary["fast_azimuth_deg"]) == pytest.approx((4, STRIKE), abs=0.4)


def test_splitting_above_the_reflector_is_allowed_for():
    summary = measure(shoot(((2000, 2), (2500, 8)))).summary
    assert summary["fast_azimuth_from"] == "direct wave"
    assert (summary["anisotropy_above_percent"], summary["anisotropy_percent"]) == pytest.approx((2, 8), abs=0.1)


def test_an_isotropic_reflector_has_no_azimuth():
    summary = measure(noisy(shoot(((2000, 0), (2500, 0))), 0)).summary
    assert summary["fast_azimuth_deg"] is None
    assert abs(summary["anisotropy_percent"]) < 3 * summary["anisotropy_error_percent"]


def test_the_error_matches_the_scatter():
    runs = [measure(noisy(shoot(), seed)).summary for seed in range(12)]
    misses = [(run["anisotropy_percent"] - 5) / run["anisotropy_error_percent"] for run in runs]
    assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.6


def test_unequal_sources_and_a_spinning_tool_change_nothing():
    gather = shoot()
    angle = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(gather), 1, 1))
    traces = gather.traces * np.array([1, 0.4, 1])[:, None, None]
    first, second = traces[:, :, 0].copy(), traces[:, :, 1].copy()
    traces[:, :, 0], traces[:, :, 1] = (
        np.cos(angle) * first + np.sin(angle) * second,
        np.cos(angle) * second - np.sin(angle) * first,
    )
    findings = measure(replace(gather, traces=traces))
    assert (findings.summary["anisotropy_percent"], findings.summary["fast_azimuth_deg"]) == pytest.approx(
        (5, STRIKE), abs=0.3
    )
    assert "were turned" in findings.warnings[0]


def test_one_source_serves_if_the_azimuth_is_known():
    gather = shoot()
    lone = replace(gather, records=replace(gather.records, present=gather.records.present & [[False], [True], [False]]))
    assert measure(lone, fast_azimuth=STRIKE).summary["anisotropy_percent"] == pytest.approx(5, abs=0.1)
    with pytest.raises(InputError, match="give --fast-azimuth"):
        measure(lone)
    with pytest.raises(InputError, match="excites one mode"):
        measure(lone, fast_azimuth=INLINE)


def test_a_thin_bed_shows_anisotropy_but_is_flagged():
    findings = measure(shoot((*THESIS, (2700, 0))), thickness=30)
    assert findings.summary["ratio"] < 0.9
    assert "thin beds interfere" in findings.warnings[0] and "too thin" in findings.warnings[1]


def test_the_wrong_depth_or_rocks_are_flagged():
    assert "doubtful" in measure(shoot(), below=1600).warnings[0]
    assert measure(noisy(shoot(), 1), reflector_depth=400).warnings


def test_the_command(cli, tmp_path):
    write_survey(tmp_path / "vsp.sgy", shoot())
    rocks = "--above", 2000, 2200, "--below", 2500, 2200
    result = cli(
        "avo", "shear", tmp_path / "vsp.sgy", "--reflector-depth", 500, *rocks, "--out", tmp_path, "--format", "json"
    )
    assert result.json()["anisotropy_percent"] == pytest.approx(5, abs=0.1)
    assert "shear-wave anisotropy of 5." in (tmp_path / "report.html").read_text()
    assert "7 are needed" in cli("avo", "shear", tmp_path / "vsp.sgy", "--reflector-depth", 230, status=2).stderr
