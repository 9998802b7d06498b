"""Estimators for two orthogonal sources: Alford rotation, independent rotation and the linear transform technique.

All three rotate the 2×2 data matrix until it is as near diagonal as it can be, in closed form, and then time one
diagonal trace against the other (Alford 1986; Zeng and MacBeth 1993; Li and Crampin 1993).
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from birefringe.angles import wrap_axis
from birefringe.arrays import Array
from birefringe.splitting.measurement import Splitting
from birefringe.splitting.noise import Noise, assess_noise, inner
from birefringe.splitting.search import AZIMUTHS, CORRELATION, KEPT_ENERGY, SIGNED_CORRELATION, Minimum, find_minimum
from birefringe.splitting.single_source import NULL_CONFIDENCE, has_rival
from birefringe.splitting.windows import Windows


def alford(windows: Windows) -> Splitting:
    """Turn sources and receivers together."""
    return _diagonalise(windows, "both")[0]


def independent_rotation(windows: Windows) -> Splitting:
    """Turn sources and receivers separately, and give the fast azimuth among the receivers."""
    return _diagonalise(windows, "receivers")[0]


def linear_transform(windows: Windows) -> Splitting:
    """The same two angles, but give the fast azimuth among the sources, so the tool need not be oriented."""
    return _diagonalise(windows, "sources")[0]


def alford_surface(window: Windows) -> Array:
    """The energy off the diagonal plus that by which the diagonal traces differ, for every azimuth and whole lag."""
    noise = _diagonalise(window, "both")[1]
    cos, sin = np.cos(AZIMUTHS), np.sin(AZIMUTHS)
    along, across = np.stack([cos, sin], axis=1), np.stack([-sin, cos], axis=1)
    fast, slow, upper, lower = (
        np.einsum("as,ar->asr", *pair).reshape(-1, 4)
        for pair in ((along, along), (across, across), (along, across), (across, along))
    )

    def product(left: Array, first: Array, right: Array, second: Array) -> Array:
        return np.einsum("ai,ij,aj->a", left, first @ second.T, right)

    held = window.read().reshape(4, -1)
    off_diagonal = product(upper, held, upper, held) + product(lower, held, lower, held)
    rows = []
    for lag in range(int(window.max_lag[0] + 1e-9) + 1):
        late = window.read(np.array([lag])).reshape(4, -1)
        size = np.sqrt(np.abs(product(fast, held, fast, held) * product(slow, late, slow, late)))
        lost = np.maximum(KEPT_ENERGY * product(slow, held, slow, held) - product(slow, late, slow, late), 0)
        rows.append(off_diagonal + size - product(fast, held, slow, late) + lost)
    return (np.array(rows) - np.min(rows)) / noise.rise(0.95).mean()


def rotate_matrix(traces: Array, source_angle: Array, receiver_angle: Array) -> Array:
    """Data matrices (records, 2 sources, 2 receivers, samples) seen from axes turned clockwise by these radians."""
    source, receiver = (
        np.stack([np.cos(angle), np.sin(angle), -np.sin(angle), np.cos(angle)], axis=-1).reshape(-1, 2, 2)
        for angle in (source_angle, receiver_angle)
    )
    both = np.einsum("wia,wjb->wijab", source, receiver).reshape(-1, 4, 4)
    return (both @ traces.reshape(len(traces), 4, -1)).reshape(traces.shape)


def _diagonalise(windows: Windows, side: Literal["both", "receivers", "sources"]) -> tuple[Splitting, Noise]:
    matrix, together = windows.thin(), side == "both"
    xx, xy, yx, yy = matrix[:, 0, :1], matrix[:, 0, 1:], matrix[:, 1, :1], matrix[:, 1, 1:]
    total, difference, difference_gap = _principal_axis(xx - yy, xy + yx)
    twist, mean, mean_gap = _principal_axis(xx + yy, xy - yx)
    applied = 0 * twist if together else twist
    source_angle, receiver_angle = (total - applied) / 2, (total + applied) / 2

    turned = rotate_matrix(windows.traces[windows.record], source_angle, receiver_angle)
    pair, best, swapped = _time_diagonals(windows, turned, SIGNED_CORRELATION if together else CORRELATION)
    rotated = rotate_matrix(matrix, source_angle, receiver_angle)
    off_diagonal = np.stack([rotated[:, 0, 1], rotated[:, 1, 0]], axis=1)
    mismatch, fitted, lag_influence, weight = _compare_diagonals(pair, best, signed=together)

    # Noise in the sum of the off-diagonal traces turns both angles; in their difference it parts them.
    turning = np.concatenate([difference / difference_gap, (not together) * mean / mean_gap], axis=1) / np.sqrt(2)
    absorbed = np.concatenate([difference, (not together) * mean], axis=1)[:, None] * np.eye(2)[..., None]
    azimuth_noise = assess_noise(off_diagonal, absorbed, turning[:, None], windows.thin_count)
    residual = np.concatenate([off_diagonal, mismatch], axis=1)
    absorbed = np.concatenate(
        [np.pad(absorbed, ((0, 0), (0, 0), (0, 1), (0, 0))), np.pad(fitted, ((0, 0), (0, 0), (2, 0), (0, 0)))], axis=1
    )
    lag_noise = assess_noise(residual, absorbed, lag_influence, windows.thin_count)

    lag_error, energy = lag_noise.standard_error[:, 0], np.einsum("wsrt,wsrt->w", matrix, matrix)
    null = (best.by_lag[:, 0] - best.misfit) * weight <= lag_noise.rise(NULL_CONFIDENCE)[:, 0]
    null &= inner(off_diagonal, off_diagonal) <= 0.3 * energy  # multiple splitting can hide a delay too
    fits = (best.by_lag - best.misfit[:, None]) * weight[:, None] <= lag_noise.rise(0.95)
    fits &= np.diff(np.sign(np.diff(best.by_lag.clip(max=9), prepend=-1, append=9))) > 0  # in a valley of its own
    azimuth = (source_angle if side == "sources" else receiver_angle) + swapped * np.pi / 2
    details = {
        "off_diagonal_energy": inner(off_diagonal, off_diagonal) / energy,
        "asymmetry_deg": np.degrees(twist),  # the receivers' fast azimuth less the sources'
    }
    if side == "receivers":
        details["source_azimuth_deg"] = wrap_axis(np.degrees(azimuth - twist))
    measured = windows.splitting(
        (azimuth, np.where(null, np.inf, azimuth_noise.standard_error[:, 0])),
        (best.lag, lag_error),
        np.minimum(inner(residual, residual) / energy, 1),
        null,
        has_rival(windows, np.arange(fits.shape[1]) - best.lag[:, None], fits),
        details,
    )
    return measured, lag_noise


def _principal_axis(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """The angle of the line along which a pair of traces moves, the motion along it, and its excess of energy."""
    contrast, product = inner(first, first) - inner(second, second), 2 * inner(first, second)
    angle = np.arctan2(product, contrast) / 2
    motion = np.cos(angle)[:, None, None] * first + np.sin(angle)[:, None, None] * second
    return angle, motion, np.hypot(contrast, product)[:, None, None] + 1e-100


def _time_diagonals(windows: Windows, turned: Array, criterion: int) -> tuple[Windows, Minimum, Array]:
    """Try each diagonal trace as the fast one: the pairs in the better order, their fit, and which were swapped."""
    rows, diagonal = np.arange(len(windows)), np.stack([turned[:, 0, 0], turned[:, 1, 1]], axis=1)[:, None]
    pair = replace(windows, traces=diagonal, record=rows, polarization=np.full(len(rows), np.pi / 4))
    reverse = np.ascontiguousarray(diagonal[:, :, ::-1])
    kept, other = (find_minimum(replace(pair, traces=order), criterion, turn=False) for order in (diagonal, reverse))
    swapped = other.misfit < kept.misfit

    def better(first: Array, second: Array) -> Array:
        return np.where(swapped.reshape(-1, *[1] * (first.ndim - 1)), second, first)

    chosen = {
        name: better(getattr(kept, name), getattr(other, name)) for name in ("lag", "misfit", "curvature", "by_lag")
    }
    return replace(pair, traces=better(diagonal, reverse)), replace(kept, **chosen), swapped


def _compare_diagonals(pair: Windows, best: Minimum, signed: bool) -> tuple[Array, Array, Array, Array]:
    """What differs between the aligned traces, what the fit absorbed, the lag's influence, and energy per misfit."""
    fast, slow, slope = pair.thin()[:, :, 0], pair.thin(best.lag)[:, :, 1], pair.thin(best.lag, slope=True)[:, :, 1]
    fast_size, slow_size = (np.sqrt(inner(trace, trace))[:, None, None] + 1e-50 for trace in (fast, slow))
    sign = 1 if signed else np.where(inner(fast, slow) < 0, -1, 1)[:, None, None]
    both = np.hypot(fast_size, slow_size)
    mismatch = (fast_size * slow - sign * slow_size * fast) / both
    slope = (slope - slow * inner(slope, slow)[:, None, None] / slow_size**2) * fast_size / both
    weight = 2 * (fast_size * slow_size / both)[:, 0, 0] ** 2
    curvature = weight * best.curvature[:, 1, 1]
    curvature = np.where(curvature > 0, curvature, inner(slope, slope)) + 1e-100
    return mismatch, np.stack([slope, fast], axis=1), (slope / curvature[:, None, None])[:, None], weight
