"""The spectra of direct waves along traced rays: radiation, spreading, transmission and splitting."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.rays.trace import Legs
from birefringe.survey.model import EarthModel
from birefringe.waves.multiple_splitting import ShearRays, phase_factors, shear_transfer
from birefringe.waves.plane_system import DOWN, S1, UP, P, WaveSystem, wave_system
from birefringe.waves.scattering import scattering_matrices
from birefringe.waves.spreading import RayTube, ray_tube
from birefringe.waves.synthesis import Recording

# Near a singularity the two shear rays of a pair are no longer polarized across one another: the most cosine allowed.
_MOST_OVERLAP = 0.3


@dataclass(frozen=True, eq=False)
class Bundle:
    """The rays of pairs that cross the same layers in the same direction."""

    layers: Array  # from source to receiver
    direction: int
    legs: Legs  # (pairs, 3 waves, those layers in that order)
    source_depth: Array | None  # (pairs,) under the free surface, if its echo counts
    receiver_depth: Array | None


def direct_waves(
    model: EarthModel, bundle: Bundle, recording: Recording, omega: Array, travel: Array
) -> tuple[Array, Array]:
    """The response (pairs, shots, 3, frequencies) to an impulse, and which pairs are near a caustic or singularity.

    ``travel`` (pairs, 3 waves, frequencies) is the delay and absorption of each ray.
    """
    if recording.source == "explosion":
        travel = -1j * omega * travel
    if len(bundle.layers) == 1 and bundle.source_depth is None and bundle.receiver_depth is None:
        return _straight(model, bundle, recording, travel)
    return _through_layers(model, bundle, recording, omega, travel)


def _straight(model: EarthModel, bundle: Bundle, recording: Recording, travel: Array) -> tuple[Array, Array]:
    """The far field of a uniform medium, in any direction."""
    legs = bundle.legs
    motion, speed = legs.polarization[:, :, 0], np.linalg.norm(legs.group[:, :, 0], axis=-1)
    tube = ray_tube(model, bundle.layers, legs, recording.wavelet.frequency, legs.group[:, :, 0] / speed[..., None])
    spreading, folded = tube.spreading()
    size = spreading / (4 * np.pi * model.density[bundle.layers[0]] * speed)
    pattern = motion if recording.source == "forces" else np.sum(motion * legs.slowness[:, :, 0], -1, keepdims=True)
    return np.einsum("pw,pws,pwc->pscw", size, pattern, motion) @ travel[:, None], _doubtful(folded, motion)


def _through_layers(
    model: EarthModel, bundle: Bundle, recording: Recording, omega: Array, travel: Array
) -> tuple[Array, Array]:
    """Carry plane waves, at each ray's own horizontal slowness, from the source to the receiver."""
    legs, frequency = bundle.legs, recording.wavelet.frequency
    horizontal = legs.slowness[:, :, :1, :2]
    size, azimuth = np.linalg.norm(horizontal, axis=-1), np.degrees(np.arctan2(horizontal[..., 1], horizontal[..., 0]))
    waves = wave_system(model.stiffness[bundle.layers], model.density[bundle.layers], size, azimuth)
    transmission = scattering_matrices(waves[:, :, :-1], waves[:, :, 1:], bundle.direction)[1]
    tube = ray_tube(model, bundle.layers, legs, frequency)
    spreading, folded = tube.spreading()
    travel = travel * spreading[..., None] / (4 * np.pi)

    rays = _shear_rays(bundle, waves, transmission, tube)
    shear = shear_transfer(model, rays, omega, frequency).reshape(-1, 2, 2, 2, len(omega)) * travel[:, S1:, None, None]
    p_wave = travel[:, P] * transmission[:, P, :, P, P].prod(axis=-1, keepdims=True)
    radiated = _radiation(waves[:, :, 0], horizontal[:, :, 0], bundle, recording, omega)
    received = _reception(waves[:, :, -1], bundle, omega)
    response = (radiated[:, P, :, P] * p_wave[:, None])[:, :, None] * received[:, P, None, :, P]
    arriving = np.einsum("prsnf,prmnf->prsmf", radiated[:, S1:, :, S1:], shear)
    response += np.einsum("prsmf,prcmf->pscf", arriving, received[:, S1:, :, S1:])
    main = rays.splitting[::2].argmax(axis=-1)
    return response, _doubtful(folded, legs.polarization[np.arange(len(main)), :, main])


def _shear_rays(bundle: Bundle, waves: WaveSystem, transmission: Array, tube: RayTube) -> ShearRays:
    def shear(values: Array) -> Array:
        return values[:, S1:].reshape(2 * len(values), *values.shape[2:])

    legs, vertical = bundle.legs, waves.vertical_slowness[..., bundle.direction, S1:]
    apart = np.abs(legs.time * legs.group[..., 2] * (vertical[..., 0] - vertical[..., 1]))[:, S1:].mean(axis=1)
    return ShearRays(
        bundle.layers,
        Legs(*map(shear, (legs.time, legs.polarization, legs.slowness, legs.group))),
        RayTube(*map(shear, (tube.width, tube.plain_width, tube.drift))),
        shear(vertical),
        shear(waves.displacement[..., bundle.direction, :, S1:]),
        shear(transmission[..., S1:, S1:]),
        apart.repeat(2, axis=0),
    )


def _radiation(waves: WaveSystem, horizontal: Array, bundle: Bundle, recording: Recording, omega: Array) -> Array:
    """(pairs, 3 rays, shots, 3 waves, frequencies or 1): how strongly each source sends each wave along the ray."""
    work = waves.displacement
    if recording.source == "explosion":
        lateral = horizontal[..., None, None, :] @ work[..., :2, :]
        work = lateral + work[..., 2:, :] * waves.vertical_slowness[..., None, :]
    # This is the flux of a travelling wave, in the form that holds for an evanescent one too.
    flux = np.sum(waves.displacement * waves.traction, axis=-2, keepdims=True)
    down, up = work[:, :, DOWN] / flux[:, :, DOWN], -work[:, :, UP] / flux[:, :, UP]
    sent = (down if bundle.direction == DOWN else up)[..., None]
    if bundle.source_depth is None:
        return sent
    return sent + np.einsum("prsu,prduf->prsdf", up, _ghost(waves, bundle.source_depth, omega))


def _reception(waves: WaveSystem, bundle: Bundle, omega: Array) -> Array:
    """(pairs, 3 rays, 3 components, 3 waves, frequencies or 1): how each arriving wave moves the receiver."""
    motion = waves.displacement[:, :, bundle.direction, :, :, None]
    if bundle.receiver_depth is None:
        return motion
    ghost = _ghost(waves, bundle.receiver_depth, omega)
    return motion + np.einsum("prcd,prduf->prcuf", waves.displacement[:, :, DOWN], ghost)


def _ghost(waves: WaveSystem, depth: Array, omega: Array) -> Array:
    """(pairs, 3 rays, 3 down, 3 up, frequencies or 1): what comes back to ``depth`` from the free surface."""
    reflection = -np.linalg.solve(waves.traction[:, :, DOWN], waves.traction[:, :, UP])[..., None]
    if not depth.any():
        return reflection
    there_and_back = waves.vertical_slowness[:, :, DOWN, :, None] - waves.vertical_slowness[:, :, UP, None, :]
    return reflection * phase_factors(depth[:, None, None, None] * there_and_back, omega)


def _doubtful(folded: Array, polarization: Array) -> Array:
    return folded.any(axis=-1) | (np.abs(np.sum(polarization[:, 1] * polarization[:, 2], axis=-1)) > _MOST_OVERLAP)
