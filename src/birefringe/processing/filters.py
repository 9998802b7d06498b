"""Filters and time shifts along the last axis of an array."""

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
    corners, kind = ([low, high], "bandpass") if low > 0 else (high, "lowpass")
    sections = signal.butter(order, corners, kind, fs=1 / dt, output="sos")
    filtered = signal.sosfilt(sections, samples, axis=-1)
    if zero_phase:
        filtered = signal.sosfilt(sections, filtered[..., ::-1], axis=-1)[..., ::-1]
    return np.ascontiguousarray(filtered)
