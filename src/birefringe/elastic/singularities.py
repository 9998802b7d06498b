"""Directions in which shear waves misbehave: where their speeds meet, and where their wavefronts fold."""

from itertools import pairwise

import numpy as np

from birefringe.angles import unit_vectors
from birefringe.arrays import Array
from birefringe.elastic.christoffel import plane_waves
from birefringe.elastic.stiffness import to_tensor

_ANGLES = np.arange(-90.0, 270.0, 0.01) + 0.005


def plane_section(stiffness: Array, density: float, angles: Array) -> tuple[Array, Array]:
    """Phase speeds (angles, 3) and group velocities (angles, 3, 3), at degrees from x3 towards x1.

    The waves are P, the shear wave polarized in the plane, and the one across it, so sheets cross without swapping.
    """
    waves = plane_waves(stiffness, density, unit_vectors(0, angles))
    swapped = np.abs(waves.polarization[:, 1, 1]) > np.abs(waves.polarization[:, 2, 1])
    rows, order = np.arange(len(angles))[:, None], np.where(swapped[:, None], [0, 2, 1], [0, 1, 2])
    return waves.phase[rows, order], waves.group[rows, order]


def cusps(stiffness: Array, density: float) -> list[tuple[float, float]]:
    """Ranges of ray angle, from x3 towards x1, in which SV arrives three times. x2 must be normal to a mirror.

    Each is given once, with its centre from 0° up to 180°.
    """
    angles = _ANGLES
    group = plane_section(stiffness, density, angles)[1][:, 1]
    ray = np.unwrap(np.degrees(np.arctan2(group[:, 0], group[:, 2])), period=360)
    turns = np.flatnonzero(np.diff(np.diff(ray) < 0)) + 1
    folds = [(first, last) for first, last in pairwise(turns) if ray[last] < ray[first]]
    return [
        (float(ray[last]), float(ray[first]))
        for first, last in folds
        if -0.1 < (angles[first] + angles[last]) / 2 < 179.9
    ]


def line_singularities(stiffness: Array, density: float) -> list[float]:
    """Angles from the axis x3 of a TI medium at which the SV and SH sheets cross."""
    angles = _ANGLES[(_ANGLES > 0.5) & (_ANGLES < 89.5)]
    speeds = plane_section(stiffness, density, angles)[0]
    gap = speeds[:, 1] - speeds[:, 2]
    if np.abs(gap).max() < 1e-9 * speeds[0, 1]:
        return []
    return (angles[np.flatnonzero(np.diff(gap > 0))] + 0.005).tolist()


def point_singularities(stiffness: Array, density: float) -> Array:
    """Downward wave normals (points, 3) along which the two shear speeds are equal. Not for TI or isotropic media."""
    azimuth, incidence = np.meshgrid(np.arange(0.0, 360), np.arange(0.5, 93), indexing="ij")
    grid = unit_vectors(azimuth, incidence)
    gap = _gaps(stiffness, density, grid)
    padded = np.pad(np.pad(gap, ((1, 1), (0, 0)), mode="wrap"), ((0, 0), (1, 1)), constant_values=np.inf)
    lowest = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).min(axis=(-1, -2))
    points = grid[gap == lowest]
    points = _descend(stiffness, density, points[np.argsort(gap[gap == lowest])[:400]])
    distinct: list[Array] = []
    for point in points[_gaps(stiffness, density, points) < 1e-8]:
        if all(abs(point @ other) < np.cos(np.radians(0.2)) for other in distinct):
            distinct.append(point * (-1 if point[2] < -1e-6 else 1))
    return np.array(distinct).reshape(-1, 3)


def _gaps(stiffness: Array, density: float, normals: Array) -> Array:
    speeds = plane_waves(stiffness, density, normals.reshape(-1, 3)).phase
    return (1 - speeds[:, 2] / speeds[:, 1]).reshape(normals.shape[:-1])


def _descend(stiffness: Array, density: float, points: Array) -> Array:
    """Newton's method on the two conditions for equal speeds: equal diagonal terms and no coupling."""
    tensor = to_tensor(stiffness)
    for _ in range(30):
        shear = plane_waves(stiffness, density, points).polarization[:, 1:]
        half = np.einsum("ijkl,nai,nbk,nl->nabj", tensor, shear, shear, points)
        slopes = np.stack([half[:, 0, 0] - half[:, 1, 1], half[:, 0, 1] + half[:, 1, 0]], axis=1)
        system = np.concatenate([2 * slopes, points[:, None]], axis=1)
        wanted = np.column_stack([-np.einsum("naj,nj->na", slopes, points), np.zeros(len(points))])
        step = (np.linalg.pinv(system) @ wanted[..., None])[..., 0]
        points = points + step / np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / 0.05, 1)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points
