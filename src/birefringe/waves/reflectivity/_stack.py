"""Kernels that solve a stack of layers for one frequency and many horizontal wavenumbers.

A uniform slab is described by its dynamic stiffness: forces on its top and bottom are [[A, B], [C, Aᵀ]] times the
displacements there. That holds only decaying exponentials, so the recursion is stable at any thickness and frequency.
It needs no eigenvectors either, so shear-wave singularities are nothing special. At the opposite wavenumber a slab is
the same slab upside down.
"""

import math

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel
from birefringe.waves.reflectivity._matrices import (
    LANES,
    load,
    negative_inverse,
    power,
    repeat,
    store,
    symmetric,
    transpose,
    weigh,
)

# The 3×3 matrices that describe a layer: its Christoffel matrix is T kz² + (R + Rᵀ) kz + Q, and MASS is ρω².
T, R_NORTH, R_EAST, Q_NORTH, Q_CROSS, Q_EAST, MASS, LAYER_TERMS = range(8)
# Those that describe a source: the force, its change with wavenumber, and the jump in displacement across it.
FORCE, FORCE_NORTH, FORCE_EAST, JUMP, SOURCE_TERMS = range(5)
# Places in the scratch array: a layer's terms at these wavenumbers, then one thin element.
_T, _R, _P, _ELEMENT, SCRATCH = 0, 1, 2, 3, 6
# What is kept for each node, looking down and looking up: the stiffness beyond it, and the transfer to the next.
_BELOW, _DOWNWARD, _ABOVE, _UPWARD, NODE_TERMS = range(5)

_MAX_ORDER = 6


def _pade_tables() -> tuple[Array, Array]:
    """For each order, the shares of a slab's thickness that its elements take, and the constant of its error.

    A linear element integrated at its midpoint has the exact impedance, and errs only in phase. With these complex
    thicknesses the errors cancel, leaving the diagonal Padé approximant to the exponential.
    """
    shares, errors = np.zeros((_MAX_ORDER + 1, _MAX_ORDER), complex), np.zeros(_MAX_ORDER + 1)
    for n in range(1, _MAX_ORDER + 1):
        shares[n, :n] = -2 / np.roots([math.comb(n, j) * math.factorial(2 * n - j) for j in range(n, -1, -1)])
        errors[n] = math.factorial(n) ** 2 / (math.factorial(2 * n) * math.factorial(2 * n + 1))
    return shares, errors


_SHARES, _ERRORS = _pade_tables()


@kernel
def subdivide(phase: float, tolerance: float) -> tuple[int, int]:
    """The cheapest order and number of doublings that keep the error in ``phase`` radians under ``tolerance``."""
    best, fewest = 0, 1000
    for order in range(1, _MAX_ORDER + 1):
        excess = math.log2(_ERRORS[order] / tolerance) + (2 * order + 1) * math.log2(phase)
        doublings = max(0, math.ceil(excess / (2 * order)))
        if order + doublings < best + fewest:
            best, fewest = order, doublings
    return best, fewest


@kernel
def _element(scratch: Array, thickness: complex, slabs: Array, slab: int) -> None:
    stiff, mass = load(scratch, _T) * (1 / thickness), load(scratch, _P) * (thickness / 4)
    mixed = load(scratch, _R)
    store(slabs, slab, stiff + mass + transpose(mixed) - mixed)
    store(slabs, slab + 1, symmetric(mass - stiff - (mixed + transpose(mixed))))
    store(slabs, slab + 2, symmetric(mass - stiff + (mixed + transpose(mixed))))


@kernel
def _join(slabs: Array, upper: int, others: Array, lower: int) -> bool:
    """Weld a slab of the same medium under ``upper``. Returns whether any wave still crosses the two."""
    middle = negative_inverse(transpose(load(slabs, upper)) + load(others, lower))
    from_top = middle @ load(slabs, upper + 2)
    face = load(slabs, upper) + load(slabs, upper + 1) @ from_top
    store(slabs, upper, face)
    downward = symmetric(load(others, lower + 2) @ from_top)
    store(slabs, upper + 2, downward)
    upward = symmetric(load(slabs, upper + 1) @ (middle @ load(others, lower + 1)))
    store(slabs, upper + 1, upward)
    return bool(power(downward) + power(upward) > 1e-18 * power(face))


@kernel
def _build_slabs(
    terms: Array, layers: Array, steps: Array, plans: Array, monomials: Array, scratch: Array, slabs: Array
) -> None:
    """Make each slab from ``plans[:, 0]`` elements that together are ``steps`` thick, doubled ``plans[:, 1]`` times."""
    # As a plain constant this would have numba compile each callee a second time.
    thin: int = np.intp(_ELEMENT)  # type: ignore[assignment]
    for index in range(len(layers)):
        at, slab, order = LAYER_TERMS * layers[index], 3 * index, plans[index, 0]
        store(scratch, _T, repeat(terms, at + T))
        mixed = weigh(repeat(terms, at + R_NORTH), monomials, 0) + weigh(repeat(terms, at + R_EAST), monomials, 1)
        store(scratch, _R, mixed * 0.5j)
        lateral = weigh(repeat(terms, at + Q_NORTH), monomials, 2) + weigh(repeat(terms, at + Q_CROSS), monomials, 3)
        store(scratch, _P, lateral + weigh(repeat(terms, at + Q_EAST), monomials, 4) - repeat(terms, at + MASS))
        _element(scratch, steps[index] * _SHARES[order, 0], slabs, slab)
        for element in range(1, order):
            _element(scratch, steps[index] * _SHARES[order, element], scratch, thin)
            _join(slabs, slab, scratch, thin)
        for _ in range(plans[index, 1]):
            if not _join(slabs, slab, slabs, slab):
                break


@kernel
def _sweep(slabs: Array, stack: Array, nodes: Array, end: int, upward: bool, mirrored: bool) -> None:
    """From the bottom up (or the top down) as far as node ``end``, find the stiffness of all that lies beyond.

    ``stack[n]`` is the slab above node ``n``, and the last is the half-space below; -1 is a free surface.
    """
    kept, step, node = (_BELOW, -1, len(stack) - 2) if upward else (_ABOVE, 1, 0)
    # A slab's top faces the nodes still to come, unless one thing or the other turns it over.
    flipped = upward == mirrored
    outer = stack[node + upward]
    beyond = load(slabs, 3 * max(outer, 0)) * (1 + 0j if outer >= 0 else 0j)
    store(nodes, NODE_TERMS * node + kept, transpose(beyond) if flipped else beyond)
    while node != end:
        slab = 3 * stack[node + 1 - upward]
        near = transpose(load(slabs, slab)) if flipped else load(slabs, slab)
        middle = negative_inverse(transpose(near) + load(nodes, NODE_TERMS * node + kept))
        transfer = middle @ load(slabs, slab + 2 - flipped)
        node += step
        store(nodes, NODE_TERMS * node + kept + 1, transfer)
        store(nodes, NODE_TERMS * node + kept, near + load(slabs, slab + 1 + flipped) @ transfer)


@kernel
def _radiate(
    nodes: Array, terms: Array, source: int, node: int, monomials: Array, slots: Array, out: Array, at: int
) -> None:
    """Carry the motion at a source down and up the stack, storing it wherever ``slots`` has a receiver."""
    first, stride = SOURCE_TERMS * source, out.shape[1] * out.shape[2]
    above, jump = load(nodes, NODE_TERMS * node + _ABOVE), repeat(terms, first + JUMP)
    force = repeat(terms, first + FORCE) + weigh(repeat(terms, first + FORCE_NORTH), monomials, 0)
    force = force + weigh(repeat(terms, first + FORCE_EAST), monomials, 1) + above @ jump
    under = (negative_inverse(above + load(nodes, NODE_TERMS * node + _BELOW)) @ force) * (-1 + 0j)
    for step in (1, -1):
        motion, here = (under if step == 1 else under - jump), node
        end = len(slots) - 1 if step == 1 else 0
        while end != node and slots[end] < 0:
            end -= step
        while True:
            if slots[here] >= 0:
                store(out, slots[here] * stride + at, motion)
            if here == end:
                break
            motion = load(nodes, NODE_TERMS * here + (_DOWNWARD if step == 1 else _UPWARD)) @ motion
            here += step


@kernel
def respond(
    layer_terms: Array,
    slab_layers: Array,
    slab_steps: Array,
    slab_plans: Array,
    stack: Array,
    source_terms: Array,
    source_nodes: Array,
    slots: Array,
    rings: Array,
    angles: Array,
    scratch: Array,
    slabs: Array,
    nodes: Array,
    out: Array,
) -> None:
    """Fill ``out`` (depth pairs, 2 × angles, groups) with receiver-by-shot matrices of displacement.

    ``rings`` (groups, LANES) are the sizes of the wavenumbers. ``angles`` (radians) cover half a turn; the second
    half of ``out`` is the opposite directions. ``slots[source, node]`` is a depth pair, or -1.
    """
    monomials = np.empty((5, LANES))
    for group in range(len(rings)):
        for index in range(len(angles)):
            cosine, sine = math.cos(angles[index]), math.sin(angles[index])
            for lane in range(LANES):
                north, east = rings[group, lane] * cosine, rings[group, lane] * sine
                monomials[0, lane], monomials[1, lane] = north, east
                monomials[2, lane], monomials[3, lane], monomials[4, lane] = north * north, north * east, east * east
            _build_slabs(layer_terms, slab_layers, slab_steps, slab_plans, monomials, scratch, slabs)
            for half in range(2):
                for upward in range(2):
                    _sweep(slabs, stack, nodes, source_nodes[0 if upward else -1], upward == 1, half == 1)
                at = (half * len(angles) + index) * len(rings) + group
                for source in range(len(source_nodes)):
                    _radiate(nodes, source_terms, source, source_nodes[source], monomials, slots[source], out, at)
                for lane in range(LANES):
                    monomials[0, lane], monomials[1, lane] = -monomials[0, lane], -monomials[1, lane]


@kernel
def plan_slabs(thickness: Array, wavenumber: Array, tolerance: float, steps: Array, plans: Array) -> None:
    """Choose how to build slabs whose vertical wavenumbers reach ``wavenumber``."""
    for index in range(len(thickness)):
        if thickness[index] == np.inf:
            # Doubling goes on until nothing crosses, and then only the impedance matters.
            steps[index], plans[index, 0], plans[index, 1] = 2 / wavenumber[index], 1, 64
        else:
            plans[index, 0], plans[index, 1] = subdivide(thickness[index] * wavenumber[index], tolerance)
            steps[index] = thickness[index] * 0.5 ** float(plans[index, 1])
