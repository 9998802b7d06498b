"""What every estimator takes and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array, Table
from birefringe.errors import InputError

MIN_WINDOW_SAMPLES = 6
NULL_RESIDUAL = 0.15


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A batch of shear arrivals, each in a plane whose second axis is 90° clockwise of its first.

    The plane should be normal to the ray. Two sources point along its two axes. The fast wave is read inside the
    window and the slow wave up to ``max_delay`` later, so pass whole traces rather than cut ones.
    Build it with ``Arrivals.of``, which checks and broadcasts.
    """

    traces: Array  # (records, 1 or 2 sources, 2 receivers, samples)
    dt: float  # seconds
    start: Array  # (records,) seconds from the first sample
    end: Array
    max_delay: Array  # (records,) seconds
    polarization: Array  # (records,) degrees from the first axis to the first source; NaN if unknown
    above: "Arrivals | None" = None  # the same shots at a shallower level, for the propagator methods

    @classmethod
    def of(
        cls,
        traces: ArrayLike,
        dt: float,
        start: ArrayLike = 0.0,
        end: ArrayLike | None = None,
        max_delay: ArrayLike | None = None,
        polarization: ArrayLike = 0.0,
        above: "Arrivals | None" = None,
    ) -> "Arrivals":
        """The window defaults to the whole trace, and ``max_delay`` to a third of the window."""
        samples = np.asarray(traces)
        if samples.ndim != 4 or samples.shape[1] not in (1, 2) or samples.shape[2] != 2 or not dt > 0:
            raise InputError("arrivals need traces of shape (records, 1 or 2 sources, 2, samples) and a positive dt")
        if above is not None and (above.traces.shape[:3] != samples.shape[:3] or above.dt != dt):
            raise InputError("the level above needs the same records, sources and sample interval as the one below")
        duration = (samples.shape[-1] - 1) * dt

        def each(values: ArrayLike) -> Array:
            return np.array(np.broadcast_to(values, len(samples)), dtype=np.float64)

        first = each(start).clip(0, duration)
        last = each(duration if end is None else end).clip(0, duration)
        longest = (last - first) / 3 if max_delay is None else each(max_delay)
        if max_delay is not None and np.any(longest <= 0):
            raise InputError("the largest delay to search must be above zero")
        return cls(samples, float(dt), first, last, np.minimum(longest, duration), each(polarization), above)

    def __len__(self) -> int:
        return len(self.traces)

    def __getitem__(self, selection: Any) -> "Arrivals":
        rows = np.atleast_1d(np.arange(len(self))[selection])
        above = None if self.above is None else self.above[rows]
        per_record = (self.start, self.end, self.max_delay, self.polarization)
        start, end, max_delay, polarization = (values[rows] for values in per_record)
        return Arrivals(self.traces[rows], self.dt, start, end, max_delay, polarization, above)

    @property
    def sources(self) -> int:
        return self.traces.shape[1]


@dataclass(frozen=True, eq=False)
class Splitting:
    """One measurement for each record. Errors are standard errors: ±1 holds the truth 68% of the time, ±2 95%.

    A record that cannot be measured (dead, not finite, or with too short a window) is NaN and ``poor``.
    """

    fast_azimuth: Array  # degrees in [0, 180), clockwise from the first axis
    fast_azimuth_error: Array
    delay: Array  # seconds, never negative
    delay_error: Array
    residual: Array  # the share of the energy that the estimate leaves unexplained
    null: Array  # no splitting is detected, so the azimuth means nothing
    on_edge: Array  # the delay is the largest searched, so the true one may be larger
    doubtful: Array  # a rival answer, such as a cycle skip, fits as well
    # (records, 32) Hz: the frequencies that stand for equal shares of the wavelet's energy. Modelling what an
    # estimator would measure needs them: the `vsp` data kind reads them from the findings' array "spectrum".
    spectrum: Array
    details: Table = field(default_factory=dict)  # what only some methods give, named with units

    def __len__(self) -> int:
        return len(self.delay)

    def __getitem__(self, rows: Any) -> "Splitting":
        details = {name: column[rows] for name, column in self.details.items()}
        return Splitting(**{name: getattr(self, name)[rows] for name in _ARRAYS}, details=details)

    @classmethod
    def concatenate(cls, parts: Sequence["Splitting"]) -> "Splitting":
        names = dict.fromkeys(name for part in parts for name in part.details)
        details = {
            name: np.concatenate([part.details.get(name, np.full(len(part), np.nan)) for part in parts])
            for name in names
        }
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        return cls(**arrays, details=details)

    @property
    def frequency(self) -> Array:
        """The wavelet's dominant frequency in Hz."""
        return self.spectrum[:, self.spectrum.shape[1] // 2]

    @property
    def quality(self) -> Array:
        flagged = self.on_edge | self.doubtful
        return grade(self.fast_azimuth_error, self.delay, self.delay_error, self.residual, self.null, flagged)

    def to_table(self) -> Table:
        return {
            "fast_azimuth_deg": self.fast_azimuth,
            "fast_azimuth_error_deg": self.fast_azimuth_error,
            "delay_ms": 1e3 * self.delay,
            "delay_error_ms": 1e3 * self.delay_error,
            "quality": self.quality,
        }


_ARRAYS = [entry.name for entry in fields(Splitting) if entry.name != "details"]


def grade(
    azimuth_error: Array, delay: Array, delay_error: Array, residual: Array | float, null: Array, flagged: Array
) -> Array:
    """``good``, ``fair``, ``poor`` or ``null``."""

    def within(degrees: float, share_of_delay: float, share_of_energy: float) -> Array:
        precise = (azimuth_error <= degrees) & (delay_error <= share_of_delay * delay)
        return precise & (residual <= share_of_energy) & ~flagged

    # Noise shows no splitting either, but only a clear arrival makes a null.
    grades = [null & (residual <= NULL_RESIDUAL) & ~flagged, null, within(5, 0.15, 0.1), within(15, 0.4, 0.3)]
    return np.select(grades, ["null", "poor", "good", "fair"], "poor")


@dataclass(frozen=True, eq=False)
class ErrorSurface:
    """Misfit over every azimuth and delay for one record: 0 at the best, 1 on the edge of the 95% region."""

    azimuths: Array  # degrees
    delays: Array  # seconds
    misfit: Array  # (delays, azimuths)
