"""Full-waveform inversion for the unknowns of a layered model, after Fuse, Mikada and Takekawa.

It climbs from low frequencies to high on coarse grids, keeping the few best minima, and finishes on a fine grid.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from birefringe.angles import mean_axis
from birefringe.arrays import Array, Table
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.inversion.data.observations import Observations
from birefringe.inversion.data.waveforms import FwiOptions, Waveforms
from birefringe.inversion.estimate import Estimate
from birefringe.inversion.fwi.appraisal import appraise, joined, misfit_plane
from birefringe.inversion.fwi.band import Band, geometry_of
from birefringe.inversion.fwi.intervals import Minimum, estimate_from, remaining_step
from birefringe.inversion.fwi.journal import Journal
from birefringe.inversion.fwi.misfit import Misfit
from birefringe.inversion.fwi.optimizers import OPTIMIZERS, Iterate, Tolerance
from birefringe.inversion.fwi.starts import distinct, mirror_images, other_starts, same_model
from birefringe.inversion.objective import Objective
from birefringe.inversion.quality import FitQuality
from birefringe.survey.model import EarthModel
from birefringe.survey.template import ModelTemplate
from birefringe.waves.fd.medium import speed_range
from birefringe.waves.fd.scheme import DRAFT, STANDARD, Accuracy

# In the lowest band the longest path is this many wavelengths, so speeds may start a quarter wrong and skip no cycle.
_FIRST_WAVELENGTHS = 1.5
_LOWEST_FRACTION, _WIDEST_BAND_RATIO = 1 / 6, 2.0
# Minima go on to the next band, and to the fine grid, if their chi-squared is within these factors of the best.
_MOST_RIVALS, _RIVAL_COST, _FINALIST_COST = 3, 2.0, 1.1
# The shares of the waveforms' energy by which the coarse and the fine grid may favour one minimum over another.
_DRAFT_ERROR, _FINE_ERROR = 3e-4, 2e-5
_UNCONVERGED_COST = 25.0


def invert_waveforms(
    template: ModelTemplate,
    waveforms: Sequence[Observations],
    others: Sequence[Observations] = (),
    context: Context = SERIAL,
) -> tuple[Estimate, Findings]:
    """Fit the ``waveforms`` blocks, and any ``others`` with them. The findings are what report/fwi.py draws."""
    blocks = [data for data in waveforms if isinstance(data, Waveforms)]
    inversion = _Inversion(Objective.of(template, others), blocks, context)
    return inversion.conclude(inversion.polish(*inversion.climb()))


class _Inversion:
    def __init__(self, objective: Objective, blocks: Sequence[Waveforms], context: Context) -> None:
        self.objective, self.space, self.blocks, self.context = objective, objective.space, blocks, context
        self.options, self.journal = _shared_options(blocks), Journal(context)
        self.history: list[Table] = []
        self.stages: list[Misfit] = []

    def climb(self) -> tuple[Misfit, list[Iterate]]:
        """The full band on the coarse grid, and its best minima."""
        template = self.objective.template
        model, points = template.model(template.middle), [self.space.points(template.middle)]
        Band(self.blocks, 1.0, model, STANDARD, self.context)  # refuses now what would not fit in memory at the end
        for number, fraction in enumerate(_band_fractions(self.blocks, model)):
            misfit = self._stage(fraction, DRAFT, points[0])
            ends = [self._descend(misfit, point, _roughly) for point in points]
            if number == 0 and self.space.angles and self.options.starts > 1:
                ends += self._from_other_orientations(misfit, ends[0])
            ends = _contenders(distinct(ends, self.space), _RIVAL_COST, misfit)
            points = [end.point for end in ends]
        if self.space.angles and self.options.starts > 1:
            ends = distinct([*ends, *self._from_mirror_images(misfit, ends)], self.space)
        return misfit, ends

    def polish(self, draft: Misfit, ends: Sequence[Iterate]) -> list[Minimum]:
        """The minima on the fine grid, best first. Their curvature still comes from the coarse one."""
        ends = _contenders(ends, _FINALIST_COST, draft)
        draft = Misfit(draft.band, self.objective, self.journal, ends[0].point)
        fine = self._stage(1.0, STANDARD, ends[0].point, draft.weights)
        minima = []
        for end in ends:
            information = draft.information(end.point)
            minima.append(Minimum(self._descend(fine, end.point, _exactly, 2 * information[0]), end.point, information))
        return sorted(minima, key=lambda minimum: minimum.end.cost)

    def conclude(self, minima: Sequence[Minimum]) -> tuple[Estimate, Findings]:
        best, band = minima[0].end, self.stages[-1].band
        findings = appraise(band, self.blocks, self._model(best.point))
        estimate = estimate_from(minima, self.objective, _FINE_ERROR * self.stages[-1].energy)
        if self.objective.observations:
            estimate = _with_other_data(estimate, FitQuality.at(self.objective, best.point), int(band.counts.sum()))
        warnings = list(findings.warnings)
        if -best.gradient @ remaining_step(minima[0], self.objective) / 2 > _UNCONVERGED_COST:
            warnings.append(
                "The waveform inversion stopped short of the minimum, and the intervals have been widened to match. "
                'Raise "iterations" in the data block, or use the default optimizer.'
            )
        tables = findings.tables | {"convergence": joined(self.history)}
        arrays = dict(findings.arrays)
        if pairs := list(dict.fromkeys(self.options.planes)):
            point = self.space.points(estimate.best)
            tables["misfit_planes"] = joined([misfit_plane(self.stages[0], point, pair) for pair in pairs])
            arrays["plane_centres"] = np.array([[estimate.values[name] for name in pair] for pair in pairs])
        summary: dict[str, Any] = {
            "optimizer": self.options.optimizer,
            "bands_hz": [stage.band.frequency for stage in self.stages[:-1]],
            "iterations": int(np.count_nonzero(tables["convergence"]["iteration"])),
        }
        return estimate, Findings(summary | findings.summary, tables, tuple(warnings), arrays)

    def _from_other_orientations(self, misfit: Misfit, reached: Iterate) -> list[Iterate]:
        """Ends of descents from other orientations. A much better end is a new place to look from."""
        tried, ends = [reached.point], []
        for _ in range(3):
            proposed = (start.point for start in other_starts(misfit, reached, self.options.starts))
            untried = (start for start in proposed if not any(same_model(start, point, self.space) for point in tried))
            for start in islice(untried, _MOST_RIVALS):
                ends.append(self._descend(misfit, start, _roughly))
                tried += [start, ends[-1].point]
            best = min([reached, *ends], key=lambda end: end.cost)
            if best.cost * _RIVAL_COST > reached.cost:
                break
            reached = best
        return ends

    def _from_mirror_images(self, misfit: Misfit, ends: Sequence[Iterate]) -> list[Iterate]:
        """Ends of descents from those mirror images of the best that fit nearly as well in the lowest band."""
        lowest, known = self.stages[0], [end.point for end in ends]
        for azimuth in _survey_azimuths(self.blocks):
            for image in mirror_images(known[0], azimuth, self.objective.template, self.space):
                known += [] if any(same_model(image, point, self.space) for point in known) else [image]
        images = known[len(ends) :]
        best, *costs = lowest.weights @ lowest.squares(np.array([known[0], *images]))
        limit = _RIVAL_COST * best + _DRAFT_ERROR * lowest.energy
        return [
            self._descend(misfit, image, _roughly) for image, cost in zip(images, costs, strict=True) if cost < limit
        ]

    def _stage(self, fraction: float, accuracy: Accuracy, point: Array, weights: Array | None = None) -> Misfit:
        band = Band(self.blocks, fraction, self._model(point), accuracy, self.context)
        self.stages.append(Misfit(band, self.objective, self.journal, point, weights))
        return self.stages[-1]

    def _descend(self, misfit: Misfit, start: Array, tolerance: Tolerance, curvature: Array | None = None) -> Iterate:
        steps = OPTIMIZERS[self.options.optimizer](misfit, start, tolerance, curvature)
        path = list(islice(steps, 1 + self.options.iterations))
        values = self.space.values(np.array([iterate.point for iterate in path]))
        self.history.append(
            {
                "stage": np.full(len(path), len(self.stages)),
                "band_hz": np.full(len(path), misfit.band.frequency),
                "descent": np.full(len(path), len(self.history) + 1),
                "iteration": np.arange(len(path)),
                "unexplained": np.array([iterate.cost for iterate in path]) / misfit.energy,
            }
            | {f"value_{name}": column for name, column in zip(self.objective.template.names, values.T, strict=True)}
        )
        return path[-1]

    def _model(self, point: Array) -> EarthModel:
        return self.objective.template.model(self.space.values(point))


def _roughly(cost: float) -> float:
    return 3e-3 * cost


def _exactly(cost: float) -> float:
    """Within about half a standard error."""
    return 0.3


def _contenders(ends: Sequence[Iterate], factor: float, misfit: Misfit) -> list[Iterate]:
    """The first few ``ends``, best first, within ``factor`` of the best once the grid's error is allowed for."""
    return [end for end in ends[:_MOST_RIVALS] if end.cost <= factor * ends[0].cost + _DRAFT_ERROR * misfit.energy]


def _band_fractions(blocks: Sequence[Waveforms], model: EarthModel) -> Array:
    """Each band's frequency over that of the data, rising to one."""
    slowest = speed_range(model.stiffness, model.density)[0]
    wavelengths = 0.0
    for data in blocks:
        geometry = geometry_of(data)
        layers = model.layer_at(np.concatenate([geometry.sources[:, 2], geometry.receivers[:, 2]]))
        time = np.linalg.norm(geometry.separation, axis=1).max() / slowest[layers.min() : layers.max() + 1].min()
        wavelengths = max(wavelengths, time * min(data.pulse.mean_frequency, data.low_pass))
    lowest = float(np.clip(_FIRST_WAVELENGTHS / wavelengths, _LOWEST_FRACTION, 1 / _WIDEST_BAND_RATIO))
    return np.geomspace(lowest, 1, 1 + int(np.ceil(-np.log(lowest) / np.log(_WIDEST_BAND_RATIO) - 1e-9)))


def _survey_azimuths(blocks: Sequence[Waveforms]) -> tuple[float, float]:
    """The likeliest planes of symmetry: that of the offsets, and that of the first trace's component."""
    geometry, (north, east, _) = geometry_of(blocks[0]), blocks[0].shots[0].shot.directions[0]
    return mean_axis(geometry.azimuth, geometry.offset), float(np.degrees(np.arctan2(east, north)))


def _shared_options(blocks: Sequence[Waveforms]) -> FwiOptions:
    merged: dict[str, Any] = {}
    for data in blocks:
        for key in data.options.model_fields_set:
            if merged.setdefault(key, getattr(data.options, key)) != getattr(data.options, key):
                raise InputError(f"{data.name}: two waveforms blocks give different values of '{key}'; give it once")
    return FwiOptions(**merged)


def _with_other_data(estimate: Estimate, quality: FitQuality, samples: int) -> Estimate:
    count = len(quality.residuals)
    return replace(
        estimate,
        misfit=(samples + count * quality.misfit) / (samples + count),
        warnings=tuple(quality.warnings()),
        diagnostics={"errors": quality.errors()},
        arrays={"residuals": quality.residuals, "outliers": quality.outliers},
    )
