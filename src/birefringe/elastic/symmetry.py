"""Finding the symmetry of a stiffness matrix, and the frame in which it shows."""

from typing import Literal

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.stiffness import axis_frame, rotate, to_tensor

Symmetry = Literal["isotropic", "transversely isotropic", "orthorhombic", "monoclinic", "triclinic"]

_TOLERANCE = 1e-6


def find_symmetry(stiffness: Array) -> tuple[Symmetry, Array]:
    """The symmetry of one medium, and a rotation whose columns are its own axes.

    x3 is the axis of a TI medium, and otherwise the axis nearest to vertical; x2 is the normal of a monoclinic one's
    mirror. Cubic and tetragonal media are called orthorhombic at best.
    """

    def keeps(operation: Array) -> bool:
        return bool(np.abs(rotate(stiffness, operation) - stiffness).max() < _TOLERANCE * np.abs(stiffness).max())

    # A mirror's normal is an eigenvector of both contractions of the tensor, and so of any blend of them.
    tensor = to_tensor(stiffness)
    axes = np.linalg.eigh(np.einsum("ijkk->ij", tensor) + 0.618 * np.einsum("ikjk->ij", tensor))[1].T
    turn = axis_frame(35, 0)
    frames = [_frame(axes[index], axes[index - 1]) for index in range(3)]
    axial = [frame for frame in frames if keeps(frame @ turn @ frame.T)]
    if len(axial) > 1:
        return "isotropic", np.eye(3)
    if axial:
        axis = axial[0][:, 2]
        return "transversely isotropic", _frame(axis, np.cross([0.0, 0, 1], axis) + np.array([0, 1e-9, 0]))
    mirrors = [index for index, axis in enumerate(axes) if keeps(np.eye(3) - 2 * np.outer(axis, axis))]
    if not mirrors:
        return "triclinic", np.eye(3)
    third = max((index for index in range(3) if [index] != mirrors), key=lambda index: abs(axes[index, 2]))
    second = max((index for index in mirrors if index != third), key=lambda index: abs(axes[index, 1]))
    return "orthorhombic" if len(mirrors) > 1 else "monoclinic", _frame(axes[third], axes[second])


def _frame(third: Array, second: Array) -> Array:
    third = third * (-1 if third[2] < -1e-12 else 1)
    first = np.cross(second, third)
    first /= np.linalg.norm(first)
    return np.column_stack([first, np.cross(third, first), third])
