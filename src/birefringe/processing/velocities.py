"""First breaks, and the interval velocities that can start a layered model."""

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.elastic.stiffness import isotropic
from birefringe.errors import InputError
from birefringe.processing.calibration import Calibration
from birefringe.processing.faults import Fault
from birefringe.rays.trace import P, trace_rays
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel

LEVELS_IN_A_LAYER, MOST_LAYERS = 5, 20
MOST_PICKS = 4000
# Where only one of the two waves was picked.
ASSUMED_VP_OVER_VS = 2.0


def picks_table(calibration: Calibration) -> Table:
    """Times from the shot, at which P and the fast shear wave break and peak. NaN where they were not found."""
    records, known = calibration.records, calibration.known
    shear = np.where(np.isin(known["fault"], (Fault.NONE, Fault.NOT_ORIENTED, Fault.NO_INLINE)), 1, np.nan)
    samples = {
        "p_break_ms": known["p_break"],
        "p_peak_ms": known["p_time"],
        "s1_break_ms": known["shear_break"] * shear,
        "s1_peak_ms": known["fast_time"] * shear,
    }
    times = {name: 1e3 * (records.start_time + records.dt * values) for name, values in samples.items()}
    return records.geometry.to_table() | times


def interval_velocities(picks: Table, thickness: float | None, time_zero: float, name: str) -> Table:
    """Isotropic layers whose bent rays fit the peak times, less ``time_zero`` (s), by iterated least squares.

    The first layer reaches from the sources to the top receiver, so it alone depends much on ``time_zero``.
    """
    geometry = Geometry.from_table(picks)
    times = {wave: picks[f"{column}_peak_ms"] / 1e3 - time_zero for wave, column in (("vp", "p"), ("vs", "s1"))}
    below = geometry.separation[:, 2] > 0
    picked = below & (np.fmax(*times.values()) > 0)
    if not picked.any():
        raise InputError(f"{name}: no arrival was picked below its source after time_zero, so there are no velocities")
    bottoms = _layer_bottoms(np.unique(geometry.receivers[picked, 2].round(2)), thickness)
    table = {"top_m": np.r_[geometry.sources[picked, 2].min(), bottoms[:-1]], "bottom_m": bottoms}
    for wave, seconds in times.items():
        rows = np.flatnonzero(below & (seconds > 0))
        rows = rows[:: len(rows) // MOST_PICKS + 1]
        table[f"{wave}_m_s"], table[f"{wave}_error_m_s"] = _invert_times(geometry[rows], seconds[rows], bottoms)
    return table


def _layer_bottoms(levels: Array, thickness: float | None) -> Array:
    if thickness is None:
        count = np.clip((len(levels) - 1) // LEVELS_IN_A_LAYER, 1, MOST_LAYERS - 1)
        return levels[np.unique(np.linspace(0, len(levels) - 1, count + 1).round().astype(int))]
    wanted = np.linspace(levels[0], levels[-1], int(np.clip(round(np.ptp(levels) / thickness), 1, len(levels))) + 1)
    return levels[np.unique(np.abs(levels[:, None] - wanted).argmin(axis=0))]


def _invert_times(geometry: Geometry, times: Array, bottoms: Array) -> tuple[Array, Array]:
    """Each layer's velocity and its standard error; NaN where the picks do not give it to a third."""
    layers = len(bottoms)
    if not len(times):
        return np.full(layers, np.nan), np.full(layers, np.nan)
    mean = np.median(times / np.linalg.norm(geometry.separation, axis=1))
    slowness, weights = np.full(layers, mean), np.ones(len(times))
    for _ in range(10):
        lengths = _path_lengths(geometry, bottoms[:-1], 1 / slowness)
        design = lengths * weights[:, None]
        # A faint pull towards the mean keeps a layer that no ray crosses from being anything at all.
        covariance = np.linalg.inv(design.T @ lengths + 1e-6 * np.eye(layers))
        slowness = np.clip(mean + covariance @ design.T @ (times - lengths.sum(axis=1) * mean), mean / 5, 10 * mean)
        residual = times - lengths @ slowness
        spread = max(1.48 * np.median(np.abs(residual)) * np.sqrt(len(times) / max(len(times) - layers, 1)), 1e-5)
        weights = 1 / (1 + (residual / (4 * spread)) ** 2)
    relative = spread * np.sqrt(np.diag(covariance)) / slowness
    velocity = np.where(relative < 1 / 3, 1 / slowness, np.nan)
    return velocity, velocity * relative


def _path_lengths(geometry: Geometry, interfaces: Array, velocity: Array) -> Array:
    density = np.full(len(velocity), 2000.0)
    model = EarthModel(interfaces, isotropic(velocity, velocity / 2, density), density)
    legs = trace_rays(model, geometry, waves="p", legs=True).legs
    assert legs is not None
    return np.nan_to_num(legs.time[:, P] * velocity)


def starting_model(velocities: Table) -> str:
    """A model file. Densities follow Gardner's rule, 310 Vp^0.25 in kg/m³ and m/s."""
    lines = ["# Interval velocities from first arrivals, with densities by Gardner's rule."]
    vp, vs, bottoms = velocities["vp_m_s"], velocities["vs_m_s"], velocities["bottom_m"]
    # A rock whose Vp/Vs is below the square root of 4/3 is not stable.
    doubtful = ~(vp > 1.2 * vs)
    vs = np.where(np.isnan(vs), vp / ASSUMED_VP_OVER_VS, vs)
    vp = np.where(doubtful, vs * ASSUMED_VP_OVER_VS, vp)
    known, top = np.flatnonzero(np.isfinite(vs)), 0.0
    for layer in known:
        lines += ["", "[[layers]]" + (f"  # Vp/Vs is assumed to be {ASSUMED_VP_OVER_VS:g}" if doubtful[layer] else "")]
        lines += [f"thickness = {bottoms[layer] - top:.2f}"] if layer != known[-1] else []
        lines += [f"vp = {vp[layer]:.0f}", f"vs = {vs[layer]:.0f}", f"density = {310 * vp[layer] ** 0.25:.0f}"]
        top = bottoms[layer]
    return "\n".join(lines) + "\n"
