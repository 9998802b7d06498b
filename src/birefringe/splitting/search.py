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
# For kernels that allocate nothing: counting references to their many small array views would take half their time.
_inner = kernel_with(fastmath={"reassoc", "contract", "nsz", "arcp", "nnan"}, _nrt=False)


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
        # A window that only lengthens the last one, as in cluster analysis, carries on from its sums.
        same_start = window > 0 and record[window] == record[window - 1] and first[window] == first[window - 1]
        done = count[window - 1] if same_start and count[window] >= count[window - 1] else 0
        if not done:
            sums[:] = 0.0
        _add_lagged_sums(traces[record[window]], first[window] + done, count[window] - done, sums[: lags + 2 * MARGIN])
        problem = (sums, criterion, np.cos(2 * polarization[window]), np.sin(2 * polarization[window]))
        grid = (surface, by_azimuth[window], by_lag[window])
        best[window, 0], best[window, 1], best[window, 2] = minimise(problem, circle, max_lag[window], grid, scratch)
        _curvature(problem, best[window], scratch)


@kernel
def new_scratch(sources: int, azimuths: int) -> tuple:
    return np.empty((sources, 6)), np.empty(TAPS), np.empty((2, 3)), np.empty(3), np.empty((2, azimuths + 3))


@_inner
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


@_inner
def _add_lagged_sums(traces: Array, first: int, count: int, sums: Array) -> None:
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
            for term, doubled in enumerate((xx + yy, xx - yy, 2 * xy, x_y - y_x, x_y + y_x, y_y - x_x)):
                out[term] += doubled / 2


@_inner
def _misfits(problem: tuple, late: Array, circle: Array, scale: Array, misfits: Array) -> None:
    """The misfit at one lag for each azimuth, given as (cos 2θ, sin 2θ). Each criterion has its own loop, for SIMD."""
    sums, criterion, source_cos, source_sin = problem
    cos, sin = circle[0], circle[1]
    for k in range(len(cos)):
        misfits[k], scale[k] = 0.0, 1e-300
    for source in range(len(late)):
        held, row = (sums[MARGIN, source, 0], sums[MARGIN, source, 1], sums[MARGIN, source, 2]), late[source]
        moved = (row[0], row[1], row[2], row[3], row[4], row[5])
        if criterion == EIGENVALUE:
            for k in range(len(cos)):
                fast, slow, product, lost = _energies(held, moved, cos[k], sin[k])
                misfits[k] += (fast + slow) / 2 - np.sqrt((fast - slow) * (fast - slow) / 4 + product * product) + lost
        elif criterion == TRANSVERSE:
            for k in range(len(cos)):
                fast, slow, product, lost = _energies(held, moved, cos[k], sin[k])
                along, across = source_cos * cos[k] + source_sin * sin[k], source_sin * cos[k] - source_cos * sin[k]
                misfits[k] += (fast + slow) / 2 - along * (fast - slow) / 2 - across * product + lost
        else:
            for k in range(len(cos)):
                fast, slow, product, _ = _energies(held, moved, cos[k], sin[k])
                size = np.sqrt(abs(fast * slow)) + 1e-9 * held[0]
                sign = product if criterion == CORRELATION else source_sin * cos[k] - source_cos * sin[k]
                misfits[k] += size - (product if sign >= 0 else -product)
                scale[k] += size
        source_cos, source_sin = -source_cos, -source_sin
    if criterion >= CORRELATION:
        for k in range(len(cos)):
            misfits[k] /= scale[k]


@_inner
def _energies(held: tuple, moved: tuple, cos: float, sin: float) -> tuple[float, float, float, float]:
    """The energies of the fast and the advanced slow component, their product, and the energy lost by advancing.

    Advancing a wave right out of the window also leaves linear motion, so that loss must count as misfit.
    """
    fast = held[0] + held[1] * cos + held[2] * sin
    slow = moved[0] - moved[1] * cos - moved[2] * sin
    lost = KEPT_ENERGY * (2 * held[0] - fast) - slow
    return fast, slow, moved[3] + moved[4] * cos + moved[5] * sin, (lost + abs(lost)) / 2


@_inner
def _keep_least(misfits: Array, least_so_far: Array) -> float:
    for k in range(len(misfits)):
        least_so_far[k] = misfits[k] if misfits[k] < least_so_far[k] else least_so_far[k]
    return misfits[_least(misfits, len(misfits))]


@_inner
def _least(values: Array, count: int) -> int:
    place, least = 0, values[0]
    for k in range(count):
        if values[k] < least:
            place, least = k, values[k]
    return place


@_inner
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


@_inner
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


@_inner
def _best_azimuth(problem: tuple, circle: Array, lag: float, scratch: tuple) -> tuple[float, float]:
    late, around, rows = scratch[0], scratch[3], scratch[4]
    _interpolate(problem[0], lag, scratch[1], late)
    misfits, azimuths = rows[1], circle.shape[1]
    _misfits(problem, late, circle, rows[0], misfits)
    if azimuths == 1:
        return 0.0, misfits[0]
    nearest = _least(misfits, azimuths)
    step = np.pi / azimuths
    place = _vertex(misfits[(nearest - 1) % azimuths], misfits[nearest], misfits[(nearest + 1) % azimuths])[0]
    azimuth = (nearest + place) * step
    least = 0.0
    for finer in (step / 4, step / 100):
        _around(problem, azimuth, finer, scratch)
        place, least = _vertex(around[0], around[1], around[2])
        azimuth += place * finer
    return azimuth, least


@_inner
def _around(problem: tuple, azimuth: float, step: float, scratch: tuple) -> None:
    """Leave in ``scratch`` the misfits at an azimuth and a step either side, at the lag last interpolated."""
    late, _, circle, misfits, rows = scratch
    for index in range(3):
        doubled = 2 * (azimuth + (index - 1) * step)
        circle[0, index], circle[1, index] = np.cos(doubled), np.sin(doubled)
    _misfits(problem, late, circle, rows[0], misfits)


@_inner
def _curvature(problem: tuple, best: Array, scratch: tuple) -> None:
    turn, shift, around = 2e-3, 0.05, scratch[3]
    best[3] = best[4] = best[5] = 0.0
    for side in range(-1, 2):
        _interpolate(problem[0], best[1] + side * shift, scratch[1], scratch[0])
        _around(problem, best[0], turn, scratch)
        if side == 0:
            best[3] = (around[0] - 2 * around[1] + around[2]) / (2 * turn**2)
        best[4] += side * (around[2] - around[0]) / (8 * turn * shift)
        best[5] += (1 if side else -2) * around[1] / (2 * shift**2)


@_inner
def _interpolate(sums: Array, lag: float, weights: Array, late: Array) -> None:
    whole = int(np.floor(lag))
    interpolation_weights(lag - whole, weights)
    for source in range(len(late)):
        for term in range(6):
            total = 0.0
            for tap in range(TAPS):
                total += weights[tap] * sums[MARGIN + whole + tap + 1 - TAPS // 2, source, term]
            late[source, term] = total
