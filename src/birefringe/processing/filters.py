"""Filters and time shifts along the last axis of an array."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.errors import InputError


def band_pass(traces: ArrayLike, dt: float, low: float, high: float, order: int = 4, zero_phase: bool = True) -> Array:
    """A Butterworth band-pass between ``low`` and ``high`` (Hz) for samples ``dt`` seconds apart.

    ``order`` counts the poles at each corner. A zero-phase filter runs forwards and then backwards, as ObsPy's
    ``bandpass(zerophase=True)`` does, so each corner is 6 dB down. A ``low`` of 0 gives a low-pass. The mean is
    removed first, so that an offset does not ring.
    """
    from scipy import signal

    nyquist = 0.5 / dt
    if not 0 <= low < high < nyquist:
        raise InputError(
            f"the band {low:g} to {high:g} Hz does not suit samples {1e3 * dt:g} ms apart; "
            f"give two rising frequencies below {nyquist:g} Hz"
        )
    samples = np.asarray(traces, dtype=np.float64)
    if low > 0:
        samples = samples - samples.mean(axis=-1, keepdims=True)
    sections = _butterworth(order, low / nyquist, high / nyquist)
    filtered = signal.sosfilt(sections, samples, axis=-1)
    if zero_phase:
        filtered = signal.sosfilt(sections, filtered[..., ::-1], axis=-1)[..., ::-1]
    return np.ascontiguousarray(filtered)


@lru_cache(maxsize=32)
def _butterworth(order: int, low: float, high: float) -> Array:
    """Designing a filter costs as much as running it over a gather."""
    from scipy import signal

    corners, kind = ([low, high], "bandpass") if low > 0 else (high, "lowpass")
    return np.asarray(signal.butter(order, corners, kind, output="sos"))


def without_drift(traces: Array) -> Array:
    """Take off a polynomial that follows up to about one cycle in a trace, which would set a filter ringing."""
    shapes = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, traces.shape[-1]), 5))[0]
    return traces - traces @ shapes @ shapes.T


def analytic_signal(traces: Array) -> Array:
    """The traces plus i times their Hilbert transform, whose modulus is the envelope."""
    from scipy import fft

    samples = traces.shape[-1]
    size = fft.next_fast_len(samples + samples // 8)
    spectrum = fft.rfft(traces, size)
    spectrum[..., 1 : (size + 1) // 2] *= 2
    return np.asarray(fft.ifft(spectrum, size)[..., :samples])


def advance(traces: Array, samples: ArrayLike) -> Array:
    """Move traces earlier by any fraction of a sample. ``samples`` has one entry for each index of the first axis."""
    from scipy import fft

    shift = np.reshape(samples, (-1,) + (1,) * (traces.ndim - 1))
    size = fft.next_fast_len(traces.shape[-1] + int(np.abs(shift).max(initial=0)) + 1, real=True)
    phase = np.exp(2j * np.pi * fft.rfftfreq(size) * shift)
    return np.asarray(fft.irfft(fft.rfft(traces, size) * phase, size)[..., : traces.shape[-1]])


def cross_correlate(first: Array, second: Array) -> Array:
    """Sums of first(t + lag) second(t), for lags from 1 - len(second) to len(first) - 1."""
    from scipy import fft

    lags = first.shape[-1] + second.shape[-1] - 1
    size = fft.next_fast_len(lags, real=True)
    return np.asarray(fft.irfft(fft.rfft(first, size) * fft.rfft(second[..., ::-1], size), size)[..., :lags])


def cut(traces: Array, start: Array, end: Array, length: int | None = None) -> Array:
    """Samples ``start`` up to ``end`` of each index of the first axis, padded with zeros to one length."""
    length = length or max(int(np.max(end - start)), 1)
    pieces = np.zeros((*traces.shape[:-1], length), dtype=traces.dtype)
    for piece, trace, first, last in zip(pieces, traces, start.tolist(), end.tolist(), strict=True):
        kept = trace[..., max(first, 0) : max(min(last, first + length), 0)]
        piece[..., max(-first, 0) : max(-first, 0) + kept.shape[-1]] = kept
    return pieces
