"""The kernel that sums rings of plane waves at the receivers, one azimuthal harmonic at a time."""

import cmath

import numpy as np

from birefringe.arrays import Array
from birefringe.jit import kernel
from birefringe.waves.reflectivity._matrices import LANES, load, store, weigh

# Past its turning point the upward recurrence gains as much error as the function loses size, so it stops here.
_NEGLIGIBLE = 1e-7


@kernel
def add_rings(
    harmonics: Array, slots: Array, azimuths: Array, phases: Array, bessel: Array, weights: Array, totals: Array
) -> None:
    """Add the sum over m of i^m J_m(kr) (cosine_m cos mθ + sine_m sin mθ), times ``weights``, to each pair's total.

    ``harmonics`` is (2, depth pairs, orders, groups) matrices. ``phases`` (kr) and ``weights`` are (pairs, groups,
    LANES); ``bessel`` holds J₀ and J₁ of the phases along a leading axis.
    """
    orders, groups = harmonics.shape[2], harmonics.shape[3]
    sines = harmonics.shape[1] * orders * groups
    table = np.empty((orders + 2, LANES))
    for pair in range(len(slots)):
        total, turn = load(totals, pair), cmath.exp(1j * azimuths[pair])
        for group in range(groups):
            count = _tabulate(phases[pair, group], bessel[0, pair, group], bessel[1, pair, group], table)
            rotation, quarter = 1 + 0j, 1 + 0j
            for order in range(count):
                at = (slots[pair] * orders + order) * groups + group
                term = load(harmonics, at) * (quarter * rotation.real) + load(harmonics, sines + at) * (
                    quarter * rotation.imag
                )
                for lane in range(LANES):
                    table[order, lane] *= weights[pair, group, lane]
                total = total + weigh(term, table, order)
                rotation, quarter = rotation * turn, quarter * 1j
        store(totals, pair, total)


@kernel
def _tabulate(phase: Array, zeroth: Array, first: Array, table: Array) -> int:
    """Fill rows of ``table`` with Bessel functions of rising order, and return how many matter."""
    for lane in range(LANES):
        table[0, lane], table[1, lane] = zeroth[lane], first[lane]
    for order in range(1, len(table) - 1):
        alive = 0
        for lane in range(LANES):
            value = table[order, lane]
            going = (order <= phase[lane]) | (abs(value) > _NEGLIGIBLE)
            table[order + 1, lane] = 2 * order / phase[lane] * value - table[order - 1, lane] if going else 0.0
            alive += going
        if not alive:
            return min(order + 1, len(table) - 2)
    return len(table) - 2
