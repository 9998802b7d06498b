"""The report's account of a VSP: what was checked, the gather with its windows, and the measurements."""

from typing import Any

import numpy as np

from birefringe.angles import axis_difference, mean_axis
from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.report.figures import ACCENT, MUTED, OBSERVED, PREDICTED, new_figure
from birefringe.report.page import Picture, Section
from birefringe.survey.gather import COMPONENT_NAMES
from birefringe.survey.geometry import Geometry

MOST_POINTS = 3000


def vsp_sections(findings: Findings) -> list[Section]:
    """``findings`` are those of ``measure_vsp``."""
    summary, table, arrays = findings.summary, findings.tables["splitting"], findings.arrays
    counts = ", ".join(f"{count} {word}" for word, count in summary["quality_counts"].items() if count)
    checked = (
        "These checks were made on the survey before and after it was measured. "
        "Whatever was found and corrected is also among the warnings."
    )
    measured = (
        f"Splitting was measured in {summary['records']} records by the method '{summary['method']}', in the plane "
        f"normal to each ray: {counts}. The shear pulse is centred on {summary['dominant_frequency_hz']:g} Hz."
    )
    tool = findings.tables["tool_azimuths"]
    oriented = [_tool(tool)] if np.nanmax(np.r_[tool["tool_azimuth_error_deg"], 0]) > 0 else []
    pictures = [_against_depth(table), *_examples(arrays, table)] if np.isfinite(table["delay_ms"]).any() else []
    return [
        Section(
            "The survey and its defects", [checked, findings.tables["diagnostics"], _gather(arrays, table), *oriented]
        ),
        Section("The splitting measured", [measured, *pictures]),
    ]


def _gather(arrays: dict[str, Array], table: Table) -> Picture:
    traces, times = arrays["gather_traces"], 1e3 * arrays["gather_times_s"]
    shear, p = 1e3 * arrays["gather_shear_window_s"], 1e3 * arrays["gather_p_window_s"]
    sources, receivers = (np.flatnonzero(np.abs(traces).max(axis=(0, other, 3)) > 0) for other in (2, 1))
    depths, places = table["receiver_depth_m"][arrays["gather_rows"]], np.arange(len(traces))
    size = (9, 0.9 + 2.5 * len(sources))
    figure, panels = new_figure(len(sources), len(receivers), size, sharex=True, sharey=True, squeeze=False)
    for row, source in zip(panels, sources, strict=True):
        for panel, receiver in zip(row, receivers, strict=True):
            for windows, colour in ((shear, OBSERVED), (p, PREDICTED)):
                panel.barh(places, np.diff(windows)[:, 0], 1, windows[:, 0], color=colour, alpha=0.2, linewidth=0)
            wiggles = places[:, None] - traces[:, source, receiver]
            panel.plot(times, wiggles.T, color="#222c36", linewidth=0.5)
            panel.set_title(f"{COMPONENT_NAMES[source]} source, {COMPONENT_NAMES[receiver]} receiver", fontsize=9)
        row[0].set_ylabel("Receiver depth (m)", fontsize=9)
    ticks = places[:: max(len(places) // 6, 1)]
    starts = np.r_[shear[:, 0], p[:, 0], times[-1]]
    panels[0, 0].set(ylim=(len(places) + 0.5, -1.5), xlim=(max(np.nanmin(starts) - 0.1 * times[-1], 0), times[-1]))
    panels[0, 0].set_yticks(ticks, [f"{depth:.0f}" for depth in depths[ticks]])
    for panel in panels[-1]:
        panel.set_xlabel("Time (ms)", fontsize=9)
    shots = len(np.unique(Geometry.from_table(table).sources[arrays["gather_rows"]], axis=0))
    caption = (
        f"Records of {'one shot point' if shots == 1 else f'{shots} shot points in turn'}, oriented and corrected, "
        "each scaled as a whole. The automatic windows are blue for the shear waves and orange for P; a record with "
        "no window was skipped."
    )
    return Picture.of(figure, caption)


def _tool(tool: Table) -> Picture:
    figure, panel = new_figure(size=(9, 2.6))
    panel.errorbar(
        tool["depth_m"], tool["tool_azimuth_deg"], 2 * tool["tool_azimuth_error_deg"], fmt="o", ms=4, color=OBSERVED
    )
    panel.set(xlabel="Depth (m)", ylabel="Tool azimuth (°)", ylim=(-15, 375), yticks=np.arange(0, 361, 90))
    return Picture.of(figure, "Where the tool's first horizontal channel pointed at each level, with 95% intervals.")


def _against_depth(table: Table) -> Picture:
    measured = np.flatnonzero(np.isfinite(table["delay_ms"]))
    rows = {name: column[measured[:: len(measured) // MOST_POINTS + 1]] for name, column in table.items()}
    geometry, trusted = Geometry.from_table(rows), np.isin(rows["quality"], ("good", "fair"))
    centre = mean_axis(rows["fast_azimuth_deg"], rows["fast_azimuth_error_deg"] ** -2.0)
    azimuth = centre + axis_difference(rows["fast_azimuth_deg"], centre)
    along = [("Receiver depth (m)", rows["receiver_depth_m"])]
    bearing = (geometry.azimuth + 180) % 360
    if len(np.unique(bearing[geometry.offset > 1].round() % 180)) > 2:
        along.append(("Azimuth of the source from the well (°)", bearing))
    elif len(np.unique(geometry.sources, axis=0)) > 2:
        along.append(("Offset (m)", geometry.offset))
    figure, panels = new_figure(2, len(along), (9, 5), sharex="col", sharey="row", squeeze=False)
    shown = (
        (azimuth, "fast_azimuth_error_deg", "Fast azimuth (°)"),
        (rows["delay_ms"], "delay_error_ms", "Delay (ms)"),
    )
    for row, (values, error, label) in zip(panels, shown, strict=True):
        for panel, (_, places) in zip(row, along, strict=True):
            panel.plot(places[~trusted], values[~trusted], "o", ms=4, mfc="none", color=MUTED)
            bars = 2 * rows[error][trusted]
            panel.errorbar(places[trusted], values[trusted], bars, fmt="o", ms=3, elinewidth=0.7, color=OBSERVED)
        row[0].set_ylabel(label)
    panels[0, 0].yaxis.set_major_formatter(lambda value, _: f"{value % 180:g}")
    for panel, (label, _) in zip(panels[1], along, strict=True):
        panel.set_xlabel(label)
    return Picture.of(figure, "Every measurement, with 95% intervals. Hollow points are null or poor.")


def _examples(arrays: dict[str, Array], table: Table) -> list[Picture]:
    prefixes = sorted(
        name.removesuffix("row") for name in arrays if name.startswith("example") and name.endswith("row")
    )
    if not prefixes:
        return []
    surfaces = all(f"{prefix}misfit" in arrays for prefix in prefixes)
    figure, panels = new_figure(len(prefixes), 2 + surfaces, (9, 0.4 + 2.4 * len(prefixes)), squeeze=False)
    for row, prefix in zip(panels, prefixes, strict=True):
        example = {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
        record = int(example["row"][0])
        title = f"Record {record + 1} at {table['receiver_depth_m'][record]:.0f} m"
        _hodogram(row[0], example["before"], title, OBSERVED)
        _hodogram(row[1], example["after"], f"Less {table['delay_ms'][record]:.1f} ms of delay", ACCENT)
        if surfaces:
            _surface(row[2], example, table["fast_azimuth_deg"][record], table["delay_ms"][record])
    caption = (
        "Particle motion in the plane normal to the ray, before and after the slow wave is moved back; the dot marks "
        "the first motion. A right answer leaves a straight line."
    )
    return [Picture.of(figure, caption + " The error surfaces outline the 95% region." * surfaces)]


def _hodogram(panel: Any, motion: Array, title: str, colour: str) -> None:
    # Interpolation by a padded transform draws the curve between the samples.
    fast, slow = np.fft.irfft(np.fft.rfft(motion), 4 * motion.shape[-1])
    size = np.hypot(fast, slow)
    first = np.argmax(size > 0.25 * size.max())
    panel.plot(slow / size.max(), fast / size.max(), color=colour, linewidth=1)
    panel.plot(slow[first] / size.max(), fast[first] / size.max(), "o", ms=4, color=colour)
    panel.set(
        xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal", xticks=[], yticks=[], xlabel="Slow", ylabel="Fast"
    )
    panel.set_title(title, fontsize=9)


def _surface(panel: Any, example: dict[str, Array], azimuth: float, delay: float) -> None:
    azimuths, delays = azimuth + example["turns_deg"], 1e3 * example["delays_s"]
    misfit = np.log10(np.maximum(example["misfit"], 0) + 0.1)
    if len(delays) > 1:
        panel.contourf(azimuths, delays, misfit, 14, cmap="Blues_r")
        panel.contour(azimuths, delays, misfit, [np.log10(1.1)], colors=PREDICTED, linewidths=1.2)
    panel.plot(azimuth, delay, "+", color=PREDICTED)
    panel.xaxis.set_major_formatter(lambda value, _: f"{value % 180:g}")
    panel.set(xlabel="Fast azimuth (°)", ylabel="Delay (ms)")
