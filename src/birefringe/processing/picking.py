"""Automatic windows on the direct P and shear arrivals, from envelopes that do not change as the tool spins."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.processing.filters import analytic_signal, cut
from birefringe.survey.gather import VERTICAL

# In periods: how far a window reaches beyond the envelope peak of a pulse, at least and at most.
SHORTEST_REACH, LONGEST_REACH = 0.9, 2.0
# The slow wave is sought within this share of the travel time of the fast one.
LARGEST_SPLIT = 0.2


@dataclass(frozen=True, eq=False)
class Picks:
    """One entry for each record, in samples. A window runs from its start up to its end."""

    shear_start: Array
    shear_end: Array
    shear_time: Array  # the centre of the energy of both shear waves
    shear_first: Array  # the envelope peak of the earlier one
    shear_break: Array  # where its envelope rises out of the noise, or past a tenth of that peak
    shear_strength: Array  # envelope peak over that of the noise, in power
    p_start: Array  # the P window is empty where no P was found
    p_end: Array
    p_time: Array  # the envelope peak, or NaN
    p_break: Array
    noise: Array  # (records, 3 sources) variance of a sample


def pick_arrivals(
    traces: Array,
    live: Array,
    period: float,
    incidence: Array,
    lead: Array,
    max_delay: float | None = None,
    window: tuple[int, int] | None = None,
) -> Picks:
    """Pick (records, 3, 3, samples) ``traces`` of about unit size, of which ``live`` marks the usable ones.

    ``period`` is the dominant one and ``lead`` the time from the shot to the first sample, both in samples, as are
    ``max_delay`` and a fixed shear ``window``. ``incidence`` is the rough angle of each ray in degrees.
    """
    signal = analytic_signal(traces.astype(np.float32))
    power = signal.real**2 + signal.imag**2
    noise = _noise_variance(power, live, period)
    weights = _shear_weights(live, incidence)
    shear = np.einsum("nsr,nsrt->nt", weights, power)
    floor = 2 * np.einsum("nsr,ns->n", weights, noise) + np.finfo(np.float32).tiny
    earliest, latest = window or (0, traces.shape[-1])
    allowed = _between(earliest, latest, traces.shape[-1])
    unlike_p = _unlike_p(power, weights.max(axis=2) > 0, incidence)
    peak = np.argmax(shear * unlike_p * allowed, axis=1)
    reach = np.maximum(LARGEST_SPLIT * (peak + lead), 1.5 * period) if max_delay is None else max_delay + 0 * peak
    other = _other_wave(signal, weights, shear, floor, peak, reach, period)
    first, last = np.minimum(peak, other), np.maximum(peak, other)
    if window is None:
        start = first - _reach(shear, floor, first, -1, period)
        end = last + _reach(shear, floor, last, +1, period) + 1
    else:
        start, end, first = np.full_like(peak, window[0]), np.full_like(peak, window[1]), np.maximum(first, window[0])
    inside = np.maximum(shear - floor[:, None], 0) * _between(start, end, shear.shape[1])
    centre = (inside @ np.arange(shear.shape[1]) + 1e-30 * peak) / (inside.sum(axis=1) + 1e-30)
    strength = _at(shear * unlike_p, peak) / floor
    # With no shear wave in the record, P may be anywhere.
    latest_p = np.where((strength > 4) & (_at(unlike_p, peak) > 0.1), first - 1.4 * period, traces.shape[-1])
    p = _pick_p(power, live, noise, incidence, latest_p, period)
    return Picks(start, end, centre, _refine(shear, first), _onset(shear, floor, first), strength, *p, noise)


def _noise_variance(power: Array, live: Array, period: float) -> Array:
    """From the lower quartile of the envelope, which arrivals hardly move; its square is exponential in noise."""
    sparse = power[..., :: max(int(period / 4), 1)]
    quartile = np.partition(sparse, sparse.shape[-1] // 4, axis=-1)[..., sparse.shape[-1] // 4]
    variance = (quartile * live).sum(axis=2) / np.maximum(live.sum(axis=2), 1) / (2 * np.log(4 / 3))
    return np.maximum(variance, 1e-8 * power.max(axis=(2, 3))).astype(float)


def _shear_weights(live: Array, incidence: Array) -> Array:
    """How much each channel says about motion across the ray."""
    vertical = np.sin(np.radians(incidence)) ** 2
    horizontal_sources = live[:, :VERTICAL].any(axis=2).sum(axis=1)
    level = np.where(horizontal_sources == 2, 1, np.maximum(1 - vertical, 0.2))
    weights = live * np.column_stack([level, level, vertical])[:, None, :]
    weights[:, VERTICAL] *= ((horizontal_sources == 0) | (incidence > 60))[:, None]
    return weights.astype(np.float32)


def _unlike_p(power: Array, sources: Array, incidence: Array) -> Array:
    """Near one for level motion and near zero for upright motion, along rays steep enough for that to mean P."""
    by_receiver = np.einsum("ns,nsrt->nrt", sources.astype(power.dtype), power)
    level = 1 - by_receiver[:, VERTICAL] / (by_receiver.sum(axis=1) + np.finfo(np.float32).tiny)
    return np.where(incidence[:, None] < 35, np.minimum(2 * level, 1) ** 4, 1)


def _other_wave(
    signal: Array, weights: Array, shear: Array, floor: Array, peak: Array, reach: Array, period: float
) -> Array:
    """Where motion at right angles to that at ``peak`` is strongest: the second shear wave, or ``peak`` if none is."""
    weighted = signal * np.sqrt(weights)[..., None]
    half = max(int(period / 4), 1)
    near = cut(weighted, peak - half, peak + half + 1)
    polarization = np.linalg.eigh(np.einsum("nsit,nsjt->nij", near, near.conj()).real)[1][:, :, -1]
    along = np.einsum("nr,nsrt->nst", polarization, weighted)
    across = shear - (along.real**2 + along.imag**2).sum(axis=1)
    across *= _between(peak - reach, peak + reach + 1, shear.shape[1])
    other = np.argmax(across, axis=1)
    real = _at(across, other) > np.maximum(0.02 * _at(shear, peak), 4 * floor)
    return np.where(real, other, peak)


def _reach(shear: Array, floor: Array, peak: Array, direction: int, period: float) -> Array:
    """Samples from ``peak`` until the pulse has died away."""
    steps = np.arange(round(SHORTEST_REACH * period), round(LONGEST_REACH * period) + 1)
    along = np.take_along_axis(shear, np.clip(peak[:, None] + direction * steps, 0, shear.shape[1] - 1), axis=1)
    quiet = along < np.maximum(0.004 * _at(shear, peak), 2 * floor)[:, None]
    # A pulse that never dies away ends where it is weakest.
    return steps[np.where(quiet.any(axis=1), quiet.argmax(axis=1), along.argmin(axis=1))]


def _pick_p(
    power: Array, live: Array, noise: Array, incidence: Array, latest: Array, period: float
) -> tuple[Array, Array, Array, Array]:
    """The window, time and break of the first clear peak of motion along the ray, no later than ``latest``."""
    level = np.clip(np.sin(np.radians(incidence)) ** 2, 0.1, 0.9)
    weights = live * np.column_stack([level, level, 1 - level])[:, None, :]
    # Each source counts by how much P it sends along the ray.
    weights *= np.column_stack([level, level, 1 - level])[:, :, None]
    along = np.einsum("nsr,nsrt->nt", weights.astype(np.float32), power)
    means = 2 * weights * noise[:, :, None]
    floor = means.sum(axis=(1, 2)) + 1e-30
    channels = floor**2 / (np.sum(means**2, axis=(1, 2)) + 1e-60)
    threshold = floor * (1 + 3.5 / np.sqrt(channels) + 4 / channels)
    peaks = np.zeros_like(along)
    peaks[:, 1:-1] = along[:, 1:-1] * ((along[:, 1:-1] > along[:, :-2]) & (along[:, 1:-1] >= along[:, 2:]))
    peaks *= _between(0, latest, along.shape[1])
    least = np.maximum(np.maximum(threshold, 0.4 * peaks.max(axis=1)), 1e-4 * along.max(axis=1))
    clear = peaks > least[:, None]
    found, peak, half = clear.any(axis=1), clear.argmax(axis=1), round(0.6 * period)
    time, onset = np.where(found, [_refine(along, peak), _onset(along, floor, peak)], np.nan)
    return peak - half, np.where(found, peak + half + 1, peak - half), time, onset


def _onset(power: Array, floor: Array, peak: Array) -> Array:
    """The last time before ``peak`` at which the envelope is quiet."""
    top = _at(power, peak)
    level = np.clip(2 * floor, 0.01 * top, 0.5 * top)
    quiet = (power < level[:, None]) & _between(0, peak, power.shape[1])
    last = np.where(quiet.any(axis=1), power.shape[1] - 1 - quiet[:, ::-1].argmax(axis=1), 0)
    below, above = _at(power, last).astype(float), _at(power, last + 1)
    return last + np.clip((level - below) / np.maximum(above - below, 1e-30), 0, 1)


def _between(start: Array | float, end: Array | float, samples: int) -> Array:
    index = np.arange(samples)
    return (index >= np.reshape(start, (-1, 1))) & (index < np.reshape(end, (-1, 1)))


def _at(curves: Array, index: Array) -> Array:
    return curves[np.arange(len(curves)), np.clip(index, 0, curves.shape[1] - 1)]


def _refine(curves: Array, peak: Array) -> Array:
    """The top of the parabola through each peak and its neighbours."""
    before, top, after = (_at(curves, peak + step).astype(float) for step in (-1, 0, 1))
    bend = before - 2 * top + after
    return peak + np.clip(0.5 * (before - after) / np.where(bend < 0, bend, -np.inf), -1, 1)
