"""Reports of apparent and interval parameters."""

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.inversion.estimate import NORMAL_95
from birefringe.report.figures import MUTED, OBSERVED, PREDICTED, new_figure
from birefringe.report.page import Picture, Section, render_page

_PARAMETERS = (
    ("vp_m_s", "vp_error_m_s", "vp (m/s)"),
    ("vs_m_s", "vs_error_m_s", "vs (m/s)"),
    ("epsilon", "epsilon_error", "ε"),
    ("delta", "delta_error", "δ"),
    ("gamma", "gamma_error", "γ"),
    ("tilt_deg", "tilt_error_deg", "tilt (°)"),
)
_MOST_LEVELS_DRAWN = 3


def apparent_report(name: str, findings: Findings) -> str:
    table = findings.tables["apparent"]
    headline = f"The rock above {table['depth_m'][-1]:g} m behaves as one medium with {_thomsen(table)}."
    note = "Apparent parameters depend on the range of angles fitted, and describe no single layer."
    sections = [
        Section("Apparent parameters", [note, _profiles(table, table["depth_m"], 0 * table["depth_m"]), table]),
        Section("Fit", [_speeds(findings.tables["fit"])]),
    ]
    return render_page(f"Apparent anisotropy from {name}", headline, findings.warnings, sections)


def intervals_report(name: str, findings: Findings) -> str:
    table = findings.tables["intervals"]
    top, bottom = table["top_m"], table["bottom_m"]
    headline = f"The deepest interval, from {top[-1]:g} to {bottom[-1]:g} m, has {_thomsen(table)}."
    note = "Each interval's errors include those of all the intervals above it."
    section = Section("Interval parameters", [note, _profiles(table, (top + bottom) / 2, (bottom - top) / 2), table])
    return render_page(f"Interval anisotropy from {name}", headline, findings.warnings, [section])


def _thomsen(table: Table) -> str:
    found = [
        f"{label} = {table[column][-1]:.3f} ± {NORMAL_95 * table[error][-1]:.3f}"
        for column, error, label in _PARAMETERS[2:5]
        if column in table and np.isfinite(table[column][-1])
    ]
    return ", ".join(found) + " (95%)"


def _profiles(table: Table, depth: Array, reach: Array) -> Picture:
    shown = [parameter for parameter in _PARAMETERS if parameter[0] in table]
    figure, axes = new_figure(1, len(shown), sharey=True, squeeze=False)
    for panel, (column, error, label) in zip(axes[0], shown, strict=True):
        spread = NORMAL_95 * np.nan_to_num(table.get(error, 0 * depth))
        for rows, colour in ((table["resolved"], OBSERVED), (~table["resolved"], MUTED)):
            panel.errorbar(table[column][rows], depth[rows], reach[rows], spread[rows], "o", color=colour, markersize=4)
        panel.set_xlabel(label)
        panel.locator_params(axis="x", nbins=3)
    axes[0, 0].set_ylabel("Depth (m)")
    axes[0, 0].invert_yaxis()
    return Picture.of(figure, "Parameters against depth, with 95% intervals. Grey ones are not resolved.")


def _speeds(fit: Table) -> Picture:
    depths = np.unique(fit["depth_m"])
    depths = depths[np.unique(np.linspace(0, len(depths) - 1, _MOST_LEVELS_DRAWN).round().astype(int))]
    figure, axes = new_figure(1, len(depths), sharey=True, squeeze=False)
    angle = fit["side"] * np.minimum(fit["incidence_deg"], 180 - fit["incidence_deg"])
    for panel, depth in zip(axes[0], depths, strict=True):
        for wave in np.unique(fit["wave"][fit["depth_m"] == depth]):
            rows = np.flatnonzero((fit["depth_m"] == depth) & (fit["wave"] == wave))
            rows = rows[np.argsort(angle[rows])]
            panel.plot(angle[rows], fit["velocity_m_s"][rows], ".", color=OBSERVED)
            panel.plot(angle[rows], fit["predicted_velocity_m_s"][rows], color=PREDICTED, linewidth=1)
            panel.annotate(f" {wave}", (angle[rows[-1]], fit["velocity_m_s"][rows[-1]]), fontsize=8, va="center")
        panel.set(title=f"{depth:g} m", xlabel="Angle from vertical (°)")
    axes[0, 0].set_ylabel("Speed (m/s)")
    return Picture.of(figure, "Straight-line speeds: observed (dots) and fitted (lines).")
