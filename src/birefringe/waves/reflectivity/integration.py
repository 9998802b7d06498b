"""One frequency: the stack's response on rings of wavenumber, summed at every receiver."""

import math
from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.survey.geometry import Geometry
from birefringe.waves.reflectivity import _stack
from birefringe.waves.reflectivity._bessel import add_rings
from birefringe.waves.reflectivity._matrices import LANES, SIZE, allocate
from birefringe.waves.reflectivity.column import Column
from birefringe.waves.reflectivity.rings import Rings, choose_rings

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
        self.tolerance = frequency.tolerance
        self.layer_terms = column.layer_terms(frequency.omega)
        self.source_terms = column.source_terms(self.layer_terms)
        self.grazing = column.grazing(frequency.omega)[column.slab_layers]
        self.most_decay = column.bounds.most_decay[column.slab_layers]
        self.depth_pairs = int(column.slots.max()) + 1
        # Arrays reach a remote worker read-only, and the kernels would be compiled again for those.
        self.layers, self.thickness, self.stack, self.sources, self.slots = map(
            np.copy, (column.slab_layers, column.slab_thickness, column.stack, column.source_nodes, column.slots)
        )
        slabs = len(self.layers)
        self.steps, self.plans = np.empty(slabs), np.empty((slabs, 2), np.intp)
        self.room = allocate(_stack.SCRATCH), allocate(3 * slabs), allocate(_stack.NODE_TERMS * len(column.depths))

    def plan(self, radius: float) -> None:
        """Choose how finely to build each slab, for wavenumbers up to ``radius``."""
        vertical = np.maximum(self.grazing, radius * self.most_decay)
        _stack.plan_slabs(self.thickness, vertical, self.tolerance, self.steps, self.plans)

    def around(self, radii: Array, azimuths: int, shift: float = 0.0) -> Array:
        """(depth pairs, azimuths, groups) matrices at even steps round the rings, starting ``shift`` steps on."""
        out = allocate(self.depth_pairs, azimuths, len(radii))
        angles = 2 * np.pi / azimuths * (np.arange(azimuths // 2) + shift)
        slabs = self.layer_terms, self.layers, self.steps, self.plans, self.stack
        _stack.respond(*slabs, self.source_terms, self.sources, self.slots, radii, angles, *self.room, out)
        return out


class _AzimuthalSeries:
    """Expands the response round ever larger rings, each time sampling it until its harmonics have died away."""

    def __init__(self, solver: _Solver, rings: Rings) -> None:
        self.solver, self.rings = solver, rings
        # The highest harmonic on the last rings, their radius, and each depth pair's greatest integrand so far.
        self.highest, self.radius, self.loudest = 2, 0.0, np.zeros(solver.depth_pairs)

    def expand(self, radii: Array) -> Array:
        """(cosines and sines, depth pairs, orders, groups) matrices."""
        from scipy.fft import rfft

        radius = radii[-1, -1]
        # A harmonic of higher order than this comes from too far away to be recorded.
        most = radius * 2 * np.pi / self.rings.step + 64
        azimuths = self._first_guess(radius, most)
        self.solver.plan(radius)
        samples = self.solver.around(radii, azimuths)
        while True:
            series = rfft(samples, axis=1, norm="forward")
            self.highest = self._highest_heard(series, radii)
            if self.highest <= azimuths // 2 - 2 or azimuths > most:
                break
            between = self.solver.around(radii, azimuths, 0.5)
            azimuths *= 2
            samples = np.stack([samples, between], axis=2).reshape(len(samples), azimuths, *samples.shape[2:])
        self.radius = radius
        orders = min(azimuths // 2, self.highest + 8)
        harmonics = allocate(2, len(samples), orders, len(radii))
        np.multiply(series[:, :orders].real, 2, out=harmonics[0])
        np.multiply(series[:, :orders].imag, -2, out=harmonics[1])
        harmonics[0, :, 0] /= 2
        return harmonics

    def _first_guess(self, radius: float, most: float) -> int:
        """While waves travel, the number of harmonics grows with the radius."""
        from scipy.fft import next_fast_len

        if self.highest <= 2:
            return FEWEST_AZIMUTHS
        expected = 1.15 * self.highest * max(1, min(radius, self.rings.last_wave) / self.radius)
        return int(2 * next_fast_len(math.ceil(min(expected, most / 2)) + 3, real=True))

    def _highest_heard(self, series: Array, radii: Array) -> int:
        flat = series.view(float).reshape(*series.shape[:2], 1, -1)
        strength = radii[-1, -1] * np.sqrt((flat @ flat.mT)[..., 0, 0] / radii.size)
        # Past the waves, an explosion's integrand keeps growing, only to cancel. It must not set the standard.
        weight = 1 if self.radius < self.rings.last_wave else 1e-5
        self.loudest = np.maximum(self.loudest, weight * strength.max(axis=1))
        heard = (strength > _ALIASING * self.solver.tolerance * self.loudest[:, None]).any(axis=0)
        return int(np.flatnonzero(heard).max(initial=2))


def integrate(shared: tuple[Column, Geometry], frequency: Frequency) -> Array:
    """(pairs, shots, 3): displacement as north, east and down, for sources that vary as exp(−iωt)."""
    from scipy.special import j0, j1

    column, geometry = shared
    offsets, bearings = geometry.offset, np.radians(geometry.azimuth)
    rings = choose_rings(column, offsets, frequency.omega, frequency.tolerance)
    solver = _Solver(column, frequency)
    series, totals = _AzimuthalSeries(solver, rings), np.zeros((len(geometry), SIZE))
    block = LANES * (4 if solver.depth_pairs <= 32 else 1)
    for first in range(0, rings.count, block):
        count = min(block, LANES * math.ceil((rings.count - first) / LANES))
        radii, areas = (values.reshape(-1, LANES) for values in rings.radii_and_areas(first, count))
        pairs = np.flatnonzero(rings.ends > radii[0, 0])
        if not pairs.size:
            break
        phases, own = np.multiply.outer(offsets[pairs], radii), totals[pairs]
        bessel, weights = np.array([j0(phases), j1(phases)]), areas * rings.taper(pairs, radii)
        add_rings(series.expand(radii), column.pair_slots[pairs], bearings[pairs], phases, bessel, weights, own)
        totals[pairs] = own
    parts = totals.reshape(-1, 3, 3, 2, LANES).sum(axis=-1)
    return (parts[..., 0] + 1j * parts[..., 1]).mT[:, : column.recording.shots]
