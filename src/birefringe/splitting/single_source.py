"""Estimators that need only one source: minimum eigenvalue, minimum transverse energy, rotation-correlation, DTS.

Each undoes a trial splitting and scores how alike the two waves then are (Silver and Chan 1991; Bowman and Ando 1987;
Campden 1990). Given two sources, they add the scores of both, whatever their strengths.
"""

from typing import NamedTuple

import numpy as np

from birefringe.angles import wrap_axis
from birefringe.arrays import Array
from birefringe.splitting.measurement import NULL_RESIDUAL, Splitting
from birefringe.splitting.noise import Noise, assess_noise, inner
from birefringe.splitting.search import AZIMUTHS, CORRELATION, EIGENVALUE, TRANSVERSE, Minimum, find_minimum
from birefringe.splitting.windows import Windows, padded_length

# Splitting is looked for at every azimuth and delay, so a chance improvement must be ruled out strictly.
NULL_CONFIDENCE = 0.99
NEAR_NULL_CONFIDENCE, NEAR_NULL_ANGLE = 0.9999, np.radians(12)


class Nulls(NamedTuple):
    undetected: Array
    null: Array
    doubtful: Array


def single_source(criterion: int, windows: Windows) -> Splitting:
    """Measure by one of the criteria of ``search``, with errors from the F-test region."""
    best = find_minimum(windows, criterion)
    noise, unexplained, polarization = _appraise(criterion, windows, best)
    turns = (AZIMUTHS - best.azimuth[:, None] + np.pi / 2) % np.pi - np.pi / 2
    shifts = np.arange(best.by_lag.shape[1]) - best.lag[:, None]
    ceiling = best.misfit[:, None] + noise.rise(0.95)
    lags_inside = best.by_lag <= ceiling[:, 1:]
    widths = np.column_stack([_half_width(turns, best.by_azimuth <= ceiling[:, :1]), _half_width(shifts, lags_inside)])
    # Where the misfit is no parabola, the region is wider than its curvature implies, and the region decides.
    errors = np.fmax(noise.standard_error, widths * np.sqrt(noise.level / noise.rise(0.95)))
    nulls = _nulls(windows, best, noise, polarization) if criterion == EIGENVALUE else nulls_by_eigenvalue(windows)
    # A wave polarized along either axis is not split, so where no splitting is seen any delay is possible.
    errors[nulls.undetected] = np.inf
    return windows.splitting(
        (best.azimuth, errors[:, 0]),
        (best.lag, errors[:, 1]),
        unexplained,
        nulls.null,
        nulls.doubtful | has_rival(windows, shifts, lags_inside),
        {"polarization_deg": wrap_axis(np.degrees(polarization))},
    )


def single_source_surface(criterion: int, window: Windows) -> Array:
    best = find_minimum(window, criterion)
    return (best.surface - best.misfit[0]) / _appraise(criterion, window, best)[0].rise(0.95).mean()


def has_rival(windows: Windows, shifts: Array, fits: Array) -> Array:
    """Whether any lag that ``fits`` is so far from the best that it belongs to another cycle."""
    period = 1 / (windows.dt * np.median(windows.spectrum, axis=1, keepdims=True))
    return np.asarray((fits & (np.abs(shifts) > 0.35 * period)).any(axis=1))


def components(samples: Array, azimuth: Array) -> tuple[Array, Array]:
    """(windows, sources, 2, samples) resolved along ``azimuth`` (radians) and across it."""
    cos, sin = np.cos(azimuth)[:, None, None], np.sin(azimuth)[:, None, None]
    return cos * samples[:, :, 0] + sin * samples[:, :, 1], cos * samples[:, :, 1] - sin * samples[:, :, 0]


def _appraise(criterion: int, windows: Windows, best: Minimum) -> tuple[Noise, Array, Array]:
    """The noise, the unexplained share of the energy, and the first source's polarization once corrected."""
    fast, early_slow = components(windows.thin(), best.azimuth)
    late_fast, slow = components(windows.thin(best.lag), best.azimuth)
    slope = components(windows.thin(best.lag, slope=True), best.azimuth)[1]
    angle, gain = _corrected_motion(criterion, windows, best, fast, slow)
    cos, sin = np.cos(angle)[..., None], np.sin(angle)[..., None]
    signal, residual = cos * fast + sin * slow, cos * slow - sin * fast
    unexplained = inner(residual, residual) / (inner(signal, signal) + inner(residual, residual) + 1e-300)

    # The residual's own part in its derivatives is orthogonal to it, so it disturbs nothing and is taken out.
    straddle, rate = _changes(residual, best.lag, windows)
    jacobian = np.stack([-sin * early_slow - cos * late_fast - sin * cos * straddle, cos * slope - cos**2 * rate], 1)
    if criterion == TRANSVERSE:
        jacobian[:, 0] += signal
        fitted = jacobian
    else:
        # Each source's polarization was free as well, and takes up whatever looks like its signal.
        unit = signal / np.sqrt(np.einsum("wcs,wcs->wc", signal, signal) + 1e-300)[..., None]
        jacobian -= np.einsum("wpcs,wcs->wpc", jacobian, unit)[..., None] * unit[:, None]
        fitted = np.concatenate([jacobian, unit[:, None] * np.eye(unit.shape[1])[..., None]], axis=1)
    scaled = jacobian * gain[:, None, :, None]
    influence = np.einsum("wpq,wqcs->wpcs", _inverse_curvature(best.curvature, scaled), scaled)
    noise = assess_noise(residual * gain[..., None], fitted, influence, windows.thin_count)
    return noise, unexplained, best.azimuth + angle[:, 0]


def _changes(series: Array, lag: Array, windows: Windows) -> Array:
    """r(t + lag) - r(t - lag) and dr/dt within each window."""
    length = padded_length(windows.thin_count)
    omega = 2 * np.pi * np.fft.rfftfreq(length) / windows.stride[:, None]
    filters = np.stack([2 * np.sin(omega * lag[:, None]) * (lag < windows.count)[:, None], omega])[:, :, None]
    changes = np.fft.irfft(1j * np.fft.rfft(series, length) * filters, length)[..., : series.shape[-1]]
    return changes * (np.arange(series.shape[-1]) < windows.thin_count[:, None, None])


def _corrected_motion(criterion: int, windows: Windows, best: Minimum, fast: Array, slow: Array) -> tuple[Array, Array]:
    """For each source, the angle from the fast axis to the line of motion, and the weight of motion off that line."""
    fast_energy, slow_energy, product = (
        np.einsum("wcs,wcs->wc", *pair) for pair in ((fast, fast), (slow, slow), (fast, slow))
    )
    stated = (windows.polarization - best.azimuth)[:, None] + np.pi / 2 * np.arange(fast.shape[1])
    if criterion == EIGENVALUE:
        return np.arctan2(2 * product, fast_energy - slow_energy) / 2, np.ones_like(product)
    if criterion == TRANSVERSE:
        return stated, np.ones_like(product)
    sign = np.where((product if criterion == CORRELATION else np.sin(2 * stated)) >= 0, 1, -1)
    size = np.sqrt(fast_energy * slow_energy) + 1e-100
    gain = np.sqrt((fast_energy + slow_energy) / (2 * size * size.sum(axis=1, keepdims=True)))
    return np.arctan2(sign * np.sqrt(slow_energy), np.sqrt(fast_energy)), gain


def _inverse_curvature(curvature: Array, jacobian: Array) -> Array:
    """Noise swells the Jacobian's curvature but not the misfit's, so the former serves only where there is no bowl."""
    bowl = (curvature[:, 0, 0] > 0) & (np.linalg.det(curvature) > 0)
    chosen = np.where(bowl[:, None, None], curvature, np.einsum("wpcs,wqcs->wpq", jacobian, jacobian))
    ridge = 1e-13 * np.trace(chosen, axis1=1, axis2=2) + 1e-50
    return np.linalg.inv(chosen + ridge[:, None, None] * np.eye(2))


def _half_width(offsets: Array, inside: Array) -> Array:
    kept = np.where(inside, offsets, 0)
    return (kept.max(axis=1).clip(min=0) - kept.min(axis=1).clip(max=0)) / 2


def _nulls(windows: Windows, best: Minimum, noise: Noise, polarization: Array) -> Nulls:
    """Whether the motion is as linear uncorrected as corrected, and whether it is too nearly so to be trusted.

    Noise on a null record is best fitted by an axis close to the polarization, with a deceptively sharp minimum.
    """
    gained = best.by_lag[:, 0] - best.misfit
    along_an_axis = np.abs(np.sin(2 * (polarization - best.azimuth))) < np.sin(2 * NEAR_NULL_ANGLE)
    weak = gained <= noise.rise(NEAR_NULL_CONFIDENCE).max(axis=1)
    undetected = gained <= noise.rise(NULL_CONFIDENCE).max(axis=1)
    # Motion that is far from linear is no null, even if no correction helps it.
    linear = best.by_lag[:, 0] <= NULL_RESIDUAL * (windows.thin() ** 2).sum(axis=(1, 2, 3))
    return Nulls(undetected, undetected & linear, undetected | (along_an_axis & weak))


def nulls_by_eigenvalue(windows: Windows) -> Nulls:
    """The other criteria cannot tell: a wrong source azimuth looks like splitting, and correlation never has a null."""
    best = find_minimum(windows, EIGENVALUE)
    noise, _, polarization = _appraise(EIGENVALUE, windows, best)
    return _nulls(windows, best, noise, polarization)
