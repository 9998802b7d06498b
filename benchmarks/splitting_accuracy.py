"""How often the stated errors hold the truth, and Horne's 16-level test on exact full waveforms."""

import json

import numpy as np

from birefringe.angles import axis_difference
from birefringe.splitting import methods
from birefringe.splitting.measurement import Arrivals
from birefringe.waves.reflectivity.synthetics import reflectivity_synthetics
from birefringe.waves.synthesis import Recording
from birefringe.waves.wavelets import Ricker
from tests.splitting.lost_hills import model_of, well
from tests.splitting.synthetic import horne_pulse
from tests.splitting.test_errors import coverage
from tests.splitting.test_published import horne_errors


def _horne_full_wave() -> dict:
    """His medium and levels, near field and all, with our wavelet reshaped into his pulse."""
    depths, dt, wavelet = 104.0 * np.arange(1, 17), 0.004, Ricker(14, 0.1)
    model = model_of([(None, 2000, 3000, 2000, 0.03, 45)])
    traces = reflectivity_synthetics(model, well(depths), Recording(wavelet, dt, 400, inline_azimuth=0)).traces[
        :, :1, :2
    ]
    time = dt * np.arange(1024)
    ours, his = np.fft.rfft(wavelet.at(time)), np.fft.rfft(horne_pulse(time - 0.1))
    shaping = his * ours.conj() / (np.abs(ours) ** 2 + 1e-5 * np.abs(ours).max() ** 2)
    traces = np.fft.irfft(np.fft.rfft(traces, len(time)) * shaping)
    onset = 0.1 + depths / 2000
    found = methods.measure(Arrivals.of(traces, dt, onset - 0.02, onset + 0.45, max_delay=0.08), "waveform")
    delays = depths * (np.sqrt(2000e-9 / np.linalg.eigvalsh(model.stiffness[0, 3:5, 3:5])) @ [1, -1])
    return {
        "fast_azimuth_deg": np.abs(axis_difference(found.fast_azimuth, 45)).mean(),
        "delay_ms": 1e3 * np.abs(found.delay - delays).mean(),
    }


def measure() -> dict:
    covered = {
        f"{method}, {noise:.0%} {'in-band' if coloured else 'white'} noise": dict(
            zip(("within_1", "within_1.96"), coverage(method, noise, coloured).tolist(), strict=True)
        )
        for method in ("alford", "eigenvalue")
        for noise, coloured in ((0.02, False), (0.1, False), (0.02, True), (0.05, True))
    }
    horne = {"full waveforms": _horne_full_wave()}
    for noise in (0.02, 0.05):
        horne[f"plane waves, {noise:.0%} noise"] = dict(
            zip(("fast_azimuth_deg", "delay_ms"), horne_errors(noise), strict=True)
        )
    return {"coverage_of_azimuth_and_delay": covered, "horne_mean_errors": horne}


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
