"""The reports of the feasibility study and of the azimuthal fit."""

from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.avo.pseudo import DESCRIPTIONS
from birefringe.findings import Findings
from birefringe.report.figures import ACCENT, MUTED, OBSERVED, PREDICTED, new_figure
from birefringe.report.page import Picture, Section, render_page

_NO_VALUE = "#e6eaee"
_AZIMUTH = {"cmap": "hsv", "vmin": 0, "vmax": 180}
_SIDE_LOBES = (
    "Every sector starts from the same isotropic low-frequency model, so the anisotropy lacks its low frequencies. "
    "It therefore has side lobes of the opposite sign above and below a fractured interval, and there the azimuth "
    "is flipped by 90°. Read the strike only inside the interval."
)


def study_report(findings: Findings, log_name: str) -> str:
    """The figures are those of the first interval."""
    rows, tables = findings.summary["intervals"], findings.tables
    first, summary = rows[0], findings.summary
    shown = ("top_m", "bottom_m", "thickness_ms", "true_strike_deg", "strike_deg", "significant_fraction")
    sizes = ("top_m", "property", "expected_b1", "band_limited_b1", "recovered_b1", "side_lobe_ratio")
    setting = (
        f"The wavelet's low cut is {summary['wavelet_low_cut_hz']:.3g} Hz and the inverted band starts at "
        f"{summary['low_cut_hz']:.3g} Hz. Noise is {summary['noise']:.0%} of the signal. The branch: {first['branch']}."
    )
    meaning = (
        "Expected b1 follows from the rock alone. Band-limited b1 is what a linear inversion can see of it: the low "
        "cut removed, and the anisotropy of pseudo-density leaking in, which matters most for dry cracks. Recovered "
        "b1 is taken along the true axis, so a flip of 90° reads as a change of sign."
    )
    sections = [
        Section("Strike", [setting, _pick(tables["intervals"], shown)]),
        Section("Expected against recovered", [meaning, _pick(tables["intervals"], sizes), _well_figure(findings)]),
        Section("Sections", [_SIDE_LOBES, _study_sections(findings)]),
        Section("Maps", [_study_maps(findings)]),
        Section(
            "Detection", ["How single traces fare as the crack density falls away from the well.", tables["detection"]]
        ),
    ]
    return render_page(f"Feasibility at {log_name}", " ".join(map(_verdict, rows)), findings.warnings, sections)


def _verdict(row: dict[str, Any]) -> str:
    place = f"At {row['top_m']:g} to {row['bottom_m']:g} m"
    if row["strike_deg"] is None:
        return f"{place}, no strike is recovered."
    return (
        f"{place}, a strike of {row['true_strike_deg']:g}° is recovered as {row['strike_deg']:.1f}°, and "
        f"{row['significant_fraction']:.0%} of the samples stand out from the noise."
    )


def _pick(table: Table, columns: tuple[str, ...]) -> Table:
    return {name: table[name] for name in columns}


def _time_limits(findings: Findings) -> tuple[float, float]:
    times = findings.tables["well"]["time_ms"]
    inside = times[findings.arrays["inside"]]
    return min(inside[-1] + 160, times[-1]), max(inside[0] - 160, times[0])


def _well_figure(findings: Findings) -> Picture:
    well, arrays, first = findings.tables["well"], findings.arrays, findings.summary["intervals"][0]
    figure, (logs, stacks, b1, strike) = new_figure(1, 4, (9, 5), sharey=True)
    times, inside = well["time_ms"], well["time_ms"][arrays["inside"]]
    logs.plot(well["vp_m_s"], times, color=OBSERVED, label="Vp")
    logs.plot(well["vs_m_s"], times, color=ACCENT, label="Vs")
    logs.set(xlabel="Host speed (m/s)", ylabel="Two-way time (ms)", ylim=_time_limits(findings))
    far = arrays["stacks"][:, np.argmax(arrays["incidences"])]
    stacks.plot(far.T, times, linewidth=0.7)
    stacks.set(xlabel=f"The {arrays['incidences'].max():g}° stack of each sector")
    b1.plot(well["expected_b1"], times, color=MUTED, label="expected")
    b1.plot(well["band_limited_b1"], times, color=PREDICTED, label="band-limited")
    b1.plot(well["recovered_b1"], times, color=OBSERVED, label="recovered")
    b1.set(xlabel=f"b1 of {_named(first['property'])}")
    strike.axvline(first["true_strike_deg"], color=PREDICTED, linewidth=1, label="true")
    strike.plot(well["strike_deg"], times, ".", color=OBSERVED, label="recovered")
    strike.set(xlabel="Strike (°)", xlim=(0, 180), xticks=range(0, 181, 45))
    for panel in figure.axes:
        panel.axhspan(inside[0], inside[-1], color=_NO_VALUE, zorder=0)
    for panel in (logs, b1, strike):
        panel.legend(fontsize=8, loc="lower left")
    return Picture.of(figure, "At the well. The fractured interval is shaded, and the stacks are shown without noise.")


def _study_sections(findings: Findings) -> Picture:
    arrays, times = findings.arrays, findings.tables["well"]["time_ms"]
    figure, panels = new_figure(2, 2, (9, 7), sharex=True, sharey=True)
    extent = _extent(np.arange(len(arrays["recovered_b1"])) + 1, times)
    size = _size(np.array([arrays["band_limited_b1"], arrays["recovered_b1"]]), 100)
    for panel, name, title in zip(
        panels[0], ("band_limited_b1", "recovered_b1"), ("Band-limited", "Recovered"), strict=True
    ):
        _image(panel, arrays[name].T, extent, f"{title} b1", _signed(size))
    for panel, name in zip(panels[1], ("expected", "recovered"), strict=True):
        _image(panel, arrays[f"{name}_strike"].T, extent, f"{name.capitalize()} strike (°)", _AZIMUTH)
        panel.set(xlabel="Crossline")
    for panel in panels[:, 0]:
        panel.set(ylabel="Two-way time (ms)", ylim=_time_limits(findings))
    return Picture.of(
        figure, "The line through the well. Grey samples have no significant anisotropy, and so no strike."
    )


def _study_maps(findings: Findings) -> Picture:
    table = findings.tables["map"]
    figure, panels = new_figure(1, 3, (9, 2.9), sharey=True)
    density = {"cmap": "viridis", "vmin": 0}
    layers = ("crack_density", "Crack density", density), ("b1", "Recovered b1", _signed(_size(table["b1"], 100)))
    for panel, (name, title, colours) in zip(
        panels, (*layers, ("strike_deg", "Recovered strike (°)", _AZIMUTH)), strict=True
    ):
        _map(panel, table["crossline"], table["inline"], table[name], title, colours)
        panel.set(xlabel="Crossline")
    _ticks(panels[2], table["crossline"], table["inline"], table["strike_deg"])
    panels[0].set(ylabel="Inline (north is up)")
    return Picture.of(figure, "Averages over the interval. The patch is fully fractured at the well, in the centre.")


def fit_report(findings: Findings) -> str:
    summary = findings.summary
    share = f"{summary['significant_fraction']:.1%} of the samples mapped are significantly anisotropic."
    if summary["strike_deg"] is None:
        headline = f"No single strike prevails. {share}"
    else:
        headline = f"The fractures strike at {summary['strike_deg']:.1f}°. {share}"
    branch = f"Two azimuths 90° apart fit equally well. The one shown rests on this: {summary['branch']['reason']}."
    sections = [
        Section(
            "Branch", [branch, *([_SIDE_LOBES] if summary["low_cut_hz"] != 0 and summary["branch"]["b1_sign"] else [])]
        ),
        Section("Maps", [_fit_maps(findings.arrays)]),
        Section("Sections", [_fit_sections(findings)]),
    ]
    return render_page(f"Azimuthal anisotropy of {_named(summary['property'])}", headline, findings.warnings, sections)


def _fit_maps(arrays: dict[str, Array]) -> Picture:
    figure, (size, strike) = new_figure(1, 2, (9, 6.4))
    grid = figure.add_gridspec(2, 2, height_ratios=(3, 2))
    size.set_subplotspec(grid[0, 0])
    strike.set_subplotspec(grid[0, 1])
    placed = bool(np.ptp(arrays["map_x"]) or np.ptp(arrays["map_y"]))
    across, up = ("x", "y") if placed else ("crossline" if np.ptp(arrays["map_crossline"]) else "trace", "inline")
    east, north = arrays[f"map_{across}"], arrays[f"map_{up}"]
    _map(size, east, north, arrays["map_b1"], "Mean b1", _signed(_size(arrays["map_b1"], 99)))
    _map(strike, east, north, arrays["map_strike_deg"], "Strike (°)", _AZIMUTH)
    if placed:
        _ticks(strike, east, north, arrays["map_strike_deg"])
    for panel in (size, strike):
        panel.set(xlabel=across.capitalize(), ylabel=up.capitalize())
    rose, weights = figure.add_subplot(grid[1, :], projection="polar"), np.tile(arrays["rose"], 2)
    step = 2 * np.pi / len(weights)
    rose.bar(step * (np.arange(len(weights)) + 0.5), weights, step, color=OBSERVED)
    rose.set(theta_zero_location="N", theta_direction=-1, yticks=[])
    return Picture.of(
        figure, "Averages over the interval, and the strikes of its significant samples, weighted by |b1|."
    )


def _fit_sections(findings: Findings) -> Picture:
    arrays = findings.arrays
    figure, panels = new_figure(2, 2, (9, 7.5), sharex=True, sharey=True)
    extent = _extent(arrays["section_traces"], findings.summary["dt_ms"] * np.arange(arrays["b0"].shape[1]))
    layers = {
        "b0": ("b0", {"cmap": "viridis"}),
        "b1": ("b1", _signed(_size(arrays["b1"], 99.9))),
        "strike_azimuth": ("Strike (°)", _AZIMUTH),
        "chi2": ("χ² per degree of freedom", {"cmap": "magma_r", "vmin": 0, "vmax": 10}),
    }
    for panel, (name, (title, colours)) in zip(panels.flat, layers.items(), strict=True):
        _image(panel, arrays[name].T, extent, title, colours)
        for time in findings.summary["window_s"] or ():
            panel.axhline(1e3 * time, color="#1c2733", linewidth=0.7, linestyle="--")
        panel.set(xlabel="Trace", ylabel="Time from the first sample (ms)", ylim=extent[2:])
        panel.label_outer()
    return Picture.of(figure, "A line through the middle of the survey. Grey samples have no value, or no azimuth.")


def _named(name: str) -> str:
    return DESCRIPTIONS[name].partition(" in ")[0]


def _signed(size: float) -> dict[str, Any]:
    return {"cmap": "RdBu_r", "vmin": -size, "vmax": size}


def _size(values: Array, percentile: float) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return max(float(np.percentile(finite, percentile)) if finite.size else 0.0, 1e-4)


def _extent(traces: Array, times: Array) -> tuple[float, float, float, float]:
    half = (times[1] - times[0]) / 2 if len(times) > 1 else 0.5
    return traces[0] - 0.5, traces[-1] + 0.5, times[-1] + half, times[0] - half


def _image(panel: Any, values: Array, extent: tuple[float, ...], title: str, colours: dict[str, Any]) -> None:
    _finish(panel, panel.imshow(values, extent=extent, aspect="auto", interpolation="nearest", **colours), title)


def _map(panel: Any, east: Array, north: Array, values: Array, title: str, colours: dict[str, Any]) -> None:
    """As cells where the traces lie on an upright grid, and otherwise as points."""
    (columns, across), (rows, up) = (np.unique(axis, return_inverse=True) for axis in (east, north))
    if len(columns) * len(rows) <= 2 * len(values) and min(len(columns), len(rows)) > 1:
        cells = np.full((len(rows), len(columns)), np.nan)
        cells[up, across] = values
        drawn = panel.pcolormesh(columns, rows, cells, shading="nearest", **colours)
    else:
        drawn = panel.scatter(east, north, c=values, s=np.clip(4e4 / len(values), 2, 60), linewidths=0, **colours)
    if min(len(columns), len(rows)) > 1:
        panel.set_aspect("equal")
    _finish(panel, drawn, title)


def _ticks(panel: Any, east: Array, north: Array, strike: Array) -> None:
    rows = np.flatnonzero(np.isfinite(strike))
    rows = rows[:: len(rows) // 300 + 1]
    angle = np.radians(strike[rows])
    style = {"pivot": "middle", "headwidth": 1, "headlength": 0, "headaxislength": 0, "scale": 22, "width": 0.005}
    panel.quiver(east[rows], north[rows], np.sin(angle), np.cos(angle), **style)


def _finish(panel: Any, drawn: Any, title: str) -> None:
    panel.set_facecolor(_NO_VALUE)
    panel.set_title(title, fontsize=10)
    bar = panel.figure.colorbar(drawn, ax=panel, shrink=0.8, ticks=range(0, 181, 45) if "°" in title else None)
    bar.ax.tick_params(labelsize=8)
