"""The report of a job."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.inversion.estimate import Estimate
from birefringe.inversion.geology import rounded
from birefringe.inversion.results import fit_table_name, records_table
from birefringe.inversion.solve import SolvedJob
from birefringe.report.appraisal import correlations, marginals, models_tried
from birefringe.report.fits import fit_pictures
from birefringe.report.page import Picture, Section, render_page
from birefringe.survey.unknowns import Unknown

_METHODS = {
    "hybrid": "An island genetic algorithm with Levenberg-Marquardt descents",
    "ga": "An island genetic algorithm",
    "horne": "Horne's binary genetic algorithm",
    "lm": "Levenberg-Marquardt descent",
}
_OUTLIERS = "These data, also in outliers.csv, lie far from the best model. The residual is in standard errors."


def run_report(solved: SolvedJob, findings: Findings, extra: Sequence[Section] = ()) -> str:
    """The whole page. ``findings`` are those of ``job_findings``, and ``extra`` sections follow the fit."""
    sections = [
        _answer(solved.estimate, findings),
        *_solutions(solved.estimate),
        *_fits(solved, findings),
        *([Section("Outliers", [_OUTLIERS, findings.tables["outliers"]])] if "outliers" in findings.tables else []),
        *extra,
        _appraisal(solved),
        *_measurements(solved),
        _method(solved, findings),
    ]
    title = f"Inversion of {', '.join(dict.fromkeys(PurePath(b.observations.name).name for b in solved.blocks))}"
    return render_page(title, findings.summary["answer"], findings.warnings, sections)


def answer_table(estimate: Estimate) -> Table:
    """Each unknown, rounded as its interval deserves."""
    rows = []
    for index, unknown in enumerate(estimate.unknowns):
        best, interval = _cells(unknown, *(side[index] for side in (estimate.best, estimate.low, estimate.high)))
        allowed = ", ".join(map(str, unknown.choices)) or f"{unknown.low:g} to {unknown.high:g}"
        resolved = bool(estimate.resolved[index])
        rows.append(
            {"Unknown": unknown.name, "Best": best, "95% interval": interval, "Allowed": allowed, "Resolved": resolved}
        )
    return records_table(rows)


def _cells(unknown: Unknown, best: float, low: float, high: float) -> tuple[str, str]:
    if unknown.choices:
        return str(unknown.choice(best)), ", ".join(map(str, unknown.choices[int(low) : int(high) + 1]))
    middle, *ends = rounded(best, low, high)
    return middle, " to ".join(ends)


def _answer(estimate: Estimate, findings: Findings) -> Section:
    parts: list[str | Picture | Table] = [answer_table(estimate)]
    if sets := findings.summary["cracks"]:
        rows = [
            {
                "Depth (m)": _depths(entry["top_m"], entry["bottom_m"]),
                "Strike": f"{entry['strike_deg']:05.1f}°",
                "Dip": f"{entry['dip_deg']:.1f}°",
                "Dip direction": f"{entry['dip_direction_deg']:05.1f}°",
                "Resolved": entry["resolved"],
                **{
                    key.replace("_", " ").capitalize(): entry[key]
                    for key in list(entry)[list(entry).index("resolved") + 1 :]
                },
            }
            for entry in sets
        ]
        parts += ["Each set of cracks or fractures, with its strike by the right-hand rule:", records_table(rows)]
    return Section("The answer", parts)


def _depths(top: float, bottom: float | None) -> str:
    if bottom is None:
        return f"below {top:.0f}" if top else "all"
    return f"{top:.0f} to {bottom:.0f}"


def _solutions(estimate: Estimate) -> list[Section]:
    if len(estimate.solutions) < 2:
        return []
    table: dict[str, Array] = {"": np.array(["Weight", "Misfit", *(unknown.name for unknown in estimate.unknowns)])}
    for number, solution in enumerate(estimate.solutions, start=1):
        cells = map(_cells, estimate.unknowns, solution.best, solution.low, solution.high)
        values = [best if best == interval else f"{best} ({interval})" for best, interval in cells]
        table[f"Solution {number}"] = np.array([f"{solution.weight:.0%}", f"{solution.misfit:.2f}", *values])
    note = "Models between these solutions fit badly. A weight is the probability that the truth is in that solution."
    return [Section("Separate solutions", [note, table])]


def _fits(solved: SolvedJob, findings: Findings) -> list[Section]:
    sections = []
    for number, block in enumerate(solved.blocks, start=1):
        if (table := findings.tables.get(fit_table_name(solved, number))) is None:
            continue
        groups = [group for group in findings.summary.get("errors", ()) if group["data"] == number]
        levels = "; ".join(
            f"{group['count']} {group['group']} data "
            + (
                f"with misfit {group['misfit']:.2f}"
                if "misfit" in group
                else f"whose error is estimated as {group['estimated_error']:.3g}"
            )
            for group in groups
        )
        note = (
            [f"The fit uses {levels}. A misfit near 1 means that the model fits to within the errors."]
            if groups
            else []
        )
        sections.append(Section(f"The fit to {block.observations.name}", [*note, *fit_pictures(table, solved.model)]))
    if solved.waveforms.summary:
        from birefringe.report.fwi import fwi_sections

        sections += fwi_sections(solved.waveforms)
    return sections


def _appraisal(solved: SolvedJob) -> Section:
    estimate = solved.estimate
    parts = [marginals(estimate)]
    if "tried_costs" in estimate.arrays:
        parts.append(models_tried(solved.job.template, estimate))
    if len(estimate.unknowns) > 1:
        parts.append(correlations(estimate))
    return Section("How well the answer is known", parts)


def _measurements(solved: SolvedJob) -> list[Section]:
    sections: list[Section] = []
    for written, block in zip(solved.job.data, solved.blocks, strict=True):
        if written["kind"] == "vsp":
            from birefringe.report.vsp import vsp_sections

            sections += vsp_sections(block.findings)
    return sections


def _method(solved: SolvedJob, findings: Findings) -> Section:
    summary = findings.summary
    words = [
        f"The job is {solved.job.name} and the seed {solved.seed}. The best model's misfit is {summary['misfit']:.3g}."
    ]
    if "tried_costs" in solved.estimate.arrays:
        search = summary["search"]
        loss = "a robust loss" if search["loss"] == "robust" else "least squares"
        words.append(f"{_METHODS[search['method']]} tried {search['models']:,} models, judged by {loss}.")
    if posterior := summary.get("posterior"):
        words.append(
            f"The intervals come from Markov chains with {posterior['effective_samples']:,} effective samples "
            f"and an R-hat of {posterior['r_hat']:.2f}."
        )
    else:
        words.append("The intervals are linearised about the best model.")
    words.append("They allow for noise in the data, but not for error in the numbers that the job holds fixed.")
    return Section("Method", [" ".join(words)])
