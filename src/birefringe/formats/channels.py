"""The channels in SAC and miniSEED files, decoded by ObsPy."""

import io
import struct
import warnings
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from birefringe import limits
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats.source import Source
from birefringe.formats.text import read_whole

_SAC_HEADER_BYTES = 632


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
    try:
        with warnings.catch_warnings(action="ignore"):
            sac = SACTrace.read(io.BytesIO(content[:size]))
            evenly_sampled = sac.iftype in ("itime", None) and sac.leven is not False
            channel = _sac_channel(sac, source.name)
    except Exception as error:
        raise InputError(f"{source.name}: has a damaged SAC header; export it again") from error
    if not evenly_sampled:
        raise InputError(f"{source.name}: is not an evenly sampled time series; export it as one")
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
    try:
        with warnings.catch_warnings(record=True, action="always") as heard:
            headers = _read_mseed(io.BytesIO(content), headonly=True)
            counts = [trace.stats.npts for trace in headers]
            limits.check(max(counts), limits.MAX_SAMPLES, "samples", source.name, "cut it around the arrival")
            limits.check(sum(counts), limits.MAX_HELD_SAMPLES, "samples in all", source.name, "split the file")
            stream = _read_mseed(io.BytesIO(content))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source.name}: is a damaged or truncated miniSEED file; fetch it again") from error
    # ObsPy only warns of records that it skipped, or that failed their integrity check.
    decoded = sum(trace.stats.mseed.number_of_records * trace.stats.mseed.record_length for trace in headers)
    if any("InternalMSEED" in warning.category.__name__ for warning in heard or ()) or (len(content) - decoded) % 128:
        raise InputError(f"{source.name}: has damaged or truncated miniSEED records; fetch it again")
    channels = [_miniseed_channel(trace, source.name) for trace in stream if trace.data.dtype.kind in "if"]
    if not channels:
        raise InputError(f"{source.name}: holds no waveforms; check that it is the right file")
    return [_checked(channel) for channel in channels]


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
