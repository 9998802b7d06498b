import numpy as np
import pytest

from birefringe.formats.recordings import open_survey
from birefringe.formats.source import FileSource
from birefringe.survey.geometry import GEOMETRY_COLUMNS
from birefringe.waves import shooting
from birefringe.waves.wavelets import Ricker
from tests.waves import exact
from tests.waves.media import relative_error

UPPER = "[[layers]]\nvp = 3000\nvs = 1500\ndensity = 2000\n"
LOWER = "[[layers]]\nvp = 4200\nvs = 2400\ndensity = 2500\n"
LOWER += 'cracks = [{ strike = 60, dip = 90, density = 0.05, fill = "dry" }]\n'
SAMPLING = "--ricker-hz", 20, "--peak-ms", 70, "--dt-ms", 4, "--samples", 60


@pytest.fixture
def files(tmp_path):
    (tmp_path / "one.toml").write_text(UPPER)
    (tmp_path / "two.toml").write_text(UPPER + "thickness = 100\n" + LOWER)
    rows = [",".join(GEOMETRY_COLUMNS), "0,0,0,0,0,150", "0,0,0,60,80,50", "0,0,0,-90,0,120"]
    (tmp_path / "pairs.csv").write_text("\n".join(rows))
    return tmp_path


def read(path):
    survey = open_survey([FileSource(path)])
    return survey.read(np.arange(len(survey.records)))


@pytest.mark.parametrize(
    ("method", "error"), [("reflectivity", 0.002), pytest.param("fd", 0.03, marks=pytest.mark.slow)]
)
def test_synth_writes_displacement_in_metres(cli, files, method, error):
    out = files / "new" / "waves.sgy"
    options = "--method", method, "--inline-azimuth", 0, "--out", out, "--format", "json"
    assert cli("synth", files / "one.toml", files / "pairs.csv", *SAMPLING, *options).json()["traces"] == 27
    gather, times = read(out), 0.004 * np.arange(60)
    for traces, separation in zip(gather.traces, gather.records.geometry.separation, strict=True):
        assert relative_error(traces, exact.stokes(separation, 3000, 1500, 2000, Ricker(20, 0.07), times)) < error


def test_noise_has_its_level_and_depends_only_on_the_seed(cli, files, monkeypatch):
    def survey(name, *options):
        cli("synth", files / "two.toml", files / "pairs.csv", *SAMPLING[:-1], 600, "--out", files / name, *options)
        return read(files / name).traces.astype(float)

    clean, noisy, other = survey("a"), survey("b", "--noise", 0.05), survey("c", "--noise", 0.05, "--seed", 1)
    levels = (noisy - clean).std(axis=(1, 2, 3)) / np.abs(clean).max(axis=(1, 2, 3))
    np.testing.assert_allclose(levels, 0.05, rtol=0.1)
    assert abs(np.corrcoef((noisy - clean).ravel(), (other - clean).ravel())[0, 1]) < 0.1
    monkeypatch.setattr(shooting, "_RAY_PART", 1)
    assert relative_error(survey("d", "--noise", 0.05), noisy) < 1e-4


def test_a_record_that_ends_too_soon_is_warned_of(cli, files):
    result = cli("synth", files / "one.toml", files / "pairs.csv", *SAMPLING[:-1], 10, "--out", files / "a.sgy")
    assert "add samples" in result.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--dt-ms", 20), "aliased"),
        (("--ricker-hz", 0), "frequency"),
        (("--peak-ms", -5), "peak"),
        (("--noise", -1), "noise"),
        (("--samples", 2**31 - 1), "samples"),
        (("--method", "reflectivity", "--samples", 500_000), "hours"),
    ],
)
def test_synth_refuses_bad_settings(cli, files, options, words):
    arguments = files / "two.toml", files / "pairs.csv", *SAMPLING, "--out", files / "a.sgy", *options
    assert words in cli("synth", *arguments, status=2).stderr
    assert not (files / "a.sgy").exists()


def test_reflectivity_matches_the_exact_sonic_survey(cli, shared, tmp_path):
    case, out = shared / "cases" / "sonic", tmp_path / "sonic.sgy"
    sampling = "--ricker-hz", 2000, "--peak-ms", 0.6, "--dt-ms", 0.02, "--samples", 180, "--inline-azimuth", 0
    cli("synth", case / "model.toml", case / "geometry.csv", "--method", "reflectivity", *sampling, "--out", out)
    error = relative_error(*(read(path).traces.astype(float) for path in (out, case / "exact.sgy")))
    print("reflectivity against the exact solution:", error)
    assert error < 0.002


def test_reflect_gives_a_row_for_each_direction_and_a_plot(cli, files):
    options = "--incidence", "0:60:30", "--azimuth", "60,150", "--incident", "p,s2", "--plot", files / "r.png"
    rows = cli("reflect", files / "two.toml", *options, "--format", "json").json()
    assert [(row["incidence_deg"], row["azimuth_deg"]) for row in rows[:3]] == [(0, 60), (0, 150), (30, 60)]
    # Across the normal of the cracks, SH is the fast wave and does not feel them.
    assert rows[1]["rs2s2_real"] == pytest.approx((2000 * 1500 - 2500 * 2400) / (2000 * 1500 + 2500 * 2400))
    assert rows[0]["rpp_imag"] == 0 and rows[4]["rpp_imag"] < -0.1
    assert (files / "r.png").read_bytes().startswith(b"\x89PNG")


def test_reflect_warns_where_ruger_fails(cli, files):
    result = cli("reflect", files / "two.toml", "--method", "ruger", "--incidence", "5,50", "--format", "json")
    exactly = cli("reflect", files / "two.toml", "--incidence", 5, "--format", "json").json()
    assert result.json()[0]["rpp_real"] == pytest.approx(exactly[0]["rpp_real"], abs=0.003)
    assert "1 of 2 directions, from 50°" in result.stderr


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("one.toml", (), "one layer"),
        ("two.toml", ("--interface", 2), "no interface 2"),
        ("two.toml", ("--incidence", 90), "incidence"),
        ("two.toml", ("--incidence", "40:0:5"), "range"),
        ("two.toml", ("--incidence", "0:80:0.01", "--azimuth", "0:360:1"), "limit"),
        ("two.toml", ("--incident", "sv"), "p, s1, s2"),
        ("two.toml", ("--incident", "s1", "--method", "ruger"), "exact"),
    ],
)
def test_reflect_refuses_bad_requests(cli, files, model, options, words):
    assert words in cli("reflect", files / model, *options, status=2).stderr
