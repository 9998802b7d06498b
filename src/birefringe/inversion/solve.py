"""From a job to its estimate: load the data, choose the solver, and add the warnings that any answer may need."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.job import Job
from birefringe.formats.source import Opener
from birefringe.inversion.data.kinds import load_block
from birefringe.inversion.data.observations import DataBlock, Inputs, Measure
from birefringe.inversion.estimate import Estimate
from birefringe.inversion.fit import fit_template
from birefringe.inversion.geology import undetected_cracks
from birefringe.inversion.options import SearchOptions
from birefringe.inversion.space import Space
from birefringe.survey.model import EarthModel
from birefringe.survey.template import ModelTemplate

_TOUCHING = 0.05  # of the interval's width


@dataclass(frozen=True, eq=False)
class SolvedJob:
    job: Job
    blocks: tuple[DataBlock, ...]
    estimate: Estimate
    seed: int
    waveforms: Findings = field(default_factory=Findings)  # of the waveform inversion, if there was one

    @property
    def model(self) -> EarthModel:
        """The best model."""
        return self.job.template.model(self.estimate.best)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those about the answer first, then those about the data."""
        loading = (warning for block in self.blocks for warning in block.findings.warnings)
        return tuple(dict.fromkeys([*self.estimate.warnings, *self.waveforms.warnings, *loading]))


def search_options(job: Job) -> SearchOptions:
    return SearchOptions.parse(job.search, f"{job.name}: [search]")


def load_data(
    job: Job, opener: Opener, context: Context = SERIAL, measure: Measure | None = None
) -> tuple[DataBlock, ...]:
    """Read every data block, measuring any survey."""
    search_options(job)  # a misspelt key should not wait for a long measurement
    return tuple(
        load_block(
            block,
            Inputs(f"{job.name}: data block {number}", opener, job.template, context.within(f"data-{number}"), measure),
        )
        for number, block in enumerate(job.data, start=1)
    )


def solve_job(job: Job, blocks: Sequence[DataBlock], seed: int = 0, context: Context = SERIAL) -> SolvedJob:
    """Invert ``blocks``, which ``load_data`` gave, for the job's unknowns."""
    pairs = list(zip(job.data, blocks, strict=True))
    waveforms = [block.observations for written, block in pairs if written["kind"] == "waveforms"]
    others = [block.observations for written, block in pairs if written["kind"] != "waveforms"]
    if waveforms:
        from birefringe.inversion.fwi.driver import invert_waveforms

        estimate, findings = invert_waveforms(job.template, waveforms, others, context)
        # It numbered the other blocks among themselves.
        numbers = [number for number, written in enumerate(job.data, start=1) if written["kind"] != "waveforms"]
        errors = [group | {"data": numbers[group["data"] - 1]} for group in estimate.diagnostics.get("errors", ())]
        estimate = replace(estimate, diagnostics=estimate.diagnostics | {"errors": errors})
    else:
        estimate, findings = fit_template(job.template, others, search_options(job), seed, context), Findings()
    warnings = (*estimate.warnings, *answer_warnings(job.template, estimate))
    return SolvedJob(job, tuple(blocks), replace(estimate, warnings=warnings), seed, findings)


def answer_warnings(template: ModelTemplate, estimate: Estimate) -> list[str]:
    """Rival solutions, unknowns that are unresolved or on a bound, and cracks beyond Hudson's theory."""
    warnings = []
    if len(estimate.solutions) > 1:
        weights = ", ".join(f"{solution.weight:.0%}" for solution in estimate.solutions)
        warnings.append(
            f"The data allow {len(estimate.solutions)} separate solutions, with weights {weights}. The best values are "
            "those of the first; 'solutions' lists them all, and `birefringe design` finds data that would decide."
        )
    if unresolved := [name for name, resolved in zip(template.names, estimate.resolved, strict=True) if not resolved]:
        warnings.append(f"Not resolved by these data, so the best value means little: {', '.join(unresolved)}.")
    space = Space(template)
    best, low, high = (space.points(values) for values in (estimate.best, estimate.low, estimate.high))
    nudges = np.diag(_TOUCHING * (high - low) + 1e-9)
    for side, sign in (("min", -1), ("max", 1)):
        for index in np.flatnonzero(
            np.diagonal(space.beyond(best + sign * nudges)) & estimate.resolved & space.continuous
        ):
            unknown = template.unknowns[index]
            warnings.append(
                f"{unknown.name} lies on its bound ({side} = {unknown.low if sign < 0 else unknown.high:g}). If values "
                "beyond it are possible, widen the range: the answer and its interval are held back by it."
            )
    return warnings + undetected_cracks(template, estimate) + template.cautions(estimate.best)
