"""The report's sections on a waveform inversion: the fit, the convergence and any misfit planes."""

from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.report.figures import ACCENT, MUTED, OBSERVED, PREDICTED, new_figure
from birefringe.report.page import Picture, Section
from birefringe.survey.geometry import Geometry


def fwi_sections(findings: Findings) -> list[Section]:
    """From the findings of ``inversion.fwi.driver.invert_waveforms``."""
    tables, blocks = findings.tables, findings.summary["data"]
    notes = [
        f"The best model explains {block['explained']:.1%} of the energy in {block['file']}, on cells of "
        f"{block['cell_m']:.3g} m. The residual, {block['estimated_error']:.3g} root mean square, counts as noise."
        for block in blocks
    ]
    drawn = [int(shot) for shot in np.unique(tables["waveform_fit"]["shot"]) if f"shot_{shot}" in findings.arrays]
    pictures = [_shot_picture(findings, shot) for shot in drawn]
    if any("scales" not in block for block in blocks):
        pictures.append(_wavelet_picture(tables["wavelets"]))
    sections = [
        Section("The fit to the waveforms", [*notes, *pictures]),
        Section("How the waveform inversion converged", [_convergence_picture(tables["convergence"])]),
    ]
    if "misfit_planes" in tables:
        sections.append(Section("Misfit planes", _plane_pictures(findings)))
    return sections


def _rows(table: Table, selection: Array) -> Table:
    return {name: column[selection] for name, column in table.items()}


def _shot_picture(findings: Findings, shot: int) -> Picture:
    fit = findings.tables["waveform_fit"]
    traces = _rows(_rows(fit, fit["shot"] == shot), findings.arrays[f"shot_{shot}_rows"])
    times, observed, predicted = findings.arrays[f"shot_{shot}"]
    components = list(dict.fromkeys(traces["receiver"]))
    receivers, level = np.unique(Geometry.from_table(traces).receivers[:, ::-1], axis=0, return_inverse=True)
    # One gain for all the components of a receiver, so that a quiet one looks quiet.
    largest = np.zeros(len(receivers))
    np.maximum.at(largest, level, np.abs(observed).max(axis=1))
    figure, panels = new_figure(1, len(components), (9, 1.4 + 0.28 * len(receivers)), sharey=True, squeeze=False)
    for panel, component in zip(panels[0], components, strict=True):
        rows = traces["receiver"] == component
        for values, colour, dashes in ((observed, OBSERVED, "-"), (predicted, PREDICTED, "--")):
            wiggles = level[rows, None] - 0.7 * values[rows] / largest[level[rows], None]
            panel.plot(times[rows].T, wiggles.T, color=colour, linestyle=dashes, linewidth=1.2)
        panel.set(title=component, xlabel="Time (ms)")
    panels[0, 0].set_yticks(range(len(receivers)), [f"{depth:.5g}" for depth in receivers[:, 0]])
    panels[0, 0].set(ylabel="Receiver depth (m)", ylim=(len(receivers), -1))
    where = f"{traces['source'][0]} source at depth {traces['source_depth_m'][0]:g} m"
    return Picture.of(figure, f"Shot {shot}, {where}: recorded in blue, modelled in dashed orange.")


def _wavelet_picture(wavelets: Table) -> Picture:
    figure, panel = new_figure(size=(9, 2.6))
    for shot in np.unique(wavelets["shot"]):
        wavelet = _rows(wavelets, wavelets["shot"] == shot)
        panel.plot(wavelet["time_ms"], wavelet["amplitude"], linewidth=1)
    panel.set(xlabel="Time (ms)", ylabel="Amplitude")
    return Picture.of(figure, "The wavelet found for each shot. Shots from one tool should look alike.")


def _convergence_picture(history: Table) -> Picture:
    from matplotlib.ticker import MaxNLocator

    stages = np.unique(history["stage"])
    figure, panels = new_figure(1, len(stages), (9, 3.2), sharey=True, squeeze=False)
    for panel, stage in zip(panels[0], stages, strict=True):
        rows = _rows(history, history["stage"] == stage)
        winner = rows["descent"][rows["unexplained"].argmin()]
        for descent in np.unique(rows["descent"]):
            path = _rows(rows, rows["descent"] == descent)
            colour = OBSERVED if descent == winner else MUTED
            panel.semilogy(path["iteration"], path["unexplained"], ".-", color=colour)
        grid = ", fine grid" if stage == stages[-1] else ""
        panel.set(title=f"{rows['band_hz'][0]:.0f} Hz{grid}", xlabel="Iteration")
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    panels[0, 0].set_ylabel("Share of energy unexplained")
    caption = "Each band starts where the last ended. Grey descents began at other orientations, or at the job's start."
    return Picture.of(figure, caption)


def _plane_pictures(findings: Findings) -> list[Picture]:
    planes, pictures = findings.tables["misfit_planes"], []
    pairs = dict.fromkeys(zip(planes["first"], planes["second"], strict=True))
    for (first, second), best in zip(pairs, findings.arrays["plane_centres"], strict=True):
        figure, panel = new_figure(size=(6, 4.4))
        _draw_plane(panel, _rows(planes, (planes["first"] == first) & (planes["second"] == second)))
        panel.plot(*best, "o", color=ACCENT, markeredgecolor="white", markersize=9, clip_on=False)
        panel.set_xlabel(first, parse_math=False)
        panel.set_ylabel(second, parse_math=False)
        caption = (
            f"The misfit at {findings.summary['bands_hz'][0]:.0f} Hz, with the other unknowns at their best values. "
            "The dot is the answer; a long valley is a combination that the data resolve poorly."
        )
        pictures.append(Picture.of(figure, caption))
    return pictures


def _draw_plane(panel: Any, plane: Table) -> None:
    side = len(np.unique(plane["first_value"]))
    x, y, z = (plane[column].reshape(side, side) for column in ("first_value", "second_value", "unexplained"))
    filled = panel.contourf(x, y, np.ma.masked_invalid(z), levels=14, cmap="magma")
    panel.figure.colorbar(filled, label="Share of energy unexplained")
