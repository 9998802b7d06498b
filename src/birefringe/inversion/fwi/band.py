"""All the waveforms of a job in one band of frequencies: their misfit, its gradient and its curvature.

Each shot is one task, and results are summed in the order of the shots, so any executor gives the same answer.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from birefringe.arrays import Array
from birefringe.execution import SERIAL, Context
from birefringe.inversion.data.waveforms import Waveforms
from birefringe.inversion.fwi.shot_fit import Run, ShotFit, shot_gradient, shot_residuals
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.fd._sweep import BUOYANCY
from birefringe.waves.fd.adjoint import gradient_bytes
from birefringe.waves.fd.clock import Clock
from birefringe.waves.fd.grid import Grid
from birefringe.waves.fd.memory import Host
from birefringe.waves.fd.scheme import Accuracy, Scheme, choose_scheme

# A run that is differenced changes the medium by this share: well above float32 rounding, and still linear.
_PERTURBATION = 1e-3
# Residuals are taken to be correlated over this many periods at most.
_CORRELATED_PERIODS = 4


class Band:
    """The band whose mean frequency is about ``fraction`` of each block's own, on grids that suit ``model``.

    Derivatives are along the way from a model to each of its ``neighbours``, which must be very close to it: they are
    the change that reaching the neighbour would bring. Every result has a row for each block.
    """

    def __init__(
        self,
        blocks: Sequence[Waveforms],
        fraction: float,
        model: EarthModel,
        accuracy: Accuracy,
        context: Context = SERIAL,
    ) -> None:
        self.context = context
        self.fits = [[ShotFit.of(shot, data, corner(data, fraction)) for shot in data.shots] for data in blocks]
        # However low the band, it must serve the same near receivers as the full one.
        accuracy = replace(accuracy, finest=accuracy.finest * fraction)
        self.schemes = [_scheme(model, data, fits, accuracy) for data, fits in zip(blocks, self.fits, strict=True)]
        self.frequency = self.fits[0][0].pulse.mean_frequency
        self.counts = np.array([sum(fit.observed.size for fit in fits) for fits in self.fits])
        self.energies = np.array([sum(np.sum(fit.observed**2) for fit in fits) for fits in self.fits])
        self._shots = [(block, fit) for block, fits in enumerate(self.fits) for fit in fits]
        self._check_memory()

    def residuals(self, model: EarthModel) -> Iterator[tuple[Array, Array]]:
        """For each shot in turn, predicted minus observed traces and the coefficients of its source."""
        return self._map(shot_residuals, None, self._runs(model), len(self._shots))

    def squares(self, models: Sequence[EarthModel]) -> Array:
        """(blocks, models): the sums of squared residuals."""
        runs = (run for model in models for run in self._runs(model))
        squares = np.zeros((len(self.fits), len(models)))
        for number, (residuals, _) in enumerate(self._map(shot_residuals, None, runs, len(models) * len(self._shots))):
            model, shot = divmod(number, len(self._shots))
            squares[self._shots[shot][0], model] += np.sum(residuals**2)
        return squares

    def gradient(self, model: EarthModel, neighbours: Sequence[EarthModel]) -> Array:
        """(blocks, 1 + neighbours): the sum of squared residuals, then its derivatives, by the adjoint method."""
        runs = self._runs(model)
        changes = self._changes(runs, neighbours)
        with_density = any(np.abs(change[..., BUOYANCY:]).max() > 1e-14 for change in changes)
        totals = np.zeros((len(self.fits), 1 + len(neighbours)))
        results = self._map(shot_gradient, with_density, runs, len(runs))
        for (block, _), (value, gradient) in zip(self._shots, results, strict=True):
            totals[block] += [value, *np.tensordot(changes[block], gradient, 2)]
        return totals

    def products(self, model: EarthModel, neighbours: Sequence[EarthModel]) -> Array:
        """(blocks, 2, 1 + neighbours, 1 + neighbours), from the residuals r and their derivatives J, by differences.

        The first is the Gram matrix of r and J. The second estimates the covariance of their products with r, whatever
        the colour of the noise and however it varies (a sandwich estimate with Bartlett's window).
        """
        base = self._runs(model)
        changes = self._changes(base, neighbours)
        gains = [_gains(base[self._first_shot(block)][1], change) for block, change in enumerate(changes)]
        runs = (
            (scheme, medium + step, fit)
            for (block, _), (scheme, medium, fit) in zip(self._shots, base, strict=True)
            for step in (0, *(gain * change for gain, change in zip(gains[block], changes[block], strict=True)))
        )
        size = 1 + len(neighbours)
        results = self._map(shot_residuals, None, runs, len(base) * size)
        products = np.zeros((len(self.fits), 2, size, size))
        for block, fit in self._shots:
            columns = np.array([next(results)[0] for _ in range(size)])
            columns[1:] = (columns[1:] - columns[0]) / gains[block][:, None, None]
            window = max(1, round(_CORRELATED_PERIODS / (fit.pulse.mean_frequency * fit.shot.sampling.dt)))
            running = np.cumsum(np.pad(columns * columns[0], ((0, 0), (0, 0), (window, window))), axis=-1)
            scores = (running[..., window:] - running[..., :-window]) / np.sqrt(window)
            products[block] += [np.tensordot(values, values, ((1, 2), (1, 2))) for values in (columns, scores)]
        return products

    def _runs(self, model: EarthModel) -> list[Run]:
        schemes = [scheme.stable_for(model) for scheme in self.schemes]
        media = [scheme.medium(model) for scheme in schemes]
        return [(schemes[block], media[block], fit) for block, fit in self._shots]

    def _first_shot(self, block: int) -> int:
        return sum(len(fits) for fits in self.fits[:block])

    def _changes(self, runs: Sequence[Run], neighbours: Sequence[EarthModel]) -> list[Array]:
        """For each block, (neighbours, planes, columns): how its medium changes."""
        firsts = (runs[self._first_shot(block)] for block in range(len(self.fits)))
        return [np.array([scheme.medium(other) - medium for other in neighbours]) for scheme, medium, _ in firsts]

    def _map(self, task: Callable[[Any, Run], Any], shared: Any, runs: Iterable[Run], total: int) -> Iterator[Any]:
        for done, result in enumerate(self.context.executor.map(task, shared, runs), start=1):
            self.context.monitor.progress(f"waveforms at {self.frequency:.0f} Hz", done, total)
            yield result

    def _check_memory(self) -> None:
        host = Host.of(self.context.executor)
        for block, fit in self._shots:
            grid = Grid.around(fit.shot, self.schemes[block])
            clock = Clock(fit.pulse, grid.scheme.dt, fit.shot.sampling.end)
            host.check(gradient_bytes(grid, clock.steps // clock.stride + 1), grid, len(self._shots))


def corner(data: Waveforms, fraction: float) -> float:
    """Of the low-pass filter that leaves ``fraction`` of a Ricker wavelet's frequency, after the block's own filter."""
    inverse_square = (data.pulse.mean_frequency / np.sqrt(1.25)) ** -2
    filtered = (inverse_square + data.low_pass**-2) / fraction**2
    return float((filtered - inverse_square) ** -0.5) if filtered > inverse_square else np.inf


def geometry_of(data: Waveforms) -> Geometry:
    """A pair for each trace."""
    shots = [recorded.shot for recorded in data.shots]
    sources = np.repeat([shot.source for shot in shots], [len(shot.receivers) for shot in shots], axis=0)
    return Geometry(sources, np.vstack([shot.receivers for shot in shots]))


def _scheme(model: EarthModel, data: Waveforms, fits: Sequence[ShotFit], accuracy: Accuracy) -> Scheme:
    accuracy = accuracy.for_monopoles() if fits[0].shot.force is None else accuracy
    return choose_scheme(model, geometry_of(data), fits[0].pulse, max(fit.shot.sampling.end for fit in fits), accuracy)


def _gains(medium: Array, changes: Array) -> Array:
    """What enlarges each change to the size that is differenced. A change that is only rounding stays negligible."""
    scales = np.abs(medium[:, :BUOYANCY]).max(axis=1, keepdims=True)
    share = np.abs(
        np.concatenate([changes[..., :BUOYANCY] / scales, changes[..., BUOYANCY:] / medium[:, BUOYANCY:]], -1)
    )
    largest = share.max(axis=(1, 2))
    return np.where(largest > 1e-13, _PERTURBATION / np.maximum(largest, 1e-13), 1e6)
