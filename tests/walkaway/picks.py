"""Picks from Thomsen's exact speeds, made without the ray tracer."""

import numpy as np
from scipy.optimize import brentq

from birefringe.survey.geometry import Geometry
from tests.elastic.reference import phase_speed, ray_of

PHASE_ANGLES = np.radians(0.9 * np.arange(100))


def table(offsets, depth, times, wave="P", error=np.nan):
    geometry = Geometry(np.outer(offsets, [-1, 0, 0]), [0, 0, depth])
    count = len(offsets)
    return geometry.to_table() | {
        "wave": np.full(count, wave),
        "time_ms": 1e3 * times,
        "time_error_ms": np.full(count, error),
    }


def joined(*tables):
    return {column: np.concatenate([part[column] for part in tables]) for column in tables[0]}


def layered_picks(rocks, stepped=0, max_angle=60, wave="P", angles=PHASE_ANGLES, error=np.nan):
    """Rays at even phase angles in the layer ``stepped``, through layers 1000 m thick."""
    rows = []
    for angle in angles:
        slowness = np.sin(angle) / phase_speed(rocks[stepped], wave, angle)
        if any(slowness * phase_speed(rock, wave, np.pi / 2) >= 1 for rock in rocks):
            continue
        phases = [
            brentq(lambda a, r=rock, p=slowness: np.sin(a) / phase_speed(r, wave, a) - p, 0, np.pi / 2)
            for rock in rocks
        ]
        ray, speed = np.array([ray_of(rock, wave, phase) for rock, phase in zip(rocks, phases, strict=True)]).T
        rows.append((1000 * np.tan(ray).sum(), np.sum(1000 / (speed * np.cos(ray)))))
    offsets, times = np.array(rows).T
    kept = np.degrees(np.arctan2(offsets, 1000 * len(rocks))) <= max_angle
    return table(offsets[kept], 1000 * len(rocks), times[kept], wave, error)


def tilted_picks(rock, tilt):
    """P at 200 even offsets within 2000 m of a receiver at 1000 m. ``tilt`` is in radians."""
    offsets = np.linspace(-2000, 2000, 200)
    ray, speed = ray_of(rock, "P", np.linspace(-np.pi, np.pi, 200_001))
    return table(offsets, 1000, np.hypot(offsets, 1000) / np.interp(np.arctan2(offsets, 1000) - tilt, ray, speed))
