"""The volume workflow, from the command line and on a customer's files."""

import json
import tracemalloc
from dataclasses import replace

import lasio
import numpy as np
import pytest
import segyio

from birefringe.angles import axis_difference
from birefringe.avo import volumes
from birefringe.avo.branch import CrackModel, FastAzimuth
from birefringe.avo.fit import VOLUMES, FitOptions, Horizons, Sector, fit_sectors
from birefringe.avo.invert import InvertOptions, LogBackground, Stack, invert_sectors
from birefringe.avo.modelling import pseudo_volumes
from birefringe.avo.rock_volumes import RockFiles
from birefringe.avo.synthetics import Acquisition
from birefringe.avo.wavelet import Wavelet
from birefringe.errors import InputError
from birefringe.execution import Context, ThreadExecutor
from birefringe.formats.source import FileSource, MemorySource
from birefringe.formats.tables import read_table
from tests.avo.wells import BOTTOM, TOP, bedded_log, read_volume, scenario_text, write_las, write_volume

AZIMUTHS = (10, 35, 70, 100, 130, 160)
WATER = CrackModel(fill="water", density=0.05, host=(3500, 1850, 2350))


@pytest.fixture(scope="module")
def survey(cli, tmp_path_factory):
    """A folder with a log, a scenario, their model and its stacks; and the interval's times."""
    folder = tmp_path_factory.mktemp("survey")
    (folder / "cracks.toml").write_text(scenario_text())
    well = write_las(folder / "well.las", bedded_log()), folder / "cracks.toml"
    model = cli("avo", "model", *well, "--grid", 5, "--dt-ms", 4, "--out", folder, "--format", "json").json()
    shots = "--band", 6, 60, "--noise", 0.05, "--incidences", "8,25,42", "--azimuths", ",".join(map(str, AZIMUTHS))
    cli("avo", "stacks", folder / "model.csv", *shots, "--out", folder)
    return folder, model["windows_s"][0]


def test_from_stacks_to_strike(cli, survey, tmp_path):
    folder, window = survey
    inverting = cli(
        "avo", "invert", folder / "stacks.csv", "--model", folder / "model.csv", "--band", 6, 60, "--out", tmp_path
    )
    fit = "avo", "fit", tmp_path / "sectors.csv", "--out", tmp_path / "fit", "--format", "json"
    fitting = cli(*fit, "--fill", "water", "--window", *window)
    assert abs(axis_difference(fitting.json()["strike_deg"], 65)) < 5
    assert "warning" not in inverting.stderr + fitting.stderr
    strike = read_volume(tmp_path / "fit/strike_azimuth.sgy")
    assert abs(np.nanmedian(strike[12]) - 65) < 10 and np.isnan(strike[0]).all()
    assert "The fractures strike at" in (tmp_path / "fit/report.html").read_text()

    (tmp_path / "result.json").write_text(json.dumps({"fast_azimuth_deg": 80}))
    assert abs(axis_difference(cli(*fit, "--vsp", tmp_path / "result.json").json()["strike_deg"], 65)) < 5
    assert "--fill --vsp --fast-azimuth is required" in cli(*fit, status=2).stderr


def test_pseudo_logs_and_volumes(cli, survey, tmp_path):
    folder, _ = survey
    cli("avo", "logs", folder / "well.las", folder / "cracks.toml", "--azimuths", "65,155", "--out", tmp_path)
    along, across = (lasio.read(tmp_path / f"pseudo_az{azimuth}.las") for azimuth in ("065", "155"))
    inside = (along["DEPT"] >= TOP) & (along["DEPT"] < BOTTOM)
    np.testing.assert_allclose(along["VS"], bedded_log().host.vs, atol=1e-3)
    np.testing.assert_allclose(across["IP"], along["IP"])
    np.testing.assert_array_equal(across["VPVS"] > along["VPVS"], inside)

    cli("avo", "volumes", folder / "model.csv", "--out", tmp_path)
    result = cli("avo", "fit", tmp_path / "sectors.csv", "--fill", "water", "--out", tmp_path, "--format", "json")
    assert result.json()["strike_deg"] == pytest.approx(65, abs=1e-3) and not result.stderr.count("warning")
    np.testing.assert_array_equal(
        np.isfinite(read_volume(tmp_path / "axis_azimuth.sgy")), read_volume(folder / "gamma.sgy") > 0
    )


def invert(folder, out, change=lambda stacks: stacks, **wavelet):
    table = read_table(FileSource(folder / "stacks.csv"), ("file", "azimuth_deg", "incidence_deg"), text=["file"])
    shape = Wavelet(**{"band": (6, 60), **wavelet})
    stacks = [Stack(FileSource(folder / name), *angles, shape) for name, *angles in zip(*table.values(), strict=True)]
    return invert_sectors(change(stacks), LogBackground(bedded_log(), 0.2), InvertOptions(), out)


def altered(stack, values, folder):
    return replace(stack, source=FileSource(write_volume(folder / f"{stack.incidence}.sgy", values, 1, 4000)))


def test_the_wrong_polarity_scale_or_band_is_caught(survey, tmp_path):
    assert not invert(survey[0], tmp_path).warnings
    assert "turns every azimuth by 90°" in invert(survey[0], tmp_path, scale=-1).warnings[0]
    assert "very weak" in invert(survey[0], tmp_path, scale=1000).warnings[0]
    assert "side lobes" in invert(survey[0], tmp_path, band=(20, 60)).warnings[-1]
    with pytest.raises(InputError, match="far too strong for the wavelet"):
        invert(survey[0], tmp_path, scale=0.001)
    with pytest.raises(InputError, match="near and far stacks"):
        invert(survey[0], tmp_path, lambda stacks: stacks[::3])


def test_a_louder_sector_is_caught(survey, tmp_path):
    def louder(stacks):
        return [altered(stack, 1.2 * read_volume(stack.source.path), tmp_path) for stack in stacks[:3]] + stacks[3:]

    assert "Uneven gain" in invert(survey[0], tmp_path, louder).warnings[0]


def test_dead_and_muted_stacks_leave_no_values(survey, tmp_path):
    def spoil(stacks):
        values = read_volume(stacks[2].source.path)
        values[3], values[7, :40] = 0, 0
        return [*stacks[:2], altered(stacks[2], values, tmp_path), *stacks[3:]]

    invert(survey[0], tmp_path, spoil)
    blank = np.isnan(read_volume(tmp_path / "vp_vs_az010.sgy"))
    assert blank[3].all() and blank[7, :40].all() and blank.sum() == blank.shape[1] + 40


def customer_sectors(folder, traces=20, samples=60):
    """Vp/Vs with b1 = 0.03 from sample 20 to 40, and an axis that turns by 3° a trace."""
    b1 = np.where((np.arange(samples) >= 20) & (np.arange(samples) < 40), 0.03, 0)
    sectors = []
    for azimuth in AZIMUTHS:
        angle = np.radians(3.0 * np.arange(traces)[:, None] - azimuth)
        values = 1.9 * np.exp(b1 * np.cos(2 * angle) + b1 / 5 * np.cos(4 * angle))
        path = write_volume(folder / f"own{azimuth}.sgy", values, DelayRecordingTime=1000)
        sectors.append(Sector(FileSource(path), azimuth, "vp_vs"))
    return sectors


def test_a_customers_sectors_keep_their_headers(tmp_path):
    findings = fit_sectors(customer_sectors(tmp_path), WATER, FitOptions(), tmp_path)
    axis = read_volume(tmp_path / "axis_azimuth.sgy")
    assert np.abs(axis_difference(axis[:, 20:40], 3.0 * np.arange(20)[:, None])).max() < 0.01
    assert np.isnan(axis[:, :20]).all() and np.isnan(axis[:, 40:]).all()
    assert read_volume(tmp_path / "b2.sgy")[:, 30] == pytest.approx(0.006, abs=1e-5)
    assert "low cut of the inverted band was not given" in findings.warnings[0]
    with segyio.open(tmp_path / "own10.sgy") as given, segyio.open(tmp_path / "chi2.sgy") as written:
        assert [dict(header) for header in written.header] == [dict(header) for header in given.header]
        assert b"A CUSTOMER'S OWN VOLUME" in written.text[0]


def test_blocks_and_threads_change_nothing(tmp_path, monkeypatch):
    sectors, names = customer_sectors(tmp_path), [f"{name}.sgy" for name in VOLUMES] + ["map.csv"]
    whole = fit_sectors(sectors, WATER, FitOptions(), tmp_path)
    expected = [read_volume(tmp_path / name) for name in names[:5]]
    monkeypatch.setattr(volumes, "BLOCK_VALUES", 3 * 60 * 13)
    pieces = fit_sectors(sectors, WATER, FitOptions(), tmp_path, context=Context(ThreadExecutor(2)))
    np.testing.assert_allclose([read_volume(tmp_path / name) for name in names[:5]], expected, atol=1e-4)
    assert pieces.summary["strike_deg"] == pytest.approx(whole.summary["strike_deg"])
    assert read_table(FileSource(tmp_path / "map.csv"), ["trace"])["trace"].tolist() == list(range(1, 21))


def test_memory_does_not_grow_with_the_survey(tmp_path, monkeypatch):
    monkeypatch.setattr(volumes, "BLOCK_VALUES", 100_000)
    peaks = []
    for traces in (200, 200, 1000):
        sectors = customer_sectors(tmp_path, traces, samples=400)
        tracemalloc.start()
        fit_sectors(sectors, FastAzimuth(0), FitOptions(), tmp_path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]


def test_horizons_bound_the_map(tmp_path):
    table = b"inline,crossline,top_ms,bottom_ms\n100,2,1040,1078\n101,1,1000,1030\n"
    fit_sectors(customer_sectors(tmp_path), WATER, FitOptions(), tmp_path, Horizons(MemorySource("h", table)))
    listed = read_table(FileSource(tmp_path / "map.csv"), ["strike_deg", "b1"], may_be_blank=["strike_deg", "b1"])
    assert np.flatnonzero(np.isfinite(listed["strike_deg"])).tolist() == [1]
    assert (listed["strike_deg"][1], listed["b1"][1], listed["b1"][5]) == pytest.approx((93, 0.03, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("shape", "options", "reason"),
    [
        ((15, 60), {"DelayRecordingTime": 1000}, "has 15 traces"),
        ((20, 60), {"DelayRecordingTime": 1000, "dt_us": 4000}, "4 ms apart"),
        ((20, 60), {"DelayRecordingTime": 1000, "first_inline": 101}, "trace 1: its inline is 101 where .* has 100"),
        ((20, 60), {}, "its start_ms is 0"),
    ],
)
def test_volumes_that_do_not_correspond_are_refused(tmp_path, shape, options, reason):
    sectors = customer_sectors(tmp_path)
    sectors[4] = replace(sectors[4], source=FileSource(write_volume(tmp_path / "odd.sgy", np.ones(shape), **options)))
    with pytest.raises(InputError, match=f"odd.sgy.*{reason}.*same grid"):
        fit_sectors(sectors, WATER, FitOptions(), tmp_path)


def test_too_few_sectors_are_refused_by_the_command(cli, tmp_path):
    rows = [f"{sector.source.path.name};{sector.azimuth};Vp/Vs" for sector in customer_sectors(tmp_path)[:4]]
    (tmp_path / "own.csv").write_text("\n".join(["File;Azimuth;Property", *rows]))
    refusal = cli("avo", "fit", tmp_path / "own.csv", "--fast-azimuth", 10, "--out", tmp_path, status=2)
    assert "only 4 distinct azimuths" in refusal.stderr


def test_a_model_in_the_wrong_unit_or_sign_is_caught(tmp_path):
    def transform(vp, **constants):
        files = {"vp": FileSource(write_volume(tmp_path / "vp.sgy", vp))}
        model = RockFiles(files, {"vs": 1800, "density": 2300, **constants})
        return pseudo_volumes(model, Acquisition(azimuths=[0]), volumes.LineBytes(), tmp_path)

    speeds = np.full((5, 10), 3500.0)
    with pytest.raises(InputError, match=r"vp\.sgy.*km/s"):
        transform(speeds / 1000)
    with pytest.raises(InputError, match="axis_azimuth is missing"):
        transform(speeds, gamma=0.05)
    assert "Rüger's γ" in transform(speeds, gamma=-0.05, delta=-0.1, axis_azimuth=0).warnings[0]
    speeds[1], speeds[2, :3] = 0, -999.25
    assert "13 samples" in transform(speeds).warnings[0]
    np.testing.assert_array_equal(np.isnan(read_volume(tmp_path / "vs_az000.sgy")), speeds <= 0)
