"""The errors of a VSP measurement that an estimator cannot see in one window."""

from dataclasses import fields, replace

import numpy as np

from birefringe.arrays import Array, Table
from birefringe.processing.calibration import Calibration
from birefringe.splitting.measurement import Splitting
from birefringe.splitting.windows import NO_AZIMUTH
from birefringe.survey.model import EarthModel

ESTIMATED = [entry.name for entry in fields(Splitting) if entry.name != "details"]
# Degrees: the shear-wave window for a Poisson's ratio of 0.25.
USUAL_WINDOW = 35.0
# Balancing the sources and orienting the tool fit a little of the noise, which the residual then lacks.
FITTED_NOISE = 1.05
# However little the noise, a measurement differs from a ray's by about this many degrees, and periods.
LEAST_AZIMUTH_ERROR, LEAST_DELAY_ERROR = 0.3, 0.002
# The near field shortens a delay by about this over ω²t, for a few per cent of anisotropy and a travel time t.
NEAR_FIELD = 0.7


def with_full_errors(columns: Table, calibration: Calibration, reference: EarthModel | None) -> Table:
    """The measurements, their errors and their grades."""
    measured, noise = Splitting(**{name: columns[name] for name in ESTIMATED}, details={}), columns["noise_share"]
    # A window holds few independent samples, so one that fits better than the noise usually allows is only lucky.
    fit = (measured.residual + 1e-9) / (noise + 1e-9)
    usual = min(np.median(fit[np.isfinite(fit)]), 1) if np.isfinite(fit).any() else np.nan
    luck = np.sqrt(np.clip(usual / fit, 1, 4)) * FITTED_NOISE
    # A stray delay along some other axis also turns the fast direction, the more so the less the splitting.
    stray = _stray_delay(columns["window_start_s"], calibration, reference)
    turn = np.degrees(0.35 * stray / np.maximum(measured.delay, 1e-9))
    azimuth_errors = [luck * measured.fast_azimuth_error, columns["frame_error"], turn, LEAST_AZIMUTH_ERROR + 0 * turn]
    return replace(
        measured,
        fast_azimuth_error=np.minimum(np.linalg.norm(azimuth_errors, axis=0), NO_AZIMUTH),
        delay_error=np.hypot(luck * measured.delay_error, stray),
        # The errors already tell of the noise, so the grade marks only what noise cannot explain.
        residual=np.maximum(measured.residual - 0.75 * np.minimum(noise, 0.5), 0),
    ).to_table()


def _stray_delay(window_start: Array, calibration: Calibration, reference: EarthModel | None) -> Array:
    """Seconds by which waves of finite frequency may part without the rock's splitting them."""
    period = 1 / calibration.pulse.dominant
    travel = np.maximum(window_start + calibration.records.start_time, period)
    stray = np.hypot(LEAST_DELAY_ERROR * period, NEAR_FIELD * (period / (2 * np.pi)) ** 2 / travel)
    if reference is None or not reference.free_surface:
        return stray
    # The surface shifts the phase of SV beyond the window, and a pulse feels that from some way inside it.
    return np.hypot(stray, 0.1 * period * np.minimum(calibration.rays.takeoff / shear_wave_window(reference), 1.2) ** 7)


def shear_wave_window(reference: EarthModel | None) -> float:
    """Degrees of incidence, arcsin(Vs/Vp), beyond which a boundary shifts the phase of SV and so mimics splitting."""
    if reference is None:
        return USUAL_WINDOW
    if len(reference) == 1 and not reference.free_surface:
        return 90.0
    stiffness = reference.stiffness[0]
    return float(np.degrees(np.arcsin(np.sqrt(min(stiffness[3, 3] / stiffness[2, 2], 1)))))
