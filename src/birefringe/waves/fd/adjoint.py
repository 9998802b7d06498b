"""The gradient of a misfit with respect to the medium, by the adjoint-state method, in bounded memory.

The discrete operator is symmetric, so the adjoint field is that of the misfit's derivative played backwards from the
receivers. The gradient with respect to Cij is the time integral of forward strain times adjoint strain (Fuse, Mikada
and Takekawa, equation 6), and that with respect to density the integral of adjoint displacement times acceleration.
"""

from collections.abc import Callable, Iterator

import numpy as np

from birefringe.arrays import Array
from birefringe.waves.fd._march import correlate
from birefringe.waves.fd._sweep import BUOYANCY, BUOYANCY_BELOW
from birefringe.waves.fd.grid import Grid, aligned_zeros
from birefringe.waves.fd.solver import Simulation, Wavefield, emitted

# Forward snapshots and checkpoints share this much; whatever does not fit is computed again.
SNAPSHOT_BYTES = 1_200_000_000
_FEWEST_SNAPSHOTS = 6

# Takes predicted traces; returns the misfit and its derivative with respect to them.
TraceMisfit = Callable[[Array], tuple[float, Array]]


def misfit_gradient(
    simulation: Simulation, misfit: TraceMisfit, with_density: bool = True, snapshot_bytes: int = SNAPSHOT_BYTES
) -> tuple[float, Array]:
    """The misfit, and its derivative with respect to each entry of ``simulation.medium``.

    The buoyancy columns cost a little more, and stay zero unless ``with_density``.
    """
    grid, clock, last = simulation.grid, simulation.clock, simulation.clock.steps - 1
    forward = simulation.start()
    snapshots = _backwards(
        forward, range(last % clock.stride, last + 1, clock.stride), snapshot_bytes // (4 * grid.field_length)
    )
    # The first snapshot is that of the last step, when the traces are complete and the adjoint field is still at rest.
    next(snapshots)
    value, derivative = misfit(simulation.traces())
    sources, strength = emitted(simulation.receivers, clock.from_traces(derivative, simulation.shot.sampling)[:, ::-1])
    adjoint = Wavefield(grid, simulation.medium, sources)
    single_step = Wavefield(grid, simulation.medium, simulation.sources) if with_density else None

    products, works = np.zeros(simulation.medium.shape), (forward.work[0], adjoint.work[0])
    for step, displacement in snapshots:
        adjoint.advance(last - step)
        correlate((displacement, adjoint.displacement), works, grid.size, grid.axes, adjoint.stencil, products)
        if single_step:
            inertia = _inertia(grid, _acceleration(single_step, step, displacement), adjoint.displacement)
            products[:, [BUOYANCY, BUOYANCY_BELOW]] -= inertia / simulation.medium[:, [BUOYANCY, BUOYANCY_BELOW]] ** 2
    return value, -products * clock.stride * strength * simulation.metres


def gradient_bytes(grid: Grid, snapshots: int) -> int:
    """The most memory that ``misfit_gradient`` asks for, if the run has so many ``snapshots``."""
    field = 4 * grid.field_length
    room = SNAPSHOT_BYTES // field
    # With little room, each halving of the run holds one more checkpoint.
    held = snapshots if snapshots <= room else room if room**2 > 9 * snapshots else room + 2 * snapshots.bit_length()
    return (max(held, _FEWEST_SNAPSHOTS) + 11) * field + 12 * grid.work_length


def _backwards(field: Wavefield, steps: range, room: int) -> Iterator[tuple[int, Array]]:
    """The displacement at ``steps``, last first, holding about ``room`` fields. A checkpoint counts as two."""
    room = max(room, _FEWEST_SNAPSHOTS)
    if len(steps) <= room:
        held = []
        for step in steps:
            field.advance(step)
            held.append(aligned_zeros(len(field.displacement)))
            held[-1][:] = field.displacement
        yield from ((step, held.pop()) for step in reversed(steps))
        return
    parts = max(2, min(room // 4, -(-2 * len(steps) // room)))
    *earlier, final = (steps[len(steps) * n // parts : len(steps) * (n + 1) // parts] for n in range(parts))
    checkpoints = []
    for part in earlier:
        field.advance(part[0])
        checkpoints.append(field.save())
    yield from _backwards(field, final, room - 2 * len(checkpoints))
    for part in reversed(earlier):
        field.restore(checkpoints.pop())
        yield from _backwards(field, part, room - 2 * len(checkpoints))


def _acceleration(scratch: Wavefield, step: int, displacement: Array) -> Array:
    """What stress and source add to ``displacement`` in one step."""
    scratch.step, scratch.fields[0][:], scratch.fields[1][:] = step, displacement, 0
    scratch.advance(step + 1)
    added = scratch.displacement
    added -= displacement
    added -= scratch.fields[1]
    return added


def _inertia(grid: Grid, acceleration: Array, adjoint: Array) -> Array:
    """(planes, 2): the volume integral of the fields' product, on each plane and half a cell below it."""
    integrals = []
    for component, (first, second) in enumerate(zip(grid.view(acceleration), grid.view(adjoint), strict=True)):
        x, y, z = grid.squeeze(component)
        integrals.append((first * second) @ (1 / x) @ (1 / y) / z)
    return np.column_stack([integrals[0] + integrals[1], integrals[2]])
