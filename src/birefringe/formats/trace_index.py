"""One pass over the headers of a survey's files, to learn which traces make up each multicomponent record."""

from dataclasses import dataclass

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats import components
from birefringe.formats.components import SKIPPED, UNKNOWN
from birefringe.formats.deviation import read_deviation
from birefringe.formats.grouping import group_rows, occurrence
from birefringe.formats.placement import GeometryTable, follow_well, merge_sources
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import Opener
from birefringe.formats.traces import PLACE_COLUMNS, TraceFile
from birefringe.survey.geometry import Geometry

SOURCE, RECEIVER, RECEIVER_AZIMUTH, INLINE_AZIMUTH, START_TIME = slice(0, 3), slice(3, 6), 6, 7, 8


@dataclass(frozen=True, eq=False)
class TraceIndex:
    """The traces in use. Traces of one record share a row of ``places``, which keeps the index small."""

    number: Array  # (traces,) counted from 0 through all the files
    slot: Array  # (traces,) 3 × source component + receiver component
    record: Array  # (traces,)
    place: Array  # (traces,) rows of ``places``
    places: Array  # rows of PLACE_COLUMNS
    warnings: list[str]


def index_traces(files: list[TraceFile], layout: SegyLayout, opener: Opener, name: str) -> TraceIndex:
    """Records are numbered in the order in which they first appear."""
    total = sum(file.traces for file in files)
    limits.check(total, limits.MAX_SURVEY_TRACES, "traces in a survey", name, "process it in parts")
    components.check_patterns(files, layout)
    table = None
    if layout.geometry_file:
        table = GeometryTable(opener(layout.geometry_file), total, bool(layout.deviation_file))
    scan = _scan(files, layout, table)
    warnings = [warning for file in files for warning in file.warnings][:10]
    number = _usable(scan, layout, name, warnings)
    kept, place = np.unique(scan.place[number], return_inverse=True)
    places = _locate(scan.places[kept], layout, opener)
    chosen = _select(Geometry(places[:, SOURCE], places[:, RECEIVER]), layout, name)[place]
    number, place = number[chosen], place[chosen]
    slot = 3 * np.maximum(scan.pairs[number, 0], 0) + scan.pairs[number, 1]
    pair = group_rows(places[:, :6])[1][place]
    repeat = occurrence(9 * pair.astype(np.int64) + slot)
    if repeat.any() and layout.repeats == "refuse":
        again = int(np.argmax(repeat > 0))
        first = int(np.argmax((pair == pair[again]) & (slot == slot[again])))
        raise _repeated(files, number[[first, again]], int(slot[again]), places[place[again]])
    record = group_rows(np.column_stack([pair, repeat]) if layout.repeats == "keep" else pair[:, None])[1]
    return TraceIndex(number, slot, record, place, places, warnings)


@dataclass(frozen=True, eq=False)
class _Scan:
    pairs: Array
    dead: Array
    listed: Array
    place: Array
    places: Array
    codes: dict[str, set[float]]


def _scan(files: list[TraceFile], layout: SegyLayout, table: GeometryTable | None) -> _Scan:
    blocks, stored = [], 0
    codes: dict[str, set[float]] = {"source": set(), "receiver": set()}
    for file_number, file in enumerate(files):
        first_trace = 0
        for labels in file.labels():
            pairs = components.identify(labels, layout, file_number, first_trace)
            listed = table.apply(labels, pairs) if table else np.ones(len(pairs), dtype=bool)
            rows = np.column_stack([labels[column] for column in PLACE_COLUMNS])
            # Traces of no known component, such as a whole stacked volume, then share one row.
            rows[pairs[:, 1] < 0] = 0
            firsts, place = group_rows(rows)
            blocks.append((pairs, labels["dead"], listed, place + stored, rows[firsts]))
            first_trace, stored = first_trace + len(pairs), stored + len(firsts)
            for end, seen in codes.items():
                seen.update(np.unique(labels[f"{end}_component"])[:10].tolist() if len(seen) < 10 else ())
    if table:
        table.check_counts()
    pairs, dead, listed, place, places = map(np.concatenate, zip(*blocks, strict=True))
    return _Scan(pairs, dead, listed, place, places, codes)


def _usable(scan: _Scan, layout: SegyLayout, name: str, warnings: list[str]) -> Array:
    """The numbers of the traces to use. Each cause of leaving one out is a warning, or the error if none is left."""
    held = {end: ", ".join(f"{code:g}" for code in sorted(seen)[:10]) for end, seen in scan.codes.items()}
    source, receiver = scan.pairs.T
    # Where no trace names a source component there is one source, such as an explosion.
    lone_source = not layout.source_codes and not (source >= 0).any()
    unknown = f"no known {{}} component (the headers hold {{}}); {components.REMEDY}"
    causes = {
        unknown.format("receiver", held["receiver"]): (receiver == UNKNOWN) & ~scan.dead,
        unknown.format("source", held["source"]): (source == UNKNOWN) & ~scan.dead & (not lone_source),
        "a code for dead or dummy in bytes 29-30; if the codes mean components, give receiver_codes": scan.dead,
        f"no row in {layout.geometry_file}": ~scan.listed,
    }
    if not (use := receiver != SKIPPED).any():
        raise InputError(f"{name}: no trace can be used: all are marked aux; name their components")
    for cause, lost in causes.items():
        count = np.count_nonzero(use & lost)
        if count and not (use & ~lost & ~scan.dead).any():
            raise InputError(f"{name}: no trace can be used: {count:,} of {len(use):,} have {cause}")
        if count:
            warnings.append(f"{name}: {count:,} of {len(use):,} traces are left out, having {cause}")
        use &= ~lost
    return np.flatnonzero(use).astype(np.int32)


def _locate(places: Array, layout: SegyLayout, opener: Opener) -> Array:
    if layout.deviation_file:
        well = read_deviation(opener(layout.deviation_file))
        places[:, RECEIVER] = follow_well(places[:, RECEIVER], well, layout.wellhead)
    elif layout.wellhead:
        raise InputError("wellhead has no use without a deviation_file; add one, or remove it")
    if layout.source_tolerance:
        places[:, SOURCE] = merge_sources(places[:, SOURCE], layout.source_tolerance)
    for column, given in ((RECEIVER_AZIMUTH, layout.receiver_azimuth), (INLINE_AZIMUTH, layout.inline_azimuth)):
        if given is not None:
            places[:, column] = given
    return places


def _select(geometry: Geometry, layout: SegyLayout, name: str) -> Array:
    chosen = np.ones(len(geometry), dtype=bool)
    for key, what, values in (
        ("depth_range", "receiver depths", geometry.receivers[:, 2]),
        ("offset_range", "offsets", geometry.offset),
    ):
        low, high = getattr(layout, key) or (-np.inf, np.inf)
        within = chosen & (values >= low - 1e-3) & (values <= high + 1e-3)
        if not within.any():
            raise InputError(
                f"{name}: no record is within the {key} of {low:g} to {high:g} m; "
                f"the {what} run from {values[chosen].min():g} to {values[chosen].max():g} m"
            )
        chosen = within
    return chosen


def trace_name(files: list[TraceFile], number: int) -> str:
    """Where a trace is, as a user counts."""
    for file in files:
        if number < file.traces:
            return f"{file.name}, trace {number + 1:,}"
        number -= file.traces
    raise IndexError(number)


def _repeated(files: list[TraceFile], numbers: Array, slot: int, place: Array) -> InputError:
    first, again = (trace_name(files, int(number)) for number in numbers)
    remedy = f'If they are repeated shots, set repeats to "stack" or "keep"; if not, {components.REMEDY}'
    if not place[:6].any():
        remedy = "The headers hold no positions: give a geometry_file, or header_bytes for where they are"
    component = components.component_name(*divmod(slot, 3))
    return InputError(f"{again}: has the same positions and component ({component}) as {first}. {remedy}")
