import hashlib
import json
import struct
from dataclasses import replace

import numpy as np
import pytest
import segyio

from birefringe.errors import InputError, LimitError
from birefringe.formats.segy import file as segy_file
from birefringe.formats.segy.file import SegyFile
from birefringe.formats.segy.headers import from_ibm
from birefringe.formats.segy.writer import encode_like, write_survey
from birefringe.formats.source import FileSource, MemorySource
from birefringe.survey.gather import Gather, Records
from birefringe.survey.geometry import Geometry
from tests.formats.files import RECEIVERS, SOURCES, TRACES, everything, opened, patched, write_segy


def read(path, **options):
    file = SegyFile(FileSource(path), **options)
    return file, *file.read(np.arange(file.traces))


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("format", [1, 2, 3, 5, 6, 8])
def test_every_sample_format_in_both_byte_orders(tmp_path, endian, format):
    gather = everything(opened(write_segy(tmp_path / "a.sgy", endian=endian, format=format, ext_headers=2)))
    assert np.array_equal(gather.traces, TRACES)
    assert np.array_equal(gather.records.geometry.sources, SOURCES)
    assert np.array_equal(gather.records.geometry.receivers, RECEIVERS)


def test_ibm_floats_match_segyio_and_may_be_unnormalised(tmp_path):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(1, 500)) * 10.0 ** rng.integers(-30, 30, 500)
    path = write_segy(tmp_path / "a.sgy", [{}], values, format=1)
    with segyio.open(path, ignore_geometry=True) as peer:
        assert np.array_equal(read(path)[2][0], peer.trace[0])
    assert from_ibm(np.array([0xC276A000, 0x41100000, 0x42010000, 0])).tolist() == [-118.625, 1, 1, 0]


@pytest.mark.parametrize(("binary", "trace", "wanted"), [(0, 500, 500), (500, 0, 500), (40000, 0, 40000), (-1, 20, 20)])
def test_an_interval_in_one_header_is_enough(tmp_path, binary, trace, wanted):
    path = write_segy(tmp_path / "a.sgy", [{117: trace}], np.ones((1, 4)))
    assert read(patched(path, 3217, ">H", binary % 2**16))[0].dt_us == wanted


@pytest.mark.parametrize(("binary", "trace"), [(0, 0), (2000, 1000)])
def test_an_interval_in_doubt_is_asked_for(tmp_path, binary, trace):
    path = write_segy(tmp_path / "a.sgy", [{117: trace}], np.ones((1, 4)), dt_us=binary)
    with pytest.raises(InputError, match="dt_us"):
        read(path)
    assert read(path, dt_us=250)[0].dt == 0.00025


def test_old_files_may_hold_anything_in_newer_fields(tmp_path):
    path = write_segy(tmp_path / "a.sgy", binary={3501: 0})
    for byte, value in {3269: 51488, 3505: 77 << 16, 3513: 9, 3529: 4}.items():
        patched(path, byte, ">I", value)
    assert np.array_equal(read(patched(path, 3221, ">H", 0))[2], TRACES.reshape(54, -1))


@pytest.mark.parametrize("keep", [0, 100, 3600, 3700, 5001, -1])
def test_a_truncated_file_is_refused(tmp_path, keep):
    path = write_segy(tmp_path / "cut.sgy")
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"cut\.sgy.*truncated"):
        opened(path)


def test_a_trace_sampled_unlike_the_rest_is_named(tmp_path):
    path = patched(write_segy(tmp_path / "a.sgy"), 3600 + 7 * 400 + 117, ">H", 1000)
    with pytest.raises(InputError, match="trace 8: its sample interval"):
        opened(path)


def test_billions_of_samples_are_refused_from_the_header_alone(tmp_path):
    path = patched(patched(write_segy(tmp_path / "a.sgy"), 3501, ">H", 0x200), 3269, ">I", 4_000_000_000)
    with pytest.raises(LimitError, match="4,000,000,000 samples"):
        opened(path)


def test_reads_are_few_and_bounded(tmp_path, monkeypatch):
    lengths = []

    class Counted(MemorySource):
        def read(self, offset, length):
            lengths.append(length)
            return super().read(offset, length)

    monkeypatch.setattr(segy_file, "BLOCK_BYTES", 8000)
    file = SegyFile(Counted("a", write_segy(tmp_path / "a.sgy").read_bytes()))
    lengths.clear()
    wanted = np.random.default_rng(0).integers(0, 54, 80)
    assert np.array_equal(file.read(wanted)[1], TRACES.reshape(54, -1)[wanted])
    assert file.fields({"channel": 13})["channel"].tolist() == list(range(1, 10)) * 6
    assert len(lengths) == 6
    assert max(lengths) <= 8000


def gather(sources=SOURCES, receivers=RECEIVERS, dt=0.002, inline=None, start=0.0, traces=TRACES):
    geometry = Geometry(sources, receivers)
    azimuth = geometry.azimuth if inline is None else np.full(6, inline)
    records = Records(geometry, np.ones((6, 3, 3), bool), azimuth, np.full(6, start), dt, traces.shape[-1])
    return Gather(records, traces)


@pytest.mark.parametrize("dt_us", [20, 29, 57, 40_000, 12.5, 100_000])
def test_case_a_intervals_survive_writing(tmp_path, dt_us):
    write_survey(path := tmp_path / "a.sgy", gather(dt=dt_us * 1e-6))
    assert read(path)[0].dt_us == pytest.approx(dt_us, rel=1e-12)
    if dt_us in (20, 29, 57, 40_000):
        content = path.read_bytes()
        assert struct.unpack_from(">H", content, 3216) == struct.unpack_from(">H", content, 3716) == (dt_us,)


@pytest.mark.parametrize("origin", [(0, 0, 0), (6_074_233.4567, 620_181.9876, 3000)])
@pytest.mark.parametrize("scale", [1, 0.00123])
def test_written_positions_keep_a_tenth_of_a_millimetre(tmp_path, origin, scale):
    written = gather(SOURCES * scale + origin, RECEIVERS * scale + origin, start=0.0125)
    write_survey(path := tmp_path / "a.sgy", written)
    back = everything(opened(path))
    for column, values in written.records.geometry.to_table().items():
        assert back.records.geometry.to_table()[column] == pytest.approx(values, abs=5.1e-5, rel=0)
    assert back.records.inline_azimuth == pytest.approx(written.records.inline_azimuth, abs=1e-3)
    assert back.records.start_time == pytest.approx(0.0125)
    with segyio.open(path, ignore_geometry=True) as peer:
        assert np.array_equal(peer.trace.raw[:], TRACES.reshape(54, -1))
        header = peer.header[14]
        assert (header[29], header[217], peer.samples[0]) == (12, 2, 12.5)
        assert header[77] / -header[71] == pytest.approx(written.records.geometry.sources[1, 0], abs=0.005)


def test_a_written_survey_keeps_its_frame_and_its_gaps(tmp_path):
    written = gather(inline=30.0)
    present = written.records.present.copy()
    present[:, 2] = False
    write_survey(path := tmp_path / "a.sgy", replace(written, records=replace(written.records, present=present)))
    back = opened(path).records
    assert np.array_equal(back.present, present)
    assert back.inline_azimuth.tolist() == [30] * 6


def test_long_traces_are_written_as_revision_2(tmp_path):
    traces = np.random.default_rng(0).integers(-9, 9, (6, 3, 3, 66_000)).astype(float)
    write_survey(path := tmp_path / "a.sgy", gather(traces=traces))
    assert np.array_equal(everything(opened(path)).traces, traces)


def test_new_samples_go_under_kept_headers(tmp_path):
    source = write_segy(tmp_path / "a.sgy", endian="little", format=3, binary={3255: 2})
    file, headers, values = read(source)
    blocks = [(headers[:20], 0.5 * values[:20]), (headers[20:], 0.5 * values[20:])]
    (path := tmp_path / "b.sgy").write_bytes(b"".join(encode_like(file, blocks, ["HALVED"])))
    with (
        segyio.open(path, ignore_geometry=True) as new,
        segyio.open(source, ignore_geometry=True, endian="little") as old,
    ):
        assert [dict(header) for header in new.header] == [dict(header) for header in old.header]
        assert np.array_equal(new.trace.raw[:], 0.5 * values)
        assert new.bin[3255] == 2
        assert b"HALVED" in bytes(new.text[0])


def test_other_peoples_files(shared):
    folder = shared / "data" / "segy"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        if "no_trusted_answer" in expected:
            continue
        file, headers, values = read(folder / name)
        assert (file.traces, file.samples, file.dt_us) == (expected["traces"], expected["samples"], expected["dt_us"])
        assert file.header.order == {"big": ">", "little": "<"}[expected["endian"]]
        if "samples_file" in expected:
            assert np.array_equal(values[0], np.load((folder / name).parent / expected["samples_file"]).ravel()), name
        else:
            assert hashlib.sha256(values.astype("<f8").tobytes()).hexdigest() == expected["sha256_float64_le"], name
            assert 1000 * headers.start_time()[0] == expected["first_sample_ms"]


def test_revision_2_files_are_read_or_refused_by_feature(shared):
    folder = shared / "data" / "segy" / "segyio"
    assert np.array_equal(read(folder / "stanzas-unknown-count.sgy")[2], read(folder / "stanzas-known-count.sgy")[2])
    for name in ("rotated-small-rev2.sgy", "trace-header-extension1.sgy"):
        with pytest.raises(InputError, match="additional trace headers"):
            read(folder / name)
