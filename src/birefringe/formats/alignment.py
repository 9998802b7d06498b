"""Putting channels that start at different times onto one time axis."""

import math

import numpy as np

from birefringe.arrays import Array

_HALF_WIDTH = 24
_KAISER_BETA = 9.0


def delayed(values: Array, lag: float, samples: int) -> Array:
    """``samples`` values of a trace that starts ``lag`` samples late; beyond its ends, its end values.

    A fraction of a sample is interpolated by a Kaiser-windowed sinc, true to 1e-4 up to 0.85 of the Nyquist frequency.
    """
    whole = round(lag)
    if abs(fraction := lag - whole) > 1e-4:
        taps = np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1) - fraction
        kernel = np.sinc(taps) * np.i0(_KAISER_BETA * np.sqrt(1 - (taps / (_HALF_WIDTH + 1)) ** 2))
        values = np.convolve(np.pad(values, _HALF_WIDTH, mode="edge"), kernel / math.fsum(kernel), mode="valid")
    return values[np.clip(np.arange(samples) - whole, 0, len(values) - 1)]
