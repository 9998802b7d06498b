"""Which shear wave is which, from layer to layer.

A polarization is compared between layers by its angle in the frame of SV and SH, which is also what an isotropic
layer leaves unchanged.
"""

from math import copysign, sqrt

from birefringe.arrays import Array
from birefringe.elastic._christoffel import (
    Vector,
    choose,
    christoffel,
    combine,
    cross,
    dot,
    eigen,
    helper,
    inlined,
    scaled,
)
from birefringe.rays._bundle import (
    COEFFICIENTS,
    DEGENERATE,
    GAP,
    ISOTROPIC,
    LANES,
    POLARIZATION,
    RANK,
    SPARE,
    TIME,
    get,
    put,
    slowness,
    unit,
)  # fmt: skip

SPLITTING, SV, SH = (field * LANES for field in range(SPARE, SPARE + 3))


@inlined
def _frame(s: Vector) -> tuple[Vector, Vector]:
    across = unit((-s[1], s[0] + 1e-100, 0.0))
    return unit(cross(across, s)), across


@inlined
def _in_frame(s: Vector, u: Vector) -> tuple[float, float]:
    within, across = _frame(s)
    a, b = dot(u, within), dot(u, across)
    norm = 1 / sqrt(a * a + b * b + 1e-300)
    return a * norm, b * norm


@helper
def _find_both(ray: Array, one: Array, other: Array, k: Array) -> None:
    for lane in range(LANES):
        values, _, fast, slow = eigen(christoffel(k, slowness(ray, one, lane)))
        put(one, POLARIZATION + lane, fast)
        put(other, POLARIZATION + lane, slow)
        one[GAP + lane] = other[GAP + lane] = (values[1] - values[2]) * (one[TIME + lane] > 0)
        ray[SPLITTING + lane] += one[GAP + lane] * one[TIME + lane]


@helper
def _align(ray: Array, one: Array, other: Array) -> None:
    for lane in range(LANES):
        fast, slow, a, b = (
            get(one, POLARIZATION + lane),
            get(other, POLARIZATION + lane),
            ray[SV + lane],
            ray[SH + lane],
        )
        c, d = _in_frame(slowness(ray, one, lane), fast)
        swap = abs(a * c + b * d) < abs(a * d - b * c)
        put(one, POLARIZATION + lane, choose(swap, slow, fast))
        put(other, POLARIZATION + lane, choose(swap, fast, slow))
        one[RANK + lane], other[RANK + lane] = 1.0 + swap, 2.0 - swap
        # A layer that hardly splits the wave must not decide what it is in the next.
        matters = (one[GAP + lane] * one[TIME + lane] > 1e-3 * ray[SPLITTING + lane]) | (a * a + b * b == 0)
        turned = choose(swap, (-d, c, 0.0), (c, d, 0.0))
        ray[SV + lane], ray[SH + lane], _ = choose(matters & (one[GAP + lane] > DEGENERATE), turned, (a, b, 0.0))


@helper
def name_shear_waves(media: Array, one: Array, other: Array) -> None:
    """Give two copies of a bundle the two shear polarizations, each continuous along its rays."""
    ray = one[0]
    for at in range(SPLITTING, SH + LANES):
        ray[at] = 0.0
    for index in range(len(media)):
        if not media[index, ISOTROPIC]:
            _find_both(ray, one[index + 1], other[index + 1], media[index, COEFFICIENTS:])
    for index in range(len(media)):
        if not media[index, ISOTROPIC]:
            _align(ray, one[index + 1], other[index + 1])


@helper
def _adopt(ray: Array, leg: Array) -> None:
    for lane in range(LANES):
        c, d = _in_frame(slowness(ray, leg, lane), get(leg, POLARIZATION + lane))
        held = (ray[SV + lane], ray[SH + lane], 0.0)
        ray[SV + lane], ray[SH + lane], _ = choose(leg[GAP + lane] > DEGENERATE, (c, d, 0.0), held)


@helper
def _carry(ray: Array, leg: Array) -> None:
    for lane in range(LANES):
        s, u, a, b = slowness(ray, leg, lane), get(leg, POLARIZATION + lane), ray[SV + lane], ray[SH + lane]
        (within, across), (c, d) = _frame(s), _in_frame(s, u)
        sign, split = copysign(1.0, a * c + b * d), leg[GAP + lane] > DEGENERATE
        put(leg, POLARIZATION + lane, choose(split, scaled(u, sign), combine(within, a, across, b)))
        ray[SV + lane], ray[SH + lane], _ = choose(split, (c * sign, d * sign, 0.0), (a, b, 0.0))


@helper
def _point_forward(ray: Array, leg: Array, isotropic: bool) -> None:
    for lane in range(LANES):
        s = slowness(ray, leg, lane)
        u = choose(isotropic, unit(s), get(leg, POLARIZATION + lane))
        put(leg, POLARIZATION + lane, scaled(u, copysign(1.0, dot(u, s))))


@helper
def complete_polarizations(media: Array, bundle: Array, wave: int) -> None:
    """Fill in the polarization where the medium leaves it free, and keep its sign continuous."""
    ray = bundle[0]
    if wave == 0:
        for index in range(len(media)):
            _point_forward(ray, bundle[index + 1], media[index, ISOTROPIC] > 0)
        return
    for lane in range(LANES):
        ray[SV + lane], ray[SH + lane] = 2.0 - wave, wave - 1.0
    for row in range(len(media), 0, -1):
        _adopt(ray, bundle[row])
    for row in range(1, len(bundle)):
        _carry(ray, bundle[row])
