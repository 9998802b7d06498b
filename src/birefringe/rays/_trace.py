"""Kernels that name the waves of a source-receiver pair, choose among their branches and gather the results."""

import math

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic._christoffel import (
    Vector,
    christoffel,
    christoffel_coefficients,
    combine,
    cross,
    dot,
    eigen,
    scaled,
)
from birefringe.jit import kernel
from birefringe.rays._newton import (
    COEFFICIENTS,
    DEGENERATE,
    FOLDED,
    GAP,
    GROUP,
    HEIGHT,
    ISOTROPIC,
    LAYER,
    LEG_SIZE,
    MEDIUM_SIZE,
    P1,
    P2,
    POLARIZATION,
    RANK,
    SPEED,
    TIME,
    TOLERANCE,
    converge,
    inlined,
    isotropic_start,
    put_vector,
    vector_at,
)

# Columns of a result, for a whole ray or one leg. Vectors are those at the receiver, or in the leg.
OUT_TIME, OUT_POLARIZATION, OUT_SLOWNESS, OUT_GROUP, OUT_MISS, OUT_SOURCE, LEG_OUT_SIZE, OUT_SIZE = (
    0,
    1,
    4,
    7,
    10,
    11,
    10,
    14,
)

# A ray through a conical point has no single group direction, and may seem to miss by the width of the cone.
MAX_CONE = 0.35
# A wavefront can fold only where a shear speed varies by about 12% or more.
FOLDING_SPEED_RATIO = 1.08
# Tangents of the angles by which further starts are turned, to find every branch of a fold.
TURNS = (0.0, 0.25, -0.25, 0.55, -0.55)


@kernel
def _describe(stiffness: Array, density: float, medium: Array, probes: Array) -> None:
    for index in range(36):
        medium[index] = stiffness[index // 6, index % 6] * 1e3 / density
    christoffel_coefficients(medium, medium[COEFFICIENTS:])
    normal, shear = medium[0] + medium[7] + medium[14], medium[21] + medium[28] + medium[35]
    mixed = medium[1] + medium[2] + medium[8]
    longitudinal, mu = (3 * normal + 2 * mixed + 4 * shear) / 15, (normal - mixed + 3 * shear) / 15
    medium[SPEED], medium[SPEED + 1] = math.sqrt(longitudinal), math.sqrt(mu)
    departure = 0.0
    for row in range(6):
        for column in range(row, 6):
            expected = (longitudinal if row < 3 else mu) if row == column else (longitudinal - 2 * mu) * (column < 3)
            departure = max(departure, abs(medium[6 * row + column] - expected))
    medium[ISOTROPIC], medium[FOLDED] = departure < DEGENERATE * mu, 0.0
    if departure > 0.1 * mu:
        slowest, fastest = np.inf, 0.0
        for probe in probes:
            values = eigen(christoffel(medium[COEFFICIENTS:], vector_at(probe, 0)))[0]
            slowest, fastest = min(slowest, values[2]), max(fastest, values[1])
        medium[FOLDED] = fastest > slowest * FOLDING_SPEED_RATIO**2


@kernel
def _cut_legs(interfaces: Array, top: float, bottom: float, distance: float, legs: Array) -> int:
    """Fill in the layer and signed height of each leg from source to receiver; return their number."""
    count, shallow, deep = 0, min(top, bottom), max(top, bottom)
    for step in range(len(interfaces) + 1):
        layer = step if bottom >= top else len(interfaces) - step
        upper = max(shallow, interfaces[layer - 1]) if layer > 0 else shallow
        lower = min(deep, interfaces[layer]) if layer < len(interfaces) else deep
        if lower - upper > 1e-9 * distance:
            legs[count, LAYER], legs[count, HEIGHT] = layer, math.copysign((lower - upper) / distance, bottom - top)
            count += 1
    if count == 0:
        layer = 0
        while layer < len(interfaces) and interfaces[layer] < shallow:
            layer += 1
        legs[0, LAYER], legs[0, HEIGHT] = layer, 0.0
    return max(count, 1)


@inlined
def _frame(leg: Array) -> tuple[Vector, Vector]:
    """The SV and SH directions of a leg. A polarization keeps its angle in this frame through isotropic layers."""
    horizontal = math.hypot(leg[P1], leg[P2])
    across = (-leg[P2] / horizontal, leg[P1] / horizontal, 0.0) if horizontal > 0 else (0.0, 1.0, 0.0)
    within = cross(across, vector_at(leg, P1))
    return scaled(within, 1 / math.sqrt(dot(within, within))), across


@inlined
def _in_frame(leg: Array, u: Vector) -> tuple[float, float]:
    within, across = _frame(leg)
    a, b = dot(u, within), dot(u, across)
    norm = 1 / math.sqrt(a * a + b * b + 1e-300)
    return a * norm, b * norm


@kernel
def _name_shear_waves(media: Array, pair: Array) -> None:
    """Give the legs of the two shear rays in ``pair`` opposite polarizations, each continuous along its ray."""
    splitting = 0.0
    for index in range(pair.shape[1]):
        one, other = pair[0, index], pair[1, index]
        medium = media[int(one[LAYER])]
        one[RANK], other[RANK], one[GAP], other[GAP] = 1, 2, 0.0, 0.0
        if not medium[ISOTROPIC]:
            values, _, fast, slow = eigen(christoffel(medium[COEFFICIENTS:], vector_at(one, P1)))
            put_vector(one, POLARIZATION, fast)
            put_vector(other, POLARIZATION, slow)
            one[GAP] = other[GAP] = values[1] - values[2]
            splitting += one[GAP] * one[TIME]
    a = b = 0.0
    for index in range(pair.shape[1]):
        one, other = pair[0, index], pair[1, index]
        if one[GAP] <= DEGENERATE:
            continue
        c, d = _in_frame(one, vector_at(one, POLARIZATION))
        if abs(a * c + b * d) < abs(a * d - b * c):
            for column in (RANK, POLARIZATION, POLARIZATION + 1, POLARIZATION + 2):
                one[column], other[column] = other[column], one[column]
            c, d = -d, c
        # A layer that hardly splits the wave must not decide what it is in the next.
        if one[GAP] * one[TIME] > 1e-3 * splitting or a == b == 0:
            a, b = c, d


@kernel
def _carry_polarization(media: Array, legs: Array, wave: int) -> None:
    """Fill in the polarization where the medium leaves it free, and keep its sign continuous."""
    if wave == 0:
        for leg in legs:
            s = vector_at(leg, P1)
            u = (
                scaled(s, 1 / math.sqrt(dot(s, s)))
                if media[int(leg[LAYER]), ISOTROPIC]
                else vector_at(leg, POLARIZATION)
            )
            put_vector(leg, POLARIZATION, scaled(u, math.copysign(1.0, dot(u, s))))
        return
    a, b = 2.0 - wave, wave - 1.0
    for leg in legs:
        if leg[GAP] > DEGENERATE:
            a, b = _in_frame(leg, vector_at(leg, POLARIZATION))
            break
    for leg in legs:
        if leg[GAP] > DEGENERATE:
            u = vector_at(leg, POLARIZATION)
            c, d = _in_frame(leg, u)
            sign = math.copysign(1.0, a * c + b * d)
            put_vector(leg, POLARIZATION, scaled(u, sign))
            a, b = c * sign, d * sign
        else:
            within, across = _frame(leg)
            put_vector(leg, POLARIZATION, combine(within, a, across, b))


@inlined
def _copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        for column in range(GROUP + 3):
            target[index, column] = source[index, column]


@inlined
def _dominant(legs: Array) -> int:
    """The leg that splits the wave most."""
    best = 0
    for index in range(1, len(legs)):
        if legs[index, GAP] * legs[index, TIME] > legs[best, GAP] * legs[best, TIME]:
            best = index
    return best


@kernel
def _search_branches(
    media: Array,
    start: Array,
    best: Array,
    trial: Array,
    north: float,
    east: float,
    pick: float,
    time: float,
    miss: float,
) -> tuple[float, float]:
    """Start again to either side, and keep in ``best`` the branch nearest to ``pick``."""
    main = _dominant(start)
    u, down = vector_at(start[main], POLARIZATION), 0.0
    for leg in start:
        down += leg[HEIGHT]
    for turn in TURNS[1:]:
        # A wavefront folds in the plane that holds its polarization.
        aim = combine((north, east, down), 1.0, u, turn)
        _copy(start, trial)
        if len(trial) == 1:
            put_vector(
                trial[0], P1, scaled(aim, 1 / (math.sqrt(dot(aim, aim)) * media[int(trial[0, LAYER]), SPEED + 1]))
            )
        elif aim[2] * down > 0:
            isotropic_start(media, trial, aim[0] * down / aim[2], aim[1] * down / aim[2], 1)
            for index in range(len(trial)):
                trial[index, TIME] = start[index, TIME]
        else:
            continue
        found, missed = converge(media, trial, north, east, np.bool_(True))
        same_wave = abs(dot(vector_at(trial[main], POLARIZATION), u)) > 0.6
        if missed < TOLERANCE and same_wave and not (miss < TOLERANCE and abs(found - pick) > abs(time - pick) - 1e-12):
            _copy(trial, best)
            time, miss = found, missed
    return time, miss


@kernel
def _shear_rays(media: Array, work: Array, north: float, east: float, pick: float, found: Array) -> None:
    """Trace both shear rays into ``work[1:3]``, and put their times and misses in ``found[1:3]``."""
    starts, folded = work[3:5], False
    _copy(work[0], starts[0])
    isotropic_start(media, starts[0], north, east, 1)
    _copy(starts[0], starts[1])
    _name_shear_waves(media, starts)
    for leg in starts[0]:
        folded = folded or media[int(leg[LAYER]), FOLDED] > 0
    for wave in (1, 2):
        _copy(starts[wave - 1], work[wave])
        found[wave, 0], found[wave, 1] = converge(media, work[wave], north, east, np.bool_(True))
    main = _dominant(starts[0])
    alike = abs(dot(vector_at(work[1, main], POLARIZATION), vector_at(work[2, main], POLARIZATION))) > 0.9
    merged = alike and work[1, main, GAP] > DEGENERATE
    for wave in (1, 2):
        if merged or found[wave, 1] >= TOLERANCE:
            _copy(starts[wave - 1], work[wave])
            found[wave, 0], found[wave, 1] = converge(media, work[wave], north, east, np.bool_(False))
        if folded:
            found[wave, 0], found[wave, 1] = _search_branches(
                media, starts[wave - 1], work[wave], work[5], north, east, pick, found[wave, 0], found[wave, 1]
            )


@inlined
def _report(leg: Array, time: float, row: Array) -> None:
    row[OUT_TIME] = time
    put_vector(row, OUT_POLARIZATION, vector_at(leg, POLARIZATION))
    put_vector(row, OUT_SLOWNESS, scaled(vector_at(leg, P1), 1e-3))
    put_vector(row, OUT_GROUP, scaled(vector_at(leg, GROUP), 1e3))


@kernel
def trace(
    interfaces: Array,
    stiffness: Array,
    density: Array,
    stable: Array,
    pairs: Array,
    first_wave: int,
    last_wave: int,
    probes: Array,
    out: Array,
    leg_out: Array,
) -> None:
    """Fill ``out`` (models, pairs, 3, OUT_SIZE) and, unless it is empty, ``leg_out``.

    A row of ``pairs`` holds the northward and eastward separation, the two depths, and a time to stay near.
    """
    layers = density.shape[1]
    media, space, found = np.zeros((layers, MEDIUM_SIZE)), np.zeros(6 * layers * LEG_SIZE), np.zeros((3, 2))
    cut = np.zeros((layers, LEG_SIZE))
    for model in range(len(stable)):
        if not stable[model]:
            continue
        for layer in range(layers):
            _describe(stiffness[model, layer], density[model, layer], media[layer], probes)
        for pair in range(len(pairs)):
            north, east, top, bottom, pick = pairs[pair]
            distance = math.sqrt(north * north + east * east + (bottom - top) ** 2)
            if distance == 0:
                continue
            north, east, seconds = north / distance, east / distance, distance * 1e-3
            count = _cut_legs(interfaces[model], top, bottom, distance, cut)
            work = space[: 6 * count * LEG_SIZE].reshape(6, count, LEG_SIZE)
            _copy(cut[:count], work[0])
            if last_wave > 0:
                _shear_rays(media, work, north, east, pick / seconds, found)
            if first_wave == 0:
                isotropic_start(media, work[0], north, east, 0)
                found[0, 0], found[0, 1] = converge(media, work[0], north, east, np.bool_(False))
            swapped = found[2, 0] < found[1, 0] * (1 - 1e-13)
            for wave in range(first_wave, last_wave + 1):
                if not found[wave, 1] < MAX_CONE:
                    continue
                legs, rank = work[wave], 3 - wave if swapped and wave > 0 else wave
                _carry_polarization(media, legs, wave)
                row = out[model, pair, rank]
                _report(legs[-1], found[wave, 0] * seconds, row)
                row[OUT_MISS] = found[wave, 1]
                put_vector(row, OUT_SOURCE, vector_at(legs[0], POLARIZATION))
                for leg in legs[: count if len(leg_out) else 0]:
                    _report(leg, leg[TIME] * seconds, leg_out[model, pair, rank, int(leg[LAYER])])
