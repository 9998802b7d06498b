"""The long-wavelength equivalent of fine horizontal layers (Backus 1962; Schoenberg and Muir 1989)."""

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.elastic.stiffness import invert

# Stress is continuous across the layering in the normal components, and strain in the tangential ones.
_NORMAL, _TANGENTIAL = np.array([2, 3, 4]), np.array([0, 1, 5])


def backus_average(stiffness: Array, density: ArrayLike, thickness: ArrayLike) -> tuple[Array, Array]:
    """Stiffness and density of a stack (..., layers, 6, 6) of any symmetry. Only the ratios of thickness matter."""
    weights = np.broadcast_to(thickness, np.broadcast_shapes(np.shape(thickness), stiffness.shape[:-2]))
    weights = weights / weights.sum(axis=-1, keepdims=True)
    mixed = np.sum(_exchange(stiffness, 1) * weights[..., None, None], axis=-3)
    return _exchange(mixed, -1), np.sum(weights * np.asarray(density), axis=-1)


def _exchange(matrix: Array, sign: int) -> Array:
    """Swap the roles of normal stress and strain (``sign`` 1), giving a form that averages, or swap back (-1)."""
    normal, tangential = _NORMAL[:, None], _TANGENTIAL[:, None]
    inverse = invert(matrix[..., normal, _NORMAL])
    coupling = matrix[..., tangential, _NORMAL] @ inverse
    result = np.empty(matrix.shape)
    result[..., normal, _NORMAL] = inverse
    result[..., tangential, _NORMAL] = coupling
    result[..., normal, _TANGENTIAL] = np.swapaxes(coupling, -1, -2)
    correction = coupling @ matrix[..., normal, _TANGENTIAL]
    result[..., tangential, _TANGENTIAL] = matrix[..., tangential, _TANGENTIAL] - sign * correction
    return result
