"""Two-point rays by Newton's method on all their legs at once.

In each leg the slowness s = (p1, p2, q) must lie on the wave's sheet, G(s) = 1, and the leg's time t times the group
velocity V = ∇G/2 must cross the leg's height. The horizontal steps must add up to the offset. Solving these together
takes one eigenproblem per leg per step and no root search for q, and has no trouble at grazing incidence.
"""

from math import copysign, sqrt
from typing import cast

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic._christoffel import Symmetric, Vector, choose, dot, helper, inlined, scaled
from birefringe.rays._bundle import (
    ARRIVAL,
    COEFFICIENTS,
    CROSSED,
    EAST,
    GAP,
    GROUP,
    HEIGHT,
    ISOTROPIC,
    LANES,
    LEG_SPARE,
    MISS,
    NORTH,
    P1,
    P2,
    POLARIZATION,
    RANK,
    SPARE,
    SPEED,
    TIME,
    YES,
    Q,
    get,
    put,
    slowness,
)  # fmt: skip
from birefringe.rays._sheets import sheet

# Typed, so that both share one compiled `converge`. A start that is near a ray needs few steps.
MAX_STEPS, FEW_STEPS = cast(int, np.int64(40)), cast(int, np.int64(9))
MAX_SLOWNESS_CHANGE = 0.25
# The time is stationary, so its error is of the order of this squared.
TOLERANCE = 1e-7

# A ray's 2×2 system M dp = R, its horizontal miss X, and its step with the last one taken.
M11, M12, M22, R1, R2, X1, X2, DP1, DP2, DQ, LARGEST, LIMIT, FRACTION, LAST = (
    field * LANES for field in range(SPARE, SPARE + 14)
)
# A leg's changes in q and t, as coefficients of (1, dp1, dp2).
Q_STEP, T_STEP = LEG_SPARE, LEG_SPARE + 3 * LANES


@inlined
def _eliminate(ray: Array, leg: Array, lane: int, g: float, v: Vector, h: Symmetric) -> None:
    """Express the leg's dq and dt by dp, and add its part to the ray's system."""
    crossed, t = leg[CROSSED + lane], leg[TIME + lane]
    off_sheet, short = crossed * (1 - g) / 2, leg[HEIGHT + lane] - t * v[2]
    put(leg, GROUP + lane, v)
    ray[ARRIVAL + lane] += leg[Q + lane] * leg[HEIGHT + lane] + t * off_sheet
    ray[MISS + lane] = max(ray[MISS + lane], max(abs(off_sheet), abs(short)))
    # The small `give` keeps a horizontal leg, where v[2] is zero, solvable.
    give = copysign(1e-9, h[2]) / (t + 1 - crossed)
    scale = crossed / (v[2] * v[2] + give * t * h[2] + (1 - crossed))
    a, b = (off_sheet, -v[0], -v[1]), (short, -t * h[4], -t * h[3])
    dq = scaled((v[2] * a[0] + give * b[0], v[2] * a[1] + give * b[1], v[2] * a[2] + give * b[2]), scale)
    dt = scaled((v[2] * b[0] - t * h[2] * a[0], v[2] * b[1] - t * h[2] * a[1], v[2] * b[2] - t * h[2] * a[2]), scale)
    put(leg, Q_STEP + lane, dq)
    put(leg, T_STEP + lane, dt)
    ray[X1 + lane] -= t * v[0]
    ray[X2 + lane] -= t * v[1]
    ray[R1 + lane] -= dt[0] * v[0] + t * h[4] * dq[0]
    ray[R2 + lane] -= dt[0] * v[1] + t * h[3] * dq[0]
    ray[M11 + lane] += t * (h[0] + h[4] * dq[1]) + v[0] * dt[1]
    ray[M12 + lane] += t * (h[5] + h[4] * dq[2]) + v[0] * dt[2]
    ray[M22 + lane] += t * (h[1] + h[3] * dq[2]) + v[1] * dt[2]


@helper
def _isotropic_legs(ray: Array, leg: Array, square: float) -> None:
    for lane in range(LANES):
        s = slowness(ray, leg, lane)
        _eliminate(ray, leg, lane, square * dot(s, s), scaled(s, square), (square, square, square, 0.0, 0.0, 0.0))


@helper
def _anisotropic_legs(ray: Array, leg: Array, c: Array, k: Array, follow: float) -> None:
    for lane in range(LANES):
        keep = scaled(get(leg, POLARIZATION + lane), follow)
        state, u, v, h = sheet(c, k, slowness(ray, leg, lane), leg[RANK + lane], keep)
        leg[RANK + lane], leg[GAP + lane] = state[1], state[2] * leg[CROSSED + lane]
        put(leg, POLARIZATION + lane, u)
        _eliminate(ray, leg, lane, state[0], v, h)


@helper
def _begin_step(ray: Array) -> None:
    for lane in range(LANES):
        ray[M11 + lane] = ray[M12 + lane] = ray[M22 + lane] = ray[R1 + lane] = ray[R2 + lane] = 0.0
        ray[MISS + lane] = ray[DQ + lane] = ray[LARGEST + lane] = 0.0
        ray[X1 + lane], ray[X2 + lane] = ray[NORTH + lane], ray[EAST + lane]
        ray[ARRIVAL + lane] = ray[P1 + lane] * ray[NORTH + lane] + ray[P2 + lane] * ray[EAST + lane]


@helper
def _add_legs(media: Array, bundle: Array, shear: bool, follow: bool) -> None:
    for index in range(len(media)):
        medium = media[index]
        if medium[ISOTROPIC]:
            _isotropic_legs(bundle[0], bundle[index + 1], medium[SPEED + int(shear)] ** 2)
        else:
            _anisotropic_legs(bundle[0], bundle[index + 1], medium, medium[COEFFICIENTS:], 1.0 * follow)


@helper
def _solve_step(ray: Array) -> None:
    for lane in range(LANES):
        ray[MISS + lane] = max(ray[MISS + lane], max(abs(ray[X1 + lane]), abs(ray[X2 + lane])))
        m11, m12, m22 = get(ray, M11 + lane)
        r1, r2 = ray[R1 + lane] + ray[X1 + lane], ray[R2 + lane] + ray[X2 + lane]
        scale = 1 / (m11 * m22 - m12 * m12)
        ray[DP1 + lane], ray[DP2 + lane] = (m22 * r1 - m12 * r2) * scale, (m11 * r2 - m12 * r1) * scale


@helper
def _measure_step(ray: Array, leg: Array) -> None:
    for lane in range(LANES):
        dp1, dp2 = ray[DP1 + lane], ray[DP2 + lane]
        ds, s = (dp1, dp2, dot(get(leg, Q_STEP + lane), (1.0, dp1, dp2))), slowness(ray, leg, lane)
        ray[LARGEST + lane] = max(ray[LARGEST + lane], leg[CROSSED + lane] * dot(ds, ds) / dot(s, s))
        ray[DQ + lane] += ds[2] * leg[TIME + lane] / abs(ray[ARRIVAL + lane])


@helper
def _move_rays(ray: Array, shrink: float) -> None:
    for lane in range(LANES):
        step, size, limit = get(ray, DP1 + lane), sqrt(ray[LARGEST + lane]), ray[LIMIT + lane]
        limit *= shrink if dot(step, get(ray, LAST + lane)) < 0 else 1.0
        # A ray that has arrived stays put, so that its result does not depend on its neighbours.
        moving = ray[MISS + lane] >= TOLERANCE
        fraction = min(1.0, limit / size) if moving else 0.0
        step = choose(moving, step, (0.0, 0.0, 0.0))
        put(ray, DP1 + lane, step)
        put(ray, LAST + lane, step)
        ray[LIMIT + lane], ray[FRACTION + lane] = limit, fraction
        ray[P1 + lane] += fraction * step[0]
        ray[P2 + lane] += fraction * step[1]


@helper
def _move_legs(ray: Array, leg: Array) -> None:
    for lane in range(LANES):
        step, t = scaled((1.0, ray[DP1 + lane], ray[DP2 + lane]), ray[FRACTION + lane]), leg[TIME + lane]
        leg[Q + lane] += dot(get(leg, Q_STEP + lane), step)
        leg[TIME + lane] = min(max(t + dot(get(leg, T_STEP + lane), step), t / 4), t * 4)


@helper
def _settle_legs(ray: Array, leg: Array) -> None:
    for lane in range(LANES):
        s, height, speed = slowness(ray, leg, lane), leg[HEIGHT + lane], leg[GROUP + 2 * LANES + lane]
        if height * speed > 0:
            limit = MAX_SLOWNESS_CHANGE * sqrt(dot(s, s))
            leg[Q + lane] += min(max(leg[Q_STEP + lane], -limit), limit)
            leg[TIME + lane] = min(max(height / speed, leg[TIME + lane] / 2), leg[TIME + lane] * 2)


@helper
def settle_on_sheets(media: Array, bundle: Array) -> None:
    """Bring a shear start onto its sheets, first by scaling whole rays and then leg by leg, without re-aiming it."""
    ray = bundle[0]
    _begin_step(ray)
    _add_legs(media, bundle, YES, YES)
    for lane in range(LANES):
        total = mean = 0.0
        for row in range(1, len(bundle)):
            leg = bundle[row]
            total += leg[TIME + lane]
            mean += leg[TIME + lane] * dot(get(leg, GROUP + lane), slowness(ray, leg, lane))
        scale = sqrt(total / mean)
        ray[P1 + lane] *= scale
        ray[P2 + lane] *= scale
        for row in range(1, len(bundle)):
            bundle[row, Q + lane] *= scale
    for _ in range(3):
        _add_legs(media, bundle, YES, YES)
        for row in range(1, len(bundle)):
            _settle_legs(ray, bundle[row])


@helper
def converge(media: Array, bundle: Array, shear: bool, follow: bool, steps: int) -> None:
    """Iterate a bundle until every ray's MISS is below the tolerance, or for ``steps`` steps.

    With ``follow``, each shear leg keeps to its polarization where the sheets cross. Without, it keeps to its rank,
    and steps shrink when they turn back, which closes in on a conical point if the ray passes through one.
    """
    ray = bundle[0]
    for lane in range(LANES):
        ray[LIMIT + lane] = MAX_SLOWNESS_CHANGE
        put(ray, LAST + lane, (0.0, 0.0, 0.0))
    for step in range(steps + 1):
        _begin_step(ray)
        _add_legs(media, bundle, shear, follow)
        _solve_step(ray)
        moving = False
        for lane in range(LANES):
            moving = moving or ray[MISS + lane] >= TOLERANCE
        if not moving or step == steps:
            return
        for index in range(len(media)):
            _measure_step(ray, bundle[index + 1])
        _move_rays(ray, 1.0 if follow else 0.6)
        for index in range(len(media)):
            _move_legs(ray, bundle[index + 1])


@inlined
def arrived(ray: Array, lane: int) -> bool:
    return ray[MISS + lane] < TOLERANCE and ray[ARRIVAL + lane] > 0
