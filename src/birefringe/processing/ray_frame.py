"""Shear motion in the plane normal to the ray.

Away from the vertical, the horizontal projections of the two shear waves are not at right angles, so no horizontal
rotation separates them. Their plane is *flattened* instead: turned, about its own horizontal line, until it lies level.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from birefringe.arrays import Array
from birefringe.survey.gather import VERTICAL
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel

# Degrees by which anisotropy may tilt the plane of shear motion away from the plane normal to the ray.
ANISOTROPIC_TILT = 4.0
# Beyond this take-off angle a vertical source sends more SV than a radial one does.
STEEP_TAKEOFF = 45.0
_TRACED_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class RayGuess:
    """The direct shear rays, as far as they are known before the data are seen. Angles are in degrees.

    A ray that travels upwards is held reversed, since only the plane normal to it matters.
    """

    azimuth: Array
    incidence: Array  # at the receiver, from the vertical
    takeoff: Array  # at the source
    doubt: Array  # standard error of the incidence

    def __getitem__(self, rows: Any) -> "RayGuess":
        return RayGuess(self.azimuth[rows], self.incidence[rows], self.takeoff[rows], self.doubt[rows])


def guess_rays(geometry: Geometry, reference: EarthModel | None) -> RayGuess:
    """Rays traced through ``reference``, or straight ones. Either way the particle motion has the last word."""
    down = geometry.separation[:, 2]
    azimuth = np.where(down < 0, geometry.azimuth + 180, geometry.azimuth)
    straight = np.degrees(np.arctan2(geometry.offset, np.abs(down)))
    incidence, takeoff, share = straight, straight, 0.4
    if reference is not None:
        share = 0.2
        if len(reference) > 1:
            starts = range(0, len(geometry), _TRACED_AT_ONCE)
            traced = np.hstack([_traced_angles(reference, geometry[at : at + _TRACED_AT_ONCE]) for at in starts])
            incidence, takeoff = np.where(np.isfinite(traced), traced, straight)
    return RayGuess(azimuth, incidence, takeoff, ANISOTROPIC_TILT + share * straight)


def _traced_angles(model: EarthModel, geometry: Geometry) -> Array:
    from birefringe.rays.trace import S1, S2, trace_rays

    rays = trace_rays(model, geometry, waves="shear")
    normals = [np.cross(ends[:, S1], ends[:, S2]) for ends in (rays.polarization, rays.source_polarization)]
    return np.degrees([np.arctan2(np.hypot(n[:, 0], n[:, 1]), np.abs(n[:, 2])) for n in normals])


def about_vertical(degrees: Array) -> Array:
    """(..., 3, 3) matrices that turn vectors clockwise, seen from above."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    zero = np.zeros_like(cos)
    return np.stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1], axis=-1).reshape(*cos.shape, 3, 3)


def plane_axes(normal: Array) -> Array:
    """(..., 2, 3): where the first two axes go when the third is turned onto ``normal`` by the shortest way."""
    level = normal[..., :2, None]
    return np.eye(2, 3) - level * (normal + np.array([0, 0, 1.0]))[..., None, :] / (1 + normal[..., 2, None, None])


def motion_normal(windows: Array, expected: Array, stiffness: Array, independent: Array) -> tuple[Array, Array]:
    """The normal to the plane of motion in (records, sources, 3, samples) ``windows``, and its error in degrees.

    It is the most probable one, given the motion and a prior about ``expected`` whose inverse covariance is
    ``stiffness`` (records, 3, 3). ``independent`` counts the independent samples in each window.
    """
    covariance = np.einsum("nsit,nsjt->nij", windows, windows)
    energies = np.linalg.eigvalsh(covariance)
    # One source may trace a line, and then a little stray motion must not decide the plane.
    stray = np.maximum(energies[:, 0], (0.002 if windows.shape[1] > 1 else 0.03) * energies[:, 2]) + 1e-100
    costs, axes = np.linalg.eigh(covariance * (independent / stray)[:, None, None] + stiffness)
    normal = axes[:, :, 0] * np.where(np.sum(axes[:, :, 0] * expected, axis=1) < 0, -1, 1)[:, None]
    return normal, np.degrees(1 / np.sqrt(np.maximum(costs[:, 1] - costs[:, 0], 1)))


def prior_stiffness(normal: Array, azimuth: Array, doubt: Array) -> Array:
    """The inverse covariance of a normal known to ``doubt`` degrees in its vertical plane, and better across it."""
    across = about_vertical(azimuth)[:, :, 1]
    along = np.cross(across, normal)
    return _outer(along / np.radians(doubt)[:, None]) + _outer(across / np.radians(ANISOTROPIC_TILT))


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]


def flatten_sources(motion: Array, live: Array, noise: Array, radial: Array, takeoff: Array, balance: bool) -> Array:
    """(records, 2, 3) weights of the three sources that act as equal forces along the axes of the flattened plane.

    ``motion`` is (records, 3 sources, 2, samples) in that plane and ``noise`` the energy of the noise in each source's
    traces. ``radial`` is the azimuth of the ray, measured from the in-line source.
    """
    turn = about_vertical(radial)
    radial_motion = np.einsum("ns,nsrt->nrt", turn[:, :, 0], motion)
    # A vertical source of unknown strength and polarity helps only if it repeats the radial one's SV wave.
    product, first, second = (
        np.einsum("nrt,nrt->n", *pair) + 1e-100
        for pair in ((radial_motion, motion[:, VERTICAL]), (radial_motion,) * 2, (motion[:, VERTICAL],) * 2)
    )
    alike = product < -0.7 * np.sqrt(first * second)
    weights = _source_axes(turn, takeoff, live[:, VERTICAL].all(axis=1) & (alike | (takeoff > 75)))
    if not balance:
        return weights
    mixed_noise = 2 * (weights * noise[:, None, :]) @ weights.transpose(0, 2, 1)
    return _balancing(mix_sources(weights, motion), mixed_noise) @ weights


def _source_axes(turn: Array, takeoff: Array, has_vertical: Array) -> Array:
    angle = np.radians(np.where(has_vertical, takeoff, np.minimum(takeoff, 80)))
    steep = has_vertical & (takeoff > STEEP_TAKEOFF)
    weights = np.tile(np.eye(2, 3), (len(angle), 1, 1))
    weights[:, 0, 0] = np.where(steep, np.cos(angle), 1 / np.cos(angle))
    weights[:, 0, VERTICAL] = np.where(steep, -np.sin(angle), 0)
    return turn[:, :2, :2] @ weights @ turn.transpose(0, 2, 1)


def _balancing(matrix: Array, noise: Array) -> Array:
    """(records, 2, 2) weights that make two sources equally strong in every direction.

    ``matrix`` is (records, 2 sources, 2 receivers, samples) in the flattened plane, and ``noise`` the (records, 2, 2)
    part of the sources' covariance that is noise. Splitting, single or multiple, shares energy between the receivers
    but conserves it, so the weights hold under both. They also undo unequal transmission of SV and SH.
    """
    covariance = np.einsum("nsrt,nqrt->nsq", matrix, matrix)
    energies, axes = np.linalg.eigh(covariance - noise)
    raw = np.linalg.eigvalsh(covariance)
    energies = np.maximum(energies, 0.3 * raw[:, :1] + 1e-6 * raw[:, 1:] + 1e-100)
    gains = np.sqrt(energies.mean(axis=1, keepdims=True) / energies)
    return (axes * gains[:, None, :]) @ axes.transpose(0, 2, 1)


def mix_sources(weights: Array, traces: Array) -> Array:
    """Combine the sources of (records, sources, receivers, samples) ``traces`` by (records, new, sources) weights."""
    mixed = weights @ traces.reshape(*traces.shape[:2], -1)
    return mixed.reshape(*mixed.shape[:2], *traces.shape[2:])


def unflatten(azimuth: Array, normal: Array) -> tuple[Array, Array]:
    """The map azimuth of a direction in the flattened plane, and the degrees it turns for each degree there."""
    angle = np.radians(azimuth)
    vector = np.einsum("nk,nkj->nj", np.column_stack([np.cos(angle), np.sin(angle)]), plane_axes(normal))
    level = np.maximum(vector[:, 0] ** 2 + vector[:, 1] ** 2, 1e-12)
    return np.degrees(np.arctan2(vector[:, 1], vector[:, 0])), np.abs(normal[:, 2]) / level
