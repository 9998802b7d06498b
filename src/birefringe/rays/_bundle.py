"""The memory layout in which rays are traced side by side, one to each lane of the CPU's vector registers.

A bundle is a 2-D array. Its first row holds what belongs to a whole ray, and each later row one layer's legs, from
the top down. A row is a run of fields, each LANES wide. Lengths are in units of a ray's straight-line length, and
speeds in km/s.
"""

from math import sqrt
from typing import cast

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic._christoffel import Vector, helper, inlined, scaled

LANES = 16
WIDTH = 24 * LANES

# Fields of a ray: its two ends' separation, its horizontal slowness, its time and how far it is from converged.
NORTH, EAST, DOWN, P1, P2, ARRIVAL, MISS = (field * LANES for field in range(7))
# Each stage names its own working fields from here on.
SPARE = 7

# Fields of a leg. CROSSED is 0 in a lane whose ray does not enter the layer. RANK is 0 for the fastest wave, and GAP
# is the relative difference between the squared shear speeds.
CROSSED, HEIGHT, Q, TIME, RANK, GAP = (field * LANES for field in range(6))
POLARIZATION, GROUP, LEG_SPARE = 6 * LANES, 9 * LANES, 12 * LANES

# Columns of a medium: flat stiffness over density, its Christoffel coefficients, mean P and S speeds, two flags.
COEFFICIENTS, SPEED, ISOTROPIC, FOLDED, MEDIUM_SIZE = 36, 72, 74, 75, 76

# The gap below which two shear waves count as one.
DEGENERATE = 1e-10

# Plain `True` would compile each callee again for the literal.
YES, NO = cast(bool, np.True_), cast(bool, np.False_)


@inlined
def get(row: Array, at: int) -> Vector:
    return row[at], row[at + LANES], row[at + 2 * LANES]


@inlined
def put(row: Array, at: int, vector: Vector) -> None:
    row[at], row[at + LANES], row[at + 2 * LANES] = vector


@inlined
def slowness(ray: Array, leg: Array, lane: int) -> Vector:
    return ray[P1 + lane], ray[P2 + lane], leg[Q + lane]


@inlined
def unit(vector: Vector) -> Vector:
    return scaled(vector, 1 / sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2 + 1e-300))


@helper
def copy_bundle(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for at in range(LEG_SPARE):
            target[row, at] = source[row, at]


@helper
def copy_lane(source: Array, target: Array, lane: int) -> None:
    for row in range(len(source)):
        for at in range(lane, LEG_SPARE, LANES):
            target[row, at] = source[row, at]
