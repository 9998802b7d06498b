import tomllib

import numpy as np
import pytest

from birefringe.formats.job import parse_job
from birefringe.formats.segy.layout import SegyLayout
from birefringe.v1.layout_pb2 import Layout
from birefringe_services.cli.layout import _FLAGS
from tests.formats.files import NINE, nine_component_headers, seismogram, write_segy


@pytest.fixture
def uncoded(tmp_path):
    headers = [header | {29: 1, 217: 0} for header in nine_component_headers()]
    return write_segy(tmp_path / 'a "quoted" name.sgy', headers, endian="little", format=1)


def test_job_keys_flags_and_message_fields_are_the_same():
    assert list(SegyLayout.model_fields) == list(_FLAGS) == [field.name for field in Layout.DESCRIPTOR.fields]


def test_a_standard_survey(cli, tmp_path):
    found = cli("info", write_segy(tmp_path / "a.sgy"), "--format", "json").json()
    assert [found[key] for key in ("traces", "samples", "dt_us", "records", "sources")] == [54, 40, 2000, 6, 3]
    assert found["components"] == NINE
    assert found["geometry"]["receiver_depth_m"] == [500, 510.5]
    assert parse_job(found["job"]).file_names() == [str(tmp_path / "a.sgy")]


def test_unknown_components_are_described_with_the_headers_that_vary(cli, uncoded):
    result = cli("info", uncoded)
    assert "1 2 3 4 5 6 7 8 9 1 2 3" in result.stdout
    assert "# trace_order" in result.stdout
    assert "no known receiver component" in result.stderr


def test_flags_become_the_keys_of_the_job(cli, uncoded, tmp_path):
    (table := tmp_path / "depths.csv").write_text("receiver_depth_ft\n" + "1000\n" * 3 + "2000\n" * 3)
    flags = ["--trace-order", ",".join(NINE), "--geometry-file", table, "--header-bytes", "source_x=77,source_y=73"]
    flags += ["--depth-range", 0, 400, "--reverse", "receiver-vertical", "--inline-azimuth", -30]
    found = cli("info", uncoded, *flags, "--job", tmp_path / "jobs" / "job.toml", "--format", "json").json()
    assert (found["records"], found["geometry"]["receiver_depth_m"]) == (3, [304.8, 304.8])
    (block,) = tomllib.loads((tmp_path / "jobs" / "job.toml").read_text())["data"]
    assert (block["file"], block["geometry_file"]) == (f"../{uncoded.name}", "../depths.csv")
    assert (block["trace_order"], block["header_bytes"]) == (NINE, {"source_x": "77", "source_y": "73"})
    assert "exists already" in cli("info", uncoded, "--job", tmp_path / "jobs" / "job.toml", status=2).stderr


def test_channels_are_listed(cli, tmp_path):
    channels = [{"code": code, "values": np.arange(50)} for code in ("BHN", "BHE")]
    (path := tmp_path / "a.mseed").write_bytes(seismogram("MSEED", *channels).content)
    found = cli("info", path, "--format", "json").json()
    assert (found["format"], found["records"], found["dt_us"]) == ("miniSEED", 1, 10_000)
    assert [row["start"] for row in found["channels"]] == ["2020-01-01T00:00:00.000000"] * 2


def test_bad_input_is_one_message(cli, uncoded):
    assert "FIELD=BYTE" in cli("info", uncoded, "--header-bytes", "41", status=2).stderr
    uncoded.write_bytes(uncoded.read_bytes()[:-5])
    (message,) = cli("info", uncoded, status=2).stderr.splitlines()
    assert "into trace 54" in message


def test_case_h_nothing_is_written_for_a_selection_of_nothing(cli, tmp_path):
    result = cli("split", write_segy(tmp_path / "a.sgy"), "--depth-range", 0, 100, "--out", tmp_path / "out", status=2)
    assert "receiver depths run from 500 to 510.5 m" in result.stderr
    assert not result.stdout
    assert not (tmp_path / "out").exists()
