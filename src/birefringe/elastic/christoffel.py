"""Plane waves in a uniform medium of any symmetry: solutions of the Christoffel equation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.elastic._christoffel import ROWS, solve_directions
from birefringe.elastic.stiffness import GPA
from birefringe.errors import InputError


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """The three waves along each direction, fastest first: P, S1, S2. Leading axes are those of the media."""

    phase: Array  # (..., directions, 3 waves) m/s
    polarization: Array  # (..., directions, 3 waves, 3) orthonormal; P points along the direction
    group: Array  # (..., directions, 3 waves, 3) m/s


def plane_waves(stiffness: ArrayLike, density: ArrayLike, directions: ArrayLike) -> PlaneWaves:
    """Solve for ``stiffness`` (..., 6, 6) in GPa and ``density`` (...) in kg/m³, along wave normals (directions, 3).

    Where the shear speeds coincide, their polarizations are any orthonormal pair. A zero direction gives NaN.
    """
    normals = np.require(np.atleast_2d(directions), float, ["C", "W"])
    if np.shape(stiffness)[-2:] != (6, 6) or normals.shape[1:] != (3,):
        raise InputError("plane waves need 6×6 stiffness matrices, and directions as rows of north, east and down")
    media = np.multiply(stiffness, GPA / np.asarray(density, dtype=float)[..., None, None], order="C")
    solved = np.empty((media.size // 36, ROWS, len(normals)))
    solve_directions(media.reshape(-1, 36), normals, solved)
    waves = np.moveaxis(solved.reshape(*media.shape[:-2], 3, ROWS // 3, len(normals)), -1, -3)
    return PlaneWaves(waves[..., 0], waves[..., 1:4], waves[..., 4:])
