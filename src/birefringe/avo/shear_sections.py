"""The fast and slow sections of a zero-offset VSP above a reflector, with the upgoing waves set apart."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from birefringe.angles import axis_difference, mean_axis
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.processing.conditioning import Conditioner
from birefringe.processing.filters import advance, cross_correlate, cut
from birefringe.processing.picking import pick_arrivals
from birefringe.processing.pulse import sense_pulse
from birefringe.processing.separation import FEWEST_LEVELS, upgoing_by_fk, upgoing_by_median
from birefringe.processing.stations import shot_gathers
from birefringe.splitting.measurement import Arrivals
from birefringe.splitting.methods import measure
from birefringe.survey.gather import VERTICAL, Survey

MOST_LEVELS = 400
# Beyond the first, SV and SH reflect differently enough to mimic anisotropy; the second is refused.
STEEP_DEG, STEEPEST_DEG = 5.0, 15.0
SPUN_DEG = 10.0
# In periods. A smaller delay cannot give an azimuth that is better than the reflection's own.
LEAST_DELAY = 0.01


@dataclass(frozen=True, eq=False)
class Levels:
    """One shot, from the top level down. Angles are clockwise from in-line, and times are in samples."""

    depths: Array
    source_depth: float
    inline_azimuth: float
    sources: Array  # the angle of each horizontal source that was fired
    traces: Array  # (levels, sources, 2, samples)
    dt: float
    lead: Array  # from the shot to the first sample
    period: float
    picks: Array  # rough, of the first shear wave
    fast_angle: float | None = None  # of the rock above, if that splits shear waves
    delay: Array | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Sections:
    """Each source rotated alone, since mixing sources would mix their strengths. Mode 0 is fast and 1 is slow."""

    direct: Array  # (levels, sources, modes) amplitudes
    reflected: Array
    remainder: Array  # (levels, modes, samples): what of the reflection is not shaped like the direct pulse
    upgoing: Array  # (levels, modes, samples) over the direct amplitude, in the two-way time of the fast wave
    reflection_time: float  # in those samples
    times: Array  # (levels,) of the direct fast wave, from the shot
    delay: Array  # (levels,) of the direct slow wave


def read_levels(survey: Survey, top: float, reflector: float, band: tuple[float, float] | None) -> Levels:
    """The shot nearest the well, at the levels from ``top`` down to the ``reflector`` (m)."""
    geometry = survey.records.geometry
    shot = min(shot_gathers(geometry), key=lambda rows: float(np.mean(geometry.offset[rows])))
    shot = shot[(geometry.receivers[shot, 2] >= top) & (geometry.receivers[shot, 2] < reflector)][-MOST_LEVELS:]
    _check_count(len(shot), survey.name, top, reflector)
    gather = survey.read(shot)
    conditioned = Conditioner(band=band).apply(gather)
    whole = conditioned.live[:, :VERTICAL, 0] & conditioned.live[:, :VERTICAL, 1]
    sources = np.flatnonzero(whole.mean(axis=0) > 0.5)
    kept = whole[:, sources].all(axis=1) & bool(len(sources))
    _check_count(int(kept.sum()), survey.name, top, reflector)
    records, traces, live = gather.records[kept], conditioned.traces[kept], conditioned.live[kept]
    if np.isnan(records.inline_azimuth).any() or np.ptp(np.unwrap(records.inline_azimuth, period=360)) > 1:
        raise InputError(
            f"{survey.name}: at zero offset the headers do not say where in-line points; give --inline-azimuth"
        )
    depths, source_depth = records.geometry.receivers[:, 2], float(records.geometry.sources[0, 2])
    incidence = np.degrees(np.arctan2(records.geometry.offset, 2 * reflector - depths - source_depth))
    if incidence.max() > STEEPEST_DEG or source_depth >= depths[0]:
        raise InputError(
            f"{survey.name}: the method needs a source above the levels and near the well, but rays meet the reflector "
            f"at up to {incidence.max():.0f}°; use a zero-offset shot"
        )
    warnings = [*survey.warnings, *gather.warnings]
    if incidence.max() > STEEP_DEG:
        warnings.append(
            f"Rays meet the reflector at up to {incidence.max():.0f}°, where SV and SH reflect differently even from "
            "isotropic rock; part of the dimming may be that."
        )
    period = 1 / (
        records.dt * sense_pulse(replace(conditioned, traces=traces, live=live), records.dt, incidence).dominant
    )
    lead = records.start_time / records.dt
    picks = pick_arrivals(traces, live, period, incidence, lead)
    horizontal, inline = traces[:, sources, :VERTICAL], float(records.inline_azimuth[0])
    levels = Levels(
        depths, source_depth, inline, 90.0 * sources, horizontal, records.dt, lead, period, picks.shear_first
    )
    return _with_splitting(levels, picks.shear_start, picks.shear_end, warnings)


def _check_count(levels: int, name: str, top: float, reflector: float) -> None:
    if levels < FEWEST_LEVELS:
        raise InputError(
            f"{name}: {levels} levels between {top:g} and {reflector:g} m have a horizontal source on both horizontal "
            f"receivers, and {FEWEST_LEVELS} are needed; check the reflector's depth, or widen the span"
        )


def _with_splitting(levels: Levels, start: Array, end: Array, warnings: list[str]) -> Levels:
    """Turn a spun tool back to the sources' frame, and measure the splitting of the direct wave."""
    traces = levels.traces
    if len(levels.sources) == 2:
        windows = cut(traces, start, end)
        traces = traces / np.sqrt(np.sum(windows**2, axis=(2, 3), keepdims=True))
        twist = _twist(cut(traces, start, end))
        if np.abs(twist).max() > SPUN_DEG:
            traces = _rotated(traces, twist)
            warnings.append(
                f"The receivers were up to {np.abs(twist).max():.0f}° from the sources' frame, and were turned into "
                "it by the direct waves. If the tool was oriented, the fast azimuth changes with depth and the ratio "
                "is doubtful."
            )
    arrivals = Arrivals.of(traces, levels.dt, start * levels.dt, end * levels.dt, polarization=levels.sources[0])
    found = measure(arrivals)
    split = np.isin(found.quality, ("good", "fair")) & (found.delay > LEAST_DELAY * levels.period * levels.dt)
    if split.sum() < max(len(split) / 2, 3):
        return replace(levels, traces=traces, warnings=tuple(warnings))
    angle = mean_axis(found.fast_azimuth[split])
    if np.sqrt(np.mean(axis_difference(found.fast_azimuth[split], angle) ** 2)) > 15:
        warnings.append("The fast azimuth of the direct wave changes with depth, so the two sections are not pure.")
    delay = np.polyval(np.polyfit(levels.depths[split], found.delay[split] / levels.dt, 1), levels.depths)
    return replace(levels, traces=traces, fast_angle=angle, delay=delay, warnings=tuple(warnings))


def _twist(windows: Array) -> Array:
    """Degrees from the receivers' first axis to the sources', modulo 180 (the linear transform technique)."""
    mean, skew = windows[:, 0, 0] + windows[:, 1, 1], windows[:, 0, 1] - windows[:, 1, 0]
    return np.degrees(np.arctan2(2 * np.sum(mean * skew, axis=-1), np.sum(mean**2 - skew**2, axis=-1))) / 2


def _rotated(traces: Array, degrees: Array | float) -> Array:
    """The receivers turned clockwise, by one angle or one for each level."""
    cosine, sine = (trig(np.radians(np.reshape(degrees, (-1, 1, 1)))) for trig in (np.cos, np.sin))
    first, second = traces[:, :, 0], traces[:, :, 1]
    return np.stack([cosine * first + sine * second, cosine * second - sine * first], axis=2)


def make_sections(levels: Levels, angle: float, reflector: float, separate: Literal["median", "fk"]) -> Sections:
    """The sections along ``angle`` and across it, and the amplitudes of the reflection from ``reflector`` (m)."""
    delay = np.zeros(len(levels.depths))
    if levels.fast_angle is not None and levels.delay is not None:
        delay = levels.delay * np.cos(2 * np.radians(angle - levels.fast_angle))
    modes = _rotated(levels.traces, angle)
    half = round(levels.period)
    parts = [
        _one_source(levels, modes[:, index], source - angle, delay, reflector, separate)
        for index, source in enumerate(levels.sources)
    ]
    times, pulses, direct, upgoing = (np.array(each) for each in zip(*parts, strict=True))

    # The reflector lies at the middle of these traces, give or take the error in its depth.
    middle = upgoing.shape[-1] // 2
    near = upgoing[..., middle - 2 * half : middle + 2 * half + 1]
    matched = cross_correlate(near, pulses[:, None, None])[..., 2 * half : 4 * half + 1]
    power = np.sum(np.einsum("slm,slmt->mt", direct, matched) ** 2, axis=0)
    reach = half // 2
    miss = float(_peak(power[None, half - reach : half + reach + 1])[0]) - reach
    pulse_windows = advance(near, miss)[..., half : 3 * half + 1]
    reflected = np.einsum("slmt,st->lsm", pulse_windows, pulses)

    weights = direct / (np.sum(direct**2, axis=0) + 1e-30)
    section = np.einsum("slm,slmt->lmt", weights, upgoing) / np.abs(pulses).max(axis=-1).mean()
    unlike = pulse_windows - np.einsum("lsm,st->slmt", reflected, pulses)
    remainder = np.einsum("slm,slmt->lmt", weights, unlike)
    return Sections(direct.swapaxes(0, 1), reflected, remainder, section, middle + miss, times.mean(axis=0), delay)


def _one_source(
    levels: Levels, modes: Array, angle: float, delay: Array, reflector: float, separate: str
) -> tuple[Array, Array, Array, Array]:
    """Direct times, the pulse of unit energy, direct amplitudes, and upgoing traces centred on the reflection."""
    half, samples = round(levels.period), modes.shape[-1]
    along = np.cos(np.radians(angle)) * modes[:, 0] + np.sin(np.radians(angle)) * advance(modes[:, 1], delay)
    picks, size = _align(along, levels.picks, half)
    modes = modes / size[:, None, None]
    separator = upgoing_by_fk if separate == "fk" else upgoing_by_median
    direct, upgoing = [], []
    for mode, late in enumerate((0.0, delay)):
        times = picks + levels.lead + late
        deepest = slice(-FEWEST_LEVELS, None)
        there = np.polyval(np.polyfit(levels.depths[deepest], times[deepest], 1), reflector)
        arrival = 2 * there - times - levels.lead
        if arrival.max() + half > samples:
            raise InputError(
                f"the reflection from {reflector:g} m comes after the traces end; check its depth or narrow the span"
            )
        # The filters take the times of all levels from one origin.
        shifted = advance(modes[:, mode], levels.lead.min() - levels.lead)
        up = advance(separator(shifted, times - levels.lead.min()), levels.lead - levels.lead.min())
        direct.append(_windows(modes[:, mode] - up, picks + late, half))
        upgoing.append(_windows(up, arrival, 5 * half))
    windows = np.stack(direct, axis=1)
    pulse = np.cos(np.radians(angle)) * windows[:, 0].mean(axis=0) + np.sin(np.radians(angle)) * windows[:, 1].mean(
        axis=0
    )
    pulse /= np.linalg.norm(pulse)
    return picks + levels.lead, pulse, windows @ pulse, np.stack(upgoing, axis=1)


def _align(traces: Array, picks: Array, half: int) -> tuple[Array, Array]:
    """Times and signed amplitudes of the direct pulse, by correlation with its mean over the levels."""
    windows = _windows(traces, picks, half)
    pulse = windows[len(windows) // 2]
    for _ in range(3):
        reach = max(half // 3, 1)
        matched = cross_correlate(windows, pulse)[:, 2 * half - reach : 2 * half + reach + 1]
        picks = picks + _peak(matched**2) - reach
        windows = _windows(traces, picks, half)
        size = windows @ pulse / np.linalg.norm(pulse)
        pulse = np.mean(windows / size[:, None], axis=0)
    return picks, size


def _windows(traces: Array, centres: Array, half: int) -> Array:
    whole = np.round(centres).astype(int)
    return cut(advance(traces, centres - whole), whole - half, whole + half + 1)


def _peak(curves: Array) -> Array:
    """Where each row is highest, to a fraction of a sample."""
    top = curves.argmax(axis=1).clip(1, curves.shape[1] - 2)
    before, at, after = (curves[np.arange(len(top)), top + step] for step in (-1, 0, 1))
    bend = np.minimum(before - 2 * at + after, -1e-300)
    return top + np.clip((before - after) / (2 * bend), -1, 1)
