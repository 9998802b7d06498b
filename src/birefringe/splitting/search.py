"""The search over fast azimuth and delay that the estimators share.

With the fast wave held and the slow one advanced, the energy of each and their product are all of the form
a + b cos 2θ + c sin 2θ. Six sums for each lag therefore give the misfit at every azimuth in closed form, and
interpolating those sums gives it between samples.
"""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel, kernel_with
from birefringe.splitting.windows import MARGIN, TAPS, Windows, interpolation_weights

EIGENVALUE, TRANSVERSE, CORRELATION, SIGNED_CORRELATION = range(4)
AZIMUTHS = np.radians(np.arange(180.0))
KEPT_ENERGY = 0.85  # the share of the slow component that advancing it must leave in the window
_LAG_STEP = 4e-3
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best fit in each window, in radians and samples."""

    azimuth: Array
    lag: Array
    misfit: Array
    curvature: Array  # (windows, 2, 2): half the second derivatives of the misfit by azimuth and lag
    by_azimuth: Array  # (windows, azimuths): the least misfit at each azimuth
    by_lag: Array  # (windows, lags): the least misfit at each whole lag; infinite beyond the search
    surface: Array  # (lags, azimuths): the misfit in the last window


def find_minimum(windows: Windows, criterion: int, turn: bool = True) -> Minimum:
    """Minimise a criterion, summed over the sources. Unless ``turn``, the first axis is taken to be the fast one."""
    azimuths = AZIMUTHS if turn else AZIMUTHS[:1]
    lags = int(windows.max_lag.max() + 1e-9) + 1
    best, by_azimuth = np.empty((len(windows), 6)), np.full((len(windows), len(azimuths)), np.inf)
    by_lag, surface = np.full((len(windows), lags), np.inf), np.empty((lags, len(azimuths)))
    where = (windows.record, windows.first, windows.count, windows.max_lag, np.nan_to_num(windows.polarization))
    _search(windows.traces, *where, criterion, doubled_circle(azimuths), best, by_azimuth, by_lag, surface)
    curvature = best[:, [3, 4, 4, 5]].reshape(-1, 2, 2)
    return Minimum(best[:, 0], best[:, 1], best[:, 2], curvature, by_azimuth, by_lag, surface)


def doubled_circle(azimuths: Array) -> Array:
    return np.stack([np.cos(2 * azimuths), np.sin(2 * azimuths)])


@kernel
def _search(
    traces: Array,
    record: Array,
    first: Array,
    count: Array,
    max_lag: Array,
    polarization: Array,
    criterion: int,
    circle: Array,
    best: Array,
    by_azimuth: Array,
    by_lag: Array,
    surface: Array,
) -> None:
    sources, azimuths = traces.shape[1], circle.shape[1]
    sums = np.empty((by_lag.shape[1] + 2 * MARGIN, sources, 6))
    scratch = new_scratch(sources, azimuths)
    for window in range(len(record)):
        lags = int(max_lag[window] + 1e-9) + 1
        _lagged_sums(traces[record[window]], first[window], count[window], sums[: lags + 2 * MARGIN])
        problem = (sums, criterion, np.cos(2 * polarization[window]), np.sin(2 * polarization[window]))
        grid = (surface, by_azimuth[window], by_lag[window])
        best[window, 0], best[window, 1], best[window, 2] = minimise(problem, circle, max_lag[window], grid, scratch)
        _curvature(problem, best[window], scratch)


@kernel
def new_scratch(sources: int, azimuths: int) -> tuple:
    return np.empty((sources, 6)), np.empty(TAPS), np.empty((2, 3)), np.empty(3), np.empty((2, azimuths + 3))


@kernel
def minimise(problem: tuple, circle: Array, max_lag: float, grid: tuple, scratch: tuple) -> tuple[float, float, float]:
    """The best azimuth, lag and misfit. Fills ``grid``: the surface, and its least by azimuth and by lag.

    ``problem`` is the lagged sums, the criterion, and the cosine and sine of twice the source's polarization.
    """
    surface, by_azimuth, by_lag = grid
    lags = int(max_lag + 1e-9) + 1
    for row in range(lags):
        _misfits(problem, problem[0][MARGIN + row], circle, scratch[4][0], surface[row])
        by_lag[row] = _keep_least(surface[row], by_azimuth)
    nearest = _deepest(by_lag[:lags])
    lag = _best_lag(problem, circle, max(nearest - 1.0, 0.0), min(nearest + 1.0, max_lag), scratch)
    azimuth, misfit = _best_azimuth(problem, circle, lag, scratch)
    return azimuth, lag, misfit


@kernel_with(fastmath=True)
def _lagged_sums(traces: Array, first: int, count: int, sums: Array) -> None:
    """For each lag from ``-MARGIN``: three coefficients of the advanced energy, then three of the product."""
    for source in range(len(traces)):
        x, y = traces[source, 0, first:], traces[source, 1, first:]
        for row in range(len(sums)):
            late_x, late_y = traces[source, 0, first + row - MARGIN :], traces[source, 1, first + row - MARGIN :]
            xx = yy = xy = x_x = x_y = y_x = y_y = 0.0
            for step in range(count):
                xx += late_x[step] * late_x[step]
                yy += late_y[step] * late_y[step]
                xy += late_x[step] * late_y[step]
                x_x += x[step] * late_x[step]
                x_y += x[step] * late_y[step]
                y_x += y[step] * late_x[step]
                y_y += y[step] * late_y[step]
            out = sums[row, source]
            out[0], out[1], out[2] = (xx + yy) / 2, (xx - yy) / 2, xy
            out[3], out[4], out[5] = (x_y - y_x) / 2, (x_y + y_x) / 2, (y_y - x_x) / 2


@kernel_with(fastmath=True)
def _misfits(problem: tuple, late: Array, circle: Array, scale: Array, misfits: Array) -> None:
    """The misfit at one lag for each azimuth, given as (cos 2θ, sin 2θ)."""
    sums, criterion, source_cos, source_sin = problem
    cosines, sines = circle[0], circle[1]
    for index in range(len(cosines)):
        misfits[index], scale[index] = 0.0, 1e-300
    for source in range(len(late)):
        mean, along, across = sums[MARGIN, source, 0], sums[MARGIN, source, 1], sums[MARGIN, source, 2]
        late_mean, late_along, late_across = late[source, 0], late[source, 1], late[source, 2]
        product_mean, product_along, product_across = late[source, 3], late[source, 4], late[source, 5]
        for index in range(len(cosines)):
            cos, sin = cosines[index], sines[index]
            fast = mean + along * cos + across * sin
            slow = late_mean - late_along * cos - late_across * sin
            product = product_mean + product_along * cos + product_across * sin
            # Advancing a wave right out of the window also leaves linear motion, so count the loss as misfit.
            lost = max(0.0, KEPT_ENERGY * (2 * mean - fast) - slow)
            sine_to_source = source_sin * cos - source_cos * sin
            if criterion == EIGENVALUE:
                misfits[index] += (fast + slow) / 2 - np.sqrt((fast - slow) ** 2 / 4 + product**2) + lost
            elif criterion == TRANSVERSE:
                radial = (source_cos * cos + source_sin * sin) * (fast - slow) / 2 + sine_to_source * product
                misfits[index] += (fast + slow) / 2 - radial + lost
            else:
                size = np.sqrt(max(fast, 0.0) * max(slow, 0.0)) + 1e-9 * mean
                signed = product if sine_to_source >= 0 else -product
                misfits[index] += size - (abs(product) if criterion == CORRELATION else signed)
                scale[index] += size
        source_cos, source_sin = -source_cos, -source_sin
    if criterion >= CORRELATION:
        for index in range(len(cosines)):
            misfits[index] /= scale[index]


@kernel_with(fastmath={"nnan", "nsz", "reassoc"})
def _keep_least(misfits: Array, least_so_far: Array) -> float:
    least = 1e300
    for index in range(len(misfits)):
        least_so_far[index] = min(least_so_far[index], misfits[index])
        least = min(least, misfits[index])
    return least


@kernel
def _deepest(profile: Array) -> int:
    """The lag of the deepest valley, allowing for its floor lying between samples."""
    nearest, deepest = 0, np.inf
    for lag in range(len(profile)):
        depth = profile[lag]
        if 0 < lag < len(profile) - 1 and profile[lag - 1] > depth <= profile[lag + 1]:
            depth = _vertex(profile[lag - 1], depth, profile[lag + 1])[1]
        if depth < deepest:
            nearest, deepest = lag, depth
    return nearest


@kernel
def _vertex(before: float, middle: float, after: float) -> tuple[float, float]:
    """The place, within a step of the middle, and the value of the least point of a parabola."""
    bend, slope = before - 2 * middle + after, (after - before) / 2
    place = min(1.0, max(-1.0, -slope / bend)) if bend > 0 else 0.0
    return place, middle + place * (slope + place * bend / 2)


@kernel
def _best_lag(problem: tuple, circle: Array, low: float, high: float, scratch: tuple) -> float:
    """Golden-section search, which follows the curved valley of a small delay where Newton's method stalls."""
    near, far = low, high
    inner = near + _GOLDEN * (far - near)
    least = _best_azimuth(problem, circle, inner, scratch)[1]
    while abs(far - near) > _LAG_STEP:
        trial = far + _GOLDEN * (near - far)
        misfit = _best_azimuth(problem, circle, trial, scratch)[1]
        if misfit < least:
            far, inner, least = inner, trial, misfit
        else:
            near, far = far, trial
    before = _best_azimuth(problem, circle, inner - _LAG_STEP, scratch)[1]
    after = _best_azimuth(problem, circle, inner + _LAG_STEP, scratch)[1]
    return min(high, max(low, inner + _LAG_STEP * _vertex(before, least, after)[0]))


@kernel
def _best_azimuth(problem: tuple, circle: Array, lag: float, scratch: tuple) -> tuple[float, float]:
    late, rows = scratch[0], scratch[4]
    _interpolate(problem[0], lag, scratch[1], late)
    misfits, azimuths = rows[1], circle.shape[1]
    _misfits(problem, late, circle, rows[0], misfits)
    if azimuths == 1:
        return 0.0, misfits[0]
    nearest = 0
    for index in range(azimuths):
        if misfits[index] < misfits[nearest]:
            nearest = index
    step = np.pi / azimuths
    place = _vertex(misfits[(nearest - 1) % azimuths], misfits[nearest], misfits[(nearest + 1) % azimuths])[0]
    azimuth = (nearest + place) * step
    least = 0.0
    for finer in (step / 4, step / 100):
        around = _around(problem, azimuth, finer, scratch)
        place, least = _vertex(around[0], around[1], around[2])
        azimuth += place * finer
    return azimuth, least


@kernel
def _around(problem: tuple, azimuth: float, step: float, scratch: tuple) -> Array:
    """The misfits at an azimuth and a step either side, at the lag last interpolated."""
    late, _, circle, misfits, rows = scratch
    for index in range(3):
        doubled = 2 * (azimuth + (index - 1) * step)
        circle[0, index], circle[1, index] = np.cos(doubled), np.sin(doubled)
    _misfits(problem, late, circle, rows[0], misfits)
    return misfits


@kernel
def _curvature(problem: tuple, best: Array, scratch: tuple) -> None:
    turn, shift = 2e-3, 0.05
    best[3] = best[4] = best[5] = 0.0
    for side in range(-1, 2):
        _interpolate(problem[0], best[1] + side * shift, scratch[1], scratch[0])
        around = _around(problem, best[0], turn, scratch)
        if side == 0:
            best[3] = (around[0] - 2 * around[1] + around[2]) / (2 * turn**2)
        best[4] += side * (around[2] - around[0]) / (8 * turn * shift)
        best[5] += (1 if side else -2) * around[1] / (2 * shift**2)


@kernel
def _interpolate(sums: Array, lag: float, weights: Array, late: Array) -> None:
    whole = int(np.floor(lag))
    interpolation_weights(lag - whole, weights)
    for source in range(len(late)):
        for term in range(6):
            total = 0.0
            for tap in range(TAPS):
                total += weights[tap] * sums[MARGIN + whole + tap + 1 - TAPS // 2, source, term]
            late[source, term] = total
