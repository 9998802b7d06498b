"""Arithmetic on axes: directions in degrees that repeat every 180°."""

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array


def wrap_axis(degrees: ArrayLike) -> Array:
    """Bring axes into [0, 180)."""
    wrapped = np.mod(degrees, 180.0)
    # A tiny negative angle would otherwise print as 180.
    return np.where(wrapped > 180.0 - 1e-9, 0.0, wrapped)


def axis_difference(first: ArrayLike, second: ArrayLike) -> Array:
    """The shortest turn from ``second`` to ``first``, in [-90, 90)."""
    return np.mod(np.subtract(first, second) + 90.0, 180.0) - 90.0


def mean_axis(degrees: ArrayLike, weights: ArrayLike = 1.0) -> float:
    """The weighted mean of axes, so that 179° and 1° average to 0°."""
    resultant = np.sum(np.multiply(weights, np.exp(2j * np.radians(degrees))))
    return float(wrap_axis(np.degrees(np.angle(resultant)) / 2))


def unit_vectors(azimuth: ArrayLike, incidence: ArrayLike) -> Array:
    """Directions (..., 3) as north, east, down, from azimuth and angle off the downward vertical, in degrees."""
    azimuth, incidence = np.broadcast_arrays(np.radians(azimuth), np.radians(incidence))
    horizontal = np.sin(incidence)
    return np.stack([horizontal * np.cos(azimuth), horizontal * np.sin(azimuth), np.cos(incidence)], axis=-1)


def direction_angles(vectors: Array) -> tuple[Array, Array]:
    """The azimuth and the angle off the downward vertical of vectors (..., 3), in degrees."""
    north, east, down = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(np.hypot(north, east), down))
