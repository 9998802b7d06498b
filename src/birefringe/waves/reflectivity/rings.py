"""Which horizontal wavenumbers to sum over at one frequency, and with what weights."""

import math
from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.waves.reflectivity.column import Column

# No surface or interface wave is slower than this share of the slowest shear wave near it.
_GUIDED_SPEED = 0.78
# Beyond the last guided wave the integrand is smooth, and each step may be this much longer than the one before.
_GROWTH = 0.07
_EVEN_RINGS_TO_SPARE = 45
# The taper that ends a sum which would not converge by itself: its scale times the offset, and its length in scales.
_TAPER_SCALE = 7.0
_TAPER_LENGTH = 7.0
_TRIALS = 1.04 ** np.arange(-1, 800)


@dataclass(frozen=True, eq=False)
class Rings:
    """Circles in the wavenumber plane: evenly spaced while waves travel, then ever wider apart.

    The radii are scaled zeros of J₀ (a Fourier-Bessel series). That is exact for a field that has not yet reached a
    circle of radius π / ``step`` and come back, and has none of the trapezoid rule's false arrival from the origin.
    """

    step: float  # rad/m
    last_wave: float  # the largest wavenumber of any body or guided wave that reaches a receiver
    ends: Array  # (pairs,) the wavenumber at which each sum stops
    offsets: Array  # (pairs,) metres

    @property
    def even_count(self) -> float:
        return self.last_wave / self.step + _EVEN_RINGS_TO_SPARE

    @property
    def count(self) -> int:
        steps = self.ends.max() / self.step
        widening = math.log(max(_GROWTH * (steps - self.even_count), 1)) / _GROWTH
        return math.ceil(min(steps, self.even_count + widening)) + 1

    def radii_and_areas(self, first: int, count: int) -> tuple[Array, Array]:
        """Radii (rad/m) of some consecutive rings, and the area of the plane that each stands for, over 4π²."""
        from scipy.special import j0, j1

        zeros = np.pi * (np.arange(first, first + count) + 0.75)
        for _ in range(3):
            zeros += j0(zeros) / j1(zeros)
        place = zeros / np.pi
        rising, falling = (np.exp(_GROWTH * (sign * place - self.even_count)) for sign in (1, -1))
        radii = self.step * (place + (rising - falling) / _GROWTH)
        widths = self.step * (1 + rising + falling) * 2 / (np.pi * zeros * j1(zeros) ** 2)
        return radii, radii * widths / (2 * np.pi)

    def taper(self, pairs: Array, radii: Array) -> Array:
        """(pairs, *radii.shape) weights. They smooth the field over a small share of the offset, and no more."""
        from scipy.special import erfc

        scaled = np.multiply.outer(self.offsets[pairs] / _TAPER_SCALE, radii - self.last_wave)
        tapered = (self.offsets[pairs] > 0)[:, None, None] & (scaled > 0)
        weights = np.ones(scaled.shape)
        weights[tapered] = erfc(scaled[tapered] - _TAPER_LENGTH / 2) / 2
        return weights


def choose_rings(column: Column, offsets: Array, omega: complex, tolerance: float) -> Rings:
    """Rings enough to leave out only what has decayed to ``tolerance`` on its way from source to receiver."""
    grazing, decayed = column.grazing(omega), -math.log(tolerance) + 2
    # The top layer stands in for the air, so that a free surface counts as a guide.
    layers = column.slab_layers[np.where(column.stack >= 0, column.stack, column.stack[1])]
    trials = grazing[layers].min() * _TRIALS
    decay = column.bounds.least_decay[layers] * np.sqrt(np.maximum(trials[:, None] ** 2 - grazing[layers] ** 2, 0))
    # (trials, nodes): nepers from the top node, and from the nearest slab in which some wave travels.
    loss = np.cumsum(decay[:, :-1] * np.diff(column.depths, prepend=column.depths[0]), axis=1)
    guiding = trials[:, None] * _GUIDED_SPEED < grazing[layers]
    touching = guiding[:, :-1] | guiding[:, 1:]
    above = np.maximum.accumulate(np.where(touching, loss, -np.inf), axis=1)
    below = np.minimum.accumulate(np.where(touching, loss, np.inf)[:, ::-1], axis=1)[:, ::-1]
    to_guide = np.minimum(loss - above, below - loss)

    sources, receivers = column.depth_pairs
    direct = np.abs(loss[:, sources] - loss[:, receivers])
    guided = np.maximum(direct, to_guide[:, sources] + to_guide[:, receivers])
    last_wave = float(trials[np.argmin((guided < decayed).any(axis=1))])
    vanished = np.where(direct[-1] > decayed, trials[np.argmax(direct > decayed, axis=0)], np.inf)
    with np.errstate(divide="ignore"):
        ends = np.minimum(vanished[column.pair_slots], last_wave + _TAPER_LENGTH * _TAPER_SCALE / offsets)
    farthest = max(column.reach, offsets.max(), np.abs(column.depths[sources] - column.depths[receivers]).max())
    return Rings(2 * np.pi / (1.05 * farthest + offsets.max()), last_wave, ends, offsets)
