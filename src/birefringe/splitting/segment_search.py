"""Finding the simplest column of segments that the waveforms demand.

The rock between the levels is fitted first, since it can be read from one level to the next whatever lies above.
The cover above the top level comes next, from the way the stacked rotation varies with frequency. Azimuths and
segments are then given up, one at a time, for as long as the Bayesian information criterion improves.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from birefringe.arrays import Array
from birefringe.execution import Context
from birefringe.splitting.segments import Column, Fit, Levels, common_rotation, fit_column, residuals

MAX_SEGMENTS, MAX_BURIED = 12, 3
SEARCH_LEVELS = 80
COVER_DRAWS, COVER_STARTS = 1500, 12
# No plane-wave model explains a recording to better than this share of its energy, so no parameter can earn less.
LEAST_GAIN = 1e-5


@dataclass(frozen=True, eq=False)
class Solution:
    fit: Fit
    covariance: Array  # of the column's parameters
    rival_cover: bool  # quite another cover fits as well


def find_column(levels: Levels, longest_delay: float, context: Context) -> Solution:
    """``longest_delay`` (periods) bounds the starting guesses for the cover."""
    some = levels[np.unique(np.linspace(0, len(levels.depths) - 1, SEARCH_LEVELS).round().astype(int))]
    between = _fit_between_levels(some, context)
    price = _price(between, some, correlated=True)
    starts = [(between.column.beneath(cover), price) for cover in _covers(between.column, some, longest_delay, price)]
    pruned = []
    for fit in context.executor.map(_pruned, some, starts):
        pruned.append(fit)
        context.monitor.progress("Choosing the intervals", len(pruned), len(starts))
    best = min(pruned, key=lambda fit: _score(fit, price))
    close = (fit.column for fit in pruned if _score(fit, price) < _score(best, price) + price / 2)
    rival = not all(best.column.same_cover(column) for column in close)
    fit = fit_column(best.column, levels)
    normal = fit.jacobian.T @ fit.jacobian
    inverse = np.linalg.inv(normal + np.diag(1e-10 * np.diag(normal) + 1e-16))
    return Solution(fit, _variance(fit, levels, correlated=True) * inverse, rival)


def _score(fit: Fit, price: float) -> float:
    return fit.misfit + price * len(fit.column.parameters)


def _price(fit: Fit, levels: Levels, correlated: bool) -> float:
    """The fall in misfit that a parameter must bring."""
    # Twice the usual criterion, since every boundary is the best of many that were tried.
    return max(2 * np.log(fit.residual.size) * _variance(fit, levels, correlated), LEAST_GAIN * levels.energy)


def _variance(fit: Fit, levels: Levels, correlated: bool) -> float:
    """Of one residual where the signal is; if ``correlated``, swollen as far as neighbouring residuals are alike."""
    count = len(levels.depths) - (not fit.column.buried)
    weights = (levels.observed**2).sum(axis=(0, 2))
    freedom = max(1 - len(fit.column.parameters) / (3 * count * len(weights)), 0.1)
    variance = float(np.average((fit.residual**2).sum(axis=(0, 2)), weights=weights)) / (3 * count * freedom)
    if not correlated:
        return variance
    # A rotation and its negative are the same, so residuals are compared with the sign of their rotation removed.
    unwound = fit.column.unwind(levels)
    cover = common_rotation(unwound)
    cover *= np.cumprod(np.r_[1, np.where((cover[1:] * cover[:-1]).sum(axis=1) < 0, -1, 1)])[:, None]
    signed = fit.residual * np.sign((unwound * cover).sum(axis=-1, keepdims=True))
    for axis in (0, 1):
        series = np.moveaxis(signed, axis, 0)
        alike = np.clip((series[1:] * series[:-1]).sum() / (fit.misfit + 1e-300), 0, 0.8)
        variance *= (1 + alike) / (1 - alike)
    return variance


def _fit_between_levels(levels: Levels, context: Context) -> Fit:
    """Add segments until two more bring nothing."""
    best, idle = None, 0
    for count, start in enumerate(_starts(levels), 1):
        context.monitor.progress("Fitting the levels", count, MAX_SEGMENTS)
        fit = fit_column(start, levels)
        price = _price(fit, levels, correlated=False)
        best, idle = (fit, 0) if best is None or _score(fit, price) < _score(best, price) else (best, idle + 1)
        if idle == 2:
            break
    assert best is not None
    return best


def _starts(levels: Levels) -> Iterator[Column]:
    """The best straight pieces, one, two and so on, through the path that the running sum of δt·exp(2iθ) takes."""
    depths, path = levels.depths, _delay_path(levels)
    cost = _line_misfits(depths, path)
    least, edges = cost[0], [[0, last] for last in range(len(depths))]
    while np.isfinite(least[-1]) and len(edges[-1]) <= MAX_SEGMENTS + 1:
        knots = depths[edges[-1]]
        ramps = ((depths[:, None] - knots[:-1]) / np.diff(knots)).clip(0, 1)
        steps = np.linalg.lstsq(np.column_stack([ramps, np.ones(len(depths))]), path)[0][:-1]
        yield Column(np.arange(len(steps)), np.angle(steps) / 2, np.abs(steps), knots[1:-1])
        totals = least[:, None] + cost
        least, edges = totals.min(axis=0), [[*edges[first], last] for last, first in enumerate(totals.argmin(axis=0))]


def _delay_path(levels: Levels) -> Array:
    """The rotation from each level to the next is small, so it gives that step's δt·exp(2iθ) directly."""
    (w0, x0, y0, z0), (w1, x1, y1, z1) = (
        np.moveaxis(levels.observed[:-1], -1, 0),
        np.moveaxis(levels.observed[1:], -1, 0),
    )
    scalar = w0 * w1 + x0 * x1 + y0 * y1 + z0 * z1
    vector = (w0 * x1 - x0 * w1 - y0 * z1 + z0 * y1) + 1j * (w0 * y1 - y0 * w1 - z0 * x1 + x0 * z1)
    turned = 2 * np.arctan2(np.abs(vector), np.abs(scalar)) * np.exp(1j * np.angle(vector * scalar))
    weights = np.hypot(np.abs(vector), scalar) * levels.omega
    return np.r_[0, np.cumsum((weights * turned).sum(axis=1) / (weights * levels.omega).sum(axis=1))]


def _line_misfits(depths: Array, path: Array) -> Array:
    """[first, last]: the misfit of a straight line through those levels; infinite unless ``last`` is deeper."""

    def between(values: Array) -> Array:
        running = np.cumsum(values)
        return running - (running - values)[:, None]

    down = depths - depths.mean()
    with np.errstate(all="ignore"):
        count, mean_down, mean_path = between(np.ones(len(down))), between(down), between(path)
        spread = between(down**2) - mean_down**2 / count
        slope = between(down * path) - mean_down * mean_path / count
        misfit = between(np.abs(path) ** 2) - np.abs(mean_path) ** 2 / count - np.abs(slope) ** 2 / spread
    return np.where(depths > depths[:, None], misfit, np.inf)


def _covers(between: Column, levels: Levels, longest_delay: float, price: float) -> Iterator[Column]:
    """The best buried segment; and unless that leaves nothing to explain, the best few distinct pairs and triples."""
    stacked = replace(levels, depths=np.zeros(1), observed=common_rotation(between.unwind(levels))[None])
    rng = np.random.default_rng(0)
    for count in range(1, MAX_BURIED + 1):
        blank = Column(np.arange(count), np.zeros(count), np.zeros(count), np.zeros(0), buried=count)
        draws = rng.random((COVER_DRAWS, 2 * count)) * np.repeat([np.pi, longest_delay / np.sqrt(count)], count)
        trials = sorted(map(blank.with_parameters, draws), key=lambda trial: (residuals(trial, stacked) ** 2).sum())
        fits = [fit_column(trial, stacked, 60) for trial in trials[: COVER_STARTS * count]]
        fits.sort(key=lambda fit: fit.misfit)
        kept: list[Column] = []
        for fit in fits:
            if (
                len(kept) < 2 * count - 1
                and fit.misfit <= fits[0].misfit + price
                and not any(map(fit.column.same_cover, kept))
            ):
                kept.append(fit.column)
        yield from kept
        if count == 1 and fits[0].misfit < price:
            return


def _pruned(levels: Levels, task: tuple[Column, float]) -> Fit:
    start, price = task
    fit = fit_column(start, levels)
    while True:
        # A glance at each simplification ranks them well enough; only the likeliest are fitted in full.
        glances = sorted(
            (fit_column(c, levels, 3) for c in fit.column.simplifications()), key=lambda f: _score(f, price)
        )
        simpler = min((fit_column(f.column, levels) for f in glances[:2]), key=lambda f: _score(f, price), default=None)
        if simpler is None or _score(simpler, price) >= _score(fit, price):
            return fit
        fit = simpler
