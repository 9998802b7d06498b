"""A SEG-Y file's traces with their geometry in metres and their component codes, as a layout says to read them."""

from collections.abc import Iterator

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.formats.segy import extras
from birefringe.formats.segy.file import SegyFile
from birefringe.formats.segy.headers import TRACE_CODE, Headers, apply_scalar
from birefringe.formats.segy.layout import STANDARD_BYTES, SegyLayout
from birefringe.formats.source import Source
from birefringe.formats.units import LENGTH

_COORDINATE_UNITS, _WEIGHTING = 89, 169
_DEAD_CODES = (2, 3)
_ANGULAR_UNITS = (2, 3, 4)
_COORDINATES = {
    "source_x": "source_east_m",
    "source_y": "source_north_m",
    "receiver_x": "receiver_east_m",
    "receiver_y": "receiver_north_m",
}


class SegyTraces:
    """A ``TraceFile``."""

    def __init__(self, source: Source, layout: SegyLayout) -> None:
        self.file = SegyFile(source, layout.dt_us)
        self.name, self.traces, self.samples, self.dt = source.name, self.file.traces, self.file.samples, self.file.dt
        self.warnings: list[str] = []
        self.layout = layout
        self._metres = LENGTH[layout.length_unit or self.file.length_unit or "m"]
        self._has_extras = extras.NOTE in self.file.text

    def labels(self) -> Iterator[Table]:
        for headers in self.file.scan():
            names = ("source_component", "receiver_component", "field_record", "trace_number")
            unstated = np.full(len(headers), np.nan)
            gyro = "receiver_azimuth" in self.layout.header_bytes
            yield {
                **self.positions(headers),
                **{name: self._get(headers, name) for name in names},
                "receiver_azimuth_deg": self._gyro(headers) if gyro else unstated,
                "inline_azimuth_deg": extras.inline_azimuth(headers) if self._has_extras else unstated,
                "start_time_s": self._start_time(headers),
                "dead": self._dead(headers),
            }

    def load(self, indices: Array) -> tuple[Array, Array]:
        headers, values = self.file.read(indices)
        if "int" in self.file.sample_type:
            # Each trace of integers may have its own scale, and polarization is a ratio of amplitudes.
            weighting = headers.get(_WEIGHTING)
            values = values * np.exp2(-np.where(np.abs(weighting) <= 64, weighting, 0))[:, None]
        return values, self._start_time(headers)

    def positions(self, headers: Headers) -> Table:
        """The six geometry columns in metres."""
        stored = {name: self._get(headers, name) for name in _COORDINATES}
        if self._has_extras and not self.layout.header_bytes.keys() & stored.keys():
            remainders = extras.remainders(headers)
            stored = {name: values + rest for (name, values), rest in zip(stored.items(), remainders, strict=True)}
        scalar = self._scalar(headers, "coordinate_scalar")
        table = {_COORDINATES[name]: apply_scalar(values, scalar) * self._metres for name, values in stored.items()}
        if not self.layout.geometry_file:
            self._check_units(headers, any(values.any() for values in stored.values()))
        return table | self._depths(headers)

    def _depths(self, headers: Headers) -> Table:
        scalar, datum = self._scalar(headers, "elevation_scalar"), self.layout.datum_elevation or 0.0

        def metres(name: str) -> Array:
            return apply_scalar(self._get(headers, name), scalar) * self._metres

        given = "receiver_depth" in self.layout.header_bytes
        return {
            "source_depth_m": datum - metres("source_elevation") + metres("source_depth"),
            "receiver_depth_m": metres("receiver_depth") if given else datum - metres("receiver_elevation"),
        }

    def _get(self, headers: Headers, name: str) -> Array:
        field = self.layout.header_bytes.get(name) or STANDARD_BYTES[name]
        assert field is not None
        values = headers.get(field)
        if not (np.abs(values) < 1e12).all():
            raise InputError(f"{self.name}: header field {field} holds no usable {name}; check its byte and type")
        return values

    def _scalar(self, headers: Headers, name: str) -> Array:
        if (given := getattr(self.layout, name)) is not None:
            return np.array(given)
        scalar = self._get(headers, name)
        if (odd := scalar[~np.isin(np.abs(scalar), (0, 1, 10, 100, 1000, 10000))]).size:
            self._warn(f"the {name.replace('_', ' ')} of {odd[0]:g} is unusual; if it is wrong, give {name}")
        return scalar

    def _check_units(self, headers: Headers, has_coordinates: bool) -> None:
        if self.layout.length_unit:
            return
        if has_coordinates and np.isin(headers.get(_COORDINATE_UNITS), _ANGULAR_UNITS).any():
            raise InputError(
                f"{self.name}: bytes 89-90 say that the coordinates are latitude and longitude; give projected "
                "ones in a geometry_file, or length_unit if they are lengths after all"
            )
        if not self.file.length_unit:
            self._warn("bytes 3255-3256 state no unit of length, so metres are assumed; give length_unit")

    def _gyro(self, headers: Headers) -> Array:
        azimuth = self._get(headers, "receiver_azimuth")
        if np.abs(azimuth).max() > 360:
            raise InputError(
                f"{self.name}: a receiver azimuth of {np.abs(azimuth).max():g} is not in degrees; "
                "give the angles as receiver_azimuth_deg in a geometry_file"
            )
        return azimuth

    def _dead(self, headers: Headers) -> Array:
        # A survey that numbers its components 1, 2, 3 in these bytes does not mean "dead" by them.
        own_codes = self.layout.receiver_codes if "receiver_component" not in self.layout.header_bytes else ()
        return np.isin(headers.get(TRACE_CODE), [code for code in _DEAD_CODES if code not in own_codes])

    def _start_time(self, headers: Headers) -> Array:
        given = self.layout.first_sample_ms
        return headers.start_time() if given is None else np.full(len(headers), given / 1000)

    def _warn(self, message: str) -> None:
        if len(self.warnings) < 5 and f"{self.name}: {message}" not in self.warnings:
            self.warnings.append(f"{self.name}: {message}")
