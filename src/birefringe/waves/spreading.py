"""Geometrical spreading along a ray, from the curvature of the slowness sheet in each layer that it crosses."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.stiffness import GPA, to_tensor
from birefringe.rays.trace import Legs
from birefringe.survey.model import EarthModel

# A ray tube narrower than this share of an isotropic one is at a caustic, where ray amplitudes are unbounded.
_NARROWEST = 0.05


@dataclass(frozen=True, eq=False)
class Spreading:
    factor: Array  # (pairs, 3 waves) s/m², complex: one over speed times distance for a straight isotropic ray
    folded: Array  # (pairs, 3 waves): the wavefront is at or beyond a caustic


def spreading(model: EarthModel, layers: Array, legs: Legs, normal: Array, frequency: float) -> Spreading:
    """The stationary-phase factor of a sum of plane waves over slowness in the plane across ``normal``.

    ``legs`` holds just the ``layers`` crossed, in that order; ``normal`` is (pairs, 3 waves, 3). ``frequency`` in Hz
    says how far apart the shear waves must be to count as two.
    """
    across = _plane_across(normal)
    resolution = np.minimum(1 / (2 * np.pi * frequency * legs.time.sum(axis=-1)), 0.05)
    width, plain_width = np.zeros((2, *normal.shape[:-1], 2, 2))
    for step, layer in enumerate(layers):
        group, time = legs.group[..., step, :], legs.time[..., step, None, None]
        # A change of slowness in the plane brings one along the normal, to stay on the sheet.
        lean = (group[..., None, :] @ across) / np.sum(group * normal, axis=-1)[..., None, None]
        tangent = across - normal[..., None] * lean
        tensor = to_tensor(model.stiffness[layer]) * GPA / model.density[layer]
        curvature = _curvature(tensor, legs.slowness[..., step, :], legs.polarization[..., step, :], resolution)
        width += time * (tangent.mT @ curvature @ tangent)
        plain_width += time * np.sum(group**2, axis=-1)[..., None, None] * (tangent.mT @ tangent)
    area, least = np.linalg.det(width), _NARROWEST * np.linalg.det(plain_width)
    # Each caustic that the ray has touched turns the phase by 90°.
    caustics = np.where(area < 0, 1, np.where(width[..., 0, 0] < 0, 2, 0))
    return Spreading(1j**caustics / np.sqrt(np.maximum(np.abs(area), least)), (caustics > 0) | (area < least))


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
