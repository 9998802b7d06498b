"""The spectra of direct waves along traced rays: radiation, spreading, transmission and splitting."""

from dataclasses import dataclass

import numpy as np

from birefringe.arrays import Array
from birefringe.rays.trace import Legs
from birefringe.survey.model import EarthModel
from birefringe.waves.plane_system import DOWN, S1, UP, P, WaveSystem, wave_system
from birefringe.waves.scattering import scattering_matrices
from birefringe.waves.spreading import spreading
from birefringe.waves.synthesis import Recording

# Rays less steep than this (as a sine) run along the layer rather than across it.
_GRAZING = 1e-3


@dataclass(frozen=True, eq=False)
class Bundle:
    """The rays of pairs that cross the same layers in the same direction."""

    layers: Array  # from source to receiver
    direction: int
    legs: Legs  # in those layers, in that order
    source_on_surface: bool
    receiver_on_surface: bool


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The response to each ray, short of its travel time, is ``received`` times ``radiated``."""

    radiated: Array  # (pairs, 3 waves, shots, frequencies or 1)
    received: Array  # (pairs, 3 waves, 3 components, frequencies or 1)
    doubtful: Array  # (pairs,): near a caustic or a singularity


def arrivals(model: EarthModel, bundle: Bundle, recording: Recording, omega: Array) -> Arrivals:
    """The amplitudes of the P, S1 and S2 rays of a bundle, at the frequencies ``omega``."""
    on_surface = bundle.source_on_surface or bundle.receiver_on_surface
    found = (_through_layers if on_surface or len(bundle.layers) > 1 else _straight)(model, bundle, recording, omega)
    if recording.source == "explosion":
        return Arrivals(-1j * omega * found.radiated, found.received, found.doubtful)
    return found


def is_grazing(separation: Array) -> Array:
    """Whether each pair lies too nearly level for the free surface's effect to be told by plane waves."""
    return np.abs(separation[:, 2]) < _GRAZING * np.linalg.norm(separation, axis=-1)


def _straight(model: EarthModel, bundle: Bundle, recording: Recording, _: Array) -> Arrivals:
    """The far field of a uniform medium, in any direction."""
    legs = bundle.legs
    motion, speed = legs.polarization[:, :, 0], np.linalg.norm(legs.group[:, :, 0], axis=-1)
    spread = spreading(model, bundle.layers, legs, legs.group[:, :, 0] / speed[..., None], recording.wavelet.frequency)
    size = spread.factor / (4 * np.pi * model.density[bundle.layers[0]] * speed)
    pattern = motion if recording.source == "forces" else np.sum(motion * legs.slowness[:, :, 0], -1, keepdims=True)
    return Arrivals((size[..., None] * pattern)[..., None], motion[..., None], _doubtful(spread.folded, motion))


def _through_layers(model: EarthModel, bundle: Bundle, recording: Recording, omega: Array) -> Arrivals:
    """Carry plane waves, at each ray's own slowness, from the source to the receiver.

    A shear ray stands for every path that has its polarization in the layer that splits most. In the other layers
    both shear waves are carried, each with its own delay, so that they split again wherever the polarizations turn.
    """
    legs, direction = bundle.legs, bundle.direction
    horizontal = legs.slowness[:, :, :1, :2]
    size, azimuth = np.linalg.norm(horizontal, axis=-1), np.degrees(np.arctan2(horizontal[..., 1], horizontal[..., 0]))
    waves = wave_system(model.stiffness[bundle.layers], model.density[bundle.layers], size, azimuth)
    transmission = scattering_matrices(waves[:, :, :-1], waves[:, :, 1:], direction)[1]
    radiated = _radiation(waves[:, :, 0], horizontal[:, :, 0], bundle, recording)
    received = _reception(waves[:, :, -1], bundle)
    spread = spreading(
        model, bundle.layers, legs, np.broadcast_to([0.0, 0, 1], (*size.shape[:2], 3)), recording.wavelet.frequency
    )
    radiated *= spread.factor[..., None, None] / (4 * np.pi)

    # Seconds by which each shear wave of each layer falls behind the ray: (pairs, 2 rays, layers, 2 waves).
    height = (legs.time * legs.group[..., 2])[:, S1:, :, None]
    lag = height * (waves.vertical_slowness[:, S1:, :, direction, S1:] - legs.slowness[:, S1:, :, 2:])
    pairs, main = np.arange(len(lag)), np.abs(lag[..., 0] - lag[..., 1]).sum(axis=1).argmax(axis=-1)
    polarization = legs.polarization[pairs, :, main]
    own = _as_amplitudes(waves.displacement[pairs, S1:, main, direction, :, S1:], polarization[:, S1:])
    leaving, arriving = _split(own, main, lag, transmission[:, S1:, :, S1:, S1:], omega)

    def with_p(p_wave: Array, shear: Array) -> Array:
        return np.concatenate([np.broadcast_to(p_wave[:, None, :, None], shear[:, :1].shape), shear], axis=1)

    return Arrivals(
        with_p(
            radiated[:, P, :, P] * transmission[:, P, :, P, P].prod(-1)[:, None], radiated[:, S1:, :, S1:] @ leaving
        ),
        with_p(received[:, P, :, P], received[:, S1:, :, S1:] @ arriving),
        _doubtful(spread.folded, polarization),
    )


def _split(own: Array, main: Array, lag: Array, transmission: Array, omega: Array) -> tuple[Array, Array]:
    """Follow the amplitudes ``own`` from layer ``main`` back to the source and on to the receiver.

    Both results are (pairs, 2 rays, 2 waves, frequencies): what each wave at the source gives to the ray, and what
    the ray gives to each wave at the receiver.
    """
    shape = (*own.shape, len(omega))
    leaving, arriving = np.zeros(shape, complex), np.zeros(shape, complex)

    def delay(amplitudes: Array, step: int) -> None:
        late = np.abs(lag[:, :, step]) * np.abs(omega[-1]) > 1e-6
        amplitudes[late] *= np.exp(1j * lag[:, :, step][late][:, None] * omega)

    for step in range(main.max(), -1, -1):
        if step < main.max():
            leaving = transmission[:, :, step].mT @ leaving
            delay(leaving, step)
        leaving[main == step] = own[main == step].conj()[..., None]
    for step in range(main.min(), lag.shape[2]):
        if step > main.min():
            arriving = transmission[:, :, step - 1] @ arriving
        arriving[main == step] = own[main == step][..., None]
        delay(arriving, step)
    return leaving, arriving


def _as_amplitudes(motions: Array, polarization: Array) -> Array:
    """The mix of two shear ``motions`` (..., 3, 2), of unit size, that is nearest to a polarization."""
    adjoint = motions.conj().mT
    mix = np.linalg.solve(adjoint @ motions, adjoint @ polarization[..., None])[..., 0]
    return mix / np.linalg.norm(mix, axis=-1, keepdims=True)


def _radiation(waves: WaveSystem, horizontal: Array, bundle: Bundle, recording: Recording) -> Array:
    """(..., shots, 3 waves): how strongly each source sends each wave along the bundle."""
    work = waves.displacement
    if recording.source == "explosion":
        lateral = horizontal[..., None, None, :] @ work[..., :2, :]
        work = lateral + work[..., 2:, :] * waves.vertical_slowness[..., None, :]
    # This is the flux of a travelling wave, in the form that holds for an evanescent one too.
    flux = np.sum(waves.displacement * waves.traction, axis=-2, keepdims=True)
    down, up = work[..., DOWN, :, :] / flux[..., DOWN, :, :], -work[..., UP, :, :] / flux[..., UP, :, :]
    if bundle.direction == UP:
        return up
    return down + up @ _surface_reflection(waves).mT if bundle.source_on_surface else down


def _reception(waves: WaveSystem, bundle: Bundle) -> Array:
    """(..., 3 components, 3 waves): how each arriving wave moves the receiver."""
    motion = waves.displacement[..., bundle.direction, :, :]
    if bundle.receiver_on_surface:
        return motion + waves.displacement[..., DOWN, :, :] @ _surface_reflection(waves)
    return motion


def _surface_reflection(waves: WaveSystem) -> Array:
    return -np.linalg.solve(waves.traction[..., DOWN, :, :], waves.traction[..., UP, :, :])


def _doubtful(folded: Array, polarization: Array) -> Array:
    """Near a singularity the two shear rays of a pair are no longer polarized across one another."""
    return folded.any(axis=-1) | (np.abs(np.sum(polarization[:, 1] * polarization[:, 2], axis=-1)) > 0.3)
