"""Running one shot."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from birefringe.arrays import Array
from birefringe.elastic.stiffness import GPA
from birefringe.errors import BirefringeError
from birefringe.execution import ThreadExecutor
from birefringe.waves.fd._lanes import LANES
from birefringe.waves.fd._march import Taps, march
from birefringe.waves.fd.clock import Clock
from birefringe.waves.fd.grid import Grid, Probes, Shot, aligned_zeros
from birefringe.waves.fd.pulse import Pulse
from birefringe.waves.fd.scheme import Scheme

# A slab repeats part of the work on nine planes beyond each end, so thin ones do not pay.
_THINNEST_SLAB = 24
_NO_TAPS = (np.zeros((0, 4), np.int64), np.zeros((0, 3, LANES), np.float32), np.zeros((1, 0), np.float32))


@dataclass(frozen=True, eq=False)
class State:
    """All that is needed to carry on from a step."""

    step: int
    displacement: Array
    lagging: Array


class Wavefield:
    """Displacement on a grid, at rest until stepped. The answer is the same to the bit on any number of ``threads``.

    It starts at step 0, emits ``sources`` and writes what ``receivers`` hear into their series.
    """

    def __init__(
        self,
        grid: Grid,
        medium: Array,
        sources: Taps = _NO_TAPS,
        receivers: Taps = _NO_TAPS,
        threads: ThreadExecutor | None = None,
    ) -> None:
        self.grid, self.step = grid, 0
        self.fields = (
            aligned_zeros(grid.field_length),
            aligned_zeros(grid.field_length),
            aligned_zeros(grid.field_length),
        )
        stencils = grid.scheme.stencils
        self.stencil = np.concatenate([stencils.slope, stencils.midpoint]).astype(np.float32)
        self._fixed = (grid.size, grid.axes, medium.astype(np.float32), self.stencil, sources, receivers)
        slabs = max(1, min(threads.workers, grid.scheme.planes // _THINNEST_SLAB)) if threads else 1
        self._threads = threads if slabs > 1 else None
        self._slabs = list(pairwise(grid.scheme.planes * n // slabs for n in range(slabs + 1)))
        self.work = [aligned_zeros(grid.work_length) for _ in self._slabs]

    @property
    def displacement(self) -> Array:
        return self.fields[0]

    def advance(self, stop: int) -> None:
        """Step until the displacement is that of step ``stop``."""
        while self.step < stop:
            if self._threads:
                steps = 1
                list(self._threads.map(_march_slab, (self, 1), range(len(self._slabs))))
            else:
                steps = stop - self.step
                _march_slab((self, steps), 0)
            self.step += steps
            if steps % 2:
                self.fields = self.fields[::-1]

    def save(self) -> State:
        return State(self.step, self.fields[0].copy(), self.fields[1].copy())

    def restore(self, state: State) -> None:
        self.step, self.fields[0][:], self.fields[1][:] = state.step, state.displacement, state.lagging


def _march_slab(run: tuple[Wavefield, int], slab: int) -> None:
    field, steps = run
    march(field.fields, field.work[slab], (field.step, field.step + steps), field._slabs[slab], *field._fixed)


class Simulation:
    """One shot in one medium (the table of ``Scheme.medium``), with its source varying in time as ``pulse``."""

    def __init__(self, scheme: Scheme, medium: Array, shot: Shot, pulse: Pulse) -> None:
        self.medium, self.shot = medium, shot
        self.grid = Grid.around(shot, scheme)
        self.clock = Clock(pulse, scheme.dt, shot.sampling.end)
        self.receivers = self.grid.receivers(shot)
        self._heard = np.zeros((self.clock.steps, len(self.receivers.owner)), dtype=np.float32)
        self.sources, self._strength = emitted(self.grid.source(shot), self.clock.source()[None])

    @property
    def metres(self) -> float:
        """The displacement that a value of one on the grid stands for."""
        return self._strength / (GPA * self.grid.scheme.spacing)

    def start(self, threads: ThreadExecutor | None = None) -> Wavefield:
        receivers = (self.receivers.nodes, self.receivers.hearing, self._heard)
        return Wavefield(self.grid, self.medium, self.sources, receivers, threads)

    def traces(self) -> Array:
        """(traces, samples) in metres, once a wavefield from ``start`` has reached the last step."""
        if not np.isfinite(self._heard).all():
            raise BirefringeError("the finite-difference run became unstable; please report the model")
        return self.metres * self.clock.to_traces(self.receivers.summed(self._heard), self.shot.sampling)

    def run(self, threads: ThreadExecutor | None = None, progress: Callable[[float], None] | None = None) -> Array:
        """The traces. ``progress`` hears the share that is done, a few times a second."""
        field, last = self.start(threads), self.clock.steps - 1
        while field.step < last:
            field.advance(min(last, field.step + 1 + 30_000_000 // self.grid.cells))
            if progress:
                progress(field.step / last)
        return self.traces()


def emitted(probes: Probes, series: Array) -> tuple[Taps, float]:
    """Taps that emit ``series`` (points, steps) at unit strength, to suit float32, and the true strength."""
    strength = float(np.abs(series).max()) or 1.0
    return (
        probes.nodes,
        probes.emitting,
        np.ascontiguousarray(series[probes.owner].T / strength, np.float32),
    ), strength
