"""`birefringe avo invert` and `fit` on one survey and on another ten times larger: CPU time and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from birefringe.avo.pseudo import Averages
from birefringe.avo.rock import Rock, cracked_rock
from birefringe.avo.synthetics import Acquisition, angle_stacks
from birefringe.avo.wavelet import Wavelet
from birefringe.formats.segy.headers import Headers

SAMPLES, DT_US, STRIKE = 500, 2000, 65.0
ACQUISITION = Acquisition(incidences=(8.0, 24.0, 40.0))
INTERVAL = slice(240, 256)


def _rock() -> Rock:
    beds = 1 + 0.03 * np.repeat(np.random.default_rng(0).normal(size=(3, 1, SAMPLES // 5)), 5, axis=-1)
    crack_density = np.zeros(SAMPLES)
    crack_density[INTERVAL] = 0.08
    return cracked_rock(Rock.of(3500 * beds[0], 1850 * beds[1], 2350 * beds[2]), STRIKE, crack_density, 0.01, 2.25)


def _write_volume(path: Path, trace: np.ndarray, traces: int, noise: float, seed: int) -> None:
    opening = np.zeros(1800, ">u2")
    opening[[1608, 1610, 1612]] = DT_US, SAMPLES, 5
    random = np.random.default_rng(seed)
    with path.open("wb") as file:
        file.write(opening.tobytes())
        for first in range(0, traces, 1000):
            numbers = np.arange(first, min(first + 1000, traces))
            headers = Headers.blank(len(numbers))
            headers.put(189, 1 + numbers // 50)
            headers.put(193, 1 + numbers % 50)
            values = trace + noise * random.standard_normal((len(numbers), SAMPLES), np.float32)
            file.write(np.hstack([headers.raw, values.astype(">f4").view(np.uint8)]).tobytes())


def _write_survey(folder: Path, traces: int) -> None:
    rock = _rock()
    stacks = angle_stacks(rock, DT_US / 1e6, Wavelet(band=(6, 60)), ACQUISITION, Averages.of(rock))
    rows = ["file,azimuth_deg,incidence_deg"]
    for sector, angle in np.ndindex(stacks.shape[:2]):
        rows.append(f"stack{len(rows)}.sgy,{ACQUISITION.azimuths[sector]},{ACQUISITION.incidences[angle]}")
        _write_volume(
            folder / rows[-1].partition(",")[0], stacks[sector, angle], traces, 0.05 * stacks.std(), len(rows)
        )
    (folder / "stacks.csv").write_text("\n".join(rows))
    _write_volume(folder / "vp.sgy", rock.vp, traces, 0, 0)
    (folder / "model.csv").write_text("property,file,value\nvp,vp.sgy,\nvs,,1850\ndensity,,2350\n")


def _run(folder: Path, *arguments: str) -> np.ndarray:
    """CPU seconds and peak megabytes of one command, with its embedded services."""
    command = [sys.executable, "-m", "birefringe_services", "avo", *arguments, "--threads", "2"]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"avo {arguments[0]} failed")
    return np.array([usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024])


def _workflow(traces: int) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_survey(folder, traces)
        window = [str(sample * DT_US / 1e6) for sample in (INTERVAL.start, INTERVAL.stop - 1)]
        costs = {
            "invert": _run(folder, "invert", "stacks.csv", "--model", "model.csv", "--band", "6", "60", "--out", "."),
            "fit": _run(folder, "fit", "sectors.csv", "--fill", "water", "--window", *window, "--out", "fit"),
        }
        strike = json.loads((folder / "fit" / "result.json").read_text())["strike_deg"]
    if abs(strike - STRIKE) > 5:
        raise AssertionError(f"the strike came back as {strike}")
    return costs


def measure(traces: int = 3000) -> dict[str, Any]:
    """A run on 50 traces gives the cost of starting up, which ``time_growth`` leaves out."""
    _workflow(50)  # compiles the kernels
    start, small, large = (_workflow(count) for count in (50, traces, 10 * traces))
    figures: dict[str, Any] = {"traces": [traces, 10 * traces], "samples": SAMPLES, "stacks": 18}
    for step in start:
        figures[step] = {
            "start_up_s": start[step][0],
            "cpu_s": [small[step][0], large[step][0]],
            "peak_mb": [small[step][1], large[step][1]],
            "time_growth": (large[step][0] - start[step][0]) / (small[step][0] - start[step][0]),
            "memory_growth": large[step][1] / small[step][1],
        }
    return figures


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
