"""Multi-window cluster analysis (after Teanby and others 2004): keep the answer that windows agree on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from birefringe.angles import axis_difference
from birefringe.arrays import Array
from birefringe.splitting.measurement import Arrivals, Splitting
from birefringe.splitting.windows import Windows, cut_windows

STARTS = ENDS = 10
NEIGHBOUR_AZIMUTH = 10.0  # degrees
NEIGHBOUR_DELAY = 0.06  # periods
LEAST_SUPPORT = 0.5


def measure_clustered(arrival: Arrivals, estimate: Callable[[Windows], Splitting]) -> Splitting:
    """Measure one record in windows that start and end within a fifth of its own window's length of its own."""
    start, end = trial_windows(arrival.start[0], arrival.end[0], (arrival.traces.shape[-1] - 1) * arrival.dt)
    windows = cut_windows(arrival, start[None], end[None])
    if windows.above is not None:
        windows = replace(windows, above=cut_windows(arrival.above[np.zeros(len(windows), dtype=int)]))  # type: ignore[index]
    return most_stable(estimate(windows), start, end)


def trial_windows(start: float, end: float, duration: float) -> tuple[Array, Array]:
    """Every pairing of the trial starts and ends. They lean outwards, so as not to cut into the arrival."""
    length = end - start
    starts, ends = start + length * np.linspace(-0.2, 0.05, STARTS), end + length * np.linspace(-0.1, 0.2, ENDS)
    return np.repeat(starts.clip(0, duration), ENDS), np.tile(ends.clip(0, duration), STARTS)


def most_stable(trials: Splitting, start: Array, end: Array) -> Splitting:
    """The most central measurement of the densest cluster, its errors no less than that cluster's scatter.

    Taking the member with the least error instead would favour the windows whose errors are too small by chance.
    """
    turns = axis_difference(trials.fast_azimuth[:, None], trials.fast_azimuth)
    shifts = trials.delay[:, None] - trials.delay
    distance = np.hypot(turns / NEIGHBOUR_AZIMUTH, shifts * trials.frequency / NEIGHBOUR_DELAY)
    # Nulls agree with one another wherever their numbers happen to fall.
    kind = np.where(trials.null, 1, np.where(trials.on_edge, 2, 0))
    neighbours = (kind[:, None] == kind) & ((distance <= 1) | trials.null)
    members = np.flatnonzero(neighbours[neighbours.sum(axis=1).argmax()])
    centre = members[distance[np.ix_(members, members)].sum(axis=1).argmin()]

    def error(stated: Array, offsets: Array) -> Array:
        return np.array([max(np.median(stated[members]), np.sqrt(np.mean(offsets[centre, members] ** 2)))])

    chosen, support = trials[[centre]], np.array([len(members) / len(trials)])
    window = {"window_start_s": start[[centre]], "window_end_s": end[[centre]], "window_support": support}
    return replace(
        chosen,
        fast_azimuth_error=error(trials.fast_azimuth_error, turns),
        delay_error=error(trials.delay_error, shifts),
        doubtful=(support < LEAST_SUPPORT) | (trials.doubtful[members].mean() > 0.5),
        details=chosen.details | window,
    )
