"""Ranking rival jobs on the same data by the Bayesian information criterion: cost + unknowns × log(data)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from birefringe.arrays import Array
from birefringe.errors import InputError
from birefringe.execution import SERIAL, Context
from birefringe.findings import Findings
from birefringe.formats.job import Job
from birefringe.inversion.data.observations import DataBlock
from birefringe.inversion.geology import headline
from birefringe.inversion.results import records_table, unknowns_summary
from birefringe.inversion.solve import SolvedJob, search_options, solve_job

DECISIVE = 10.0  # odds of about 150 to 1


@dataclass(frozen=True, eq=False)
class Ranking:
    """Solved jobs, best first."""

    jobs: tuple[SolvedJob, ...]
    criteria: Array  # above the best

    @property
    def survivors(self) -> tuple[SolvedJob, ...]:
        """Those that the data do not rule out."""
        return self.jobs[: int(np.sum(self.criteria < DECISIVE))]


def check_rivals(jobs: Sequence[Job], checksums: Sequence[Mapping[str, str]]) -> None:
    """Refuse jobs that cannot be ranked. ``checksums`` gives, for each job, the checksum of each file that it names."""
    if len({job.name for job in jobs}) < len(jobs):
        raise InputError("two of the jobs have the same name; give each job once, under a name of its own")
    for job, files in zip(jobs, checksums, strict=True):
        search_options(job)
        if any(block["kind"] == "waveforms" for block in job.data):
            raise InputError(f"{job.name}: jobs with waveforms cannot be ranked or planned for; use `birefringe run`")
        if _data_key(job, files) != _data_key(jobs[0], checksums[0]):
            raise InputError(
                f"{job.name}: its data differ from those of {jobs[0].name}; rivals need the same [[data]] blocks, "
                "in the same order, on files with the same content"
            )


def rank_jobs(jobs: Sequence[Job], blocks: Sequence[DataBlock], seed: int = 0, context: Context = SERIAL) -> Ranking:
    """Solve every job on ``blocks``, all with one loss so that their costs can be compared.

    That is the robust loss if any job asks for it, or if even the winner leaves outliers and no job forbids it.
    """
    losses = {search_options(job).loss for job in jobs}
    if "robust" not in losses:
        ranking = _rank(jobs, blocks, "squares", seed, context)
        if "squares" in losses or not ranking.jobs[0].estimate.arrays["outliers"].any():
            return ranking
    return _rank(jobs, blocks, "robust", seed, context)


def comparison_findings(ranking: Ranking) -> Findings:
    odds = np.exp(-ranking.criteria / 2)
    rows = [
        {
            "rank": rank,
            "job": solved.job.name,
            "unknowns": len(solved.estimate.unknowns),
            "misfit": solved.estimate.misfit,
            "delta_bic": float(criterion),
            "weight": float(weight),
            "ruled_out": bool(criterion >= DECISIVE),
        }
        for rank, (solved, criterion, weight) in enumerate(
            zip(ranking.jobs, ranking.criteria, odds / odds.sum(), strict=True), 1
        )
    ]
    summary = {
        "verdict": verdict(ranking),
        "decided": len(ranking.survivors) == 1,
        "best": ranking.jobs[0].job.name,
        "seed": ranking.jobs[0].seed,
        "jobs": [
            row
            | {"answer": headline(solved.job.template, solved.estimate), "unknowns": unknowns_summary(solved.estimate)}
            for row, solved in zip(rows, ranking.jobs, strict=True)
        ],
    }
    return Findings(summary, {"ranking": records_table(rows)}, survivors_warnings(ranking))


def survivors_warnings(ranking: Ranking) -> tuple[str, ...]:
    """A job that is ruled out is expected to fit badly, so its warnings are left out."""
    own = [f"{solved.job.name}: {warning}" for solved in ranking.survivors for warning in solved.estimate.warnings]
    return (*own, *(warning for block in ranking.jobs[0].blocks for warning in block.findings.warnings))


def verdict(ranking: Ranking) -> str:
    best, *rivals = (solved.job.name for solved in ranking.survivors)
    if rivals:
        return (
            f"The data cannot decide between {best} and {' and '.join(rivals)}: {best} leads by only "
            f"{ranking.criteria[1]:.1f} in BIC, and {DECISIVE:g} is needed. "
            "`birefringe design` finds data that would decide."
        )
    runner_up = ranking.jobs[1]
    simpler = runner_up.estimate.cost < ranking.jobs[0].estimate.cost + DECISIVE
    reason = "as it fits as well with fewer unknowns" if simpler else "as it fits better"
    return f"The data favour {best}, {reason}: it leads {runner_up.job.name} by {ranking.criteria[1]:.1f} in BIC."


def _rank(jobs: Sequence[Job], blocks: Sequence[DataBlock], loss: str, seed: int, context: Context) -> Ranking:
    solved = []
    for number, job in enumerate(jobs):
        search = {key: value for key, value in job.search.items() if key.lower() != "loss"} | {"loss": loss}
        solved.append(solve_job(replace(job, search=search), blocks, seed, context.within(f"{loss}-{number}")))
    penalty = np.log(sum(len(block.observations.index) for block in blocks))
    criteria = np.array([each.estimate.cost + penalty * len(each.estimate.unknowns) for each in solved])
    order = np.argsort(criteria, kind="stable")
    return Ranking(tuple(solved[index] for index in order), criteria[order] - criteria.min())


def _data_key(job: Job, checksums: Mapping[str, str]) -> Any:
    def by_content(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: by_content(child) for key, child in node.items()}
        if isinstance(node, list | tuple):
            return [by_content(child) for child in node]
        return checksums.get(node, node) if isinstance(node, str) else node

    return by_content(job.data)
