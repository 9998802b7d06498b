"""Many time steps with their sources and receivers, and the correlation of two wavefields.

A set of taps is (nodes, weights, series). Tap t touches one component on 8×8×8 nodes: ``nodes[t]`` is the component
and the first column, row and plane, ``weights[t]`` (3, LANES) holds the weights along x, y and z, padded with zeros,
and ``series[step, t]`` is what it emits or hears.
"""

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel
from birefringe.waves.fd._lanes import LANES, load, store, total
from birefringe.waves.fd._sweep import (
    BUOYANCY,
    BUOYANCY_BELOW,
    C44,
    C55,
    C66,
    EXY,
    EXZ,
    EYZ,
    WHOLE,
    Axes,
    Size,
    level_shear,
    plane,
    slot,
    stage,
    sweep,
    vertical_shear,
    whole_node_strains,
)
from birefringe.waves.fd.stencils import POINT_NODES

Taps = tuple[Array, Array, Array]


@stage
def _listen(u: Array, taps: Taps, step: int, slab: tuple[int, int], size: Size) -> None:
    nodes, weights, series = taps
    for tap in range(len(nodes)):
        if slab[0] <= nodes[tap, 3] < slab[1]:
            along_x = load(weights, 3 * LANES * tap)
            heard = along_x * np.float32(0)
            for k in range(POINT_NODES):
                first = plane(size, 1 + nodes[tap, 0] * size[2] + nodes[tap, 3] + k) + nodes[tap, 1]
                for j in range(POINT_NODES):
                    weight = weights[tap, 1, j] * weights[tap, 2, k]
                    heard = heard + weight * load(u, first + (nodes[tap, 2] + j) * size[0])
            series[step, tap] = total(heard * along_x)


@stage
def _emit(u: Array, taps: Taps, step: int, slab: tuple[int, int], size: Size, medium: Array) -> None:
    nodes, weights, series = taps
    for tap in range(len(nodes)):
        along_x, top = load(weights, 3 * LANES * tap), nodes[tap, 3]
        for k in range(max(top, slab[0]), min(top + POINT_NODES, slab[1])):
            buoyancy = medium[k, BUOYANCY_BELOW if nodes[tap, 0] == 2 else BUOYANCY]
            push = buoyancy * series[step, tap] * weights[tap, 2, k - top]
            first = plane(size, 1 + nodes[tap, 0] * size[2] + k) + nodes[tap, 1]
            for j in range(POINT_NODES):
                at = first + (nodes[tap, 2] + j) * size[0]
                store(u, at, load(u, at) + push * weights[tap, 1, j] * along_x)


@kernel
def march(
    fields: Axes,
    work: Array,
    steps: tuple[int, int],
    slab: tuple[int, int],
    size: Size,
    axes: Axes,
    medium: Array,
    stencil: Array,
    sources: Taps,
    receivers: Taps,
) -> None:
    """Take the ``steps`` (first, stop). The first and last of ``fields`` change places at each one.

    A ``slab`` (top, bottom) that is not the whole grid may take only one step before it waits for the others.
    """
    for step in range(steps[0], steps[1]):
        _listen(fields[0], receivers, step, slab, size)
        sweep(fields, work, slab[0], slab[1], size, axes, medium, stencil)
        _emit(fields[2], sources, step, slab, size, medium)
        fields = (fields[2], fields[1], fields[0])


@stage
def _dot(a: Array, at_a: int, b: Array, at_b: int, length: int) -> float:
    product = load(a, at_a) * load(b, at_b)
    for i in range(LANES, length, LANES):
        product = product + load(a, at_a + i) * load(b, at_b + i)
    return total(product)


@kernel
def correlate(
    pair: tuple[Array, Array], works: tuple[Array, Array], size: Size, axes: Axes, stencil: Array, out: Array
) -> None:
    """Add to ``out`` the products of two fields' strains, each under the medium's column that multiplies it."""
    d, w = (stencil[0], stencil[1], stencil[2], stencil[3]), (stencil[4], stencil[5], stencil[6])
    area = size[0] * size[1]
    for k in range(-2, size[2]):
        for side in range(2):
            if k + 2 < size[2]:
                vertical_shear(pair[side], works[side], k + 2, size, axes, d)
            if k >= 0:
                level_shear(pair[side], works[side], k, size, axes, d, w)
                whole_node_strains(pair[side], works[side], k, size, axes, d, w)
        if k >= 0:
            for entry in range(36):
                first, second = plane(size, WHOLE + entry // 6), plane(size, WHOLE + entry % 6)
                out[k, entry] += _dot(works[0], first, works[1], second, area)
            for column, at in ((C44, slot(size, EYZ, k)), (C55, slot(size, EXZ, k)), (C66, plane(size, EXY))):
                out[k, column] += _dot(works[0], at, works[1], at, area)
