"""Big-endian IEEE SEG-Y as a stream of byte strings, to go to a file or to storage as it is made."""

import math
import struct
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats.segy import extras
from birefringe.formats.segy import headers as fields
from birefringe.formats.segy.file import BLOCK_BYTES, SegyFile
from birefringe.formats.segy.headers import Headers
from birefringe.formats.segy.layout import STANDARD_BYTES
from birefringe.formats.segy.structure import FILE_HEADER_BYTES, TEXT_BYTES
from birefringe.survey.gather import Gather, Records, Survey

_CONVENTIONS = (
    "METRES. X IS EASTING, Y NORTHING. RECEIVER DEPTH IS MINUS THE ELEVATION",
    "RECEIVER, BYTES 29-30: 14 IN-LINE, 13 CROSS-LINE, 12 VERTICAL",
    "SOURCE, BYTES 217-218: 3 IN-LINE, 2 CROSS-LINE, 1 VERTICAL",
    "CROSS-LINE IS 90 DEGREES CLOCKWISE OF IN-LINE. VERTICAL IS DOWN",
    extras.NOTE,
    "WHERE THAT AZIMUTH IS NAN, IN-LINE POINTS FROM SOURCE TO RECEIVER",
)
_UINT16_MAX = 2**16 - 1


def write_survey(path: str | Path, survey: Survey, notes: Sequence[str] = ()) -> None:
    """Write a survey, or a gather, to a local file."""
    count = len(survey.records)
    step = max(1, BLOCK_BYTES // (9 * 8 * survey.records.samples))
    gathers = (survey.read(np.arange(first, min(first + step, count))) for first in range(0, count, step))
    with Path(path).open("wb") as stream:
        stream.writelines(encode_survey(survey.records, gathers, notes))


def encode_survey(records: Records, gathers: Iterable[Gather], notes: Sequence[str] = ()) -> Iterator[bytes]:
    """A new multicomponent survey: a trace for each component that is present, under the standard codes.

    ``records`` describes the whole survey, so that one set of scalars serves it; ``gathers`` brings its records a
    few at a time. Positions are kept to 0.1 mm, UTM coordinates too. ``notes`` open the text header.
    """
    if not len(records):
        raise InputError("there are no records to write")
    geometry = records.geometry
    ends = np.stack([geometry.sources, geometry.receivers])
    divisors = _divisor(ends[..., :2], 31, "a coordinate"), _divisor(ends[..., 2], 31, "a depth")
    time_divisor = _time_divisor(records.start_time)
    yield _file_header([*notes[:30], *_CONVENTIONS], records.samples, records.dt, "m")
    written = 0
    shots: dict[bytes, int] = {}
    for gather in gathers:
        rows, sources, receivers = np.nonzero(gather.records.present)
        headers = _record_headers(gather.records, *divisors)
        headers.put(fields.FIELD_RECORD, [_number(shots, at) for at in gather.records.geometry.sources])
        _put_delay(headers, gather.records.start_time, time_divisor)
        headers = headers[rows]
        for byte in (1, 5, fields.TRACE_NUMBER):
            headers.put(byte, written + 1 + np.arange(len(rows)))
        _put(headers, "source_component", np.take(fields.SOURCE_CODES, sources))
        _put(headers, "receiver_component", np.take(fields.RECEIVER_CODES, receivers))
        written += len(rows)
        yield _traces(headers, gather.traces[rows, sources, receivers], records.dt)


def encode_like(
    file: SegyFile, blocks: Iterable[tuple[Headers, Array]], notes: Sequence[str] = (), samples: int | None = None
) -> Iterator[bytes]:
    """New (traces, samples) values under trace headers read from ``file``, whose text header follows ``notes``."""
    samples = samples or file.samples
    kept = [line[4:] if line[:1] == "C" else line for line in file.text.splitlines()[:38]]
    yield _file_header([*notes, *filter(str.strip, kept)], samples, file.dt, file.length_unit)
    for headers, values in blocks:
        if values.shape != (len(headers), samples):
            raise ValueError(f"expected {len(headers)} traces of {samples} samples, not {values.shape}")
        yield _traces(headers.big_endian(), values, file.dt)


def _number(shots: dict[bytes, int], position: Array) -> int:
    return shots.setdefault(position.tobytes(), len(shots) + 1)


def _put(headers: Headers, name: str, values: Array | int) -> None:
    headers.put(str(STANDARD_BYTES[name]), values)


def _divisor(values: Array, bits: int, what: str) -> int:
    """The finest scalar of the standard under which ``values`` fit a signed field."""
    largest = float(np.abs(values).max())
    for divisor in (10000, 1000, 100, 10, 1):
        if largest * divisor < 2**bits - 1:
            return divisor
    raise InputError(f"{what} of {largest:g} does not fit in a SEG-Y header; check its unit")


def _time_divisor(start_time: Array) -> int:
    # Many programs ignore the time scalar, so whole milliseconds go without one.
    milliseconds = 1000 * start_time
    finest = _divisor(milliseconds, 15, "a recording delay in ms")
    return 1 if np.allclose(milliseconds, np.rint(milliseconds), rtol=0, atol=1e-6) else finest


def _put_delay(headers: Headers, start_time: Array, divisor: int) -> None:
    headers.put(fields.DELAY, np.rint(1000 * start_time * divisor))
    headers.put(fields.TIME_SCALAR, -divisor if divisor > 1 else 1)


def _record_headers(records: Records, coordinate_divisor: int, depth_divisor: int) -> Headers:
    geometry, headers = records.geometry, Headers.blank(len(records))
    coordinates = np.hstack([geometry.sources[:, 1::-1], geometry.receivers[:, 1::-1]]) * coordinate_divisor
    for name, values in zip(("source_x", "source_y", "receiver_x", "receiver_y"), coordinates.T, strict=True):
        _put(headers, name, np.rint(values))
    _put(headers, "source_depth", np.rint(geometry.sources[:, 2] * depth_divisor))
    _put(headers, "receiver_elevation", np.rint(-geometry.receivers[:, 2] * depth_divisor))
    _put(headers, "coordinate_scalar", -coordinate_divisor)
    _put(headers, "elevation_scalar", -depth_divisor)
    headers.put(37, np.rint(geometry.offset))
    headers.put(89, 1)
    azimuth = records.inline_azimuth % 360
    # Close to the well, rounded coordinates no longer give the direction from source to receiver.
    radial = (np.abs(azimuth - geometry.azimuth) < 1e-6) & (geometry.offset > 10)
    extras.store(headers, coordinates - np.rint(coordinates), np.where(radial, np.nan, azimuth))
    return headers


def _short_fields(samples: int, dt: float) -> tuple[int, int]:
    """The sample count and the interval in µs for the two-byte fields; zero for what they cannot hold."""
    interval = round(dt * 1e6)
    exact = math.isclose(interval, dt * 1e6, rel_tol=1e-9) and interval <= _UINT16_MAX
    return samples if samples <= _UINT16_MAX else 0, interval if exact else 0


def _file_header(notes: Sequence[str], samples: int, dt: float, length_unit: str | None) -> bytes:
    limits.check(samples, limits.MAX_SAMPLES, "samples in a trace", "SEG-Y output")
    count, interval = _short_fields(samples, dt)
    revision = 1 if count and interval else 2
    lines = [line for note in notes for line in textwrap.wrap(note, 76)][-38:]
    lines += [""] * (38 - len(lines)) + ["SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    content = bytearray(FILE_HEADER_BYTES)
    text = "".join(f"C{number:2} {line:76}" for number, line in enumerate(lines, 1))
    content[:TEXT_BYTES] = text.encode("cp037", errors="replace")
    unit = {"m": 1, "ft": 2, None: 0}[length_unit]
    for byte, value in {3217: interval, 3221: count, 3225: 5, 3255: unit, 3501: revision << 8, 3503: 1}.items():
        struct.pack_into(">H", content, byte - 1, value)
    if revision == 2:
        struct.pack_into(">Id", content, 3268, samples, dt * 1e6)
        struct.pack_into(">I", content, 3296, 0x01020304)
    return bytes(content)


def _traces(headers: Headers, values: Array, dt: float) -> bytes:
    count, interval = _short_fields(values.shape[1], dt)
    headers.put(f"{fields.SAMPLE_COUNT}:uint16", count)
    headers.put(f"{fields.INTERVAL}:uint16", interval)
    return np.hstack([headers.raw, np.ascontiguousarray(values, dtype=">f4").view(np.uint8)]).tobytes()
