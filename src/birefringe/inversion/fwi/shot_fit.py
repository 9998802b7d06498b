"""One shot against its recording in one band, and the tasks that workers run on it."""

from dataclasses import dataclass, replace

import numpy as np

from birefringe.arrays import Array
from birefringe.inversion.data.waveforms import RecordedShot, Waveforms
from birefringe.waves.fd.adjoint import misfit_gradient
from birefringe.waves.fd.clock import Sampling
from birefringe.waves.fd.grid import Shot
from birefringe.waves.fd.pulse import Pulse, low_pass
from birefringe.waves.fd.scheme import Scheme
from birefringe.waves.fd.solver import Simulation

# Delayed copies of the pulse in an estimated wavelet, for each period of its mean frequency.
_DELAYS_PER_PERIOD = 4.5


@dataclass(frozen=True, eq=False)
class ShotFit:
    """``observed`` is fitted by the sum of the modelled traces, delayed by ``delays`` samples, times coefficients.

    The coefficients are ``scale`` or else those that fit best, so the misfit's gradient need not pass through them.
    ``shot`` is sampled from early enough to be delayed so. ``taper`` has already been applied to ``observed``.
    """

    shot: Shot
    pulse: Pulse
    observed: Array
    taper: Array
    delays: Array
    scale: float | None

    @classmethod
    def of(cls, recorded: RecordedShot, data: Waveforms, corner: float) -> "ShotFit":
        """In the band that a low-pass filter at ``corner`` Hz, which may be infinite, leaves."""
        sampling, pulse, observed = recorded.shot.sampling, data.pulse, recorded.traces
        taper = np.ones((1, sampling.samples))
        if np.isfinite(corner):
            pulse, observed = pulse.low_passed(corner), low_pass(observed, sampling.dt, corner)
            # The filter lacks the samples beyond the end, and any from before a late start.
            width = min(0.7 / (corner * sampling.dt), sampling.samples / 3)
            rise = np.sin(np.pi / 2 * np.minimum(np.arange(sampling.samples) / width, 1)) ** 2
            late = sampling.starts > max(data.pulse.start, 0) + sampling.dt
            taper = rise[::-1] * np.where(late[:, None], rise, 1)
        step = max(1, round(1 / (_DELAYS_PER_PERIOD * pulse.mean_frequency * sampling.dt)))
        delays = step * np.arange(int(np.ceil(data.wavelet_length / (step * sampling.dt))) + 1)
        longer = Sampling(sampling.starts - delays[-1] * sampling.dt, sampling.dt, sampling.samples + int(delays[-1]))
        return cls(replace(recorded.shot, sampling=longer), pulse, observed * taper, taper, delays, data.scale)

    def match(self, modelled: Array) -> tuple[Array, Array]:
        """Predicted minus observed traces, and the coefficients."""
        basis = np.stack([(modelled[:, window] * self.taper).ravel() for window in self._windows], axis=1)
        if self.scale is None:
            coefficients = np.linalg.lstsq(basis, self.observed.ravel(), rcond=1e-5)[0]
        else:
            coefficients = np.array([self.scale])
        return (basis @ coefficients).reshape(self.observed.shape) - self.observed, coefficients

    def misfit(self, modelled: Array) -> tuple[float, Array]:
        """The sum of squared residuals, and its derivative with respect to ``modelled``."""
        residuals, coefficients = self.match(modelled)
        derivative = np.zeros_like(modelled)
        for window, coefficient in zip(self._windows, coefficients, strict=True):
            derivative[:, window] += 2 * coefficient * self.taper * residuals
        return float(np.sum(residuals**2)), derivative

    @property
    def _windows(self) -> list[slice]:
        return [slice(first, first + self.observed.shape[1]) for first in self.delays[-1] - self.delays]


Run = tuple[Scheme, Array, ShotFit]


def shot_residuals(_: None, run: Run) -> tuple[Array, Array]:
    scheme, medium, fit = run
    return fit.match(Simulation(scheme, medium, fit.shot, fit.pulse).run())


def shot_gradient(with_density: bool, run: Run) -> tuple[float, Array]:
    """The sum of squared residuals, and its derivative with respect to the medium."""
    scheme, medium, fit = run
    return misfit_gradient(Simulation(scheme, medium, fit.shot, fit.pulse), fit.misfit, with_density)
