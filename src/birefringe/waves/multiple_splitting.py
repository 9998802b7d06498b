"""The two shear waves through layers whose polarizations turn, so that each splits again and again.

Following every path would double the work at each interface. Instead both waves are carried together at the slowness
of a traced ray, which is exact for that ray and for waves that hardly differ from it. Where the polarizations turn
most, the stack is cut into zones; the few paths that change wave between zones are told apart, and each gets the time
and the spreading of its own ray, from a second-order expansion about the traced one.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.stiffness import GPA, to_tensor
from birefringe.rays.trace import Legs
from birefringe.survey.model import EarthModel
from birefringe.waves.spreading import RayTube, ray_tube

_MOST_ZONES = 4
# A zone begins where at least this share of a wave's amplitude passes to the other wave.
_LEAST_CONVERSION = 0.05
# The expansion is trusted while a path's ray tube is within this factor of the traced ray's in area.
_TRUSTED_AREA = 5.0


@dataclass(frozen=True, eq=False)
class ShearRays:
    """Traced shear rays, and the two plane shear waves that share each one's horizontal slowness in each layer."""

    layers: Array
    legs: Legs  # (rays, layers)
    tube: RayTube
    vertical_slowness: Array  # (rays, layers, 2 waves)
    motion: Array  # (rays, layers, 3, 2 waves)
    transmission: Array  # (rays, layers - 1, 2 outgoing, 2 incident)
    splitting: Array  # (rays, layers) seconds between the waves; the same for the two rays of a pair

    @property
    def height(self) -> Array:
        """Metres down that each leg goes."""
        return self.legs.time * self.legs.group[..., 2]


def shear_transfer(model: EarthModel, rays: ShearRays, omega: Array, frequency: float) -> Array:
    """(rays, 2 waves at the receiver, 2 at the source, frequencies), short of the ray's own time and spreading.

    A ray stands for all the paths that have its polarization in the layer that splits most.
    """
    basis = _own_and_other(rays.motion, rays.legs.polarization)
    zone = _zones(rays, basis)
    transfer = np.empty((len(zone), 2, 2, len(omega)), complex)
    for count in np.unique(zone[:, -1]) + 1:
        rows = np.flatnonzero(zone[:, -1] == count - 1)
        member = zone[rows, None, :] == np.arange(count)[:, None]
        anchors = np.where(member, rays.splitting[rows, None], -1).argmax(axis=-1)
        segments = _segments(rays, rows, basis[rows], anchors, omega)
        main = zone[rows, rays.splitting[rows].argmax(axis=-1)]
        change = _change_of_tube(model, rays, rows, basis[rows], frequency) if count > 1 else None
        total = np.zeros((len(rows), 2, 2, len(omega)), complex)
        for path in itertools.product((0, 1), repeat=count):
            own = np.flatnonzero(np.array(path)[main] == 0)
            weight = np.ones((len(own), len(omega)), complex)
            for step in range(1, count):
                weight *= segments[step, own, path[step], path[step - 1]]
            if change is not None and any(path):
                other = np.array(path)[zone[rows[own]]]
                weight *= _correction(rays.tube.width[rows[own]], change.width[own], change.drift[own], other, omega)
            total[own] += segments[-1, own, :, path[-1], None] * (segments[0, own, path[0]] * weight[:, None])[:, None]
        transfer[rows] = total
    return transfer


def _own_and_other(motion: Array, polarization: Array) -> Array:
    """(..., 2 waves, 2): the mix of the waves that is nearest to the ray's polarization, and the mix across it."""
    adjoint = motion.conj().mT
    own = np.linalg.solve(adjoint @ motion, adjoint @ polarization[..., None])[..., 0]
    own /= np.linalg.norm(own, axis=-1, keepdims=True)
    return np.stack([own, own[..., ::-1].conj() * [-1, 1]], axis=-1)


def _zones(rays: ShearRays, basis: Array) -> Array:
    """(rays, layers): each layer's zone, counted from the source."""
    passed = np.abs(basis[:, 1:].conj().mT @ rays.transmission @ basis[:, :-1, :, :1])[..., 0]
    conversion = passed[..., 1] / np.linalg.norm(passed, axis=-1)
    before = np.cumsum(rays.splitting, axis=-1)
    at_stake = np.minimum(before, before[:, -1:] - before)[:, :-1]
    matters = (conversion > _LEAST_CONVERSION) & (at_stake > 1e-6 * rays.legs.time.sum(axis=-1, keepdims=True))
    rank = np.argsort(np.argsort(-conversion * at_stake * matters, axis=-1), axis=-1)
    return np.cumsum(np.pad(matters & (rank < _MOST_ZONES - 1), ((0, 0), (1, 0))), axis=-1)


def _segments(rays: ShearRays, rows: Array, basis: Array, anchors: Array, omega: Array) -> Array:
    """(zones + 1, rays, 2, 2, frequencies): the transfer from the source to each anchor layer in turn, and onward.

    At an anchor, amplitudes are those of the ray's own polarization and the other.
    """
    lag = rays.height[rows, :, None] * (rays.vertical_slowness[rows] - rays.legs.slowness[rows, :, 2:])
    segments = np.empty((anchors.shape[1] + 1, len(rows), 2, 2, len(omega)), complex)
    carried = np.broadcast_to(np.eye(2, dtype=complex)[..., None], (len(rows), 2, 2, 1))
    for step in range(len(rays.layers)):
        if step:
            carried = _apply(rays.transmission[rows, step - 1], carried)
        here, zone = np.nonzero(anchors == step)
        late = np.abs(lag[:, step] * omega[-1]) > 1e-6
        if late.any() or here.size:
            carried = carried if carried.shape[-1] > 1 else carried.repeat(len(omega), axis=-1)
            carried[late] *= phase_factors(lag[:, step][late], omega)[:, None]
            segments[zone, here] = _apply(basis[here, step].conj().mT, carried[here])
            carried[here] = basis[here, step, :, :, None]
    segments[-1] = carried
    return segments


def phase_factors(delay: Array, omega: Array) -> Array:
    """exp(iω delay) along a new last axis, for evenly spaced ω from zero: a running product is quicker than exp."""
    factors = np.exp(1j * omega[1] * delay)[..., None].repeat(len(omega), axis=-1)
    factors[..., 0] = 1
    return np.cumprod(factors, axis=-1, out=factors)


def _apply(matrices: Array, carried: Array) -> Array:
    return (matrices @ carried.reshape(len(carried), 2, 2 * carried.shape[-1])).reshape(carried.shape)


def _change_of_tube(model: EarthModel, rays: ShearRays, rows: Array, basis: Array, frequency: float) -> RayTube:
    """What each leg would gain in width and drift by travelling as the other wave."""
    own = Legs(rays.legs.time[rows], rays.legs.polarization[rows], rays.legs.slowness[rows], rays.legs.group[rows])
    vertical = np.sum(np.abs(basis[..., 1]) ** 2 * rays.vertical_slowness[rows], axis=-1, keepdims=True)
    # An evanescent wave has no ray; leave those legs as they are.
    travels = np.abs(vertical.imag) < 1e-9 * np.abs(vertical)
    slowness = np.where(travels, np.concatenate([own.slowness[..., :2], vertical.real], axis=-1), own.slowness)
    motion = np.where(travels, (rays.motion[rows] @ basis[..., 1:])[..., 0].real, own.polarization)
    motion /= np.linalg.norm(motion, axis=-1, keepdims=True)
    tensor = to_tensor(model.stiffness[rays.layers] * GPA / model.density[rays.layers, None, None])
    stress = np.einsum("lijkm,rlkm->rlij", tensor, motion[..., None] * slowness[..., None, :])
    group = np.einsum("rlij,rli->rlj", stress, motion)
    other = ray_tube(model, rays.layers, Legs(rays.height[rows] / group[..., 2], motion, slowness, group), frequency)
    return RayTube(other.width - rays.tube.width[rows], other.plain_width, other.drift - rays.tube.drift[rows])


def _correction(width: Array, extra_width: Array, extra_drift: Array, other: Array, omega: Array) -> Array:
    """(rays, frequencies): what brings a path that takes the ``other`` wave in some layers back to the receiver."""
    traced = width.sum(axis=1)
    changed = traced + np.sum(other[..., None, None] * extra_width, axis=1)
    miss = np.sum(other[..., None] * extra_drift, axis=1)[..., None]
    area = np.linalg.det(changed) / np.linalg.det(traced)
    trusted = (area > 1 / _TRUSTED_AREA) & (area < _TRUSTED_AREA)
    delay = np.zeros(len(area))
    delay[trusted] = (miss[trusted].mT @ np.linalg.solve(changed[trusted], miss[trusted]))[:, 0, 0] / 2
    return phase_factors(delay, omega) / np.sqrt(np.clip(np.abs(area), 1 / _TRUSTED_AREA, None))[:, None]
