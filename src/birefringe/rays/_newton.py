"""One ray between two points, by Newton's method on all its legs at once.

In each leg the slowness s = (p1, p2, q) must lie on the wave's sheet, G(s) = 1, and the leg's time t times the group
velocity V = ∇G/2 must cross the leg's thickness. The horizontal steps must add up to the offset. Solving these
together needs one eigenproblem per leg per step, no root search for q, and has no trouble at grazing incidence.

Lengths are in units of the distance between the points, and speeds in km/s.
"""

import math

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic._christoffel import Symmetric, Vector, apply, christoffel, combine, dot, eigen, scaled, stress
from birefringe.jit import kernel, kernel_with

# Columns of a row of media: flat stiffness over density, its Christoffel coefficients, then the mean speeds.
COEFFICIENTS, SPEED, ISOTROPIC, FOLDED, MEDIUM_SIZE = 36, 72, 74, 75, 76

# Columns of a leg. RANK is 0 for the fastest wave. The last six hold one Newton step's elimination.
LAYER, HEIGHT, P1, P2, Q, TIME, RANK, GAP, POLARIZATION, GROUP, STEP, LEG_SIZE = 0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 14, 20

MAX_STEPS = 40
MAX_SLOWNESS_CHANGE = 0.25
# The time is stationary, so its error is of the order of this squared.
TOLERANCE = 1e-7
# Relative gap between eigenvalues below which two waves count as one.
DEGENERATE = 1e-10

inlined = kernel_with(forceinline=True)


@inlined
def vector_at(row: Array, column: int) -> Vector:
    return row[column], row[column + 1], row[column + 2]


@inlined
def put_vector(row: Array, column: int, vector: Vector) -> None:
    row[column], row[column + 1], row[column + 2] = vector


@kernel
def isotropic_start(media: Array, legs: Array, north: float, east: float, shear: int) -> None:
    """Set the legs to the ray that the layers' mean speeds would give."""
    offset = math.hypot(north, east)
    fastest, height = 0.0, 0.0
    for leg in legs:
        fastest = max(fastest, media[int(leg[LAYER]), SPEED + shear])
        height += abs(leg[HEIGHT])
    # In terms of the tangent in the fastest leg the offset is concave, so Newton's method rises to the root.
    tangent = offset / max(height, 1e-12)
    for _ in range(30 if len(legs) > 1 else 0):
        reach, slope = 0.0, 0.0
        for leg in legs:
            ratio = media[int(leg[LAYER]), SPEED + shear] / fastest
            inverse = 1 / math.sqrt(1 + (1 - ratio * ratio) * tangent * tangent)
            reach += abs(leg[HEIGHT]) * ratio * tangent * inverse
            slope += abs(leg[HEIGHT]) * ratio * inverse**3
        tangent += (offset - reach) / slope
        if offset - reach < 1e-4:
            break
    secant = math.sqrt(1 + tangent * tangent)
    horizontal = tangent / (secant * fastest * offset) if offset > 0 else 0.0
    for leg in legs:
        speed = media[int(leg[LAYER]), SPEED + shear]
        cosine = math.sqrt(1 + (1 - (speed / fastest) ** 2) * tangent * tangent) / secant
        put_vector(leg, P1, (horizontal * north, horizontal * east, math.copysign(cosine / speed, leg[HEIGHT])))
        leg[TIME] = max(abs(leg[HEIGHT]), 1e-12) / (speed * cosine)


@inlined
def _couple(
    hessian: Symmetric, c: Array, s: Vector, own: Symmetric, u: Vector, other: Vector, gap: float, tiny: float
) -> Symmetric:
    """Add the curvature that comes from the polarization turning towards another wave's."""
    w = combine(apply(own, other), 1.0, apply(stress(c, other, s), u), 1.0)
    v = scaled(w, gap / (gap * gap + tiny * tiny))
    xx, yy, zz, yz, xz, xy = hessian
    return xx + v[0] * w[0], yy + v[1] * w[1], zz + v[2] * w[2], yz + v[1] * w[2], xz + v[0] * w[2], xy + v[0] * w[1]


@inlined
def _sheet(medium: Array, leg: Array, follow: bool) -> tuple[float, Vector, Symmetric]:
    """G, its half gradient and its half Hessian at the leg's slowness, for the leg's wave."""
    s = vector_at(leg, P1)
    if medium[ISOTROPIC]:
        square = medium[SPEED + min(int(leg[RANK]), 1)] ** 2
        return square * dot(s, s), scaled(s, square), (square, square, square, 0.0, 0.0, 0.0)
    k = medium[COEFFICIENTS:]
    values, first, second, third = eigen(christoffel(k, s))
    leg[GAP] = values[1] - values[2]
    if follow and leg[RANK] > 0 and leg[GAP] > DEGENERATE:
        before = vector_at(leg, POLARIZATION)
        leg[RANK] = 1 if abs(dot(before, second)) >= abs(dot(before, third)) else 2
    if leg[RANK] == 0:
        g, u, g1, u1, g2, u2 = values[0], first, values[1], second, values[2], third
    elif leg[RANK] == 1:
        g, u, g1, u1, g2, u2 = values[1], second, values[0], first, values[2], third
    else:
        g, u, g1, u1, g2, u2 = values[2], third, values[0], first, values[1], second
    put_vector(leg, POLARIZATION, u)
    own = stress(medium, u, s)
    hessian = _couple(christoffel(k, u), medium, s, own, u, u1, g - g1, DEGENERATE)
    return g, apply(own, u), _couple(hessian, medium, s, own, u, u2, g - g2, DEGENERATE)


@kernel
def converge(media: Array, legs: Array, north: float, east: float, follow: bool) -> tuple[float, float]:
    """Iterate the legs to the ray; return its time, and by how much it still misses.

    With ``follow``, each shear leg keeps to its polarization where the sheets cross. Without, it keeps to its rank,
    and steps shrink when they turn back, which closes in on a conical point if the ray passes through one.
    """
    time, miss, limit = np.nan, np.inf, MAX_SLOWNESS_CHANGE
    last: Vector = (0.0, 0.0, 0.0)
    for _ in range(MAX_STEPS):
        m11 = m12 = m22 = 0.0
        r1 = x1 = north
        r2 = x2 = east
        time, miss = legs[0, P1] * north + legs[0, P2] * east, 0.0
        for index in range(len(legs)):
            leg = legs[index]
            g, v, h = _sheet(media[int(leg[LAYER])], leg, follow)
            t = leg[TIME]
            put_vector(leg, GROUP, v)
            off_sheet, short = (1 - g) / 2, leg[HEIGHT] - t * v[2]
            time += leg[Q] * leg[HEIGHT] + t * off_sheet
            miss = max(miss, abs(off_sheet), abs(short))
            # Eliminate dq and dt. The small `give` keeps a horizontal leg, where v[2] is zero, solvable.
            give = math.copysign(1e-9 / t, h[2])
            scale = 1 / (v[2] * v[2] + give * t * h[2])
            for column, (a, b) in enumerate(((off_sheet, short), (-v[0], -t * h[4]), (-v[1], -t * h[3]))):
                leg[STEP + column] = (v[2] * a + give * b) * scale
                leg[STEP + 3 + column] = (v[2] * b - t * h[2] * a) * scale
            x1 -= t * v[0]
            x2 -= t * v[1]
            r1 -= (t + leg[STEP + 3]) * v[0] + t * h[4] * leg[STEP]
            r2 -= (t + leg[STEP + 3]) * v[1] + t * h[3] * leg[STEP]
            m11 += t * (h[0] + h[4] * leg[STEP + 1]) + v[0] * leg[STEP + 4]
            m12 += t * (h[5] + h[4] * leg[STEP + 2]) + v[0] * leg[STEP + 5]
            m22 += t * (h[1] + h[3] * leg[STEP + 2]) + v[1] * leg[STEP + 5]
        miss = max(miss, abs(x1), abs(x2))
        if not math.isfinite(time):
            return np.nan, np.inf
        if miss < TOLERANCE:
            break
        determinant = m11 * m22 - m12 * m12
        step = (1.0, (m22 * r1 - m12 * r2) / determinant, (m11 * r2 - m12 * r1) / determinant)
        largest, fraction = 0.0, 1.0
        for leg in legs:
            ds, s = (step[1], step[2], dot(vector_at(leg, STEP), step)), vector_at(leg, P1)
            largest = max(largest, dot(ds, ds) / dot(s, s))
        change = (step[1], step[2], dot(vector_at(legs[0], STEP), step))
        if not follow and dot(change, last) < 0:
            limit = min(limit, math.sqrt(dot(last, last) / dot(vector_at(legs[0], P1), vector_at(legs[0], P1)))) / 2
        fraction = min(1.0, limit / math.sqrt(largest))
        last = scaled(change, fraction)
        for leg in legs:
            leg[P1] += fraction * step[1]
            leg[P2] += fraction * step[2]
            leg[Q] += fraction * dot(vector_at(leg, STEP), step)
            leg[TIME] = min(
                max(leg[TIME] + fraction * dot(vector_at(leg, STEP + 3), step), leg[TIME] / 4), leg[TIME] * 4
            )
    return time, miss
