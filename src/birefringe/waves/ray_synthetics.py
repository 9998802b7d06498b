"""Quick seismograms of the direct P and shear waves, by ray theory with true amplitudes."""

from collections.abc import Iterator

import numpy as np

from birefringe.arrays import Array
from birefringe.execution import SERIAL, Context
from birefringe.rays.trace import S1, Legs, Rays, trace_rays
from birefringe.survey.gather import Gather
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.plane_system import DOWN, UP
from birefringe.waves.ray_amplitudes import Bundle, arrivals, is_grazing
from birefringe.waves.spectra import FrequencyAxis, constant_q
from birefringe.waves.synthesis import Recording, check_geometry, to_gather, warn_of_pairs

# A task's share of the work, which bounds its memory too.
_TASK_SAMPLES = 250_000
_TASK_LEGS = 5_000
# A point this near the free surface, in shear wavelengths, moves with it.
_SURFACE_DEPTH = 0.1
# Seconds kept clear after the record, in periods of the wavelet: room for arrivals that straddle its end.
_SPARE_PERIODS = 10

_PROBLEMS = (
    "no direct ray reaches some receivers, so their traces are empty",
    "some rays pass a cusp or a shear-wave singularity, where ray amplitudes and polarizations are unreliable",
    "some receivers are within a shear wavelength of the source, and rays leave out the near field",
    "some pairs lie along the free surface, and rays leave out its effect and the surface waves",
)


def ray_synthetics(model: EarthModel, geometry: Geometry, recording: Recording, context: Context = SERIAL) -> Gather:
    """Displacement in metres of the direct P and shear waves.

    Amplitudes hold the source's radiation, geometrical spreading, transmission at each interface, Q, and the
    response of the free surface for sources and receivers on it. Shear waves split again wherever the polarizations
    turn. Reflections, conversions between P and S, head waves, surface waves and the near field are left out.
    """
    check_geometry(model, geometry)
    size = max(1, min(_TASK_SAMPLES // recording.samples, _TASK_LEGS // len(model)))
    # Pairs that cross the same layers are computed together.
    order = np.lexsort((geometry.receivers[:, 2], model.layer_at(geometry.sources[:, 2])))
    blocks = [order[start : start + size] for start in range(0, len(order), size)]
    displacement = np.empty((len(geometry), recording.shots, 3, recording.samples))
    problems = np.empty((len(_PROBLEMS), len(geometry)), dtype=bool)
    results = context.executor.map(_model_block, (model, recording), (geometry[rows] for rows in blocks))
    for done, (rows, result) in enumerate(zip(blocks, results, strict=True), 1):
        displacement[rows], problems[:, rows] = result
        context.monitor.count("traces", len(rows) * recording.shots * 3)
        context.monitor.progress("rays", done, len(blocks))
    warnings = [
        warn_of_pairs(f"{problem}; use the reflectivity method", geometry[affected])
        for problem, affected in zip(_PROBLEMS, problems, strict=True)
        if affected.any()
    ]
    return to_gather(displacement, geometry, recording, warnings)


def _model_block(shared: tuple[EarthModel, Recording], geometry: Geometry) -> tuple[Array, Array]:
    """Displacement (pairs, shots, 3, samples) as north, east and down, and which pairs have each problem."""
    model, recording = shared
    rays = trace_rays(model, geometry, legs=True)
    lost = np.isnan(rays.time).any(axis=-1)
    on_surface = _on_surface(model, geometry, recording)
    along_surface = on_surface.any(axis=-1) & is_grazing(geometry.separation)
    axis = FrequencyAxis.covering(recording, _SPARE_PERIODS / recording.wavelet.frequency + _most_splitting(rays))
    omega = axis.omega.real
    response = np.zeros((len(geometry), recording.shots, 3, len(omega)), complex)
    doubtful = rays.singular[:, S1:].any(axis=-1) & ~lost
    for rows, bundle in _bundles(rays, geometry, on_surface & ~along_surface[:, None], ~lost):
        found = arrivals(model, bundle, recording, omega)
        radiated = found.radiated * _travel(model, bundle, recording, axis)[:, :, None]
        for wave in range(3):
            response[rows] += radiated[:, wave, :, None] * found.received[:, wave, None]
        doubtful[rows] |= found.doubtful
    near = rays.time[:, S1] * recording.wavelet.frequency < 1
    return axis.to_traces(response), np.array([lost, doubtful, near, along_surface])


def _on_surface(model: EarthModel, geometry: Geometry, recording: Recording) -> Array:
    """(pairs, 2): whether the ray leaves the free surface, and whether it arrives there."""
    depths = np.column_stack([geometry.sources[:, 2], geometry.receivers[:, 2]])
    wavelength = np.sqrt(1e9 * model.stiffness[0, 3, 3] / model.density[0]) / recording.wavelet.frequency
    shallow = (depths <= _SURFACE_DEPTH * wavelength) & (model.layer_at(depths) == 0)
    return model.free_surface & shallow & (depths <= depths[:, ::-1])


def _most_splitting(rays: Rays) -> float:
    """Roughly, the most seconds that a shear wave can gain or lose by changing its polarization on the way."""
    assert rays.legs is not None
    slowness = np.linalg.norm(rays.legs.slowness[:, S1:], axis=-1)
    length = (rays.legs.time * np.linalg.norm(rays.legs.group, axis=-1))[:, S1]
    return 3 * float(np.nan_to_num(np.sum(length * np.abs(slowness[:, 0] - slowness[:, 1]), axis=-1)).max())


def _bundles(rays: Rays, geometry: Geometry, on_surface: Array, usable: Array) -> Iterator[tuple[Array, Bundle]]:
    legs = rays.legs
    assert legs is not None
    crossed = legs.time[:, 0] > 0
    kinds = np.column_stack([geometry.separation[:, 2] < 0, on_surface, crossed])
    for kind in np.unique(kinds[usable], axis=0):
        rows = np.flatnonzero(usable & (kinds == kind).all(axis=-1))
        layers = np.flatnonzero(kind[3:])[:: -1 if kind[0] else 1]
        own = Legs(*(field[rows][:, :, layers] for field in (legs.time, legs.polarization, legs.slowness, legs.group)))
        yield rows, Bundle(layers, UP if kind[0] else DOWN, own, bool(kind[1]), bool(kind[2]))


def _travel(model: EarthModel, bundle: Bundle, recording: Recording, axis: FrequencyAxis) -> Array:
    """(pairs, 3 waves, frequencies): the delay and absorption of each ray."""
    omega, legs = axis.omega.real, bundle.legs.time
    total = legs.sum(axis=-1, keepdims=True)
    time = total.astype(complex)
    if model.quality is not None:
        quality = model.quality[bundle.layers].T[[0, 1, 1], :, None]
        # Zero frequency carries no energy, and constant Q has no speed there.
        stretch = constant_q(quality, np.maximum(omega, omega[1]), recording) ** -0.5
        time = (legs[:, :, None] @ stretch)[:, :, 0]
    # A ray that arrives well after the record would wrap round into it.
    end = recording.samples * recording.dt
    latest = (end + (axis.length - axis.lead) * recording.dt) / 2 - recording.wavelet.peak
    return np.exp(1j * omega * time) * (total < latest)
