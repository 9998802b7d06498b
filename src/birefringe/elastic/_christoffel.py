"""Kernels for the Christoffel equation. They have no branches, so that loops over directions vectorise."""

from math import copysign, sqrt
from typing import TypeAlias

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import helper_with, kernel

Vector: TypeAlias = tuple[float, float, float]
Symmetric: TypeAlias = tuple[float, float, float, float, float, float]  # Voigt order

BLOCK = 128
ROWS = 21  # per wave: the phase speed, three of polarization and three of group velocity

_FAST = {"contract", "arcp", "nsz", "reassoc"}
# A loop vectorises only if it is the sole loop of a `helper`, and all that it calls is `inlined`.
helper = helper_with(fastmath=_FAST)
inlined = helper_with(forceinline=True, fastmath=_FAST)


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def combine(a: Vector, x: float, b: Vector, y: float) -> Vector:
    return a[0] * x + b[0] * y, a[1] * x + b[1] * y, a[2] * x + b[2] * y


@inlined
def apply(m: Symmetric, a: Vector) -> Vector:
    return dot((m[0], m[5], m[4]), a), dot((m[5], m[1], m[3]), a), dot((m[4], m[3], m[2]), a)


@inlined
def choose(condition: bool, a: Vector, b: Vector) -> Vector:
    return a[0] if condition else b[0], a[1] if condition else b[1], a[2] if condition else b[2]


@inlined
def _row(c: Array, row: int, e: Symmetric) -> float:
    at = 6 * row
    return c[at] * e[0] + c[at + 1] * e[1] + c[at + 2] * e[2] + c[at + 3] * e[3] + c[at + 4] * e[4] + c[at + 5] * e[5]


@inlined
def stress(c: Array, u: Vector, s: Vector) -> Symmetric:
    """c_ijkl u_k s_l, with ``c`` a flat Voigt matrix."""
    e = (
        u[0] * s[0],
        u[1] * s[1],
        u[2] * s[2],
        u[1] * s[2] + u[2] * s[1],
        u[0] * s[2] + u[2] * s[0],
        u[0] * s[1] + u[1] * s[0],
    )
    return _row(c, 0, e), _row(c, 1, e), _row(c, 2, e), _row(c, 3, e), _row(c, 4, e), _row(c, 5, e)


@inlined
def christoffel(k: Array, n: Vector) -> Symmetric:
    """c_ijkl n_j n_l, with ``k`` from ``christoffel_coefficients``."""
    e = (n[0] * n[0], n[1] * n[1], n[2] * n[2], n[1] * n[2], n[0] * n[2], n[0] * n[1])
    return _row(k, 0, e), _row(k, 1, e), _row(k, 2, e), _row(k, 3, e), _row(k, 4, e), _row(k, 5, e)


@helper
def christoffel_coefficients(c: Array, k: Array) -> None:
    """Fill ``k`` with the flat 6×6 map from the products n_j n_l to the Christoffel matrix."""
    first, second = (0, 1, 2, 1, 0, 0), (0, 1, 2, 2, 2, 1)
    voigt = (0, 5, 4, 5, 1, 3, 4, 3, 2)
    for row in range(6):
        i, m = 3 * first[row], 3 * second[row]
        for column in range(6):
            j, n = first[column], second[column]
            k[6 * row + column] = c[6 * voigt[i + j] + voigt[m + n]]
            if j != n:
                k[6 * row + column] += c[6 * voigt[i + n] + voigt[m + j]]


@inlined
def eigen(m: Symmetric) -> tuple[Vector, Vector, Vector, Vector]:
    """Eigenvalues in falling order, then their orthonormal eigenvectors.

    The eigenvalue farthest from the others comes from the characteristic cubic, where it is well conditioned. The
    other two come from a 2×2 problem normal to its eigenvector, which stays exact when they coincide.
    """
    mean = (m[0] + m[1] + m[2]) * (1 / 3)
    a, b, c = m[0] - mean, m[1] - mean, m[2] - mean
    spread = sqrt((a * a + b * b + c * c + 2 * (m[3] * m[3] + m[4] * m[4] + m[5] * m[5])) * (1 / 6) + 1e-200)
    scale = 1 / spread
    a, b, c, d, e, f = a * scale, b * scale, c * scale, m[3] * scale, m[4] * scale, m[5] * scale
    determinant = a * (b * c - d * d) - f * (f * c - d * e) + e * (f * d - b * e)
    largest = determinant >= 0
    # The root of x³ − 3x = r in [√3, 2]: a cubic guess, then one step of Halley's method.
    r = abs(determinant)
    x = 1.73218076 + r * (0.16522699 + r * (-0.02032373 + r * 0.00234499))
    value, slope = x * (x * x - 3) - r, 3 * (x * x - 1)
    x -= value * slope / (slope * slope - 3 * x * value)
    x = x if largest else -x

    # Every column of the adjugate is the eigenvector; the one with the largest diagonal is the best conditioned.
    a, b, c = a - x, b - x, c - x
    xx, yy, zz = b * c - d * d, a * c - e * e, a * b - f * f
    yz, xz, xy = e * f - a * d, d * f - b * e, d * e - c * f
    lone = choose(xx > yy, (xx, xy, xz), (xy, yy, yz))
    lone = choose(zz > max(xx, yy), (xz, yz, zz), lone)
    lone = scaled(lone, 1 / sqrt(dot(lone, lone)))

    sign = copysign(1.0, lone[2])
    h = -1 / (sign + lone[2])
    u = (1 + sign * lone[0] * lone[0] * h, sign * lone[0] * lone[1] * h, -sign * lone[0])
    v = (lone[0] * lone[1] * h, sign + lone[1] * lone[1] * h, -lone[1])
    image = apply(m, u)
    apart = mean + spread * x
    middle = mean - spread * x / 2
    half_gap, coupling = dot(u, image) - middle, dot(v, image)
    radius = sqrt(half_gap * half_gap + coupling * coupling)
    along = abs(half_gap) + radius + 1e-100
    cosine, sine = (along if half_gap >= 0 else coupling), (coupling if half_gap >= 0 else along)
    norm = 1 / sqrt(cosine * cosine + sine * sine)
    upper, lower = combine(u, cosine * norm, v, sine * norm), combine(v, cosine * norm, u, -sine * norm)
    values = choose(largest, (apart, middle + radius, middle - radius), (middle + radius, middle - radius, apart))
    return values, choose(largest, lone, upper), choose(largest, upper, lower), choose(largest, lower, lone)


@inlined
def _store(block: Array, at: int, c: Array, n: Vector, square: float, u: Vector) -> None:
    speed = sqrt(square)
    group = scaled(apply(stress(c, u, n), u), 1 / speed)
    block[at] = speed
    block[at + BLOCK], block[at + 2 * BLOCK], block[at + 3 * BLOCK] = u
    block[at + 4 * BLOCK], block[at + 5 * BLOCK], block[at + 6 * BLOCK] = group


@helper
def _solve_block(c: Array, k: Array, block: Array) -> None:
    for index in range(BLOCK):
        n = (block[index], block[index + BLOCK], block[index + 2 * BLOCK])
        n = scaled(n, 1 / sqrt(dot(n, n)))
        squares, p, fast, slow = eigen(christoffel(k, n))
        _store(block, index + 3 * BLOCK, c, n, squares[0], scaled(p, copysign(1.0, dot(p, n))))
        _store(block, index + 10 * BLOCK, c, n, squares[1], fast)
        _store(block, index + 17 * BLOCK, c, n, squares[2], slow)


@kernel
def solve_directions(media: Array, directions: Array, out: Array) -> None:
    """Fill ``out`` (media, ROWS, directions) from flat stiffness over density, and directions of any length."""
    # A block has constant strides, which shows the compiler that its rows do not overlap.
    k, block = np.empty(36), np.ones((3 + ROWS) * BLOCK)
    for medium in range(len(media)):
        christoffel_coefficients(media[medium], k)
        for start in range(0, len(directions), BLOCK):
            part = directions[start : start + BLOCK]
            for index in range(len(part)):
                for axis in range(3):
                    block[index + axis * BLOCK] = part[index, axis]
            _solve_block(media[medium], k, block)
            for row in range(ROWS):
                target, solved = out[medium, row, start : start + BLOCK], block[(3 + row) * BLOCK :]
                for index in range(len(target)):
                    target[index] = solved[index]
