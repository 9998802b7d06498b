import numpy as np
import pytest

from birefringe.errors import InputError
from birefringe.formats.deviation import read_deviation
from birefringe.formats.segy import file as segy_file
from birefringe.formats.tables import write_csv
from birefringe.survey.geometry import Geometry
from tests.formats.files import (
    NINE,
    RECEIVERS,
    SOURCES,
    TRACES,
    everything,
    nine_component_headers,
    opened,
    text,
    write_segy,
)

FLAT = TRACES.reshape(54, -1)
GEOMETRY = Geometry(SOURCES, RECEIVERS).to_table()


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that records and patterns straddle the blocks in which headers are scanned."""
    monkeypatch.setattr(segy_file, "BLOCK_BYTES", 3000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "survey.sgy"


def changed(changes):
    """The standard headers, each updated by ``changes(index, header)``."""
    return [header | changes(index, header) for index, header in enumerate(nine_component_headers())]


def blank(*fields):
    return changed(lambda *_: dict.fromkeys(fields, 0))


def table(path, columns):
    path.write_text(write_csv(columns))
    return str(path)


def assert_is_the_survey(survey, tolerance=1e-9):
    gather = everything(survey)
    found = np.hstack([gather.records.geometry.sources, gather.records.geometry.receivers])
    rows = [np.abs(found - wanted).max(axis=1).argmin() for wanted in np.hstack([SOURCES, RECEIVERS])]
    assert len(found) == 6
    assert found[rows] == pytest.approx(np.hstack([SOURCES, RECEIVERS]), abs=tolerance)
    assert gather.traces[rows] == pytest.approx(TRACES, abs=1e-4)
    assert gather.records.present.all()
    assert survey.warnings == gather.warnings == ()


def test_inline_points_from_source_to_receiver(path):
    records = opened(write_segy(path)).records
    assert records.inline_azimuth[:2].tolist() == [180, 90]
    assert opened(path, inline_azimuth=30).records.inline_azimuth.tolist() == [30] * 6
    assert np.isnan(opened(write_segy(path, blank(73, 77, 81, 85)[:9], FLAT[:9])).records.inline_azimuth).all()


def test_feet_in_any_order(path):
    order = np.random.default_rng(3).permutation(54)
    headers = nine_component_headers(0.3048, -10000)
    assert_is_the_survey(opened(write_segy(path, [headers[i] for i in order], FLAT[order], binary={3255: 2})), 2e-5)
    assert_is_the_survey(opened(write_segy(path, headers, binary={3255: 0}), length_unit="FT"), 2e-5)
    assert "metres are assumed" in opened(path).warnings[0]


@pytest.mark.parametrize("scalar", [0, 1, 10, -10])
def test_scalars_multiply_divide_or_are_zero(path, scalar):
    geometry = opened(write_segy(path, nine_component_headers(scalar=scalar))).records.geometry
    assert (geometry.sources[1, 1], geometry.receivers[0, 2]) == (-400, 500)


def test_elevations_share_a_datum(path):
    write_segy(path, changed(lambda _, header: {45: 25000, 41: header[41] + 25000}))
    assert "datum_elevation" in opened(path).warnings[0]
    assert_is_the_survey(opened(path, datum_elevation=250))


def test_depth_stored_as_elevation_is_questioned_and_can_be_mapped(path):
    write_segy(path, changed(lambda _, header: {41: -header[41]}))
    assert "receiver_depth = 41" in opened(path).warnings[0]
    assert_is_the_survey(opened(path, header_bytes={"receiver_depth": 41}))


def test_latitude_and_longitude_are_refused(path):
    with pytest.raises(InputError, match="latitude"):
        opened(write_segy(path, changed(lambda *_: {89: 2})))


def test_mapped_bytes_and_codes(path):
    write_segy(path, changed(lambda i, header: {29: i % 3 + 1, 217: 0, 25: 70 + i % 9 // 3, 73: 0, 181: header[73]}))
    with pytest.raises(InputError, match=r"no known receiver component \(the headers hold 1, 2, 3"):
        opened(path)
    fields = {"source_component": "27:int16", "source_x": 181}
    assert_is_the_survey(opened(path, header_bytes=fields, receiver_codes=[1, 2, 3], source_codes="70,71,72"))


def test_trace_order_patterns(path):
    assert_is_the_survey(opened(write_segy(path, blank(29, 217)), trace_order=NINE))
    by_component = np.arange(54).reshape(6, 9).T.ravel()
    headers = [blank(29, 217)[i] for i in by_component] + [{}]
    write_segy(path, headers, np.vstack([FLAT[by_component], FLAT[:1]]))
    assert_is_the_survey(opened(path, trace_order=[f"{name}*6" for name in NINE] + ["aux"]))
    with pytest.raises(InputError, match="55 traces are not a whole number"):
        opened(path, trace_order=NINE)


def test_a_file_for_each_component_or_source(tmp_path):
    paths = [write_segy(tmp_path / f"{i}.sgy", blank(29, 217)[i::9], FLAT[i::9]) for i in range(9)]
    assert_is_the_survey(opened(*paths[::-1], file_components=NINE[::-1]))
    with pytest.raises(InputError, match="8 components for 9 files"):
        opened(*paths, file_components=NINE[1:])
    rows = [np.flatnonzero(np.arange(54) % 9 // 3 == source) for source in range(3)]
    paths = [write_segy(tmp_path / f"{i[0]}.sgy", [blank(217)[j] for j in i], FLAT[i]) for i in rows]
    assert_is_the_survey(opened(*paths, file_components=["x_", "y_", "z_"]))


def test_unnamed_sources_are_not_taken_for_repeats(path):
    with pytest.raises(InputError, match=r"trace 4: has the same positions and component \(xx\) as .*trace 1"):
        opened(write_segy(path, blank(217)))


def test_repeats_are_stacked_or_kept(path):
    write_segy(path, nine_component_headers() * 2, np.vstack([0.5 * FLAT, 1.5 * FLAT]))
    assert_is_the_survey(opened(path, repeats="stack"))
    assert np.array_equal(everything(opened(path, repeats="keep")).traces, np.vstack([0.5 * TRACES, 1.5 * TRACES]))


def test_sources_that_stood_apart(path):
    write_segy(path, changed(lambda i, header: {73: header[73] + 600 * (i % 9 // 3 - 1)}))
    assert "source_tolerance" in opened(path).warnings[0]
    assert_is_the_survey(opened(path, source_tolerance=13))


def test_geometry_from_a_table_by_record_trace_or_key(path, tmp_path):
    write_segy(path, blank(41, 49, 73, 77, 81, 85))
    with pytest.raises(InputError, match="no positions"):
        opened(path)
    by_trace = {name: np.repeat(values, 9) for name, values in GEOMETRY.items()}
    by_key = {name: values[::-1] for name, values in (GEOMETRY | {"field_record": np.arange(1, 7)}).items()}
    for columns in (GEOMETRY, by_trace, by_key):
        assert_is_the_survey(opened(path, geometry_file=table(tmp_path / "g.csv", columns)))
    with pytest.raises(InputError, match="has 5 rows, but each component has 6 traces"):
        opened(path, geometry_file=table(tmp_path / "g.csv", {name: values[1:] for name, values in GEOMETRY.items()}))


def test_minimum_curvature_follows_a_circular_build_exactly():
    radius = 1800 / np.pi
    well = read_deviation(text("MD (m),Inc,Azi\n100,0,0\n400,30,60\n700,60,60\n"))
    turn = (np.array([100, 250, 400, 613, 700]) - 100) / radius
    across = radius * (1 - np.cos(turn))
    wanted = np.column_stack([across / 2, across * np.sqrt(3) / 2, 100 + radius * np.sin(turn)])
    assert well.positions(100 + radius * turn) == pytest.approx(wanted, abs=1e-9)
    with pytest.raises(InputError, match="check the units"):
        well.positions(np.array([2000.0]))


def test_measured_depths_along_a_deviated_well(path, tmp_path):
    (deviation := tmp_path / "well.csv").write_text("md_ft,inclination_deg,azimuth_deg\n0,30,90\n3000,30,90\n")
    depths = table(tmp_path / "g.csv", {"receiver_md_m": np.repeat([400.0, 600.0], 3)})
    options = {"geometry_file": depths, "deviation_file": str(deviation)}
    receivers = opened(write_segy(path), **options, wellhead=[10, 20, -5]).records.geometry.receivers
    assert receivers[3] == pytest.approx([10, 320, 600 * np.cos(np.pi / 6) - 5])
    with pytest.raises(InputError, match="wellhead"):
        opened(path, **options)


def test_gyro_angles_and_reversals_are_undone(path):
    tool = np.repeat([200, 35], 3)
    turn = np.radians(tool - Geometry(SOURCES, RECEIVERS).azimuth)[:, None, None]
    inline, crossline, vertical = np.moveaxis(TRACES, 2, 0)
    axes = [np.cos(turn) * inline + np.sin(turn) * crossline, np.cos(turn) * crossline - np.sin(turn) * inline]
    recorded = np.stack([axes[0], -axes[1], vertical], axis=2) * np.array([1, 1, -1])[:, None, None]
    write_segy(path, changed(lambda i, _: {233: int(tool[i // 9]) - 7}), recorded.reshape(54, -1))
    reverse = ["receiver-crossline", "source-vertical"]
    assert_is_the_survey(opened(path, header_bytes={"receiver_azimuth": 233}, misorientation=7, reverse=reverse))


def test_recording_delays(path):
    late = FLAT.copy()
    late[1] = np.roll(late[1], -3)
    gather = everything(opened(write_segy(path, changed(lambda i, _: {109: 1060 if i == 1 else 1000, 215: -10}), late)))
    assert gather.records.start_time.tolist() == [0.1] * 6
    assert np.array_equal(gather.traces[..., 3:], TRACES[..., 3:])


def test_integer_traces_are_put_on_one_scale(path):
    gains = np.arange(54) % 3
    assert_is_the_survey(
        opened(write_segy(path, changed(lambda i, _: {169: i % 3}), FLAT * 2 ** gains[:, None], format=3))
    )


def test_missing_dead_and_nan_traces_are_absent_and_named(path):
    values = FLAT.copy()
    values[1], values[12, 5], values[20] = 0, np.nan, 7
    survey = opened(write_segy(path, changed(lambda i, _: {29: 2} if i == 30 else {})[:-1], values[:-1]))
    gather = everything(survey)
    assert np.flatnonzero(~gather.records.present).tolist() == [1, 12, 20, 30, 53]
    assert not gather.traces[~gather.records.present].any()
    said = " ".join(survey.warnings + gather.warnings)
    for words in (
        "1 of 53 traces",
        "2 of 6 records lack",
        "trace 13: holds NaN",
        "trace 2: is dead",
        "trace 21: is dead",
    ):
        assert words in said


def test_cross_terms_silenced_by_symmetry_are_not_dead(path):
    values = TRACES * np.array([[1, 0, 1], [0, 1, 0], [1, 0, 1]])[..., None]
    assert everything(opened(write_segy(path, values=values.reshape(54, -1)))).records.present.all()


def test_selections_choose_records(path):
    survey = opened(write_segy(path), depth_range=[505, 600], offset_range=[200, 1000])
    assert np.array_equal(everything(survey).traces, TRACES[3:5])
    assert np.array_equal(survey.read(np.array([1, 1, 0])).traces, TRACES[[4, 4, 3]])
    assert len(survey.read(np.array([], dtype=int))) == 0


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"depth_range": [1000, 2000]}, "receiver depths run from 500 to 510.5 m"),
        ({"offset_range": [0, 10]}, "offsets run from 150"),
        ({"receiver_codes": [1, 2, 3]}, "the headers hold 12, 13, 14"),
        ({"source_codes": [7, 8]}, "the headers hold 1, 2, 3"),
        ({"trace_order": ["aux"]}, "marked aux"),
    ],
)
def test_case_h_a_selection_of_nothing_says_why(path, options, reason):
    with pytest.raises(InputError, match=reason):
        opened(write_segy(path), **options)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"header_bytes": {"reciever_depth": 41}}, "did you mean 'receiver_depth'"),
        ({"header_bytes": {"source_x": 74}}, "no standard field starts at byte 74"),
        ({"header_bytes": {"source_x": "239:int32"}}, "outside the trace header"),
        ({"trace_order": ["north"]}, "not a component"),
        ({"fill_gaps": True}, "does not apply to SEG-Y"),
    ],
)
def test_a_wrong_option_is_explained(path, options, remedy):
    with pytest.raises(InputError, match=remedy):
        opened(write_segy(path), **options)
