"""SEG-2 files, decoded by ObsPy, as traces with their positions, components and start times."""

import io
import re
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from birefringe import limits
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.formats.foreign import foreign_parser
from birefringe.formats.segy.headers import RECEIVER_CODES
from birefringe.formats.segy.layout import SegyLayout
from birefringe.formats.source import Source
from birefringe.formats.text import read_whole
from birefringe.formats.units import LENGTH
from birefringe.survey.geometry import GEOMETRY_COLUMNS

SIGNATURES = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_UNITS = LENGTH | {"inches": 0.0254, "centimeters": 0.01}
_DIRECTIONS = dict(zip("XYZ", RECEIVER_CODES, strict=True))
_SAMPLE_BYTES = {1: 2, 2: 4, 3: 2.5, 4: 4, 5: 8}


class Seg2Traces:
    """A ``TraceFile``. A survey may be hundreds of such files, so none keeps its samples."""

    def __init__(self, source: Source, layout: SegyLayout, file_number: int = 0) -> None:
        self.source, self.name, self.layout = source, source.name, layout
        self.warnings: list[str] = []
        traces = _decode(source)
        strings = [trace.stats.seg2 for trace in traces]
        intervals = set(self._numbers(strings, "SAMPLE_INTERVAL"))
        if len({len(trace.data) for trace in traces}) > 1 or len(intervals) > 1:
            raise InputError(f"{self.name}: its channels have unequal lengths or sampling rates; export them alike")
        self.traces, self.samples = len(traces), len(traces[0].data)
        self.dt = layout.dt_us / 1e6 if layout.dt_us else float(intervals.pop())
        if not (1e-9 <= self.dt <= 1e3 and self.samples):
            raise InputError(f"{self.name}: has no samples, or no usable SAMPLE_INTERVAL; give dt_us")
        # Each channel may have its own gain, and polarization is a ratio of amplitudes.
        self._gain = self._numbers(strings, "DESCALING_FACTOR", 1) / np.maximum(self._numbers(strings, "STACK", 1), 1)
        self._labels = self._read_labels(strings, file_number)

    def labels(self) -> Iterator[Table]:
        yield dict(self._labels)

    def load(self, indices: Array) -> tuple[Array, Array]:
        traces = _decode(self.source)
        values = np.array([traces[index].data for index in indices], dtype=float)
        return values * self._gain[indices, None], self._labels["start_time_s"][indices]

    def _read_labels(self, strings: list[Any], file_number: int) -> Table:
        unit = self.layout.length_unit or str(strings[0].get("UNITS", "")).strip().lower()
        ends = [self._locations(strings, key) * _UNITS.get(unit, 1) for key in ("SOURCE_LOCATION", "RECEIVER_LOCATION")]
        positions = np.hstack(ends) + np.tile([0, 0, self.layout.datum_elevation or 0], 2)
        codes = [_DIRECTIONS.get(str(entry.get("REGISTRATION_DIRECTION")).strip().upper(), 0) for entry in strings]
        placed = bool(self.layout.geometry_file) or any(end.any() for end in ends)
        self._warn_of_guesses(unit, placed)
        given = self.layout.first_sample_ms
        delay = self._numbers(strings, "DELAY") if given is None else given / 1000
        return {
            **dict(zip(GEOMETRY_COLUMNS, positions.T, strict=True)),
            "receiver_azimuth_deg": np.full(self.traces, np.nan),
            "inline_azimuth_deg": np.full(self.traces, np.nan if placed else 0.0),
            "start_time_s": delay + self._numbers(strings, "SKEW"),
            "source_component": np.zeros(self.traces),
            "receiver_component": np.array(codes),
            "field_record": self._numbers(strings, "SHOT_SEQUENCE_NUMBER", file_number + 1),
            "trace_number": np.array(
                [self._values(entry, "CHANNEL_NUMBER", at + 1)[0] for at, entry in enumerate(strings)]
            ),
            "dead": np.array([str(entry.get("TRACE_TYPE")).strip().upper() == "DEAD" for entry in strings]),
        }

    def _warn_of_guesses(self, unit: str, placed: bool) -> None:
        if not placed and self.layout.inline_azimuth is None and self.layout.receiver_azimuth is None:
            self.warnings.append(
                f"{self.name}: states no orientation, so X is taken as north and Y as east; give receiver_azimuth"
            )
        if placed and not self.layout.geometry_file:
            metres = "" if unit in _UNITS else ", in metres"
            self.warnings.append(
                f"{self.name}: its locations are taken as easting, northing and elevation{metres}; if they are "
                "stations along a line or depths in a well, give a geometry_file"
            )

    def _locations(self, strings: list[Any], key: str) -> Array:
        east, north, elevation = np.array([[*self._values(entry, key, 0), 0, 0][:3] for entry in strings]).T
        return np.column_stack([north, east, 0.0 - elevation])

    def _numbers(self, strings: list[Any], key: str, default: float = 0) -> Array:
        return np.array([self._values(entry, key, default)[0] for entry in strings])

    def _values(self, entry: Any, key: str, default: float) -> list[float]:
        words = str(entry.get(key, "")).split()
        if not all(re.fullmatch(r"[+-]?(\d{1,12}\.?\d*|\.\d+)([eE][+-]?0*\d{1,2})?", word) for word in words):
            raise InputError(f"{self.name}: {key} is '{' '.join(words):.40}', not a number; export the file again")
        return [float(word) for word in words] or [float(default)]


def _decode(source: Source) -> list[Any]:
    from obspy.io.seg2.seg2 import SEG2

    content = read_whole(source)
    with foreign_parser(f"{source.name}: is a damaged or truncated SEG-2 file; copy or export it again"):
        _check_sizes(content, source.name)
        return list(SEG2().read_file(io.BytesIO(content)))


def _check_sizes(content: bytes, name: str) -> None:
    """ObsPy shortens a cut trace in silence, and would decode one block as often as pointers name it."""
    order = SIGNATURES[content[:2]]
    (count,) = struct.unpack_from(f"{order}H", content, 6)
    total = 0
    for number, pointer in enumerate(struct.unpack_from(f"{order}{count}I", content, 32), 1):
        header_bytes, _, samples, code = struct.unpack_from(f"{order}HIIB", content, pointer + 2)
        limits.check(samples, limits.MAX_SAMPLES, "samples", f"{name}, trace {number}", "check the file")
        size = header_bytes + samples * _SAMPLE_BYTES[code]
        total += size
        if max(total, pointer + size) > len(content):
            raise InputError(f"{name}: is truncated within trace {number}; copy it again")
    if not count:
        raise InputError(f"{name}: holds no traces; export it again")
