"""Channels from SAC and miniSEED files, gathered into a record for each station and event: north, east, down."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from birefringe import limits
from birefringe.angles import unit_vectors
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.formats.alignment import delayed
from birefringe.formats.channels import Channel
from birefringe.formats.components import polarities
from birefringe.formats.segy.layout import SegyLayout
from birefringe.survey.gather import Gather, Records
from birefringe.survey.geometry import Geometry

_NOMINAL_AZIMUTHS = {"N": 0.0, "E": 90.0}
_FROM_FIRST_AXIS = {"1": 0.0, "2": 90.0, "X": 0.0, "Y": 90.0, "R": 0.0, "T": 90.0}
_NAMED_CODES = {"NORTH": "N", "EAST": "E", "UP": "Z", "VERTICAL": "Z", "VERT": "Z"}
# Axes closer than 30° amplify noise too much to be separated.
_LEAST_VOLUME = 0.5


def gather_channels(channels: list[Channel], layout: SegyLayout) -> list[Gather]:
    """A gather of one record for each sensor and event, with in-line pointing north.

    Each channel is taken along its stated direction, square to the others or not, and is moved onto the time axis
    of the one that starts first.
    """
    _check_azimuths_are_used(channels, layout)
    sensors: dict[tuple[str, str], list[Channel]] = defaultdict(list)
    for channel in channels:
        sensors[channel.station, channel.code[:2] if len(channel.code) == 3 else ""].append(channel)
    gathers = []
    for (station, band), members in sensors.items():
        events = _events(members)
        for event in events:
            label = [station or event[0].file]
            label += [band] * (sum(other == station for other, _ in sensors) > 1)
            label += [event[0].start] * (len(events) > 1)
            gathers.append(_gather(event, layout, " ".join(label)))
    return gathers


def _check_azimuths_are_used(channels: list[Channel], layout: SegyLayout) -> None:
    known = {name for channel in channels for name in _names(channel)}
    for name in layout.channel_azimuths:
        if name.upper() not in known:
            codes = ", ".join(sorted({channel.code for channel in channels}))
            raise InputError(f"{channels[0].file}: no channel matches '{name}' in channel_azimuths; there are {codes}")
    unoriented = any(channel.azimuth is None and _letter(channel) in _FROM_FIRST_AXIS for channel in channels)
    if (layout.receiver_azimuth or layout.inline_azimuth) and not unoriented:
        raise InputError(
            f"{channels[0].file}: its channels state their directions, so inline_azimuth and receiver_azimuth have "
            "no use; if the sensor is turned from what they state, give misorientation"
        )


def _names(channel: Channel) -> tuple[str, str]:
    return f"{channel.station}.{channel.code}".upper(), channel.code


def _letter(channel: Channel) -> str:
    return _NAMED_CODES.get(channel.code, channel.code[-1:])


def _events(channels: list[Channel]) -> list[list[Channel]]:
    """Runs that overlap or abut in time are one event, and so are those of one file, whatever its gaps."""
    files: dict[str, list[Channel]] = defaultdict(list)
    for channel in sorted(channels, key=lambda channel: channel.start_ns):
        files[channel.file].append(channel)
    events: list[list[Channel]] = []
    reach = -math.inf
    for runs in files.values():
        if runs[0].start_ns > reach:
            events.append([])
        events[-1] += runs
        reach = max(reach, *(run.end_ns + 1.5e9 * run.dt for run in runs))
    return events


def _gather(event: list[Channel], layout: SegyLayout, name: str) -> Gather:
    warnings: list[str] = []
    _check_rates(event)
    runs: dict[tuple[str, float | None, float | None], list[Channel]] = defaultdict(list)
    for run in sorted(event, key=lambda run: run.start_ns):
        runs[run.code, run.azimuth, run.inclination].append(run)
    channels = [_join(parts, layout.fill_gaps, warnings) for parts in runs.values()]
    axes = np.array([_axis(channel, layout) for channel in channels])
    solved = _spanned(axes, channels, name)
    values, usable = _align(channels, name, warnings)
    # Each channel records the motion's projection on its axis.
    weights = np.zeros((3, len(channels)))
    weights[:solved] = np.linalg.inv(axes[:, :solved])
    traces = np.zeros((1, 3, 3, values.shape[1]))
    present = np.zeros((1, 3, 3), dtype=bool)
    present[0, 0, :solved] = (np.abs(weights[:solved, ~usable]) < 1e-6).all(axis=1)
    traces[0, 0] = present[0, 0, :, None] * (weights @ values)
    origin = Geometry(np.zeros(3), np.zeros(3))
    records = Records(origin, present, np.zeros(1), np.zeros(1), channels[0].dt, values.shape[1])
    return Gather(records, traces, tuple(warnings), name)


def _check_rates(event: list[Channel]) -> None:
    first = event[0]
    for channel in event:
        # Rounding of a stored rate passes, as long as it adds up to no more than a hundredth of a sample.
        if abs(channel.dt / first.dt - 1) * len(channel.values) > 0.01:
            raise InputError(
                f"{channel.where}: is sampled at {1 / channel.dt:.8g} Hz, but {first.where} at {1 / first.dt:.8g} Hz; "
                "resample them to one rate"
            )


def _join(runs: list[Channel], fill_gaps: bool, warnings: list[str]) -> Channel:
    """One channel from its runs, in order of time."""
    first = runs[0]
    pieces, length = [first.values], len(first.values)
    for run in runs[1:]:
        gap = (run.start_ns - first.start_ns) / 1e9 / first.dt - length
        when = f"{length * first.dt:g} s after its start"
        if gap < -0.5:
            raise InputError(
                f"{run.where}: overlaps {first.where} by {-gap * first.dt:g} s; give each channel once, and merge "
                "overlapping records first"
            )
        if gap > 0.5:
            fault = f"{run.where}: has a gap of {gap * first.dt:g} s, {when}"
            if not fill_gaps:
                raise InputError(f"{fault}; cut it out, or if it is clear of the arrival, give fill_gaps (--fill-gaps)")
            limits.check(length + gap, limits.MAX_SAMPLES, "samples", run.where, "cut it around the arrival")
            warnings.append(f"{fault}, bridged by a straight line; keep windows clear of it")
            pieces.append(np.linspace(float(pieces[-1][-1]), float(run.values[0]), round(gap) + 2)[1:-1])
        pieces.append(delayed(run.values, gap - round(gap), len(run.values)))
        length += round(gap) + len(run.values)
    with np.errstate(invalid="ignore"):
        return replace(first, values=np.concatenate(pieces, dtype=float))


def _axis(channel: Channel, layout: SegyLayout) -> Array:
    """The direction of positive motion: north, east, down."""
    letter = _letter(channel)
    inclination = channel.inclination if channel.inclination is not None else 0.0 if letter in ("Z", "3") else 90.0
    if letter in ("N", "E", "Z") and (letter == "Z") != (abs(math.cos(math.radians(inclination))) > 0.7):
        raise InputError(
            f"{channel.where}: cmpinc is {inclination:g}, which contradicts its name; SAC measures it from straight "
            "up, so set 90 for a horizontal channel and 0 for a vertical one"
        )
    azimuth = 0.0 if inclination % 180 == 0 else _azimuth(channel, layout) + layout.misorientation
    receiver = 2 if inclination % 180 == 0 else 1 if letter in ("E", "2", "Y", "T") else 0
    return np.asarray(polarities(layout)[0, receiver] * unit_vectors(azimuth, 180 - inclination))


def _azimuth(channel: Channel, layout: SegyLayout) -> float:
    given = {name.upper(): azimuth for name, azimuth in layout.channel_azimuths.items()}
    first_axis = layout.inline_azimuth if layout.receiver_azimuth is None else layout.receiver_azimuth
    letter = _letter(channel)
    for azimuth in (*map(given.get, _names(channel)), channel.azimuth, _NOMINAL_AZIMUTHS.get(letter)):
        if azimuth is not None:
            return azimuth
    if first_axis is None or letter not in _FROM_FIRST_AXIS:
        raise InputError(
            f"{channel.where}: states no azimuth; give it in channel_azimuths, as in --channel-azimuths "
            f"{channel.code or 'BH1'}=37, or give that of the first horizontal as receiver_azimuth"
        )
    return first_axis + _FROM_FIRST_AXIS[letter]


def _spanned(axes: Array, channels: list[Channel], name: str) -> int:
    """How many of north, east and down the channels determine: all, or the first two."""
    count = len(channels)
    listed = "; ".join(channel.where for channel in channels)
    if count > 3:
        raise InputError(f"{name}: has {count} channels at once ({listed}); give those of one sensor")
    if count < 2 or (count == 2 and np.abs(axes[:, 2]).max() > 0.02):
        raise InputError(
            f"{name}: a horizontal component is missing, or does not overlap the others in time ({listed}); "
            "give the files of both horizontals"
        )
    if abs(np.linalg.det(axes[:, :count])) < _LEAST_VOLUME:
        raise InputError(f"{name}: its channels are nearly parallel ({listed}); correct them with channel_azimuths")
    return count


def _align(channels: list[Channel], name: str, warnings: list[str]) -> tuple[Array, Array]:
    """(channels, samples) from the earliest start to the earliest end, and which channels can be used."""
    dt, origin = channels[0].dt, min(channel.start_ns for channel in channels)
    lags = [(channel.start_ns - origin) / 1e9 / dt for channel in channels]
    first = math.ceil(max(lags) - 1e-4)
    samples = math.floor(min(lag + len(channel.values) for lag, channel in zip(lags, channels, strict=True)) + 1e-4)
    if samples - first < 2:
        raise InputError(f"{name}: its channels do not overlap in time; check their start times")
    limits.check(samples, limits.MAX_SAMPLES, "samples", name, "cut it around the arrival")
    values, usable = np.zeros((len(channels), samples)), np.zeros(len(channels), dtype=bool)
    for row, channel in enumerate(channels):
        if not np.isfinite(channel.values).all():
            warnings.append(f"{channel.where}: holds NaN or infinite samples and is left out")
        elif np.ptp(channel.values) == 0:
            warnings.append(f"{channel.where}: is dead (every sample is the same) and is left out")
        else:
            values[row], usable[row] = delayed(channel.values, lags[row], samples), True
    if first > 1:
        # Motion on one channel alone would pass for a polarization.
        values[:, :first] = values[:, first, None]
        warnings.append(
            f"{name}: its channels start up to {max(lags) * dt:g} s apart and were aligned. Times count from the "
            f"earliest, {channels[lags.index(0)].start}, and the record is blank until all have started"
        )
    return values, usable
