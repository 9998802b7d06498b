"""Geometrical spreading along a ray, from the curvature of the slowness sheet in each layer that it crosses."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.stiffness import GPA, to_tensor
from birefringe.rays.trace import Legs
from birefringe.survey.model import EarthModel
from birefringe.waves.plane_system import is_isotropic

# A ray tube narrower than this share of an isotropic one is at a caustic, where ray amplitudes are unbounded.
_NARROWEST = 0.05
_VERTICAL = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class RayTube:
    """Each leg's part in how a ray moves across a reference plane, in that plane's own two axes."""

    width: Array  # (..., layers, 2, 2) m²/s: the change of position with slowness
    plain_width: Array  # the same for an isotropic layer of the same speed
    drift: Array  # (..., layers, 2) m

    def spreading(self) -> tuple[Array, Array]:
        """The stationary-phase factor of a sum of plane waves, and whether the ray is at or beyond a caustic.

        The factor is complex, in s/m²: one over speed times distance for an isotropic ray normal to the plane.
        """
        width = self.width.sum(axis=-3)
        area, least = np.linalg.det(width), _NARROWEST * np.linalg.det(self.plain_width.sum(axis=-3))
        # Each caustic that the ray has touched turns the phase by 90°.
        caustics = np.where(area < 0, 1, np.where(width[..., 0, 0] < 0, 2, 0))
        return 1j**caustics / np.sqrt(np.maximum(np.abs(area), least)), (caustics > 0) | (area < least)


def ray_tube(model: EarthModel, layers: Array, legs: Legs, frequency: float, normal: Array = _VERTICAL) -> RayTube:
    """The tube of rays whose ``legs`` lie in ``layers``, seen in the plane across ``normal``.

    ``frequency`` in Hz says how far apart the shear waves must be to count as two.
    """
    across, normal = _plane_across(normal)[..., None, :, :], normal[..., None, :]
    resolution = np.minimum(1 / (2 * np.pi * frequency * legs.time.sum(axis=-1)), 0.05)
    squared_speed = np.sum(legs.group**2, axis=-1)[..., None, None]
    curvature = squared_speed * np.eye(3)
    for step in np.flatnonzero(~is_isotropic(model.stiffness[layers])):
        tensor = to_tensor(model.stiffness[layers[step]]) * GPA / model.density[layers[step]]
        slowness, polarization = legs.slowness[..., step, :], legs.polarization[..., step, :]
        curvature[..., step, :, :] = _curvature(tensor, slowness, polarization, resolution)
    # A change of slowness in the plane brings one along the normal, to stay on the sheet.
    sideways = legs.group[..., None, :] @ across
    tangent = across - normal[..., None] * sideways / np.sum(legs.group * normal, axis=-1)[..., None, None]
    time = legs.time[..., None, None]
    width, plain_width = tangent.mT @ curvature @ tangent, squared_speed * (tangent.mT @ tangent)
    return RayTube(time * width, time * plain_width, (time * sideways)[..., 0, :])


def _plane_across(normal: Array) -> Array:
    """Two unit vectors across each normal, as columns."""
    first = np.cross(normal, np.eye(3)[np.abs(normal).argmin(axis=-1)])
    first /= np.linalg.norm(first, axis=-1, keepdims=True)
    return np.stack([first, np.cross(normal, first)], axis=-1)


def _curvature(tensor: Array, slowness: Array, polarization: Array, resolution: Array) -> Array:
    """Half the second derivatives of the Christoffel eigenvalue with respect to slowness, by perturbation theory."""
    shape = (*slowness.shape[:-1], 3, 3)
    paired = tensor.transpose(1, 3, 0, 2).reshape(9, 9)

    def contract(first: Array, second: Array, matrix: Array) -> Array:
        return ((first[..., :, None] * second[..., None, :]).reshape(-1, 9) @ matrix).reshape(shape)

    values, vectors = np.linalg.eigh(contract(slowness, slowness, paired))
    coupling = contract(polarization, slowness, tensor.reshape(9, 9)) + contract(polarization, slowness, paired)
    coupling = coupling @ vectors
    # Waves that have not drawn a radian apart are not yet two, so their coupling stays finite at a singularity.
    gap = 1 - values
    weight = gap / (gap**2 + resolution[..., None] ** 2)
    return contract(polarization, polarization, paired) + (coupling * weight[..., None, :]) @ coupling.mT
