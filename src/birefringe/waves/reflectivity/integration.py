"""One frequency: the stack's response on rings of wavenumber, summed at every receiver."""

import math
from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.survey.geometry import Geometry
from birefringe.waves.reflectivity import _stack
from birefringe.waves.reflectivity._bessel import add_rings
from birefringe.waves.reflectivity._matrices import LANES, allocate
from birefringe.waves.reflectivity.column import Column
from birefringe.waves.reflectivity.rings import choose_rings

# Even an isotropic earth has harmonics up to the second, since sources and receivers have directions.
FEWEST_AZIMUTHS = 8
# Harmonics may alias at this many times the tolerance, since their errors do not add up.
_ALIASING = 10


@dataclass(frozen=True)
class Frequency:
    omega: complex  # rad/s
    tolerance: float


class _Solver:
    """The stack at one frequency, with the kernels' working memory."""

    def __init__(self, column: Column, frequency: Frequency) -> None:
        self.column, self.tolerance = column, frequency.tolerance
        self.layer_terms = column.layer_terms(frequency.omega)
        self.source_terms = column.source_terms(self.layer_terms)
        self.grazing = column.grazing(frequency.omega)[column.slab_layers]
        self.depth_pairs = int(column.slots.max()) + 1
        slabs = len(column.slab_layers)
        self.steps, self.plans = np.empty(slabs), np.empty((slabs, 2), np.intp)
        self.room = allocate(_stack.SCRATCH), allocate(3 * slabs), allocate(_stack.NODE_TERMS * len(column.depths))

    def plan(self, radius: float) -> None:
        """Choose how finely to build each slab, for wavenumbers up to ``radius``."""
        column = self.column
        vertical = np.maximum(self.grazing, radius * column.bounds.most_decay[column.slab_layers])
        _stack.plan_slabs(column.slab_thickness, vertical, self.tolerance, self.steps, self.plans)

    def around(self, radii: Array, azimuths: int, shift: float = 0.0) -> Array:
        """(depth pairs, azimuths, groups) matrices at even steps round the rings, starting ``shift`` steps on."""
        column, out = self.column, allocate(self.depth_pairs, azimuths, len(radii))
        angles = 2 * np.pi / azimuths * (np.arange(azimuths // 2) + shift)
        slabs = self.layer_terms, column.slab_layers, self.steps, self.plans, column.stack
        _stack.respond(*slabs, self.source_terms, column.source_nodes, column.slots, radii, angles, *self.room, out)
        return out


def integrate(shared: tuple[Column, Geometry], frequency: Frequency) -> Array:
    """(pairs, shots, 3): displacement as north, east and down, for sources that vary as exp(−iωt)."""
    from scipy.special import j0, j1

    column, geometry = shared
    offsets, bearings = geometry.offset, np.radians(geometry.azimuth)
    rings = choose_rings(column, offsets, frequency.omega, frequency.tolerance)
    solver = _Solver(column, frequency)
    totals = np.zeros_like(allocate(len(geometry)))
    highest, outermost, loudest = 2, rings.last_wave, np.zeros(solver.depth_pairs)
    block = LANES * (4 if solver.depth_pairs <= 32 else 1)
    for first in range(0, rings.count, block):
        count = min(block, LANES * math.ceil((rings.count - first) / LANES))
        radii, areas = (values.reshape(-1, LANES) for values in rings.radii_and_areas(first, count))
        pairs = np.flatnonzero(rings.ends > radii[0, 0])
        if not pairs.size:
            break
        # A harmonic of higher order than this comes from too far away to be recorded.
        most = radii[-1, -1] * 2 * np.pi / rings.step + 64
        # While waves travel, the number of harmonics grows with the radius.
        expected = highest * max(1, min(radii[-1, -1], rings.last_wave) / outermost) if highest > 2 else highest
        harmonics, highest = _harmonics(
            solver, radii, min(expected, most / 2), most, loudest, first == 0 or outermost < rings.last_wave
        )
        outermost = radii[-1, -1]
        phases, own = np.multiply.outer(offsets[pairs], radii), totals[pairs]
        bessel, weights = np.array([j0(phases), j1(phases)]), areas * rings.taper(pairs, radii)
        add_rings(harmonics, column.pair_slots[pairs], bearings[pairs], phases, bessel, weights, own)
        totals[pairs] = own
    parts = totals.reshape(-1, 3, 3, 2, LANES).sum(axis=-1)
    return (parts[..., 0] + 1j * parts[..., 1]).mT[:, : column.recording.shots]


def _harmonics(
    solver: _Solver, radii: Array, expected: float, most: float, loudest: Array, waves: bool
) -> tuple[Array, int]:
    """The cosine and sine series round these rings, sampled until it has died away, and its highest order.

    ``loudest`` keeps each depth pair's greatest integrand so far, against which the series is judged.
    """
    from scipy.fft import next_fast_len, rfft

    solver.plan(radii[-1, -1])
    azimuths = FEWEST_AZIMUTHS if expected <= 2 else 2 * next_fast_len(math.ceil(1.15 * expected) + 3, real=True)
    samples = solver.around(radii, azimuths)
    while True:
        series = rfft(samples, axis=1, norm="forward")
        flat = series.view(float).reshape(*series.shape[:2], 1, -1)
        strength = radii[-1, -1] * np.sqrt((flat @ flat.mT)[..., 0, 0] / radii.size)
        # Past the waves, an explosion's integrand keeps growing, only to cancel. It must not set the standard.
        np.maximum(loudest, strength.max(axis=1) * (1 if waves else 1e-5), out=loudest)
        heard = (strength > _ALIASING * solver.tolerance * loudest[:, None]).any(axis=0)
        highest = int(np.flatnonzero(heard).max(initial=2))
        if highest <= azimuths // 2 - 2 or azimuths > most:
            break
        between = solver.around(radii, azimuths, 0.5)
        azimuths *= 2
        samples = np.stack([samples, between], axis=2).reshape(len(samples), azimuths, *samples.shape[2:])
    orders = min(azimuths // 2, highest + 8)
    harmonics = allocate(2, len(samples), orders, len(radii))
    np.multiply(series[:, :orders].real, 2, out=harmonics[0])
    np.multiply(series[:, :orders].imag, -2, out=harmonics[1])
    harmonics[0, :, 0] /= 2
    return harmonics, highest
