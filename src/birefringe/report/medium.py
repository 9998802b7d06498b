"""A report on what a model's layers do to waves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from birefringe.angles import direction_angles, unit_vectors
from birefringe.arrays import Array, Table
from birefringe.elastic.christoffel import plane_waves
from birefringe.elastic.singularities import plane_section
from birefringe.elastic.stiffness import axis_frame, rotate
from birefringe.report.figures import ACCENT, OBSERVED, PREDICTED, draw_equal_area_net, equal_area, new_figure
from birefringe.report.page import Picture, Section, render_page
from birefringe.survey.description import PLANES
from birefringe.survey.model import EarthModel

MOST_LAYERS_DRAWN = 12
_WAVES = (("P", OBSERVED), ("S in the plane", PREDICTED), ("S across it", ACCENT))


def medium_report(name: str, model: EarthModel, layers: Sequence[dict[str, Any]], warnings: Sequence[str]) -> str:
    """``layers`` are from ``describe_medium``, each with its ``layer`` number."""
    anisotropic = [layer for layer in layers if layer["symmetry"] != "isotropic"]
    headline = "No layer shown is anisotropic."
    if anisotropic:
        most = max(anisotropic, key=lambda layer: layer["anisotropy_percent"]["shear"])
        headline = (
            f"Shear waves split most in layer {most['layer']}, which is {most['symmetry']}: "
            f"by up to {most['anisotropy_percent']['shear']:.1f}% in speed."
        )
    if len(anisotropic) > MOST_LAYERS_DRAWN:
        warnings = [
            *warnings,
            f"Only the first {MOST_LAYERS_DRAWN} anisotropic layers are drawn; choose one with --layer.",
        ]
    overview = {key: np.array([layer[key] for layer in layers]) for key in ("layer", "symmetry", "density_kg_m3")} | {
        f"{wave}_anisotropy_percent": np.array([layer["anisotropy_percent"][wave] for layer in layers])
        for wave in ("p", "shear")
    }
    sections = [_section(model.stiffness[layer["layer"] - 1], layer) for layer in anisotropic[:MOST_LAYERS_DRAWN]]
    return render_page(f"The media of {name}", headline, warnings, [Section("Layers", [overview]), *sections])


def _section(stiffness: Array, layer: dict[str, Any]) -> Section:
    frame, density = axis_frame(**layer.get("axis", {"azimuth": 0, "tilt": 0})), layer["density_kg_m3"]
    parameters = layer.get("axis", {}) | (layer.get("thomsen") or layer.get("tsvankin") or {})
    folds = [f"{cusp['from_deg']:g}° to {cusp['to_deg']:g}° in its {cusp['plane']} plane" for cusp in layer["cusps"]]
    parts: list[str | Picture | Table] = [
        *([{key: np.array([value]) for key, value in parameters.items()}] if parameters else []),
        "Stiffness in GPa, with x1 north, x2 east and x3 down:",
        {"row": np.arange(1, 7)} | {str(index + 1): column for index, column in enumerate(stiffness.round(6) + 0.0)},
        *([f"The SV wavefront folds into cusps from {'; '.join(folds)}."] if folds else []),
        _sheets(rotate(stiffness, frame.T), density),
        _maps(stiffness, density, _singular_directions(layer, frame)),
    ]
    return Section(f"Layer {layer['layer']}: {layer['symmetry']}", parts)


def _sheets(own: Array, density: float) -> Picture:
    figure, axes = new_figure(1, 3, (9, 3.5))
    angles = np.arange(0.05, 360.1, 0.2)
    for panel, (plane, turn) in zip(axes, PLANES.items(), strict=True):
        phase, group = plane_section(rotate(own, turn), density, angles)
        for wave, (label, colour) in enumerate(_WAVES):
            across, _, along = (phase[:, wave, None] * unit_vectors(0, angles)).T / 1e3
            panel.plot(across, along, color=colour, linewidth=0.7, linestyle="--")
            panel.plot(*(group[:, wave, ::2].T / 1e3), ".", color=colour, markersize=1, label=label)
        panel.set(aspect="equal", xlabel=f"{plane[:2]} (km/s)", ylabel=f"{plane[3:]} (km/s)")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False, markerscale=10
    )
    return Picture.of(figure, "Velocity sheets in the medium's own planes: phase (dashed) and group (solid).")


def _singular_directions(layer: dict[str, Any], frame: Array) -> Array:
    directions = [np.empty((0, 3))]
    for point in layer["singularities"]:
        if point["type"] == "point":
            directions.append(unit_vectors([point["azimuth_deg"]], point["incidence_deg"]))
        else:
            directions.append(unit_vectors(np.arange(0, 360, 4), point["from_axis_deg"]) @ frame.T)
    found = np.vstack(directions)
    return found * np.where(found[:, 2:] < 0, -1, 1)


def _maps(stiffness: Array, density: float, singular: Array) -> Picture:
    figure, (left, right) = new_figure(1, 2, (9, 4))
    azimuth, incidence = np.meshgrid(np.arange(0, 361, 2), np.arange(91))
    speeds = plane_waves(stiffness, density, unit_vectors(azimuth, incidence).reshape(-1, 3)).phase.T.reshape(
        3, *azimuth.shape
    )
    fields = (
        (left, speeds[0], "P speed (m/s)", "Blues"),
        (right, 100 * (1 - speeds[2] / speeds[1]), "Shear splitting (%)", "Oranges"),
    )
    for panel, field, label, colours in fields:
        figure.colorbar(
            panel.contourf(*equal_area(azimuth, incidence), field, 12, cmap=colours), label=label, shrink=0.8
        )
        draw_equal_area_net(panel)
    rings = [
        (turn, ring) for ring in range(0, 90, 14) for turn in np.linspace(0, 360, max(1, ring // 2), endpoint=False)
    ]
    azimuth, incidence = np.array(rings).T
    fast = plane_waves(stiffness, density, unit_vectors(azimuth, incidence)).polarization[:, 1]
    bars = {"pivot": "middle", "headwidth": 1, "headlength": 0, "headaxislength": 0, "scale": 22, "width": 0.004}
    right.quiver(*equal_area(azimuth, incidence), fast[:, 1], fast[:, 0], **bars)
    right.plot(
        *equal_area(*direction_angles(singular)), "o", color=OBSERVED, markersize=2.5 if len(singular) > 30 else 6
    )
    caption = "Equal-area maps of downward wave normals. Bars are the fast polarization; blue dots are singularities."
    return Picture.of(figure, caption)
