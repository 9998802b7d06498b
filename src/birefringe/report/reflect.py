"""Reflection coefficients drawn against incidence and against azimuth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from birefringe.arrays import Array
from birefringe.report.figures import MUTED, new_figure
from birefringe.report.page import Picture
from birefringe.waves.reflect import Reflector

_MOST_CURVES = 7


def draw_coefficients(reflector: Reflector, incidences: Sequence[float], azimuths: Sequence[float]) -> Picture:
    """A row of two panels for each reflected wave: curves at the given azimuths, and at the given incidences."""
    steep, around = np.linspace(0, max(*incidences, 1), 181), np.linspace(0, 360, 181)
    azimuth, incidence = _few(azimuths), _few(incidences)
    by_incidence = reflector.coefficients(steep, azimuth[:, None])
    by_azimuth = reflector.coefficients(incidence[:, None], around)
    names = [name for name in by_incidence if name.startswith("r")]
    figure, axes = new_figure(len(names), 2, (10, 1.3 + 2.1 * len(names)), squeeze=False, sharex="col")
    for (left, right), name in zip(axes, names, strict=True):
        _draw_curves(left, steep, by_incidence[name], azimuth)
        _draw_curves(right, around, by_azimuth[name], incidence)
        left.set_ylabel(f"R {name[1:].upper()}")
    for panel, title in zip(axes[0], ("Azimuth", "Incidence"), strict=True):
        panel.legend(title=title, fontsize=8, ncols=4, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    axes[-1, 0].set_xlabel("Incidence (°)")
    axes[-1, 1].set(xlabel="Azimuth (°)", xticks=range(0, 361, 45))
    method = "Exact" if reflector.method == "exact" else "Rüger's"
    caption = f"{method} coefficients at interface {reflector.number}; imaginary parts are dashed"
    figure.suptitle(caption, fontsize=10)
    return Picture.of(figure, caption)


def _few(angles: Sequence[float]) -> Array:
    distinct = np.unique(angles)
    return distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_CURVES)).round().astype(int)]


def _draw_curves(panel: Any, angles: Array, curves: Array, labels: Array) -> None:
    from matplotlib import colormaps

    for curve, label, colour in zip(
        curves, labels, colormaps["viridis"](np.linspace(0, 0.85, len(labels))), strict=True
    ):
        panel.plot(angles, curve.real.round(10), color=colour, linewidth=1.3, label=f"{label:g}°")
        if (np.abs(curve.imag) > 1e-9).any():
            panel.plot(angles, curve.imag, color=colour, linewidth=1, linestyle="--")
    panel.grid(color=MUTED, linewidth=0.3)
    panel.margins(x=0)
