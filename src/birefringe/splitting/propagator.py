"""Propagator-matrix estimators (Zeng and MacBeth 1993): the splitting between two levels, free of all above them.

They assume downgoing waves alone, an oriented tool, a repeatable source, and one ray through both levels.
"""

from dataclasses import replace

import numpy as np

from birefringe.arrays import Array
from birefringe.splitting.dual_source import alford
from birefringe.splitting.measurement import Splitting
from birefringe.splitting.noise import assess_noise, least_squares_influence
from birefringe.splitting.search import AZIMUTHS
from birefringe.splitting.single_source import NULL_CONFIDENCE
from birefringe.splitting.windows import MARGIN, Windows, padded_length, tapered

WATER_LEVEL = 1e-3


def dual_propagator(windows: Windows) -> Splitting:
    """Deconvolve the lower data matrix by the upper one, and diagonalise what is left."""
    lower, upper, length = _spectra(windows)
    lower, upper = np.moveaxis(lower, -1, 1), np.moveaxis(upper, -1, 1)  # (windows, frequencies, sources, receivers)
    adjoint = upper.conj().swapaxes(-1, -2)
    power = (np.abs(upper) ** 2).sum(axis=(-1, -2), keepdims=True)
    damped = adjoint @ upper + WATER_LEVEL * (power + WATER_LEVEL * power.max(axis=1, keepdims=True)) * np.eye(2)
    # Giving the propagator the wavelet's own amplitude spectrum keeps the noise outside its band down.
    traces = np.fft.irfft(np.moveaxis(np.linalg.solve(damped, adjoint @ lower) * np.sqrt(power), 1, -1), length)

    peak = (traces**2).sum(axis=(1, 2)).argmax(axis=1)
    count = windows.count + 2 * np.ceil(windows.max_lag).astype(np.int64)
    steps = np.arange(int((count + windows.max_lag).max()) + 2 * MARGIN + 1)
    places = ((peak - count // 2 - MARGIN)[:, None] + steps) % length
    centred = np.take_along_axis(traces, places[:, None, None], axis=-1)
    centred = np.ascontiguousarray(centred / np.abs(centred).max(axis=(1, 2, 3), keepdims=True))
    rows = np.arange(len(windows))
    return alford(replace(windows, traces=centred, record=rows, first=np.full(len(rows), MARGIN), count=count))


def single_propagator(windows: Windows) -> Splitting:
    """Fit the azimuth, delay, travel time and gain that carry the upper record into the lower one."""
    lower, upper, length = _spectra(windows)
    fits = [_fit_interval(lower[row], upper[row], length, limit) for row, limit in enumerate(windows.max_lag)]
    best, residual, jacobian, unsplit = (np.array(column) for column in zip(*fits, strict=True))
    noise = assess_noise(residual, jacobian, least_squares_influence(jacobian)[:, :2], windows.count)
    misfit = (residual**2).sum(axis=(1, 2))
    return windows.splitting(
        (best[:, 0], noise.standard_error[:, 0]),
        (best[:, 1], noise.standard_error[:, 1]),
        misfit / (np.fft.irfft(lower, length) ** 2).sum(axis=(1, 2, 3)),
        unsplit - misfit <= noise.rise(NULL_CONFIDENCE).max(axis=1),
    )


def _spectra(windows: Windows) -> tuple[Array, Array, int]:
    """The spectra of both levels' windows, each lengthened to hold its slow wave, and the length of the transform."""
    assert windows.above is not None
    levels = (windows, windows.above)
    counts = [level.count + level.max_lag.astype(np.int64) for level in levels]
    length = padded_length(np.concatenate(counts))
    lower, upper = (
        np.fft.rfft(tapered(level.traces[level.record], level.first, count), length)
        for level, count in zip(levels, counts, strict=True)
    )
    return lower, upper, length


def _fit_interval(lower: Array, upper: Array, length: int, max_lag: float) -> tuple[Array, Array, Array, float]:
    """The best (azimuth, lag, travel time, gain), its residual and Jacobian, and the least misfit with no splitting."""
    from scipy.optimize import least_squares

    omega = 2 * np.pi * np.fft.rfftfreq(length)

    def residual(parameters: Array) -> Array:
        azimuth, lag, time, gain = parameters
        slow_axis = np.array([-np.sin(azimuth), np.cos(azimuth)])
        held_back = (slow_axis @ upper * (np.exp(-1j * omega * lag) - 1))[:, None] * slow_axis[:, None]
        return np.fft.irfft(gain * (upper + held_back) * np.exp(-1j * omega * time) - lower, length).ravel()

    gain = np.linalg.norm(lower) / np.linalg.norm(upper)
    bounds = ([-np.inf, 0, -np.inf, 0], [np.inf, max_lag, np.inf, np.inf])
    fit = least_squares(
        residual, [*_coarse_interval(lower, upper, length, max_lag), gain], bounds=bounds, x_scale="jac"
    )
    unsplit = least_squares(lambda rest: residual(np.r_[0, 0, rest]), [fit.x[2] + fit.x[1] / 2, gain], method="lm")
    return fit.x, fit.fun.reshape(-1, length), fit.jac.T.reshape(4, -1, length), 2 * unsplit.cost


def _coarse_interval(lower: Array, upper: Array, length: int, max_lag: float) -> tuple[float, float, float]:
    """The azimuth, lag and travel time, to a quarter of a sample, at which the two levels correlate best."""
    finer = 4
    correlation = np.fft.irfft(np.einsum("sif,sjf->ijf", lower, upper.conj()), finer * length)
    axes = np.stack([np.cos(AZIMUTHS[::2]), np.sin(AZIMUTHS[::2])], axis=1)
    along = np.einsum("ai,aj,ijt->at", axes, axes, correlation, optimize=True)
    across = np.roll(along, len(axes) // 2, axis=0)
    times, lags = along.argmax(axis=1)[:, None], np.arange(int(finer * max_lag) + 1)
    score = np.take_along_axis(along, times, 1) + np.take_along_axis(across, (times + lags) % along.shape[1], 1)
    row, lag = np.unravel_index(score.argmax(), score.shape)
    return AZIMUTHS[2 * row], float(np.clip(lag / finer, 0.01 * max_lag, 0.99 * max_lag)), times[row, 0] / finer
