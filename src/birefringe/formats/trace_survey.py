"""A multicomponent survey held as single traces in one or more files, and read a few records at a time."""

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats import components
from birefringe.formats.alignment import delayed
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import Opener
from birefringe.formats.survey_checks import doubts, is_dead
from birefringe.formats.trace_index import (
    INLINE_AZIMUTH,
    RECEIVER,
    RECEIVER_AZIMUTH,
    SOURCE,
    START_TIME,
    TraceIndex,
    index_traces,
    trace_name,
)
from birefringe.formats.traces import TraceFile
from birefringe.survey.gather import CROSSLINE, INLINE, Gather, Records
from birefringe.survey.geometry import Geometry

_GYRO_SPREAD_DEG = 5.0
_NAMED_TRACES = 5


class TraceSurvey:
    """A ``Survey``. Receivers whose azimuth is known are turned into the in-line frame as they are read."""

    def __init__(self, files: list[TraceFile], layout: SegyLayout, opener: Opener) -> None:
        self.files = files
        self.name = files[0].name if len(files) == 1 else f"{files[0].name} and {len(files) - 1} more"
        _check_alike(files)
        index = index_traces(files, layout, opener, self.name)
        self.records = _records(index, files[0])
        self.warnings = (*index.warnings, *(f"{self.name}: {doubt}" for doubt in doubts(self.records, index, layout)))
        self._turn = np.radians(self._receiver_turn(index) + layout.misorientation)
        self._signs = components.polarities(layout).ravel()
        order = np.argsort(index.record, kind="stable")
        self._number, self._slot = index.number[order], index.slot[order]
        self._rows = np.arange(len(self.records))
        self._bounds = np.r_[0, np.cumsum(np.bincount(index.record))]
        self._file_bounds = np.cumsum([0, *(file.traces for file in files)])

    def _receiver_turn(self, index: TraceIndex) -> Array:
        """Degrees clockwise from each record's in-line direction to its receiver's first horizontal axis."""
        stated = ~np.isnan(index.places[:, RECEIVER_AZIMUTH])
        along = np.flatnonzero((index.slot % 3 == INLINE) & stated[index.place])
        record, azimuths = index.record[along], index.places[index.place[along], RECEIVER_AZIMUTH]
        azimuth = np.full(len(self.records), np.nan)
        azimuth[record[::-1]] = azimuths[::-1]
        if (moved := along[np.abs((azimuths - azimuth[record] + 180) % 360 - 180) > _GYRO_SPREAD_DEG]).size:
            raise InputError(
                f"{trace_name(self.files, int(index.number[moved[0]]))}: its receiver azimuth differs from that of "
                'other traces of its record; correct it, or set repeats to "keep" if the level was shot twice'
            )
        if np.isnan(self.records.inline_azimuth[record]).any():
            raise InputError(
                f"{self.name}: at zero offset, receiver azimuths need the sources' too; give inline_azimuth"
            )
        return np.nan_to_num(azimuth - self.records.inline_azimuth)

    def read(self, rows: Array) -> Gather:
        rows, whole = np.atleast_1d(self._rows[rows]), self.records
        counts = self._bounds[rows + 1] - self._bounds[rows]
        owner = np.repeat(np.arange(len(rows)), counts)
        members = np.arange(counts.sum()) + np.repeat(self._bounds[rows] - (np.cumsum(counts) - counts), counts)
        numbers, slots = self._number[members], self._slot[members]
        values, finite = self._load(numbers, whole.start_time[rows][owner])
        cells = 9 * owner + slots
        dead = finite & is_dead(values, cells, len(rows))
        values *= self._signs[slots, None]
        traces, present = _stack(values, cells, finite & ~dead, len(rows))
        _rotate(traces, present, self._turn[rows])
        warnings = self._skipped(numbers[~finite], "holds NaN or infinite samples")
        warnings += self._skipped(numbers[dead], "is dead (every sample is the same)")
        frame = whole.inline_azimuth[rows], whole.start_time[rows], whole.dt, whole.samples
        return Gather(Records(whole.geometry[rows], present, *frame), traces, warnings, self.name)

    def _load(self, numbers: Array, start_time: Array) -> tuple[Array, Array]:
        """Traces on their records' time axes, and which are finite. The others are zeroed."""
        values, lags = np.empty((len(numbers), self.records.samples)), np.empty(len(numbers))
        file_numbers = np.searchsorted(self._file_bounds, numbers, "right") - 1
        for file_number in np.unique(file_numbers):
            mine = file_numbers == file_number
            with np.errstate(invalid="ignore", over="ignore"):
                values[mine], lags[mine] = self.files[file_number].load(numbers[mine] - self._file_bounds[file_number])
        finite = np.asarray(np.isfinite(values).all(axis=1))
        values[~finite] = 0
        lags = (lags - start_time) / self.records.dt
        for late in np.flatnonzero(lags > 1e-4):
            values[late] = delayed(values[late], lags[late], self.records.samples)
        return values, finite

    def _skipped(self, numbers: Array, fault: str) -> tuple[str, ...]:
        named = [
            f"{trace_name(self.files, int(number))}: {fault} and is left out" for number in numbers[:_NAMED_TRACES]
        ]
        if len(numbers) > _NAMED_TRACES:
            named[-1] += f", as are {len(numbers) - _NAMED_TRACES:,} more like it"
        return tuple(named)


def _check_alike(files: list[TraceFile]) -> None:
    first = files[0]
    for file in files[1:]:
        if (file.samples, file.dt) != (first.samples, first.dt):
            raise InputError(
                f"{file.name}: has {file.samples:,} samples at {file.dt * 1e6:g} µs, but {first.name} has "
                f"{first.samples:,} at {first.dt * 1e6:g} µs; export the files alike, or process them apart"
            )


def _records(index: TraceIndex, file: TraceFile) -> Records:
    count = int(index.record.max()) + 1
    place = np.empty(count, dtype=np.int64)
    place[index.record[::-1]] = index.place[::-1]
    geometry = Geometry(index.places[place, SOURCE], index.places[place, RECEIVER])
    present = np.zeros((count, 9), dtype=bool)
    present[index.record, index.slot] = True
    stated = index.places[place, INLINE_AZIMUTH]
    radial = np.where(geometry.offset > 1e-6, geometry.azimuth, np.nan)
    start_time = np.full(count, np.inf)
    np.minimum.at(start_time, index.record, index.places[index.place, START_TIME])
    inline_azimuth = np.where(np.isnan(stated), radial, stated)
    return Records(geometry, present.reshape(count, 3, 3), inline_azimuth, start_time, file.dt, file.samples)


def _stack(values: Array, cells: Array, good: Array, records: int) -> tuple[Array, Array]:
    """The mean of the good traces in each cell, as (records, 3, 3, samples), and which cells have any."""
    if not good.all():
        values, cells = values[good], cells[good]
    fold = np.bincount(cells, minlength=9 * records)
    traces = np.zeros((9 * records, values.shape[1]))
    if fold.max(initial=0) > 1:
        np.add.at(traces, cells, values / fold[cells, None])
    else:
        traces[cells] = values
    return traces.reshape(records, 3, 3, values.shape[1]), fold.reshape(records, 3, 3) > 0


def _rotate(traces: Array, present: Array, turn: Array) -> None:
    """Resolve horizontal receivers that are turned by ``turn`` radians. One of them alone cannot be."""
    rows = np.flatnonzero(turn)
    both = present[rows, :, INLINE] & present[rows, :, CROSSLINE]
    cos, sin = (both[..., None] * function(turn[rows])[:, None, None] for function in (np.cos, np.sin))
    first, second = traces[rows, :, INLINE], traces[rows, :, CROSSLINE]
    traces[rows, :, INLINE], traces[rows, :, CROSSLINE] = cos * first - sin * second, sin * first + cos * second
    present[rows, :, INLINE] = present[rows, :, CROSSLINE] = both
