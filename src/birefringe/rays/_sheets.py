"""The shape of a medium's slowness sheets G(s) = 1, where G is an eigenvalue of the Christoffel matrix."""

from math import inf, sqrt

from birefringe.arrays import Array
from birefringe.elastic._christoffel import (
    Symmetric,
    Vector,
    apply,
    choose,
    christoffel,
    christoffel_coefficients,
    combine,
    cross,
    dot,
    eigen,
    helper,
    inlined,
    scaled,
    stress,
)
from birefringe.rays._bundle import COEFFICIENTS, DEGENERATE, FOLDED, ISOTROPIC, SPEED, unit

PROBES = 48
# A wavefront folds into cusps where its sheet stops being convex. This is the margin, as a fraction of a sphere's
# curvature. Folds round the conical points of a weakly anisotropic medium are too small to matter.
FOLDING_CURVATURE = 0.03
FOLDING_SPEED_RATIO = 1.08


@inlined
def _couple(hessian: Symmetric, c: Array, s: Vector, own: Symmetric, u: Vector, other: Vector, gap: float) -> Symmetric:
    """Add the curvature that comes from the polarization turning towards another wave's."""
    w = combine(apply(own, other), 1.0, apply(stress(c, other, s), u), 1.0)
    v = scaled(w, gap / (gap * gap + DEGENERATE * DEGENERATE))
    xx, yy, zz, yz, xz, xy = hessian
    return xx + v[0] * w[0], yy + v[1] * w[1], zz + v[2] * w[2], yz + v[1] * w[2], xz + v[0] * w[2], xy + v[0] * w[1]


@inlined
def sheet(c: Array, k: Array, s: Vector, rank: float, keep: Vector) -> tuple[Vector, Vector, Vector, Symmetric]:
    """(G, rank, shear gap), polarization, and half the gradient and Hessian of G, for one wave at slowness ``s``.

    A shear wave changes rank if the other is polarized more nearly along ``keep``.
    """
    values, p, fast, slow = eigen(christoffel(k, s))
    gap = values[1] - values[2]
    lean = (abs(dot(keep, fast)) - abs(dot(keep, slow))) * (gap > DEGENERATE)
    is_p, is_fast = rank == 0, (lean > 0) | ((lean == 0) & (rank == 1))
    shear, twin = choose(is_fast, fast, slow), choose(is_fast, slow, fast)
    squares = choose(is_fast, (values[1], values[2], 1.0), (values[2], values[1], 2.0))
    g, third, rank = choose(is_p, (values[0], squares[0], 0.0), (squares[0], values[0], squares[2]))
    u = choose(is_p, p, shear)
    own = stress(c, u, s)
    hessian = _couple(christoffel(k, u), c, s, own, u, twin, g - squares[1])
    return (g, rank, gap), u, apply(own, u), _couple(hessian, c, s, own, u, choose(is_p, shear, p), g - third)


@helper
def _probe(c: Array, k: Array, probes: Array, rank: float) -> None:
    """After the directions in ``probes``, write each one's squared speed and least curvature."""
    for index in range(PROBES):
        direction = (probes[index], probes[PROBES + index], probes[2 * PROBES + index])
        state, _, normal, hessian = sheet(c, k, direction, rank, (0.0, 0.0, 0.0))
        u = unit(cross(normal, (0.6, 0.8, 0.0)))
        v = unit(cross(normal, u))
        uu, vv, uv = dot(u, apply(hessian, u)), dot(v, apply(hessian, v)), dot(u, apply(hessian, v))
        probes[3 * PROBES + index] = state[0]
        probes[4 * PROBES + index] = (uu + vv - sqrt((uu - vv) ** 2 + 4 * uv * uv)) / (2 * state[0])


@helper
def _may_fold(medium: Array, probes: Array) -> bool:
    slowest, fastest, flattest = inf, 0.0, inf
    for rank in (1.0, 2.0):
        _probe(medium, medium[COEFFICIENTS:], probes, rank)
        for index in range(3 * PROBES, 4 * PROBES):
            slowest, fastest = min(slowest, probes[index]), max(fastest, probes[index])
            flattest = min(flattest, probes[PROBES + index])
    return flattest < FOLDING_CURVATURE and fastest > slowest * FOLDING_SPEED_RATIO**2


@helper
def describe(stiffness: Array, density: float, probes: Array, medium: Array) -> None:
    """Fill in ``medium`` from stiffness in GPa and density in kg/m³."""
    for row in range(6):
        for column in range(6):
            medium[6 * row + column] = stiffness[row, column] * 1e3 / density
    normal, shear = medium[0] + medium[7] + medium[14], medium[21] + medium[28] + medium[35]
    mixed = medium[1] + medium[2] + medium[8]
    longitudinal, mu = (3 * normal + 2 * mixed + 4 * shear) / 15, (normal - mixed + 3 * shear) / 15
    medium[SPEED], medium[SPEED + 1] = sqrt(longitudinal), sqrt(mu)
    departure = 0.0
    for row in range(6):
        for column in range(row, 6):
            expected = (longitudinal if row < 3 else mu) if row == column else (longitudinal - 2 * mu) * (column < 3)
            departure = max(departure, abs(medium[6 * row + column] - expected))
    medium[ISOTROPIC] = departure < DEGENERATE * mu
    christoffel_coefficients(medium, medium[COEFFICIENTS:])
    medium[FOLDED] = departure > 0.1 * mu and _may_fold(medium, probes)
