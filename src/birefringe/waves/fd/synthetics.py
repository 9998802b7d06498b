"""Synthetic seismograms by finite differences."""

from collections.abc import Iterator

import numpy as np

from birefringe.arrays import Array
from birefringe.execution import SERIAL, Context, ThreadExecutor
from birefringe.survey.gather import Gather
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.fd.clock import Clock, Sampling
from birefringe.waves.fd.grid import Grid, Shot
from birefringe.waves.fd.memory import Host, forward_bytes
from birefringe.waves.fd.pulse import Pulse
from birefringe.waves.fd.scheme import STANDARD, Accuracy, Scheme, choose_scheme, grid_warnings
from birefringe.waves.fd.solver import Simulation
from birefringe.waves.synthesis import Recording, check_geometry, to_gather

_STAGE = "finite differences"
# Local threads share one grid of more cells than this; smaller grids go a shot to a thread.
_SHARED_GRID_CELLS = 500_000


def fd_synthetics(
    model: EarthModel,
    geometry: Geometry,
    recording: Recording,
    context: Context = SERIAL,
    accuracy: Accuracy = STANDARD,
) -> Gather:
    """Displacement in metres for each pair of ``geometry``, in plane layers of any symmetry.

    The grid and the time step follow from the model and the wavelet. A free surface, attenuation and a run that would
    not fit in memory are refused.
    """
    check_geometry(model, geometry)
    pulse, end = Pulse.of(recording.wavelet), float(recording.times[-1])
    scheme = choose_scheme(
        model, geometry, pulse, end, accuracy if recording.source == "forces" else accuracy.for_monopoles()
    )
    # By reciprocity, a force at the receiver gives the same traces transposed. Fire from the end with fewer points.
    swapped = recording.source == "forces" and len(_points(geometry.receivers)) < len(_points(geometry.sources))
    fired = Geometry(geometry.receivers, geometry.sources) if swapped else geometry
    groups = _points(fired.sources)
    shots = [shot for pairs in groups for shot in _shots(fired[pairs], recording)]

    displacement = np.empty((len(geometry), recording.shots, 3, recording.samples))
    for number, traces in enumerate(_run(scheme, scheme.medium(model), pulse, shots, context)):
        group, component = divmod(number, recording.shots)
        displacement[groups[group], component] = traces.reshape(-1, 3, recording.samples)
        context.monitor.count("traces", len(traces))
    displacement = displacement.swapaxes(1, 2) if swapped else displacement
    return to_gather(displacement, geometry, recording, grid_warnings(scheme, model, geometry))


def _points(positions: Array) -> list[Array]:
    """The rows at each distinct position."""
    labels = np.unique(positions, axis=0, return_inverse=True)[1]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _shots(pairs: Geometry, recording: Recording) -> list[Shot]:
    receivers, directions = np.repeat(pairs.receivers, 3, axis=0), np.tile(np.eye(3), (len(pairs), 1))
    sampling = Sampling(np.zeros(len(receivers)), recording.dt, recording.samples)
    forces = list(np.eye(3)) if recording.source == "forces" else [None]
    return [Shot(pairs.sources[0], force, receivers, directions, sampling) for force in forces]


def _run(scheme: Scheme, medium: Array, pulse: Pulse, shots: list[Shot], context: Context) -> Iterator[Array]:
    executor, monitor = context.executor, context.monitor
    largest = max((Grid.around(shot, scheme) for shot in shots), key=lambda grid: grid.cells)
    steps, traces = Clock(pulse, scheme.dt, shots[0].sampling.end).steps, max(len(shot.receivers) for shot in shots)
    host = Host.of(executor)
    if host.local and largest.cells > _SHARED_GRID_CELLS:
        host.check(forward_bytes(largest, steps, traces, host.workers), largest)
        # Slabs meet at every step, so they must not queue behind the tasks of other jobs.
        threads = ThreadExecutor(host.workers)
        for number, shot in enumerate(shots):

            def progress(share: float, before: int = number) -> None:
                monitor.progress(_STAGE, int(100 * (before + share)), 100 * len(shots))

            yield Simulation(scheme, medium, shot, pulse).run(threads, progress)
    else:
        host.check(forward_bytes(largest, steps, traces), largest, len(shots))
        monitor.progress(_STAGE, 0, len(shots))
        for done, result in enumerate(executor.map(_run_shot, (scheme, medium, pulse), shots), start=1):
            monitor.progress(_STAGE, done, len(shots))
            yield result


def _run_shot(shared: tuple[Scheme, Array, Pulse], shot: Shot) -> Array:
    scheme, medium, pulse = shared
    return Simulation(scheme, medium, shot, pulse).run()
