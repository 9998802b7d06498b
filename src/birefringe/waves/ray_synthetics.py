"""Quick seismograms of the direct P and shear waves, by ray theory with true amplitudes."""

from collections.abc import Iterator

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.stiffness import GPA
from birefringe.execution import SERIAL, Context
from birefringe.rays.trace import S1, Legs, Rays, trace_rays
from birefringe.survey.gather import Gather
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.multiple_splitting import phase_factors
from birefringe.waves.plane_system import DOWN, UP
from birefringe.waves.ray_amplitudes import Bundle, direct_waves
from birefringe.waves.spectra import FrequencyAxis, constant_q
from birefringe.waves.synthesis import Recording, check_geometry, records_of, to_inline_frame, warn_of_pairs

# A task's share of the work, which bounds its memory too.
_TASK_SAMPLES = 250_000
_TASK_LEGS = 5_000
# A ray's end this near the free surface, as a share of the ray's height, has an echo of nearly the same slowness.
_NEAR_SURFACE = 0.1
# Of the horizontal slowness at which a shear wave's P echo runs along the surface.
_NEARLY_CRITICAL = 0.9
# Time kept clear after the record, in periods of the wavelet: room for arrivals that straddle its end.
_SPARE_PERIODS = 10

_PROBLEMS = (
    "no direct ray reaches some receivers, so their traces are empty",
    "some rays pass a cusp or a shear-wave singularity, where ray amplitudes and polarizations are unreliable",
    "some receivers are within a shear wavelength of the source, and rays leave out the near field",
    "some pairs lie along the free surface, and rays leave out the surface waves",
    "some shear rays meet the free surface near or past the critical angle, where ray amplitudes are unreliable",
)


def ray_synthetics(model: EarthModel, geometry: Geometry, recording: Recording, context: Context = SERIAL) -> Gather:
    """Displacement in metres of the direct P and shear waves.

    Amplitudes hold the source's radiation, geometrical spreading, transmission at each interface, Q, and the
    echo from the free surface for sources and receivers near it. Shear waves split again wherever the polarizations
    turn. Reflections, conversions between P and S, head waves, surface waves and the near field are left out.
    """
    check_geometry(model, geometry)
    length = FrequencyAxis.covering(recording, _SPARE_PERIODS / recording.wavelet.frequency).length
    size = max(1, min(_TASK_SAMPLES // length, _TASK_LEGS // len(model)))
    # Pairs that cross the same layers are computed together.
    order = np.lexsort((geometry.receivers[:, 2], model.layer_at(geometry.sources[:, 2])))
    blocks = [order[start : start + size] for start in range(0, len(order), size)]
    traces = np.empty((len(geometry), 3, 3, recording.samples))
    problems = np.empty((len(_PROBLEMS), len(geometry)), dtype=bool)
    results = context.executor.map(_model_block, (model, recording), (geometry[rows] for rows in blocks))
    for done, (rows, result) in enumerate(zip(blocks, results, strict=True), 1):
        traces[rows], problems[:, rows] = result
        context.monitor.count("traces", len(rows) * recording.shots * 3)
        context.monitor.progress("rays", done, len(blocks))
    warnings = [
        warn_of_pairs(f"{problem}; use the reflectivity method", geometry[affected])
        for problem, affected in zip(_PROBLEMS, problems, strict=True)
        if affected.any()
    ]
    return Gather(records_of(geometry, recording), traces, tuple(warnings), name="synthetic")


def _model_block(shared: tuple[EarthModel, Recording], geometry: Geometry) -> tuple[Array, Array]:
    """The traces of some pairs, and which pairs have each problem."""
    model, recording = shared
    rays = trace_rays(model, geometry, legs=True)
    lost = np.isnan(rays.time.sum(axis=-1))
    ghosts = _ghost_depths(model, geometry)
    echo = 2 * np.nan_to_num(ghosts).max() * np.sqrt(model.density[0] / (GPA * model.stiffness[0, 3, 3]))
    spare = _SPARE_PERIODS / recording.wavelet.frequency + 3 * (_most_splitting(rays) + echo)
    axis = FrequencyAxis.covering(recording, spare)
    response = np.zeros((len(geometry), recording.shots, 3, len(axis.omega)), complex)
    doubtful = rays.singular[:, S1:].any(axis=-1) & ~lost
    for rows, bundle in _bundles(rays, geometry, ghosts, ~lost):
        travel = _travel(model, bundle, recording, axis)
        response[rows], unsure = direct_waves(model, bundle, recording, axis.omega.real, travel)
        doubtful[rows] |= unsure
    near = rays.time[:, S1] * recording.wavelet.frequency < 1
    deeper = np.maximum(geometry.sources[:, 2], geometry.receivers[:, 2])
    along_surface = model.free_surface & (deeper < _NEAR_SURFACE * geometry.offset)
    horizontal = np.linalg.norm(rays.slowness[:, S1, :2], axis=-1)
    p_speed = np.sqrt(GPA * model.stiffness[0, 0, 0] / model.density[0])
    critical = np.isfinite(ghosts).any(axis=-1) & (horizontal * p_speed > _NEARLY_CRITICAL)
    response = to_inline_frame(response, records_of(geometry, recording).inline_azimuth)
    return axis.to_traces(response), np.array([lost, doubtful, near, along_surface, critical])


def _ghost_depths(model: EarthModel, geometry: Geometry) -> Array:
    """(pairs, 2): the depths of the source and the receiver, or NaN where no echo from the surface is added."""
    depths = np.column_stack([geometry.sources[:, 2], geometry.receivers[:, 2]])
    shallow = (depths < _NEAR_SURFACE * (depths[:, ::-1] - depths)) & (depths < model.interfaces.min(initial=np.inf))
    return np.where(model.free_surface & shallow, depths, np.nan)


def _most_splitting(rays: Rays) -> float:
    """Roughly, the most seconds that a shear wave can gain or lose by changing its polarization on the way."""
    assert rays.legs is not None
    slowness = np.linalg.norm(rays.legs.slowness[:, S1:], axis=-1)
    length = (rays.legs.time * np.linalg.norm(rays.legs.group, axis=-1))[:, S1]
    return float(np.nan_to_num(np.sum(length * np.abs(slowness[:, 0] - slowness[:, 1]), axis=-1)).max())


def _bundles(rays: Rays, geometry: Geometry, ghosts: Array, usable: Array) -> Iterator[tuple[Array, Bundle]]:
    legs = rays.legs
    assert legs is not None
    crossed = legs.time[:, 0] > 0
    kinds = np.column_stack([geometry.separation[:, 2] < 0, np.isfinite(ghosts), crossed])
    for kind in np.unique(kinds[usable], axis=0):
        rows = np.flatnonzero(usable & (kinds == kind).all(axis=-1))
        layers = np.flatnonzero(kind[3:])[:: -1 if kind[0] else 1]
        own = Legs(*(field[rows][:, :, layers] for field in (legs.time, legs.polarization, legs.slowness, legs.group)))
        source, receiver = (ghosts[rows, end] if kind[1 + end] else None for end in (0, 1))
        yield rows, Bundle(layers, UP if kind[0] else DOWN, own, source, receiver)


def _travel(model: EarthModel, bundle: Bundle, recording: Recording, axis: FrequencyAxis) -> Array:
    """(pairs, 3 waves, frequencies): the delay and absorption of each ray."""
    omega, legs = axis.omega.real, bundle.legs.time
    total = legs.sum(axis=-1)
    if model.quality is None:
        travel = phase_factors(total, omega)
    else:
        quality = model.quality[bundle.layers].T[[0, 1, 1], :, None]
        # Zero frequency carries no energy, and constant Q has no speed there.
        stretch = constant_q(quality, np.maximum(omega, omega[1]), recording) ** -0.5
        travel = np.exp(1j * omega * (legs[:, :, None] @ stretch)[:, :, 0])
    # A ray that arrives well after the record would wrap round into it.
    latest = (recording.samples + axis.length - axis.lead) * recording.dt / 2 - recording.wavelet.peak
    return travel * (total < latest)[..., None]
