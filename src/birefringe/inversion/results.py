"""A solved job as result.json and its tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.inversion.estimate import Estimate, Solution
from birefringe.inversion.geology import crack_sets, headline
from birefringe.inversion.solve import SolvedJob
from birefringe.survey.unknowns import Unknown

_MOST_SAMPLES_WRITTEN = 2000

# Gives `Observations.table` of the best model for a data block, counted from one.
Predict: TypeAlias = Callable[[int], Table]


def job_findings(solved: SolvedJob, predict: Predict | None = None) -> Findings:
    """The summary and tables of a job. Without ``predict``, the predictions are computed in this process."""
    estimate, template = solved.estimate, solved.job.template
    sets = crack_sets(template, estimate)
    summary = {
        "answer": headline(template, estimate),
        "seed": solved.seed,
        "misfit": estimate.misfit,
        "unknowns": unknowns_summary(estimate),
        "cracks": sets,
        "solutions": [_solution_summary(estimate.unknowns, solution) for solution in estimate.solutions],
        "correlations": {
            name: dict(zip(template.names, row, strict=True))
            for name, row in zip(template.names, estimate.correlations.tolist(), strict=True)
        },
        **estimate.diagnostics,
        "data": [
            {"kind": written["kind"], "file": block.observations.name} | block.findings.summary
            for written, block in zip(solved.job.data, solved.blocks, strict=True)
        ],
    }
    # With one survey, what it revealed (its tool azimuths) need not be looked for under `data`.
    for block in solved.blocks:
        if "tool_azimuth_deg_by_depth" in block.findings.summary:
            summary.setdefault("tool_azimuth_deg_by_depth", block.findings.summary["tool_azimuth_deg_by_depth"])
    tables = {"unknowns": unknowns_table(estimate), "samples": _samples_table(estimate)}
    if sets:
        tables["cracks"] = records_table([entry | {"layers": " ".join(map(str, entry["layers"]))} for entry in sets])
    tables |= _data_tables(
        solved, predict or (lambda number: solved.blocks[number - 1].observations.table(solved.model))
    )
    waveforms = solved.waveforms
    summary |= {"waveforms": waveforms.summary} if waveforms.summary else {}
    return Findings(summary, waveforms.tables | tables, solved.warnings, {"covariance": estimate.covariance})


def fit_table_name(solved: SolvedJob, number: int) -> str:
    return _numbered("fit", solved, number)


def unknowns_summary(estimate: Estimate) -> dict[str, dict[str, Any]]:
    summary = _intervals(estimate.unknowns, estimate)
    for index, unknown in enumerate(estimate.unknowns):
        summary[unknown.name]["resolved"] = bool(estimate.resolved[index])
        if unknown.choices:
            shares = np.bincount(estimate.samples[:, index].astype(int), minlength=len(unknown.choices))
            summary[unknown.name]["probabilities"] = dict(
                zip(map(str, unknown.choices), (shares / shares.sum()).tolist(), strict=True)
            )
    return summary


def unknowns_table(estimate: Estimate) -> Table:
    columns = ("best", "low", "high", "resolved")
    entries = unknowns_summary(estimate).items()
    return records_table([{"unknown": name} | {key: entry[key] for key in columns} for name, entry in entries])


def records_table(records: Sequence[Mapping[str, Any]]) -> Table:
    """Rows as columns. A column that mixes words with numbers becomes text; a gap is NaN or empty."""
    table = {}
    for key in dict.fromkeys(key for record in records for key in record):
        cells = [record.get(key) for record in records]
        if any(isinstance(cell, str) for cell in cells):
            cells = ["" if cell is None else cell if isinstance(cell, str) else f"{cell:.6g}" for cell in cells]
        table[key] = np.array([np.nan if cell is None else cell for cell in cells])
    return table


def _as_written(unknown: Unknown, value: float) -> float | str:
    return unknown.choice(value) if unknown.choices else float(value)


def _intervals(unknowns: Sequence[Unknown], answer: Estimate | Solution) -> dict[str, dict[str, Any]]:
    return {
        unknown.name: {key: _as_written(unknown, getattr(answer, key)[index]) for key in ("best", "low", "high")}
        for index, unknown in enumerate(unknowns)
    }


def _solution_summary(unknowns: Sequence[Unknown], solution: Solution) -> dict[str, Any]:
    return {"weight": solution.weight, "misfit": solution.misfit, "unknowns": _intervals(unknowns, solution)}


def _samples_table(estimate: Estimate) -> Table:
    return {
        unknown.name: np.array(unknown.choices)[column.astype(int)] if unknown.choices else column
        for unknown, column in zip(estimate.unknowns, estimate.samples[:_MOST_SAMPLES_WRITTEN].T, strict=True)
    }


def _numbered(stem: str, solved: SolvedJob, number: int) -> str:
    return stem if len(solved.blocks) == 1 else f"{stem}_{number}"


def _data_tables(solved: SolvedJob, predict: Predict) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    outliers, offset = [], 0
    arrays: Mapping[str, Array] = solved.estimate.arrays
    for number, (written, block) in enumerate(zip(solved.job.data, solved.blocks, strict=True), start=1):
        tables |= {_numbered(name, solved, number): table for name, table in block.findings.tables.items()}
        if written["kind"] == "waveforms":
            continue
        fit, index = predict(number), block.observations.index
        flagged = np.flatnonzero(arrays["outliers"][offset : offset + len(index)] if "outliers" in arrays else [])
        tables[fit_table_name(solved, number)] = fit | {
            "outlier": np.isin(np.arange(len(next(iter(fit.values())))), index.row[flagged])
        }
        outliers += [
            {"file": block.observations.name, "group": str(index.group[i]), "residual": arrays["residuals"][offset + i]}
            | {column: values[index.row[i]] for column, values in fit.items()}
            for i in flagged
        ]
        offset += len(index)
    return tables | ({"outliers": records_table(outliers)} if outliers else {})
