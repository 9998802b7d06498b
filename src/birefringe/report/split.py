"""The reports of ``birefringe split``."""

from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.report.figures import ACCENT, MUTED, OBSERVED, PREDICTED, new_figure
from birefringe.report.page import Picture, Section, render_page
from birefringe.report.vsp import vsp_sections

_ERRORS = "Azimuths are clockwise from north. Errors are one standard error; twice that is the 95% interval."


def split_report(findings: Findings) -> str:
    """``findings`` are those of ``splitting.workflow.split``."""
    reports = {"recordings": _recordings_report, "vsp": _vsp_report, "intervals": _intervals_report}
    return reports[findings.summary["kind"]](findings)


def _vsp_report(findings: Findings) -> str:
    headline = _tally(findings.tables["splitting"])
    sections = [*vsp_sections(findings), Section("Measurements", [_ERRORS, findings.tables["splitting"]])]
    return render_page("Shear-wave splitting", headline, findings.warnings, sections)


def _recordings_report(findings: Findings) -> str:
    table = findings.tables["splitting"]
    sections = [Section("Measurements", [f"Method: {findings.summary['method']}. {_ERRORS}", table])]
    for row, name in enumerate(table["record"]):
        if f"waves_{row}" in findings.arrays:
            sections.append(Section(f"{name} ({table['quality'][row]})", [_correction(findings, row)]))
    headline = _tally(table)
    if len(table["record"]) == 1 and table["quality"][0] in ("good", "fair"):
        headline = f"The fast shear wave is polarized at {_reading(table, 0)}."
    return render_page("Shear-wave splitting", headline, findings.warnings, sections)


def _intervals_report(findings: Findings) -> str:
    table = findings.tables["intervals"]
    readings = [
        f"{_span(top, bottom)}: {'no splitting' if np.isnan(table['fast_azimuth_deg'][row]) else _reading(table, row)}."
        for row, (top, bottom) in enumerate(zip(table["top_m"], table["bottom_m"], strict=True))
    ]
    meaning = f"Each delay is that of the interval alone. {_ERRORS}"
    sections = [Section("Intervals", [meaning, table, _depth_profile(findings)])]
    if "splitting" in findings.tables:
        note = (
            "Each level measured as if one fast azimuth held all the way down. Below a turn, these are only apparent."
        )
        sections.append(Section("Apparent splitting", [note, findings.tables["splitting"]]))
    return render_page("Fast direction with depth", " ".join(readings), findings.warnings, sections)


def _tally(table: Table) -> str:
    counts = {word: np.sum(table["quality"] == word) for word in ("good", "fair", "poor", "null")}
    return f"Measurements: {', '.join(f'{count} {word}' for word, count in counts.items() if count)}."


def _reading(table: Table, row: int) -> str:
    azimuth = f"{table['fast_azimuth_deg'][row]:.1f}° ± {table['fast_azimuth_error_deg'][row]:.1f}°"
    return f"{azimuth}, leading by {table['delay_ms'][row]:.4g} ± {table['delay_error_ms'][row]:.2g} ms"


def _span(top: float, bottom: float) -> str:
    return " to ".join("an unknown depth" if np.isnan(depth) else f"{depth:.0f} m" for depth in (top, bottom))


def _correction(findings: Findings, row: int) -> Picture:
    table, arrays = findings.tables["splitting"], findings.arrays
    time, fast, slow, advanced = arrays[f"waves_{row}"]
    figure, (waves, motion, surface) = new_figure(1, 3, size=(11, 3.4), width_ratios=(1.5, 1, 1.2))
    waves.plot(time, fast, color=OBSERVED, label="fast")
    waves.plot(time, slow, color=MUTED, label="slow")
    waves.plot(time, np.copysign(1, fast @ advanced) * advanced, color=PREDICTED, label="slow, aligned")
    waves.set(xlabel="Time (s)", yticks=[])
    waves.legend(frameon=False, fontsize=8)
    for across, colour, label in ((slow, MUTED, "recorded"), (advanced, PREDICTED, "corrected")):
        on_map = (fast + 1j * across) * np.exp(1j * np.radians(table["fast_azimuth_deg"][row]))
        motion.plot(on_map.imag, on_map.real, color=colour, label=label)
    motion.set(xlabel="East", ylabel="North", xticks=[], yticks=[])
    motion.set_aspect("equal", adjustable="datalim")
    motion.legend(frameon=False, fontsize=8)
    if len(arrays.get(f"delays_{row}", ())) > 1:
        _draw_surface(surface, 1e3 * arrays[f"delays_{row}"], arrays[f"surface_{row}"])
        surface.plot(table["delay_ms"][row], table["fast_azimuth_deg"][row], "+", color=PREDICTED, markersize=10)
    else:
        surface.set_axis_off()
    caption = (
        "The two waves, the particle motion before and after correction, and the misfit with its 95% contour in bold."
    )
    return Picture.of(figure, caption)


def _draw_surface(panel: Any, delays: Array, misfit: Array) -> None:
    azimuths, height = np.arange(misfit.shape[1]), np.log2(np.maximum(misfit.T, 0.25))
    panel.contourf(delays, azimuths, height, levels=12, cmap="Blues_r")
    if height.min() < 0 < height.max():
        panel.contour(delays, azimuths, height, levels=[0], colors=PREDICTED, linewidths=1.5)
    panel.set(xlabel="Delay (ms)", ylabel="Fast azimuth (°)", yticks=range(0, 181, 45))


def _depth_profile(findings: Findings) -> Picture:
    pieces = findings.tables.get("profile", findings.tables["intervals"])
    figure, (azimuth, delay) = new_figure(1, 2, size=(9, 5), sharey=True)
    edges = np.r_[pieces["top_m"][0], pieces["bottom_m"]]
    unknown, places = np.isnan(edges), np.arange(len(edges))
    edges = np.interp(places, places[~unknown], edges[~unknown])
    total = np.r_[0, np.cumsum(pieces["delay_ms"])]
    for piece, value in enumerate(pieces["fast_azimuth_deg"]):
        ends = slice(piece, piece + 2)
        style = {"color": ACCENT, "linewidth": 2.5, "linestyle": ":" if unknown[ends].any() else "-"}
        azimuth.plot([value, value], edges[ends], **style)
        delay.plot(total[ends], edges[ends], **style, label=None if piece else "intervals")
    if levels := findings.tables.get("splitting"):
        depth = levels["receiver_depth_m"]
        azimuth.plot(levels["fast_azimuth_deg"], depth, ".", color=OBSERVED)
        delay.plot(levels["delay_ms"], depth, ".", color=OBSERVED, label="apparent, level by level")
    azimuth.set(xlabel="Fast azimuth (°)", ylabel="Depth (m)", xlim=(-3, 183), xticks=range(0, 181, 30))
    delay.set(xlabel="Sum of the intervals' delays (ms)")
    delay.legend(frameon=False, fontsize=9)
    azimuth.invert_yaxis()
    return Picture.of(figure, "Fast azimuth and delay against depth. Dotted intervals are drawn at nominal depths.")
