"""Stiffness matrices: 6×6 in Voigt order (11, 22, 33, 23, 13, 12), in GPa, batched over leading axes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.jit import kernel

GPA = 1e9
VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_FIRST, _SECOND = np.array([0, 1, 2, 1, 0, 0]), np.array([0, 1, 2, 2, 2, 1])

TI_CONSTANTS = ("c11", "c13", "c33", "c44", "c66")
ORTHORHOMBIC_CONSTANTS = ("c11", "c12", "c13", "c22", "c23", "c33", "c44", "c55", "c66")
ALL_CONSTANTS = tuple(f"c{row}{column}" for row in range(1, 7) for column in range(row, 7))


def position(constant: str) -> tuple[int, int]:
    """The row and column of a constant such as ``c13``."""
    return int(constant[1]) - 1, int(constant[2]) - 1


def from_constants(constants: Mapping[str, ArrayLike]) -> Array:
    """A symmetric matrix from its upper triangle; constants not named are zero."""
    matrix = np.zeros((*np.broadcast_shapes(*(np.shape(value) for value in constants.values())), 6, 6))
    for name, value in constants.items():
        row, column = position(name)
        matrix[..., row, column] = matrix[..., column, row] = value
    return matrix


def transversely_isotropic(c11: ArrayLike, c13: ArrayLike, c33: ArrayLike, c44: ArrayLike, c66: ArrayLike) -> Array:
    """A medium with x3 as its axis of symmetry."""
    c12 = np.subtract(c11, np.multiply(2, c66))
    return from_constants(dict(zip(ORTHORHOMBIC_CONSTANTS, (c11, c12, c13, c11, c13, c33, c44, c44, c66), strict=True)))


def modulus(speed: ArrayLike, density: ArrayLike) -> Array:
    """ρv² in GPa, from m/s and kg/m³."""
    return np.multiply(density, np.square(speed, dtype=float)) / GPA


def isotropic(vp: ArrayLike, vs: ArrayLike, density: ArrayLike) -> Array:
    """From speeds in m/s and density in kg/m³."""
    longitudinal, shear = modulus(vp, density), modulus(vs, density)
    return transversely_isotropic(longitudinal, longitudinal - 2 * shear, longitudinal, shear, shear)


def isotropic_moduli(stiffness: Array) -> tuple[Array, Array]:
    """The P-wave and shear moduli of the nearest isotropic medium (the Voigt average)."""
    normal = stiffness[..., 0, 0] + stiffness[..., 1, 1] + stiffness[..., 2, 2]
    cross = stiffness[..., 0, 1] + stiffness[..., 0, 2] + stiffness[..., 1, 2]
    shear = stiffness[..., 3, 3] + stiffness[..., 4, 4] + stiffness[..., 5, 5]
    return (3 * normal + 2 * cross + 4 * shear) / 15, (normal - cross + 3 * shear) / 15


def to_tensor(stiffness: Array) -> Array:
    """The full tensor, (..., 3, 3, 3, 3)."""
    return stiffness[..., VOIGT[:, :, None, None], VOIGT[None, None, :, :]]


def axis_frame(azimuth: ArrayLike, tilt: ArrayLike, roll: ArrayLike = 0.0) -> Array:
    """The rotation whose columns are a medium's own x1, x2 and x3; angles in degrees.

    x3 is ``tilt`` from the downward vertical, towards ``azimuth``. With no ``roll`` about x3, x2 is horizontal.
    """
    azimuth, tilt, roll = np.broadcast_arrays(np.radians(azimuth), np.radians(tilt), np.radians(roll))
    north, east = np.cos(azimuth), np.sin(azimuth)
    first = np.stack([np.cos(tilt) * north, np.cos(tilt) * east, -np.sin(tilt)], axis=-1)
    second = np.stack([-east, north, np.zeros_like(north)], axis=-1)
    third = np.stack([np.sin(tilt) * north, np.sin(tilt) * east, np.cos(tilt)], axis=-1)
    cosine, sine = np.cos(roll)[..., None], np.sin(roll)[..., None]
    return np.stack([cosine * first + sine * second, cosine * second - sine * first, third], axis=-1)


def rotate(stiffness: Array, rotation: Array) -> Array:
    """Turn a medium by a rotation matrix (Bond's transformation)."""
    i, j, k, m = _FIRST[:, None], _SECOND[:, None], _FIRST[None, :], _SECOND[None, :]
    bond = rotation[..., i, k] * rotation[..., j, m] + (k != m) * rotation[..., i, m] * rotation[..., j, k]
    return bond @ stiffness @ np.swapaxes(bond, -1, -2)


def invert(matrices: Array) -> Array:
    """Inverses, with NaN for any singular matrix, so that one bad model does not stop a batch."""
    usable = np.isfinite(matrices).all(axis=(-1, -2), keepdims=True)
    identity = np.eye(matrices.shape[-1])
    usable = usable & (np.linalg.det(np.where(usable, matrices, identity)) != 0)[..., None, None]
    return np.where(usable, np.linalg.inv(np.where(usable, matrices, identity)), np.nan)


def is_stable(stiffness: Array) -> Array:
    """Whether every strain stores energy, that is, whether the matrix is positive definite."""
    return _positive_definite(np.array(stiffness, dtype=float, order="C").reshape(-1, 6, 6)).reshape(
        stiffness.shape[:-2]
    )


def instability(stiffness: Array) -> str:
    """Why one matrix is not stable, in words."""
    for index in range(6):
        if not stiffness[index, index] > 0:
            return f"c{index + 1}{index + 1} is {stiffness[index, index]:.4g} GPa and must be positive"
    for row, column in zip(*np.triu_indices(6, 1), strict=True):
        limit = np.sqrt(stiffness[row, row] * stiffness[column, column])
        if abs(stiffness[row, column]) >= limit:
            return f"c{row + 1}{column + 1} is {stiffness[row, column]:.4g} GPa and must lie within ±{limit:.4g}"
    least = np.linalg.eigvalsh(stiffness)[0]
    return f"the off-diagonal constants are too large for the diagonal ones (least eigenvalue {least:.4g} GPa)"


@kernel
def _positive_definite(matrices: Array) -> Array:
    """Gaussian elimination in place: every pivot must be positive."""
    stable = np.ones(len(matrices), np.bool_)
    for index in range(len(matrices)):
        matrix = matrices[index]
        for pivot in range(6):
            if not 0 < matrix[pivot, pivot] < np.inf:
                stable[index] = False
                break
            for row in range(pivot + 1, 6):
                factor = matrix[pivot, row] / matrix[pivot, pivot]
                for column in range(row, 6):
                    matrix[row, column] -= factor * matrix[pivot, column]
    return stable
