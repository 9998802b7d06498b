"""The channels in SAC and miniSEED files, decoded by ObsPy."""

import io
import struct
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats.foreign import foreign_parser
from birefringe.formats.source import Source
from birefringe.formats.text import read_whole

_SAC_HEADER_BYTES = 632
# Instrument codes, the middle letter of a SEED channel.
_OTHER_SENSORS = "CDEIKMW"
# By miniSEED encoding, for those that do not compress.
_SAMPLE_BYTES = {0: 1, 1: 2, 2: 3, 3: 4, 4: 4, 5: 8, 12: 3, 13: 2, 14: 2, 16: 2, 30: 2, 32: 2}


@dataclass(frozen=True, eq=False)
class Channel:
    """An unbroken run of samples from one sensor axis."""

    file: str
    station: str  # network, station and location
    code: str  # such as BHN
    start_ns: int  # since 1970
    dt: float  # seconds
    values: Array
    azimuth: float | None = None  # degrees clockwise from north, if the file states it
    inclination: float | None = None  # degrees from straight up, if the file states it

    @property
    def start(self) -> str:
        return (datetime(1970, 1, 1) + timedelta(microseconds=self.start_ns // 1000)).isoformat(timespec="microseconds")

    @property
    def end_ns(self) -> int:
        return self.start_ns + round((len(self.values) - 1) * self.dt * 1e9)

    @property
    def where(self) -> str:
        return f"{self.file}, channel {self.code or 'without a name'}"


def sac_byte_order(head: bytes) -> str | None:
    """The order in which the header version is 6 or 7 and the file type a known one; None if this is not SAC."""
    for order in "<>" if len(head) >= _SAC_HEADER_BYTES else "":
        version, kind = (struct.unpack_from(f"{order}i", head, offset)[0] for offset in (304, 340))
        if version in (6, 7) and kind in (1, 2, 3, 4, 51, -12345):
            return order
    return None


def is_miniseed(head: bytes) -> bool:
    numbered = len(head) >= 48 and not head[:6].strip(b"0123456789 \0")
    return numbered and head[6:7] in b"DRQM" and head[7:8] in b" \0" and head[24] < 24 and head[25] < 60


def read_sac(source: Source) -> Channel:
    from obspy.io.sac import SACTrace

    content = read_whole(source)
    (samples,) = struct.unpack_from(f"{sac_byte_order(content)}i", content, 316)
    limits.check(samples, limits.MAX_SAMPLES, "samples", source.name, "cut it around the arrival")
    # Version 7 adds a footer, which repeats some of the header in double precision.
    size = _SAC_HEADER_BYTES + 4 * samples
    if samples < 1 or size > len(content):
        raise InputError(f"{source.name}: is truncated: its header promises {samples:,} samples; copy it again")
    with foreign_parser(f"{source.name}: has a damaged SAC header; export it again"):
        sac = SACTrace.read(io.BytesIO(content[:size]))
        if sac.iftype not in ("itime", None) or sac.leven is False:
            raise InputError(f"{source.name}: is not an evenly sampled time series; export it as one")
        channel = _sac_channel(sac, source.name)
    return _checked(channel)


def _sac_channel(sac: Any, name: str) -> Channel:
    reference = sac.reftime.ns if sac.nzyear is not None else 0
    # The shortest decimal that gives the stored float32 is the interval that was meant.
    dt = float(str(np.float32(sac.delta)))
    station = _station(sac.knetwk, sac.kstnm, sac.khole)
    start = reference + round((sac.b or 0.0) * 1e9)
    return Channel(name, station, (sac.kcmpnm or "").upper(), start, dt, sac.data, sac.cmpaz, sac.cmpinc)


def read_miniseed(source: Source) -> list[Channel]:
    from obspy.io.mseed.core import _read_mseed

    content = read_whole(source)
    refusal = f"{source.name}: has damaged or truncated miniSEED records; fetch it again"
    with foreign_parser(refusal) as heard:
        records, samples = _sound_records(content, source.name)
        stream = _read_mseed(io.BytesIO(records)) if records else []
        channels = [_miniseed_channel(trace, source.name) for trace in stream if _is_waveform(trace)]
    # ObsPy only warns of records that it skipped, or that failed their integrity check.
    if sum(len(trace.data) for trace in stream) != samples or any("integrity" in str(it.message) for it in heard):
        raise InputError(refusal)
    if not channels:
        raise InputError(f"{source.name}: holds no waveforms; check that it is the right file")
    return [_checked(channel) for channel in channels]


def _sound_records(content: bytes, name: str) -> tuple[bytes, int]:
    """The records that hold samples, and how many. libmseed trusts headers, and drops a cut record in silence."""
    records, start, total = [], 0, 0
    while start < len(content):
        if not content[start + 6 : start + 128].strip(b" \0"):
            start += 128
            continue
        length, samples = _record_size(content, start)
        if not length or start + length > len(content):
            raise InputError(f"{name}: the miniSEED record at byte {start:,} is damaged or truncated; fetch it again")
        if samples:
            # ObsPy cannot relay a message about a record whose names are not ASCII.
            names = content[start + 8 : start + 20].decode("latin-1").encode("ascii", errors="replace")
            records += [content[start : start + 8], names, content[start + 20 : start + length]]
        start, total = start + length, total + samples
    limits.check(total, limits.MAX_HELD_SAMPLES, "samples in all", name, "cut it around the arrival")
    return b"".join(records), total


def _record_size(content: bytes, start: int) -> tuple[int, int]:
    """The bytes and samples in a record, by its blockette 1000; zeros if they cannot be right."""
    head = content[start : start + 48]
    if not is_miniseed(head):
        return 0, 0
    year, day = struct.unpack_from(">HH", head, 20)
    order = ">" if 1900 <= year <= 2100 and 1 <= day <= 366 else "<"
    samples, data, blockette = struct.unpack_from(f"{order}H12xHH", head, 30)
    for _ in range(head[39]):
        kind, following, encoding, _, power = struct.unpack_from(f"{order}HHBBB", content, start + blockette)
        if kind == 1000:
            fits = 7 <= power <= 20 and data + samples * _SAMPLE_BYTES.get(encoding, 0.5) <= 2**power
            return (2**power, samples) if fits else (0, 0)
        blockette = following
    return 0, 0


def _is_waveform(trace: Any) -> bool:
    """A station's file may also hold its log, and sensors of pressure, temperature, clock quality and the like."""
    other_sensor = len(trace.stats.channel) == 3 and trace.stats.channel[1] in _OTHER_SENSORS
    return trace.data.dtype.kind in "if" and trace.stats.sampling_rate > 0 and not other_sensor


def _miniseed_channel(trace: Any, name: str) -> Channel:
    stats = trace.stats
    station = _station(stats.network, stats.station, stats.location)
    return Channel(name, station, stats.channel.upper(), stats.starttime.ns, stats.delta, trace.data)


def _station(*parts: str | None) -> str:
    return ".".join(part for part in parts if part)


def _checked(channel: Channel) -> Channel:
    if not (1e-9 <= channel.dt <= 1e3 and len(channel.values)):
        raise InputError(f"{channel.where}: has no samples, or an interval of {channel.dt:g} s; export it again")
    if not -5e19 < channel.start_ns < 2e20:
        raise InputError(f"{channel.where}: starts at an impossible date; correct the header")
    if not all(angle is None or abs(angle) <= 720 for angle in (channel.azimuth, channel.inclination)):
        raise InputError(f"{channel.where}: cmpaz or cmpinc is not an angle in degrees; correct the header")
    return channel
