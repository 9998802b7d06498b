"""The reports of ``compare`` and ``design``."""

import numpy as np

from birefringe.findings import Findings
from birefringe.inversion.compare import DECISIVE, Ranking
from birefringe.report.figures import new_figure
from birefringe.report.page import Picture, Section, render_page
from birefringe.report.run import answer_table


def comparison_report(ranking: Ranking, findings: Findings) -> str:
    note = (
        "BIC is a job's cost plus a penalty for each unknown, and is given relative to the best. "
        f"A job is ruled out when it trails by {DECISIVE:g} or more."
    )
    sections = [Section("Ranking", [findings.tables["ranking"], note])]
    for solved, entry in zip(ranking.jobs, findings.summary["jobs"], strict=True):
        title = solved.job.name + (" (ruled out)" if entry["ruled_out"] else "")
        sections.append(Section(title, [entry["answer"], answer_table(solved.estimate)]))
    return render_page("Comparison of rival models", findings.summary["verdict"], findings.warnings, sections)


def design_report(findings: Findings) -> str:
    hypotheses = findings.summary["hypotheses"]
    surviving = {
        "Solution": np.array([hypothesis["name"] for hypothesis in hypotheses]),
        "Weight": np.array([f"{hypothesis['weight']:.0%}" for hypothesis in hypotheses]),
    }
    sections = [
        Section("Candidate sources", [_map(findings, rivals=len(hypotheses) > 1), findings.tables["candidates"]]),
        Section("What the present data allow", [surviving]),
    ]
    return render_page("Where to put the next source", findings.summary["advice"], findings.warnings, sections)


def _map(findings: Findings, rivals: bool) -> Picture:
    table, existing = findings.tables["candidates"], findings.arrays["existing_sources"]
    column, label = (
        ("separation", "Separation (standard errors)") if rivals else ("information_bits", "Information (bits)")
    )
    east, north = table["source_east_m"], table["source_north_m"]
    figure, panel = new_figure(size=(7, 5.4))
    figure.colorbar(panel.scatter(east[::-1], north[::-1], c=table[column][::-1], s=110, cmap="viridis"), label=label)
    panel.plot(east[0], north[0], "o", ms=18, mfc="none", mec="#b3261e", mew=1.5, label="best candidate")
    panel.plot(existing[:, 1], existing[:, 0], "x", color="#1c2733", label="present sources")
    panel.plot(table["well_east_m"], table["well_north_m"], "^", color="#1c2733", label="well")
    panel.set(xlabel="East (m)", ylabel="North (m)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.margins(0.1)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return Picture.of(figure, "Each candidate, coloured by what one more source there would tell.")
