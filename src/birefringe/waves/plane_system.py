"""The six plane waves of a medium that share one horizontal slowness: three go down and three come up.

A wave is displacement × exp(iω(p·x + qz − t)). Inside this module slowness is in s/km, density in g/cm³ and
stiffness in GPa, which are consistent and keep every number near one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array
from birefringe.elastic.stiffness import isotropic, to_tensor

DOWN, UP = 0, 1
P, S1, S2 = range(3)

_SENSE = np.array([1.0, -1.0])[:, None]
# Shear waves whose vertical slownesses agree this closely are one wave with two polarizations.
_DEGENERATE = 1e-8


@dataclass(frozen=True, eq=False)
class WaveSystem:
    """Waves in the order P, S1 (the faster), S2. Where the two shear waves coincide, S1 is SV and S2 is SH.

    Signs are those of Aki and Richards: P along its direction of travel, SV with its horizontal part away from the
    source, SH 90° clockwise of that. Evanescent waves decay in the direction that they are listed under.
    """

    vertical_slowness: Array  # (..., 2 directions, 3 waves) s/m, complex
    displacement: Array  # (..., 2 directions, 3 components, 3 waves); the squares of the components sum to one
    traction: Array  # likewise: the traction on a horizontal plane over iω, in Pa s/m

    def __getitem__(self, selection: Any) -> "WaveSystem":
        return WaveSystem(self.vertical_slowness[selection], self.displacement[selection], self.traction[selection])

    @property
    def flux(self) -> Array:
        """(..., 2, 3): density times downward group velocity. It is zero for an evanescent wave."""
        return np.sum(self.displacement.conj() * self.traction, axis=-2).real

    def vectors(self, direction: int) -> Array:
        """(..., 6, 3 waves): displacement over traction, scaled so that the two are of like size."""
        return np.concatenate([self.displacement[..., direction, :, :], 1e-6 * self.traction[..., direction, :, :]], -2)


def wave_system(stiffness: Array, density: ArrayLike, slowness: ArrayLike, azimuth: ArrayLike) -> WaveSystem:
    """Solve for ``stiffness`` (..., 6, 6) in GPa and ``density`` in kg/m³, at a horizontal ``slowness`` in s/m
    along ``azimuth`` in degrees. Leading axes broadcast.
    """
    shape = np.broadcast_shapes(stiffness.shape[:-2], np.shape(density), np.shape(slowness), np.shape(azimuth))
    rho, p, angle = (
        np.broadcast_to(value, shape).ravel()
        for value in (np.multiply(density, 1e-3), np.multiply(slowness, 1e3), np.radians(azimuth))
    )
    radial = np.stack([np.cos(angle), np.sin(angle), np.zeros_like(angle)], axis=-1)
    vertical, mixed, lateral = _coefficients(stiffness, (p[:, None] * radial).reshape(*shape, 3))
    lateral = lateral - rho[:, None, None] * np.eye(3)

    q, motion = np.empty((len(p), 2, 3), complex), np.empty((len(p), 2, 3, 3), complex)
    plain = np.broadcast_to(is_isotropic(stiffness), shape).ravel()
    q[plain], motion[plain] = _isotropic_waves(vertical[plain], rho[plain], p[plain], radial[plain])
    rest = np.flatnonzero(~plain)
    if rest.size:
        system = vertical[rest], mixed[rest], lateral[rest]
        q[rest], general = _eigenwaves(*system)
        _settle_degenerate(q[rest], general, *system, radial[rest])
        motion[rest] = _signed(general, _reference_motion(q[rest], p[rest], radial[rest]))
    traction = mixed[:, None] @ motion + (vertical[:, None] @ motion) * q[:, :, None, :]
    return WaveSystem(
        1e-3 * q.reshape(*shape, 2, 3), motion.reshape(*shape, 2, 3, 3), 1e6 * traction.reshape(*shape, 2, 3, 3)
    )


def is_isotropic(stiffness: Array) -> Array:
    """Whether each (6, 6) matrix is isotropic, to rounding."""
    longitudinal, shear = stiffness[..., 2, 2], stiffness[..., 3, 3]
    nearest = isotropic(np.sqrt(longitudinal), np.sqrt(shear), 1e9)
    return np.abs(stiffness - nearest).max(axis=(-1, -2)) < 1e-12 * longitudinal


def _coefficients(stiffness: Array, horizontal: Array) -> tuple[Array, Array, Array]:
    """T, R and Q of the Christoffel matrix T q² + (R + Rᵀ) q + Q, flattened to (waves, 3, 3)."""
    tensor = to_tensor(stiffness)
    north, east = horizontal[..., 0, None, None], horizontal[..., 1, None, None]
    mixed = tensor[..., :, 2, :, 0] * north + tensor[..., :, 2, :, 1] * east
    lateral = tensor[..., :, 0, :, 0] * north**2 + tensor[..., :, 1, :, 1] * east**2
    lateral += (tensor[..., :, 0, :, 1] + tensor[..., :, 1, :, 0]) * (north * east)
    vertical = np.broadcast_to(tensor[..., :, 2, :, 2], mixed.shape)
    return vertical.reshape(-1, 3, 3), mixed.reshape(-1, 3, 3), lateral.reshape(-1, 3, 3)


def _isotropic_waves(vertical: Array, rho: Array, p: Array, radial: Array) -> tuple[Array, Array]:
    moduli = vertical[:, [2, 0, 0], [2, 0, 0]]
    q = _SENSE * np.sqrt(rho[:, None] / moduli - p[:, None] ** 2 + 0j)[:, None, :]
    return q, _reference_motion(q, p, radial)


def _reference_motion(q: Array, p: Array, radial: Array) -> Array:
    """The P, SV and SH motions of isotropic waves with these slownesses."""
    size = np.sqrt(q**2 + p[:, None, None] ** 2)
    sine, cosine = p[:, None, None] / size, q / size
    motion = np.zeros((len(p), 2, 3, 3), complex)
    motion[:, :, :2, P], motion[:, :, 2, P] = sine[..., P, None] * radial[:, None, :2], cosine[..., P]
    motion[:, :, :2, S1] = _SENSE * cosine[..., S1, None] * radial[:, None, :2]
    motion[:, :, 2, S1] = -_SENSE[:, 0] * sine[..., S1]
    motion[:, :, 0, S2], motion[:, :, 1, S2] = -radial[:, None, 1], radial[:, None, 0]
    return motion


def _eigenwaves(vertical: Array, mixed: Array, lateral: Array) -> tuple[Array, Array]:
    """Vertical slownesses and motions, in order, as eigenvalues and vectors of the first-order system."""
    compliance = np.linalg.inv(vertical)
    lean = compliance @ mixed
    matrix = np.block([[-lean, compliance], [mixed.mT @ lean - lateral, -lean.mT]])
    q, vectors = np.linalg.eig(matrix)
    flux = np.sum(vectors[:, :3].conj() * vectors[:, 3:], axis=1).real
    # A wave goes down if it carries energy down or decays downward; one of the two is always zero.
    halves = np.argsort(-(flux + q.imag), axis=-1).reshape(-1, 2, 3)
    rows = np.arange(len(q))[:, None, None]
    onward = _SENSE * q[rows, halves]
    # The faster the wave, the smaller its vertical slowness, and past grazing the quicker its decay.
    order = np.take_along_axis(halves, np.argsort(np.where(onward.imag > 1e-7, -1e3 - onward.imag, onward.real)), -1)
    return q[rows, order], vectors[rows, :3, order].mT.astype(complex)


def _settle_degenerate(q: Array, motion: Array, vertical: Array, mixed: Array, lateral: Array, radial: Array) -> None:
    """Where the shear waves coincide, replace the arbitrary pair of motions by one that shares out the energy."""
    rows, sides = np.nonzero(np.abs(q[..., S1] - q[..., S2]) < _DEGENERATE * np.abs(q).max(axis=-1))
    shared = q[rows, sides, S1:].mean(axis=-1)[:, None, None]
    vertical, cross, radial = vertical[rows], mixed[rows] + mixed[rows].mT, radial[rows]
    # The Christoffel equation has rank one here, so any motion normal to its largest row will do.
    equation = vertical * shared**2 + cross * shared + lateral[rows]
    normal = _unit(equation[np.arange(len(rows)), np.abs(equation).sum(axis=-1).argmax(axis=-1)], -1)
    transverse = np.cross([0.0, 0.0, 1.0], radial)
    sh = _unit(transverse - normal * np.sum(normal * transverse, axis=-1, keepdims=True), -1)
    pair = np.stack([np.cross(sh, normal), sh], axis=-1)
    # Where two sheets cross, each has its own group velocity: only one pair carries energy independently.
    flux = pair.mT @ (2 * vertical * shared + cross) @ pair
    coupling, contrast = 2 * flux[:, 0, 1].real, (flux[:, 0, 0] - flux[:, 1, 1]).real
    turn = np.arctan2(coupling * np.copysign(1, contrast), np.abs(contrast)) / 2
    turn[np.abs(coupling) < 1e-7 * np.abs(flux[:, 0, 0])] = 0
    cosine, sine = np.cos(turn), np.sin(turn)
    motion[rows, sides, :, S1:] = pair @ np.moveaxis(np.array([[cosine, -sine], [sine, cosine]]), -1, 0)


def _signed(motion: Array, reference: Array) -> Array:
    """Unit motions, each with the sign of the reference motion that it most resembles."""
    motion = _unit(motion, -2)
    likeness = (reference.mT @ motion).real
    sv, sh = likeness[..., S1, :], likeness[..., S2, :]
    # The slight favour to SV keeps rounding from choosing the sign at exactly 45°.
    sign = np.where(np.abs(sv) + 1e-9 > np.abs(sh), sv, sh)
    sign[..., P] = likeness[..., P, P]
    return motion * np.copysign(1, sign)[..., None, :]


def _unit(vectors: Array, axis: int) -> Array:
    return vectors / np.sqrt(np.sum(vectors**2, axis=axis, keepdims=True))
