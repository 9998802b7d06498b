"""Observed against predicted, for each kind of data. Each function takes a block's table of the fit."""

from typing import Any

import numpy as np

from birefringe.angles import axis_difference
from birefringe.arrays import Array, Table
from birefringe.inversion.data.splitting import AZIMUTH, DELAY, ERROR_OF
from birefringe.rays.trace import trace_rays
from birefringe.report.figures import ACCENT, MUTED, OBSERVED, PREDICTED, draw_equal_area_net, equal_area, new_figure
from birefringe.report.page import Picture
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel

_MOST_POINTS = 3000
_WAVE_COLOURS = {"P": OBSERVED, "SV": PREDICTED, "SH": ACCENT, "S1": "#7b4fa3", "S2": "#a3832a"}
_OUTLIERS = {"marker": "x", "color": "#b3261e", "linestyle": "", "markersize": 8, "label": "outlier"}


def fit_pictures(table: Table, model: EarthModel) -> list[Picture]:
    stride = 1 + len(table["outlier"]) // _MOST_POINTS
    table = {name: column[::stride] for name, column in table.items()}
    if DELAY in table:
        return [_splitting(table), *([_polarizations(table, model)] if np.isfinite(table[AZIMUTH]).any() else [])]
    if "time_ms" in table:
        offsets = Geometry.from_table(table).offset
        return [_by_wave(table, "time_ms", offsets, ("Offset (m)", "Time (ms)", "ms"), "Traveltimes")]
    labels = ("Incidence (°)", "Velocity (m/s)", "m/s")
    return [_by_wave(table, "velocity_m_s", table["incidence_deg"], labels, "Velocities")]


def _splitting(table: Table) -> Picture:
    along, label = _abscissa(Geometry.from_table(table))
    shown = [column for column in (AZIMUTH, DELAY) if np.isfinite(table[column]).any()]
    figure, panels = new_figure(1, len(shown), squeeze=False)
    for panel, column in zip(panels[0], shown, strict=True):
        observed, predicted = table[column], table[f"predicted_{column}"]
        if column == AZIMUTH:
            # Cut the circle of directions where there are fewest, so that 179° and 1° plot together.
            centre = np.degrees(np.angle(np.nansum(np.exp(2j * np.radians(observed))))) / 2 % 180
            observed = centre + axis_difference(observed, centre)
            predicted = observed + axis_difference(predicted, observed)
        errors = np.nan_to_num(table[ERROR_OF[column]])
        panel.errorbar(along, observed, errors, fmt="o", ms=4, color=OBSERVED, elinewidth=0.6, label="observed")
        panel.plot(along, predicted, "_", ms=9, mew=1.8, color=PREDICTED, zorder=3, label="predicted")
        _mark_outliers(panel, along, observed, table)
        panel.set(xlabel=label, ylabel="Fast direction (°)" if column == AZIMUTH else "Delay (ms)")
    _legend(figure, panels[0, 0])
    return Picture.of(figure, "Measured splitting, with one standard error, and the best model's predictions.")


def _abscissa(geometry: Geometry) -> tuple[Array, str]:
    """Whichever of depth, azimuth and offset the survey varies most."""
    choices = [
        (geometry.receivers[:, 2], "Receiver depth (m)"),
        ((geometry.azimuth + 180) % 360, "Azimuth of the source from the receiver (°)"),
        (geometry.offset, "Offset (m)"),
    ]
    return max(choices, key=lambda choice: np.count_nonzero(np.histogram(choice[0].round(), 40)[0]))


def _polarizations(table: Table, model: EarthModel) -> Picture:
    geometry = Geometry.from_table(table)
    incidence = np.degrees(np.arctan2(geometry.offset, np.abs(geometry.separation[:, 2])))
    edge = float(np.clip(10 * np.ceil((incidence.max() + 3) / 10), 10, 90))
    figure, (measured, modelled) = new_figure(1, 2, size=(9, 4.3))
    size = 0.11 * float(equal_area(0, edge)[1])
    # Where ticks would lie on top of one another, one stands for them all.
    known = np.flatnonzero(np.isfinite(table[AZIMUTH]))
    cells = np.round(np.array(equal_area(geometry.azimuth, incidence))[:, known] / (0.4 * size))
    rows = known[np.unique(cells, axis=1, return_index=True)[1]]
    places = equal_area(geometry.azimuth[rows], incidence[rows])
    _ticks(measured, places, table[AZIMUTH][rows], size, color=OBSERVED, linewidth=2.2, label="observed")
    _ticks(
        measured,
        places,
        table[f"predicted_{AZIMUTH}"][rows],
        1.3 * size,
        color=PREDICTED,
        linewidth=0.9,
        label="predicted",
    )
    measured.legend(loc="lower left", frameon=False, fontsize=9, borderaxespad=0)
    deepest = geometry[np.abs(geometry.separation[:, 2]).argmax()]
    if deepest.separation[0, 2]:
        figure.colorbar(_model_map(modelled, model, deepest, min(edge, 80), size), shrink=0.7, label="Delay (ms)")
    for panel, title in ((measured, "Measured"), (modelled, f"Best model, at {deepest.receivers[0, 2]:.0f} m")):
        draw_equal_area_net(panel, edge)
        panel.set_title(title, fontsize=10)
    caption = "Fast shear polarizations on an equal-area net, each placed by the straight line from source to receiver."
    return Picture.of(figure, caption)


def _model_map(panel: Any, model: EarthModel, pair: Geometry, edge: float, size: float) -> Any:
    rings = [(ring * edge / 10, np.arange(6 * ring or 1) * 60 / max(ring, 1), ring) for ring in range(11)]
    incidence = np.concatenate([np.full(len(azimuths), angle) for angle, azimuths, _ in rings])
    azimuth = np.concatenate([azimuths for _, azimuths, _ in rings])
    ticked = np.concatenate([(np.arange(len(azimuths)) % 2 == 0) & (ring % 2 == 0) for _, azimuths, ring in rings])
    reach = abs(pair.separation[0, 2]) * np.tan(np.radians(incidence)) * np.exp(1j * np.radians(azimuth))
    receivers = np.column_stack([reach.real, reach.imag, np.full(len(reach), pair.receivers[0, 2])])
    rays = trace_rays(model, Geometry(pair.sources * [0, 0, 1], receivers), waves="shear")
    east, north = equal_area(azimuth, incidence)
    fast = np.where(rays.delay > 1e-10, rays.fast_azimuth, np.nan)
    _ticks(panel, (east[ticked], north[ticked]), fast[ticked], size, color="#1c2733", linewidth=1)
    return panel.tricontourf(east, north, np.nan_to_num(1e3 * rays.delay), 12, cmap="YlGnBu", alpha=0.7, zorder=0)


def _ticks(panel: Any, places: tuple[Array, Array], azimuths: Array, size: float, **style: Any) -> None:
    ends = size / 2 * np.array([-1, 1, np.nan])
    east, north = (
        place[:, None] + ends * part(np.radians(azimuths))[:, None]
        for place, part in zip(places, (np.sin, np.cos), strict=True)
    )
    panel.plot(east.ravel(), north.ravel(), **style)


def _by_wave(table: Table, column: str, along: Array, labels: tuple[str, str, str], subject: str) -> Picture:
    figure, (values, residuals) = new_figure(1, 2)
    observed, predicted = table[column], table[f"predicted_{column}"]
    for wave in np.unique(table["wave"]):
        rows, colour = table["wave"] == wave, _WAVE_COLOURS[wave]
        values.plot(along[rows], observed[rows], "o", ms=5, mfc="none", mew=0.8, color=colour, label=wave)
        values.plot(along[rows], predicted[rows], ".", ms=2.5, color="#1c2733")
        residuals.plot(along[rows], (observed - predicted)[rows], "o", ms=3, color=colour)
    _mark_outliers(values, along, observed, table)
    _mark_outliers(residuals, along, observed - predicted, table)
    residuals.axhline(0, color=MUTED, linewidth=0.8)
    values.set(xlabel=labels[0], ylabel=labels[1])
    residuals.set(xlabel=labels[0], ylabel=f"Observed minus predicted ({labels[2]})")
    _legend(figure, values)
    return Picture.of(
        figure, f"{subject} observed (circles) and predicted by the best model (dots), and the difference."
    )


def _mark_outliers(panel: Any, along: Array, values: Array, table: Table) -> None:
    if table["outlier"].any():
        panel.plot(along[table["outlier"]], values[table["outlier"]], **_OUTLIERS)


def _legend(figure: Any, panel: Any) -> None:
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper right", ncols=6, frameon=False, fontsize=9)
