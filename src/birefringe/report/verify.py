"""The section of a job's report that sets full-wave synthetics beside the field measurements."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from birefringe.angles import axis_difference, mean_axis
from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.inversion.data.splitting import AZIMUTH, DELAY, ERROR_OF
from birefringe.report.figures import ACCENT, MUTED, OBSERVED, PREDICTED, new_figure
from birefringe.report.page import Picture, Section
from birefringe.survey.geometry import Geometry

_MOST_SHOTS_MARKED = 16


def verification_sections(findings: Findings) -> list[Section]:
    """A section for each block in the findings of ``inversion.verify.verify``."""
    return [
        Section(f"Full-wave check of {entry['file']}", [_words(entry), _picture(findings.tables[entry["table"]])])
        for entry in findings.summary["verification"]
    ]


def _words(entry: Mapping[str, Any]) -> str:
    wavelet = "assumed, since a table of measurements holds none" if entry["wavelet_assumed"] else "matched to the data"
    sizes = (
        (entry["median_azimuth_difference_deg"], "° in fast direction"),
        (entry["median_delay_difference_ms"], " ms in delay"),
    )
    typical = " and ".join(f"{size:.2g}{unit}" for size, unit in sizes if math.isfinite(size))
    verdict = "Full waves bear out the rays" if entry["agrees"] else "Full waves do not bear out the rays"
    return (
        f"{verdict}: {entry['differing']} of {entry['compared']} records differ by over two standard errors, and the "
        f"median difference is {typical}. The best model was shot by reflectivity with a {entry['ricker_hz']:.3g} Hz "
        f"Ricker wavelet ({wavelet}) and measured by the '{entry['method']}' method."
    )


def _picture(table: Table) -> Picture:
    geometry = Geometry.from_table(table)
    order = np.lexsort((geometry.receivers[:, 2], geometry.offset.round(), geometry.azimuth.round()))
    table, geometry = {name: column[order] for name, column in table.items()}, geometry[order]
    starts = np.flatnonzero(np.r_[True, np.diff(geometry.sources, axis=0).any(axis=1)])
    one_shot = len(starts) == 1 and np.ptp(geometry.receivers[:, 2]) > 0
    place = geometry.receivers[:, 2] if one_shot else np.arange(1, len(geometry) + 1)

    figure, axes = new_figure(2, 1, (9, 5.6), sharex=True)
    known = table[f"predicted_{AZIMUTH}"][np.isfinite(table[f"predicted_{AZIMUTH}"])]
    centre = mean_axis(known) if known.size else 90.0
    for panel, column in zip(axes, (AZIMUTH, DELAY), strict=True):
        series = np.array([table[prefix + column] for prefix in ("", "predicted_", "full_wave_")])
        series = centre + axis_difference(series, centre) if column == AZIMUTH else series
        _draw(panel, place, series, np.nan_to_num(table[ERROR_OF[column]]))
        for start in starts[1:] if len(starts) <= _MOST_SHOTS_MARKED else ():
            panel.axvline(start + 0.5, color=MUTED, linewidth=0.5)
    axes[0].set_ylabel("Fast azimuth (°)")
    axes[0].legend(fontsize=9, ncols=3, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    across = "Receiver depth (m)" if one_shot else "Record, by azimuth from the shot and then by depth"
    axes[1].set(ylabel="Delay (ms)", xlabel=across)
    return Picture.of(figure, "The field measurements, the best model's rays, and measurements of its full waves.")


def _draw(panel: Any, place: Array, series: Array, errors: Array) -> None:
    field, rays, waves = series
    panel.errorbar(place, field, errors, fmt="o", color=OBSERVED, markersize=3, elinewidth=0.7, label="Field")
    panel.plot(place, rays, "_", color=PREDICTED, markersize=8, markeredgewidth=1.5, label="Rays", zorder=3)
    panel.plot(place, waves, "D", color=ACCENT, markersize=4.5, fillstyle="none", label="Full waves", zorder=4)
