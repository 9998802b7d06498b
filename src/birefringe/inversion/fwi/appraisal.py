"""How well the best model's waveforms fit: tables, warnings, and the arrays that the report draws."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.findings import Findings
from birefringe.inversion.data.waveforms import RecordedShot, Waveforms
from birefringe.inversion.fwi.band import Band, geometry_of
from birefringe.inversion.fwi.misfit import Misfit
from birefringe.inversion.fwi.shot_fit import ShotFit
from birefringe.survey.geometry import Geometry
from birefringe.survey.model import EarthModel
from birefringe.waves.fd.scheme import grid_warnings

PLANE_POINTS = 13
_SHOTS_DRAWN, _TRACES_DRAWN = 4, 48
# Shares of the recorded energy: left unexplained in all, and left on the arrivals over and above the noise.
_POOR_FIT, _POOR_ARRIVALS = 0.5, 0.015


def appraise(band: Band, blocks: Sequence[Waveforms], model: EarthModel) -> Findings:
    """The fit of ``model`` in ``band``."""
    results = band.residuals(model)
    summaries, warnings = [], []
    arrays: dict[str, Array] = {}
    traces: list[Table] = []
    wavelets: list[Table] = []
    drawn = np.linspace(0, sum(len(data.shots) for data in blocks) - 1, _SHOTS_DRAWN).round() + 1
    for data, fits, scheme, energy in zip(blocks, band.fits, band.schemes, band.energies, strict=True):
        total, on_arrivals, scales = 0.0, 0.0, []
        for recorded, fit in zip(data.shots, fits, strict=True):
            residuals, coefficients = next(results)
            number = len(traces) + 1
            traces.append(_trace_table(number, recorded, fit, residuals))
            wavelets.append(_wavelet_table(number, fit, coefficients))
            arrays |= _drawing(number, fit, residuals) if number in drawn else {}
            total, on_arrivals = total + np.sum(residuals**2), on_arrivals + _excess_on_arrivals(fit, residuals)
            scales.append(float(coefficients[0]))
        summary: dict[str, Any] = {
            "file": data.name,
            "explained": float(1 - total / energy),
            "estimated_error": float(np.sqrt(total / sum(fit.observed.size for fit in fits))),
            "cell_m": scheme.spacing,
            "time_step_ms": 1e3 * scheme.dt,
        }
        summaries.append(summary | ({} if data.wavelet_length else {"scales": scales}))
        warnings += _warnings(data, total / energy, on_arrivals / energy, scales)
        warnings += [f"{data.name}: {warning}" for warning in grid_warnings(scheme, model, geometry_of(data))]
    tables = {"waveform_fit": joined(traces), "wavelets": joined(wavelets)}
    return Findings({"data": summaries}, tables, tuple(warnings), arrays)


def misfit_plane(misfit: Misfit, best: Array, pair: tuple[str, str]) -> Table:
    """The share of the waveforms' energy left unexplained, as two unknowns cross their ranges and the rest are held."""
    indices = [misfit.objective.template.names.index(name) for name in pair]
    points = np.tile(best, (PLANE_POINTS**2, 1))
    points[:, indices] = list(product(np.linspace(0, 1, PLANE_POINTS), repeat=2))
    squares = np.hstack([misfit.squares(row) for row in np.split(points, PLANE_POINTS)])
    first, second = misfit.space.values(points)[:, indices].T
    unexplained = (squares / misfit.band.energies[:, None]).mean(axis=0)
    return {
        "first": np.full(len(points), pair[0]),
        "second": np.full(len(points), pair[1]),
        "first_value": first,
        "second_value": second,
        "unexplained": np.where(np.isfinite(unexplained), unexplained, np.nan),
    }


def joined(tables: Sequence[Table]) -> Table:
    """One table after another."""
    return {column: np.concatenate([table[column] for table in tables]) for column in tables[0]}


def _trace_table(number: int, recorded: RecordedShot, fit: ShotFit, residuals: Array) -> Table:
    count = len(residuals)
    return {
        "shot": np.full(count, number),
        **Geometry(fit.shot.source, fit.shot.receivers).to_table(),
        "source": np.full(count, recorded.source_name),
        "receiver": recorded.receiver_names,
        "observed_rms": np.sqrt(np.mean(fit.observed**2, axis=1)),
        "residual_rms": np.sqrt(np.mean(residuals**2, axis=1)),
    }


def _wavelet_table(number: int, fit: ShotFit, coefficients: Array) -> Table:
    """The source that was fitted: the pulse's delayed copies, summed."""
    pulse = fit.pulse
    delays = fit.delays * fit.shot.sampling.dt / pulse.dt
    samples = np.arange(len(pulse.samples) + int(np.ceil(delays[-1])))
    shifts = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(2 * len(samples)), delays))
    amplitude = np.fft.irfft(np.fft.rfft(pulse.samples, 2 * len(samples)) * (shifts @ coefficients))[: len(samples)]
    return {
        "shot": np.full(len(samples), number),
        "time_ms": 1e3 * (pulse.start + pulse.dt * samples),
        "amplitude": amplitude,
    }


def _drawing(number: int, fit: ShotFit, residuals: Array) -> dict[str, Array]:
    rows = np.unique(np.linspace(0, len(residuals) - 1, _TRACES_DRAWN).round().astype(int))
    sampling = fit.shot.sampling
    times = sampling.starts[rows, None] + sampling.dt * np.arange(fit.delays[-1], sampling.samples)
    return {
        f"shot_{number}_rows": rows,
        f"shot_{number}": np.array([1e3 * times, fit.observed[rows], (fit.observed + residuals)[rows]]),
    }


def _excess_on_arrivals(fit: ShotFit, residuals: Array) -> float:
    """Noise lies everywhere, but a wrong model leaves its residual where the waves are. This is the energy of that."""
    from scipy.ndimage import uniform_filter1d

    period = max(1, round(1 / (fit.pulse.mean_frequency * fit.shot.sampling.dt)))
    envelope = uniform_filter1d((fit.observed + residuals) ** 2, period, axis=1)
    loud = envelope > np.median(envelope, axis=1, keepdims=True)
    return float(np.sum(residuals[loud] ** 2) - np.mean(residuals[~loud] ** 2) * loud.sum())


def _warnings(data: Waveforms, unexplained: float, on_arrivals: float, scales: Sequence[float]) -> list[str]:
    warnings = []
    if unexplained > _POOR_FIT or on_arrivals > _POOR_ARRIVALS:
        warnings.append(
            f"Poor fit: the best model leaves {unexplained:.0%} of the energy of {data.name} unexplained. It may be a "
            "false minimum, or the wrong kind of model, and then the intervals do not cover the truth. Check the "
            "wavelet, the orientation of the tools and the starting values."
        )
    if data.scale is None and not data.wavelet_length and (reversed_shots := int(np.sum(np.array(scales) < 0))):
        warnings.append(f"{data.name}: {reversed_shots} of {len(scales)} shots fit only with their polarity reversed.")
    return warnings
