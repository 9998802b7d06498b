"""Weights for derivatives and interpolation, fitted by least squares to the wavenumbers that will be on the grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from birefringe.arrays import Array

POINT_NODES = 8
_SLOPE_NODES, _MIDPOINT_NODES = np.arange(4) + 0.5, np.arange(3) + 0.5


@dataclass(frozen=True, eq=False)
class Stencils:
    """``wavenumbers`` of the slowest wave, increasing, in radians per cell, and each one's ``share`` of the energy."""

    wavenumbers: Array
    share: Array

    @cached_property
    def slope(self) -> Array:
        """Four weights of the eight-point staggered derivative."""
        k, weight = self._band
        return _fit(2 * np.sin(np.outer(k, _SLOPE_NODES)), k, weight)

    @cached_property
    def midpoint(self) -> Array:
        """Three weights of the six-point interpolation to a midpoint. It never amplifies, or energy could grow."""
        k, weight = self._band
        fitted = _fit(2 * np.cos(np.outer(k, _MIDPOINT_NODES)), np.ones_like(k), weight * k)
        return fitted / np.abs(2 * np.cos(np.outer(np.linspace(0, np.pi, 400), _MIDPOINT_NODES)) @ fitted).max()

    @property
    def steepest(self) -> float:
        """The largest wavenumber that the derivative ever returns."""
        return float(2 * np.abs(self.slope).sum())

    def point(self, fractions: Array, derivative: bool = False) -> Array:
        """(points, POINT_NODES) weights for a value or derivative ``fractions`` of a cell past the fourth node."""
        k, weight = self._band
        nodes = np.exp(1j * np.outer(k, np.arange(POINT_NODES) - 3))
        wanted = np.exp(1j * np.outer(k, fractions)) * (1j * k[:, None] if derivative else 1)
        return _fit(np.vstack([nodes.real, nodes.imag]), np.vstack([wanted.real, wanted.imag]), np.tile(weight, 2)).T

    def phase_error(self, cells: float, coupling: float) -> float:
        """Radians, root mean square, after travelling so many ``cells`` along an axis.

        ``coupling`` is the share of the stiffness that reaches the wave through interpolation.
        """
        k = self.wavenumbers
        of_slope = 2 * np.sin(np.outer(k, _SLOPE_NODES)) @ self.slope - k
        of_midpoint = coupling * k * (2 * np.cos(np.outer(k, _MIDPOINT_NODES)) @ self.midpoint - 1)
        return float(cells * np.sqrt(self.share @ (of_slope**2 + of_midpoint**2)))

    @cached_property
    def _band(self) -> tuple[Array, Array]:
        # Faster and oblique waves put a frequency on every wavenumber below that of the slowest wave.
        k = np.linspace(0, min(self.wavenumbers[-1], np.pi), 129)[1:]
        above = np.cumsum(self.share[::-1])[::-1]
        return k, np.sqrt(np.interp(k, self.wavenumbers, above))


def _fit(basis: Array, wanted: Array, weight: Array) -> Array:
    return np.linalg.lstsq(basis * weight[:, None], (wanted.T * weight).T, rcond=None)[0]
