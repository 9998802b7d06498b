"""The kernel of the azimuthal fit: one axis shared by the second and the fourth harmonic."""

import math
from typing import TypeAlias

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel

# Coefficients of cos 2ω, sin 2ω, cos 4ω and sin 4ω.
Terms: TypeAlias = tuple[float, float, float, float]

LONGEST_STEP = 0.15  # radians; minima of the misfit are about 0.8 apart


@kernel
def share_axis(free: Array, gram: Array) -> Array:
    """Rows of added misfit, axis (radians), b1, b2 and the misfit's curvature in the axis.

    ``free`` (4, samples) is the fit with a phase for each harmonic, and ``gram`` its normal matrix. The search
    starts from the phase of each harmonic in turn.
    """
    result = np.empty((5, free.shape[1]))
    for index in range(free.shape[1]):
        terms = (free[0, index], free[1, index], free[2, index], free[3, index])
        start = math.atan2(terms[1], terms[0]) / 2
        turn = (math.atan2(terms[3], terms[2]) / 4 - start + math.pi / 8) % (math.pi / 4) - math.pi / 8
        best = _descend(terms, gram, start)
        if abs(turn) > LONGEST_STEP:
            other = _descend(terms, gram, start + turn)
            if other[0] < best[0]:
                best = other
        for row in range(5):
            result[row, index] = best[row]
    return result


@kernel
def _descend(terms: Terms, gram: Array, axis: float) -> tuple[float, float, float, float, float]:
    """Newton's method in the axis, with b1 and b2 solved exactly at each step."""
    for iteration in range(30):
        c2, s2 = math.cos(2 * axis), math.sin(2 * axis)
        c4, s4 = c2 * c2 - s2 * s2, 2 * c2 * s2
        second, fourth = _times(gram, (c2, s2, 0.0, 0.0)), _times(gram, (0.0, 0.0, c4, s4))
        g11, g12 = c2 * second[0] + s2 * second[1], c4 * second[2] + s4 * second[3]
        g22 = c4 * fourth[2] + s4 * fourth[3]
        scale = 1 / (g11 * g22 - g12 * g12)
        p, q = _dot(second, terms), _dot(fourth, terms)
        b1, b2 = (g22 * p - g12 * q) * scale, (g11 * q - g12 * p) * scale
        error = (b1 * c2 - terms[0], b1 * s2 - terms[1], b2 * c4 - terms[2], b2 * s4 - terms[3])
        pull = _times(gram, error)
        tangent = (-2 * b1 * s2, 2 * b1 * c2, -4 * b2 * s4, 4 * b2 * c4)
        slope = _dot(tangent, pull)
        h1 = _dot(second, tangent) + 2 * (c2 * pull[1] - s2 * pull[0])
        h2 = _dot(fourth, tangent) + 4 * (c4 * pull[3] - s4 * pull[2])
        curvature = _dot(tangent, _times(gram, tangent)) - (g22 * h1 * h1 - 2 * g12 * h1 * h2 + g11 * h2 * h2) * scale
        if abs(slope) <= 1e-9 * abs(curvature) or iteration == 29:
            break
        axis -= slope / max(curvature, abs(slope) / LONGEST_STEP)
    return _dot(error, pull), axis, b1, b2, curvature


@kernel
def _times(matrix: Array, v: Terms) -> Terms:
    return (
        matrix[0, 0] * v[0] + matrix[0, 1] * v[1] + matrix[0, 2] * v[2] + matrix[0, 3] * v[3],
        matrix[1, 0] * v[0] + matrix[1, 1] * v[1] + matrix[1, 2] * v[2] + matrix[1, 3] * v[3],
        matrix[2, 0] * v[0] + matrix[2, 1] * v[1] + matrix[2, 2] * v[2] + matrix[2, 3] * v[3],
        matrix[3, 0] * v[0] + matrix[3, 1] * v[1] + matrix[3, 2] * v[2] + matrix[3, 3] * v[3],
    )


@kernel
def _dot(u: Terms, v: Terms) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]
