"""Pictures of what else would fit, after Horne (1995, PhD thesis, Edinburgh, §4.6 and §5.10)."""

from typing import Any

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.estimate import Estimate
from birefringe.inversion.symmetry import orientations
from birefringe.report.figures import MUTED, OBSERVED, PREDICTED, new_figure
from birefringe.report.page import Picture
from birefringe.survey.template import ModelTemplate

MOST_PANELS = 24
_MOST_POINTS = 5000
_MOST_CLOUDS = 3
_EXCESS = "Cost above the best model"


def marginals(estimate: Estimate) -> Picture:
    """Each unknown's binned probability, with the likelihood along a section through the best model."""
    count = min(len(estimate.unknowns), MOST_PANELS)
    columns = min(count, 4)
    rows = -(-count // columns)
    figure, panels = new_figure(rows, columns, size=(max(2.25 * columns, 4), 1.9 * rows + 0.2), squeeze=False)
    for index, panel in enumerate(panels.ravel()):
        if index < count:
            _marginal(panel, estimate, index)
        else:
            panel.remove()
    caption = "The probability of each value (bars), its 95% interval (shaded) and the best model (dashed)."
    if "section_costs" in estimate.arrays:
        caption += " The curve is the likelihood with the other unknowns held; it is narrower where they trade off."
    return Picture.of(figure, caption)


def _marginal(panel: Any, estimate: Estimate, index: int) -> None:
    unknown, samples = estimate.unknowns[index], estimate.samples[:, index]
    if unknown.choices:
        counts = np.bincount(samples.astype(int), minlength=len(unknown.choices))
        panel.bar([str(choice) for choice in unknown.choices], counts / counts.max(), color=OBSERVED, alpha=0.75)
    else:
        margin = 0.1 * np.ptp(samples) + 1e-9 * abs(samples[0]) + 1e-12
        ends = samples.min() - margin, samples.max() + margin
        counts, edges = np.histogram(samples, 30, ends)
        panel.axvspan(estimate.low[index], estimate.high[index], color="#eef4fa")
        panel.stairs(counts / counts.max(), edges, fill=True, color=OBSERVED, alpha=0.75)
        if "section_costs" in estimate.arrays:
            values, costs = estimate.arrays["section_values"][index], estimate.arrays["section_costs"][index]
            fine = np.linspace(values[0], values[-1], 50) if np.ptp(values) < np.ptp(ends) else np.linspace(*ends, 300)
            # The square root of the cost is nearly linear between the points computed.
            deviations = np.interp(fine, values, np.sqrt(np.clip(costs, 0, 1e12)), np.nan, np.nan)
            panel.plot(fine, np.exp(-(deviations**2) / 2), color=PREDICTED, linewidth=1.2)
        panel.axvline(estimate.best[index], color="#1c2733", linewidth=0.8, linestyle="--")
        panel.set_xlim(*ends)
        panel.locator_params(axis="x", nbins=3)
        panel.ticklabel_format(axis="x", useOffset=False)
    panel.set_xlabel(unknown.name + ("" if estimate.resolved[index] else " (unresolved)"), parse_math=False)
    panel.set(yticks=[], ylim=(0, 1.08))
    panel.spines["left"].set_visible(False)


def models_tried(template: ModelTemplate, estimate: Estimate) -> Picture:
    """Cost against distance from the best model, and a cloud for each plane or axis with two unknown angles."""
    pairs = [sorted(group, key=group.__getitem__)[:2] for group in orientations(template) if len(group) > 1]
    arrays = estimate.arrays
    order = np.argsort(-arrays["tried_costs"], kind="stable")[:: -1 - len(arrays["tried_costs"]) // _MOST_POINTS][::-1]
    excess = np.maximum(arrays["tried_costs"][order], 0) + 1
    count = 1 + min(len(pairs), _MOST_CLOUDS)
    figure, panels = new_figure(
        -(-count // 2), min(count, 2), size=(9 if pairs else 6, 3.6 * -(-count // 2)), squeeze=False
    )
    spread, *clouds = panels.ravel()
    spread.plot(arrays["tried_distances"][order], excess, ".", ms=3, color=OBSERVED, alpha=0.5)
    spread.set(yscale="log", xlabel="Distance from the best model (whole ranges)", ylabel=f"{_EXCESS}, plus 1")
    spread.minorticks_off()
    spread.yaxis.set_major_formatter("{x:g}")
    spread.invert_yaxis()
    for panel, pair in zip(clouds, pairs, strict=False):
        dots = _cloud(panel, estimate, pair, arrays["tried_values"][order], excess)
        figure.colorbar(dots, label=f"{_EXCESS}, plus 1", format="%g").minorticks_off()
    for panel in clouds[len(pairs) :]:
        panel.remove()
    caption = "The models that the search tried. Good models far from the best mean a rival or an unresolved unknown."
    return Picture.of(figure, caption + (" In the cloud of orientations, a star marks each solution." if pairs else ""))


def _cloud(panel: Any, estimate: Estimate, pair: list[int], values: Array, excess: Array) -> Any:
    across, up = (estimate.unknowns[index] for index in pair)
    dots = panel.scatter(*values[:, pair].T, c=excess, s=7, cmap="viridis", norm="log", linewidths=0)
    for best in [solution.best for solution in estimate.solutions] or [estimate.best]:
        panel.plot(*best[pair], "*", ms=15, mfc="none", mec="#b3261e", mew=1.2)
    panel.set_xlabel(f"{across.name} (°)", parse_math=False)
    panel.set_ylabel(f"{up.name} (°)", parse_math=False)
    return dots


def correlations(estimate: Estimate) -> Picture:
    count = min(len(estimate.unknowns), MOST_PANELS)
    names, matrix = [unknown.name for unknown in estimate.unknowns[:count]], estimate.correlations[:count, :count]
    side = min(1.6 + 0.5 * count, 9)
    figure, panel = new_figure(size=(side, 0.85 * side))
    panel.imshow(np.where(np.tri(count, k=-1, dtype=bool), matrix, np.nan)[1:, :-1], cmap="RdBu_r", vmin=-1, vmax=1)
    panel.set_xticks(range(count - 1), names[:-1], rotation=40, ha="right", parse_math=False)
    panel.set_yticks(range(count - 1), names[1:], parse_math=False)
    panel.spines[:].set_color(MUTED)
    for row, column in zip(*np.tril_indices(count, -1), strict=True):
        if count <= 14:
            colour = "white" if abs(matrix[row, column]) > 0.6 else "#1c2733"
            panel.text(column, row - 1, f"{matrix[row, column]:z.2f}", ha="center", va="center", size=8, color=colour)
    return Picture.of(
        figure, "Correlations. Near +1 or −1, the data fix a combination of two unknowns better than either."
    )
