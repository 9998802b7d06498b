"""Layer stripping (Winterstein and Meadows 1991): undo each interval at the source, then measure the next one down."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from birefringe.angles import axis_difference, mean_axis, wrap_axis
from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.findings import Findings
from birefringe.splitting.dual_source import rotate_matrix
from birefringe.splitting.intervals import by_depth
from birefringe.splitting.measurement import Arrivals, Splitting, grade
from birefringe.splitting.methods import measure
from birefringe.splitting.windows import NO_AZIMUTH

BASE_LEVELS = 5  # from which an interval's delay is carried down to its base


def strip_layer(traces: Array, dt: float, azimuth: float, delay: float) -> Array:
    """Data matrices (records, 2 sources, 2 receivers, samples) as if the layer nearest the source did not split.

    ``azimuth`` is its fast direction in degrees, and ``delay`` is in seconds.
    """
    angle, none = np.full(len(traces), np.radians(azimuth)), np.zeros(len(traces))
    turned, samples = rotate_matrix(traces, angle, none), traces.shape[-1]
    advance = np.exp(2j * np.pi * np.fft.rfftfreq(2 * samples, dt) * delay)
    turned[:, 1] = np.fft.irfft(np.fft.rfft(turned[:, 1], 2 * samples) * advance)[..., :samples]
    return rotate_matrix(turned, -angle, none)


def strip_intervals(arrivals: Arrivals, depths: Array, boundaries: Sequence[float], top: float = 0.0) -> Findings:
    """The table ``intervals`` for the rock between the given depths (m), by Alford rotation after each stripping.

    The errors leave out those that an interval inherits from the ones above it.
    """
    arrivals, depths = by_depth(arrivals, depths)
    bottoms = np.unique([*boundaries, depths[-1]])
    tops = np.r_[top, bottoms[:-1]]
    rows = []
    for upper, lower in zip(tops, bottoms, strict=True):
        inside = (depths > upper) & (depths <= lower)
        if not inside.any():
            raise InputError(
                f"no level lies between {upper:g} and {lower:g} m, so that interval cannot be stripped; "
                f"give boundaries that leave a level in each, between {depths[0]:g} and {depths[-1]:g} m"
            )
        rows.append(_at_base(measure(arrivals[inside], "alford"), depths[inside], lower))
        arrivals = replace(arrivals, traces=strip_layer(arrivals.traces, arrivals.dt, rows[-1][0], rows[-1][2]))
    azimuth, azimuth_error, delay, delay_error, residual = np.array(rows).T
    null = delay < 3 * delay_error
    table = {
        "top_m": tops,
        "bottom_m": bottoms,
        "fast_azimuth_deg": np.where(null, np.nan, azimuth),
        "fast_azimuth_error_deg": np.where(null, np.nan, azimuth_error),
        "delay_ms": 1e3 * delay,
        "delay_error_ms": 1e3 * delay_error,
        "quality": grade(azimuth_error, delay, delay_error, residual, null, np.zeros_like(null)),
    }
    return Findings({"intervals": len(rows), "levels": len(depths)}, {"intervals": table})


def _at_base(levels: Splitting, depths: Array, base: float) -> tuple[float, ...]:
    """An interval's azimuth and delay, each with its error, and its residual. Levels that disagree widen the errors."""
    weights = levels.fast_azimuth_error**-2.0
    azimuth = mean_axis(levels.fast_azimuth, weights)
    turns = axis_difference(levels.fast_azimuth, azimuth)
    azimuth_error = min(np.sqrt(max(1, np.mean(weights * turns**2)) / weights.sum()), NO_AZIMUTH)

    last = slice(-BASE_LEVELS, None)
    errors, signed = levels.delay_error[last], (levels.delay * np.cos(2 * np.radians(turns)))[last]
    line = np.vander(depths[last] - base, min(2, len(np.unique(depths[last]))), increasing=True) / errors[:, None]
    solver = np.linalg.pinv(line)
    scatter = max(1, np.mean((line @ solver @ (signed / errors) - signed / errors) ** 2))
    delay, delay_error = solver[0] @ (signed / errors), np.sqrt(scatter * solver[0] @ solver[0])
    return float(wrap_axis(azimuth + 90 * (delay < 0))), azimuth_error, abs(delay), delay_error, levels.residual.mean()
