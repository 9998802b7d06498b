"""Rüger's approximations to the PP reflection coefficient, for weak contrasts between weakly anisotropic media.

The HTI form is Rüger's (1998), as given by Mesdag (equation 1); the VTI form is its counterpart for a vertical axis.
Both are linear in each medium's anisotropy, so the two media may differ in kind and in axis.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from birefringe.angles import wrap_axis
from birefringe.arrays import Array
from birefringe.elastic.stiffness import TI_CONSTANTS, axis_frame, position, rotate, to_tensor, transversely_isotropic
from birefringe.elastic.thomsen import to_tsvankin
from birefringe.errors import InputError
from birefringe.waves.scattering import check_directions


@dataclass(frozen=True, eq=False)
class RugerMedium:
    """A transversely isotropic medium. Every number may be an array; they broadcast with the directions.

    ``vp`` and ``vs`` are the vertical speeds in m/s. With no ``axis_azimuth`` the axis is vertical, and ``epsilon`` and
    ``delta`` are Thomsen's. With one (degrees; the normal of the cracks) the axis is horizontal: ``epsilon`` and
    ``delta`` are then ε(V) and δ(V), ``vs`` is the wave polarized across the axis, and ``gamma`` is Thomsen's
    about the axis, positive for cracks.
    """

    vp: ArrayLike
    vs: ArrayLike
    density: ArrayLike
    epsilon: ArrayLike = 0.0
    delta: ArrayLike = 0.0
    gamma: ArrayLike = 0.0
    axis_azimuth: ArrayLike | None = None

    @classmethod
    def from_stiffness(cls, stiffness: Array, density: float, where: str = "the medium") -> "RugerMedium":
        """The parameters of one (6, 6) matrix in GPa. One that is not isotropic, VTI or HTI is refused."""
        if _has_axis(stiffness, 0, 0):
            own = to_tsvankin(stiffness, density)
            return cls(own["vp"], own["vs"], density, own["epsilon2"], own["delta2"], own["gamma2"])
        for azimuth in _possible_axes(stiffness):
            if _has_axis(stiffness, azimuth, 90):
                turned = rotate(stiffness, axis_frame(azimuth, 0).T)
                own, ratio = to_tsvankin(turned, density), turned[3, 3] / turned[4, 4]
                vs, gamma = own["vs"] * np.sqrt(ratio), (ratio - 1) / 2
                return cls(own["vp"], vs, density, own["epsilon2"], own["delta2"], gamma, azimuth)
        raise InputError(
            f"{where}: Rüger's formulas need a medium that is isotropic, or symmetric about a vertical or a "
            "horizontal axis; use the exact method"
        )


def ruger_pp(upper: RugerMedium, lower: RugerMedium, incidence: ArrayLike, azimuth: ArrayLike = 0.0) -> Array:
    """The PP coefficient A + B sin²θ + C sin²θ tan²θ, at ``incidence`` θ and ``azimuth`` in degrees."""
    check_directions(incidence, azimuth)
    shear_weight = (2 * np.add(upper.vs, lower.vs) / np.add(upper.vp, lower.vp)) ** 2
    impedance = _contrast(np.multiply(upper.density, upper.vp), np.multiply(lower.density, lower.vp))
    rigidity = _contrast(*(np.multiply(side.density, np.square(side.vs, dtype=float)) for side in (upper, lower)))
    speed = _contrast(upper.vp, lower.vp)
    above, below = (_anisotropic_terms(side, azimuth, shear_weight) for side in (upper, lower))
    gradient = speed - shear_weight * rigidity + below[0] - above[0]
    curvature = speed + below[1] - above[1]
    angle = np.radians(incidence)
    return (impedance + np.sin(angle) ** 2 * (gradient + curvature * np.tan(angle) ** 2)) / 2


def _contrast(upper: ArrayLike, lower: ArrayLike) -> Array:
    return 2 * np.subtract(lower, upper) / np.add(lower, upper)


def _anisotropic_terms(medium: RugerMedium, azimuth: ArrayLike, shear_weight: Array) -> tuple[Array, Array]:
    """What one medium adds to twice the gradient and twice the curvature."""
    epsilon, delta, gamma = (np.asarray(value) for value in (medium.epsilon, medium.delta, medium.gamma))
    if medium.axis_azimuth is None:
        everywhere = np.ones(np.shape(azimuth))
        return delta * everywhere, epsilon * everywhere
    along = np.cos(np.radians(np.subtract(azimuth, medium.axis_azimuth))) ** 2
    return (delta + 2 * shear_weight * gamma) * along, (epsilon * along + delta * (1 - along)) * along


def _possible_axes(stiffness: Array) -> list[float]:
    """A horizontal axis of symmetry is a principal direction of every horizontal tensor that the stiffness yields."""
    tensor = to_tensor(stiffness)
    blocks = tensor[:2, 2, :2, 2], tensor[:2, :2, 2, 2], np.einsum("ijkk->ij", tensor[:2, :2])
    angles = [np.degrees(np.arctan2(2 * block[0, 1], block[0, 0] - block[1, 1])) / 2 for block in blocks]
    return [float(wrap_axis(angle + turn)) for angle in angles for turn in (90, 0)]


def _has_axis(stiffness: Array, azimuth: float, tilt: float) -> bool:
    own = rotate(stiffness, axis_frame(azimuth, tilt).T)
    symmetric = transversely_isotropic(*(own[position(name)] for name in TI_CONSTANTS))
    # Loose enough for constants typed to four figures.
    return bool(np.abs(own - symmetric).max() < 5e-4 * own[2, 2])
