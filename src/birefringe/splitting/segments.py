"""A column of rock as segments, in each of which delay grows evenly, and its fit to four-component waveforms.

The wavelet is unknown and may change from level to level, so only the rotation (see ``rotations``) is fitted.
Depths are in metres, angles in radians, and delays in periods of the dominant frequency.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from birefringe.arrays import Array
from birefringe.splitting.measurement import Arrivals
from birefringe.splitting.rotations import from_matrices, unwind
from birefringe.splitting.windows import cut_windows, tapered

ELBOW_ROOM = 0.75  # periods added at each end of a window
BAND_FLOOR = 0.02  # of the peak power


@dataclass(frozen=True, eq=False)
class Levels:
    """The rotation seen at each level and frequency, scaled by the amplitude there."""

    depths: Array  # (levels,) not decreasing
    omega: Array  # (frequencies,) radians per period
    observed: Array  # (levels, frequencies, 4)
    period: float  # seconds

    @classmethod
    def of(cls, arrivals: Arrivals, depths: Array) -> "Levels":
        period = 1 / float(np.median(cut_windows(arrivals).spectrum))
        # A taper that bit into the pulses would itself look like a little multiple splitting.
        start, end = arrivals.start - ELBOW_ROOM * period, arrivals.end + ELBOW_ROOM * period
        windows = cut_windows(Arrivals.of(arrivals.traces, arrivals.dt, start, end, arrivals.dt))
        length = int(windows.count.max())
        vectors = from_matrices(np.fft.rfft(tapered(windows.traces, windows.first, windows.count), length))[:, 1:]
        # The wavelet's phase is the one that makes the vector most nearly real. Noise alone has no such phase.
        square = (vectors**2).sum(axis=-1, keepdims=True)
        real = (vectors * np.exp(-0.5j * np.angle(square))).real
        observed = real * np.sqrt(np.abs(square) / ((real**2).sum(axis=-1, keepdims=True) + 1e-300))
        observed /= np.sqrt((np.abs(vectors) ** 2).sum(axis=(1, 2), keepdims=True))
        power = (observed**2).sum(axis=(0, 2))
        band = power >= BAND_FLOOR * power.max()
        omega = 2 * np.pi * period * np.fft.rfftfreq(length, arrivals.dt)[1:]
        return cls(np.array(depths, dtype=float), omega[band], np.ascontiguousarray(observed[:, band]), period)

    def __getitem__(self, rows: Any) -> "Levels":
        return replace(self, depths=self.depths[rows], observed=self.observed[rows])

    @property
    def energy(self) -> float:
        return float((self.observed**2).sum())


@dataclass(frozen=True, eq=False)
class Column:
    """Segments from the top down. The first ``buried`` lie above the top level, at depths that no level sees."""

    group: Array  # (segments,) the entry of ``azimuths`` that each takes; segments may share one
    azimuths: Array
    delays: Array  # (segments,) negative where the fast axis is at right angles to the azimuth
    breaks: Array  # the depths between the segments that are not buried
    buried: int = 0

    @property
    def parameters(self) -> Array:
        return np.concatenate([self.azimuths, self.delays, self.breaks])

    def with_parameters(self, values: Array) -> "Column":
        groups, known = len(self.azimuths), len(self.azimuths) + len(self.delays)
        return Column(self.group, values[:groups], values[groups:known], np.sort(values[known:]), self.buried)

    def same_cover(self, other: "Column") -> bool:
        """Whether the buried segments' δt·exp(2iθ) agree to a tenth of a period."""
        ours, theirs = ((c.delays * np.exp(2j * c.azimuths[c.group]))[: c.buried] for c in (self, other))
        return len(ours) == len(theirs) and bool(np.all(np.abs(ours - theirs) < 0.1))

    def knots(self, depths: Array) -> Array:
        """The edges of the segments. Buried ones are given a nominal metre each."""
        top, bottom = depths[0], depths[-1]
        return np.concatenate([top - np.arange(self.buried, -1, -1.0), self.breaks.clip(top, bottom), [bottom]])

    def unwind(self, levels: Levels) -> Array:
        """What is left of each rotation once this column is undone."""
        knots, delays = self.knots(levels.depths), np.array(self.delays)
        return unwind(levels.observed, levels.depths, levels.omega, knots, self.azimuths[self.group], delays)

    def beneath(self, cover: "Column") -> "Column":
        """This column under the segments of ``cover``."""
        group = np.concatenate([cover.group, self.group + len(cover.azimuths)])
        azimuths, delays = np.r_[cover.azimuths, self.azimuths], np.r_[cover.delays, self.delays]
        return Column(group, azimuths, delays, self.breaks, len(cover.delays))

    def simplifications(self) -> Iterator["Column"]:
        """The columns with one azimuth, or one segment, fewer."""
        for lower in range(1, len(self.delays)):
            above, here = self.group[lower - 1], self.group[lower]
            if here != above:
                yield self._tied(above, here)
                yield self._tied(here, above)
            elif lower != self.buried:
                yield self._joined(lower)
            # The cover is poorly seen, and the simplest account of it may be that an azimuth comes back.
            if 2 <= lower <= self.buried and self.group[lower - 2] not in (above, here):
                yield self._tied(here, self.group[lower - 2])

    def _tied(self, keep: int, drop: int) -> "Column":
        moved = self.group == drop
        along = np.cos(2 * (self.azimuths[drop] - self.azimuths[keep]))
        kept, group = np.unique(np.where(moved, keep, self.group), return_inverse=True)
        return replace(self, group=group, azimuths=self.azimuths[kept], delays=self.delays * np.where(moved, along, 1))

    def _joined(self, lower: int) -> "Column":
        delays = np.delete(self.delays, lower)
        delays[lower - 1] += self.delays[lower]
        buried = lower < self.buried
        breaks = self.breaks if buried else np.delete(self.breaks, lower - self.buried - 1)
        return Column(np.delete(self.group, lower), self.azimuths, delays, breaks, self.buried - buried)


@dataclass(frozen=True, eq=False)
class Fit:
    column: Column
    residual: Array  # (levels, frequencies, parts)
    jacobian: Array  # (residuals, parameters)

    @property
    def misfit(self) -> float:
        return float((self.residual**2).sum())


def common_rotation(unwound: Array) -> Array:
    """(frequencies, 4): the one rotation that best fits every level, scaled by their joint amplitude."""
    energies, axes = np.linalg.eigh(unwound.transpose(1, 2, 0) @ unwound.transpose(1, 0, 2))
    return np.ascontiguousarray(axes[..., -1] * np.sqrt(energies[:, -1:]))


def residuals(column: Column, levels: Levels) -> Array:
    """With nothing buried, the rock above the top level may do anything, so long as it does it to every level."""
    unwound = column.unwind(levels)
    if column.buried:
        return unwound[..., 1:]
    cover = common_rotation(unwound)
    return unwound - cover * ((unwound * cover).sum(axis=-1) / (cover**2).sum(axis=-1))[..., None]


def fit_column(start: Column, levels: Levels, iterations: int = 30) -> Fit:
    """Levenberg-Marquardt from ``start``."""
    from scipy.optimize import least_squares

    shape = residuals(start, levels).shape
    scale = np.r_[
        np.ones(len(start.azimuths)), np.full(len(start.delays), 0.2), np.ptp(levels.depths) + 0 * start.breaks
    ]

    def flat(values: Array) -> Array:
        return residuals(start.with_parameters(values), levels).ravel()

    def jacobian(values: Array) -> Array:
        here, steps = flat(values), 1e-6 * scale
        return np.column_stack([flat(values + step) - here for step in np.diag(steps)]) / steps

    method = "lm" if np.prod(shape) >= len(scale) else "trf"
    found = least_squares(
        flat, start.parameters, jacobian, method=method, x_scale=scale, ftol=1e-5, max_nfev=iterations
    )
    return Fit(start.with_parameters(found.x), found.fun.reshape(shape), found.jac)
