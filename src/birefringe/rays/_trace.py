"""The kernel that cuts source-receiver pairs into bundles, traces them and gathers the results."""

from math import copysign, inf, sqrt

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic._christoffel import Vector, helper, inlined, scaled
from birefringe.jit import kernel
from birefringe.rays._bundle import (
    ARRIVAL,
    CROSSED,
    GROUP,
    HEIGHT,
    LANES,
    LEG_SPARE,
    MEDIUM_SIZE,
    MISS,
    NO,
    NORTH,
    POLARIZATION,
    TIME,
    WIDTH,
    get,
    put,
    slowness,
)  # fmt: skip
from birefringe.rays._newton import MAX_STEPS, converge
from birefringe.rays._polarization import complete_polarizations
from birefringe.rays._shear import BUNDLES, trace_shear
from birefringe.rays._sheets import describe
from birefringe.rays._start import isotropic_start

# Columns of a result, for one leg or a whole ray. A ray's vectors are those at the receiver.
OUT_TIME, OUT_POLARIZATION, OUT_SLOWNESS, OUT_GROUP, LEG_OUT_SIZE = 0, 1, 4, 7, 10
OUT_MISS, OUT_SOURCE, OUT_SIZE = 10, 11, 14

# A ray through a conical point has no single group direction, and may seem to miss by the width of the cone.
MAX_CONE = 0.35


@helper
def _span(interfaces: Array, shallow: float, deep: float, margin: float) -> tuple[int, int]:
    """The first and last layer that a ray crosses. A level ray on an interface runs in the layer above."""
    last = 0
    while last < len(interfaces) and interfaces[last] < deep - margin:
        last += 1
    first = last
    while first > 0 and interfaces[first - 1] > shallow + margin:
        first -= 1
    return first, last


@helper
def _cut_legs(interfaces: Array, pairs: Array, spans: Array, top: int, bundle: Array) -> None:
    """Lay out the geometry of each lane, where the bundle's first leg lies in layer ``top``."""
    for row in range(len(bundle)):
        for at in range(LEG_SPARE):
            bundle[row, at] = 0.0
    for lane in range(LANES):
        north, east, source, receiver, _ = pairs[min(lane, len(pairs) - 1)]
        inverse = 1 / sqrt(north * north + east * east + (receiver - source) ** 2)
        put(bundle[0], NORTH + lane, scaled((north, east, receiver - source), inverse))
        first, last = spans[lane]
        for layer in range(first, last + 1):
            upper = interfaces[layer - 1] if layer > first else min(source, receiver)
            lower = interfaces[layer] if layer < last else max(source, receiver)
            bundle[layer - top + 1, CROSSED + lane] = 1.0
            bundle[layer - top + 1, HEIGHT + lane] = copysign((lower - upper) * inverse, receiver - source)


@inlined
def _write(row: Array, column: int, vector: Vector) -> None:
    row[column], row[column + 1], row[column + 2] = vector


@inlined
def _report(bundle: Array, leg: int, lane: int, time: float, row: Array) -> None:
    row[OUT_TIME] = time
    _write(row, OUT_POLARIZATION, get(bundle[leg], POLARIZATION + lane))
    _write(row, OUT_SLOWNESS, scaled(slowness(bundle[0], bundle[leg], lane), 1e-3))
    _write(row, OUT_GROUP, scaled(get(bundle[leg], GROUP + lane), 1e3))


@helper
def _gather(
    work: Array, wave: int, pairs: Array, spans: Array, top: int, scales: Array, out: Array, legs: Array
) -> None:
    bundle = work[wave]
    for lane in range(len(pairs)):
        if not bundle[0, MISS + lane] < MAX_CONE or not 0 < bundle[0, ARRIVAL + lane] < inf:
            continue
        swapped = wave > 0 and work[2, 0, ARRIVAL + lane] < work[1, 0, ARRIVAL + lane] * (1 - 1e-12)
        rank = 3 - wave if swapped else wave
        first, last = spans[lane, 0] - top + 1, spans[lane, 1] - top + 1
        source, receiver = (first, last) if pairs[lane, 3] >= pairs[lane, 2] else (last, first)
        row = out[lane, rank]
        _report(bundle, receiver, lane, bundle[0, ARRIVAL + lane] * scales[lane], row)
        row[OUT_MISS] = bundle[0, MISS + lane]
        _write(row, OUT_SOURCE, get(bundle[source], POLARIZATION + lane))
        for leg in range(first, last + 1 if len(legs) else first):
            _report(bundle, leg, lane, bundle[leg, TIME + lane] * scales[lane], legs[lane, rank, leg - 1 + top])


@kernel
def trace(
    interfaces: Array, stiffness: Array, density: Array, stable: Array, pairs: Array, waves: tuple[int, int],
    probes: Array, out: Array, legs: Array,
) -> None:  # fmt: skip
    """Fill ``out`` (models, pairs, 3, OUT_SIZE) and, unless its second axis is empty, ``legs``.

    A row of ``pairs`` holds the northward and eastward separation, the two depths, and a time to stay near.
    """
    layers = density.shape[1]
    media, space = np.empty((layers, MEDIUM_SIZE)), np.empty(BUNDLES * (layers + 1) * WIDTH)
    spans, scales, picks = np.empty((LANES, 2), np.int64), np.empty(LANES), np.empty(LANES)
    for model in range(len(stable)):
        if not stable[model]:
            continue
        for layer in range(layers):
            describe(stiffness[model, layer], density[model, layer], probes, media[layer])
        for begin in range(0, len(pairs), LANES):
            block, top, bottom = pairs[begin : begin + LANES], layers, 0
            for lane in range(LANES):
                north, east, source, receiver, pick = block[min(lane, len(block) - 1)]
                distance = sqrt(north * north + east * east + (receiver - source) ** 2)
                scales[lane], picks[lane] = distance * 1e-3, pick / (distance * 1e-3)
                first, last = _span(interfaces[model], min(source, receiver), max(source, receiver), 1e-9 * distance)
                spans[lane, 0], spans[lane, 1], top, bottom = first, last, min(top, first), max(bottom, last)
            crossed, rows = media[top : bottom + 1], bottom - top + 2
            work = space[: BUNDLES * rows * WIDTH].reshape(BUNDLES, rows, WIDTH)
            _cut_legs(interfaces[model], block, spans, top, work[0])
            if waves[1] > 0:
                trace_shear(crossed, work, picks)
            if waves[0] == 0:
                isotropic_start(crossed, work[0], NO)
                converge(crossed, work[0], NO, NO, MAX_STEPS)
            for wave in range(waves[0], waves[1] + 1):
                complete_polarizations(crossed, work[wave], wave)
                _gather(work, wave, block, spans, top, scales, out[model, begin:], legs[model, begin:])
