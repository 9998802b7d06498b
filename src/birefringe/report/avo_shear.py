"""The report of the ratio of slow to fast reflected shear amplitude."""

from typing import Any

import numpy as np

from birefringe.findings import Findings
from birefringe.report.figures import MUTED, OBSERVED, PREDICTED, new_figure
from birefringe.report.page import Picture, Section, render_page


def shear_report(findings: Findings, survey_name: str) -> str:
    summary = findings.summary
    dimming = (
        f"The slow reflection is {abs(summary['dimming_percent']):.0f}% "
        f"{'dimmer' if summary['dimming_percent'] >= 0 else 'brighter'} than the fast one."
    )
    turning = (
        "A wave polarized between the two axes is turned on reflection: tan ψ′ = ratio × tan ψ, with ψ measured from "
        "the strike. Any delay between the modes is taken out first."
    )
    sections = [
        Section("Fast and slow sections", [dimming, _sections_figure(findings)]),
        Section("Amplitude ratio", [_ratio_figure(findings)]),
        Section("Polarization on reflection", [turning, findings.tables["polarization"]]),
    ]
    return render_page(f"Shear reflections in {survey_name}", _headline(summary), findings.warnings, sections)


def _headline(summary: dict[str, Any]) -> str:
    sentences = [f"The ratio of slow to fast amplitude is {summary['ratio']:.3f} ± {summary['ratio_error']:.3f}."]
    if summary["anisotropy_percent"] is not None:
        size = f"{summary['anisotropy_percent']:z.1f} ± {summary['anisotropy_error_percent']:.1f}%"
        sentences.append(f"For a thick reflector, that is a shear-wave anisotropy of {size}.")
    if summary["fast_azimuth_deg"] is not None:
        sentences.append(f"The fast azimuth is {summary['fast_azimuth_deg']:.0f}° ({summary['fast_azimuth_from']}).")
    return " ".join(sentences)


def _sections_figure(findings: Findings) -> Picture:
    sections, times, levels = findings.arrays["sections"], findings.arrays["times_ms"], findings.tables["levels"]
    figure, panels = new_figure(1, 3, (9, 4.5), sharey=True, width_ratios=(3, 3, 1.6))
    depths = levels["depth_m"]
    gain = 1.5 * np.ptp(depths) / len(depths) / np.abs(sections[levels["used"]]).max()
    for mode, (name, colour) in enumerate((("Fast", OBSERVED), ("Slow", PREDICTED))):
        for depth, trace, used in zip(depths, gain * sections[:, mode], levels["used"], strict=True):
            shade = colour if used else MUTED
            panels[mode].plot(depth + trace, times, color=shade, linewidth=0.6)
            panels[mode].fill_betweenx(times, depth, depth + np.minimum(trace, 0), color=shade, linewidth=0)
        panels[mode].set(title=name, xlabel="Receiver depth (m)")
        panels[2].plot(sections[levels["used"], mode].mean(axis=0), times, color=colour, label=name.lower())
    panels[0].set(ylabel="Two-way time from the reflector (ms)", ylim=(times[-1], times[0]))
    panels[2].set(title="Stacks", xlabel="Over the direct wave")
    panels[2].locator_params(axis="x", nbins=2)
    panels[2].legend(fontsize=8)
    return Picture.of(
        figure, "Upgoing waves over the direct wave, at one gain. Grey levels are too near the reflector."
    )


def _ratio_figure(findings: Findings) -> Picture:
    summary, levels, arrays = findings.summary, findings.tables["levels"], findings.arrays
    figure, panels = new_figure(1, 1 + ("trial_ratio" in arrays), squeeze=False, sharey=True)
    used = levels["used"]
    panels[0, 0].plot(levels["depth_m"][used], levels["ratio"][used], "o", color=OBSERVED)
    panels[0, 0].set(xlabel="Receiver depth (m)", ylabel="Slow over fast amplitude")
    caption = "The ratio at each level, and its mean with one standard error."
    if "trial_ratio" in arrays:
        panels[0, 1].plot(arrays["trial_anisotropy"], arrays["trial_ratio"], color=PREDICTED)
        panels[0, 1].set(xlabel="Anisotropy of the reflector (%)")
        caption += " The curve is what the rocks given predict."
    for panel in panels.flat:
        panel.axhline(1, color=MUTED, linewidth=0.7)
        low, high = summary["ratio"] + summary["ratio_error"] * np.array([-1, 1])
        panel.axhspan(low, high, color=OBSERVED, alpha=0.3)
    return Picture.of(figure, caption)
