"""Horne's (1995) genetic waveform fit: a fast pulse plus the same pulse, delayed, at right angles to it.

His pulses are exp(-ωt/d) sin ωt, with or without a factor t². A skewed Ricker wavelet is tried too, for zero-phase
records. The azimuth and the amplitudes follow in closed form, so the population (differential evolution) searches
only the pulse, its time and the delay. Least squares then polishes the best of it.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from birefringe.arrays import Array
from birefringe.splitting.measurement import Splitting
from birefringe.splitting.noise import assess_noise, inner, least_squares_influence
from birefringe.splitting.single_source import components, nulls_by_eigenvalue
from birefringe.splitting.windows import Windows

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

RIVAL_MISFIT = 1.15
FAINT = 0.03  # a wave with less of the energy than this may be fitted to noise
POPULATION, GENERATIONS = 60, 50
DAMPING = (0.5, 10.0)
RICKER = -1  # in place of a power of t; the damping then sets the skew


def waveform_fit(windows: Windows) -> Splitting:
    """Fit each window. Two sources share the pulse, the azimuth and the delay."""
    samples = windows.read()
    residual, jacobian = np.zeros_like(samples), np.zeros((len(windows), 5, *samples.shape[1:]))
    best, rival = np.empty((len(windows), 5)), np.zeros(len(windows), dtype=bool)
    for row, count in enumerate(windows.count):
        omega = 2 * np.pi * windows.dt * max(np.median(windows.spectrum[row]), 0.5 / (count * windows.dt))
        fitted = _fit(samples[row, ..., :count], omega, windows.max_lag[row])
        best[row], residual[row, ..., :count], jacobian[row, ..., :count], rival[row] = fitted
    residual, jacobian = (array.reshape(*array.shape[:-3], -1, array.shape[-1]) for array in (residual, jacobian))
    errors = assess_noise(residual, jacobian, least_squares_influence(jacobian)[:, :2], windows.count).standard_error
    energies = [inner(wave, wave) for wave in components(samples, best[:, 0])]
    energy, weaker = np.sum(energies, axis=0), np.min(energies, axis=0)
    nulls = nulls_by_eigenvalue(windows)
    errors[nulls.undetected] = np.inf
    return windows.splitting(
        (best[:, 0], errors[:, 0]),
        (best[:, 1], errors[:, 1]),
        (residual**2).sum(axis=(1, 2)) / energy,
        nulls.null,
        nulls.doubtful | rival | (weaker < FAINT * energy),
    )


def _fit(samples: Array, omega: float, max_lag: float) -> tuple[Array, Array, Array, bool]:
    """The best (azimuth, lag, onset, ω, damping), its residual and Jacobian, and whether it has a rival."""
    peak = float((samples**2).sum(axis=(0, 1)).argmax())
    low = np.array([0, peak - max_lag - 8 * np.pi / omega, omega / 2, DAMPING[0]])
    high = np.array([max_lag, peak + np.pi / omega, 2 * omega, DAMPING[1]])
    fits = [fit for power in (0, 2, RICKER) for fit in _polished(samples, power, low, high)]
    best = min(fits, key=lambda fit: fit.cost)
    # A faint slow wave at a long delay can be fitted to noise, so a shorter delay that does as well is preferred.
    close = [fit for fit in fits if fit.cost <= RIVAL_MISFIT * best.cost]
    rivals = [fit for fit in close if abs(fit.x[1] - best.x[1]) * omega > 2]
    best = min((fit for fit in rivals if fit.x[1] < best.x[1]), key=lambda fit: fit.cost, default=best)
    return best.x, best.fun.reshape(samples.shape), best.jac.T.reshape(-1, *samples.shape), bool(rivals)


def _polished(samples: Array, power: int, low: Array, high: Array) -> Iterator["OptimizeResult"]:
    """Least-squares fits of one kind of pulse, from the best individual and from variants of it."""
    from scipy.optimize import differential_evolution, least_squares

    evolved = differential_evolution(
        lambda genes: -_explained(samples, genes, power)[0],
        list(zip(low, high, strict=True)),
        strategy="rand1bin",
        popsize=POPULATION // len(low),
        maxiter=GENERATIONS,
        recombination=0.9,
        tol=0,
        rng=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    ).x
    lag, onset, omega, damping = evolved
    bounds = (np.r_[-np.inf, low], np.r_[np.inf, high])
    # The polish can neither cross half a cycle, nor find the narrow valley of a short delay.
    for variant in ((lag, onset), (lag, onset - np.pi / omega), (lag, onset + np.pi / omega), (0.2 / omega, onset)):
        genes = np.clip([*variant, omega, damping], low, high)
        start = np.r_[_explained(samples, genes[:, None], power)[1], genes]
        yield least_squares(_residual, start, bounds=bounds, x_scale="jac", max_nfev=40, args=(samples, power))


def _pulses(count: int, genes: Array, power: int) -> Array:
    """(fast and slow, individuals, samples), each of unit energy."""
    lag, onset, omega, damping = genes[..., None]
    phase = omega * (np.arange(count) - np.stack([onset, onset + lag]))
    if power == RICKER:
        pulses = (1 - phase**2 / 2 + (damping - 5) / 10 * phase * (3 - phase**2 / 2)) * np.exp(-(phase**2) / 4)
    else:
        phase = phase.clip(min=0)
        pulses = phase**power * np.exp(-phase / damping) * np.sin(phase)
    return pulses / np.sqrt((pulses**2).sum(axis=-1, keepdims=True) + 1e-200)


def _explained(samples: Array, genes: Array, power: int) -> tuple[Array, Array]:
    """For each individual, the energy that it explains at its best azimuth, and that azimuth."""
    fast, slow = np.moveaxis(samples @ _pulses(samples.shape[-1], genes, power).swapaxes(1, 2)[:, None], 2, 1)
    # The slow wave's motion turned back by 90° lies along the fast axis too.
    x, y = np.concatenate([fast[0], slow[1]]), np.concatenate([fast[1], -slow[0]])
    xx, yy, xy = (x * x).sum(axis=0), (y * y).sum(axis=0), (x * y).sum(axis=0)
    return (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), np.arctan2(2 * xy, xx - yy) / 2


def _residual(parameters: Array, samples: Array, power: int) -> Array:
    cos, sin = np.cos(parameters[0]), np.sin(parameters[0])
    pulses = _pulses(samples.shape[-1], parameters[1:, None], power)
    waves = np.array([[cos, sin], [-sin, cos]])[..., None] * pulses
    return (np.einsum("sw,wrt->srt", np.einsum("srt,wrt->sw", samples, waves), waves) - samples).ravel()
