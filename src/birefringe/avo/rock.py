"""Rock with one set of vertical fractures (HTI), in the terms of Rüger's reflection coefficient."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from birefringe.angles import wrap_axis
from birefringe.arrays import Array
from birefringe.elastic.cracks import CrackSet, add_cracks
from birefringe.elastic.stiffness import axis_frame, isotropic, modulus, rotate, transversely_isotropic
from birefringe.elastic.thomsen import from_thomsen, to_tsvankin


@dataclass(frozen=True, eq=False)
class Rock:
    """Arrays of one shape, with depth or time along the last axis."""

    vp: Array  # vertical, m/s
    vs: Array  # vertical, polarized along the strike, m/s
    density: Array  # kg/m³
    epsilon: Array  # ε(V), negative for cracks
    delta: Array  # δ(V)
    gamma: Array  # Rüger's γ, positive for cracks
    axis_azimuth: Array  # of the symmetry axis, which is normal to the fractures; degrees

    @classmethod
    def of(cls, *values: ArrayLike) -> "Rock":
        """From the fields in order, broadcast together; those left out are zero."""
        padded = (*values, *[0.0] * (len(PROPERTIES) - len(values)))
        return cls(*np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in padded)))

    def to_array(self) -> Array:
        """The fields along a new first axis."""
        return np.stack([getattr(self, name) for name in PROPERTIES])

    def __getitem__(self, selection: Any) -> "Rock":
        return Rock(*(getattr(self, name)[selection] for name in PROPERTIES))

    @property
    def anisotropic(self) -> Array:
        return (self.epsilon != 0) | (self.delta != 0) | (self.gamma != 0)

    def stiffness(self) -> Array:
        """GPa, in the north-east-down frame; NaN where the parameters describe no medium."""
        slow = self.vs / np.sqrt(1 + 2 * self.gamma)
        # In the plane of the axis the rock behaves as a VTI medium with these parameters.
        plane = from_thomsen(self.vp, slow, self.density, self.epsilon, self.delta)
        upright = transversely_isotropic(
            plane[..., 2, 2], plane[..., 0, 2], plane[..., 0, 0], plane[..., 3, 3], modulus(self.vs, self.density)
        )
        return rotate(upright, axis_frame(self.axis_azimuth, 90.0))


PROPERTIES = tuple(field.name for field in fields(Rock))


def cracked_rock(host: Rock, strike: float, crack_density: ArrayLike, aspect_ratio: float, fill_modulus: float) -> Rock:
    """An isotropic ``host`` with vertical Hudson cracks; ``strike`` in degrees and ``fill_modulus`` in GPa.

    The crack density is held to ``usable_density``.
    """
    usable = usable_density(host, crack_density, aspect_ratio, fill_modulus)
    stiffness = _facing_north(host, usable, aspect_ratio, fill_modulus)
    found = to_tsvankin(stiffness, host.density)
    gamma = (stiffness[..., 3, 3] / stiffness[..., 5, 5] - 1) / 2
    axis = wrap_axis(strike + 90)
    return Rock.of(found["vp"], host.vs, host.density, found["epsilon2"], found["delta2"], gamma, axis)


def usable_density(host: Rock, crack_density: ArrayLike, aspect_ratio: float, fill_modulus: float) -> Array:
    """``crack_density``, or the lower one past which Hudson's second-order term would make more cracks stiffer.

    That happens below 0.1 for dry cracks in rock of high Vp/Vs.
    """
    none, half, full = (
        _facing_north(host, share * np.asarray(crack_density), aspect_ratio, fill_modulus)[..., 0, 0]
        for share in (0.0, 0.5, 1.0)
    )
    # The stiffness across the cracks is a parabola in their density.
    slope, bend = 4 * half - 3 * none - full, 2 * (none + full) - 4 * half
    turns = (2 * bend > -slope) & (bend > 1e-9 * none)
    return np.asarray(crack_density) * np.divide(-slope, 2 * bend, out=np.ones(np.shape(turns)), where=turns)


def _facing_north(host: Rock, crack_density: ArrayLike, aspect_ratio: float, fill_modulus: float) -> Array:
    cracks = CrackSet(90.0, 90.0, crack_density, aspect_ratio, fill_modulus)
    return add_cracks(isotropic(host.vp, host.vs, host.density), [cracks])
