import struct
from dataclasses import replace

import numpy as np
import pytest

from birefringe.errors import InputError, LimitError
from birefringe.formats.recordings import open_survey, open_surveys
from birefringe.formats.seg2 import Seg2Traces
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import FileSource, MemorySource
from tests.formats.files import everything, seg2, seismogram, text

DT, SAMPLES, FAST, DELAY = 0.01, 1200, 62.0, 0.085


def along(azimuth, start=0.0, samples=SAMPLES):
    """A split pulse, as a horizontal sensor at this azimuth records it."""
    time = start + DT * np.arange(samples) - 7
    fast, slow = (np.exp(-((2 * (time - lag)) ** 2)) * np.sin(14 * (time - lag)) for lag in (0, DELAY))
    return 0.8 * fast * np.cos(np.radians(FAST - azimuth)) + 0.6 * slow * np.cos(np.radians(FAST + 90 - azimuth))


def channel(code, azimuth, start=0.0, samples=SAMPLES, **more):
    return {"code": code, "values": along(azimuth, start, samples), "start": start, **more}


def sac(*channels):
    return [seismogram("SAC", one, name=f"{one['code']}.sac") for one in channels]


def record(sources, **options):
    survey = open_survey(sources, SegyLayout.parse(options, "test"))
    return replace(everything(survey), warnings=survey.warnings)


def assert_is_north_and_east(gather):
    samples = gather.records.samples
    assert gather.traces[0, 0, :2] == pytest.approx(np.array([along(0), along(90)])[:, :samples], abs=2e-5)
    assert gather.records.inline_azimuth.tolist() == [0]
    assert gather.records.dt == DT


def measured(cli, tmp_path, sources, *flags):
    for source in sources:
        (tmp_path / source.name).write_bytes(source.content)
    paths = [tmp_path / source.name for source in sources]
    (row,) = cli("split", *paths, "--window", 5.8, 8.2, "--max-delay", 0.2, "--format", "json", *flags).json()
    return row["fast_azimuth_deg"], row["delay_ms"]


@pytest.mark.parametrize("format", ["SAC", "MSEED"])
@pytest.mark.parametrize("late", [0.37 * DT, 3.2])
def test_case_b_north_starts_after_east(cli, tmp_path, format, late):
    channels = channel("BHN", 0, late), channel("BHE", 90)
    sources = sac(*channels) if format == "SAC" else [seismogram(format, *channels)]
    gather = record(sources)
    assert_is_north_and_east(gather)
    assert bool(gather.warnings) == (late > DT)
    assert measured(cli, tmp_path, sources) == pytest.approx((FAST, 1000 * DELAY), abs=0.5)


@pytest.mark.parametrize(("first", "second"), [(37, 127), (10, 95), (200, 110)])
def test_case_c_horizontals_at_any_stated_azimuths(cli, tmp_path, first, second):
    stated = sac(channel("BH1", first, cmpaz=first, cmpinc=90), channel("BH2", second, cmpaz=second, cmpinc=90))
    unstated = [seismogram("MSEED", channel("BH1", first), channel("BH2", second))]
    assert_is_north_and_east(record(stated))
    assert measured(cli, tmp_path, stated) == pytest.approx((FAST, 1000 * DELAY), abs=0.5)
    flags = "--channel-azimuths", f"BH1={first},xx.sta.bh2={second}"
    assert measured(cli, tmp_path, unstated, *flags) == pytest.approx((FAST, 1000 * DELAY), abs=0.5)


def test_a_known_misorientation():
    assert_is_north_and_east(record([seismogram("MSEED", channel("BHN", 22), channel("BHE", 112))], misorientation=22))
    assert_is_north_and_east(
        record([seismogram("MSEED", channel("BH1", 22), channel("BH2", 112))], receiver_azimuth=22)
    )
    assert_is_north_and_east(record(sac(channel("BHN", 0), channel("BHE", 270)), reverse=["receiver-crossline"]))


def test_vertical_comes_out_positive_down():
    up = np.sin(np.arange(SAMPLES))
    gather = record(sac(channel("BHN", 0), channel("BHE", 90), {"code": "BHZ", "values": up, "cmpinc": 0}))
    assert gather.traces[0, 0, 2] == pytest.approx(-up, abs=1e-6)


def test_stations_and_events_become_separate_records():
    pair = channel("BHN", 0), channel("BHE", 90)
    later = [one | {"start": 3600} for one in pair]
    files = [seismogram("MSEED", *pair, name="a"), seismogram("MSEED", *later, name="b")]
    surveys = open_surveys([*files, seismogram("MSEED", *pair, station="TWO")])
    assert [survey.name[:20] for survey in surveys] == ["XX.STA 2020-01-01T00", "XX.STA 2020-01-01T01", "XX.TWO"]
    with pytest.raises(InputError, match="separate recordings"):
        open_survey(files)


def test_a_gap_is_refused_unless_it_may_be_bridged():
    source = seismogram("MSEED", channel("BHN", 0, samples=100), channel("BHN", 0, 1.503), channel("BHE", 90))
    with pytest.raises(InputError, match=r"BHN: has a gap of 0\.503 s, 1 s after its start"):
        record([source])
    assert_is_north_and_east(gather := record([source], fill_gaps=True))
    assert "gap" in gather.warnings[0]


@pytest.mark.parametrize(
    ("channels", "options", "message"),
    [
        ([channel("BHN", 0), channel("BHE", 90, dt=0.02)], {}, "50 Hz, but .* 100 Hz"),
        ([channel("BHN", 0), channel("BHZ", 90)], {}, "horizontal component is missing"),
        ([channel("BHN", 0), channel("BHE", 90, 100)], {}, "does not overlap"),
        ([channel("BH1", 0), channel("BH2", 90)], {}, "states no azimuth"),
        ([channel("BHN", 0, cmpaz=0), channel("BHE", 90, cmpaz=0)], {}, "nearly parallel"),
        ([channel("BHN", 0, cmpinc=0), channel("BHE", 90)], {}, "contradicts its name"),
        ([channel("BHN", 0), channel("BHN", 0), channel("BHE", 90)], {}, "overlaps"),
        ([channel("BHN", 0), channel("BHE", 90)], {"inline_azimuth": 20}, "give misorientation"),
        ([channel("BHN", 0), channel("BHE", 90)], {"channel_azimuths": {"HH1": 3}}, "no channel matches"),
    ],
)
def test_what_cannot_be_a_record_is_explained(channels, options, message):
    with pytest.raises(InputError, match=message):
        record(sac(*channels), **options)


def test_a_dead_channel_spoils_what_is_resolved_from_it():
    vertical = channel("BHZ", 45)
    gather = record(
        sac(channel("BH1", 37, cmpaz=37), {"code": "BH2", "values": np.zeros(SAMPLES), "cmpaz": 127}, vertical)
    )
    assert gather.records.present[0, 0].tolist() == [False, False, True]
    assert "BH2: is dead" in gather.warnings[0]


def test_truncated_and_boastful_files():
    pair = seismogram("MSEED", channel("BHN", 0), channel("BHE", 90))
    (single,) = sac(channel("BHN", 0))
    shot = seg2(np.ones((2, 50)), [{}, {}])
    for source in (pair, single, shot):
        for cut in (4, 100, 128):
            with pytest.raises(InputError, match="truncated"):
                open_survey(MemorySource("cut", source.content[:-cut]))
    with pytest.raises(LimitError):
        open_survey(MemorySource("big", single.content[:316] + struct.pack("<i", 2**31 - 1) + single.content[320:]))


def test_seg2_gains_delays_and_units():
    values = [along(0) / 2, along(90, 0.37 * DT) * 4]
    common = {"SAMPLE_INTERVAL": DT, "DELAY": -0.01, "SOURCE_LOCATION": "0 -100 0", "RECEIVER_LOCATION": "0 0 -1000"}
    source = seg2(values, [common | {"DESCALING_FACTOR": 2}, common | {"STACK": 4, "SKEW": 0.37 * DT}])
    gather = record([source], trace_order="x,y")
    assert_is_north_and_east(gather)
    assert gather.records.geometry.separation[0] == pytest.approx([30.48, 0, 304.8])
    assert gather.records.start_time.tolist() == [-0.01]


def test_seg2_shots_take_their_geometry_from_a_table():
    values = np.random.default_rng(0).normal(size=(2, 6, 30)).astype(np.float32)
    shots = [seg2(shot, [{}] * 6) for shot in values]
    layout = SegyLayout(trace_order="z,x,y", file_components="x_,y_", geometry_file="g", inline_azimuth=10)
    gather = everything(open_survey(shots, layout, lambda _: text("receiver_depth_m\n40\n42\n")))
    assert np.array_equal(gather.traces[1, 1], values[1, [4, 5, 3]])
    assert gather.records.geometry.receivers[:, 2].tolist() == [40, 42]


def test_real_seg2_files_match_their_text_exports(shared):
    folder = shared / "data" / "segy" / "seg2"
    exported = np.loadtxt(folder / "20130107_103041000.CET.3c.cont.0.DAT.gz")
    gather = record([FileSource(folder / "20130107_103041000.CET.3c.cont.0.seg2.gz")])
    assert 1000 * gather.traces[0, 0] == pytest.approx(exported.T, rel=1e-5, abs=1e-5)
    exported = np.loadtxt(folder / "20180307_031245000.0.DAT.gz")
    values, _ = Seg2Traces(FileSource(folder / "20180307_031245000.0.seg2"), SegyLayout()).load(np.array([0]))
    assert 8 * values[0] == pytest.approx(exported, rel=1e-5, abs=1e-5)  # a stack of eight
