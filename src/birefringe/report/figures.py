"""The look that all figures share. Pyplot is never used: reports are drawn on server threads."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from birefringe.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OBSERVED, PREDICTED, MUTED, ACCENT = "#1f5f99", "#c8641b", "#9aa7b3", "#2e8b6b"


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (9, 3.6), **options: Any
) -> tuple["Figure", Any]:
    """A figure and its axes, as ``subplots`` gives them; ``size`` is in inches."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.tick_params(labelsize=9)
        if panel.name == "rectilinear":
            panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def equal_area(azimuth: ArrayLike, incidence: ArrayLike) -> tuple[Array, Array]:
    """East and north on an equal-area net of unit radius, from degrees."""
    radius = np.sqrt(2) * np.sin(np.radians(incidence) / 2)
    return radius * np.sin(np.radians(azimuth)), radius * np.cos(np.radians(azimuth))


def draw_equal_area_net(panel: Any, max_incidence: float = 90) -> None:
    """Rings of incidence and the compass points, for data placed by ``equal_area``."""
    around = np.linspace(0, 360, 121)
    step = 30 if max_incidence > 60 else 10 if max_incidence > 20 else 5
    for ring in np.arange(step, max_incidence - 1e-6, step):
        panel.plot(*equal_area(around, ring), color=MUTED, linewidth=0.5)
        panel.text(*equal_area(135, ring), f"{ring:g}°", color=MUTED, fontsize=8)
    panel.plot(*equal_area(around, max_incidence), color="#55636f", linewidth=1)
    edge = float(equal_area(0, max_incidence)[1])
    for label, east, north in (("N", 0, 1), ("E", 1, 0), ("S", 0, -1), ("W", -1, 0)):
        panel.text(1.08 * edge * east, 1.08 * edge * north, label, ha="center", va="center", fontsize=9)
    panel.set(xlim=(-1.15 * edge, 1.15 * edge), ylim=(-1.15 * edge, 1.15 * edge), aspect="equal")
    panel.set_axis_off()
