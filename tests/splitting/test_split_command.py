import json

import numpy as np
import pytest

from birefringe.angles import axis_difference
from birefringe.formats.segy.writer import write_survey
from birefringe.survey.gather import Gather, Records
from tests.splitting.lost_hills import well
from tests.splitting.synthetic import column_above, data_matrix, ricker

DT, WINDOW = 0.01, ("--window", 7, 10)


def write_station(folder, layers=((60, 0.123),), axes=(0, 90), late=0.0, noise=0.0, polarization=15, name="ST"):
    """SAC files of a 1.5 Hz wave 8 s after the second channel starts; the first channel starts ``late`` seconds on."""
    from obspy.io.sac import SACTrace

    source, paths = np.array([np.cos(np.radians(polarization)), np.sin(np.radians(polarization))]), []
    for number, (azimuth, begin) in enumerate(zip(axes, (late, 0.0), strict=True), 1):
        north, east = np.tensordot(source, data_matrix(layers, ricker(1.5), begin + DT * np.arange(1600) - 8), 1)
        data = north * np.cos(np.radians(azimuth)) + east * np.sin(np.radians(azimuth))
        data += noise * np.random.default_rng(number).standard_normal(len(data))
        paths.append(folder / f"{name}.HH{number}")
        header = {"kstnm": name, "kcmpnm": f"HH{number}", "cmpaz": azimuth, "cmpinc": 90, "b": begin, "delta": DT}
        SACTrace(data=(500 + 1000 * data).astype(np.float32), **header).write(str(paths[-1]))
    return paths


def write_vsp(path, intervals, depths):
    time, traces = 0.002 * np.arange(400), np.zeros((len(depths), 3, 3, 400))
    for record, depth in zip(traces, depths, strict=True):
        record[:2, :2] = data_matrix(column_above(depth, intervals), ricker(25), time - 0.1 - depth / 2000)
    traces[:, :2, :2] += 0.02 * np.random.default_rng(0).standard_normal((len(depths), 2, 2, 400))
    present, zeros = np.tile(np.outer([True, True, False], [True, True, False]), (len(depths), 1, 1)), 0 * depths
    write_survey(path, Gather(Records(well(depths), present, zeros, zeros, 0.002, 400), traces))
    return path


def split(cli, *arguments):
    return cli("split", *arguments, "--format", "json").json()


def assert_row(row, azimuth, delay_ms, degrees=0.1, ms=0.2):
    assert abs(axis_difference(row["fast_azimuth_deg"], azimuth)) <= degrees, row
    assert row["delay_ms"] == pytest.approx(delay_ms, abs=ms), row


@pytest.mark.parametrize("late", [0.37 * DT, 3.2])
def test_channels_that_start_apart_give_the_splitting_of_the_aligned_pair(cli, tmp_path, late):
    assert_row(split(cli, *write_station(tmp_path, late=late), *WINDOW)[0], 60, 123)


@pytest.mark.parametrize("axes", [(37, 127), (10, 95)])
def test_the_azimuth_is_from_north_however_the_channels_point(cli, tmp_path, axes):
    assert_row(split(cli, *write_station(tmp_path, axes=axes), *WINDOW)[0], 60, 123)


def test_an_azimuth_beside_north_keeps_its_error_bar(cli, tmp_path):
    (row,) = split(cli, *write_station(tmp_path, [(179, 0.123)], noise=0.1, polarization=44), *WINDOW)
    assert 2 < row["fast_azimuth_error_deg"] < 8
    assert_row(row, 179, 123, 3 * row["fast_azimuth_error_deg"], 3 * row["delay_error_ms"])


def test_doubling_the_largest_delay_moves_nothing_and_the_edge_is_flagged(cli, tmp_path):
    files = write_station(tmp_path, noise=0.03)
    (usual,), (doubled,) = (split(cli, *files, *WINDOW, "--max-delay", limit) for limit in (0.8, 1.6))
    assert_row(doubled, usual["fast_azimuth_deg"], usual["delay_ms"], 1e-3, 1e-3)
    assert usual["quality"] == doubled["quality"] == "good"
    short = cli("split", *files, *WINDOW, "--max-delay", 0.1, "--format", "json")
    assert (short.json()[0]["quality"], short.json()[0]["flag"]) == ("poor", "edge")
    assert "--max-delay" in short.stderr


def test_a_skipped_cycle_is_flagged_when_the_true_delay_is_out_of_reach(cli, tmp_path):
    (row,) = split(cli, *write_station(tmp_path, [(60, 0.6)], noise=0.01), *WINDOW, "--max-delay", 0.45)
    assert (row["quality"], row["flag"]) == ("poor", "edge")


@pytest.mark.parametrize(
    ("lower", "azimuth", "delay_ms"), [((60, 0.05), 60, 170), ((150, 0.05), 60, 70), ((150, 0.2), 150, 80)]
)
def test_parallel_layers_add_and_crossed_layers_subtract(cli, tmp_path, lower, azimuth, delay_ms):
    assert_row(split(cli, *write_station(tmp_path, [(60, 0.12), lower]), *WINDOW)[0], azimuth, delay_ms)


def test_stations_are_windowed_unasked_and_a_dead_one_is_skipped(cli, tmp_path):
    files = [
        *write_station(tmp_path, noise=0.02, name="<b>"),
        *write_station(tmp_path, [], (0, 90), polarization=0, name="DEAD"),
    ]
    result = cli("split", *files, "--format", "json", "--out", tmp_path / "out")
    live, dead = result.json()
    assert_row(live, 60, 123, 2, 5)
    assert live["window_start_s"] < 7.6 < 8.5 < live["window_end_s"]
    assert (dead["flag"], dead["delay_ms"]) == ("skipped", None) and "DEAD: was not measured" in result.stderr
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;" in page and "<b> " not in page


def test_the_transverse_method_takes_the_polarization(cli, tmp_path):
    assert_row(
        split(cli, *write_station(tmp_path), *WINDOW, "--method", "transverse", "--polarization", 195)[0], 60, 123
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--window", 100, 110), "the record ends at 15.99 s"),
        (("--window", 8, 8.02), "fewer than 6 samples"),
        (("--window", 9, 8), "smaller number first"),
        (("--band", 1, 80), "below 50 Hz"),
        (("--max-delay", 0), "greater than 0"),
        (("--method", "alford"), "two horizontal sources"),
        (("--method", "transverse"), "polarization"),
        (("--intervals",), "applies to a VSP"),
    ],
)
def test_a_request_that_fits_no_record_says_why_and_writes_nothing(cli, tmp_path, flags, cause):
    result = cli("split", *write_station(tmp_path), *flags, "--out", tmp_path / "out", status=2)
    assert cause in result.stderr and not result.stdout and not (tmp_path / "out").exists()


def test_a_survey_by_record_by_interval_and_by_stripping(cli, tmp_path):
    depths = np.arange(100, 901, 50.0)
    survey = (write_vsp(tmp_path / "vsp.sgy", [(450, 30, 0.012), (450, 80, 0.009)], depths), "--inline-azimuth", 0)
    rows = split(cli, *survey, "--out", tmp_path / "records")
    assert len(rows) == len(depths)
    assert_row(rows[7], 30, 12, 1, 0.3)
    for flags in (("--intervals", "--out", tmp_path / "intervals"), ("--strip", 450)):
        upper, lower = split(cli, *survey, *flags)
        assert_row(upper, 30, 12, 1, 0.4)
        assert_row(lower, 80, 9, 1, 0.4)
        assert (upper["top_m"], upper["bottom_m"], lower["bottom_m"]) == pytest.approx((0, 450, 900), abs=15)
    assert all((tmp_path / folder / "report.html").exists() for folder in ("records", "intervals"))
    assert_row(split(cli, *survey, "--method", "dual-propagator", "--reference-depth", 450)[-1], 80, 9, 2, 0.4)
    assert "100" in cli("split", *survey, "--depth-range", 2000, 3000, status=2).stderr
    assert "window" in cli("split", *survey, "--window", 5, 6, status=2).stderr


@pytest.mark.parametrize("folder", ["icequakes", "teleseisms"])
def test_real_recordings_agree_with_the_published_answers(cli, shared, folder):
    for known in json.loads((shared / "data" / folder / "expected.json").read_text()):
        flags = ["--window", *known["window_s"], "--max-delay", known["max_delay_s"]]
        flags += ["--band", *known["band_hz"]] if known["band_hz"] else []
        (row,) = split(cli, *(shared / "data" / folder / name for name in known["files"]), *flags)
        assert (row["quality"] == "null") == known["null"]
        if not known["null"]:
            assert_row(
                row,
                known["fast_azimuth_deg"],
                known["delay_ms"],
                known["fast_azimuth_error_deg"],
                known["delay_error_ms"],
            )


def test_the_multiple_splitting_case(cli, shared):
    case = shared / "cases/multiple-splitting"
    expected = json.loads((case / "expected.json").read_text())
    rows = split(cli, case / "survey.sgy", "--intervals", "--inline-azimuth", 0)
    for row, known in zip(rows, expected["intervals"], strict=True):
        assert all(abs(row[name] - known[name]) <= allowed for name, allowed in expected["tolerance"].items())
