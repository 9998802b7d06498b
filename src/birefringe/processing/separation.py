"""Filters across the levels of one shot: upgoing waves, and the repair of dead levels.

Traces are (levels, channels..., samples) from the top down, oriented and of like amplitude. ``times`` are those of the
direct shear wave, in samples.
"""

import numpy as np

from birefringe.arrays import Array
from birefringe.processing.filters import advance, analytic_signal

FEWEST_LEVELS = 7


def upgoing_by_median(traces: Array, times: Array) -> Array:
    """The upgoing wavefield: what lines up in two-way time, once what lines up with the direct wave is taken out.

    Medians do not care how the levels are spaced, and end a reflection sharply at its reflector.
    """
    lag = times - times.min()
    margin = int(lag.max()) + 1
    padded = np.pad(traces, [(0, 0)] * (traces.ndim - 1) + [(margin, margin)])
    upgoing = np.zeros_like(padded)
    for _ in range(2):
        downgoing = advance(_running_median(advance(padded - upgoing, lag)), -lag)
        upgoing = advance(_running_median(advance(padded - downgoing, -lag)), lag)
    return upgoing[..., margin:-margin]


def _running_median(aligned: Array) -> Array:
    half = FEWEST_LEVELS // 2
    runs = np.lib.stride_tricks.sliding_window_view(aligned, FEWEST_LEVELS, axis=0)
    medians = np.array([np.sort(run, axis=-1)[..., half] for run in runs])
    return medians[np.clip(np.arange(len(aligned)) - half, 0, len(medians) - 1)]


def upgoing_by_fk(traces: Array, times: Array) -> Array:
    """The upgoing wavefield, by a fan in frequency and wavenumber. The levels must be evenly spaced.

    The direct wave is flattened first, so that it lies at zero wavenumber and is never aliased. Upgoing waves then dip
    at twice its slope. They are taken out around that dip, except where aliasing folds them onto the direct wave.
    """
    from scipy import fft

    levels, lag = len(traces), times - times.min()
    margin = int(lag.max()) + 1
    flat = advance(np.pad(traces, [(0, 0)] * (traces.ndim - 1) + [(margin, margin)]), lag)
    # Without its mean and its trend, the direct wave does not ring at the ends of the array.
    ramp = np.vander(np.linspace(-1, 1, levels), min(2 + levels // 12, 4))
    flat -= np.tensordot(ramp @ np.linalg.pinv(ramp), flat, axes=1)
    size = fft.next_fast_len(2 * levels)
    frequency, wavenumber = fft.rfftfreq(flat.shape[-1]), fft.fftfreq(size)[:, None]
    dip = 2 * np.median(np.diff(times)) * frequency
    from_upgoing = np.abs((wavenumber - dip + 0.5) % 1 - 0.5)
    width = 2 / levels + 0.3 * np.abs(dip)
    fan = np.clip(2 - from_upgoing / width, 0, 1) * np.clip(np.abs(wavenumber) * levels / 1.5 - 0.5, 0, 1)
    spectrum = fft.fft(fft.rfft(flat), size, axis=0) * fan.reshape(size, *[1] * (traces.ndim - 2), -1)
    upgoing = fft.irfft(fft.ifft(spectrum, axis=0)[:levels], flat.shape[-1])
    return advance(upgoing, -lag)[..., margin:-margin]


def upgoing_strength(traces: Array, times: Array, ends: Array, period: float) -> float:
    """The amplitude, over that of the direct wave, of the strongest upgoing wave after it; zero if none is clear.

    ``traces`` are (levels, channels, samples) with noise of unit variance, and the direct wave is over at ``ends``.
    They are stacked along the mirror image of its moveout, and an event must stack better so than along the moveout.
    """
    channels, index = traces.shape[1], np.arange(traces.shape[-1])
    lag, coda = times - np.median(times), traces * (index >= ends[:, None, None])
    up, down = (analytic_signal(advance(coda, way * lag)) for way in (-1, 1))
    stack, rival = (np.sum(np.abs(aligned.sum(axis=0)) ** 2, axis=0) for aligned in (up, down))
    fold = np.sum((index >= (ends + lag)[:, None]) & (index < (len(index) + lag)[:, None]), axis=0)
    coherent = stack - np.sum(np.abs(up) ** 2, axis=(0, 1))
    reach = int(period / 2)
    rival = np.lib.stride_tricks.sliding_window_view(np.pad(rival, reach), 2 * reach + 1).max(axis=1)
    above_noise = coherent > 2 * channels * (fold - 1) * (4.5 / np.sqrt(channels) + 6 / channels)
    clear = above_noise & (stack > 1.3 * rival) & (fold >= max(3, len(times) / 2))
    direct = np.median(np.sum(np.abs(analytic_signal(traces)) ** 2, axis=1).max(axis=1))
    return float(np.sqrt(np.max(clear * coherent / np.maximum(fold * (fold - 1), 1), initial=0) / direct))


def interpolate_level(neighbours: Array, shares: Array, shear: Array, p: Array, period: float) -> Array:
    """A level between two ``neighbours``, each weighted by its share.

    ``shear`` and ``p`` are their arrival times. The early part of the trace follows the moveout of P, if it was picked.
    """

    def along(times: Array) -> Array:
        return np.tensordot(shares, advance(neighbours, times - shares @ times), axes=1)

    if np.isnan(p).any():
        return along(shear)
    late = np.clip((np.arange(neighbours.shape[-1]) - shares @ (shear + p) / 2) / period + 0.5, 0, 1)
    return along(p) * (1 - late) + along(shear) * late
