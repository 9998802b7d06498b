"""Standard errors from what an estimate leaves unexplained.

Seismic noise is coloured, so a window holds far fewer independent values than samples. The usual F-test (Silver and
Chan 1991) counts them from the residual's whole spectrum. Here the residual is weighed at just the frequencies to
which each estimate responds, and allowance is made for the part of the noise that the fit absorbed.
"""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.splitting.windows import padded_length

# Interpolation and single-precision files leave about this much noise power in traces whose peak is one.
LEAST_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise that each estimate feels; arrays are (windows, estimates)."""

    level: Array  # the variance of the white noise that would disturb it as much
    freedom: Array  # the degrees of freedom of ``level``
    standard_error: Array

    def rise(self, confidence: float) -> Array:
        """How far a sum of squares may rise above its least within a two-parameter region: level × 2 F(2, ν)."""
        return self.level * self.freedom * ((1 - confidence) ** (-2 / self.freedom) - 1)


def assess_noise(residual: Array, fitted: Array, influence: Array, count: Array) -> Noise:
    """Propagate the noise seen in ``residual`` (windows, channels, samples), zero beyond ``count`` samples.

    ``fitted`` (windows, parameters, some channels, samples) spans the changes of the residual that the fit was free
    to make. ``influence`` (windows, estimates, some channels, samples) is each estimate's response to each sample.
    """
    length, channels = padded_length(count), residual.shape[1]
    power = _power(influence, length)
    # A window sees the noise's correlation at each lag only as far as it overlaps itself; this makes up for that.
    lags = np.minimum(np.arange(length), length - np.arange(length))
    overlap = np.maximum(1 - lags / count[:, None, None], 0.5)
    response, sharpened = _shares(power), _shares(np.fft.rfft(np.fft.irfft(power) / overlap).real)
    seen, kept = _power(residual, length), (channels * count)[:, None] - _power(orthonormal(fitted), length).sum(axis=1)
    left, sharp_left = (np.maximum(_weigh(weights, kept), 0.05 * count[:, None]) for weights in (response, sharpened))
    plain = _weigh(response, seen) / left
    level = np.maximum(np.clip(_weigh(sharpened, seen) / sharp_left, 0.7 * plain, 1.5 * plain), LEAST_NOISE)
    independent = 2 / (length * np.einsum("wef,wef->we", response, response) + np.finfo(float).tiny ** 0.5)
    freedom = np.maximum(left * independent + 1, 2)
    # Student's t, matched to the normal distribution between one and two standard errors.
    widening = 1 + 1.1 / freedom
    return Noise(level, freedom, widening * np.sqrt(level * np.einsum("wecs,wecs->we", influence, influence)))


def orthonormal(vectors: Array) -> Array:
    """Gram-Schmidt over the second axis of (windows, vectors, channels, samples). Dependent vectors become zero."""
    basis = np.array(vectors)
    for index in range(basis.shape[1]):
        vector = basis[:, index]
        size = inner(vector, vector)
        for earlier in range(index):
            vector -= basis[:, earlier] * inner(basis[:, earlier], vector)[:, None, None]
        left = inner(vector, vector)
        vector /= np.sqrt(np.where(left > 1e-20 * size, left, np.inf))[:, None, None]
    return basis


def least_squares_influence(jacobian: Array) -> Array:
    """The response of each least-squares parameter to each sample, shaped like ``jacobian``."""
    flat = jacobian.reshape(*jacobian.shape[:2], -1)
    normal = flat @ flat.swapaxes(1, 2)
    ridge = 1e-14 * np.trace(normal, axis1=1, axis2=2)[:, None, None] + 1e-100
    return np.linalg.solve(normal + ridge * np.eye(normal.shape[1]), flat).reshape(jacobian.shape)


def inner(first: Array, second: Array) -> Array:
    """The inner products of two (windows, channels, samples) arrays."""
    return np.einsum("wcs,wcs->w", first, second)


def _power(series: Array, length: int) -> Array:
    """Periodograms, summed over the channels."""
    spectra = np.fft.rfft(series, length)
    return (spectra.real**2 + spectra.imag**2).sum(axis=-2)


def _shares(power: Array) -> Array:
    """One-sided spectra as shares of their whole, negative frequencies included."""
    folded = power * np.r_[1, np.full(power.shape[-1] - 2, 2), 1]
    return folded / (folded.sum(axis=-1, keepdims=True) + np.finfo(float).tiny)


def _weigh(shares: Array, spectrum: Array) -> Array:
    return np.einsum("wef,wf->we", shares, spectrum)
