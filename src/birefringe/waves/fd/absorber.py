"""The absorbing zone: a supergrid layer (Petersson and Sjögreen 2014, Commun. Comput. Phys. 16, 913-955).

The coordinate is stretched, so that waves slow and shorten, and damping removes the short waves. Both only ever lose
energy, so the zone is stable in any medium; a perfectly matched layer is not. The constants minimise the reflection of
a Ricker wavelet at all angles, within the time step that the interior allows.
"""

import numpy as np

from birefringe.arrays import Array
from birefringe.waves.fd._sweep import DAMPING, GROW, HALF, SHRINK, SQUEEZE


def axis_table(nodes: int, width: int, damping: float) -> Array:
    """(nodes, 2 * HALF) for an axis whose outer ``width`` cells absorb, with ``damping`` times the most allowed."""
    table = np.empty((nodes, 2 * HALF))
    for first, shift in ((0, 0.0), (HALF, 0.5)):
        position = np.arange(nodes) + shift
        squeeze = _squeeze(_depth(position, nodes, width), width)
        table[:, first + SQUEEZE] = squeeze
        table[:, first + GROW] = squeeze**-0.5
        table[:, first + SHRINK] = squeeze**0.5
        table[:, first + DAMPING : first + DAMPING + 5] = damping * squeeze[:, None] * _damping(position, width)
    return table.astype(np.float32)


def _depth(position: Array, nodes: int, width: int) -> Array:
    """How far into the zone: 0 inside it, 1 at the edge of the grid."""
    return np.maximum(0, np.maximum(width - 0.25 - position, position - (nodes - 0.25 - width))) / width


def _squeeze(depth: Array, width: int) -> Array:
    """Grid distance over true distance."""
    return 1 / (1 + 2.3 * width * depth**2.8)


def _damping(position: Array, width: int) -> Array:
    """The five diagonals of a symmetric sum of squared second and first differences."""
    nodes = len(position)
    diagonals = np.zeros((nodes + 4, 5))
    depth, between = _depth(position, nodes, width), _depth(position + 0.5, nodes, width)
    fourth_order = 0.49 / 16 * -np.expm1(-((depth / 0.17) ** 2.15)) / _squeeze(depth, width)
    second_order = 0.155 / 4 * between**4.7 / _squeeze(between, width)
    for strength, difference in ((fourth_order, (1, -2, 1)), (second_order, (0, -1, 1))):
        for row, left in enumerate(difference):
            for column, right in enumerate(difference):
                diagonals[1 + row : 1 + row + nodes, 2 + column - row] += strength * left * right
    return diagonals[2:-2]
