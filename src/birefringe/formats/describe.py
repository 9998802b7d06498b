"""What the readers understand of some files, so that a user can check it before trusting an answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.formats.components import component_name
from birefringe.formats.grouping import group_rows
from birefringe.formats.logs import is_log, read_log
from birefringe.formats.recordings import OpenFiles, open_files, recording_format, unpacked
from birefringe.formats.segy.headers import standard_fields
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.segy.traces import SegyTraces
from birefringe.formats.seismograms import gather_channels
from birefringe.formats.source import FileSource, Opener, Source
from birefringe.formats.starting_job import starting_job
from birefringe.formats.trace_survey import TraceSurvey
from birefringe.formats.traces import TraceFile
from birefringe.survey.gather import Records
from birefringe.survey.geometry import GEOMETRY_COLUMNS

_SHOWN_VALUES = 12


def describe(
    sources: Sequence[Source], layout: SegyLayout | None = None, opener: Opener = FileSource
) -> tuple[Findings, str]:
    """The description, and a starting job if the files are a survey.

    Traces that can be read but not gathered into records are still described, and a warning gives the cause.
    """
    layout = layout or SegyLayout()
    sources = [unpacked(source) for source in sources]
    if len(sources) == 1 and not recording_format(sources[0]) and is_log(sources[0]):
        return _describe_log(sources[0]), ""
    opened = open_files(sources, layout)
    if opened.trace_files and opened.channels:
        raise InputError(f"{sources[0].name}: these files are {' and '.join(opened.formats)}; describe them apart")
    if opened.channels:
        return _describe_channels(opened, layout), ""
    findings, records = _describe_traces(opened, layout, opener)
    return findings, starting_job([source.name for source in sources], layout, records)


def _describe_traces(opened: OpenFiles, layout: SegyLayout, opener: Opener) -> tuple[Findings, Records | None]:
    files = opened.trace_files
    first = files[0]
    summary = _sampling(opened, sum(file.traces for file in files), [(file.samples, file.dt) for file in files])
    summary["first_sample_ms"] = round(1000 * float(next(first.labels())["start_time_s"][0]), 9)
    if isinstance(first, SegyTraces):
        summary |= _segy_facts(first, layout)
    try:
        survey = TraceSurvey(files, layout, opener)
    except InputError as error:
        summary |= {"records": 0, "components": [], "geometry": _header_extent(files)}
        tables = {"header_fields": _varying_fields(first)} if isinstance(first, SegyTraces) else {}
        return Findings(summary, tables, (*first.warnings, f"not yet readable as a survey: {error}")), None
    records = survey.records
    geometry = records.geometry
    columns = geometry.to_table() | {"offset_m": geometry.offset, "inline_azimuth_deg": records.inline_azimuth}
    summary |= {
        "records": len(records),
        "sources": len(group_rows(geometry.sources)[0]),
        "receivers": len(group_rows(geometry.receivers)[0]),
        "components": [component_name(*pair) for pair in np.argwhere(records.present.any(axis=0))],
        "geometry": {name: _extent(values) for name, values in columns.items()},
    }
    return Findings(summary, warnings=survey.warnings), records


def _sampling(opened: OpenFiles, traces: int, sampling: list[tuple[int, float]]) -> dict[str, Any]:
    """The sample count and interval are None unless all traces share them."""
    samples, intervals = {count for count, _ in sampling}, {_microseconds(dt) for _, dt in sampling}
    return {
        "format": ", ".join(opened.formats),
        "traces": traces,
        "samples": samples.pop() if len(samples) == 1 else None,
        "dt_us": intervals.pop() if len(intervals) == 1 else None,
    }


def _microseconds(seconds: float) -> float:
    return round(seconds * 1e6, 6)


def _segy_facts(traces: SegyTraces, layout: SegyLayout) -> dict[str, Any]:
    file = traces.file
    return {
        "byte_order": "big" if file.header.order == ">" else "little",
        "sample_format": file.sample_type,
        "length_unit": layout.length_unit or file.length_unit,
        "text_header": [line for line in file.text.splitlines() if line.lstrip("C 0123456789")],
    }


def _extent(values: Array) -> list[float] | None:
    known = values[~np.isnan(values)]
    return [round(float(known.min()), 4) + 0.0, round(float(known.max()), 4) + 0.0] if known.size else None


def _header_extent(files: list[TraceFile]) -> dict[str, list[float] | None]:
    blocks = (
        np.column_stack([labels[name] for name in GEOMETRY_COLUMNS]) for file in files for labels in file.labels()
    )
    bounds = np.vstack([(block.min(axis=0), block.max(axis=0)) for block in blocks])
    return dict(zip(GEOMETRY_COLUMNS, map(_extent, bounds.T), strict=True))


def _varying_fields(traces: SegyTraces) -> Table:
    """The standard fields that vary among the first traces: components and depths are usually among them."""
    headers = next(traces.file.scan())
    rows = []
    for byte, (name, _) in standard_fields().items():
        values = headers.get(byte)
        if (distinct := len(np.unique(values))) > 1:
            rows.append((byte, name, distinct, " ".join(map(str, values[:_SHOWN_VALUES]))))
    return _table(("byte", "standard_name", "distinct_values", "first_values"), rows)


def _table(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    return {name: np.array([row[place] for row in rows]) for place, name in enumerate(names)}


def _describe_channels(opened: OpenFiles, layout: SegyLayout) -> Findings:
    runs = opened.channels
    summary = _sampling(opened, len(runs), [(len(run.values), run.dt) for run in runs])
    try:
        gathers = gather_channels(runs, layout)
        warnings = tuple(warning for gather in gathers for warning in gather.warnings)
    except InputError as error:
        gathers, warnings = [], (f"not yet readable as records: {error}",)
    summary |= {"records": len(gathers), "components": sorted({run.code for run in runs})}
    table = _table(
        ("station", "channel", "start", "samples", "dt_us"),
        [(run.station, run.code, run.start, len(run.values), _microseconds(run.dt)) for run in runs],
    )
    table["stated_azimuth_deg"] = np.array([run.azimuth for run in runs], dtype=float)
    return Findings(summary, {"channels": table}, warnings)


def _describe_log(source: Source) -> Findings:
    log = read_log(source)
    depth = next(iter(log.curves.values())).values
    rows = []
    for name, curve in log.curves.items():
        known = curve.values[~np.isnan(curve.values)]
        statistics = (known.min(), np.sum(known / known.size), known.max()) if known.size else (np.nan,) * 3
        rows.append((name, curve.unit, known.size, *statistics))
    summary = {"format": "LAS", "rows": len(depth), "first_depth": float(depth[0]), "last_depth": float(depth[-1])}
    return Findings(summary, {"curves": _table(("curve", "unit", "valid", "min", "mean", "max"), rows)})
